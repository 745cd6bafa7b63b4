"""Each patient's change in exposure between two periods, and the rule that may raise a dose."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayestrial.estimators.binomial import count_and_percent
from bayestrial.estimators.selection import Cell, overlap
from bayestrial.numerics import Array
from bayestrial.spec import Probability, Spec
from bayestrial.summaries.noncompartmental import Trapezoid, area, parameters
from bayestrial.text import percent, rounded

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Curve:
    """One patient's samples in one period, in order of time, without those that were lost.

    Attributes
    ----------
    hours
        The time of each sample since the dose.
    values
        Its concentration, which is 0 where it was too low to measure.
    ceilings
        The most that it can have been: the value itself, or else the limit that it was below.
    """

    hours: Array
    values: Array
    ceilings: Array

    def measured(self) -> tuple[Array, Array]:
        """Hours and values. One too low to measure is 0 at first, and dropped after a rise."""
        kept = (self.values > 0) | (np.cumsum(self.values) == 0)
        return self.hours[kept], self.values[kept]

    def is_bounded(self, end: float) -> bool:
        """Whether the area up to the hour `end` rests on a value that was too low to measure."""
        used = slice(int(np.searchsorted(self.hours, end)) + 1)
        return bool((self.ceilings[used] != self.values[used]).any())

    def most_area(self, trapezoid: Trapezoid, end: float) -> float:
        """The largest area that the samples allow."""
        return area(self.hours, self.ceilings, trapezoid, end)

    def least_area(self, trapezoid: Trapezoid, end: float) -> float:
        """The smallest area that the samples allow.

        A logarithmic fall to a value near 0 has almost no area, though a straight fall to 0 has.
        """
        return area(self.hours, self.values, trapezoid, end, zero_is_vanishing=True)


class Pair(NamedTuple):
    """One patient's two areas, and whether the fall between them is only the least possible."""

    auc_before: float = math.nan
    auc_after: float = math.nan
    bounded: bool = False


class AucChange(Spec):
    """Each patient's area under the curve (AUC) in one period, against that in another.

    A value below the limit of quantification takes the bound that gives the least fall.

    Parameters
    ----------
    before, after
        The two periods.
    auc
        ``"auc_last"``, up to the last hour sampled in both periods, or ``"auc_inf"``.
    min_fall
        The fall that the rule asks for, as a proportion. Without it there is no rule.
    min_share
        The proportion of patients whose AUC must fall that far.
    max_dose_ratio
        When the rule is met, the dose that would restore the mean exposure is given, up to this
        multiple of the present dose.
    """

    before: Cell
    after: Cell
    auc: Literal["auc_last", "auc_inf"] = "auc_last"
    min_fall: Probability | None = None
    min_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    max_dose_ratio: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if overlap([self.before, self.after]):
            raise ValueError("before and after must be different periods")
        if (self.min_fall is None) != (self.max_dose_ratio is None):
            raise ValueError("the rule needs both min_fall and max_dose_ratio")
        return self

    def pair(self, before: Curve | None, after: Curve | None, trapezoid: Trapezoid) -> Pair:
        """Both AUCs. Those to the last sample end together, so a lost sample is not a fall."""
        if before is None or after is None or not (len(before.hours) and len(after.hours)):
            return Pair()
        ends, tails = [min(before.hours[-1], after.hours[-1])] * 2, [0.0, 0.0]
        if self.auc == "auc_inf":
            found = [parameters(*curve.measured(), trapezoid) for curve in (before, after)]
            ends = [profile["last_hour"] for profile in found]
            tails = [profile["auc_inf"] - profile["auc_last"] for profile in found]
        first = before.least_area(trapezoid, ends[0]) + tails[0]
        second = after.most_area(trapezoid, ends[1]) + tails[1]
        if not (first > 0 and second > 0):
            return Pair()
        return Pair(first, second, before.is_bounded(ends[0]) or after.is_bounded(ends[1]))

    def judge(self, pairs: pd.DataFrame) -> dict[str, Any]:
        """The rule's figures, from each patient's `percent_change` and `bounded`."""
        assert self.min_fall is not None and self.max_dose_ratio is not None
        fall = -pairs["percent_change"].dropna() / 100
        fell = int((fall >= self.min_fall - _ROUNDING).sum())
        met = bool(fell / len(fall) >= self.min_share - _ROUNDING) if len(fall) else None
        ratio = math.nan
        if met:
            ratio = min(max(1 / max(1 - fall.mean(), _ROUNDING), 1), self.max_dose_ratio)
        return (
            {"count": fell, "denominator": len(fall), "missing": len(pairs) - len(fall)}
            | {"mean_fall": fall.mean(), "met": met, "dose_ratio": ratio}
            | {"least_fall": fall.min(), "bounded": int(pairs["bounded"].sum())}
        )


def rule_reason(change: AucChange, rule: Mapping[str, Any]) -> str:
    """The verdict on the figures of `AucChange.judge`, in one sentence."""
    assert change.min_fall is not None
    wanted, patients = f"at least {percent(change.min_fall)}", rule["denominator"]
    if rule["met"] is None:
        return (
            f"The rule, a fall in AUC of {wanted}, cannot be judged yet: no patient has an AUC "
            f'in both "{change.before}" and "{change.after}".'
        )
    mean = rule["mean_fall"]
    size = f"{rounded(100 * abs(mean), '.1f', down=bool(rule['bounded']) and mean > 0)}%"
    bound = ("at least " if mean >= 0 else "at most ") * bool(rule["bounded"])
    return (
        f"The rule is {'met' if rule['met'] else 'not met'}: AUC "
        f"{'is known to have fallen' if rule['bounded'] else 'fell'} by {wanted} in "
        f"{count_and_percent(rule['count'], patients)} of the patients with both periods, where "
        "the rule asks "
        f"for {percent(change.min_share)}, with a mean {'fall' if mean >= 0 else 'rise'} of "
        f"{bound}{size}."
    )


def dose_sentence(rule: Mapping[str, Any]) -> str:
    """The dose that a rule gives once it is met. It is a limit, so it is rounded down."""
    most = rounded(100 * rule["dose_ratio"], ".4g", down=True)
    return f"That fall allows a dose of up to {most}% of the present one."
