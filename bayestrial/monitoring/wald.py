"""What the sequential probability ratio tests share: two rates, and Wald's thresholds."""

import math

import numpy as np

from bayestrial.monitoring.base import Threshold
from bayestrial.spec import Probability
from bayestrial.text import percent, rounded


class Wald(Threshold):
    """Evidence is the log likelihood ratio of the higher rate to the lower, whichever is null.

    Only the line on the side of harm triggers. With the alternative above the null it is the line
    that rejects the null; with the alternative below, the futility line that accepts it.
    """

    alternative_rate: Probability
    alpha: Probability
    beta: Probability | None = None
    calibrate: bool = False

    def check_keys(self) -> None:
        if math.isclose(self.null_rate, self.alternative_rate):
            raise ValueError(
                f"null_rate and alternative_rate are both {self.null_rate:g}, so no data can tell "
                "them apart; give two different rates"
            )
        if self.calibrate == (self.beta is not None):
            raise ValueError(
                "give either beta, for Wald's lines from the nominal alpha and beta, or "
                "calibrate = true, for a line whose overall type I error is alpha"
            )
        if self.beta is not None and self.alpha + self.beta >= 1:
            raise ValueError("alpha and beta are error rates, and must add up to less than 1")
        if self.calibrate and self.alternative_rate < self.null_rate:
            raise ValueError(
                "calibrate limits the chance of a trigger at null_rate, which must then be the "
                "acceptable, lower rate; swap null_rate and alternative_rate"
            )

    @property
    def rates(self) -> tuple[float, float]:
        """The lower rate and the higher."""
        low, high = sorted([self.null_rate, self.alternative_rate])
        return low, high

    def wald_thresholds(self) -> tuple[float, float] | None:
        """The evidence that triggers, and the evidence at the line that is not used."""
        if self.beta is None:
            return None
        false_alarm, miss = self.alpha, self.beta
        if self.alternative_rate < self.null_rate:
            false_alarm, miss = miss, false_alarm
        return math.log((1 - miss) / false_alarm), math.log(miss / (1 - false_alarm))

    def stated_threshold(self) -> float | None:
        both = self.wald_thresholds()
        return None if both is None else both[0]

    def default_rates(self) -> tuple[float, ...]:
        return tuple(np.linspace(*self.rates, 5).round(10).tolist())

    def wald_lines(self, slope: float, evidence_per_unit: float) -> dict[str, float]:
        """The slope and both intercepts, given the evidence in one unit of an intercept."""
        lines = {"slope": slope, "intercept": self.threshold() / evidence_per_unit}
        if both := self.wald_thresholds():
            lines["other_intercept"] = both[1] / evidence_per_unit
        return lines

    def line_of(self, test: str) -> str:
        """Names the line that triggers, and the test to which it belongs."""
        kind = "rejection" if self.alternative_rate > self.null_rate else "futility"
        errors = f", with nominal type I and II errors of {self.alpha:g} and {self.beta or 0:g}"
        return (
            f"the {kind} line of a truncated sequential probability ratio test {test} of a null "
            f"rate of {percent(self.null_rate)} against {percent(self.alternative_rate)}"
            f"{errors if self.beta else ''}"
        )


def signed(value: float) -> str:
    """As in "+ 0.738" and "- 1.741"."""
    return f"{'-' if value < 0 else '+'} {rounded(abs(value), '.4f')}"
