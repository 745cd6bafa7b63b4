"""Earlier studies, from a table with a row for each or, for a curve, for each dose of each."""

import unicodedata

import pandas as pd

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.amounts import amounts
from bayestrial.data.headers import header_key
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
    curve, unit = _has_doses(table, count), None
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


def _has_doses(table: Table, count: str) -> bool:
    """Whether the table is of a curve. That is of toxicity, so responders are always of a rate."""
    like = [header for header in table.frame.columns if "dose" in header_key(header)]
    if header_key(count).startswith("respon"):
        if like:
            table.warn(f'"{like[0]}" was not read, since a prior for response is of one rate.')
        return False
    if like and not table.has("dose"):
        table.warn(f'"{like[0]}" was not read; for the prior of a curve, head that column "dose".')
    return table.has("dose")


def _names(table: Table, curve: bool) -> pd.Series:
    column, rows = _column(table, "study"), table.frame.index
    if column is None:
        if curve:
            table.warn('there is no column "study", so all the rows are taken as one study.')
        return pd.Series([f"Study {1 if curve else n + 1}" for n in range(len(rows))], rows)
    names, first = table.text(column, required=True), dict[str, int]()
    for row, name in names.dropna().items():
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".,;:").split())
        before = first.setdefault(key, row)
        if cells.is_total(name):
            table.problem(row, column, f'"{name}" is not a study; delete the row')
        elif before != row and not curve:
            table.problem(row, column, f'"{name}" is also in row {before}; give each study one row')
        elif name != names[before]:
            advice = "spell each study in one way"
            table.problem(
                row, column, f'"{name}" is like "{names[before]}" in row {before}; {advice}'
            )
    return names.map(printable, na_action="ignore")
