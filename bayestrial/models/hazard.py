"""Constant hazards within intervals, for one or more competing causes, with gamma priors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from bayestrial.data.events import DAYS_A_YEAR, Times
from bayestrial.errors import InputError, suggest
from bayestrial.models import mixture_priors
from bayestrial.models.base import Alternative, Model, Posterior, Region, components_of
from bayestrial.models.mixed_hazard import GammaMixtures
from bayestrial.models.mixing import mixing
from bayestrial.models.pieces import outer_ends, split_exactly, split_roughly
from bayestrial.numerics import Array
from bayestrial.priors import Gamma, GammaPrior, Mixture, parts_of
from bayestrial.spec import Many, Positive
from bayestrial.text import listed

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_HAZARD_PRIOR = Gamma(shape=0.5, rate=0.1)
QUASI_RANDOM_POINTS = 2**14


class PiecewiseHazard(Model):
    """Hazards, in events a patient-year, with follow-up censored at `window_days`.

    `breaks` are the days at which the hazards may change. Each cause has its own hazard in each
    interval, and each hazard has the `prior`. Curves are reported at the days in `at`, or else
    at the end of each interval.

    Parameters
    ----------
    window_days : float
        The day at which follow-up is censored.
    breaks : sequence of float, optional
        The days at which the hazards may change.
    causes : sequence of str, default ("event",)
        The names of the competing causes.
    at : sequence of float, optional
        The days at which curves are reported.
    prior : Gamma or Mixture, default Gamma(0.5, 0.1)
        The prior of each hazard, apart from the others.
    """

    window_days: Positive
    breaks: Many[Positive] = Field(default=(), max_length=50)
    causes: Many[str] = Field(default=("event",), min_length=1, max_length=10)
    at: Many[float] = ()
    prior: GammaPrior = DEFAULT_HAZARD_PRIOR

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(a >= b for a, b in pairwise([*self.breaks, self.window_days])):
            raise ValueError("breaks must rise, and all come before window_days")
        if any(not 0 <= day <= self.window_days for day in self.at):
            raise ValueError("the days in at must lie from 0 to window_days")
        if len(set(self.causes)) < len(self.causes):
            raise ValueError("each cause may be named only once")
        return self

    @property
    def days(self) -> tuple[float, ...]:
        return self.at or (*self.breaks, self.window_days)

    def no_data(self) -> Times:
        """No patients, which gives the prior."""
        return Times()

    def years_within(self, days: Array) -> Array:
        """The years spent in each interval (last axis) by someone followed for `days`."""
        edges = np.array([0, *self.breaks, self.window_days])
        return np.clip(days[..., None] - edges[:-1], 0, np.diff(edges)) / DAYS_A_YEAR

    def tally(self, data: Times) -> tuple[Array, Array]:
        """Events by cause and interval, and patient-years by interval."""
        events = np.zeros((len(self.causes), len(self.breaks) + 1), int)
        for day, cause in zip(data.days, data.cause, strict=True):
            if cause is not None and cause not in self.causes:
                raise InputError(f'unknown cause "{cause}". {suggest(cause, self.causes)}')
            if cause is not None and day <= self.window_days:
                events[self.causes.index(cause), np.searchsorted(self.breaks, day)] += 1
        return events, self.years_within(np.array(data.days, float)).sum(axis=0)

    def pymc(self, data: Times) -> "pm.Model":
        import pymc as pm

        events, years = self.tally(data)
        # Events on day 0 alone leave no time at risk, where a Poisson count must be 0. A floor
        # keeps the likelihood's shape, hazard ** events, and is too small to move anything else.
        years = np.maximum(years, 1e-12)
        ends = [*self.breaks, self.window_days]
        coords = {"cause": self.causes, "interval": ends, "day": self.days}
        cell = ("cause", "interval")
        with pm.Model(coords=coords) as model:
            hazard = mixture_priors.gamma("hazard", self.prior, "shape", "rate", dims=cell)
            exposure = pm.Data("exposure_years", years, dims="interval")
            seen = pm.Data("events_seen", events, dims=cell)
            pm.Poisson("events", hazard * exposure, observed=seen, dims=cell)

            within = self.years_within(np.array(self.days))
            total = hazard.sum(axis=0)
            step = pm.Data("years_within", within, dims=("day", "interval")) * total
            leaving = pm.math.exp(step - step.cumsum(axis=1)) - pm.math.exp(-step.cumsum(axis=1))
            pm.Deterministic("survival", pm.math.exp(-step.sum(axis=1)), dims="day")
            incidence = ((hazard / total)[:, None, :] * leaving).sum(axis=2)
            pm.Deterministic("incidence", incidence, dims=("cause", "day"))
        return model

    def exact(self, data: Times) -> "HazardPosterior":
        events, years = self.tally(data)
        weights, parts = parts_of(self.prior)
        before = np.array([[part.shape, part.rate] for part in parts]).T
        shape, rate = np.broadcast_arrays(before[0] + events[..., None], before[1] + years[:, None])
        logs = np.log(weights) + _log_area(shape, rate) - _log_area(*before)
        hazards = GammaMixtures(shape, rate, special.softmax(logs, axis=-1))
        return HazardPosterior(self, hazards, float(special.logsumexp(logs, axis=-1).sum()))

    def alternatives(self, data: Times) -> list[Alternative]:
        if not isinstance(self.prior, Mixture) or self.breaks or len(self.causes) > 1:
            return []
        each = zip(*components_of(self), self.exact(data).hazards.shares[0, 0], strict=True)
        return [Alternative("", model, before, after) for before, model, after in each]

    def describe(self) -> str:
        breaks = listed(f"{day:g}" for day in self.breaks)
        kind = f"Hazards that may change at day {breaks}," if breaks else "A constant hazard"
        return (
            f"{kind} up to day {self.window_days:g}, with a {self.prior} prior on each hazard, "
            "in events a patient-year."
        )


def _log_area(shape: Array, rate: Array) -> Array:
    return special.gammaln(shape) - shape * np.log(rate)


@dataclass(frozen=True)
class HazardPosterior(Posterior):
    """An independent hazard for each cause and interval: a gamma, or a mixture of gammas."""

    model: PiecewiseHazard
    hazards: GammaMixtures
    log_evidence: float

    @property
    def _single(self) -> bool:
        return self.hazards.shape[..., 0].size == 1

    def curve_moments(self, days: Array) -> dict[str, tuple[Array, Array]]:
        """Survival (day) and incidence (cause, day), in one pass from the last interval."""
        stay, stay2, leave, leave2, both = self.hazards.interval_terms(
            self.model.years_within(days)
        )
        first = second = np.zeros(leave.shape[:2])
        for j in reversed(range(stay.shape[1])):
            second = leave2[..., j] + 2 * both[..., j] * first + stay2[:, j] * second
            first = leave[..., j] + stay[:, j] * first
        raw = {"survival": (stay.prod(axis=1), stay2.prod(axis=1)), "incidence": (first, second)}
        return {k: (m, np.sqrt(np.maximum(m2 - m**2, 0))) for k, (m, m2) in raw.items()}

    @cached_property
    def _hazard_points(self) -> Array:
        from scipy.stats import qmc

        cells = self.hazards.shape[..., 0]
        unit = qmc.Sobol(cells.size, rng=0).random(QUASI_RANDOM_POINTS)
        return self.hazards.points(unit.reshape(-1, *cells.shape))

    def curve_points(self, days: Array, cause: str | None) -> Array:
        """Survival, or one cause's incidence, at fixed quasi-random points: (point, day)."""
        hazard = self._hazard_points
        total = np.maximum(hazard.sum(axis=1), 1e-300)
        step = self.model.years_within(days) * total[:, None, :]
        if cause is None:
            return np.exp(-step.sum(axis=2))
        leaving = np.exp(step - step.cumsum(axis=2)) * -np.expm1(-step)
        fraction = hazard[:, self.model.causes.index(cause)] / total
        return (leaving * fraction[:, None, :]).sum(axis=2)

    def p_above(self, limit: Array | float, days: Array, cause: str | None) -> Array:
        """P(survival, or the incidence of `cause`, is above `limit`) at each of `days`."""
        if not self._single:
            return (self.curve_points(days, cause) > limit).mean(axis=0)
        with np.errstate(divide="ignore"):
            hazard = -np.log(limit if cause is None else 1 - limit) / (days / DAYS_A_YEAR)
        tail = special.gammainc if cause is None else special.gammaincc
        one = self.hazards
        return tail(one.shape[0, 0], one.rate[0, 0] * hazard[..., None]) @ one.shares[0, 0]

    def quantile(self, probabilities: Array, days: Array, cause: str | None) -> Array:
        """Quantiles of survival, or of the incidence of `cause`: (probability, day)."""
        if not self._single:
            # One sort is far quicker than `np.quantile` for a thousand probabilities.
            ranks = np.linspace(0, 1, QUASI_RANDOM_POINTS)
            points = np.sort(self.curve_points(days, cause).T)
            return np.stack([np.interp(probabilities, ranks, own) for own in points], axis=-1)
        below = 1 - probabilities if cause is None else probabilities
        hazard = self.hazards.quantile(below[:, None, None])[:, 0, 0]
        survival = np.exp(-np.outer(hazard, days / DAYS_A_YEAR))
        return survival if cause is None else 1 - survival

    def hpd(self, level: float, days: Array, cause: str | None) -> Array:
        """The outer ends of the highest-density region at each of `days`, as (end, day)."""
        return outer_ends(self._regions(level, days, cause))

    def _regions(self, level: float, days: Array, cause: str | None) -> list[Region]:
        """The shortest interval that holds `level`, unless a mixture prior splits the region."""
        below = np.linspace(0, 1 - level, 501)
        ends = np.minimum(np.append(below, below + level), 1)
        lower, upper = np.split(self.quantile(ends, days, cause), 2)
        shortest = (upper - lower).argmin(axis=0), np.arange(len(days))
        whole = np.array([lower[shortest], upper[shortest]])
        if not isinstance(self.model.prior, Mixture):
            return [[(low, high)] for low, high in whole.T]
        if self._single:
            return split_exactly(whole, lambda limits: self.p_above(limits, days, cause), level)
        return split_roughly(whole, lambda chances: self.quantile(chances, days, cause), level)

    def regions(self, level: float) -> dict[str, list[Region]]:
        days, causes = np.array(self.model.days), self.model.causes
        incidence = [region for cause in causes for region in self._regions(level, days, cause)]
        return {"survival": self._regions(level, days, None), "incidence": incidence}

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return {"hazard": self.hazards.moments(), **self.curve_moments(np.array(self.model.days))}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {"hazard": self.hazards.below}

    def mixtures(self) -> list[dict[str, Any]]:
        model, shares = self.model, {}
        for cause, own in zip(model.causes, self.hazards.shares, strict=True):
            name = "the hazard" + f" of {cause}" * (len(model.causes) > 1)
            for end, weights in zip([*model.breaks, model.window_days], own, strict=True):
                shares[name + f" up to day {end:g}" * bool(model.breaks)] = weights
        return mixing(model.prior, shares, "patient-years")
