"""One cell's text as a value. Each reader refuses with the end of a sentence about the cell."""

import datetime
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from bayestrial.data.dates import DateReader
from bayestrial.data.numbers import leading, number, readings
from bayestrial.text import listed

Dose = int | float | str

# With the words that spreadsheets write for TRUE and FALSE in other languages.
_YES = "yes y true t ja oui si sí sì sim wahr vrai verdadero verdadeiro vero waar checked"
_NO = "no n false f nein nee nej non não falsch faux falso onwaar unchecked"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_MISSING = {"na", "n/a", "nan", "<na>", "null", "."}
_ERROR = re.compile(r"#[A-ZÀ-Ü¡¿/0_]+[!?]|#N/[AD]|#NV|#{3,}|Err:\d{3}")
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|overall|all (doses|patients)) ?(:|\(.*\))?", re.I)

_DOSE_DIGITS = 1e-6  # short SAS variables and float32 columns keep about six digits


class Merged(str):
    """The text of a cell that a spreadsheet has merged with others."""


class Uncalculated(str):
    """A formula whose value the file does not hold."""


class _Unknown(str):
    """Missing, but never the blank that a trial file may give a meaning to."""


UNKNOWN = _Unknown("NaN")
"""Stands in place of an outcome that is not known yet, whatever the file holds there."""


def is_missing(cell: str | None) -> bool:
    return cell is None or cell.casefold() in _MISSING


def is_blank(cell: str | None) -> bool:
    """Whether the file itself has a blank here, or a word such as NA that stands for one."""
    return is_missing(cell) and not isinstance(cell, _Unknown)


def is_total(cell: str) -> bool:
    """Whether `cell` is the label of a row of totals."""
    return bool(_TOTAL.fullmatch(cell))


def check(cell: str, may_merge: bool) -> None:
    """Refuse a cell that holds no value of its own."""
    if isinstance(cell, Uncalculated):
        raise ValueError("has no stored value; open the workbook in a spreadsheet and save it")
    if isinstance(cell, Merged) and not may_merge:
        raise ValueError("is in a merged cell; unmerge it, and fill in each cell")
    if _ERROR.fullmatch(cell):
        raise ValueError("is a spreadsheet error; correct the formula, or type the value")


def flag(cell: str) -> bool:
    if cell.casefold() in _FLAGS:
        return _FLAGS[cell.casefold()]
    if list(readings(cell).values()) in ([0], [1]) or cell == "1.000":
        return number(cell) == 1
    raise ValueError("is not yes or no; write one of those, or leave it blank until known")


def as_flag(cell: str) -> bool | None:
    """Yes or no, or None for a cell that is neither."""
    try:
        return flag(cell)
    except ValueError:
        return None


def date(cell: str) -> datetime.date:
    """A date that stands alone, with no column to settle its order."""
    return DateReader([cell])(cell)


def _text(value: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", str(value)).split())


def _equal(cell: str, option: Any) -> bool:
    try:
        return math.isclose(number(cell), number(str(option)), rel_tol=1e-12, abs_tol=1e-12)
    except ValueError:
        return False


def _named(cell: str, options: Sequence[Any]) -> list[int]:
    """The positions of the options that `cell` spells: exactly if any, or else in any case."""
    texts = list(enumerate(map(_text, options)))
    return [i for i, text in texts if text == cell] or [
        i for i, text in texts if text.casefold() == cell.casefold()
    ]


def _matches(cell: str, options: Sequence[Any]) -> list[int]:
    return _named(cell, options) or [i for i, option in enumerate(options) if _equal(cell, option)]


def is_one_of(cell: str | None, options: Sequence[Any]) -> bool:
    return isinstance(cell, str) and bool(_matches(cell, options))


def choice(cell: str, options: Sequence[Any]) -> Any:
    found = _matches(cell, options)
    if not found:
        raise ValueError(f"is unknown; the trial file allows {listed(options)}")
    return options[found[0]]


def unit_key(unit: str) -> str:
    """A unit without its case, spacing and typography."""
    plain = re.sub(r"[\s^_]", "", unicodedata.normalize("NFKC", unit).casefold())
    return re.sub("mcg|\N{GREEK SMALL LETTER MU}g", "ug", plain)


def dose(cell: str, doses: Sequence[Dose], unit: str | None = None) -> int:
    """The position in `doses` of the dose that `cell` names."""
    values, rest = leading(cell)
    sizes = {i: number(str(known)) for i, known in enumerate(doses) if _equal(str(known), known)}
    fitting = [
        position
        for position, size in sizes.items()
        if any(math.isclose(v, size, rel_tol=_DOSE_DIGITS, abs_tol=1e-12) for v in values.values())
    ]
    wrong_unit = rest and unit_key(rest) != unit_key(unit or "")
    found = _named(cell, doses) or ([] if wrong_unit else fitting)
    if len(found) == 1:
        return found[0]
    if found:
        either = " or ".join(str(doses[position]) for position in found)
        raise ValueError(f"could be dose {either}; write it as the trial file does")
    if values and wrong_unit and rest[0].isalpha():
        if unit:
            raise ValueError(f"is not in {unit}, the unit of the trial file's doses")
        if fitting:
            raise ValueError(f'has a unit; remove it, or add unit = "{rest}" beside the doses')
    raise ValueError(f"is not one of the doses, which are {listed(doses, most=50)}")
