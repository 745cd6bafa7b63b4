"""Writes the simulated exports in models/exports: one small trial, as three systems export it."""

import datetime
import math
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent.parent.parent / "models" / "exports"

# Dose, DLT (None before the form is filled in), days of follow-up, death, and day of progression.
PATIENTS = [
    (10, False, 400, False, None),
    (10, False, 150, True, 60),
    (10, False, 380, False, 210),
    (20, False, 300, False, None),
    (20, True, 90, True, 90),
    (20, False, 280, False, 120),
    (20, False, 200, False, None),
    (20, False, 190, False, None),
    (20, None, 12, False, None),
]
EVENTS = {
    2: [("Nausea", 1), ("Fatigue", 2)],
    5: [("Neutropenia", 4), ("Nausea", 2)],
    7: [("Rash", 1)],
}
LAST_DAY = datetime.date(2025, 3, 3)
STARTS = [
    LAST_DAY - datetime.timedelta(days) for days in (400, 390, 380, 300, 290, 280, 200, 190, 12)
]

LABELS = {
    "record_id": "Record ID",
    "redcap_event_name": "Event Name",
    "redcap_repeat_instrument": "Repeat Instrument",
    "redcap_repeat_instance": "Repeat Instance",
    "first_dose": "Date of first dose",
    "dose_mg": "Dose (mg)",
    "enrolment_complete": "Complete?",
    "toxicity___1": "Toxicity (choice=Dose-limiting)",
    "toxicity___2": "Toxicity (choice=Other)",
    "review_complete": "Complete?",
    "ae_term": "Term",
    "ae_grade": "Grade",
    "adverse_event_complete": "Complete?",
}
WORDS = {"enrolment_arm_1": "Enrolment", "day_28_arm_1": "Day 28", "adverse_event": "Adverse event"}


def redcap():
    rows = []
    for record, ((dose, dlt, *_), start) in enumerate(zip(PATIENTS, STARTS, strict=True), 1):
        first = {"record_id": record, "redcap_event_name": "enrolment_arm_1"}
        later = first | {"redcap_event_name": "day_28_arm_1"}
        ticks = {"toxicity___1": int(bool(dlt)), "toxicity___2": int(record in EVENTS)}
        rows.append(first | {"first_dose": start, "dose_mg": dose, "enrolment_complete": 2})
        rows.append(later | ticks | {"review_complete": 0 if dlt is None else 2})
        for instance, (term, grade) in enumerate(EVENTS.get(record, []), 1):
            form = {"redcap_repeat_instrument": "adverse_event", "redcap_repeat_instance": instance}
            rows.append(
                later | form | {"ae_term": term, "ae_grade": grade, "adverse_event_complete": 2}
            )
    return pd.DataFrame(rows, columns=list(LABELS), dtype=object)


def labelled(raw):
    codes = {c: {0: "Unchecked", 1: "Checked"} for c in raw if "___" in c}
    codes |= {c: {0: "Incomplete", 2: "Complete"} for c in raw if c.endswith("_complete")}
    return raw.replace(codes).replace(WORDS).rename(columns=LABELS)


def adam():
    adsl, adtte, adpc = [], [], []
    for number, (patient, start) in enumerate(zip(PATIENTS, STARTS, strict=True), 1):
        dose, dlt, days, died, progressed = patient
        who = {"STUDYID": "SIM01", "USUBJID": f"SIM01-{number:03}"}
        flags = {"DLTFL": {True: "Y", False: "N"}.get(dlt), "DTHFL": "Y" if died else None}
        adsl.append(who | {"SAFFL": "Y", "TRT01A": f"{dose} mg", "TRTSDT": start} | flags)
        adtte.append(who | {"PARAMCD": "OS", "AVAL": days, "CNSR": int(not died)})
        adtte.append(
            who | {"PARAMCD": "PFS", "AVAL": progressed or days, "CNSR": int(not progressed)}
        )
        for code, size in [("DRUG", 10), ("METAB", 2)] * (number <= 6):
            for hours in (0, 1, 2, 4, 8, 24):
                level = dose * size * (0.8 + number / 15) * math.exp(-0.12 * hours)
                level = round(level * (1 - math.exp(-1.5 * hours)), 1)
                values = {"NRRLT": hours, "AVAL": level, "AVALC": level or "BLQ"}
                adpc.append(who | {"PARAMCD": code} | values)
    adsl.append({"STUDYID": "SIM01", "USUBJID": "SIM01-010", "SAFFL": "N"})
    return {"adsl": adsl, "adtte": adtte, "adpc": adpc}


if __name__ == "__main__":
    tables = {name: pd.DataFrame(rows) for name, rows in adam().items()}
    tables |= {"redcap": redcap(), "redcap-labels": labelled(redcap())}
    for name, table in tables.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")
