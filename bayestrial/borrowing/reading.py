"""Earlier studies, from a table with a row for each or, for a curve, for each dose of each."""

import pandas as pd

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.amounts import amounts
from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.files.tables import Source, read_table
from bayestrial.priors.historical.studies import Row, Studies
from bayestrial.text import listed, printable

SPELLINGS = {
    "study": ("study", "trial"),
    "patients": ("patients", "n"),
    "events": ("events", "responders", "dlts", "responses", "dlt", "r"),
}


def studies_table(
    source: Source | Table, sheet: str | None = None, encoding: str | None = None
) -> Table:
    if isinstance(source, Table):
        return source
    expected = ["dose", *(names[0] for names in SPELLINGS.values()), "responders", "dlts"]
    return read_table(source, expected=expected, sheet=sheet, encoding=encoding)


def read_studies(table: Table, events: str | None) -> tuple[Studies, str | None]:
    """The studies, and the unit of any doses. `events` names the column of counts."""
    size, count = _column(table, "patients"), events or _column(table, "events")
    if size is None or count is None:
        raise InputError(
            f"{table.source}: give a row for each study, with the columns study, patients and "
            "responders (or events). For a dose curve, give study, dose, patients and dlts."
        )
    if not len(table):
        raise InputError(f"{table.source}: there are no studies")
    curve, unit = table.has("dose"), None
    with table.checking():
        frame = pd.DataFrame(
            {
                "study": _names(table, curve),
                "patients": table.numbers(size, required=True, minimum=1, whole=True),
                "events": table.numbers(count, required=True, minimum=0, whole=True),
            }
        )
        if curve:
            frame["dose"], unit = amounts(table)
        for row, own in frame[frame.events > frame.patients].iterrows():
            message = f"{own.events:.0f} is more than the {own.patients:.0f} patients"
            table.problem(row, count, message)
        for row in frame.index[frame.patients > limits.STUDY_PATIENTS]:
            table.problem(row, size, f"is more than {limits.STUDY_PATIENTS:,}")
    if curve:  # a dose may have a row for each of its cohorts
        frame = frame.groupby(["study", "dose"], sort=False, as_index=False).sum()
    return Studies(rows=[Row(**own) for own in frame.to_dict("records")]), unit


def _column(table: Table, name: str) -> str | None:
    found = [spelt for spelt in SPELLINGS[name] if table.has(spelt)]
    if len(found) > 1 and name != "study":
        both = listed(f'"{table.header(spelt)}"' for spelt in found)
        advice = "choose one with --events" if name == "events" else "remove all but one"
        raise InputError(f"{table.source}: the columns {both} could each be the {name}; {advice}")
    return found[0] if found else None


def _names(table: Table, curve: bool) -> pd.Series:
    column, rows = _column(table, "study"), table.frame.index
    if column is None:
        if curve:
            table.warn('there is no column "study", so all the rows are taken as one study.')
        return pd.Series([f"Study {1 if curve else n + 1}" for n in range(len(rows))], rows)
    names, first = table.text(column, required=True), dict[str, int]()
    for row, name in names.dropna().items():
        if cells.is_total(name):
            table.problem(row, column, f'"{name}" is not a study; delete the row')
        elif first.setdefault(name, row) != row and not curve:
            advice = "give each study one row, or add a column of doses"
            table.problem(row, column, f'"{name}" is also in row {first[name]}; {advice}')
    return names.map(printable, na_action="ignore")
