"""Constant hazards within intervals, for one or more competing causes, with gamma priors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from bayestrial.data.events import DAYS_A_YEAR, Times
from bayestrial.errors import InputError, suggest
from bayestrial.models.base import Model, Posterior, Region
from bayestrial.numerics import Array
from bayestrial.priors import Gamma
from bayestrial.spec import Positive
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
    """

    window_days: Positive
    breaks: tuple[Positive, ...] = Field((), max_length=50)
    causes: tuple[str, ...] = Field(("event",), min_length=1, max_length=10)
    at: tuple[float, ...] = ()
    prior: Gamma = DEFAULT_HAZARD_PRIOR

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
            shape, rate = pm.Data("shape", self.prior.shape), pm.Data("rate", self.prior.rate)
            hazard = pm.Gamma("hazard", alpha=shape, beta=rate, dims=cell)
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
        return HazardPosterior(self, self.prior.shape + events, self.prior.rate + years)

    def describe(self) -> str:
        breaks = listed(f"{day:g}" for day in self.breaks)
        kind = f"Hazards that may change at day {breaks}," if breaks else "A constant hazard"
        return (
            f"{kind} up to day {self.window_days:g}, with a {self.prior} prior on each hazard, "
            "in events a patient-year."
        )


@dataclass(frozen=True)
class HazardPosterior(Posterior):
    """Independent Gamma(shape[cause, interval], rate[interval]) hazards."""

    model: PiecewiseHazard
    shape: Array
    rate: Array

    def curve_moments(self, days: Array) -> dict[str, tuple[Array, Array]]:
        """Survival (day) and incidence (cause, day), in closed form.

        An interval's total hazard is gamma, and each cause's fraction of it an independent beta. So
        both moments of incidence follow from one pass over the intervals, last to first.
        """
        years, total = self.model.years_within(days), self.shape.sum(axis=0)
        stay, stay2 = ((1 + power * years / self.rate) ** -total for power in (1, 2))
        fraction = (self.shape / total)[:, None, :]
        fraction2 = fraction * ((self.shape + 1) / (total + 1))[:, None, :]
        first = second = np.zeros((len(self.shape), len(days)))
        for j in reversed(range(len(total))):
            s1, s2 = stay[:, j], stay2[:, j]
            second = (
                fraction2[..., j] * (1 - 2 * s1 + s2)
                + 2 * fraction[..., j] * (s1 - s2) * first
                + s2 * second
            )
            first = fraction[..., j] * (1 - s1) + s1 * first
        raw = {"survival": (stay.prod(axis=1), stay2.prod(axis=1)), "incidence": (first, second)}
        return {k: (m, np.sqrt(np.maximum(m2 - m**2, 0))) for k, (m, m2) in raw.items()}

    @cached_property
    def _hazard_points(self) -> Array:
        from scipy.stats import qmc

        unit = qmc.Sobol(self.shape.size, rng=0).random(QUASI_RANDOM_POINTS)
        return special.gammaincinv(self.shape, unit.reshape(-1, *self.shape.shape)) / self.rate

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

    def p_above(self, limit: float, days: Array, cause: str | None) -> Array:
        """P(survival, or the incidence of `cause`, is above `limit`) at each of `days`."""
        if self.shape.size > 1:
            return (self.curve_points(days, cause) > limit).mean(axis=0)
        with np.errstate(divide="ignore"):
            hazard = -np.log(limit if cause is None else 1 - limit) / (days / DAYS_A_YEAR)
        tail = special.gammainc if cause is None else special.gammaincc
        return tail(self.shape.item(), self.rate.item() * hazard)

    def quantile(self, probabilities: Array, days: Array, cause: str | None) -> Array:
        """Quantiles of survival, or of the incidence of `cause`: (probability, day)."""
        if self.shape.size > 1:
            # One sort is far quicker than `np.quantile` for a thousand probabilities.
            ranks = np.linspace(0, 1, QUASI_RANDOM_POINTS)
            points = np.sort(self.curve_points(days, cause).T)
            return np.stack([np.interp(probabilities, ranks, own) for own in points], axis=-1)
        below = 1 - probabilities if cause is None else probabilities
        hazard = special.gammaincinv(self.shape.item(), below) / self.rate.item()
        survival = np.exp(-np.outer(hazard, days / DAYS_A_YEAR))
        return survival if cause is None else 1 - survival

    def hpd(self, level: float, days: Array, cause: str | None) -> tuple[Array, Array]:
        """The ends of the shortest interval that holds `level`, at each of `days`."""
        below = np.linspace(0, 1 - level, 501)
        ends = np.minimum(np.append(below, below + level), 1)
        lower, upper = np.split(self.quantile(ends, days, cause), 2)
        shortest = (upper - lower).argmin(axis=0), np.arange(len(days))
        return lower[shortest], upper[shortest]

    def regions(self, level: float) -> dict[str, list[Region]]:
        def of(cause: str | None) -> list[Region]:
            ends = self.hpd(level, np.array(self.model.days), cause)
            return [[interval] for interval in zip(*ends, strict=True)]

        incidence = [region for cause in self.model.causes for region in of(cause)]
        return {"survival": of(None), "incidence": incidence}

    def moments(self) -> dict[str, tuple[Array, Array]]:
        hazard = (self.shape / self.rate, np.sqrt(self.shape) / self.rate)
        return {"hazard": hazard, **self.curve_moments(np.array(self.model.days))}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {"hazard": lambda hazard: special.gammainc(self.shape, self.rate * hazard)}


@lru_cache(maxsize=2)
def _unit_points(dimensions: int) -> Array:
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, rng=0).random(QUASI_RANDOM_POINTS)


@lru_cache(maxsize=128)
def _gamma_points(shape: float, dimension: int, dimensions: int) -> Array:
    """Small groups have the same few counts of events, and so share this slow step."""
    return special.gammaincinv(shape, _unit_points(dimensions)[:, dimension])
