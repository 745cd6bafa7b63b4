"""The table within a sheet: its header, and the rows that are data."""

import re
from collections.abc import Collection
from itertools import islice

import pandas as pd

from bayestrial.data import cells, headers, numbers
from bayestrial.data.table import Table
from bayestrial.errors import InputError, log
from bayestrial.files.sheet import Row, Sheet
from bayestrial.text import listed

HEADER_ROWS = 50
"""The header is one of this many filled rows at the top."""

_FOOTNOTE = re.compile(r"(notes?|sources?|abbreviations?|key) ?:|[*#†‡]+ ?[^\W\d]+ ", re.IGNORECASE)
_WORD = re.compile(r"\b[^\W\d_]{2,}\b")


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell is not None]


def find_header(rows: dict[int, Row], expected: Collection[str]) -> tuple[int, int]:
    """The header's row number, and how many `expected` names it has. (0, 0) for an empty sheet.

    A title is narrow, so the header is among the wide rows: the first with most of the names.
    """
    wanted = {headers.header_key(headers.split(name)[0]) for name in expected}
    top = dict(islice(((n, row) for n, row in rows.items() if any(row)), HEADER_ROWS))
    if not top:
        return 0, 0
    widths = {number: len(set(_filled(row))) for number, row in top.items()}
    usual = sorted(widths.values())[len(top) // 2]
    names = {
        number: len(wanted & {headers.header_key(headers.split(c)[0]) for c in _filled(row)})
        for number, row in top.items()
        if 2 * widths[number] > usual
    }
    if not any(names.values()):
        return next(number for number in names if widths[number] >= usual), 0
    best = max(names, key=lambda number: (names[number], widths[number]))
    return best, names[best]


def as_table(sheet: Sheet, expected: Collection[str]) -> Table:
    """The table on a sheet that may also hold titles, totals and footnotes."""
    first, _ = find_header(sheet.rows, expected)
    if not first:
        raise InputError(f"{sheet.name} is empty; a table needs at least a row of headers")
    header = sheet.rows[first]
    named = [position for position, cell in enumerate(header) if cell is not None]
    names = _filled(header)

    above: dict[int, Row] = {}
    body: dict[int, Row] = {}
    unnamed: set[int] = set()
    for number, row in sheet.rows.items():
        picked = [row[position] if position < len(row) else None for position in named]
        if picked != names and any(picked):
            (above if number < first else body)[number] = picked
        if number > first and len(_filled(row)) > len(_filled(picked)):
            unnamed |= {position for position, cell in enumerate(row) if cell}

    _check_one_table(sheet, first, expected)
    _check_above(sheet.name, above, body, first)
    _drop_footer(sheet.name, body)
    if stray := sorted(unnamed.difference(named)):
        places = listed(position + 1 for position in stray)
        log.info("%s: left out column %s, which has no header.", sheet.name, places)
    if hidden := sorted(sheet.hidden_rows.intersection(body)):
        log.warning("%s: hidden rows were read like the others: %s.", sheet.name, listed(hidden))
    return table_of(sheet, names, body)


def table_of(sheet: Sheet, names: list[str], body: dict[int, Row]) -> Table:
    """`body` under the headers `names`, less its empty rows. In a lone column, NA is a patient."""
    kept = {
        n: row for n, row in body.items() if len(row) == 1 or not all(map(cells.is_missing, row))
    }
    spelt = headers.numbered(list(map(str, names)))
    return Table(
        pd.DataFrame(list(kept.values()), pd.Index(kept, dtype=int), list(spelt), dtype=object),
        sheet.name,
        decimal_mark=sheet.decimal_mark,
        day_zero=sheet.day_zero,
        repeated={name: header for name, header in spelt.items() if name != header},
    )


def _shape(row: Row) -> tuple[bool | None, ...]:
    """Which cells are filled, and which of those have a digit."""
    return tuple(None if cell is None else any(map(str.isdigit, cell)) for cell in row)


def _check_one_table(sheet: Sheet, header: int, expected: Collection[str]) -> None:
    """Refuse another header with figures under it, or its table would pass for a title."""
    top = {number: row for number, row in sheet.rows.items() if number < header}
    other, names = find_header(top, expected)
    below = (cell for number, row in top.items() if number > other for cell in _filled(row))
    if names > 1 and any(map(numbers.readings, below)):
        raise InputError(
            f"{sheet.name}: rows {other} and {header} each start a table; "
            "give each table a file or a sheet of its own"
        )


def _check_above(name: str, above: dict[int, Row], body: dict[int, Row], header: int) -> None:
    """Refuse data above the header, which is where sorting a whole sheet leaves it."""
    shapes = {_shape(row) for row in islice(body.values(), 1000)} if above else set()
    for number, row in above.items():
        shape = _shape(row)
        if any(shape) and len(_filled(row)) > 1 and (shape in shapes or (all(row) and not body)):
            raise InputError(
                f"{name}, row {number}: this looks like data, but the header is below it, in row "
                f"{header}; move the header up, or delete the row"
            )


def _drop_footer(name: str, body: dict[int, Row]) -> None:
    """Remove the totals and footnotes at the end, and say so."""
    while len(body) > 1:
        last = next(reversed(body))
        row = body.pop(last)
        label, *others = _filled(row)
        position = row.index(label)
        if cells.is_total(label):
            category = any(other[position] == label for other in body.values())
            kind = "" if category or any(map(_WORD.search, others)) else "totals"
        else:
            alone = position == 0 and len(row) > 1 and not others
            words = len(_WORD.findall(label)) + (last - 1 not in body and " " in label) * 2
            prose = alone and words >= 3 and not label[0].isdigit()
            marked = _FOOTNOTE.match(label) and all(" " in other for other in others)
            kind = "a footnote" if prose or marked else ""
        if not kind:
            body[last] = row
            return
        log.warning('%s: left out row %d as %s ("%s").', name, last, kind, label[:60])
