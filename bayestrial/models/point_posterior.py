"""One trial's whole posterior under a model written in PyMC, with its numerical error."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Tally
from bayestrial.errors import InputError
from bayestrial.models.density import Density, split
from bayestrial.models.dose_posterior import DosePosterior, mixed_binomial
from bayestrial.models.lattice import COPIES
from bayestrial.models.points import (
    USUAL_EFFORT,
    clouds,
    event_rates,
    frames_of,
    least_error,
    pooled,
)
from bayestrial.numerics import Array
from bayestrial.spec import Probability, checked

EVENTS = ("rate", "response_rate")


class PointPosterior(DosePosterior):
    """A posterior held as weighted points, which need no seed. See `DosePosterior`.

    Attributes
    ----------
    mass : numpy.ndarray
        Each point's posterior probability.
    values : dict of numpy.ndarray
        Each parameter, `rate` and any `response_rate`, with the points on the last axis.
    """

    smooth = False

    def __init__(self, density: Density, tally: Tally, doses: int) -> None:
        self.mixing: list[dict[str, Any]] = []
        self._density, self._doses = density, doses
        ((frame, _),) = frames_of(density, tally, USUAL_EFFORT)
        parts = [
            (cloud.nodes.log_mass(tally)[0], cloud.rates[:, :doses], cloud.parameters)
            for cloud in clouds(density, frame, USUAL_EFFORT)
        ]
        log_mass, rates, self._parameters = (
            np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)
        )
        self.log_evidence = float(special.logsumexp(log_mass) - np.log(COPIES))
        self.mass = special.softmax(log_mass)
        own = split(self._parameters.T, list(density.shapes.values()))
        self.values = {
            name: np.moveaxis(value, 0, -1) for name, value in zip(density.shapes, own, strict=True)
        } | dict(zip(EVENTS, rates, strict=False))

    def expect(self, values: Array) -> tuple[Array, Array]:
        """Give the posterior mean of any quantity, with a bound on its numerical error.

        Parameters
        ----------
        values : numpy.ndarray
            The quantity, made from `values`, with the points on the last axis.

        Returns
        -------
        mean, error : numpy.ndarray
        """
        mass = self.mass.reshape(COPIES, -1)
        portions = np.maximum(mass.sum(axis=1), 1e-300)
        sums = np.einsum("...cp,cp->...c", values.reshape(*values.shape[:-1], *mass.shape), mass)
        mean, error = pooled(np.moveaxis(sums / portions, -1, 0)[:, None], portions[:, None])
        return mean[0], error[0]

    @property
    def mean_error(self) -> Array:
        """A bound on the numerical error of `mean`, at each dose."""
        return self.expect(self.values["rate"])[1] + least_error(USUAL_EFFORT) / 100

    def p_above_error(self, limit: float) -> Array:
        """Give a bound on the numerical error of `p_above`.

        Parameters
        ----------
        limit : float
            A rate between 0 and 1.

        Returns
        -------
        numpy.ndarray
            The bound at each dose.
        """
        past = self.values["rate"] > checked(Probability, limit, "limit")
        return self.expect(past)[1] + least_error(USUAL_EFFORT)

    def mixtures(self) -> list[dict[str, Any]]:
        return self.mixing

    def findings(self, target: float) -> dict[str, Any]:
        errors = {"mean": self.mean_error, "probability": self.p_above_error(target)}
        largest = {key: float(error.max()) for key, error in errors.items()}
        return super().findings(target) | {"numerical_error": largest}

    @property
    def mean_response(self) -> Array:
        """The posterior mean of the response rate, in a model of efficacy."""
        return self._response @ self.mass

    def p_response_above(self, limit: float) -> Array:
        """Give the probability that the response rate is above a limit, in a model of efficacy.

        Parameters
        ----------
        limit : float
            A rate between 0 and 1.

        Returns
        -------
        numpy.ndarray
            The probability at each dose.
        """
        return self.expect(self._response > checked(Probability, limit, "limit"))[0]

    @property
    def _response(self) -> Array:
        if "response_rate" not in self.values:
            raise InputError("this model describes toxicity alone, so it has no response rate")
        return self.values["response_rate"]

    @cached_property
    def _moments(self) -> dict[str, tuple[Array, Array]]:
        means = {name: value @ self.mass for name, value in self.values.items()}
        return {
            name: (mean, np.sqrt((self.values[name] - mean[..., None]) ** 2 @ self.mass))
            for name, mean in means.items()
        }

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return self._moments

    def _below(self, name: str, value: Array) -> Array:
        return (self.values[name] <= np.asarray(value)[..., None]) @ self.mass

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {name: partial(self._below, name) for name in self._density.shapes}

    def errors(self) -> dict[str, tuple[Array, Array]]:
        """A distribution function's error is taken at the mean, near which it is greatest."""
        found = {}
        for name, value in self.values.items():
            mean, error = self.expect(value)
            below = self.expect(value <= np.asarray(mean)[..., None])[1]
            found[name] = error, below + least_error(USUAL_EFFORT)
        return found

    @property
    def plugin(self) -> Array:
        chances = self._density.chances((self._parameters @ self.mass)[None])
        return event_rates(chances)[0, : self._doses, 0]

    @cached_property
    def _ranked(self) -> list[tuple[Array, Array]]:
        """Each dose's rates in order, with the probability of the points before each."""
        orders = [(rates, np.argsort(rates)) for rates in self.values["rate"]]
        return [(rates[at], np.append(0, np.cumsum(self.mass[at]))) for rates, at in orders]

    def survival(self, rates: Array) -> Array:
        if not rates.ndim:
            return np.minimum(self.expect(self.values["rate"] > rates)[0], 1)
        limits = np.moveaxis(rates + np.zeros(self._doses), -1, 0)
        below = [
            before[np.searchsorted(ranked, limit, side="right")]
            for (ranked, before), limit in zip(self._ranked, limits, strict=True)
        ]
        return np.maximum(1 - np.stack(below, axis=-1), 0)

    def inverse_cdf(self, probabilities: Array) -> Array:
        return np.column_stack(
            [np.interp(probabilities, (at[1:] + at[:-1]) / 2, rates) for rates, at in self._ranked]
        )

    def count_chances(self, position: int, patients: int) -> Array:
        return mixed_binomial(self.values["rate"][position], self.mass, patients)

    def mtd_chances(self, target: float) -> Array:
        """The nearest rate on each side is found first, since a distance can lose a tiny rate."""
        rates, points = self.values["rate"], np.arange(len(self.mass))
        under, over = (
            np.where(side, rates, far) for side, far in ((rates <= target, -9), (rates > target, 9))
        )
        below, above = len(rates) - 1 - under[::-1].argmax(axis=0), over.argmin(axis=0)
        lower = under[below, points] + over[above, points] >= 2 * target
        return np.bincount(np.where(lower, below, above), self.mass, len(rates))
