"""Rules on the posterior probability that a rate is too high."""

from dataclasses import replace
from typing import Literal

from scipy import special

from bayestrial.models.question import Question
from bayestrial.monitoring.base import Threshold, log_odds, one_threshold
from bayestrial.monitoring.counted import CountThreshold
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.timed import TimedRule
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import rounded


class _Certainty(Threshold):
    """Evidence is the posterior log odds that the rate is above `null_rate`."""

    rule: Literal["posterior"] = "posterior"
    certainty: Probability | None = None

    def _check(self) -> None:
        one_threshold("certainty", self.certainty, self.alpha)

    def stated_threshold(self) -> float | None:
        return None if self.certainty is None else float(special.logit(self.certainty))

    def _certainty(self) -> float:
        return self.certainty or float(special.expit(self.threshold()))

    def _criterion(self, prior: str) -> str:
        return (
            f"the posterior probability that the rate is above {self.null_rate:g} is more than "
            f"{rounded(self._certainty(), '.6g')}, under a {prior}"
        )


class BinomialPosterior(_Certainty, CountThreshold):
    """Triggers when P(rate > `null_rate`) is above `certainty`, with a beta prior on the rate."""

    def evidence(self, events: Array, among: Array) -> Array:
        tail = self.prior.a + events, self.prior.b + among - events, self.null_rate
        return log_odds(special.betaincc(*tail), special.betainc(*tail))

    def question(self, data: Histories | None) -> Question:
        return replace(super().question(data), certainty=self._certainty())

    def criterion(self) -> str:
        return self._criterion(f"{self.prior} prior")


class ExponentialPosterior(_Certainty, TimedRule):
    """Triggers when P(rate > `null_rate`) is above `certainty`, with a gamma hazard."""

    def evidence(self, events: Array, among: Array) -> Array:
        tail = self.prior.shape + events, (self.prior.rate + among) * self.hazard(self.null_rate)
        return log_odds(special.gammaincc(*tail), special.gammainc(*tail))

    def years_at(self, events: Array, evidence: float) -> Array:
        scaled = special.gammaincinv(self.prior.shape + events, special.expit(-evidence))
        return scaled / self.hazard(self.null_rate) - self.prior.rate

    def question(self, data: Histories | None) -> Question:
        return replace(super().question(data), certainty=self._certainty())

    def criterion(self) -> str:
        return self._criterion(f"{self.prior} prior on a constant hazard, in events a patient-year")
