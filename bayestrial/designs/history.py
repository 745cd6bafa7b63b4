"""A real trial's patients, replayed through a design's states."""

from dataclasses import dataclass, field, replace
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
        after = design._advance(states, rows * self.position, rows * patients, rows * dlts)
        return after if self.whole else replace(after, cohorts=states.cohorts)


def cohorts_of(design: "Design", data: Outcomes) -> list[Cohort]:
    """The cohorts as numbered, or else as runs of up to `cohort_size` patients at one dose."""
    size = design.cohort_size if data.ordered else len(data.patients)
    if design._own_cohorts and data.ordered:
        size = 1  # the design itself keeps track of the cohort that is open
    cohorts: list[Cohort] = []
    for patient in data.patients:
        if not patient.counted or patient.status == "not evaluable":
            continue
        last = cohorts[-1] if cohorts else None
        if (
            last is None
            or (last.position, last.number) != (patient.position, patient.cohort)
            or (patient.cohort is None and len(last.patients) >= size)
        ):
            split = (
                last is not None and patient.cohort is not None and last.number == patient.cohort
            )
            cohorts.append(Cohort(patient.position, patient.cohort, whole=not split))
        cohorts[-1].patients.append(patient)
    if cohorts and cohorts[-1].number is None and len(cohorts[-1].patients) < size:
        cohorts[-1].whole = False
    return cohorts


def with_uncounted(states: States, data: Outcomes) -> States:
    others = data.only(patient for patient in data.patients if not patient.counted).tally()
    uncounted = np.stack([others.patients, others.dlts], axis=1)
    return replace(states, uncounted=np.repeat(uncounted, len(states), axis=0))


def _waiting(design: "Design", cohort: Cohort) -> list[Patient]:
    """The pending patients of whom the model knows nothing yet."""
    return [patient for patient in cohort.pending if not design._follows(patient)]


def replay(design: "Design", data: Outcomes) -> States:
    """The state that the trial is in now."""
    states, waiting, followed = design._fresh(), 0, []
    for cohort in cohorts_of(design, data):
        absent = len(_waiting(design, cohort))
        waiting += absent
        followed += [(p.position, p.weight) for p in cohort.pending if design._follows(p)]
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
    decisions, cohorts = design._decide(states), cohorts_of(design, data)
    if design._own_cohorts and states.waiting is not None:
        open_at = sum(len(c.pending) for c in cohorts if c.position == decisions.dose[0])
        decisions.places = np.maximum(decisions.places - open_at, 0)
    # Rows with no cohort numbers are replayed one by one, so look at the whole last run.
    run = [
        c for c in cohorts if c.position == cohorts[-1].position and c.number == cohorts[-1].number
    ]
    waiting = [patient.name for cohort in run for patient in _waiting(design, cohort)]
    if waiting:
        held = cohorts[-1].position
        reason = f"Stay at {design._name(held)}: no escalation while pending ({listed(waiting)})."
        decisions.cap(~decisions.ended, "pending", np.array([held]), lambda _: reason)
    return decisions


def select_now(design: "Design", data: Outcomes, states: States) -> Decisions:
    """The dose that the design selects if the trial ends with these patients."""
    if data.ordered:
        decisions = design._decide(states)
        if decisions.ended[0]:
            return decisions
    return design._decide(states, closing=True)
