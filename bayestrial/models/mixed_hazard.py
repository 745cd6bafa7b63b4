"""Independent hazards, each with a gamma distribution or a mixture of them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayestrial.numerics import Array, bisect

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_CROWDING = 6  # a vague gamma's transform falls steeply from time 0


@dataclass(frozen=True)
class GammaMixtures:
    """Gammas in the proportions `shares`. Each array is (cause, interval, component)."""

    shape: Array
    rate: Array
    shares: Array

    def moments(self) -> tuple[Array, Array]:
        means = self.shape / self.rate
        mean = (self.shares * means).sum(axis=-1)
        square = means / self.rate + (means - mean[..., None]) ** 2
        return mean, np.sqrt((self.shares * square).sum(axis=-1))

    def below(self, hazard: Array) -> Array:
        """P(each hazard < `hazard`), which broadcasts against (cause, interval)."""
        each = special.gammainc(self.shape, self.rate * np.asarray(hazard)[..., None])
        return (self.shares * each).sum(axis=-1)

    def quantile(self, probability: Array) -> Array:
        ends = special.gammaincinv(self.shape, probability[..., None]) / self.rate
        if ends.shape[-1] == 1:
            return ends[..., 0]
        logs = np.log(ends.clip(1e-300, 1e300))
        return np.exp(
            bisect(lambda z: self.below(np.exp(z)) - probability, logs.min(-1), logs.max(-1))
        )

    def points(self, unit: Array) -> Array:
        """Hazards from uniform points: each component has its share of the unit interval."""
        if self.shape.shape[-1] == 1:
            return special.gammaincinv(self.shape[..., 0], unit) / self.rate[..., 0]
        starts = self.shares.cumsum(axis=-1) - self.shares
        chosen = (unit[..., None] >= starts).sum(axis=-1) - 1
        at = (*np.indices(self.shape.shape[:2]), chosen)
        within = ((unit - starts[at]) / np.maximum(self.shares[at], 1e-300)).clip(0, 1 - 1e-12)
        return special.gammaincinv(self.shape[at], within) / self.rate[at]

    def _transform(self, years: Array, power: int = 0) -> Array:
        """E(hazard ** power * exp(-years * hazard)), as (..., cause, interval)."""
        more = self.rate + years[..., None, :, None]
        factor = special.poch(self.shape, power) / more**power
        return (self.shares * factor * (self.rate / more) ** self.shape).sum(axis=-1)

    def interval_terms(self, years: Array) -> tuple[Array, ...]:
        """For `years` (day, interval): E(S), E(S²), and by cause E(I), E(I²) and E(I S).

        S is the chance of staying through an interval, and I that of leaving it by the cause.
        """
        return self._closed_terms(years) if self.shape.shape[-1] == 1 else self._summed_terms(years)

    def _closed_terms(self, years: Array) -> tuple[Array, ...]:
        """An interval's total hazard is gamma, and each cause's share of it an independent beta."""
        shape, rate = self.shape[..., 0], self.rate[0, :, 0]
        total = shape.sum(axis=0)
        stay, stay2 = ((1 + power * years / rate) ** -total for power in (1, 2))
        share = (shape / total)[:, None, :]
        share2 = share * ((shape + 1) / (total + 1))[:, None, :]
        return (
            stay,
            stay2,
            share * (1 - stay),
            share2 * (1 - 2 * stay + stay2),
            share * (stay - stay2),
        )

    def _summed_terms(self, years: Array) -> tuple[Array, ...]:
        """Each term by cause is an integral, over time, of the hazards' Laplace transforms."""
        root = (_POINTS[:, None, None] + 1) / 2
        early = years * root**_CROWDING
        step = (years * _CROWDING * root ** (_CROWDING - 1) * _WEIGHTS[:, None, None] / 2)[
            :, :, None
        ]

        def leaving(time: Array, power: int) -> Array:
            plain = np.maximum(self._transform(time), 1e-300)
            return step * self._transform(time, power) / plain * plain.prod(axis=-2, keepdims=True)

        square = early[:, :, None] * leaving(early, 2)
        square += (years - early)[:, :, None] * leaving(years + early, 2)
        by_cause = (leaving(early, 1), square, leaving(years + early, 1))
        stay = (self._transform(power * years).prod(axis=-2) for power in (1, 2))
        return *stay, *(term.sum(axis=0).swapaxes(0, 1) for term in by_cause)
