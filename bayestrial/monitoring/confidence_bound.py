"""A rule on the lower confidence limit of a rate."""

from typing import Literal

from scipy import special

from bayestrial.monitoring.base import log_odds, one_threshold
from bayestrial.monitoring.counted import CountThreshold
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import rounded


def binomial_evidence(events: Array, patients: Array, rate: float) -> Array:
    """The log odds of fewer than `events`: of the confidence whose lower limit is `rate`."""
    shape = events, patients - events + 1
    return log_odds(special.betaincc(*shape, rate), special.betainc(*shape, rate))


class ConfidenceBound(CountThreshold):
    """Triggers when the one-sided Clopper-Pearson lower limit is above `null_rate`."""

    rule: Literal["confidence_bound"] = "confidence_bound"
    confidence: Probability | None = None

    def _check(self) -> None:
        one_threshold("confidence", self.confidence, self.alpha)

    def evidence(self, events: Array, among: Array) -> Array:
        return binomial_evidence(events, among, self.null_rate)

    def stated_threshold(self) -> float | None:
        return None if self.confidence is None else float(special.logit(self.confidence))

    def criterion(self) -> str:
        return (
            f"the lower limit of the one-sided {rounded(100 * special.expit(self.threshold()), '.6g')}% "
            f"Clopper-Pearson confidence interval is above {self.null_rate:g}"
        )
