"""A real trial's patients, replayed through a design's states."""

from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.decider import Decider
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.text import listed


@dataclass
class Cohort:
    """Patients at one dose who count in decisions. `whole` is false for a part of a cohort.

    `planned` is the size that the design gave it. `backfill` patients are grouped by dose.
    """

    position: int
    number: int | None
    patients: list[Patient] = field(default_factory=list)
    whole: bool = True
    planned: int = 0
    backfill: bool = False

    @property
    def dlts(self) -> int:
        return sum(patient.status == "DLT" for patient in self.patients)

    @property
    def pending(self) -> list[Patient]:
        return [patient for patient in self.patients if patient.status == "pending"]

    @property
    def withdrawn(self) -> list[Patient]:
        return [patient for patient in self.patients if patient.status == "withdrawn"]

    def counts(self, data: Outcomes, clear: int = 0) -> Array:
        """The known outcomes by category, and `clear` more patients taken as free of DLT."""
        counts = data.counts(self.patients)
        counts[data.space.category(False, None)] += clear
        return counts

    def advance(self, design: Decider, states: States, counts: Array) -> States:
        """`states` after this cohort, with `counts` by category: for all trials, or for each."""
        outcomes = np.broadcast_to(counts, states.last_counts.shape)
        if self.backfill:
            return design.closing(states.backfilled(self.position, outcomes))
        after = design.advance(states, np.full(len(states), self.position), outcomes)
        return after if self.whole else replace(after, cohorts=states.cohorts)


def cohorts_of(design: Decider, data: Outcomes) -> list[Cohort]:
    """The cohorts as numbered, or else as runs at one dose, of the size that the design plans.

    Backfilled patients come first, so that the last cohort is always one of the escalation.
    """
    cohorts: list[Cohort] = []
    filled: dict[int, Cohort] = {}
    before = design.fresh()  # the state before the last cohort, for designs whose sizes vary

    def has_room(cohort: Cohort) -> bool:
        numbered = cohort.number is not None or not data.ordered
        return numbered or not design.is_full(
            before, cohort.position, len(cohort.patients), cohort.dlts
        )

    for patient in data.patients:
        if not patient.counted or patient.status == "not evaluable":
            continue
        if patient.backfill:
            group = Cohort(patient.position, None, whole=False, backfill=True)
            filled.setdefault(patient.position, group).patients.append(patient)
            continue
        last = cohorts[-1] if cohorts else None
        same = last is not None and last.number == patient.cohort
        if last is None or not same or last.position != patient.position or not has_room(last):
            if last is not None and design.sizes_vary:
                before = last.advance(design, before, last.counts(data, len(last.pending)))
            split = same and patient.cohort is not None
            planned = int(design.planned_size(before, np.array([patient.position]))[0])
            cohorts.append(Cohort(patient.position, patient.cohort, [], not split, planned))
        cohorts[-1].patients.append(patient)
    if cohorts and cohorts[-1].number is None and has_room(cohorts[-1]):
        cohorts[-1].whole = False
    return [*filled.values(), *cohorts]


def beginning(design: Decider, data: Outcomes) -> States:
    """The state before the first cohort, with the patients who belong to no cohort."""
    others = data.only(patient for patient in data.patients if not patient.counted).tally()
    states = replace(design.fresh(), uncounted=others.counts, unlisted=others.unlisted)
    if states.responded is not None:
        states.responded[0, [p.position for p in data.patients if p.response]] = True
    return states


def _waiting(design: Decider, cohort: Cohort) -> list[Patient]:
    """The pending patients of whom the model knows nothing yet."""
    return [patient for patient in cohort.pending if not design.follows(patient)]


def with_followed(states: States, patients: list[Patient]) -> States:
    """`states` with `patients`, who are about to be counted as free of DLT, at their weights."""
    if not patients:
        return states
    each = len(states), 1
    positions, weights = [p.position for p in patients], [p.weight for p in patients]
    states = states.following(np.tile(positions, each), np.tile(weights, each))
    if left := [p.position for p in patients if p.status == "withdrawn"]:
        more = np.tile(np.bincount(left, minlength=states.counts.shape[2]), each)
        before = 0 if states.withdrawn is None else states.withdrawn
        states = replace(states, withdrawn=before + more)
    return states


def replay(design: Decider, data: Outcomes) -> States:
    """The state that the trial is in now."""
    states, waiting = beginning(design, data), 0
    for cohort in cohorts_of(design, data):
        absent = len(_waiting(design, cohort))
        waiting += absent
        followed = [*filter(design.follows, cohort.pending), *cohort.withdrawn]
        states = with_followed(states, followed)
        if absent < len(cohort.patients):
            counts = cohort.counts(data, len(followed))
            states = cohort.advance(design, states, counts)
    if not data.ordered:
        states = replace(states, last=np.array([NO_DOSE]))
    return replace(states, waiting=np.array([waiting]))


def needs_order(data: Outcomes) -> None:
    if not data.ordered:
        raise InputError(
            "a table with a row for each dose does not say which dose came last, and the next "
            "dose depends on that. Give a row for each patient, or use fit for the MTD."
        )


def goes_down(design: Decider, cohort: Cohort, decisions: Decisions) -> bool:
    """Whether the dose just decided is below that of `cohort`."""
    dose = decisions.dose[0]
    return bool(dose != cohort.position and not design.space.steps[cohort.position, dose])


def decide_next(design: Decider, data: Outcomes, states: States) -> Decisions:
    """The design's decision, held back while the last cohort has patients to wait for."""
    needs_order(data)
    decisions, cohorts = design.decide(states), cohorts_of(design, data)
    # Without cohort numbers, any of the last run at one dose may be in the last cohort.
    run = takewhile(
        lambda c: (c.position, c.number) == (cohorts[-1].position, cohorts[-1].number),
        cohorts[::-1],
    )
    waiting = [patient.name for cohort in list(run)[::-1] for patient in _waiting(design, cohort)]
    if waiting and not decisions.ended[0] and not goes_down(design, cohorts[-1], decisions):
        held = cohorts[-1].position
        if not design.own_cohorts:
            decisions.places = np.minimum(
                decisions.places, cohorts[-1].planned - len(cohorts[-1].patients)
            )
        else:
            decisions.places = (decisions.places - len(waiting)) * (decisions.dose == held)
        decisions.places = np.maximum(decisions.places, 0)
        text = "Stay at {dose:dose}: the outcome is pending for patient {names}."
        decisions.set(True, "pending", held, text, names=listed(waiting))
    return decisions


def backfill_now(
    design: Decider, states: States, decisions: Decisions, allowed: Array | None = None
) -> int:
    """The dose that a patient may backfill today, within any cap on the doses `allowed`."""
    if decisions.ended[0] or not decisions.waits[0]:
        return NO_DOSE
    below = states.last if allowed is None else np.minimum(states.last, allowed.sum())
    return int(design.backfill_dose(states, below)[0])


def select_now(design: Decider, data: Outcomes, states: States) -> Decisions:
    """The dose that the design selects if the trial ends with these patients."""
    if data.ordered:
        decisions = design.decide(states)
        if decisions.ended[0]:
            return decisions
    return design.decide(states, closing=True)
