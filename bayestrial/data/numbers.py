"""Numbers as any locale writes them."""

import math
import re
from collections.abc import Iterable

_ROUNDING = 1e-11
_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
_FULL_WIDTH = {ord(plain) + 0xFEE0: plain for plain in "0123456789+-."}
_PLAIN = _DASHES | _FULL_WIDTH
_NUMBER = re.compile(
    r"(?P<sign>[+-]?) ?"
    r"(?P<whole>[1-9]\d{0,2}(?P<gap>[., '\u2019])\d{3}(?:(?P=gap)\d{3})*(?!\d)|\d+|(?=[.,]\d))"
    r"(?:(?P<mark>[.,\u00b7])(?P<fraction>\d*))?(?P<power>[eE][+-]?\d+)?",
    re.ASCII,
)


def leading(cell: str) -> tuple[dict[str, float], str]:
    """The number that starts `cell`, by the decimal mark that it is read with, and the rest.

    "1,234" has two readings, "0,5" has one, and "12" has one whose mark is "".
    """
    found = _NUMBER.match(cell.translate(_PLAIN))
    if not found or (found["gap"] and found["gap"] == found["mark"]):
        return {}, cell
    sign, whole, gap, mark, fraction, power = found.groups("")
    digits = whole.replace(gap, "") if gap else whole
    other = {".": ",", ",": "."}.get(gap, "")
    texts = {mark.replace("\u00b7", ".") or other: f"{digits}.{fraction}"}
    if other and not mark and whole.count(gap) == 1:
        texts[gap] = whole.replace(gap, ".")
    values = {key: float(sign + text + power) for key, text in texts.items()}
    return {k: v for k, v in values.items() if math.isfinite(v)}, cell[found.end() :].strip()


def readings(cell: str) -> dict[str, float]:
    """What `cell` can mean as a number, by decimal mark. Empty when it is no number."""
    values, rest = leading(cell)
    return {} if rest else values


def decimal_mark(column: Iterable[str], otherwise: str | None) -> str | None:
    """The decimal mark that a column shows: None if it shows both, `otherwise` if neither."""
    shown = {mark for found in map(readings, column) if len(found) == 1 for mark in found} - {""}
    return otherwise if not shown else shown.pop() if len(shown) == 1 else None


def number(cell: str, mark: str | None = ".") -> float:
    """`cell` as a number. One such as 1,234 is read only if `mark` makes that its decimal mark."""
    values = readings(cell)
    if not values:
        raise ValueError("is not a number")
    if len(values) == 1:
        return next(iter(values.values()))
    if mark and mark in cell:
        return values[mark]
    small, large = sorted(values.values(), key=abs)
    raise ValueError(f"could be {small:g} or {large:g}; write {small:.4f} or {large:g}")


def within(cell: str, mark: str | None, minimum: float | None, whole: bool) -> float:
    """`cell` as a number that is at least `minimum`, and perhaps `whole`, but for rounding."""
    value = number(cell, mark)
    if minimum is not None and value < minimum:
        if value < minimum - _ROUNDING:
            raise ValueError("is negative" if minimum == 0 else f"is below {minimum:g}")
        value = float(minimum)
    if whole and abs(value - round(value)) > _ROUNDING:
        raise ValueError("is not a whole number")
    return float(round(value)) if whole else value
