"""Many trials' estimates under the two-parameter logistic curve, on one shared grid.

The grid covers the prior. Each trial's answer is checked on it: a posterior that reaches the rim,
or that changes when every other row is left out, goes to a finer grid and then to one of its own.
Enumeration and simulation try two coarse grids first, which state their error.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Tally
from bayestrial.models.dose import Estimates, Tail
from bayestrial.models.nodes import Nodes
from bayestrial.models.plane_quadrature import (
    Elsewhere,
    PlanePosterior,
    given_slope,
    log_prior,
    slope_at,
)
from bayestrial.numerics import Array
from bayestrial.priors import BivariateNormal

RADII = (6.5, 9.0)  # of each shared grid, in prior standard deviations
MOST_NODES = 300_000
RIM_MASS = 1e-5
HALF_GRID_ERROR = 1e-3  # the whole grid's error is at most about the square of this
FEWEST_COARSE, MOST_COARSE = 100, 40_000  # nodes
COARSE_SIZES = np.r_[6:48:6, np.ceil(48 * 1.5 ** np.arange(30))].astype(int)  # patients
UNTRUSTED = 0.1  # past this error, the bound itself cannot be relied on


class Spacing(NamedTuple):
    """A grid's radius in prior standard deviations, and its steps in the least posterior ones."""

    radius: float
    across: float
    along: float


# For decisions that are not close. Each has the error that its steps leave in a tail.
COARSE = ((Spacing(4.5, 1.3, 1.1), 6e-3), (Spacing(5.5, 0.9, 0.7), 3e-4))


class Problem(NamedTuple):
    """All that a grid depends on, beside the size of the trials and its spacing."""

    prior: BivariateNormal
    x: tuple[float, ...]
    tails: tuple[Tail, ...]
    elsewhere: Elsewhere


def _grid(problem: Problem, size: int, spacing: Spacing) -> tuple[Nodes, Array, Array] | None:
    """Nodes; the features (both parameters, the rim, the rates, the tails); which rows are odd."""
    prior, x, tails, elsewhere = problem
    radius, sd = spacing.radius, given_slope(prior, np.zeros(1))[1]
    across = spacing.across / (sd**-2 + size / 4 + 1) ** 0.5
    curvature = prior.sd[1] ** -2 / (1 - prior.correlation**2) + size / 2 + 8
    along = spacing.along / curvature**0.5
    columns, rows = int(radius * sd / across), int(radius * prior.sd[1] / along)
    if np.pi * columns * rows > MOST_NODES:
        return None
    row, column = np.mgrid[-rows : rows + 1, -columns : columns + 1].reshape(2, -1)
    distance = np.hypot(row * along / prior.sd[1], column * across / sd)
    row, column, distance = (values[distance <= radius] for values in (row, column, distance))
    log_slope = prior.mean[1] + row * along
    intercept = given_slope(prior, log_slope)[0] + column * across
    logit = intercept + np.array(x)[:, None] * slope_at(log_slope)
    log_weight = log_prior(prior, intercept, log_slope) + np.log(across * along)
    for at, patients, dlts in elsewhere:
        there = intercept + at * slope_at(log_slope)
        log_weight += dlts * there - patients * np.logaddexp(0, there)
    nodes = Nodes.of(special.log_expit(logit), special.log_expit(-logit), log_weight)
    # A step would lose the trapezoid rule's accuracy; integrating the sinc interpolant keeps it.
    past = [(logit[tail.position] - special.logit(tail.limit)) / across for tail in tails]
    steps = [0.5 + special.sici(np.pi * nodes_past)[0] / np.pi for nodes_past in past]
    features = np.vstack([intercept, log_slope, distance > radius - 0.8, nodes.rates, *steps])
    return nodes, features, row % 2 == 1


@lru_cache(maxsize=8)
def _fine_grid(problem: Problem, size: int, level: int) -> tuple[Nodes, Array] | None:
    """Nodes, and the features followed by the answers signed by row."""
    fineness = 0.55 if problem.tails else 1.0
    grid = _grid(problem, size, Spacing(RADII[level], 1.05 * fineness, 0.7 * fineness / 2**level))
    if grid is None:
        return None
    nodes, features, odd = grid
    signed = np.vstack([np.ones(len(odd)), features[3:]]) * (1 - 2 * odd)
    return nodes, np.vstack([features, signed]).T.copy()


@lru_cache(maxsize=64)
def _halves(problem: Problem, size: int, effort: int) -> list[tuple[Nodes, Array]] | None:
    """The even and the odd rows of a coarse grid, each as nodes and features."""
    grid = _grid(problem, size, COARSE[effort][0])
    if grid is None or not FEWEST_COARSE <= len(grid[2]) <= MOST_COARSE:
        return None
    nodes, features, odd = grid
    return [(Nodes(nodes.terms[:, at].copy()), features.T[at]) for at in (~odd, odd)]


def coarse_estimates(problem: Problem, tally: Tally, size: int, effort: int) -> Estimates:
    """Quick estimates, with bounds on their error; or the usual ones if no coarse grid suits."""
    sizes, parts, rows = COARSE_SIZES[np.searchsorted(COARSE_SIZES, tally.sizes)], [], []
    left = np.ones(len(tally), bool)
    for each in np.unique(sizes).tolist():
        halves, group = _halves(problem, each, effort), np.flatnonzero(sizes == each)
        if halves is not None:
            found, trusted = _on_halves(problem, halves, tally[group], COARSE[effort][1])
            parts.append(found.rows(trusted))
            rows.append(group[trusted])
            left[group[trusted]] = False
    if left.any():
        parts.append(plane_estimates(problem, tally[left], size))
        rows.append(np.flatnonzero(left))
    return Estimates.joined(parts).rows(np.argsort(np.concatenate(rows)))


def _on_halves(
    problem: Problem, halves: list[tuple[Nodes, Array]], tally: Tally, least: float
) -> tuple[Estimates, Array]:
    """Estimates, and which of them can be trusted to be within their stated error.

    Half a grid is far less exact than the whole, so the gap between the halves is a bound.
    """
    (even, log_even), (odd, log_odd) = (nodes.expect(tally, features) for nodes, features in halves)
    fraction = special.expit(log_odd - log_even)[:, None]
    means = even + fraction * (odd - even)
    lopsided, gap, rim = np.abs(fraction - 0.5), np.abs(odd - even) / 2, means[:, 2:3]
    error = np.maximum(gap[:, 3:].max(axis=1, keepdims=True), lopsided) + rim
    moved = gap[:, :2] + 2 * rim * problem.prior.sd  # the parameters' means
    plugin = (moved[:, :1] + moved[:, 1:] * slope_at(means[:, 1:2]) * np.abs(problem.x)) / 4
    found = _read(problem, means, np.logaddexp(log_even, log_odd))._replace(
        rate_error=np.maximum(error, plugin) + least / 100,
        tail_error=(error + least).repeat(len(problem.tails), axis=1),
        evidence_error=2 * error[:, 0] + least / 100,
    )
    return found, error[:, 0] < UNTRUSTED


def _read(problem: Problem, means: Array, log_evidence: Array) -> Estimates:
    """Estimates from the posterior means of the features."""
    cuts = np.cumsum([1, 1, 1, len(problem.x), len(problem.tails)])
    intercept, log_slope, _, rates, above, _ = np.split(means, cuts, axis=1)
    plugin = special.expit(intercept + slope_at(log_slope) * np.array(problem.x))
    return Estimates(rates, plugin, np.clip(above, 0, 1), log_evidence, parameters=means[:, :2])


def plane_estimates(problem: Problem, tally: Tally, size: int) -> Estimates:
    """Estimates whose error is too small to matter."""
    prior, x, tails, elsewhere = problem
    found, left = Estimates.empty(len(tally), len(x), len(tails)), np.arange(len(tally))
    found = found._replace(parameters=np.zeros((len(tally), 2)))
    for level in range(len(RADII)):
        grid = _fine_grid(problem, size, level) if len(left) else None
        if grid is None:
            break
        means, log_evidence = grid[0].expect(tally[left], grid[1])
        found.fill(left, _read(problem, means, log_evidence))
        rim, signed = means[:, 2], means[:, 3 + len(x) + len(tails) :]
        left = left[(rim > RIM_MASS) | (np.abs(signed).max(axis=1) > HALF_GRID_ERROR)]
    for row in left:
        alone = PlanePosterior(prior, np.array(x), tally[row : row + 1], elsewhere)
        above = np.array([alone.p_above_at(x[tail.position], tail.limit) for tail in tails])
        own = Estimates(alone.mean, alone.plugin, above, np.array(alone.log_evidence))
        centre = [alone.moments()[name][0] for name in ("intercept", "log_slope")]
        found.fill(row, own._replace(parameters=np.array(centre)))
    return found
