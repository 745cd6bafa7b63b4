"""The exact predictive check: does the fitted model allow as many DLTs as were seen at a dose?"""

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.setting import Setting
from bayestrial.models.dose_posterior import DosePosterior
from bayestrial.numerics import Array
from bayestrial.text import chance, plural

MISFIT = 0.05
"""A predictive chance below this is a warning."""


def predictive_check(posterior: DosePosterior, data: Outcomes) -> Array:
    """At each dose, the posterior predictive chance of at least the DLTs seen; NaN if untried.

    A patient who is weighted by follow-up counts for that much of a window. Leaving them out
    would make the check too harsh, since a DLT is known sooner than its absence.
    """
    tally = data.tally()
    known, dlts = tally.patients[0], tally.dlts[0]
    found = posterior.p_predictive(known, dlts)
    if tally.positions is not None and tally.weights is not None:
        for at in np.unique(tally.positions[0]).tolist():
            weights = tally.weights[0][tally.positions[0] == at]
            in_the_end = posterior.count_chances(at, int(known[at]) + len(weights))
            found[at] = min(_seen_so_far(in_the_end, weights, int(dlts[at])), 1)
    return found


def _seen_so_far(in_the_end: Array, weights: Array, dlts: int) -> float:
    """The chance of `dlts` or more by now, from the chance of each count with full follow-up."""
    followed = len(weights)
    known = len(in_the_end) - 1 - followed
    seen = np.zeros((followed + 1, followed + 2))  # (DLTs in the end, DLTs by now) among those
    seen[0, 0] = 1
    for weight in weights:
        seen[1:] += (1 - weight) * seen[:-1] + weight * np.roll(seen[:-1], 1, axis=1)
        seen /= 2
    seen /= seen.sum(axis=1, keepdims=True)
    at_least = seen[:, ::-1].cumsum(axis=1)[:, ::-1]
    late, early = np.ogrid[: followed + 1, : known + 1]
    split = _log_ways(followed, late) + _log_ways(known, early)
    split -= _log_ways(followed + known, late + early)
    enough = at_least[late, np.clip(dlts - early, 0, followed + 1)]
    return float((in_the_end[late + early] * np.exp(split) * enough).sum())


def _log_ways(among: int, chosen: Array) -> Array:
    return -np.log(among + 1) - special.betaln(chosen + 1, among - chosen + 1)


def misfit_cautions(design: Setting, data: Outcomes) -> list[str]:
    """A warning for each dose at which the model, fitted to `data`, understates the toxicity."""
    if not data.named("DLT"):
        return []
    posterior, counts = design.model.exact(data), data.by_dose()
    found = predictive_check(posterior, data)
    return [
        f"The model does not fit the data at {design.dose_name(at)}, which had "
        f"{plural(counts.dlts[at], 'DLT')} in {plural(counts.patients[at], 'patient')}: the fitted "
        f"model gives that many or more a chance of only {chance(found[at], MISFIT, 3)}. It may "
        "understate the toxicity there and above, so do not rely on its estimates alone."
        for at in np.flatnonzero(found < MISFIT).tolist()
    ]
