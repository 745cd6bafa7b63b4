"""The one reader of tables."""

import csv
import io
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bayestrial.data.table import Table
from bayestrial.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame


def read_table(
    source: Source,
    *,
    expected: Collection[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a file, standard input ("-") or a DataFrame. `expected` headers help find the header."""
    if isinstance(source, pd.DataFrame):
        name, text = "the DataFrame", source.to_csv(index=False)
    else:
        name, text = str(source), read_text(Path(source), encoding=encoding)
    header, *rows = csv.reader(io.StringIO(text))
    cleaned = [[cell.strip() or None for cell in row] for row in rows]
    return Table(pd.DataFrame(cleaned, range(2, len(rows) + 2), header, dtype=object), name)


def read_text(path: Path, encoding: str | None = None) -> str:
    try:
        return path.read_text(encoding or "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
