"""The truncated sequential probability ratio test for counts."""

import math
from typing import ClassVar, Literal

from bayestrial.monitoring.counted import CountThreshold
from bayestrial.monitoring.wald import Wald, signed
from bayestrial.numerics import Array
from bayestrial.text import rounded


class BinomialSPRT(Wald, CountThreshold):
    """Triggers when the events reach a straight line in the number of patients."""

    rule: Literal["binomial_sprt"] = "binomial_sprt"

    tie_triggers: ClassVar[bool] = True

    def _weights(self) -> tuple[float, float]:
        """The evidence that each event adds, and that each patient takes away."""
        low, high = self.rates
        patient = math.log((1 - low) / (1 - high))
        return math.log(high / low) + patient, patient

    def evidence(self, events: Array, among: Array) -> Array:
        event, patient = self._weights()
        return events * event - among * patient

    def lines(self) -> dict[str, float]:
        event, patient = self._weights()
        return self._lines(patient / event, event)

    def criterion(self) -> str:
        line = self.lines()
        return (
            f"the events reach {rounded(line['slope'], '.4f')} x patients {signed(line['intercept'])}, "
            f"{self._line_of('for binomial data,')}"
        )
