"""One cell's text as a value. Each reader refuses with the end of a sentence about the cell."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

from bayestrial.text import listed

Dose = int | float | str

_FLAGS = dict.fromkeys(["yes", "y", "true", "1", "1.0"], True) | dict.fromkeys(
    ["no", "n", "false", "0", "0.0"], False
)


def flag(cell: str) -> bool:
    if cell.casefold() not in _FLAGS:
        raise ValueError("is not yes or no; write one of those, or leave it blank until known")
    return _FLAGS[cell.casefold()]


def number(cell: str) -> float:
    try:
        value = float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("is not a number")
    return value


def date(cell: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(cell)
    except ValueError:
        raise ValueError("is not a date; write it as 2024-03-05") from None


def _same(cell: str, option: Any) -> bool:
    if cell.casefold() == str(option).casefold():
        return True
    try:
        return math.isclose(number(cell), number(str(option)), rel_tol=1e-9, abs_tol=1e-12)
    except ValueError:
        return False


def is_one_of(cell: str | None, options: Sequence[Any]) -> bool:
    return cell is not None and any(_same(cell, option) for option in options)


def choice(cell: str, options: Sequence[Any]) -> Any:
    for option in options:
        if _same(cell, option):
            return option
    raise ValueError(f"is unknown; the trial file allows {listed(options)}")


def dose(cell: str, doses: Sequence[Dose], unit: str | None = None) -> int:
    """The position in `doses` of the dose that `cell` names."""
    bare = cell.removesuffix(unit).strip() if unit else cell
    for position, known in enumerate(doses):
        if _same(cell, known) or _same(bare, known):
            return position
    raise ValueError(f"is not one of the doses, which are {listed(doses, most=50)}")
