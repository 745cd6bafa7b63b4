"""A patient table as counts of responders, and the order in which the patients were treated."""

import re
from collections.abc import Sequence

import pandas as pd

from bayestrial.data import cells
from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.errors import log
from bayestrial.estimators.selection import Filter, pick
from bayestrial.text import listed, plural

Code = str | int
DATE_COLUMNS = ("start_date", "start")


def has_responses(table: Table) -> bool:
    """Whether the table has each patient's response, or totals of responders."""
    return table.has("response") or table.has("patients", "responders")


def read_responses(
    table: Table,
    where: Filter,
    codes: tuple[Sequence[Code], Sequence[Code], Sequence[Code]],
    in_order: bool,
) -> Counts:
    """The counts; `codes` are those of responders, non-responders and the not evaluable."""
    with table.checking():
        table = pick(table, where)
        if table.has("patients", "responders") and not table.has("response"):
            rows, in_order = _totals(table), False
        else:
            rows = _patients(table, *codes)
        grouped = table.has("group") and table.text("group").notna().any()
        if grouped:
            rows["group"] = table.text("group", required=True)
        if in_order:
            rows = _by_treatment(rows, table)

    data = _counts(rows)
    if grouped:
        groups = rows.groupby(rows.group.str.casefold())
        data = Counts.by_group({min(part.group): _counts(part) for _, part in groups})
    if in_order:
        used = rows[rows.patients | rows.pending.notna()]
        pairs = zip(used.events, used.patients, strict=True)
        data = data.replace(
            sequence=[bool(event) if known else None for event, known in pairs],
            pending=list(used.pending.dropna()),
        )
    log.info(
        "Response: read %s among %s, and %d pending.",
        plural(data.events, "responder"),
        plural(data.patients, "patient"),
        len(data.pending),
    )
    return data


def _counts(rows: pd.DataFrame) -> Counts:
    events, patients = int(rows.events.sum()), int(rows.patients.sum())
    return Counts(events=events, patients=patients, pending=list(rows.pending.dropna()))


def _patients(
    table: Table, yes: Sequence[Code], no: Sequence[Code], out: Sequence[Code]
) -> pd.DataFrame:
    def read(cell: str) -> str:
        if cells.is_one_of(cell, out):
            return "out"
        if not yes:
            return "yes" if cells.flag(cell) else "no"
        return "yes" if cells.choice(cell, (*yes, *no, *out)) in yes else "no"

    names, outcome = table.patients(), table.parse("response", read, keep=(*yes, *no, *out))
    if (outcome == "out").any():
        log.info("Not evaluable for response, and left out: %s.", listed(names[outcome == "out"]))
    return pd.DataFrame(
        {
            "events": outcome == "yes",
            "patients": outcome.isin(["yes", "no"]),
            "pending": names.where(outcome.isna()),
            "patient": names,
        }
    )


def _totals(table: Table) -> pd.DataFrame:
    events, patients = (
        table.numbers(column, required=True, minimum=0, whole=True)
        for column in ("responders", "patients")
    )
    for row in events.index[events > patients]:
        table.problem(
            row, "responders", f"{events[row]:g} is more than the {patients[row]:g} patients"
        )
    return pd.DataFrame({"events": events, "patients": patients, "pending": None})


def _by_treatment(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """By start date or else by cohort, and then by name. With neither, the rows' own order."""
    keys = {column: table.dates(column) for column in filter(table.has, DATE_COLUMNS)}
    if table.has("cohort"):
        keys["cohort"] = table.text("cohort").map(_natural, na_action="ignore")
    filled = {column: key for column, key in keys.items() if key.notna().any()}
    if not filled:
        log.info("Response: with no start_date, the rows are taken as in order of treatment.")
        return rows
    whole = (column for column, key in filled.items() if key[rows.patients].notna().all())
    column = next(whole, next(iter(filled)))
    for row in rows.index[rows.patients & filled[column].isna()]:
        table.problem(row, column, "is blank; fill it in, as the looks need the order of treatment")
    ranked = rows.assign(key=filled[column], tie=rows.patient.map(_natural, na_action="ignore"))
    return ranked.sort_values(["key", "tie"])


def _natural(name: str) -> str:
    """A key by which patient 9 comes before patient 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
