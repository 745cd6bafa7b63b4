"""Patients who left the trial inside their window, with no DLT."""

from dataclasses import replace

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.table import Table
from bayestrial.designs.decider import Decider
from bayestrial.errors import InputError


def read_withdrawals(table: Table, design: Decider, data: Outcomes) -> Outcomes:
    """`data` with the patients marked who left early, if the design names a column for that."""
    if design.withdrawn is None or not data.ordered:
        return data
    with table.checking():
        left = set(table.patients()[table.flags(design.withdrawn).fillna(False).astype(bool)])

    def marked(patient: Patient) -> Patient:
        days, window = patient.followup_days, design.window_days
        finished = days is not None and window is not None and days >= window
        if patient.name not in left or finished or patient.status in ("DLT", "not evaluable"):
            return patient
        if design.timed and days is None:
            raise InputError(
                f"patient {patient.name} withdrew, so their followup_days set their weight; fill "
                "it in"
            )
        return replace(patient, status="withdrawn")

    return replace(
        data.only(map(marked, data.patients)), unlisted=tuple(map(marked, data.unlisted))
    )


def withdrawals_for(design: Decider, data: Outcomes) -> Outcomes:
    """`data` with those withdrawals as not evaluable to whom the design gives no weight."""

    def seen(patient: Patient) -> Patient:
        if patient.status != "withdrawn" or (design.follows(patient) and patient.followup_days):
            return patient
        return replace(patient, status="not evaluable", weight=0.0)

    return data.only(map(seen, data.patients))
