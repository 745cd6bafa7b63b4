"""The meta-analysis of a dose curve, by weighted points that are the same at every call.

The two centres, the two spreads and their correlation are written as five scores, each standard
normal before the data. Evenly spread points are moved to the posterior by a mixture of normals,
which is refitted to them until their weights are even.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayestrial.errors import InputError
from bayestrial.numerics import Array, bisect
from bayestrial.priors.families import Prior
from bayestrial.priors.historical.cloud import Cloud, even_points
from bayestrial.priors.historical.law import Law
from bayestrial.priors.historical.matching import Normals, bivariate_normals, fitted_normals
from bayestrial.priors.historical.studies import Arms, Assumptions
from bayestrial.priors.historical.within import Plane, Rule, log_sum, over_curve, slope_of

SCORES = 5
RULES = Rule(6, 1.2), Rule(9, 1.0)  # for a study's intercept, and for its log slope
ADAPTING, MOST_ROUNDS = 1024, 40
FEWEST, MOST, BATCH = 2**13, 2**16, 1024  # points
ENOUGH, TOO_FEW = 4000, 400  # effective points
BLOCKS = 8  # whose disagreement gives the error
NEW_STUDIES = 8  # for each point


class Points(NamedTuple):
    scores: Array  # (score, point)
    log_weights: Array
    own: Array  # one intercept and log slope for each earlier study: (study, 2, point)


def _effective(log_weights: Array) -> float:
    return float(1 / (special.softmax(log_weights) ** 2).sum())


class CurveLaw(Law):
    def __init__(self, assumed: Assumptions, studies: list[Arms]) -> None:
        self._assumed, self._studies = assumed, studies
        proposal, count, batches = self._adapted(), FEWEST, list[Points]()
        while True:
            for start in range(len(batches) * BATCH, count, BATCH):
                batches.append(self._points(proposal, self._even(count)[:, start : start + BATCH]))
            found = Points(*(np.concatenate(part, axis=-1) for part in zip(*batches, strict=True)))
            if count == MOST or _effective(found.log_weights) >= ENOUGH:
                break
            count *= 2
        if not _effective(found.log_weights) >= TOO_FEW:
            raise InputError(
                "these studies cannot be integrated accurately under these priors; check the "
                "counts and the doses, or give a wider prior on the spread"
            )
        self._own, self._weights = found.own, special.softmax(found.log_weights)
        centre, spread, correlation = self._parameters(found.scores)
        self.centre = [Cloud(values, self._weights) for values in centre]
        self.spread = [Cloud(values, self._weights) for values in spread]

        lattice = np.outer([1, 3], np.arange(NEW_STUDIES))[:, None] / NEW_STUDIES
        first, second = special.ndtri((self._even(count)[-2:, :, None] + lattice) % 1).clip(-6, 6)
        first = correlation[:, None] * second + np.sqrt(1 - correlation**2)[:, None] * first
        new = centre[..., None] + spread[..., None] * np.array([first, second])
        self.new = [Cloud(values, np.repeat(self._weights, NEW_STUDIES)) for values in new]

    @staticmethod
    def _even(count: int) -> Array:
        """The scores, the proposal's component, three for the studies and two for a new one."""
        return even_points(SCORES + 6, count).T

    def _parameters(self, scores: Array) -> tuple[Array, Array, Array]:
        assumed = self._assumed
        mean, sd, scale = np.array([assumed.centre_mean, assumed.centre_sd, assumed.spreads])
        if assumed.spread_log_sd:
            relative = np.exp(np.array(assumed.spread_log_sd)[:, None] * scores[2:4])
        else:
            relative = -special.ndtri_exp(special.log_ndtr(-scores[2:4]) - np.log(2))
        return (
            mean[:, None] + sd[:, None] * scores[:2],
            np.clip(scale[:, None] * relative, 1e-6, 1e3),
            np.clip(2 * special.ndtr(scores[4]) - 1, -0.99999, 0.99999),
        )

    def _points(self, proposal: Normals, even: Array) -> Points:
        scores = proposal.at(special.ndtri(even[:SCORES]), even[SCORES])
        centre, spread, correlation = self._parameters(scores)
        lean, sd = correlation * spread[0] / spread[1], spread[0] * np.sqrt(1 - correlation**2)
        prior = Plane(centre[1], spread[1], centre[0] - lean * centre[1], lean, sd)
        heights, own = -(scores**2).sum(axis=0) / 2 - log_sum(proposal.heights(scores)), []
        for number, arms in enumerate(self._studies):
            moved = (even[SCORES + 1 : SCORES + 4] + number * np.sqrt([[2], [3], [5]])) % 1
            *nodes, parts = over_curve(arms, prior, RULES, moved[:2])
            top = parts.max(axis=0)
            rising = np.exp(np.maximum(parts - top, -300)).cumsum(axis=0)
            heights += top + np.log(rising[-1])
            chosen = (rising < moved[2] * rising[-1]).sum(axis=0)
            own.append([values[chosen, np.arange(len(chosen))] for values in nodes])
        return Points(scores, heights, np.array(own))

    def _adapted(self) -> Normals:
        """While a few points hold all the weight, the weights are tempered, to move by degrees."""
        proposal = best = Normals(np.ones(1), np.zeros((1, SCORES)), np.eye(SCORES)[None])
        most, idle, wanted = 0.0, 0, ADAPTING / 6
        for _ in range(MOST_ROUNDS):
            scores, heights, _ = self._points(proposal, self._even(ADAPTING))
            size = _effective(heights)
            idle += most > wanted and size < 1.1 * most
            if size > most:
                best, most = proposal, size
            if most > 0.55 * ADAPTING or idle == 2:
                break
            power = bisect(lambda p, h=heights: np.array(wanted - _effective(p * h)), 0, 1, 30)  # type: ignore[misc]
            count = 3 if size > wanted else 1
            fit = fitted_normals(scores, special.softmax(power * heights), count)
            proposal = Normals(  # with a wider copy, so that no weight in the tails is large
                np.concatenate([0.85 * fit.weights, 0.15 * fit.weights]),
                np.concatenate([fit.means, fit.means]),
                np.concatenate([1.15 * fit.covariances, 3.5 * fit.covariances]),
            )
        return best

    def log_odds(self, x: float = 0.0) -> Cloud:
        intercept, log_slope = self.new
        return Cloud(intercept.values + slope_of(log_slope.values) * x, intercept.weights)

    def own(self, study: int) -> list[Cloud]:
        intercept, log_slope = self._own[study]
        odds = intercept + slope_of(log_slope) * self._studies[study].x
        return [Cloud(values, self._weights) for values in odds]

    def matched(self) -> tuple[Array, list[Prior]]:
        return bivariate_normals(*self.new)

    def error(self, cloud: Cloud) -> float:
        weights = cloud.weights.reshape(BLOCKS, -1)
        means = (weights * cloud.values.reshape(BLOCKS, -1)).sum(axis=1) / weights.sum(axis=1)
        return float(means.std(ddof=1) / np.sqrt(BLOCKS))
