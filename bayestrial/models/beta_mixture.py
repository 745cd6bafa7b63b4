"""Rates whose posterior is a mixture of betas: from a mixture prior, or from partial follow-up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayestrial.models.base import Posterior, Region
from bayestrial.models.beta_posterior import BetaPosterior
from bayestrial.models.mixing import mixing
from bayestrial.models.pieces import densest, rate_edges
from bayestrial.numerics import Array, bisect
from bayestrial.priors import Mixture, Prior, parts_of

CELLS = 20_000


@dataclass(frozen=True)
class BetaMixture(Posterior):
    """Mixtures of the betas in `parts`, in the proportions `shares`, both along the last axis."""

    parts: BetaPosterior
    shares: Array
    prior: Mixture | None = None  # if so, each of its components has an equal run of the parts

    @classmethod
    def after(
        cls, known: BetaPosterior, positions: Array, weights: Array
    ) -> tuple["BetaMixture", Array]:
        """`known` (trial, dose) after patients followed in part, and their log likelihood by dose.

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
        return cls(parts, np.exp(logs - gain[..., None])), gain

    def __getitem__(self, index: Any) -> "BetaMixture":
        return BetaMixture(self.parts[index], self.shares[index], self.prior)

    @property
    def mean(self) -> Array:
        return (self.shares * self.parts.mean).sum(axis=-1)

    def p_above(self, limit: ArrayLike) -> Array:
        return (self.shares * self.parts.p_above(np.asarray(limit)[..., None])).sum(axis=-1)

    def p_below(self, limit: ArrayLike) -> Array:
        return (self.shares * self.parts.p_below(np.asarray(limit)[..., None])).sum(axis=-1)

    def density(self, rate: ArrayLike) -> Array:
        return (self.shares * self.parts.density(np.asarray(rate)[..., None])).sum(axis=-1)

    def hpd(self, level: float) -> Region:
        """The highest posterior density region of a single mixture, which may be in pieces."""
        low, high = self.quantile(np.array([1e-9, 1 - 1e-9]))
        low, high = (0 if low < 1e-3 else low), (1 if high > 1 - 1e-3 else high)
        edges = low + (high - low) * rate_edges(CELLS)
        return densest(edges, self.p_below(edges), level)

    def regions(self, level: float) -> dict[str, list[Region]]:
        return {"rate": [self.hpd(level)]}

    def component_weights(self) -> Array:
        """The posterior weight of each component of the prior, on the last axis."""
        count = 1 if self.prior is None else len(parts_of(self.prior)[1])
        return self.shares.reshape(*self.shares.shape[:-1], count, -1).sum(axis=-1)

    def mixtures(self) -> list[dict[str, Any]]:
        if self.prior is None:
            return []
        return mixing(self.prior, {"the rate": self.component_weights()}, "patients")

    def quantile(self, probability: ArrayLike) -> Array:
        """By search, between the quantiles of the lowest part and the highest."""
        ends = self.parts.quantile(np.asarray(probability)[..., None])
        low, high = ends.min(axis=-1), ends.max(axis=-1)
        return bisect(lambda x: self.p_below(x) - probability, low, high, 40)

    def predictive(self, patients: int) -> Array:
        """The chance of 0 to `patients` events, for a single mixture."""
        each = BetaPosterior(self.parts.a[:, None], self.parts.b[:, None])
        return self.shares @ each.predictive(patients)

    def moments(self) -> dict[str, tuple[Array, Array]]:
        means, sds = self.parts.moments()["rate"]
        spread = sds**2 + (means - self.mean[..., None]) ** 2
        return {"rate": (self.mean, np.sqrt((self.shares * spread).sum(axis=-1)))}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return {"rate": self.p_below}


Rates = BetaPosterior | BetaMixture


def rates_after(
    prior: Prior,
    events: ArrayLike,
    patients: ArrayLike,
    followed: tuple[Array, Array] | None = None,
) -> tuple[Rates, Array]:
    """Independent rates that each have `prior`, after these counts; and each one's log evidence.

    `followed` holds the positions and the weights of patients who are followed in part.
    """
    weights, parts = parts_of(prior)
    found: list[Rates] = []
    gains = []
    events, patients = np.broadcast_arrays(events, patients)
    for part in parts:
        known = BetaPosterior.after(part, events, patients)
        rates, more = (known, 0.0) if followed is None else BetaMixture.after(known, *followed)
        found.append(rates)
        gains.append(special.betaln(known.a, known.b) - special.betaln(part.a, part.b) + more)
    if not isinstance(prior, Mixture):
        return found[0], gains[0]
    logs = np.stack(gains, axis=-1) + np.log(weights)
    after, columns = special.softmax(logs, axis=-1), []
    for at, rates in enumerate(found):
        share = after[..., at, None]
        if isinstance(rates, BetaMixture):
            columns.append((rates.parts.a, rates.parts.b, share * rates.shares))
        else:
            columns.append((rates.a[..., None], rates.b[..., None], share))
    a, b, shares = (np.concatenate(column, axis=-1) for column in zip(*columns, strict=True))
    return BetaMixture(BetaPosterior(a, b), shares, prior), special.logsumexp(logs, axis=-1)
