"""The posterior of a one-parameter curve, by Gauss-Legendre panels on the log slope.

Panels are narrow only where some data could make the posterior narrow. A tail probability is an
integral up to one log slope, which is made a panel edge, so tails are as exact as means.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial import limits
from bayestrial.data.outcomes import Tally
from bayestrial.models.dose import Estimates, Tail, grid_size
from bayestrial.models.dose_posterior import DosePosterior, mixed_binomial
from bayestrial.models.nodes import Nodes
from bayestrial.numerics import Array, bisect
from bayestrial.priors import Normal

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(12)
PANEL_SDS = 3.5  # a panel's width, in the least posterior standard deviation possible there
DROP = 28.0  # the range ends where every posterior's log density has fallen by this much
FAR = 300.0  # beyond this log slope, every rate has reached its limit in floating point


class SlopeCurve(Protocol):
    """A curve with link(rate) = slope * link(skeleton)."""

    skeleton: tuple[float, ...]
    prior: Any

    def link(self, rate: Any) -> Array: ...

    def log_rates(self, linked: Array) -> tuple[Array, Array]: ...

    def model_copy(self, *, update: dict[str, Any]) -> "SlopeCurve": ...

    def __hash__(self) -> int: ...


def _slope(log_slope: Array) -> Array:
    return np.exp(np.minimum(np.maximum(log_slope, -FAR), FAR))


def _nodes(curve: SlopeCurve, log_slope: Array, weight: ArrayLike = 1.0) -> Nodes:
    prior, slope = curve.prior, _slope(log_slope)
    if isinstance(prior, Normal):
        log_prior = -0.5 * ((log_slope - prior.mean) / prior.scale) ** 2
        log_prior -= np.log(prior.scale * np.sqrt(2 * np.pi))
    else:
        log_prior = prior.shape * log_slope - prior.rate * slope
        log_prior += prior.shape * np.log(prior.rate) - special.gammaln(prior.shape)
    linked = curve.link(curve.skeleton)[:, None] * slope
    return Nodes.of(*curve.log_rates(linked), log_prior + np.log(weight))


def rates_at(curve: SlopeCurve, log_slope: Array) -> Array:
    """The DLT rate at each dose, on a new last axis."""
    return np.exp(curve.log_rates(_slope(log_slope)[..., None] * curve.link(curve.skeleton))[0])


def _crossing(curve: SlopeCurve, limit: ArrayLike) -> Array:
    """For each dose, the log slope below which its rate is above `limit`."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(curve.link(limit) / curve.link(curve.skeleton), 0))


def _range(curve: SlopeCurve, size: int) -> tuple[float, float]:
    """Log slopes that enclose the posteriors of all DLTs and of none, and so of any data."""
    prior = curve.prior
    if isinstance(prior, Normal):
        low, high = min(prior.mean, -30) - 9 * prior.scale, max(prior.mean, 30) + 9 * prior.scale
    else:
        low, high = -60 - 2 * DROP / prior.shape, 40.0
    while True:
        span = high - low  # near 0 a density can fall faster than even steps would show
        probe = np.union1d(np.linspace(low, high, 60), np.clip(np.arange(-40.0, 41), low, high))
        terms = _nodes(curve, probe).terms
        extremes = size * terms[:-1] + terms[-1]
        inside = np.flatnonzero((extremes > extremes.max(axis=1)[:, None] - DROP).any(axis=0))
        first, last = max(inside[0] - 1, 0), min(inside[-1] + 1, len(probe) - 1)
        low, high = probe[first], probe[last]
        if high - low > span / 3:
            return low, high


@lru_cache(maxsize=256)
def _edges(curve: SlopeCurve, size: int) -> Array:
    """Panel edges that resolve the posterior after any `size` patients."""
    low, high = _range(curve, size)
    bends = np.arange(-14, 6, 0.2) - np.log(-curve.link(curve.skeleton)).mean()
    far = np.geomspace(1, 1e9, 60)
    probe = np.concatenate([np.linspace(low, high, 40), bends, bends[0] - far, bends[-1] + far])
    probe = np.unique(np.clip(probe, low, high))
    step = 1e-4
    angle = 2 * np.arcsin(np.sqrt(rates_at(curve, np.stack([probe - step, probe + step]))))
    information = (((angle[1] - angle[0]) / (2 * step)) ** 2).max(axis=1)  # Fisher's, a patient
    prior = curve.prior
    curvature = prior.scale**-2 if isinstance(prior, Normal) else prior.rate * _slope(probe)
    width = np.minimum(PANEL_SDS / np.sqrt(curvature + size * information), (high - low) / 4)
    # Widen slowly, so that no long panel reaches into a stretch that needs short ones.
    growth = 0.7 * probe
    width = np.minimum.accumulate(width - growth) + growth
    width = np.minimum.accumulate((width + growth)[::-1])[::-1] - growth
    panels = np.concatenate([[0], np.cumsum(np.diff(probe) * (1 / width[1:] + 1 / width[:-1]) / 2)])
    remedy = "The prior is too extreme to integrate."
    limits.at_most(panels[-1] * len(POINTS), limits.QUADRATURE_NODES // 20, "nodes", remedy)
    return np.interp(np.linspace(0, panels[-1], int(panels[-1]) + 2), panels, probe)


def _panels(left: Array, right: Array) -> tuple[Array, Array]:
    """The points and weights of the panels from `left` to `right`, one after another."""
    half = (right - left)[:, None] / 2
    return (left[:, None] + half * (1 + POINTS)).ravel(), np.maximum(half * WEIGHTS, 1e-300).ravel()


@lru_cache(maxsize=256)
def _grid(curve: SlopeCurve, size: int, cuts: tuple[float, ...]) -> tuple[Nodes, Array]:
    """Nodes, and the features: the log slope, its square, the slope, the tails and the rates."""
    edges = _edges(curve, size)
    edges = np.unique(np.concatenate([edges, np.clip(cuts, edges[0], edges[-1])]))
    points, weights = _panels(edges[:-1], edges[1:])
    nodes = _nodes(curve, points, weights)
    below = points < np.array(cuts)[:, None]
    return nodes, np.vstack([points, points**2, _slope(points), below, nodes.rates]).T.copy()


def _plugin(curve: SlopeCurve, log_slope: Array, slope: Array) -> Array:
    return rates_at(curve, log_slope if isinstance(curve.prior, Normal) else np.log(slope))


def slope_estimates(
    curve: SlopeCurve, tally: Tally, tails: tuple[Tail, ...], size: int
) -> Estimates:
    cuts = tuple(float(_crossing(curve, tail.limit)[tail.position]) for tail in tails)
    nodes, features = _grid(curve, size, cuts)
    means, log_evidence = nodes.expect(tally, features)
    log_slope, square, slope = means[:, :3].T
    above, rates = means[:, 3 : 3 + len(tails)], means[:, 3 + len(tails) :]
    for column, tail in enumerate(tails):
        if tail.normal:
            sd = np.sqrt(square - log_slope**2)
            above[:, column] = special.ndtr((cuts[column] - log_slope) / sd)
    own = (log_slope if isinstance(curve.prior, Normal) else slope)[:, None]
    return Estimates(rates, _plugin(curve, log_slope, slope), above, log_evidence, parameters=own)


@lru_cache(maxsize=64)
def _mtd_bounds(flat: SlopeCurve, target: float) -> Array:
    """The log slopes at which the dose nearest `target` moves up by one."""

    def room(log_slope: Array) -> Array:
        rates = rates_at(flat, log_slope)
        return target - (rates.diagonal() + rates.diagonal(1)) / 2

    crossing = np.maximum(_crossing(flat, target), -np.finfo(float).max / 4)
    return bisect(room, crossing[:-1], crossing[1:])


def mtd_bounds(curve: SlopeCurve, target: float) -> Array:
    return _mtd_bounds(curve.model_copy(update={"prior": None}), target)  # any prior shares them


class SlopePosterior(DosePosterior):
    """The posterior of a one-parameter curve, by quadrature. See `DosePosterior`."""

    def __init__(self, curve: SlopeCurve, tally: Tally) -> None:
        self._curve, self._tally = curve, tally
        size = int(grid_size(tally.sizes)[0])
        self._edges = _edges(curve, size)
        nodes, features = _grid(curve, size, ())
        self._points, self._rates = features[:, 0], features[:, 3:]
        log_mass = nodes.log_mass(tally)[0]
        peak = log_mass.max()
        self.log_evidence = float(peak + np.log(np.exp(log_mass - peak).sum()))
        self._mass = np.exp(log_mass - self.log_evidence)
        self._before = np.concatenate([[0], np.cumsum(self._mass)])[:: len(POINTS)]

    def _density(self, log_slope: Array) -> Array:
        return np.exp(_nodes(self._curve, log_slope).log_mass(self._tally)[0] - self.log_evidence)

    def cdf(self, log_slope: ArrayLike) -> Array:
        """P(the log slope is below each value): whole panels, and one cut short."""
        ends = np.clip(np.ravel(log_slope), self._edges[0], self._edges[-1])
        panel = np.searchsorted(self._edges, ends, side="right") - 1
        points, weights = _panels(self._edges[panel], ends)
        rest = (self._density(points) * weights).reshape(-1, len(POINTS)).sum(axis=1)
        return np.minimum(self._before[panel] + rest, 1).reshape(np.shape(log_slope))

    def _spread(self, values: Array) -> tuple[Array, Array]:
        mean = self._mass @ values
        return mean, np.sqrt(self._mass @ (values - mean) ** 2)

    @cached_property
    def _moments(self) -> dict[str, tuple[Array, Array]]:
        normal = isinstance(self._curve.prior, Normal)
        own = {"log_slope": self._points} if normal else {"slope": _slope(self._points)}
        values = own | {"rate": self._rates}
        return {name: self._spread(value) for name, value in values.items()}

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return self._moments

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        if isinstance(self._curve.prior, Normal):
            return {"log_slope": self.cdf}
        return {"slope": lambda slope: self.cdf(np.log(slope))}

    @property
    def plugin(self) -> Array:
        return _plugin(self._curve, self._mass @ self._points, self._mass @ _slope(self._points))

    def survival(self, rates: Array) -> Array:
        return self.cdf(_crossing(self._curve, rates))

    def inverse_cdf(self, probabilities: Array) -> Array:
        wanted = 1 - probabilities  # a high rate is a low slope
        ranks = np.cumsum(self._mass) - self._mass / 2
        log_slope = np.interp(wanted, ranks, self._points)
        near = np.searchsorted(self._points, log_slope)
        low, high = (
            self._points.take(near - 2, mode="clip"),
            self._points.take(near + 1, mode="clip"),
        )
        for _ in range(3):  # Newton's method, from a start that is less than one node away
            miss = (self.cdf(log_slope) - wanted) / np.maximum(self._density(log_slope), 1e-300)
            log_slope = np.clip(log_slope - miss, low, high)
        return rates_at(self._curve, log_slope)

    def count_chances(self, position: int, patients: int) -> Array:
        return mixed_binomial(self._rates[:, position], self._mass, patients)

    def mtd_chances(self, target: float) -> Array:
        below = self.cdf(mtd_bounds(self._curve, target))
        return np.maximum(np.diff(np.concatenate([[0], below, [1]])), 0)
