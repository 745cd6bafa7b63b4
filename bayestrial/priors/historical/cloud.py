"""A distribution on a line as weighted points, and a prior's log odds in that form."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial.numerics import Array
from bayestrial.priors.families import Beta, Prior
from bayestrial.priors.historical.within import slope_of
from bayestrial.priors.mixture import parts_of


class Cloud:
    """Each point stands at the middle of its share of the probability."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, self.weights = values.ravel(), weights.ravel() / weights.sum()

    @classmethod
    def mixed(cls, shares: Sequence[float] | Array, clouds: Sequence["Cloud"]) -> Self:
        weights = [share * cloud.weights for share, cloud in zip(shares, clouds, strict=True)]
        return cls(np.concatenate([cloud.values for cloud in clouds]), np.concatenate(weights))

    @cached_property
    def _ordered(self) -> tuple[Array, Array]:
        order = np.argsort(self.values)
        return self.values[order], np.cumsum(self.weights[order]) - self.weights[order] / 2

    def cdf(self, value: ArrayLike) -> Array:
        return np.interp(np.asarray(value, float), *self._ordered)

    def quantile(self, share: ArrayLike) -> Array:
        return np.interp(np.asarray(share, float), *self._ordered[::-1])

    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        mean = float(self.weights @ self.values)
        return mean, float(np.sqrt(self.weights @ (self.values - mean) ** 2))

    def rates(self) -> "Cloud":
        """The rates, where the values are log odds."""
        return Cloud(special.expit(self.values), self.weights)

    def summary(self, level: float) -> dict[str, float]:
        """The moments, the median and the equal-tailed interval."""
        middle = self.quantile([(1 - level) / 2, 0.5, (1 + level) / 2]).tolist()
        names = "mean", "sd", "lower", "median", "upper"
        return dict(zip(names, [*self.moments(), *middle], strict=True))

    def gap(self, other: "Cloud") -> float:
        """The largest difference between the two distribution functions."""
        shares = np.linspace(0.0025, 0.9975, 200)
        return float(np.abs(other.cdf(self.quantile(shares)) - shares).max())


@cache
def even_points(dimensions: int, count: int) -> Array:
    """The same evenly spread points of the unit cube, at every call."""
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, rng=np.random.default_rng(0)).random(count).clip(1e-9, 1 - 1e-9)


def log_odds_under(prior: Prior, x: float = 0.0) -> Cloud:
    """Under betas on a rate, or at the scaled dose `x` under bivariate normals on a curve."""
    weights, parts = parts_of(prior)
    clouds = []
    for part in parts:
        if isinstance(part, Beta):
            scores = np.linspace(-6, 6, 4001)
            rates = special.betaincinv(part.a, part.b, special.ndtr(scores))
            values = special.logit(rates.clip(1e-300, 1 - 1e-16))
            clouds.append(Cloud(values, np.exp(-(scores**2) / 2)))
            continue
        first, second = special.ndtri(even_points(2, 2**15)).T
        first = part.correlation * second + np.sqrt(1 - part.correlation**2) * first
        slope = slope_of(part.mean[1] + part.sd[1] * second)
        clouds.append(Cloud(part.mean[0] + part.sd[0] * first + slope * x, np.ones(len(first))))
    return Cloud.mixed(weights, clouds)
