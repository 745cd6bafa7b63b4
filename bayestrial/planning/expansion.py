"""What follows dose finding: the expansion at the selected dose, and the verdict on response."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce

import numpy as np
from scipy import special

from bayestrial.data.spaces import EFFICACY, NO_DOSE
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.numerics import Array, distinct_rows, pick
from bayestrial.response.base import ResponseRule
from bayestrial.response.boundary import Boundary

NEGLIGIBLE = 1e-12
CHUNK = 100_000


@dataclass(frozen=True)
class Sequel:
    """The rest of each trial that has ended its dose finding, summed in closed form.

    `more` gives the size of the expansion from the patients who have already had the dose.
    """

    design: Design
    more: Callable[[int], int] | None
    rule: ResponseRule | None
    _boundaries: dict[int, Boundary] = field(default_factory=dict)

    def __call__(
        self, states: States, dose: Array, truths: Sequence[Truth], mass: Array
    ) -> dict[str, Array]:
        """Each figure's mean given the end of dose finding, as (trial, scenario)."""
        names = ["total", "success", "safe_success", "unsafe"]
        found = {name: np.zeros(mass.shape) for name in names}
        found["total"] += states.treated[:, None]
        unknown = [self.rule is None or truth.response is None for truth in truths]
        found["success"][:, unknown] = found["safe_success"][:, unknown] = np.nan
        rows = np.flatnonzero(dose != NO_DOSE)
        if not len(rows):
            return found
        states, dose = states[rows], dose[rows]
        seen = np.column_stack([dose, *states.at(dose), pick(states.responses, dose)])
        first, kind = distinct_rows(seen)
        ends = seen[first].tolist()
        widest = max(self._more(patients) for _, patients, _, _ in ends) + 1
        # By (end, DLTs in the expansion, scenario): their chance, and that of success given them.
        chances, successes = np.zeros((2, len(ends), widest, len(truths)))
        added = np.zeros((len(ends), len(truths)))
        for end, (at, patients, dlts, responses) in enumerate(ends):
            more = self._more(patients)
            for column, truth in enumerate(truths):
                chances[end, : more + 1, column] = _binomial(more, truth.dlt[at])
                verdict = self._verdict(truth, at, patients, dlts, responses)
                successes[end, : more + 1, column], added[end, column] = verdict
        chances, successes = chances[kind], successes[kind]
        stopped = self._stopped(states, dose, (chances * mass[rows, None]).max(axis=2))[..., None]
        found["total"][rows] += added[kind]
        found["success"][rows] = (chances * successes).sum(axis=1)
        found["safe_success"][rows] = (chances * successes * ~stopped).sum(axis=1)
        found["unsafe"][rows] = (chances * stopped).sum(axis=1)
        return found

    def _more(self, already: int) -> int:
        return self.more(already) if self.more else 0

    def _verdict(
        self, truth: Truth, dose: int, patients: int, dlts: int, responses: int
    ) -> tuple[Array | float, float]:
        """The chance of success, by the expansion's DLTs if they matter, and its mean size."""
        more = self._more(patients)
        if self.rule is None or truth.response is None:
            return np.nan, more
        if not patients + more:
            return 0.0, 0
        if patients + more not in self._boundaries:
            size = patients + more
            self._boundaries[size] = self.rule.sized(size).boundary(size)
        boundary, rate = self._boundaries[patients + more], truth.response[dose]
        known = self.design.outcome_space.efficacy
        if len(boundary.looks) > 1:
            if known or truth.odds_ratio != 1:  # the looks would need the order of the responses
                return np.nan, np.nan
            found = boundary.chances(rate, patients)
            return found.p_success, found.mean_patients - patients
        needed = boundary.looks[0].succeed_at_least - responses
        if truth.odds_ratio == 1:
            unknown = more if known else patients + more
            return special.bdtrc(
                min(needed - 1, unknown), unknown, rate
            ) if needed > 0 else 1.0, more
        cells = EFFICACY.chances(truth.dlt, truth.response, truth.odds_ratio)[:4, dose]
        given = cells[2:] / np.maximum(cells[:2] + cells[2:], 1e-300)
        before = np.array([patients - dlts, dlts]) * (not known)
        sizes = (before + np.array([more - later, later]) for later in range(more + 1))
        totals = (reduce(np.convolve, map(_binomial, pair, given)) for pair in sizes)
        return np.array([total[max(needed, 0) :].sum() for total in totals]), more

    def _stopped(self, states: States, dose: Array, worth: Array) -> Array:
        """Whether a safety stop is met after the whole expansion, as (trial, DLTs in it)."""
        design, stopped = self.design, np.zeros(worth.shape, bool)
        watching = any(rule.condemns(design) is not None for rule in design.stop)
        watching |= design.steered_by_model and bool(design.tails())  # as in overdose control
        if self.more is None or not (watching or states.closed is not None):
            return stopped
        sizes = np.array([self._more(n) for n in range(states.patients.max() + 1)])
        more = sizes[pick(states.patients, dose)]
        trials, dlts = np.nonzero((worth > NEGLIGIBLE) & (more > 0)[:, None])
        for start in range(0, len(trials), CHUNK):
            rows, toxic = trials[start : start + CHUNK], dlts[start : start + CHUNK]
            outcomes = np.zeros((len(rows), design.outcome_space.width), int)
            clear = design.outcome_space.category(False, None)
            outcomes[:, clear], outcomes[:, clear + 1] = more[rows] - toxic, toxic
            after = replace(states[rows], positions=None, weights=None, withdrawn=None)
            after = design.advance(after, dose[rows], outcomes)
            closed = ~pick(after.open, dose[rows])
            if watching:
                closed |= design.unsafe(design.decide(after, quick=True))
            stopped[rows, toxic] = closed
        return stopped


@lru_cache(maxsize=1024)
def _binomial(patients: int, rate: float) -> Array:
    counts = np.arange(patients + 1)
    ways = special.gammaln(patients + 1) - special.gammaln(counts + 1)
    logs = special.xlogy(counts, rate) + special.xlog1py(patients - counts, -rate)
    return np.exp(ways - special.gammaln(patients - counts + 1) + logs)
