"""The Bayesian optimal interval design (Liu and Yuan 2015)."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from bayestrial.designs.decision_table import DecisionTable
from bayestrial.designs.interval import IntervalDesign
from bayestrial.numerics import Array, exceeds, reaches
from bayestrial.spec import Probability
from bayestrial.text import rounded


class BOIN(IntervalDesign):
    """The Bayesian optimal interval design: move by the proportion with a DLT at the present dose.

    It takes the keys of `IntervalDesign`, and these.

    Parameters
    ----------
    safe_rate
        The highest DLT rate that calls for going up; by default 0.6 times the target.
    toxic_rate
        The lowest DLT rate that calls for going down; by default 1.4 times the target.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.BOIN(doses=[1, 2, 3], target=0.3).next("1NNN 2NTT").dose
    1
    """

    cites = (
        "Liu and Yuan (2015). Journal of the Royal Statistical Society C 64, 507. The Bayesian "
        "optimal interval (BOIN) design",
    )

    design: Literal["boin"] = "boin"
    safe_rate: Probability | None = None
    toxic_rate: Probability | None = None

    if TYPE_CHECKING:  # the keys that make a call give a variant, which declares them itself
        weights: Any = None
        max_pending: Any = None
        backfill: Any = None
        stay_at_one_in_three: Any = None
        accrual: Any = None
        days_between_patients: Any = None

    findings: ClassVar[tuple[str, str, str]] = (
        "is a proportion of {proportion:.1%}, at least {design.bounds[1]:.1%}",
        "is a proportion of {proportion:.1%}, from {design.bounds[0]:.1%} to "
        "{design.bounds[1]:.1%}",
        "is a proportion of {proportion:.1%}, at most {design.bounds[0]:.1%}",
    )

    @model_validator(mode="after")
    def _around_target(self) -> Self:
        safe, toxic = self._rates
        if not safe < self.target < toxic < 1:
            raise ValueError("safe_rate must be below the target, and toxic_rate between it and 1")
        return self

    @property
    def _rates(self) -> tuple[float, float]:
        return self.safe_rate or 0.6 * self.target, self.toxic_rate or 1.4 * self.target

    @property
    def bounds(self) -> tuple[float, float]:
        """The proportions at which the target and each of the other rates are equally likely."""
        other = np.array(self._rates)
        odds = special.logit(self.target) - special.logit(other)
        low, high = np.log((1 - other) / (1 - self.target)) / odds
        return float(low), float(high)

    def moves(self, patients: Array, dlts: Array) -> Array:
        low, high = self.bounds
        return 1 - exceeds(dlts / patients, low).astype(int) - reaches(dlts / patients, high)

    def decision_table(self) -> DecisionTable:
        low, high = self.bounds
        return replace(super().decision_table(), escalation_bound=low, de_escalation_bound=high)

    def method(self) -> list[str]:
        low, high = self.bounds
        return [
            f"The BOIN design treats cohorts of {self.cohort_size}. It goes up one dose if the "
            f"proportion with a DLT at the present dose is at most {rounded(low, '.1%')}, down "
            f"one if it is at least {rounded(high, '.1%')}, and otherwise stays.",
            *super().method()[1:],
        ]
