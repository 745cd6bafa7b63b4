"""A response rule's boundary and exact error rates, as a protocol prints them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayestrial.response.boundary import ROUNDING, Boundary
from bayestrial.response.sequential import SequentialRule
from bayestrial.response.state import BOUND_LABELS, bounds_table
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import percent, rounded


@dataclass(frozen=True, repr=False, eq=False)
class ResponseDesign(Result):
    """The boundary of a phase II design with interim looks, and its exact error rates.

    Attributes
    ----------
    rule : SequentialRule
        The design.
    boundary : Boundary
        Its looks, and the counts of responders that end the trial at each.
    type_1_error, power : float
        The chances of success at the null rate and at the alternative rate.
    expected_patients, p_early_stop : float
        The expected size, and the chance of ending before the last look, at the null rate.
    """

    rule: SequentialRule
    boundary: Boundary
    type_1_error: float
    power: float
    expected_patients: float
    p_early_stop: float

    @property
    def _figures(self) -> dict[str, float]:
        names = "type_1_error", "power", "expected_patients", "p_early_stop"
        return {name: getattr(self, name) for name in names}

    @cached_property
    def _looks(self) -> pd.DataFrame:
        rates = {"null": self.rule.null_rate, "alternative": self.rule.alternative_rate}
        ends = {f"p_end_{name}": sum(self.boundary.crossings(rate)) for name, rate in rates.items()}
        return bounds_table(self.boundary.looks).assign(**ends)

    @property
    def warnings(self) -> list[str]:
        """Any change of size, a search cut short, and each stated error rate that is not met."""
        rule, found = self.rule, [*self.rule.departures(self.boundary.size), *self.rule.cautions()]
        if rule.alpha is not None and self.type_1_error > rule.alpha + ROUNDING:
            found.append(f"The type I error is above the alpha of {rule.alpha:g} that is stated.")
        if rule.power is not None and self.power < rule.power - ROUNDING:
            found.append(f"The power is below the {rule.power:g} that is stated.")
        return found

    @property
    def table(self) -> pd.DataFrame:
        """A row for each look, beside the design's error rates."""
        return self._looks.assign(**self._figures)

    def content(self) -> Any:
        return {
            "looks": self._looks,
            **self._figures,
            "null_rate": self.rule.null_rate,
            "alternative_rate": self.rule.alternative_rate,
            "constants": self.rule.constants(),
            "warnings": self.warnings,
        }

    def blocks(self) -> list[Block]:
        null, alternative = self.rule.null_rate, self.rule.alternative_rate
        labels = BOUND_LABELS | {
            "p_end_null": f"P(ends here) at {null:g}",
            "p_end_alternative": f"P(ends here) at {alternative:g}",
        }
        prior, *terms = self.rule.describe()
        return [
            Text(" ".join(terms), "lead"),
            *(Text(warning, "warning") for warning in self.warnings),
            Text(
                f"The exact type I error is {rounded(self.type_1_error, '.4f')}, and the power is "
                f"{rounded(self.power, '.4f')}. At a true rate of {percent(null)}, the trial "
                f"stops early with probability {rounded(self.p_early_stop, '.1%')} and treats "
                f"{rounded(self.expected_patients, '.1f')} patients on average."
            ),
            Grid(self._looks, labels, caption="The looks, by evaluable patients"),
            Text(f"{prior} The error rates assume that every stop is obeyed.", "note"),
        ]


def response_design(rule: SequentialRule) -> ResponseDesign:
    """The design's boundary, searched for if need be, with its error rates."""
    boundary = rule.boundary()
    null, alternative = map(boundary.chances, (rule.null_rate, rule.alternative_rate))
    early = null.p_stop_futility + null.p_stop_success
    return ResponseDesign(
        rule, boundary, null.p_success, alternative.p_success, null.mean_patients, early
    )
