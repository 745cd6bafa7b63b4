"""One trial's posterior under the two-parameter logistic curve, on a grid fitted to it.

The grid has a row for each log slope. Within a row the intercept's density is log-concave, so its
range is found by bisection and follows any ridge. Every probability is a sum over rows of the
chance that the intercept is past some value.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial import limits
from bayestrial.data.outcomes import Tally
from bayestrial.models.dose_posterior import DosePosterior, mixed_binomial
from bayestrial.numerics import Array, bisect
from bayestrial.priors import BivariateNormal

DROP = 22.0  # a range ends where the log density has fallen by this much
STEEPEST = 20.0  # past this log slope the curve is a step, and rounding would swamp the intercept

Elsewhere = tuple[tuple[float, int, int], ...]
"""For each dose that is not listed: its x, its patients and their DLTs."""


def slope_at(log_slope: Array) -> Array:
    return np.exp(np.minimum(log_slope, STEEPEST))


def given_slope(prior: BivariateNormal, log_slope: Array) -> tuple[Array, float]:
    """The intercept's prior mean at each log slope, and its standard deviation about that."""
    lean = prior.correlation * prior.sd[0] / prior.sd[1]
    sd = prior.sd[0] * (1 - prior.correlation**2) ** 0.5
    return prior.mean[0] + lean * (log_slope - prior.mean[1]), sd


def log_prior(prior: BivariateNormal, intercept: Array, log_slope: Array) -> Array:
    centre, sd = given_slope(prior, log_slope)
    along = (log_slope - prior.mean[1]) / prior.sd[1]
    return -0.5 * (((intercept - centre) / sd) ** 2 + along**2) - np.log(
        2 * np.pi * sd * prior.sd[1]
    )


def _integral(density: Array) -> Callable[[Array], Array]:
    """For rows of a density at unit steps, each row's integral up to a point: (..., row).

    Trapezoids with their end correction, and cubics between the nodes: fourth order.
    """
    rows, last = np.arange(len(density)), density.shape[1] - 1
    totals = np.cumsum(density, axis=1) - density / 2 - np.gradient(density, axis=1) / 12

    def up_to(point: Array) -> Array:
        point = np.clip(point, 0, last)
        node = np.minimum(point.astype(int), last - 1)
        t, start = point - node, totals[rows, node]
        rise = totals[rows, node + 1] - start
        left, right = density[rows, node] - rise, density[rows, node + 1] - rise
        return start + t * (rise + (1 - t) * ((1 - t) * left - t * right))

    return up_to


class PlanePosterior(DosePosterior):
    """The posterior of the two-parameter logistic curve, by quadrature. See `DosePosterior`."""

    def __init__(
        self, prior: BivariateNormal, x: Array, tally: Tally, elsewhere: Elsewhere
    ) -> None:
        self._prior, self._x, self._tally = prior, x, tally
        seen = np.array([*zip(x, tally.patients[0], tally.dlts[0], strict=True), *elsewhere])
        self._tried, self._patients, self._dlts = seen[seen[:, 1] > 0].T
        self._size = int(tally.sizes[0])
        self._log_slope = self._rows()
        mode = self._modes(self._log_slope)
        self._low, high = (self._reach(mode, side) for side in (-1, 1))
        columns = max(160, int((high - self._low).max() / min(0.35, self._narrowest)))
        remedy = "The prior is too wide to integrate; narrow it."
        limits.at_most(columns * len(mode), limits.QUADRATURE_NODES, "quadrature nodes", remedy)
        self._step = (high - self._low) / (columns - 1)
        self._intercept = self._low[:, None] + self._step[:, None] * np.arange(columns)
        log_mass = self._log_density(self._intercept, self._log_slope[:, None])
        log_mass += np.log(self._step * (self._log_slope[1] - self._log_slope[0]))[:, None]
        self.log_evidence = float(special.logsumexp(log_mass))
        self._mass = np.exp(log_mass - self.log_evidence)
        self._up_to = _integral(self._mass)
        self._slope = slope_at(self._log_slope)

    @property
    def _narrowest(self) -> float:
        """The least standard deviation that the intercept can have within a row."""
        return (given_slope(self._prior, np.zeros(1))[1] ** -2 + self._size / 4) ** -0.5

    def _log_density(self, intercept: Array, log_slope: Array) -> Array:
        total, slope = log_prior(self._prior, intercept, log_slope), slope_at(log_slope)
        tally = self._tally
        for x, patients, dlts in zip(self._tried, self._patients, self._dlts, strict=True):
            logit = intercept + slope * x
            total += dlts * logit - patients * np.logaddexp(0, logit)
        if tally.positions is not None and tally.weights is not None:
            for dose, weight in zip(tally.positions[0], tally.weights[0], strict=True):
                total += np.log1p(-weight * special.expit(intercept + slope * self._x[dose]))
        return total

    def _modes(self, log_slope: Array) -> Array:
        centre, sd = given_slope(self._prior, log_slope)
        shift = slope_at(log_slope)[:, None] * self._tried

        def falling(intercept: Array) -> Array:
            expected = special.expit(intercept[:, None] + shift) @ self._patients
            return (intercept - centre) / sd**2 + expected - self._dlts.sum()

        pull = sd**2 * self._size + 1
        return bisect(falling, centre - pull, centre + pull, steps=int(np.log2(pull / sd)) + 14)

    def _reach(self, mode: Array, side: int) -> Array:
        """The intercept, on one side of each row's mode, at which the density has died away."""
        floor = self._log_density(mode, self._log_slope) - DROP
        # Pending patients can pull the mode down by this much, and are not in `_modes`.
        sd = given_slope(self._prior, mode)[1]
        far = 7 * sd + sd**2 * (self._size - self._patients.sum())

        def fallen(log_distance: Array) -> Array:
            return floor - self._log_density(mode + side * np.exp(log_distance), self._log_slope)

        return mode + side * np.exp(bisect(fallen, np.log(self._narrowest), np.log(far), steps=9))

    def _rows(self) -> Array:
        """Evenly spaced log slopes that span the posterior."""
        mean, sd = self._prior.mean[1], self._prior.sd[1]
        low, high = min(mean, -10) - 9 * sd, max(mean, 10) + 9 * sd
        while True:
            probe = np.linspace(low, high, 80)
            profile = self._log_density(self._modes(probe), probe)
            inside = np.flatnonzero(profile > profile.max() - DROP - 3)
            first, last = max(inside[0] - 1, 0), min(inside[-1] + 1, len(probe) - 1)
            low, high = probe[first], probe[last]
            if last - first > len(probe) / 3:
                break
        across = 0.3 * sd * (1 - self._prior.correlation**2) ** 0.5
        rows = int((high - low) / min(0.06, across, 0.15 * self._narrowest))
        remedy = "The prior is too extreme to integrate; use standard deviations from 0.01 to 30."
        limits.at_most(rows * 160, limits.QUADRATURE_NODES, "quadrature nodes", remedy)
        return np.linspace(low, high, max(160, rows))

    def _below(self, intercept: Array) -> Array:
        """P(the intercept is below a value that depends on the row): (..., row) to (...)."""
        return np.clip(self._up_to((intercept - self._low) / self._step).sum(axis=-1), 0, 1)

    def _spread(self, values: Array) -> tuple[Array, Array]:
        mean = (self._mass * values).sum()
        return mean, np.sqrt((self._mass * (values - mean) ** 2).sum())

    @cached_property
    def _moments(self) -> dict[str, tuple[Array, Array]]:
        shifts = self._x[:, None, None] * self._slope[:, None]
        rates = np.array([self._spread(special.expit(self._intercept + s)) for s in shifts])
        return {
            "intercept": self._spread(self._intercept),
            "log_slope": self._spread(self._log_slope[:, None]),
            "rate": (rates[:, 0], rates[:, 1]),
        }

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return self._moments

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        rows, marginal = self._log_slope, _integral(self._mass.sum(axis=1)[None])
        return {
            "intercept": lambda value: self._below(np.asarray(value)[..., None]),
            "log_slope": lambda value: marginal(
                (np.asarray(value)[..., None] - rows[0]) / (rows[1] - rows[0])
            )[..., 0],
        }

    @property
    def plugin(self) -> Array:
        intercept, log_slope = self._moments["intercept"][0], self._moments["log_slope"][0]
        return special.expit(intercept + slope_at(log_slope) * self._x)

    def p_above_at(self, x: ArrayLike, limit: ArrayLike) -> Array:
        """P(the DLT rate at any scaled dose > limit), which is P(the MTD for `limit` < x)."""
        level = special.logit(np.asarray(limit))[..., None]
        return 1 - self._below(level - np.asarray(x)[..., None] * self._slope)

    def survival(self, rates: Array) -> Array:
        return self.p_above_at(self._x, rates)

    def count_chances(self, position: int, patients: int) -> Array:
        logit = self._intercept + self._x[position] * self._slope[:, None]
        return mixed_binomial(special.expit(logit), self._mass, patients)

    def mtd_chances(self, target: float) -> Array:
        shift = self._x[:, None] * self._slope

        def excess(intercept: Array) -> Array:
            pair = special.expit(intercept + shift[:-1]) + special.expit(intercept + shift[1:])
            return pair - 2 * target

        level = special.logit(target)
        higher = self._below(bisect(excess, level - shift[1:], level - shift[:-1], steps=56))
        return np.maximum(-np.diff(np.concatenate([[1], higher, [0]])), 0)

    def mtd_quantile(self, probabilities: ArrayLike, target: float) -> Array:
        """Quantiles of the scaled dose at which the DLT rate is `target`."""
        return mtd_quantile(self.p_above_at, probabilities, target)


def mtd_quantile(
    p_above_at: Callable[[Array, float], Array], probabilities: ArrayLike, target: float
) -> Array:
    """Quantiles of the scaled dose at which the DLT rate is `target`."""
    wanted = np.asarray(probabilities, float)
    start = np.full(wanted.shape, 100.0)  # searched through sinh, for the heavy tails
    return np.sinh(bisect(lambda z: p_above_at(np.sinh(z), target) - wanted, -start, start, 40))
