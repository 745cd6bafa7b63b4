"""The sequential probability ratio test for censored exponential times."""

import math
from typing import Literal

from bayestrial.monitoring.timed import TimedRule
from bayestrial.monitoring.wald import Wald, signed
from bayestrial.numerics import Array
from bayestrial.text import rounded


class ExponentialSPRT(Wald, TimedRule):
    """Triggers when the patient-years fall below a straight line in the number of events."""

    rule: Literal["exponential_sprt"] = "exponential_sprt"

    def _weights(self) -> tuple[float, float]:
        """The evidence that each event adds, and that each patient-year takes away."""
        low, high = map(self.hazard, self.rates)
        return math.log(high / low), high - low

    def evidence(self, events: Array, among: Array) -> Array:
        event, year = self._weights()
        return events * event - among * year

    def years_at(self, events: Array, evidence: float) -> Array:
        event, year = self._weights()
        return (events * event - evidence) / year

    def lines(self) -> dict[str, float]:
        event, year = self._weights()
        return self._lines(event / year, -year)

    def criterion(self) -> str:
        line = self.lines()
        return (
            f"the patient-years are below {rounded(line['slope'], '.4f')} x events "
            f"{signed(line['intercept'])}, {self._line_of('for censored exponential times,')}"
        )
