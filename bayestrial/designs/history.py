"""A real trial's patients, replayed through a design's states."""

from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.designs.states import NO_DOSE, Decisions, States
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.text import listed

if TYPE_CHECKING:
    from bayestrial.designs.base import Design


@dataclass
class Cohort:
    """Patients at one dose who count in decisions. `whole` is false for a part of a cohort."""

    position: int
    number: int | None
    patients: list[Patient] = field(default_factory=list)
    whole: bool = True

    @property
    def dlts(self) -> int:
        return sum(patient.status == "DLT" for patient in self.patients)

    @property
    def pending(self) -> list[Patient]:
        return [patient for patient in self.patients if not patient.known]

    def advance(self, design: "Design", states: States, patients: int, dlts: Array | int) -> States:
        rows = np.ones(len(states), int)
        after = design.advance(states, rows * self.position, rows * patients, rows * dlts)
        return after if self.whole else replace(after, cohorts=states.cohorts)


def cohorts_of(design: "Design", data: Outcomes) -> list[Cohort]:
    """The cohorts as numbered, or else as runs at one dose, of the size that the design plans."""
    cohorts: list[Cohort] = []
    before = design.fresh()  # the state before the last cohort, for designs whose sizes vary

    def has_room(cohort: Cohort) -> bool:
        numbered = cohort.number is not None or not data.ordered
        return numbered or not design.is_full(before, cohort)

    for patient in data.patients:
        if not patient.counted or patient.status == "not evaluable":
            continue
        last = cohorts[-1] if cohorts else None
        same = last is not None and last.number == patient.cohort
        if last is None or not same or last.position != patient.position or not has_room(last):
            if last is not None and last.number is None and design.own_cohorts:
                before = last.advance(design, before, len(last.patients), last.dlts)
            split = same and patient.cohort is not None
            cohorts.append(Cohort(patient.position, patient.cohort, whole=not split))
        cohorts[-1].patients.append(patient)
    if cohorts and cohorts[-1].number is None and has_room(cohorts[-1]):
        cohorts[-1].whole = False
    return cohorts


def with_uncounted(states: States, data: Outcomes) -> States:
    others = data.only(patient for patient in data.patients if not patient.counted).tally()
    uncounted = np.stack([others.patients, others.dlts], axis=1)
    return replace(states, uncounted=np.repeat(uncounted, len(states), axis=0))


def _waiting(design: "Design", cohort: Cohort) -> list[Patient]:
    """The pending patients of whom the model knows nothing yet."""
    return [patient for patient in cohort.pending if not design.follows(patient)]


def replay(design: "Design", data: Outcomes) -> States:
    """The state that the trial is in now."""
    states, waiting, followed = design.fresh(), 0, []
    for cohort in cohorts_of(design, data):
        absent = len(_waiting(design, cohort))
        waiting += absent
        followed += [(p.position, p.weight) for p in cohort.pending if design.follows(p)]
        if absent < len(cohort.patients):
            states = cohort.advance(design, states, len(cohort.patients) - absent, cohort.dlts)
    if followed:
        positions, weights = zip(*followed, strict=True)
        states = replace(states, positions=np.array([positions]), weights=np.array([weights]))
    if not data.ordered:
        states = replace(states, last=np.array([NO_DOSE]))
    return replace(with_uncounted(states, data), waiting=np.array([waiting]))


def needs_order(data: Outcomes) -> None:
    if not data.ordered:
        raise InputError(
            "a table with a row for each dose does not say which dose came last, and the next "
            "dose depends on that. Give a row for each patient, or use fit for the MTD."
        )


def decide_next(design: "Design", data: Outcomes, states: States) -> Decisions:
    """The design's decision, held back while the last cohort has patients to wait for."""
    needs_order(data)
    decisions, cohorts = design.decide(states), cohorts_of(design, data)
    # Without cohort numbers, any of the last run at one dose may be in the last cohort.
    run = takewhile(
        lambda c: (c.position, c.number) == (cohorts[-1].position, cohorts[-1].number),
        cohorts[::-1],
    )
    waiting = [patient.name for cohort in list(run)[::-1] for patient in _waiting(design, cohort)]
    if waiting and not decisions.ended[0] and decisions.dose[0] >= cohorts[-1].position:
        held = cohorts[-1].position
        if not design.own_cohorts:
            decisions.places = np.minimum(
                decisions.places, design.cohort_size - len(cohorts[-1].patients)
            )
        else:
            decisions.places = (decisions.places - len(waiting)) * (decisions.dose == held)
        decisions.places = np.maximum(decisions.places, 0)
        reason = (
            f"Stay at {design.dose_name(held)}: the outcome is pending for patient "
            f"{listed(waiting)}."
        )
        decisions.set(True, "pending", held, lambda _: reason)
    return decisions


def select_now(design: "Design", data: Outcomes, states: States) -> Decisions:
    """The dose that the design selects if the trial ends with these patients."""
    if data.ordered:
        decisions = design.decide(states)
        if decisions.ended[0]:
            return decisions
    return design.decide(states, closing=True)
