"""The one reader of tables. A file's content says what kind it is, whatever its name ends in."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayestrial import limits
from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.files.content import ASK_FOR_ENCODING, STANDARD_INPUT, decode, read_bytes
from bayestrial.files.delimited import read_delimited
from bayestrial.files.layout import as_table, table_of
from bayestrial.files.sas import SAS_STARTS, read_sas
from bayestrial.files.sheet import Sheet, as_cell, check_size

Source: TypeAlias = str | Path | pd.DataFrame

_WORKBOOK_STARTS = (b"PK\x03\x04", bytes.fromhex("d0cf11e0a1b11ae1"))


def read_table(
    source: Source,
    *,
    expected: Collection[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a file, standard input ("-") or a DataFrame. `expected` headers help find the header."""
    if isinstance(source, pd.DataFrame):
        return _read_frame(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"a table is a file's name or a DataFrame, not {type(source).__name__}")
    path = None if source == "-" else Path(source)
    name = str(path or STANDARD_INPUT)
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(_WORKBOOK_STARTS):
        from bayestrial.files.workbooks import read_workbook

        return as_table(read_workbook(content, name, sheet, expected), expected)
    if sheet is not None:
        raise InputError(f'{name} is not a workbook, so it has no sheet "{sheet}"; leave that out')
    if content.startswith(SAS_STARTS):
        return read_sas(content, name, encoding)
    text = decode(content, name, encoding, ASK_FOR_ENCODING)
    return as_table(read_delimited(text, name, expected), expected)


def _read_frame(frame: pd.DataFrame) -> Table:
    """A named index is a column. Rows keep a rising integer index, or else count from 0."""
    name = "the DataFrame"
    check_size(name, *frame.shape)
    index = frame.index
    rising = index.dtype.kind in "iu" and index.is_unique and index.is_monotonic_increasing
    numbers = index.tolist() if rising else range(len(frame))
    levels = [level for level in index.names if level is not None and level not in frame.columns]
    columns = [(level, index.get_level_values(level)) for level in levels] + list(frame.items())
    labels = [label if isinstance(label, tuple) else (label,) for label, _ in columns]
    names = [" ".join(filter(None, map(as_cell, label))) for label in labels]
    # An array, unlike a Series, yields a float32 as one, so that 0.1 stays 0.1.
    lines = zip(*(map(as_cell, values.array) for _, values in columns), strict=True)
    rows = {number: list(line) for number, line in zip(numbers, lines, strict=False)}
    return table_of(Sheet(name, rows), names, rows)
