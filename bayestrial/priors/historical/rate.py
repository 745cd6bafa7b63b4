"""The meta-analysis of a rate, by quadrature over the centre and the spread."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayestrial.numerics import Array
from bayestrial.priors.families import Prior
from bayestrial.priors.historical.cloud import Cloud
from bayestrial.priors.historical.law import Law
from bayestrial.priors.historical.matching import betas
from bayestrial.priors.historical.studies import Arms, Assumptions
from bayestrial.priors.historical.within import Rule, log_sum, over_intercept, pooled

SEARCH, SPREADS, CENTRES, LINE = 20, 48, 48, 801  # how many points in each grid
ROUGH, FINE = Rule(1, np.sqrt(2 * np.pi)), Rule(25, 0.5)  # the first is Laplace's approximation
DEPTH = 18.0  # by how much the log density falls before the rest is left out
WIDEST = 500.0  # spread
GOLDEN = (np.sqrt(5) - 1) / 2


def _cells(low: Array, high: Array, count: int) -> Array:
    """The middles of equal cells, on a new last axis."""
    return low[..., None] + (high - low)[..., None] * (np.arange(count) + 0.5) / count


def _zoomed(height: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Narrow each range until the part where `height` is near its top fills much of it."""
    for _ in range(20):
        found, cell = height(_cells(low, high, SEARCH)), (high - low) / SEARCH
        kept = found > found.max(axis=-1, keepdims=True) - DEPTH
        before, after = (np.maximum(k.argmax(axis=-1) - 0.5, 0) for k in (kept, kept[..., ::-1]))
        low, high = low + cell * before, high - cell * after
        if (before + after <= 0.6 * SEARCH).all():
            break
    return low, high


class RateLaw(Law):
    """Each grid is narrowed to where the posterior lies, and each spread has its own centres.

    The spreads are even in asinh(spread / unit), which serves both those near 0 and large ones.
    """

    def __init__(self, assumed: Assumptions, studies: list[Arms]) -> None:
        self._assumed, self._studies = assumed, studies
        least = assumed.spreads[0] * np.exp(-6 * (assumed.spread_log_sd or [0])[0])
        self._unit = min(least, sum(1 / pooled(arms)[1] for arms in studies) ** -0.5)
        ends = _zoomed(
            lambda u: log_sum(self._grid(u, SEARCH, ROUGH)[2].T),
            np.zeros(()),
            np.arcsinh(WIDEST / self._unit),
        )
        self._centres, spreads, heights = self._grid(_cells(*ends, SPREADS), CENTRES, FINE)
        self._spreads, self._mass = spreads, special.softmax(heights)
        self.centre = [self._line(np.zeros_like(spreads))]
        self.spread = [Cloud(spreads, self._mass.sum(axis=1))]
        self.new = [self._line(spreads)]

    def _grid(self, u: Array, count: int, rule: Rule) -> tuple[Array, Array, Array]:
        """The centres as (spread, centre), the spreads as a column, and each cell's log mass."""
        assumed, spreads = self._assumed, self._unit * np.sinh(u)[:, None]
        mean, sd = assumed.centre_mean[0], assumed.centre_sd[0]

        def height(centres: Array, rule: Rule = ROUGH) -> Array:
            each = (self._parts(arms, centres, spreads, rule)[1] for arms in self._studies)
            total = np.sum([log_sum(parts) for parts in each], axis=0).reshape(centres.shape)
            return total - ((centres - mean) / sd) ** 2 / 2

        seen, variance = np.transpose([pooled(arms) for arms in self._studies])
        # The likelihood is log-concave, so the centre's sd is at most the prior's. Where events
        # and their absence are both seen, its tails also fall as fast as some study's.
        patients, events = np.sum([arms[1:] for arms in self._studies], axis=0).ravel()
        near = np.minimum(7 * sd, 7 * spreads[:, 0] + 1.5 * DEPTH * variance.max() ** 0.5)
        low = min(mean, seen.min()) - (near if events else np.full(len(u), 7 * sd))
        high = max(mean, seen.max()) + (near if events < patients else np.full(len(u), 7 * sd))
        low, high = _zoomed(height, low, high)
        if assumed.spread_log_sd:
            score = np.log(spreads / assumed.spreads[0]) / assumed.spread_log_sd[0]
            prior = -(score**2) / 2 - np.log(spreads)
        else:
            prior = -((spreads / assumed.spreads[0]) ** 2) / 2
        centres, cell = _cells(low, high, count), np.log((high - low) * np.cosh(u))[:, None]
        return centres, spreads, height(centres, rule) + prior + cell

    def _parts(self, arms: Arms, centres: Array, spreads: Array, rule: Rule) -> tuple[Array, Array]:
        mean, sd = centres.ravel(), np.broadcast_to(spreads, centres.shape).ravel()
        seen, variance = pooled(arms)
        start = mean + (seen - mean) / (1 + variance / sd**2)
        phase = (0.5 + (rule.size > 1) * GOLDEN * np.arange(len(mean))) % 1
        return over_intercept(arms, np.zeros(len(mean)), mean, sd, start, rule, phase)

    def _line(self, spreads: Array) -> Cloud:
        """The centre plus a normal with these spreads, on a grid that is finest in the middle.

        A normal narrower than its cell would leave bumps. It is widened, and its centres are
        drawn together so that the variance stays the same.
        """
        rows = self._mass.sum(axis=1) > 1e-14
        mass, centres, spreads = self._mass[rows], self._centres[rows], spreads[rows]
        given = mass / mass.sum(axis=1, keepdims=True)
        middle = (given * centres).sum(axis=1, keepdims=True)
        variance = (given * (centres - middle) ** 2).sum(axis=1, keepdims=True)
        least = np.minimum(0.7 * np.diff(centres[:, :2]), np.sqrt(variance))
        widths = np.maximum(spreads, least)
        drawn = np.sqrt(np.maximum(1 - (widths**2 - spreads**2) / variance, 0))
        kept = mass > 1e-11
        means = (middle + drawn * (centres - middle))[kept]
        sds = np.broadcast_to(widths, mass.shape)[kept]
        whole = Cloud(np.sqrt(variance + spreads**2), mass.sum(axis=1))
        mid, unit = Cloud(means, mass[kept]).quantile(0.5), whole.quantile(0.02)
        ends = np.arcsinh((np.array([min(means - 6 * sds), max(means + 6 * sds)]) - mid) / unit)
        t = np.linspace(ends[0], ends[1], LINE)
        line = mid + unit * np.sinh(t)
        density = np.exp(np.maximum(-(((line[:, None] - means) / sds) ** 2) / 2, -300))
        return Cloud(line, density @ (mass[kept] / sds) * np.cosh(t))

    def log_odds(self, x: float = 0.0) -> Cloud:
        return self.new[0]

    def own(self, study: int) -> list[Cloud]:
        nodes, parts = self._parts(self._studies[study], self._centres, self._spreads, FINE)
        return [Cloud(nodes, np.exp(parts - log_sum(parts)) * self._mass.ravel())]

    def matched(self) -> tuple[Array, list[Prior]]:
        return betas(self.new[0])
