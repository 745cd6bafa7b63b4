"""The exact posterior of a rate with a beta prior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial.models.base import Posterior, Region
from bayestrial.numerics import Array, bisect
from bayestrial.priors import Beta

Interval = tuple[float, float]


@dataclass(frozen=True)
class BetaPosterior(Posterior):
    """Beta(a, b). Arrays of `a` and `b` stand for as many independent rates."""

    a: Array
    b: Array

    @classmethod
    def after(cls, prior: Beta, events: ArrayLike, patients: ArrayLike) -> "BetaPosterior":
        return cls(prior.a + np.asarray(events), prior.b + np.subtract(patients, events))

    def __getitem__(self, index: Any) -> "BetaPosterior":
        return BetaPosterior(self.a[index], self.b[index])

    @property
    def mean(self) -> Array:
        return self.a / (self.a + self.b)

    def p_above(self, limit: ArrayLike) -> Array:
        return special.betaincc(self.a, self.b, limit)

    def p_below(self, limit: ArrayLike) -> Array:
        return special.betainc(self.a, self.b, limit)

    def density(self, rate: ArrayLike) -> Array:
        height = special.xlogy(self.a - 1, rate) + special.xlog1py(self.b - 1, np.negative(rate))
        return np.exp(height - special.betaln(self.a, self.b))

    def quantile(self, probability: ArrayLike) -> Array:
        return special.betaincinv(self.a, self.b, probability)

    def hpd(self, level: float = 0.95) -> list[Interval]:
        """The highest-density region of one rate: one interval, or two under a U shape."""
        a, b = float(self.a), float(self.b)
        if a == b == 1:  # flat: every interval of this length ties, so take the central one
            return [((1 - level) / 2, (1 + level) / 2)]
        if a <= 1 <= b:
            return [(0.0, float(self.quantile(level)))]
        if b <= 1 <= a:
            return [(float(self.quantile(1 - level)), 1.0)]
        # Slide an interval of fixed mass until its ends are equally dense. Under a U shape that
        # interval is the part left out.
        hill = a > 1
        outside = 1 - level if hill else level

        def ends(below: Array) -> tuple[Array, Array]:
            return special.betaincinv(a, b, below), special.betaincinv(b, a, outside - below)

        def gap(below: Array) -> Array:
            low, from_one = ends(below)
            left = special.xlogy(a - 1, low) + special.xlog1py(b - 1, -low)
            right = special.xlog1py(a - 1, -from_one) + special.xlogy(b - 1, from_one)
            return left - right if hill else right - left

        low, from_one = map(float, ends(bisect(gap, 0, outside)))
        return [(low, 1 - from_one)] if hill else [(0.0, low), (1 - from_one, 1.0)]

    def predictive(self, patients: int) -> Array:
        """The chance of 0 to `patients` events among that many more patients."""
        events = np.arange(patients + 1)
        log_ways = -np.log(patients + 1) - special.betaln(events + 1, patients - events + 1)
        updated = special.betaln(self.a + events, self.b + patients - events)
        return np.exp(log_ways + updated - special.betaln(self.a, self.b))

    def regions(self, level: float) -> dict[str, list[Region]]:
        return {"rate": [self.hpd(level)]}

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return {"rate": (self.mean, np.sqrt(self.mean * (1 - self.mean) / (self.a + self.b + 1)))}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {"rate": lambda rate: special.betainc(self.a, self.b, rate)}
