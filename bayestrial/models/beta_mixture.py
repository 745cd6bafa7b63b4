"""The exact posterior of separate rates when some patients have had only part of their window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial.models.beta_binomial import BetaPosterior
from bayestrial.numerics import Array, bisect


@dataclass(frozen=True)
class BetaMixture:
    """Mixtures of the betas in `parts`, in the proportions `shares`, both along the last axis."""

    parts: BetaPosterior
    shares: Array

    @classmethod
    def after(
        cls, known: BetaPosterior, positions: Array, weights: Array
    ) -> tuple["BetaMixture", Array]:
        """`known` (trial, dose) after patients followed in part, and the log of their likelihood.

        A weight w gives the likelihood 1 - w p, which is (1 - w) + w (1 - p): with the chance w
        the patient counts as free of DLT, and otherwise not at all.
        """
        columns, trials = np.flatnonzero(weights.any(axis=0)), np.arange(len(weights))
        ways = np.zeros((*known.a.shape, len(columns) + 1))
        ways[..., 0] = 1
        for column in columns:
            at, weight = (trials, positions[:, column]), weights[:, column, None]
            ways[at] = (1 - weight) * ways[at] + weight * np.roll(ways[at], 1, axis=1)
        ways = ways[..., : np.flatnonzero(ways.any(axis=(0, 1)))[-1] + 1]
        a, b = known.a[..., None], known.b[..., None]
        parts = BetaPosterior(*np.broadcast_arrays(a, b + np.arange(ways.shape[-1])))
        logs = special.xlogy(1, ways) + special.betaln(parts.a, parts.b) - special.betaln(a, b)
        gain = special.logsumexp(logs, axis=-1)
        return cls(parts, np.exp(logs - gain[..., None])), gain.sum(axis=-1)

    def __getitem__(self, index: Any) -> "BetaMixture":
        return BetaMixture(self.parts[index], self.shares[index])

    @property
    def mean(self) -> Array:
        return (self.shares * self.parts.mean).sum(axis=-1)

    def p_above(self, limit: ArrayLike) -> Array:
        return (self.shares * self.parts.p_above(np.asarray(limit)[..., None])).sum(axis=-1)

    def quantile(self, probability: ArrayLike) -> Array:
        """By search, between the quantiles of the lowest part and the highest."""
        ends = self.parts.quantile(np.asarray(probability)[..., None])
        return bisect(lambda x: 1 - self.p_above(x) - probability, ends[..., -1], ends[..., 0], 40)

    def predictive(self, patients: int) -> Array:
        """The chance of 0 to `patients` events, for a single mixture."""
        each = BetaPosterior(self.parts.a[:, None], self.parts.b[:, None])
        return self.shares @ each.predictive(patients)

    def moments(self) -> dict[str, tuple[Array, Array]]:
        means, sds = self.parts.moments()["rate"]
        spread = sds**2 + (means - self.mean[..., None]) ** 2
        return {"rate": (self.mean, np.sqrt((self.shares * spread).sum(axis=-1)))}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {"rate": lambda rate: 1 - self.p_above(rate)}
