"""The EXNEX posterior by quadrature. Given the centre and the spread, the groups are independent.

The centre and each group's log odds share one row of cells, which widen away from even odds and
cover the whole line. Every normal law enters by the exact mass that it gives each cell, so no
spread is too small for the grid and none too large.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayestrial.models.base import Posterior, Region
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.group_rates import GroupRates, weights_above
from bayestrial.models.mixing import mixing
from bayestrial.numerics import Array
from bayestrial.priors import Beta, Gamma, Mixture, Normal, Prior, parts_of

ERROR = 0.001
"""What the quadrature's error in a mean or a probability stays below."""
CELLS, FINE_CELLS, FINE_ABOVE = 320, 640, 250  # the finer grid serves above this many patients
WIDENING = 4.0  # the log odds at which a cell is twice as wide as at even odds
SPREAD_STEP, LEAST_SPREAD, MOST_SPREAD = 0.2, 0.01, 1000.0
_TINY = 1e-300


@cache
def cells(count: int) -> tuple[Array, Array]:
    """The middles of `count` cells of log odds, and the edges between them."""
    points = WIDENING * np.tan(np.pi * (np.arange(1, 2 * count) / (2 * count) - 0.5))
    return points[::2], points[1::2]


def _normal_masses(edges: Array, mean: Array | float, sd: float) -> Array:
    """Each from its nearer tail, so that a far cell keeps its digits."""
    z = (np.concatenate([[-np.inf], edges, [np.inf]]) - mean) / sd
    signed = np.where(z > 0, -1, 1) * special.ndtr(-np.abs(z))
    return np.diff(signed) + np.diff(z > 0)


@lru_cache(maxsize=64)
def _kernel(count: int, spread: float) -> Array:
    """The chance of each cell for a group that is exchangeable, as (centre, cell)."""
    middles, edges = cells(count)
    return _normal_masses(edges, middles[:, None], spread)


def _masses(prior: Prior, edges: Array) -> Array:
    """A normal prior is on the log odds, and a beta prior on the rate."""
    if isinstance(prior, Mixture):
        weights, parts = parts_of(prior)
        return weights @ [_masses(part, edges) for part in parts]
    if isinstance(prior, Normal):
        return _normal_masses(edges, prior.mean, prior.scale)
    assert isinstance(prior, Beta)
    above = BetaBinomial(prior=prior).after(0, 0).p_above(special.expit(edges))
    return np.maximum(-np.diff(above, prepend=1, append=0), 0)


def spread_nodes(prior: float | Gamma) -> tuple[Array, Array]:
    """Spreads and their weights, for a half-normal scale or a gamma prior on the precision.

    The steps are even in the log of the spread. What lies beyond either end is put at that end.
    """
    if isinstance(prior, Gamma):
        shape, rate, power = prior.shape, prior.rate, -2
    else:  # the square of a half-normal is gamma
        shape, rate, power = 0.5, 0.5 / prior**2, 2
    step = min(SPREAD_STEP, 0.4 / np.sqrt(shape))
    spreads = np.exp(np.arange(np.log(LEAST_SPREAD), np.log(MOST_SPREAD), step))
    scaled = rate * spreads**power
    weights = 2 * step * np.exp(shape * np.log(scaled) - scaled - special.gammaln(shape))
    below = special.gammainc(
        shape, rate * (spreads[[0, -1]] * np.exp([-step / 2, step / 2])) ** power
    )
    weights[[0, -1]] += np.abs(below - ([0, 1] if power > 0 else [1, 0]))
    used = weights > 1e-14
    return spreads[used], weights[used] / weights[used].sum()


@dataclass(frozen=True)
class Pooling:
    """The prior on the grid, for groups of given sizes. `exchangeable` and `own` are by group."""

    centre: Prior
    spread: float | Gamma
    exchangeable: Array
    own: tuple[Normal, ...]
    patients: Array

    @property
    def count(self) -> int:
        return FINE_CELLS if self.patients.sum() > FINE_ABOVE else CELLS

    @cached_property
    def nodes(self) -> tuple[Array, Array]:
        """The spreads, and the log prior mass of each (spread, centre)."""
        spreads, weights = spread_nodes(self.spread)
        masses = np.outer(weights, _masses(self.centre, cells(self.count)[1]))
        return spreads, np.log(masses + _TINY)

    @cached_property
    def apart(self) -> Array:
        """The prior chance that a group stands apart and is in each cell, as (group, cell)."""
        own = [_masses(prior, cells(self.count)[1]) for prior in self.own]
        return (1 - self.exchangeable[:, None]) * own

    def kernels(self) -> Iterator[Array]:
        return (_kernel(self.count, float(spread)) for spread in self.nodes[0])

    def likelihood(self, groups: Array, events: Array) -> Array:
        """The chance of `events` in each of `groups`, as (row, cell)."""
        middles, size = cells(self.count)[0], self.patients[groups]
        ways = -np.log(size + 1) - special.betaln(events + 1, size - events + 1)
        kernel = np.outer(events, middles) - np.outer(size, np.logaddexp(0, middles))
        return np.exp(ways[:, None] + kernel)

    def averaged(self, groups: Array, values: Array) -> Array:
        """The prior mean of each row of `values` in its group, as (row, spread, centre)."""
        shared = np.stack([values @ kernel.T for kernel in self.kernels()], axis=1)
        shared *= self.exchangeable[groups, None, None]
        return shared + (values * self.apart[groups]).sum(axis=1)[:, None, None]

    def summaries(self, events: Array, limits: Array) -> Iterator[Array]:
        """For each row of `events`, every group's posterior mean and P(rate > its limit)."""
        middles, edges = cells(self.count)
        prior = self.nodes[1].ravel()
        used = prior > prior.max() - 60
        logs: list[Array] = []
        ratios, rows = [], np.empty_like(events)
        for group, limit in enumerate(limits):
            seen, place = np.unique(events[:, group], return_inverse=True)
            rows[:, group], same = place + sum(map(len, logs)), np.full(len(seen), group)
            likelihood = self.likelihood(same, seen)
            total, *parts = (
                self.averaged(same, likelihood * weights).reshape(len(seen), -1)[:, used]
                for weights in (1, special.expit(middles), weights_above(edges, limit))
            )
            logs.append(np.log(total + _TINY).astype(np.float32))
            ratio = np.stack(parts, axis=1) / (total[:, None] + _TINY)
            ratios.append(np.where(np.abs(ratio) < 1e-12, 0, ratio).astype(np.float32))
        log_chance, given = np.concatenate(logs), np.concatenate(ratios)
        start = prior[used].astype(np.float32)
        for row in rows:
            log_mass = sum((log_chance[index] for index in row), start)
            mass = np.exp(np.maximum(log_mass - log_mass.max(), -40))
            yield np.array([given[index] @ mass for index in row]).T / mass.sum()


class ExNexPosterior(Posterior):
    """The posterior of each group's rate.

    Attributes
    ----------
    groups : GroupRates
        The distributions, with `p_above`, `quantile` and `hpd`.
    p_exchangeable : numpy.ndarray
        The probability that each group shares the common distribution.
    log_evidence : float
        The log of the probability of the counts under the prior.
    """

    def __init__(self, pooling: Pooling, events: Array) -> None:
        everyone = np.arange(len(events))
        likelihood = pooling.likelihood(everyone, events)
        chances = pooling.averaged(everyone, likelihood) + _TINY
        log_mass = pooling.nodes[1] + np.log(chances).sum(axis=0)
        self.log_evidence = float(special.logsumexp(log_mass))
        self._pooling, self._mass = pooling, np.exp(log_mass - self.log_evidence)
        others = self._mass / chances  # what the other groups say of the centre and the spread
        shared = sum(others[:, at] @ kernel for at, kernel in enumerate(pooling.kernels()))
        shared = shared * pooling.exchangeable[:, None] * likelihood
        apart = others.sum(axis=(1, 2))[:, None] * pooling.apart * likelihood
        self.p_exchangeable = shared.sum(axis=1) / (shared + apart).sum(axis=1)
        self.groups = GroupRates(cells(pooling.count)[1], shared + apart)

    def moments(self) -> dict[str, tuple[Array, Array]]:
        rates = special.expit(cells(self._pooling.count)[0])
        laws = {"rate": (self.groups.masses, rates), "centre": (self._mass.sum(axis=0), rates)}
        if not isinstance(self._pooling.spread, Gamma):  # under which it may have no mean
            laws["spread"] = self._mass.sum(axis=1), self._pooling.nodes[0]
        raw = {name: (p @ x, p @ x**2) for name, (p, x) in laws.items()}
        return {name: (m, np.sqrt(np.maximum(m2 - m**2, 0))) for name, (m, m2) in raw.items()}

    def mixtures(self) -> list[dict[str, Any]]:
        prior, edges = self._pooling.centre, cells(self._pooling.count)[1]
        each = np.array(
            [w * _masses(part, edges) for w, part in zip(*parts_of(prior), strict=True)]
        )
        after = each / (each.sum(axis=0) + _TINY) @ self._mass.sum(axis=0)
        return mixing(prior, {"the centre of the groups": after})

    def errors(self) -> dict[str, tuple[Array, Array]]:
        bound = np.full(len(self.p_exchangeable), ERROR)
        return {"rate": (bound / 4, bound), "spread": (np.array(LEAST_SPREAD), np.array(0.0))}

    def regions(self, level: float) -> dict[str, list[Region]]:
        return {"rate": [[(lower, upper)] for lower, upper in self.groups.hpd(level).T]}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {"log_odds": self.groups.cdf}
