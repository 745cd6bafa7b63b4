"""A real trial's patients, replayed through a design's states."""

from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient, Tally
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.amended import advance_under, before_amendment
from bayestrial.designs.conducting import directed
from bayestrial.designs.decider import Decider
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.text import named_patients


@dataclass
class Cohort:
    """Patients at one dose who count in decisions. `whole` is false for a part of a cohort.

    `planned` is the size that the design gave it. `backfill` patients are grouped by dose.
    `judge` is the design under which it began, if an amendment has replaced that. If dose finding
    ended with this cohort, `uncounted` has that phase's patients who belong to no cohort.
    """

    position: int
    number: int | None
    patients: list[Patient] = field(default_factory=list)
    whole: bool = True
    planned: int = 0
    backfill: bool = False
    judge: Decider | None = None
    latest: bool = False
    uncounted: Tally | None = None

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
        dose = np.full(len(states), self.position)
        if self.judge is None:
            after = design.advance(states, dose, outcomes)
        else:
            after = advance_under(self.judge, design, states, dose, outcomes)
            after = design.closing(after) if self.latest else after
        after = after if self.whole else replace(after, cohorts=states.cohorts)
        if self.uncounted is None:
            return after
        others = np.broadcast_to(self.uncounted.counts, after.counts.shape)
        ended = replace(after, uncounted=others, unlisted=self.uncounted.unlisted, finding=None)
        return replace(after, finding=ended)


def cohorts_of(design: Decider, data: Outcomes) -> list[Cohort]:
    """The cohorts as numbered, or else as runs at one dose, of the size that the design plans.

    Backfilled patients come first, so that the last cohort is always one of the escalation.
    """
    filled: dict[int, Cohort] = {}
    for patient in (p for p in data.patients if p.backfill and _counts(p)):
        group = Cohort(patient.position, None, whole=False, backfill=True)
        filled.setdefault(patient.position, group).patients.append(patient)
    cohorts = [*filled.values(), *_grouped(design, data, close=True)]
    if cohorts:
        cohorts[-1].latest = True
    finding = [cohort for cohort in cohorts if not cohort.patients[0].expansion]
    if data.conduct.fixed and finding:
        finding[-1].uncounted = _outside_cohorts(data.dose_finding())
    return cohorts


def _counts(patient: Patient) -> bool:
    return patient.counted and patient.status != "not evaluable"


def _grouped(design: Decider, data: Outcomes, close: bool) -> list[Cohort]:
    """With `close`, a last cohort that has no number and still has room is marked as a part."""
    cohorts = _before_amendment(design, data) if data.conduct.earlier else []
    before = design.fresh()  # the state before the last cohort, for designs whose sizes vary

    def passed(cohort: Cohort) -> States:
        if not design.sizes_vary:
            return before
        return cohort.advance(design, before, cohort.counts(data, len(cohort.pending)))

    def has_room(cohort: Cohort) -> bool:
        numbered = cohort.number is not None or not data.ordered
        return numbered or not design.is_full(
            before, cohort.position, len(cohort.patients), cohort.dlts
        )

    for cohort in cohorts[:-1]:
        before = passed(cohort)
    for patient in data.patients:
        if not _counts(patient) or patient.backfill or patient.era is not None:
            continue
        last = cohorts[-1] if cohorts else None
        same = last is not None and last.number == patient.cohort
        place = last and (last.position, last.patients[0].expansion)
        if not (
            last and same and place == (patient.position, patient.expansion) and has_room(last)
        ):
            before = passed(last) if last else before
            split = same and patient.cohort is not None
            planned = int(design.planned_size(before, np.array([patient.position]))[0])
            cohorts.append(Cohort(patient.position, patient.cohort, [], not split, planned))
        cohorts[-1].patients.append(patient)
    if close and cohorts and cohorts[-1].number is None and has_room(cohorts[-1]):
        cohorts[-1].whole = False
    return cohorts


def _before_amendment(design: Decider, data: Outcomes) -> list[Cohort]:
    """The cohorts that began under earlier designs, with their doses as `design` numbers them."""
    old, then = before_amendment(design, data)
    now = {patient.name: patient for patient in data.patients}
    return [
        replace(
            cohort,
            position=now[cohort.patients[0].name].position,
            patients=[now[patient.name] for patient in cohort.patients],
            judge=cohort.judge or old,
        )
        for cohort in _grouped(old, then, close=False)
    ]


def _outside_cohorts(data: Outcomes) -> Tally:
    return data.only(patient for patient in data.patients if not patient.counted).tally()


def beginning(design: Decider, data: Outcomes) -> States:
    """The state before the first cohort, with the patients who belong to no cohort."""
    others, conduct = _outside_cohorts(data), data.conduct
    states = replace(design.fresh(), uncounted=others.counts, unlisted=others.unlisted)
    if states.responded is not None:
        states.responded[0, [p.position for p in data.patients if p.response]] = True
    return replace(states, conduct=conduct, finding=states if conduct.fixed else None)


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


def replay(design: Decider, data: Outcomes, shifts: Array | None = None) -> States:
    """The trial's state now; or its states with `shifts` (trial, cohort, category) of counts."""
    states, waiting = beginning(design, data), 0
    states = states if shifts is None else states[np.zeros(len(shifts), int)]
    for number, cohort in enumerate(cohorts_of(design, data)):
        absent = len(_waiting(design, cohort))
        waiting += absent
        followed = [*filter(design.follows, cohort.pending), *cohort.withdrawn]
        states = with_followed(states, followed)
        if absent < len(cohort.patients):
            counts = cohort.counts(data, len(followed)) + (
                0 if shifts is None else shifts[:, number]
            )
            states = cohort.advance(design, states, counts)
    if not data.ordered:
        states = replace(states, last=np.full(len(states), NO_DOSE))
    return replace(states, waiting=np.full(len(states), waiting))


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


def _unfinished(design: Decider, cohort: Cohort) -> list[Patient]:
    """The patients to wait for: those of `_waiting`, and those whose response is to come."""
    waiting, efficacy = _waiting(design, cohort), design.outcome_space.efficacy
    return [p for p in cohort.patients if p in waiting or (efficacy and p.response is None)]


def decide_next(design: Decider, data: Outcomes, states: States) -> Decisions:
    """The design's decision, held back while the trial has patients to wait for, or a hold."""
    needs_order(data)
    decisions, cohorts, conduct = design.decide(states), cohorts_of(design, data), data.conduct
    if cohorts and not (conduct.fixed or directed(states)[0] or decisions.ended[0]):
        if not goes_down(design, cohorts[-1], decisions):
            _stay_with_the_cohort(design, data, cohorts, decisions)
        elif decisions.rule_of(0) == "gate" and _unfinished(design, cohorts[-1]):
            decisions.places = np.zeros(1, int)  # a gate that closes on a cohort begins no other
    elif conduct.expands and not conduct.fixed and decisions.ended[0]:
        text = "The expansion waits for the last outcomes of dose finding, which so far select "
        selects = decisions.dose != NO_DOSE
        decisions.set(selects, "pending", decisions.dose, text + "{dose:dose}.")
        decisions.places = np.zeros(1, int)
    if any(hold.halts or decisions.dose[0] in hold.barred for hold in decisions.holds):
        decisions.places = np.zeros(1, int)
    return decisions


def _stay_with_the_cohort(
    design: Decider, data: Outcomes, cohorts: list[Cohort], decisions: Decisions
) -> None:
    """Keep the last cohort's dose while it has a patient pending, or one to replace."""
    last = cohorts[-1]
    # Without cohort numbers, any of the last run at one dose may be in the last cohort.
    run = takewhile(lambda c: (c.position, c.number) == (last.position, last.number), cohorts[::-1])
    waiting = [
        patient.name for cohort in list(run)[::-1] for patient in _unfinished(design, cohort)
    ]
    free = np.minimum(decisions.places, last.planned - len(last.patients))
    if waiting:
        if design.own_cohorts:
            free = (decisions.places - len(waiting)) * (decisions.dose == last.position)
        decisions.places = np.maximum(free, 0)
        text = "The trial stays at {dose:dose}, since the outcome is pending for {names}."
        decisions.set(True, "pending", last.position, text, names=named_patients(waiting))
    elif design.replace_unevaluable and not design.own_cohorts and free[0] > 0:
        lost = _lost_from(data, last)
        text = "The trial stays at {dose:dose}, to replace {names} as not evaluable."
        decisions.set(bool(lost), "replacement", last.position, text, names=named_patients(lost))
        decisions.places = free if lost else decisions.places


def _lost_from(data: Outcomes, cohort: Cohort) -> list[str]:
    """The patients who were not evaluable in the last cohort, which is `cohort`."""
    others = [p for p in data.patients if p.counted and p not in cohort.patients]
    if cohort.number is None:
        others = list(takewhile(lambda p: p.status == "not evaluable", others[::-1]))[::-1]
    return [
        patient.name
        for patient in others
        if patient.status == "not evaluable"
        and patient.position == cohort.position
        and patient.cohort in (cohort.number, None)
    ]


def backfill_now(
    design: Decider, states: States, decisions: Decisions, allowed: Array | None = None
) -> int:
    """The dose that a patient may backfill today, within any cap on the doses `allowed`."""
    if decisions.ended[0] or not decisions.waits[0] or states.conduct.holds:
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


def select_all(design: Decider, states: States, ordered: bool) -> Array:
    """The dose of `select_now`, for each of many trials."""
    doses, going = np.full(len(states), NO_DOSE), np.ones(len(states), bool)
    if ordered:
        decisions = design.decide(states, quick=True)
        doses, going = decisions.dose.copy(), ~decisions.ended
    if going.any():
        doses[going] = design.decide(states[going], closing=True, quick=True).dose
    return doses
