"""The fit of a design that weighs efficacy against toxicity."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayestrial.designs.base import Design
from bayestrial.inference.dose_fit import DoseFit
from bayestrial.text import chance, percent


@dataclass(frozen=True, repr=False, eq=False)
class TradeOffFit(DoseFit):
    """A `DoseFit` in which `mtd` holds the optimal dose, and each dose has a response rate too.

    Its table gains the exact `mean_response` and the sampled interval `response_hdi_lower` to
    `response_hdi_upper`.
    """

    @classmethod
    def suits(cls, subject: Design) -> bool:
        """Whether the design uses responses."""
        return subject.outcome_space.efficacy

    @cached_property
    def _doses(self) -> pd.DataFrame:
        sampled = self._sampled("response_rate")
        return super()._doses.assign(
            mean_response=sampled.exact_mean,
            response_hdi_lower=sampled.hdi_lower,
            response_hdi_upper=sampled.hdi_upper,
        )

    @cached_property
    def mtd(self) -> dict[str, Any]:
        """The `dose` that the design selects now, with the `reason`."""
        return super().mtd | {"median": None}

    def _chances(self) -> list[str]:
        return ["p_above_target"]

    def _about(self, position: int) -> str:
        row, target = self._doses.iloc[position], self.subject.target
        return (
            f"Its posterior mean rates are {chance(row.mean_response)} for a response and "
            f"{chance(row.exact_mean)} for a DLT, and the chance that its DLT rate is above "
            f"{percent(target)} is {chance(row.p_above_target)}."
        )
