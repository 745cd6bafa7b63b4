"""The mixture that is nearest a distribution, in Kullback-Leibler divergence.

Nothing is random: each fit starts from components that lie side by side, and again from ones that
lie one inside another. Components are added for as long as they bring a gain.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from bayestrial.numerics import Array
from bayestrial.priors.families import Beta, BivariateNormal, Prior
from bayestrial.priors.historical.cloud import Cloud
from bayestrial.priors.historical.within import log_sum

T = TypeVar("T")

MOST_BETAS, MOST_NORMALS = 5, 4
BETA_GAIN, NORMAL_GAIN = 4e-4, 2e-3  # in mean log density
LEAST_SHAPE = 1.05  # below 1, a density is infinite at an end, and has no local-information size
SHAPE_GAIN = 3e-3  # what smaller shapes must bring
LARGEST_SHAPE = 1e6
CELLS = 28  # along each side of the plane


def _fewest(fit: Callable[[int], tuple[float, T]], most: int, gain: float) -> tuple[float, T]:
    best = fit(1)
    for count in range(2, most + 1):
        if not (found := fit(count))[0] > best[0] + gain:
            break
        best = found
    return best


def _starts(scores: Array, weights: Array, count: int) -> Iterator[Array]:
    """Each point's share in each component, as (component, point), from standard scores."""
    side = (scores**3 @ weights) + 1e-9  # the direction of the skew
    for measure in (side @ scores, (scores**2).sum(axis=0))[: min(count, 2)]:
        rank = count * Cloud(measure, weights).cdf(measure) ** 1.5
        yield special.softmax(-2 * (rank - np.arange(count)[:, None] - 0.5) ** 2, axis=0)


def betas(odds: Cloud) -> tuple[Array, list[Prior]]:
    """For a rate with these log odds, which lie on a smooth grid."""
    from scipy.optimize import minimize

    values, weights = odds.values[::3], odds.weights[::3] / odds.weights[::3].sum()
    logs, (middle, unit) = special.log_expit([values, -values]), odds.moments()
    scores, unit = (values[None] - middle) / unit, min(unit, 1)

    def parts(numbers: Array, least: float) -> tuple[Array, Array]:
        shares, lean, size = numbers.reshape(3, -1)
        extra = np.exp(np.clip([size + unit * lean, size], -12, 18))
        return shares - log_sum(shares), least + extra

    def loss(numbers: Array, least: float) -> tuple[float, Array]:
        shares, shapes = parts(numbers, least)
        heights = shapes.T @ logs + (shares - special.betaln(*shapes))[:, None]
        whole = log_sum(heights)
        held = np.exp(np.maximum(heights - whole, -300)) * weights
        mass, expected = held.sum(axis=1), special.psi(shapes) - special.psi(shapes.sum(axis=0))
        first, second = (logs @ held.T - mass * expected) * (shapes - least)
        return -whole @ weights, -np.hstack([mass - np.exp(shares), unit * first, first + second])

    def fit(count: int, least: float) -> tuple[float, tuple[Array, Array]]:
        found = []
        for shares in _starts(scores, weights, count):
            mass = shares @ weights
            mean = shares @ (weights * values) / mass
            variance = (shares * (values - mean[:, None]) ** 2) @ weights / mass
            shapes = (1 + np.exp(np.outer([1, -1], mean.clip(-12, 12)))) / variance + 0.5
            a, b = np.log(np.maximum(shapes - least, 0.3))
            start = np.hstack([np.log(mass), (a - b) / unit, b])
            found.append(minimize(loss, start, (least,), "BFGS", True, options={"gtol": 2e-5}))
        best = min(found, key=lambda one: one.fun)
        return -best.fun, parts(best.x, least)

    height, found = _fewest(lambda count: fit(count, LEAST_SHAPE), MOST_BETAS, BETA_GAIN)
    if found[1].min() < LEAST_SHAPE + 0.05:
        freer, other = _fewest(lambda count: fit(count, 0), MOST_BETAS, BETA_GAIN)
        found = other if freer > height + SHAPE_GAIN else found
    shapes = found[1] / np.maximum(found[1].max(axis=0) / LARGEST_SHAPE, 1)
    digits = 4 if shapes.min(axis=0).max() < 1000 else 7
    return np.exp(found[0]), [Beta(a=_cut(a, digits), b=_cut(b, digits)) for a, b in shapes.T]


def _cut(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


class Normals(NamedTuple):
    """A mixture of multivariate normals. Points are columns."""

    weights: Array
    means: Array
    covariances: Array

    def heights(self, points: Array) -> Array:
        """Each component's weighted log density, but for a constant, as (component, point)."""
        roots = np.linalg.cholesky(self.covariances)
        scores = np.linalg.inv(roots) @ (points - self.means[..., None])
        scale = np.log(self.weights) - np.log(np.diagonal(roots, 0, 1, 2)).sum(axis=1)
        return scale[:, None] - (scores**2).sum(axis=1) / 2

    def at(self, scores: Array, shares: Array) -> Array:
        """The points with these standard scores, in components that uniform `shares` pick."""
        picks = np.searchsorted(np.cumsum(self.weights)[:-1], shares)
        roots = np.linalg.cholesky(self.covariances)[picks]
        return self.means[picks].T + np.einsum("pij,jp->ip", roots, scores)


def _of_shares(points: Array, held: Array, extra: Array) -> Normals:
    mass = held.sum(axis=1) + 1e-12
    means = held @ points.T / mass[:, None]
    apart = points - means[..., None]
    squares = (apart * held[:, None]) @ apart.transpose(0, 2, 1)
    return Normals(mass / mass.sum(), means, squares / mass[:, None, None] + extra)


def _nearest_normals(
    points: Array, weights: Array, count: int, extra: Array, steps: int
) -> tuple[float, Normals]:
    """By expectation and maximisation, with `extra` added to every covariance."""
    whole = _of_shares(points, weights[None], extra)
    root, found = np.linalg.cholesky(whole.covariances[0]), []
    for shares in _starts(np.linalg.solve(root, points - whole.means.T), weights, count):
        last = -np.inf
        for _ in range(steps):
            fit = _of_shares(points, shares * weights, extra)
            heights = fit.heights(points)
            total = log_sum(heights)
            shares, height = np.exp(np.maximum(heights - total, -300)), float(total @ weights)
            if height - last < 1e-6:
                break
            last = height
        found.append((height, fit))
    return max(found, key=lambda one: one[0])


def fitted_normals(points: Array, weights: Array, count: int) -> Normals:
    """A rough fit to few points, in which no component can shrink onto some of them."""
    whole = _of_shares(points, weights[None], 1e-12 * np.eye(len(points))).covariances[0]
    return _nearest_normals(points, weights, count, 0.03 * whole, 25)[1]


def bivariate_normals(intercept: Cloud, log_slope: Cloud) -> tuple[Array, list[Prior]]:
    """For points on the plane. They are first gathered into cells, each at its points' mean."""
    points, weights = np.array([intercept.values, log_slope.values]), intercept.weights
    whole = _of_shares(points, weights[None], np.zeros((2, 2)))
    scores = np.linalg.solve(np.linalg.cholesky(whole.covariances[0]), points - whole.means.T)
    places = np.rint(np.arcsinh(3 * scores) * CELLS / 4).astype(int)
    cell = np.unique(places[0] * 1000 + places[1], return_inverse=True)[1]
    mass = np.bincount(cell, weights)
    kept = mass > 1e-9
    means = np.array([np.bincount(cell, weights * row)[kept] for row in points]) / mass[kept]
    found = _fewest(
        lambda count: _nearest_normals(means, mass[kept], count, 1e-5 * whole.covariances[0], 300),
        MOST_NORMALS,
        NORMAL_GAIN,
    )[1]
    shares = special.softmax(found.heights(points), axis=0)  # a last step, with every point
    found, parts = _of_shares(points, shares * weights, 1e-10 * np.eye(2)), list[Prior]()
    for mean, covariance in zip(found.means, found.covariances, strict=True):
        sd = np.sqrt(np.diag(covariance))
        places = 3 + int(np.clip(-np.log10(sd.min()), 0, 4))
        correlation = np.clip(covariance[0, 1] / sd.prod(), -0.9999, 0.9999)
        parts.append(
            BivariateNormal(
                mean=mean.clip(-50, 50).round(places).tolist(),
                sd=sd.round(places).tolist(),
                correlation=round(float(correlation), 3 if abs(correlation) < 0.9 else 4),
            )
        )
    return found.weights, parts
