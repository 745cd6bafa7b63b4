"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice

from bayestrial.data import numbers
from bayestrial.errors import InputError, log
from bayestrial.files.layout import HEADER_ROWS, find_header
from bayestrial.files.sheet import Row, Sheet, check_size, tidy
from bayestrial.text import listed

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\n])"?[,;\t ]*\n', re.IGNORECASE)
_MARKUP = re.compile(r"\s*(<[?!a-z]|%PDF|\{\\rtf|\[?\s*\{\s*\")", re.IGNORECASE)
_SAMPLE = 100_000
_END = "\0"  # never in decoded text, so it shows whether a quote ran to the end of the file


def read_delimited(text: str, name: str, expected: Collection[str]) -> Sheet:
    """The rows of `text`, numbered as a spreadsheet shows them."""
    if _MARKUP.match(text):
        raise InputError(
            f"{name} is a web page, document or JSON, not a table; save the table as xlsx or CSV"
        )
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda d: _fit(text[:_SAMPLE], d, expected))

    records: list[list[str]] = []
    width = 0
    try:
        for record in _split(text.rstrip("\n") + "\n" + _END, delimiter):
            check_size(name, len(records), width)
            records.append(record)
            width = max(width, len(record))
    except csv.Error:
        raise _open_quote(name, len(records) + 1) from None
    if records.pop() != [_END]:
        raise _open_quote(name, len(records) + 1)

    rows = {number: list(map(tidy, record)) for number, record in enumerate(records, 1)}
    header, _ = find_header(rows, expected)
    if header:
        for number, record in enumerate(records, 1):
            if any(_holds_rows(c, delimiter, len(rows[header])) for c in record if "\n" in c):
                raise _open_quote(name, number)
        _check_lengths(name, rows, header, delimiter)
    commas = delimiter == ";" or any(
        list(numbers.readings(cell)) == [","]
        for row in rows.values()
        for cell in row
        if cell and "," in cell
    )
    return Sheet(name, rows, decimal_mark=None if commas else ".")


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _fit(sample: str, delimiter: str, expected: Collection[str]) -> tuple[int, int]:
    """How well a delimiter does: the expected names it finds, then the rows it splits evenly."""
    records = islice(filter(any, _split(sample, delimiter)), 2 * HEADER_ROWS)
    rows = {number: list(map(tidy, record)) for number, record in enumerate(records, 1)}
    header, names = find_header(rows, expected)
    width = len(rows.get(header, []))
    if width == 1:  # one column, perhaps with decimal commas, or the wrong delimiter
        return names, 0
    return names, sum(len(row) == width for row in rows.values())


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Whether a cell of several lines is rows that two stray quotes have swallowed."""
    pieces = re.split(f"[\n{re.escape(delimiter)}]", cell)
    return cell.count(delimiter) >= width - 1 > 0 and any(map(numbers.readings, pieces))


def _open_quote(name: str, row: int) -> InputError:
    return InputError(
        f'{name}, row {row}: a quotation mark (") opens here and is not closed in this row; '
        "close or remove it"
    )


def _check_lengths(name: str, rows: dict[int, Row], header: int, delimiter: str) -> None:
    """Refuse a row with a cell too many, since those after it would be read in the wrong column."""
    width = len(rows[header])
    body = {number: row for number, row in rows.items() if number > header and any(row)}
    padded = len({len(row) for row in body.values()}) == 1  # as by a delimiter that ends each row
    long = [n for n, row in body.items() if any(row[width:]) or (len(row) > width and not padded)]
    if long:
        also = f" So too in row {listed(long[1:], most=19)}." if long[1:] else ""
        raise InputError(
            f"{name}, row {long[0]}: there are {len(body[long[0]])} cells, but the header has "
            f'{width}. Remove the extra "{delimiter}", or put the cell that holds it in quotes.'
            + also
        )
    needed = max(position for position, cell in enumerate(rows[header], 1) if cell)
    if short := [number for number, row in body.items() if 1 < len(row) < needed]:
        log.warning(
            "%s: there are fewer cells than headers in row %s; the last were read as blank.",
            *(name, listed(short)),
        )
