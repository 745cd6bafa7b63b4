"""A patient table as dose-finding outcomes, in order of treatment."""

import difflib
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.numbers import readings
from bayestrial.data.outcomes import Outcomes, Patient, Status, locate
from bayestrial.data.spaces import NO_DOSE
from bayestrial.data.table import Table
from bayestrial.decisions.setting import Setting
from bayestrial.errors import InputError, log
from bayestrial.text import listed

START_COLUMNS = ("start_date", "start")
OPTIONAL_COLUMNS = ("cohort", "evaluable", "counted", "followup_days")


def has_outcomes(table: Table) -> bool:
    return table.has("dlt") or table.has("dlts")


def read_outcomes(table: Table, design: Setting) -> Outcomes:
    efficacy = design.outcome_space.efficacy
    if table.has("patients", "dlts") and not table.has("dlt"):
        return _read_totals(table, design)
    _warn_of_near_misses(table)
    start = next(filter(table.has, START_COLUMNS), None)
    backfilled = design.backfills and table.has("backfill")
    responds = efficacy or (design.reads_response and table.has("response"))
    if design.backfills and not backfilled:
        log.warning('%s has no column "backfill", so nobody counts as backfilled.', table.source)
    if design.reads_response and not responds:
        log.warning('%s has no column "response", so no dose opens for backfill.', table.source)
    with table.checking():
        rows = pd.DataFrame(
            {
                "name": table.patients(),
                **read_doses(table, design),
                "response": table.flags("response") if responds else None,
                "backfill": table.flags("backfill") if backfilled else False,
                "dlt": table.flags("dlt"),
                "evaluable": table.flags("evaluable") if table.has("evaluable") else True,
                "counted": table.flags("counted") if table.has("counted") else True,
                "cohort": table.parse("cohort", cohort_number) if table.has("cohort") else None,
                "start": table.dates(start) if start else None,
                "days": (
                    table.numbers("followup_days", minimum=0)
                    if table.has("followup_days")
                    else None
                ),
            }
        ).fillna({"evaluable": True, "counted": True, "backfill": False})
        had_dlt = rows.dlt.fillna(False).astype(bool)
        rows["evaluable"] = rows.evaluable.astype(bool) | had_dlt
        untreated = rows.position.isna() & (rows.dlt.isna() | ~rows.evaluable)
        skipped, rows = rows.name[untreated], rows[~untreated]
        deciding = rows.evaluable & rows.counted.astype(bool) & ~rows.backfill.astype(bool)
        deciding &= ~rows.given.map(lambda given: isinstance(given, tuple))  # one drug alone
        needed = {dose_columns(design)[0]: rows.position}
        if rows.cohort.notna().any():
            needed["cohort"] = rows.cohort[deciding]
        elif start and rows.start.notna().any():
            needed[start] = rows.start[deciding]
        for column, values in needed.items():
            for row in values.index[values.isna()]:
                table.problem(row, column, "is blank; fill it in")
    if len(skipped):
        log.info("No dose is recorded, so taken as not yet treated: %s.", listed(skipped))
    rows = _in_order(rows, table.source)
    patients = [_placed(design, _patient(row)) for row in rows.to_dict("records")]
    return Outcomes.of(design.doses, patients, efficacy)


def _placed(design: Setting, patient: Patient) -> Patient:
    """A capped patient, where the model knows the listed doses only.

    A DLT would have come at the planned dose too, but its absence says nothing of that dose.
    """
    if patient.given is None or patient.position == NO_DOSE or design.model.takes_any_dose:
        return patient
    kept = patient.status in ("DLT", "pending")
    log.warning(
        "Patient %s had %g, which the model has no rate for, so %s.",
        patient.name,
        patient.given,
        "they count at their planned dose" if kept else "they are taken as not evaluable",
    )
    return replace(patient, given=None, status=patient.status if kept else "not evaluable")


def dose_columns(design: Setting) -> list[str]:
    """The columns that hold a patient's dose."""
    return [f"dose_{drug}" for drug in design.space.drugs] or ["dose"]


def read_doses(table: Table, design: Setting, required: bool = False) -> dict[str, pd.Series]:
    """Each row's `position` among the doses, and the amounts `given` if they are not listed."""
    found = pd.DataFrame(None, table.frame.index, ["position", "given"], dtype=object)
    if not design.space.drugs and table.matching("planned_dose"):
        return _capped_doses(table, design, found, required)
    if not design.space.drugs:
        return dict(
            found.assign(position=table.doses(design.doses, design.unit, required=required))
        )
    columns = dose_columns(design)
    amounts = pd.DataFrame({c: table.numbers(c, required, minimum=0) for c in columns})
    for row, pair in amounts.dropna(how="all").iterrows():
        if pair.isna().any():
            table.problem(row, pair.isna().idxmax(), "is blank; write 0 for a drug not given")
            continue
        dose = design.space.combination(pair.tolist())
        try:
            found.at[row, "position"], found.at[row, "given"] = locate(design.space, dose, dose)
        except InputError as error:
            table.problem(row, columns[0], str(error))
    return dict(found)


def _capped_doses(
    table: Table, design: Setting, found: pd.DataFrame, required: bool
) -> dict[str, pd.Series]:
    """A dose that is not listed stands only below a listed `planned_dose`; else it is mistyped."""
    given, planned = table.text("dose"), table.frame[table.header("planned_dose")]
    for row, cell in given.dropna().items():
        capped = _below(design, cell, planned[row])
        if capped is not None:
            found.at[row, "position"], found.at[row, "given"] = capped
    listed = table.rows(found.given.isna())
    found.loc[listed.frame.index, "position"] = listed.doses(
        design.doses, design.unit, required=required
    )
    return dict(found)


def _below(design: Setting, cell: str, planned: str | None) -> tuple[int, float] | None:
    """The planned position and the amount given, if that is unlisted and below the planned dose."""
    unit = re.escape(design.unit or "")
    try:
        position = design.space.position(planned, design.unit)
        amount = cells.number(re.sub(rf"\s*{unit}$", "", cell, flags=re.IGNORECASE))
    except ValueError:
        return None
    most = design.doses[position]
    if isinstance(most, str) or not min(0, design.doses[0]) < amount < most:  # type: ignore[type-var,operator]
        return None
    return None if np.isclose(design.doses, amount, rtol=1e-9, atol=0).any() else (position, amount)


def _warn_of_near_misses(table: Table) -> None:
    """An optional column under a misspelt header would otherwise be ignored without a word."""
    headers = {re.sub(r"[\W_]+", "", header).casefold(): header for header in table.frame.columns}
    for column in OPTIONAL_COLUMNS:
        near = difflib.get_close_matches(column.replace("_", ""), headers, 1, 0.78)
        if near and not table.has(column):
            log.warning(
                '%s: the column "%s" is not read as %s. If it should be, rename it.',
                table.source,
                headers[near[0]],
                column,
            )


def cohort_number(cell: str) -> int:
    """The number in a cell of the column "cohort"."""
    found = re.fullmatch(r"[^\W\d]*[\s_]*(\d{1,9})(?:[.,]0*)?", cell)
    if found is None:
        whole = [n for n in readings(cell).values() if n.is_integer() and 0 <= n < 1e9]
        if "e" in cell.casefold() and len(whole) == 1:
            return int(whole[0])
        raise ValueError("is not a cohort's number; number the cohorts 1, 2, 3 in order")
    return int(found[1])


def _in_order(rows: pd.DataFrame, source: str) -> pd.DataFrame:
    """Rows by cohort and start date. The order that they came in decides only without either."""
    if rows.cohort.isna().all() and rows.start.isna().all():
        return rows
    digits = rows.name.map(lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    rows = rows.assign(digits=digits, cohort=rows.cohort.astype(float))
    # Of two doses that nothing else orders, the lower goes last: later limits build on it.
    keys = {"cohort": True, "start": True, "position": False, "digits": True}
    rows = rows.sort_values(list(keys), ascending=list(keys.values()))
    if (
        not rows[~rows.backfill.astype(bool)]
        .dropna(subset="start")
        .groupby("cohort")
        .start.min()
        .is_monotonic_increasing
    ):
        log.warning(
            "%s: the cohort numbers and start dates disagree; cohorts set the order.", source
        )
    return rows


def _patient(row: dict[str, Any]) -> Patient:
    status: Status = "pending" if pd.isna(row["dlt"]) else "DLT" if row["dlt"] else "no DLT"
    return Patient(
        name=row["name"],
        position=int(row["position"]),
        status=status if row["evaluable"] else "not evaluable",
        cohort=None if pd.isna(row["cohort"]) else int(row["cohort"]),
        counted=bool(row["counted"]),
        followup_days=None if pd.isna(row["days"]) else float(row["days"]),
        response=None if pd.isna(row["response"]) else bool(row["response"]),
        given=_given(row["given"]),
        backfill=bool(row["backfill"]),
        start=None if pd.isna(row["start"]) else row["start"].date(),
    )


def _given(amounts: Any) -> Any:
    return amounts if isinstance(amounts, tuple) or not pd.isna(amounts) else None


def _read_totals(table: Table, design: Setting) -> Outcomes:
    """One row for each dose, as papers print results."""
    if design.outcome_space.efficacy:
        raise InputError(
            f"{table.source}: this design needs each patient's DLT and response together; give a "
            "row for each patient"
        )
    with table.checking():
        at, given = read_doses(table, design, required=True).values()
        patients = table.numbers("patients", required=True, minimum=0, whole=True)
        dlts = table.numbers("dlts", required=True, minimum=0, whole=True)
        for row in dlts.index[dlts > patients]:
            table.problem(row, "dlts", f"{dlts[row]:g} is more than the {patients[row]:g} patients")
    limits.at_most(patients.sum(), limits.PATIENTS, f"patients in {table.source}")
    listing = [
        Patient(
            f"row {row}",
            at[row],
            "DLT" if index < dlts[row] else "no DLT",
            given=_given(given[row]),
        )
        for row in at.sort_values().index
        for index in range(int(patients[row]))
    ]
    return replace(Outcomes.of(design.doses, listing, False), ordered=False)


def settle(data: Outcomes, window_days: float | None) -> Outcomes:
    """`data` with no weights, and with "no DLT" as pending until the window has passed."""

    def settled(patient: Patient) -> Patient:
        days = patient.followup_days
        early = patient.status == "no DLT" and days is not None and days < (window_days or 0)
        if early or (patient.weight and patient.status != "withdrawn"):
            return replace(patient, status="pending", weight=0.0)
        return patient

    return data.each(settled)
