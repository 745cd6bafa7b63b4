"""Each patient's place in a whole trial: the design of their day, and their phase."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from bayestrial.data.conduct import Ruling
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.data.table import Table
from bayestrial.designs.base import Design
from bayestrial.designs.cautions import awaited_for_selection, is_provisional
from bayestrial.designs.past import end_of_finding
from bayestrial.errors import InputError
from bayestrial.text import listed
from bayestrial.trial.events import Decision

Replaced = Sequence[tuple[date, Design]]
"""Each design that an amendment has replaced, with the date of that amendment."""


def check_doses_kept(table: Table, design: Design, replaced: Replaced) -> None:
    """Refuse an amendment that drops a dose which a patient has had."""
    for day, old in reversed(replaced if table.matching("dose") else ()):
        for dose in (dose for dose in old.doses if dose not in design.doses):
            if (given := table.matches({"dose": dose})).any():
                raise InputError(
                    f"the amendment of {day} drops the dose {dose}, which patient "
                    f"{listed(table.patients()[given])} has had. Keep it in doses; to stop its "
                    'use, close it with a gate that needs "committee".'
                )


def with_eras(data: Outcomes, replaced: Replaced) -> Outcomes:
    """`data` with each patient marked by the design under which they started."""
    if not replaced:
        return data
    everyone, eras, reached = (*data.patients, *data.unlisted), {}, 0
    deciding = [p for p in everyone if p.counted and p.status != "not evaluable"]
    if undated := [patient.name for patient in deciding if patient.start is None]:
        raise InputError(
            f"the amendment of {replaced[0][0]} needs each patient's start_date, to tell which "
            f"design applied to them, and there is none for patient {listed(undated, 5)}. Give a "
            "patient table with that column."
        )
    for patient in everyone:
        era = sum(patient.start is None or patient.start >= day for day, _ in replaced)
        if patient.given is None and patient in deciding:
            era = reached = max(era, reached)  # the order of the cohorts wins over the dates
        eras[patient.name] = None if era == len(replaced) else era
        _check_listed(data, patient, replaced[era:])
    marked = data.each(lambda patient: replace(patient, era=eras[patient.name]))
    return replace(marked, conduct=replace(data.conduct, earlier=tuple(old for _, old in replaced)))


def _check_listed(data: Outcomes, patient: Patient, later: Replaced) -> None:
    for day, old in later if patient.position != NO_DOSE else ():
        if (dose := data.doses[patient.position]) not in old.doses:
            raise InputError(
                f"patient {patient.name} started on {patient.start} at the dose {dose}, which the "
                f"design did not list before the amendment of {day}; correct the dose or a date"
            )


def with_phases(
    design: Design, data: Outcomes, expands: bool, decisions: Sequence[Decision]
) -> Outcomes:
    """`data` with the end of dose finding marked, where an expansion or a decision fixes it."""
    fixing = [decision for decision in decisions if decision.mtd is not None]
    conduct = replace(data.conduct, expands=expands and data.ordered)
    if fixing:
        position = design.position(fixing[-1].mtd, f"the decision of {fixing[-1].date}: mtd")
        conduct = replace(conduct, mtd=Ruling(position, fixing[-1].when_and_why()), fixed=True)
    elif expands and not data.ordered:
        said = (
            "Totals by dose cannot tell the expansion from dose finding, so all count in the MTD."
        )
        conduct = replace(conduct, warnings=(*conduct.warnings, said))
    if not data.ordered or not (expands or fixing):
        return replace(data, conduct=conduct)
    marked = end_of_finding(design, data, fixing[0].date if fixing else None)
    if marked is None or (not fixing and _awaits_outcomes(design, marked.dose_finding())):
        return replace(data, conduct=conduct)
    return replace(marked, conduct=replace(conduct, fixed=True))


def _awaits_outcomes(design: Design, data: Outcomes) -> bool:
    """Whether an outcome that bears on the selection is still to come."""
    return is_provisional(data) or awaited_for_selection(design, data)


def as_in_whole(data: Outcomes, whole: Outcomes) -> Outcomes:
    """Some of the patients of `whole`, each in the phase in which they were treated."""
    later = {p.name for p in (*whole.patients, *whole.unlisted) if p.expansion}
    marked = data.each(lambda patient: replace(patient, expansion=patient.name in later))
    return replace(marked, conduct=whole.conduct)
