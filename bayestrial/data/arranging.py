"""Changes that a trial file asks for in a table, before any section reads it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from bayestrial.data import cells
from bayestrial.data.table import Origin, Table

_NO_BESIDE = {"yes": "No", "1": "0", "true": "FALSE", "t": "F", "checked": "Unchecked"}


def pending_unless(table: Table, column: str, rows: pd.Index) -> Table:
    """`table` with `column` not yet known outside `rows`.

    A yes stands wherever it is: no form starts out with one, and a DLT must not be hidden.
    """
    header = table.header(column)
    values = table.frame[header]
    known = values.index.isin(rows)
    flags = {cell: cells.as_flag(cell) for cell in set(values) if not cells.is_missing(cell)}
    if None not in flags.values():
        known |= values.isin([cell for cell, yes in flags.items() if yes]).to_numpy()
    kept = (cell if stands else cells.UNKNOWN for cell, stands in zip(values, known, strict=True))
    changed = table.with_cells(header, kept)
    return replace(changed, confirmed=table.confirmed | {header})


def blank_as_no(table: Table, columns: Iterable[str]) -> Table:
    """`table` with no, as the column spells it, in the blanks of those `columns` that it has."""
    for header in [table.header(column) for column in columns if table.matching(column)]:
        values = table.frame[header]
        filled = sorted(cell for cell in set(values) if not cells.is_missing(cell))
        spelt = [cell for cell in filled if cells.as_flag(cell) is False]
        spelt += [_NO_BESIDE[cell.casefold()] for cell in filled if cell.casefold() in _NO_BESIDE]
        blank = values.map(cells.is_blank).astype(bool)
        table = table.with_cells(header, values.mask(blank, [*spelt, "N"][0]))
    return table


def joined(table: Table, other: Table, columns: Iterable[str]) -> Table:
    """`table` with `columns` taken from each patient's one row in `other`.

    They replace any columns of the same names, and are not yet known for a patient with no row.
    """
    row_of = {patient: row for row, patient in other.patients().items()}
    rows: Mapping[int, int] = {
        row: row_of[patient]
        for row, patient in table.patients(unique=False).items()
        if patient in row_of
    }
    for column in columns:
        header = other.header(column)
        same = other.aliases.get(column) == table.aliases.get(column)
        name = header if same else column
        theirs = other.frame[header].to_dict()
        values = [theirs[rows[row]] if row in rows else cells.UNKNOWN for row in table.frame.index]
        table = replace(
            table,
            frame=table.frame.drop(columns=table.matching(column) if same else []),
            aliases=table.aliases if same else {**table.aliases, column: column},
            origins={**table.origins, name: Origin(other, header, rows)},
        ).with_cells(name, values)
    return table
