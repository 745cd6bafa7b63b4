"""Rates in several groups, partly pooled."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayestrial.data.events import Counts
from bayestrial.errors import InputError
from bayestrial.models import mixture_priors
from bayestrial.models.base import Model, Posterior, Region
from bayestrial.models.group_rates import GroupRates
from bayestrial.models.mixing import mixing
from bayestrial.models.pieces import split_roughly
from bayestrial.numerics import Array
from bayestrial.priors import Beta, BetaPrior, Proper, parts_of

if TYPE_CHECKING:
    import pymc as pm

SPREAD_POINTS = 48
SPREAD_RANGE = 8.0  # in prior standard deviations


class HierarchicalRates(Model):
    """logit(rate) = logit(centre) + spread * offset, with standard normal offsets.

    Parameters
    ----------
    prior : Beta or Mixture, default Beta(1, 1)
        The prior on the centre.
    spread_sd : float, default 1
        The scale of the half-normal prior on the spread.
    """

    prior: BetaPrior = Beta(a=1, b=1)
    spread_sd: Proper = 1.0

    def pymc(self, data: Counts) -> "pm.Model":
        import pymc as pm

        events, patients = by_group(data)
        with pm.Model(coords={"group": list(data.groups or {})}) as model:
            centre = mixture_priors.beta("centre", self.prior)
            spread = pm.HalfNormal("spread", pm.Data("spread_sd", self.spread_sd))
            logit = pm.math.logit(centre) + spread * pm.Normal("offset", dims="group")
            rate = pm.Deterministic("rate", pm.math.invlogit(logit), dims="group")
            size = pm.Data("patients", patients, dims="group")
            seen = pm.Data("events_seen", events, dims="group")
            pm.Binomial("events", size, rate, observed=seen, dims="group")
        return model

    def exact(self, data: Counts) -> "HierarchicalPosterior":
        return HierarchicalPosterior(self, *by_group(data))

    def describe(self) -> str:
        return (
            f"Each group's log odds is normal about a centre whose rate has a {self.prior} prior, "
            f"with a standard deviation whose prior is half-normal with scale {self.spread_sd:g}."
        )


def by_group(data: Counts) -> tuple[Array, Array]:
    """Each group's events, and its patients."""
    if not data.groups:
        raise InputError("a hierarchical model needs counts by group")
    groups = data.groups.values()
    return np.array([g.events for g in groups]), np.array([g.patients for g in groups])


class HierarchicalPosterior(Posterior):
    """Quadrature over the centre and the spread, given which the groups are independent.

    A group's likelihood is smoothed by a normal of each spread, as a product of Fourier transforms.

    Attributes
    ----------
    groups : GroupRates
        The distribution of each group's rate, with `p_above`, `quantile` and `hpd`.
    """

    def __init__(self, model: HierarchicalRates, events: Array, patients: Array) -> None:
        shares, parts = parts_of(model.prior)
        a, b = np.array([[part.a, part.b] for part in parts]).T[..., None]
        points, weights = np.polynomial.legendre.leggauss(SPREAD_POINTS)
        root = (points + 1) / 2  # squared, to crowd the points near no spread
        spread = SPREAD_RANGE * model.spread_sd * root**2
        log_spread = np.log(weights * root) - 0.5 * (spread / model.spread_sd) ** 2

        step = min(0.1, 0.8 / np.sqrt(patients.sum() + (a + b).max()))
        reach = min(15 + 20 / min(a.min(), b.min()), 150)
        count = int((reach + 6 * spread[-1]) / step)
        logit = step * np.arange(-count, count + 1)
        rate = special.expit(logit)
        log_likelihood = np.outer(events, logit) - np.outer(patients, np.logaddexp(0, logit))
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        frequency = 2 * np.pi * np.fft.rfftfreq(2 * len(logit), step)
        kernel = np.exp(-0.5 * np.outer(spread, frequency) ** 2)
        inside = np.abs(logit) <= reach

        def smoothed(values: Array) -> Array:
            """Averaged over a group's logit, as (spread, centre). Mirrored, so the ends join."""
            transform = np.fft.rfft(np.concatenate([values, values[::-1]]))
            return np.fft.irfft(transform * kernel)[:, : len(logit)][:, inside]

        marginals = [np.maximum(smoothed(values), 1e-15) for values in likelihood]
        log_centre = a * logit - (a + b) * np.logaddexp(0, logit) - special.betaln(a, b)
        by_part = log_centre[:, inside] + np.log(shares)[:, None]
        log_centre = special.logsumexp(by_part, axis=0)
        log_mass = log_spread[:, None] + log_centre + sum(map(np.log, marginals))
        mass = special.softmax(log_mass)
        after = special.softmax(by_part, axis=0) @ mass.sum(axis=0)
        self._mixtures = mixing(model.prior, {"the centre of the groups": after})
        self._raw = np.array(
            [
                [
                    (mass * np.clip(smoothed(values * rate**power) / marginal, 0, 1)).sum()
                    for power in (1, 2)
                ]
                for values, marginal in zip(likelihood, marginals, strict=True)
            ]
        )
        densities = np.zeros_like(likelihood)
        for density, values, marginal in zip(densities, likelihood, marginals, strict=True):
            others = np.zeros((len(spread), len(logit)))  # the centre, given the other groups
            others[:, inside] = mass / marginal
            transform = np.fft.rfft(np.hstack([others, others[:, ::-1]])) * kernel
            density += values * np.fft.irfft(transform.sum(axis=0))[: len(logit)].clip(0)
        densities[:, 1:-1] += np.diff(densities, 2) / 24  # from a cell's middle to its mean
        masses = densities.clip(0) / densities.sum(axis=1, keepdims=True)
        self.groups = GroupRates(logit[1:] - step / 2, masses)
        self._rest = {
            "centre": (mass.sum(axis=0), rate[inside]),
            "spread": (mass.sum(axis=1), spread),
        }

    def moments(self) -> dict[str, tuple[Array, Array]]:
        raw = {name: (p @ x, p @ x**2) for name, (p, x) in self._rest.items()}
        raw["rate"] = self._raw[:, 0], self._raw[:, 1]
        return {name: (m, np.sqrt(np.maximum(m2 - m**2, 0))) for name, (m, m2) in raw.items()}

    def regions(self, level: float) -> dict[str, list[Region]]:
        whole = self.groups.hpd(level)
        if self._mixtures:
            return {"rate": split_roughly(whole, self.groups.quantile, level)}
        return {"rate": [[(lower, upper)] for lower, upper in whole.T]}

    def mixtures(self) -> list[dict[str, Any]]:
        return self._mixtures

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {}
