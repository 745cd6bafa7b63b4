"""What a meta-analysis says of a new trial, as tables."""

import numpy as np
import pandas as pd
from scipy import special

from bayestrial.errors import InputError
from bayestrial.priors.historical.cloud import Cloud, log_odds_under
from bayestrial.priors.historical.mixture import law_of, mixture_of
from bayestrial.priors.historical.studies import LEAST_SPREAD, MOST_SPREAD, Assumptions, Studies

FACTORS = (0.5, 1, 2)  # by which the prior on the spread is scaled


def figures(log_odds: Cloud, level: float) -> dict[str, float]:
    """The rate's summary, with its effective sample size by moments."""
    found = log_odds.rates().summary(level)
    return found | {"ess": found["mean"] * (1 - found["mean"]) / found["sd"] ** 2 - 1}


def with_vague(cloud: Cloud, vague: Cloud, weight: float) -> Cloud:
    return Cloud.mixed([1 - weight, weight], [cloud, vague]) if weight else cloud


def predicted(assumed: Assumptions, studies: Studies, robust: float, x: float) -> Cloud:
    """The log odds in a new trial at the scaled dose `x`, with a vague part of weight `robust`."""
    own = law_of(assumed, studies).log_odds(x)
    return with_vague(own, log_odds_under(assumed.vague(), x), robust) if robust else own


def by_spread(assumed: Assumptions, studies: Studies, robust: float, level: float) -> pd.DataFrame:
    """The rate, at any reference dose, under narrower and wider priors on the spread."""
    rows = []
    for spread in np.unique(
        np.multiply(FACTORS, assumed.spreads[0]).clip(LEAST_SPREAD, MOST_SPREAD)
    ):
        other = assumed if spread == assumed.spreads[0] else assumed.with_spread(float(spread))
        try:
            rate = figures(predicted(other, studies, robust, 0), level)
        except InputError:  # studies that conflict cannot be integrated under every narrow prior
            continue
        rows.append({assumed.spread_key: spread, **rate})
    return pd.DataFrame(rows)


def largest_gap(assumed: Assumptions, studies: Studies, places: list[float]) -> float:
    """The most by which the mixture misstates the chance that a rate is below any limit."""
    law, mixture = law_of(assumed, studies), mixture_of(assumed, studies)
    return max(law.log_odds(x).gap(log_odds_under(mixture, x)) for x in places)


def plane_figures(
    assumed: Assumptions, studies: Studies, robust: float, level: float
) -> dict[str, list[float] | float]:
    """The summaries of a new curve's intercept and log slope, as pairs, and their correlation."""
    vague = assumed.vague()
    scores = special.ndtri((np.arange(4000) + 0.5) / 4000)
    own = law_of(assumed, studies).new
    means, sds = np.array([dict(vague)[key] for key in ("mean", "sd")])
    both = [
        with_vague(cloud, Cloud(mean + sd * scores, np.ones(len(scores))), robust).summary(level)
        for cloud, mean, sd in zip(own, means, sds, strict=True)
    ]
    product = (1 - robust) * own[0].weights @ (
        own[0].values * own[1].values
    ) + robust * means.prod()
    correlation = (product - both[0]["mean"] * both[1]["mean"]) / (both[0]["sd"] * both[1]["sd"])
    pairs: dict[str, list[float] | float] = {key: [one[key] for one in both] for key in both[0]}
    return pairs | {"correlation": float(correlation)}
