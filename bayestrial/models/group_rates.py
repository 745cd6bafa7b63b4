"""The posteriors of several rates, each held as the masses of cells of log odds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial.numerics import Array

TAIL_POINTS = 1001
_FAR = 800  # log odds at which a rate is 0 or 1 in floating point


def weights_above(edges: Array, limit: float) -> Array:
    """What each cell's mass counts towards P(rate > `limit`).

    The distribution function is known at the `edges`, and is taken as cubic between them.
    """
    place = float(np.interp(special.logit(limit), edges, np.arange(len(edges))))
    near = np.clip(int(place), 1, len(edges) - 3) + np.arange(-1, 3)
    lagrange = [np.prod([(place - m) / (k - m) for m in near if m != k]) for k in near]
    return lagrange @ (np.arange(len(edges) + 1) > near[:, None]).astype(float)


@dataclass(frozen=True)
class GroupRates:
    """`masses` is (group, cell). The first and last cells lie beyond the `edges`, without end."""

    edges: Array
    masses: Array

    def p_above(self, limit: ArrayLike) -> Array:
        """P(rate > `limit`) for each group; `limit` is one rate, or one for each group."""
        limits = np.broadcast_to(limit, len(self.masses))
        weights = [weights_above(self.edges, each) for each in limits]
        return np.clip((self.masses * weights).sum(axis=1), 0, 1)

    @cached_property
    def _curves(self) -> tuple[Array, Array]:
        """The distribution functions on a finer grid of log odds, so that lines will join it."""
        from scipy.interpolate import PchipInterpolator

        count = len(self.edges)
        fine = np.interp(np.arange(8 * count - 7) / 8, np.arange(count), self.edges)
        known = self.masses.cumsum(axis=1)[:, :-1].round(15)
        below = PchipInterpolator(self.edges, known, axis=1)(fine)
        below = np.pad(below.clip(0, 1), ((0, 0), (1, 1)), constant_values=(0, 1))
        return np.concatenate([[fine[0] - _FAR], fine, [fine[-1] + _FAR]]), below

    def cdf(self, log_odds: Array) -> Array:
        """P(log odds at most this), for a value in each group."""
        grid, curves = self._curves
        return np.array([np.interp(x, grid, c) for x, c in zip(log_odds, curves, strict=True)])

    def quantile(self, probabilities: ArrayLike) -> Array:
        """Quantiles of the rates, as (probability, group)."""
        grid, curves = self._curves
        chances = np.asarray(probabilities, float)
        return special.expit(np.transpose([np.interp(chances, c, grid) for c in curves]))

    def hpd(self, level: float = 0.95) -> Array:
        """The shortest interval that holds each rate with probability `level`, as (2, group)."""
        below = np.linspace(0, 1 - level, TAIL_POINTS)
        lower, upper = self.quantile(below), self.quantile(below + level)
        lower[0], upper[-1] = 0, 1
        best = (upper - lower).argmin(axis=0), np.arange(len(self.masses))
        return np.array([lower[best], upper[best]])
