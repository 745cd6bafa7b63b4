"""Dates as people and programs write them. An order of day and month is never guessed."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from bayestrial.data.numbers import readings

Order = Literal["day_first", "month_first"]

EXCEL_1900 = datetime.date(1899, 12, 30)
EXCEL_1904 = datetime.date(1904, 1, 1)
SAS = datetime.date(1960, 1, 1)

# Over these years the day numbers of Excel and of SAS do not overlap, and no study day is one.
_NUMBERED_YEARS = range(1990, 2050)
_YEARS = range(1900, 2200)
_FIRST_SHORT_YEAR = 1940

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, len(name))
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = r"(?:(?:,? |[t:])\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[+-][\d:]{2,5})?)?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_GAP = r"[-/., ]{1,2}"
_FORMS = [
    re.compile(_WEEKDAY + form + _TIME, re.ASCII)
    for form in (
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>\d\d?|[a-z]+){_GAP}{_DAY}",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}(?:{_GAP})?(?P<month>[a-z]+)(?:{_GAP})?{_YEAR}",
        rf"(?P<month>[a-z]+){_GAP}{_DAY}{_GAP}{_YEAR}",
    )
]
_UNORDERED = re.compile(rf"{_WEEKDAY}(\d\d?){_GAP}(\d\d?){_GAP}{_YEAR}{_TIME}", re.ASCII)

_NOT_A_DATE = "is not a date; write it as 2024-03-05"
_ASK = (
    'add date_order = "day_first" or "month_first" at the top of the trial file, '
    "or give --date-order"
)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    full = int(year)
    if len(year) == 2:
        full = _FIRST_SHORT_YEAR + (full - _FIRST_SHORT_YEAR) % 100
    with suppress(ValueError):
        if full in _YEARS:
            return datetime.date(full, _MONTHS.get(month) or int(month), int(day))
    return None


def _plain(cell: str) -> datetime.date | None:
    """The date of a cell that has only one order."""
    for form in _FORMS:
        if found := form.fullmatch(cell.casefold()):
            return _date(found["year"], found["month"], found["day"])
    return None


def _by_order(cell: str) -> dict[str, datetime.date]:
    """The dates that a cell such as 01/02/2024 can be."""
    found = _UNORDERED.fullmatch(cell.casefold())
    if not found:
        return {}
    a, b, c = found.groups()
    dates = {"day_first": _date(c, b, a), "month_first": _date(c, a, b)}
    if len(a) == len(b) == len(c):
        dates["year_first"] = _date(a, b, c)
    return {order: date for order, date in dates.items() if date}


class DateReader:
    """Reads the cells of one column, in the order that is given or that the column settles.

    `day_zero` is the day from which the file counts dates; it is None for a file of text.
    """

    def __init__(
        self,
        column: Iterable[str] = (),
        order: Order | None = None,
        day_zero: datetime.date | None = None,
    ) -> None:
        cells = set(column)
        unordered = [dates for dates in map(_by_order, cells) if dates]
        self._given, self._day_zero = order, day_zero
        self._orders = {"day_first", "month_first", "year_first"}.intersection(*unordered)
        # A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text.
        stored = [date for date in map(_plain, cells) if date] if day_zero else []
        self._swapped = (
            bool(unordered)
            and not any({"day_first", "month_first"} <= dates.keys() for dates in unordered)
            and all(date.day <= 12 for date in stored)
            and any(date.day != date.month for date in stored)
        )

    def __call__(self, cell: str) -> datetime.date:
        if date := _plain(cell):
            return date
        if dates := _by_order(cell):
            return self._ordered(dates)
        return self._numbered(cell)

    def _ordered(self, dates: dict[str, datetime.date]) -> datetime.date:
        if self._swapped:
            raise ValueError(
                "is text among true dates, whose day and month the spreadsheet may have swapped; "
                "check the whole column, and retype it as 2024-03-05"
            )
        if self._given:
            if self._given not in dates:
                raise ValueError(f"is not a date in the order {self._given}; correct one of them")
            return dates[self._given]
        if not self._orders:
            raise ValueError(
                "is in a column that mixes day-first and month-first dates; "
                "write them as 2024-03-05"
            )
        if self._orders == {"year_first"}:
            raise ValueError("may have its year first; write all four digits, as in 2024-03-05")
        first, *others = sorted({dates[order] for order in self._orders})
        if others:
            either = " or ".join(f"{date.day} {date:%B %Y}" for date in (first, *others))
            advice = f"write the year in full or, if it is last, {_ASK}"
            raise ValueError(
                f"could be {either}; {advice if 'year_first' in self._orders else _ASK}"
            )
        return first

    def _numbered(self, cell: str) -> datetime.date:
        with suppress(OverflowError, ValueError):
            (days,) = readings(cell).values()
            date = (self._day_zero or EXCEL_1900) + datetime.timedelta(days)
            if date.year in _NUMBERED_YEARS:
                return date
        raise ValueError(_NOT_A_DATE)
