"""Pocock's boundary: the same exact binomial test at every look."""

from typing import Literal

from scipy import special

from bayestrial.monitoring.confidence_bound import binomial_evidence
from bayestrial.monitoring.counted import CountThreshold
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import rounded


class Pocock(CountThreshold):
    """Tests `null_rate` at one level at every look, chosen for an overall type I error `alpha`."""

    rule: Literal["pocock"] = "pocock"
    alpha: Probability

    def evidence(self, events: Array, among: Array) -> Array:
        return binomial_evidence(events, among, self.null_rate)

    def stated_threshold(self) -> None:
        return None

    def criterion(self) -> str:
        return (
            f"the exact one-sided binomial test of a rate of {self.null_rate:g} gives a p-value "
            f"below {rounded(special.expit(-self.threshold()), '.4g')} (Pocock's boundary)"
        )
