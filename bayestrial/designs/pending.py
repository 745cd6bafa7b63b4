"""Every way in which a trial's pending patients can turn out, and the dose that each gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import Branches, States
from bayestrial.designs.decider import Decider
from bayestrial.designs.history import (
    Cohort,
    beginning,
    cohorts_of,
    decide_next,
    needs_order,
    replay,
    with_followed,
)
from bayestrial.errors import InputError
from bayestrial.numerics import Array, distinct_rows

MOST_STATES, MOST_COSTLY_STATES = 20_000, 300
MOST_AWAITED = 200
_HELD_OPEN = ("pending", "replacement")


@dataclass(frozen=True)
class Front:
    """Ways in which a trial can go on. `steps` is (way, step, [dose, *counts by category]).

    A way's chance is proportional to `exp(log_ways)` times the likelihood of its steps.
    """

    states: States
    steps: Array
    log_ways: Array

    def __len__(self) -> int:
        return len(self.log_ways)

    def __getitem__(self, rows: Array) -> "Front":
        return Front(self.states[rows], self.steps[rows], self.log_ways[rows])

    def grown(self, states: States, step: Sequence[Array], log_ways: Array) -> "Front":
        steps = np.concatenate([self.steps, np.column_stack(step)[:, None, :]], axis=1)
        return Front(states, steps, self.log_ways + log_ways)

    def merged(self, *alike: Array) -> "Front":
        """One way for all those that have the same steps and agree in the columns `alike`."""
        closed = [] if self.states.closed is None else [self.states.closed]
        first, kind = distinct_rows(self.steps.reshape(len(self), -1), *alike, *closed)
        return replace(self[first], log_ways=_log_sums(kind, self.log_ways))

    def log_predicted(self, design: Decider) -> Array:
        """The log of each way's chance under the model, less a constant of the trial so far."""
        tally = self.states.tally(with_uncounted=True)
        return self.log_ways + design.model.estimates(design.doses, tally).log_evidence

    def log_if_true(self, truth: Truth) -> Array:
        """The same under true rates."""
        chances = truth.chances.T[self.steps[..., 0]]
        return self.log_ways + special.xlogy(self.steps[..., 1:], chances).sum(axis=(1, 2))

    def log_total_if_true(self, truth: Truth) -> float:
        """The log of the sum of those chances."""
        logs = self.log_if_true(truth)
        if not np.isfinite(logs).any():
            raise InputError(
                "truth: under these rates, what has been seen of the pending patients could not "
                "have happened; keep the rates between 0 and 1"
            )
        return float(special.logsumexp(logs))


def _log_sums(kind: Array, logs: Array) -> Array:
    sums = np.full(kind.max() + 1, -np.inf)
    np.logaddexp.at(sums, kind, logs)
    return sums


def awaited(data: Outcomes, cohort: Cohort) -> list[Patient]:
    """The patients of a cohort whose DLT, or whose response, is still to come."""
    return [
        p
        for p in cohort.patients
        if p.status == "pending" or (data.efficacy and p.known and p.response is None)
    ]


def open_cohorts(design: Decider, data: Outcomes) -> list[Cohort]:
    """The cohorts from which an outcome is awaited."""
    return [cohort for cohort in cohorts_of(design, data) if awaited(data, cohort)]


def filled(design: Decider, data: Outcomes) -> Outcomes:
    """`data` with a pending patient in each place that is being held open in the last cohort."""
    today, cohorts = decide_next(design, data, replay(design, data)), cohorts_of(design, data)
    if design.own_cohorts or today.ended[0] or today.rule_of(0) not in _HELD_OPEN:
        return data
    last = cohorts[-1].patients[-1]
    blank = replace(last, status="pending", followup_days=None, weight=0.0, response=None)
    more = (replace(blank, name=f"place {n + 1}") for n in range(today.places[0]))
    return data.only([*data.patients, *more])


def _endings(data: Outcomes, patients: Sequence[Patient]) -> Branches:
    """How these patients can end up, given what is known of each."""
    counts, log_ways = np.zeros((1, data.space.width), int), np.zeros(1)
    for patient in patients:
        dlts = [patient.status == "DLT"] if patient.known else [False, True]
        open_response = data.efficacy and patient.response is None
        responses = [False, True] if open_response else [patient.response]
        ends = [(dlt, response) for dlt in dlts for response in responses]
        one = np.eye(data.space.width, dtype=int)[[data.space.category(*end) for end in ends]]
        # One followed without a DLT for a weight w can still have one in the other 1 - w.
        left = np.log1p([-patient.weight * dlt for dlt, _ in ends])
        counts = (counts[:, None] + one).reshape(-1, data.space.width)
        first, kind = distinct_rows(counts)
        counts, log_ways = counts[first], _log_sums(kind, (log_ways[:, None] + left).ravel())
    return Branches(counts, log_ways)


def by_dose(cohorts: Sequence[Cohort], apart: int = 0) -> list[int]:
    """A step for each of `cohorts`: those at one dose share theirs, but for the last `apart`."""
    shared = len(cohorts) - apart
    keys = [c.position if n < shared else -1 - n for n, c in enumerate(cohorts)]
    order = list(dict.fromkeys(keys[::-1]))[::-1]  # the last cohort's step comes last
    return [order.index(key) for key in keys]


def completions(design: Decider, data: Outcomes, steps: Sequence[int], most: int) -> Front | None:
    """The trial so far with every awaited outcome in; None if there are over `most` ways.

    `steps` numbers the step in which each of the `open_cohorts` is recorded. Ways that differ only
    within a step, and leave the design in the same state, are one.
    """
    needs_order(data)
    shape = 1, max(steps, default=-1) + 1, 1 + data.space.width
    front, numbers = Front(beginning(design, data), np.zeros(shape, int), np.zeros(1)), iter(steps)
    for cohort in cohorts_of(design, data):
        patients, left = awaited(data, cohort), cohort.withdrawn
        known = data.counts(p for p in cohort.patients if p not in patients)
        known[data.space.category(False, None)] += len(left)
        states = with_followed(front.states, left)
        if not patients:
            front = replace(front, states=cohort.advance(design, states, known))
            continue
        if len(patients) > MOST_AWAITED:
            return None
        counts, log_ways = _endings(data, patients)
        if len(front) * len(counts) > 10 * most:
            return None
        parent, ending = np.divmod(np.arange(len(front) * len(counts)), len(counts))
        states = cohort.advance(design, states[parent], known + counts[ending])
        record, step = front.steps[parent], next(numbers)
        record[:, step, 0] = cohort.position
        record[:, step, 1:] += counts[ending]
        front = Front(states, record, front.log_ways[parent] + log_ways[ending])
        front = front.merged(states.last_counts, states.memory)
        if len(front) > most:
            return None
    return front


class Outlook(NamedTuple):
    """What the design will decide once the pending outcomes are in.

    `chances` gives the predictive probability of each (position of a dose, whether the trial
    ends). It is None if the outcomes are too many to go through. `whole` is false if a patient at
    a dose that is not listed is pending too, whose outcome is left out. `held` is true if one of
    the trial's holds would bind the decision.
    """

    chances: dict[tuple[int, bool], float] | None
    whole: bool = True
    held: bool = False

    @property
    def settled(self) -> bool:
        """Whether every outcome leads to the same decision."""
        return self.whole and self.chances is not None and len(self.chances) == 1

    def confirms(self, decisions: Decisions) -> bool:
        """Whether every outcome leads to today's decision."""
        today = int(decisions.dose[0]), bool(decisions.ended[0])
        return self.settled and today in (self.chances or ())

    def doses(self, design: Decider) -> list[dict[str, object]] | None:
        """The chance of each dose, whether it is given next or selected."""
        if self.chances is None:
            return None
        totals: dict[int, float] = {}
        for (position, _), chance in self.chances.items():
            totals[position] = totals.get(position, 0) + chance
        return [{"dose": design.dose_at(at), "probability": p} for at, p in totals.items()]


def capped(decisions: Decisions, allowed: Array | None) -> Decisions:
    """`decisions`, with each next dose kept to those `allowed` for one patient."""
    if allowed is not None:
        each = np.broadcast_to(allowed, (len(decisions.dose), allowed.shape[-1]))
        decisions.restrict(~decisions.ended, "cap", each, "{why}")
    return decisions


def outlook(
    design: Decider, data: Outcomes, today: Decisions, allowed: Array | None = None
) -> Outlook:
    """The outlook from `data`, for which the design decides `today`."""
    cohorts = open_cohorts(design, data)
    whole = not any(patient.status == "pending" for patient in data.unlisted)
    if not cohorts:
        return Outlook({(int(today.dose[0]), bool(today.ended[0])): 1.0}, whole)
    most = MOST_COSTLY_STATES if design.model.costly else MOST_STATES
    front = None
    if sum(len(awaited(data, cohort)) for cohort in cohorts) <= MOST_AWAITED:
        front = completions(design, data, by_dose(cohorts), most)
    if front is None:
        return Outlook(None, whole)
    then = capped(design.decide(front.states, quick=True), allowed)
    first, kind = distinct_rows(then.dose, then.ended)
    weights = np.bincount(kind, special.softmax(front.log_predicted(design)))
    found = zip(then.dose[first].tolist(), then.ended[first].tolist(), strict=True)
    return Outlook(
        dict(zip(found, (weights / weights.sum()).tolist(), strict=True)), whole, bool(then.holds)
    )
