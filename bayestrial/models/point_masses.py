"""Bounds on a posterior over all priors near a given one (Berger and Berliner 1986).

The prior is 1 - e of the given one and e of any other. A posterior mean is then at its extremes
when the other is a point mass, so the bounds are a search over the model's parameters.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Tally
from bayestrial.data.spaces import WITH_DLT
from bayestrial.numerics import Array

FIRST_POINTS = 4096
GENERATIONS = 80  # for each parameter
_SIDES = ("mean_lower", "mean_upper", "p_above_lower", "p_above_upper")


class Curves(NamedTuple):
    """Every curve that a model allows, or one family of them.

    `chances` takes points as (point, parameter), on scales with no bounds and a spread of about 1.
    It gives each complete outcome's chance as (category, dose, point), at the listed doses and then
    the unlisted ones. If `about` names some doses, the family is searched only for those.
    """

    parameters: int
    chances: Callable[[Array], Array]
    about: tuple[int, ...] | None = None


def two_outcomes(rates: Array) -> Array:
    """The chances of no event and of an event, from rates as (point, dose)."""
    return np.stack([1 - rates.T, rates.T])


def contaminated(
    families: Sequence[Curves],
    tally: Tally,
    log_evidence: float,
    mean: Array,
    p_above: Array,
    limit: float,
    contamination: float,
) -> dict[str, Array]:
    """The least and greatest `mean` and `p_above` (of `limit`) at each dose, for one trial."""
    present = np.array([mean, mean, p_above, p_above])
    log_odds = float(special.logit(contamination)) - log_evidence
    signs, shifts = np.array([-1, 1, -1, 1]), np.zeros(present.shape)
    for family in families:
        doses = np.arange(len(mean)) if family.about is None else np.array(family.about)
        side, dose = (part.reshape(-1, 1) for part in np.meshgrid(range(4), doses))

        def gain(
            points: Array, family: Curves = family, side: Array = side, dose: Array = dose
        ) -> Array:
            """How far each point mass moves its own search's figure, as (search, point)."""
            with np.errstate(all="ignore"):
                chances = family.chances(points.reshape(-1, family.parameters))
                weight = special.expit(log_odds + _log_likelihood(chances, tally))
            which = np.arange(len(weight)).reshape(points.shape[:2])
            rate = chances[WITH_DLT].sum(axis=0)[dose, which]
            figure = np.where(side < 2, rate, rate > limit)
            moved = signs[side] * weight[which] * (figure - present[side, dose])
            return np.nan_to_num(moved, nan=-1)

        best = _greatest(gain, family.parameters)[:, None]
        shifts[side, dose] = np.maximum(shifts[side, dose], best)
    return dict(zip(_SIDES, np.clip(present + signs[:, None] * shifts, 0, 1), strict=True))


def _log_likelihood(chances: Array, tally: Tally) -> Array:
    counts = np.column_stack([tally.counts[0], *(seen for _, seen in tally.unlisted)])
    rates = chances[WITH_DLT].sum(axis=0)
    if len(counts) > len(chances):  # the patients whose response is pending
        chances = np.concatenate([chances, [1 - rates, rates]])
    seen = counts > 0
    total = counts[seen] @ np.log(chances[seen])
    if tally.positions is not None and tally.weights is not None:
        total += np.log1p(-tally.weights[0][:, None] * rates[tally.positions[0]]).sum(axis=0)
    return total


def _greatest(gain: Callable[[Array], Array], parameters: int) -> Array:
    """Many searches at once, by differential evolution, which can climb to the edge of a step."""
    random, size = np.random.default_rng(0), 20 + 10 * parameters
    spreads = np.geomspace(0.3, 10, FIRST_POINTS)[:, None]
    first = spreads * random.standard_normal((FIRST_POINTS, parameters))
    gains = gain(first[None])
    kept = np.argsort(-gains, axis=1)[:, :size]
    points, gains = first[kept], np.take_along_axis(gains, kept, axis=1)
    searches = np.arange(len(points))[:, None]
    for _ in range(GENERATIONS * parameters):
        leaders = np.argsort(-gains, axis=1)[:, random.integers(size // 5, size=size)]
        one, other = (points[:, random.permutation(size)] for _ in range(2))
        step = random.uniform(0.4, 1, (size, 1))
        tried = points + step * (points[searches, leaders] - points + one - other)
        found = gain(tried)
        points = np.where((found > gains)[..., None], tried, points)
        gains = np.maximum(found, gains)
    return gains.max(axis=1)
