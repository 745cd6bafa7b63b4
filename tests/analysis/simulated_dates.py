"""The calendar of the simulated trials: when each patient started, and when each outcome came."""

from datetime import timedelta
from itertools import groupby


def put(row, after, **cells):
    """Add `cells` to `row`, straight after its column `after`."""
    items = list(row.items())
    at = list(row).index(after) + 1
    row.clear()
    row.update([*items[:at], *cells.items(), *items[at:]])


def start_in_cohorts(draw, patients, opened, window):
    """Patients start days apart, and a cohort only after the last one's window and a meeting."""
    day = opened
    for _, cohort in groupby(patients, lambda row: row["cohort"]):
        for row in cohort:
            day += timedelta(draw.whole(2, 9))
            put(row, "cohort", start_date=day)
        day += timedelta(window + draw.whole(1, 5))


def date_outcome(row, column, days):
    """Date an outcome so many days after the start. A "no" or a blank has no date."""
    when = row["start_date"] + timedelta(days) if row[column] else None
    put(row, column, **{f"{column}_date": when})


def date_seludex(draw, tables):
    """DLTs are assessed for 43 days, and response from day 28 to day 35."""
    dlt_days = {}
    for row in tables["patients"]:
        put(row, "cohort", start_date=row["registered"] + timedelta(draw.whole(0, 3)))
        dlt_days[row["patient"]] = draw.whole(5, 40)
        date_outcome(row, "dlt", dlt_days[row["patient"]])
        date_outcome(row, "response", draw.whole(28, 35))
    for row in tables["adverse_events"]:
        day = dlt_days[row["patient"]] if row["serious"] else draw.whole(1, 43)
        put(row, "patient", day=0 if row["baseline"] else day)
    for row in tables["dosing"]:
        put(row, "cycle", day=28 * row["cycle"])
    due = {"Baseline": 0, "Treatment": 28, "Adverse events": 43, "Response": 35}
    for row in tables["forms"]:
        put(row, "form", day=due[row["form"]])
    for row in tables["concentrations"]:
        put(row, "period", day={"alone": 0, "combined": 3}[row["period"]])
    return tables
