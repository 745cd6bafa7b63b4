"""Many trials' estimates under the two-parameter logistic curve, on one shared grid.

The grid covers the prior. Each trial's answer is checked on it: a posterior that reaches the rim,
or that changes when every other row is left out, goes to a finer grid and then to one of its own.
"""

from functools import lru_cache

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


@lru_cache(maxsize=8)
def _grid(
    prior: BivariateNormal,
    x: tuple[float, ...],
    tails: tuple[Tail, ...],
    size: int,
    level: int,
    elsewhere: Elsewhere,
) -> tuple[Nodes, Array] | None:
    """Nodes, and the features: both parameters, the rim, the answers, and those signed by row."""
    radius, sd = RADII[level], given_slope(prior, np.zeros(1))[1]
    fineness = 0.55 if tails else 1.0
    across = 1.05 * fineness / (sd**-2 + size / 4 + 1) ** 0.5
    curvature = prior.sd[1] ** -2 / (1 - prior.correlation**2) + size / 2 + 8
    along = 0.7 * fineness / curvature**0.5 / 2**level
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
    answers = np.vstack([nodes.rates, *steps])
    signed = np.vstack([np.ones(len(row)), answers]) * (1 - 2 * (row % 2))
    features = np.vstack([intercept, log_slope, distance > radius - 0.8, answers, signed])
    return nodes, features.T.copy()


def plane_estimates(
    prior: BivariateNormal,
    x: tuple[float, ...],
    tally: Tally,
    tails: tuple[Tail, ...],
    size: int,
    elsewhere: Elsewhere,
) -> Estimates:
    found, left = Estimates.empty(len(tally), len(x), len(tails)), np.arange(len(tally))
    for level in range(len(RADII)):
        grid = _grid(prior, x, tails, size, level, elsewhere) if len(left) else None
        if grid is None:
            break
        means, log_evidence = grid[0].expect(tally[left], grid[1])
        cuts = np.cumsum([1, 1, 1, len(x), len(tails)])
        intercept, log_slope, rim, rates, above, signed = np.split(means, cuts, axis=1)
        plugin = special.expit(intercept + slope_at(log_slope) * np.array(x))
        found.fill(left, Estimates(rates, plugin, np.clip(above, 0, 1), log_evidence))
        left = left[(rim[:, 0] > RIM_MASS) | (np.abs(signed).max(axis=1) > HALF_GRID_ERROR)]
    for row in left:
        alone = PlanePosterior(prior, np.array(x), tally[row : row + 1], elsewhere)
        above = np.array([alone.p_above_at(x[tail.position], tail.limit) for tail in tails])
        found.fill(row, Estimates(alone.mean, alone.plugin, above, np.array(alone.log_evidence)))
    return found
