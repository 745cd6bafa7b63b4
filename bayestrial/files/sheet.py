"""What every kind of table file is first read into: rows of text, before a header is found."""

import datetime
import re
import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayestrial import limits

Row = list[str | None]

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\u202a\u202b\u202c"))
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop Excel from making 007 a number
_XPORT_ZERO = 16.0**-65  # what pandas.read_sas gives for the zero of a transport file


@dataclass
class Sheet:
    """Rows by the numbers that the user sees. `name` is the place, as messages give it."""

    name: str
    rows: dict[int, Row]
    hidden_rows: set[int] = field(default_factory=set)
    decimal_mark: str | None = "."
    day_zero: datetime.date | None = None


def check_size(name: str, rows: int, columns: int) -> None:
    advice = "Delete what is not part of the table."
    limits.at_most(rows, limits.ROWS, f"rows in {name}", advice)
    limits.at_most(columns, limits.COLUMNS, f"columns in {name}", advice)
    limits.at_most(rows * columns, limits.CELLS, f"cells in {name}", advice)


def tidy(text: str) -> str | None:
    """`text` without invisible characters and with plain single spaces; None if that is all."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    if text.startswith("=") and (found := _KEPT_AS_TEXT.fullmatch(text)):
        text = found[1]
    return " ".join(text.split()) or None


def as_cell(value: Any) -> str | None:
    """A stored value as the text that a clean file would hold."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bytes):
        return tidy(value.decode(errors="backslashreplace"))
    if pd.isna(value) is True:
        return None
    if isinstance(value, float | np.floating):
        size = 0.0 if abs(value) == _XPORT_ZERO else float(str(value))
        return str(int(size)) if size.is_integer() and abs(size) < 1e16 else f"{size:.15g}"
    if isinstance(value, datetime.timedelta):
        return as_cell(value / datetime.timedelta(days=1))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return tidy(str(value))
