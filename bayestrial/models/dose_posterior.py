"""What can be asked of one trial's posterior, under any model of dose and toxicity."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.models.base import Posterior, Region
from bayestrial.models.pieces import outer_ends, split_exactly, split_roughly
from bayestrial.numerics import Array, binomial, false_position
from bayestrial.spec import Probability, checked

_SLIDES = np.linspace(-2.5, 2.5, 25)  # places of an interval, from lowest to highest
_LOGITS = np.sinh(np.linspace(-1, 1, 25) * np.arcsinh(36))  # between which a quantile is sought
_AT_THE_END = 1e-5
_BINS = 8192
_Count = Annotated[int, Field(ge=0, le=limits.PATIENTS)]


class DosePosterior(Posterior):
    """One trial's posterior. Each method gives a value for each dose, on the last axis.

    A subclass supplies `moments`, `cdfs`, `plugin`, `survival`, `mtd_chances` and `count_chances`,
    and sets `log_evidence`.

    Attributes
    ----------
    log_evidence : float
        The log of the prior mean of the likelihood, with no binomial coefficients. The difference
        between two models, or two priors, is their log Bayes factor.
    """

    log_evidence: float
    smooth: bool = True
    """Whether `survival` is exact enough for its slope to be a density."""

    @property
    def mean(self) -> Array:
        """The posterior mean of the DLT rate."""
        return self.moments()["rate"][0]

    @property
    @abstractmethod
    def plugin(self) -> Array:
        """The curve at the posterior mean of the parameters that have the prior."""

    def p_above(self, limit: float) -> Array:
        """Give the probability that the DLT rate is above a limit.

        Parameters
        ----------
        limit : float
            A rate between 0 and 1.

        Returns
        -------
        numpy.ndarray
            The probability at each dose.
        """
        return self.survival(np.array(checked(Probability, limit, "limit")))

    def quantile(self, probabilities: ArrayLike) -> Array:
        """Give quantiles of the DLT rate.

        Parameters
        ----------
        probabilities : array_like
            Each between 0 and 1.

        Returns
        -------
        numpy.ndarray
            The quantiles, as (probability, dose).
        """
        wanted = np.atleast_1d(probabilities).tolist()
        return self.inverse_cdf(
            np.array([checked(Probability, p, "probabilities") for p in wanted])
        )

    def p_mtd(self, target: float) -> Array:
        """Give the probability that a dose's DLT rate is the nearest to the target.

        Parameters
        ----------
        target : float
            The DLT rate that defines the maximum tolerated dose.

        Returns
        -------
        numpy.ndarray
            The probability at each dose. They sum to 1.
        """
        return self.mtd_chances(checked(Probability, target, "target"))

    def hpd(self, level: float = 0.95) -> Array:
        """Give the highest posterior density interval of the DLT rate.

        It is the shortest interval that holds `level` of the posterior. It starts at 0, or ends at
        1, if the density is highest there. Under a U-shaped density it takes in the heavier end.
        Where a mixture prior splits the region in pieces, these are its outer ends.

        Parameters
        ----------
        level : float
            The posterior probability inside the interval.

        Returns
        -------
        numpy.ndarray
            The lower ends and the upper ends, as (2, dose).
        """
        return outer_ends(self.regions(level)["rate"])

    def _shortest_intervals(self, level: float) -> Array:
        below = (1 - level) * special.expit(2 * np.sinh(_SLIDES))
        ends = self.inverse_cdf(np.concatenate([below, below + level]))
        by_dose = ends.reshape(2, len(below), -1).transpose(2, 1, 0)
        return np.transpose([_shortest(intervals) for intervals in by_dose])

    def regions(self, level: float) -> dict[str, list[Region]]:
        """`hpd`, under the name of the PyMC variable. A mixture prior may split it in pieces."""
        level = checked(Probability, level, "level")
        if level not in self._regions:
            whole = self._shortest_intervals(level)
            if not self.mixtures():
                self._regions[level] = [[(lower, upper)] for lower, upper in whole.T]
            elif self.smooth:
                self._regions[level] = split_exactly(whole, self.survival, level)
            else:
                self._regions[level] = split_roughly(whole, self.inverse_cdf, level)
        return {"rate": self._regions[level]}

    @cached_property
    def _regions(self) -> dict[float, list[Region]]:
        return {}

    def predictive(self, patients: ArrayLike) -> Array:
        """Give the posterior predictive distribution of the DLTs among new patients.

        Parameters
        ----------
        patients : array_like
            The number of patients at each dose, or one number for all.

        Returns
        -------
        numpy.ndarray
            The chance of each number of DLTs from 0 up, as (number of DLTs, dose).
        """
        sizes = self._by_dose(patients, "patients")
        chances = np.zeros((sizes.max() + 1, len(sizes)))
        for position, size in enumerate(sizes.tolist()):
            chances[: size + 1, position] = self.count_chances(position, size) if size else 1
        return chances

    def p_predictive(self, patients: ArrayLike, dlts: ArrayLike) -> Array:
        """Give the posterior predictive chance of at least as many DLTs as were seen.

        Parameters
        ----------
        patients, dlts : array_like
            The patients at each dose whose outcome is known, and those of them who had a DLT.

        Returns
        -------
        numpy.ndarray
            The chance at each dose, or NaN where there are no patients. A small one shows that
            the model understates the toxicity there.
        """
        sizes, seen = self._by_dose(patients, "patients"), self._by_dose(dlts, "dlts")
        if (seen > sizes).any():
            raise InputError("dlts: a dose cannot have more DLTs than patients")
        chances = self.predictive(np.where(seen > 0, sizes, 0))
        as_many = (chances * (np.arange(len(chances))[:, None] >= seen)).sum(axis=0)
        return np.where(sizes > 0, np.minimum(as_many, 1), np.nan)

    def findings(self, target: float) -> dict[str, Any]:
        """What `next` and `fit` report of this kind of posterior alone, by its key in the JSON."""
        return {"mixtures": rows} if (rows := self.mixtures()) else {}

    def _by_dose(self, counts: ArrayLike, name: str) -> Array:
        given, doses = np.ravel(counts).tolist(), len(self.mean)
        if len(given) not in (1, doses):
            raise InputError(f"{name}: give one number for each of the {doses} doses")
        return np.broadcast_to(checked(list[_Count], given, name), doses)

    @abstractmethod
    def survival(self, rates: Array) -> Array:
        """P(each dose's DLT rate > `rates`), which broadcast against the doses on the last axis."""

    def inverse_cdf(self, probabilities: Array) -> Array:
        """Quantiles as (probability, dose). This one searches `survival`; override it if slow."""

        def score(logit: Array) -> Array:
            """The normal score of the distribution function, which is nearly straight."""
            return -special.ndtri(self.survival(special.expit(logit)).clip(1e-15, 1 - 1e-15))

        doses, known = np.arange(len(self.mean)), score(_LOGITS[:, None])
        wanted = special.ndtri(probabilities)[:, None].clip(known[0], known[-1])
        above = (known[:, None] >= wanted).argmax(axis=0).clip(1)
        around = np.stack([above - 1, above])
        values = known[around, doses] - wanted
        return special.expit(false_position(lambda z: score(z) - wanted, _LOGITS[around], values))

    @abstractmethod
    def mtd_chances(self, target: float) -> Array:
        """`p_mtd`, for a target that has been checked."""

    @abstractmethod
    def count_chances(self, position: int, patients: int) -> Array:
        """The predictive chance of 0 to `patients` DLTs at one dose. See `mixed_binomial`."""


def _shortest(intervals: Array) -> Array:
    """The shortest of the intervals (slide, end), by a polynomial through its neighbours."""
    best = int(np.argmin(np.round(intervals[:, 1] - intervals[:, 0], 12) + 1e-13 * _SLIDES**2))
    lower, upper = intervals[best]
    if 0 < best < len(intervals) - 1:
        near = np.arange(max(best - 3, 0), min(best + 4, len(intervals)))
        terms = np.linalg.solve(np.vander(near - best), intervals[near])
        between = np.vander(np.linspace(-1, 1, 4001), len(near)) @ terms
        widths = between[:, 1] - between[:, 0]
        if np.ptp(widths) > 1e-12:
            least, most = intervals[best - 1], intervals[best + 1]
            lower, upper = np.clip(between[np.argmin(widths)], least, most)
    if lower < _AT_THE_END * upper:
        lower = 0
    if 1 - upper < _AT_THE_END * (1 - lower):
        upper = 1
    return np.array([lower, upper], float)


def mixed_binomial(rates: Array, mass: Array, patients: int) -> Array:
    """The chance of 0 to `patients` events, when the rate is drawn from weighted points."""
    rates, mass = np.ravel(rates), np.ravel(mass)
    if len(rates) > _BINS:  # pool close rates at their mean, on the scale that steadies a variance
        bins = (np.arcsin(np.sqrt(rates)) * (2 / np.pi * _BINS)).astype(int)
        moment, mass = np.bincount(bins, mass * rates), np.bincount(bins, mass)
        rates = np.minimum(moment / np.maximum(mass, 1e-300), 1)
    held = mass > 1e-14
    return mass[held] @ binomial(patients, rates[held])
