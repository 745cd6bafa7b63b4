"""What the design advised before each cohort of a real trial, and where dose finding ended."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from bayestrial.data.conduct import Conduct
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.amended import before_amendment
from bayestrial.designs.decider import Decider
from bayestrial.designs.history import Cohort, beginning, cohorts_of, replay


@dataclass(frozen=True)
class Advice:
    """The decision of the design of the day before `cohort` or, if that is None, after them all.

    It takes any earlier patient who is pending as free of DLT, and is then not `certain`.
    """

    design: Decider
    cohort: Cohort | None
    decisions: Decisions
    row: int
    certain: bool

    @property
    def dose(self) -> int:
        return int(self.decisions.dose[self.row])

    @property
    def selects(self) -> bool:
        """Whether dose finding ends here, with a dose."""
        return bool(self.decisions.ended[self.row]) and self.dose != NO_DOSE


def past_advice(design: Decider, data: Outcomes) -> list[Advice]:
    """The advice before each cohort and after the last, with no hold or decision applied."""
    data = replace(data, conduct=Conduct(earlier=data.conduct.earlier))
    older = past_advice(*before_amendment(design, data))[:-1] if data.conduct.earlier else []
    cohorts = [cohort for cohort in cohorts_of(design, data) if not cohort.backfill]
    before = [beginning(design, data)]
    for cohort in cohorts:
        before.append(cohort.advance(design, before[-1], cohort.counts(data, len(cohort.pending))))
    pending = np.cumsum([0, *(len(cohort.pending) for cohort in cohorts)])
    first = sum(cohort.judge is not None for cohort in cohorts)
    if design.backfills:
        before = [_with_backfill(design, data, cohorts, at, then) for at, then in enumerate(before)]
    states = States.joined(before[first:])
    decisions = design.decide(states, quick=True)
    quoted = np.flatnonzero(decisions.dose == NO_DOSE)[:1]  # its reason needs the finer figures
    if len(quoted) and design.model.usual_effort:
        decisions.patch(quoted, design.decide(states[quoted]))
    return older + [
        Advice(design, cohort, decisions, row, not pending[first + row])
        for row, cohort in enumerate([*cohorts[first:], None])
    ]


def _with_backfill(
    design: Decider, data: Outcomes, cohorts: list[Cohort], at: int, states: States
) -> States:
    """`states`, before the cohort `at`, with the backfill that was known by then.

    Dates decide if there are any, and otherwise the order of the rows. Either way, a dose is
    backfilled only beside a cohort at a higher one.
    """
    order = {patient.name: row for row, patient in enumerate(data.patients)}

    def was_known(patient: Patient) -> bool:
        if at == len(cohorts):
            return True
        first, window = cohorts[at].patients[0], design.window_days or 0
        if patient.start and first.start:
            days = min(patient.followup_days or 0, window) if patient.status == "DLT" else window
            return (first.start - patient.start).days >= days
        higher = [cohort.position > patient.position for cohort in cohorts]
        came_first = order[patient.name] < order[first.name]
        return any(higher[:at]) and (came_first or not any(higher[at:]))

    for group in (cohort for cohort in cohorts_of(design, data) if cohort.backfill):
        states = group.advance(design, states, data.counts(filter(was_known, group.patients)))
    return states


def end_of_finding(design: Decider, data: Outcomes, decided: date | None = None) -> Outcomes | None:
    """`data` with the patients after dose finding marked, or None if dose finding goes on.

    It ends when the design of the day first selects a dose, or on the day `decided`.
    """
    advice = past_advice(design, data)
    counted = [p for each in advice if each.cohort for p in each.cohort.patients]
    ends = (at for at, each in enumerate(advice) if at and each.selects)
    end = next((at for at in ends if _seen_in_time(design, data, advice, at)), None)
    if end is None and decided is None:
        return None
    size = len(counted) if end is None else _size(design, data, advice[:end])
    if decided is not None:
        size = min(size, sum(p.start is None or p.start < decided for p in counted))
    return _marked(design, data, counted[:size], counted[size:])


def _seen_in_time(design: Decider, data: Outcomes, advice: list[Advice], at: int) -> bool:
    """Whether the trial could have seen the end that today's data show before the cohort `at`.

    A time-to-event design decided on the follow-up of that day, which the dates can rebuild.
    Without them, the end stands only if the trial then kept to the dose that it selects.
    """
    then, window = advice[at], design.window_days
    if not design.timed or then.cohort is None or then.decisions.final[then.row]:
        return True
    earlier = {p.name for each in advice[:at] if each.cohort for p in each.cohort.patients}
    day, patients = then.cohort.patients[0].start, [p for p in data.patients if p.name in earlier]
    if not (window and day and then.design is design and all(p.start for p in patients)):
        dose = then.design.doses[then.dose]
        return all(a.design.doses[a.cohort.position] == dose for a in advice[at:] if a.cohort)

    def on_that_day(patient: Patient) -> Patient:
        days, whole = max((day - (patient.start or day)).days, 0), patient.followup_days
        needed = window if whole is None else min(whole, window)
        if days >= needed:
            return replace(patient, followup_days=needed)
        return replace(patient, status="pending", followup_days=days, weight=0.0)

    known = replace(data, conduct=Conduct(earlier=data.conduct.earlier))
    known = design.weigh(known.only(map(on_that_day, patients)))
    return bool(design.decide(replay(design, known), quick=True).ended[0])


def _size(design: Decider, data: Outcomes, advice: list[Advice]) -> int:
    """The patients in these cohorts. A last one with no number has only the places it was given."""
    cohorts = [each.cohort for each in advice if each.cohort]
    size, last = sum(len(cohort.patients) for cohort in cohorts), advice[-1]
    beyond = len(cohorts[-1].patients) - int(last.decisions.places[last.row])
    if beyond <= 0 or cohorts[-1].number is not None:
        return size
    names = {p.name for cohort in cohorts for p in cohort.patients}
    names |= {patient.name for patient in data.patients if patient.backfill}
    names -= {p.name for p in cohorts[-1].patients[-beyond:]}
    fewer = data.only(patient for patient in data.patients if patient.name in names)
    return size - beyond * past_advice(design, fewer)[-1].selects


def _marked(
    design: Decider, data: Outcomes, finding: list[Patient], later: list[Patient]
) -> Outcomes:
    """Those who count in no decision are placed by their date, their cohort or their row."""
    known = {p.name: False for p in finding} | {p.name: True for p in later}
    known |= {patient.name: False for patient in data.patients if patient.backfill}
    order = {patient.name: row for row, patient in enumerate(data.patients)}

    def is_later(patient: Patient) -> bool:
        if patient.name in known or not finding:
            return known.get(patient.name, True)
        last, first = finding[-1], later[0] if later else None
        if patient.start and last.start and design.window_days:
            watched = (patient.start - last.start).days < design.window_days
            return not watched or bool(first and first.start and patient.start >= first.start)
        if last.cohort is not None:
            return patient.cohort is not None and patient.cohort > last.cohort
        return first is not None and order.get(patient.name, 0) > order[first.name]

    return data.each(lambda patient: replace(patient, expansion=is_later(patient)))
