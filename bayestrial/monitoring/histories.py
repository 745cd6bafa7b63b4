"""What has happened to each patient whom a rule watches."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from bayestrial.data.table import Table
from bayestrial.data.times import equated
from bayestrial.numerics import Array
from bayestrial.text import plural


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """An entry for each patient, in order of treatment. A time that is not known is NaN."""

    patient: Array
    recorded: Array  # the event's cell is filled in
    event: Array
    days: Array  # to the event, or to the last contact
    start: Array  # the ordinal of the date
    complete: Array  # the patient can no longer have the event

    def __len__(self) -> int:
        return len(self.patient)

    def __repr__(self) -> str:
        return f"Histories({plural(len(self), 'patient')})"

    @property
    def dated(self) -> bool:
        """Whether the dates of entry are known, as they are for every outcome or for none."""
        return not len(self) or not np.isnan(self.start).all()

    @classmethod
    def empty(cls) -> Self:
        """The histories of no patients."""
        return cls(*(np.empty(0, kind) for kind in (object, bool, bool, float, float, bool)))

    def rows(self, keep: Array) -> Self:
        """The entries that `keep` picks, by a mask or by position."""
        return type(self)(*(getattr(self, field.name)[keep] for field in fields(self)))

    def until(self, date: datetime.date) -> Self:
        """The histories as they stood at the end of `date`."""
        elapsed = date.toordinal() - self.start
        later = self.days > elapsed
        then = replace(
            self,
            event=self.event & ~later,
            days=np.where(later, elapsed, self.days),
            complete=self.complete & ~later,
        )
        return then.rows(~(elapsed < 0))

    def within(self, window_days: float | None) -> Self:
        """The histories cut at the end of the window, after which an event is no event."""
        if window_days is None:
            return self
        return replace(
            self,
            event=self.event & (self.days <= window_days),
            days=np.minimum(self.days, window_days),
            complete=self.complete | (self.days >= window_days),
        )

    def last_date(self) -> datetime.date | None:
        """The latest date on which anything is recorded."""
        ends = self.start + np.nan_to_num(self.days)
        if np.isnan(ends).all():
            return None
        return datetime.date.fromordinal(int(np.ceil(np.nanmax(ends))))


def read_histories(
    table: Table,
    event: str,
    days: str | None,
    start: str | None,
    end: str | None,
    window_days: float | None,
) -> Histories:
    """Read the named columns. A recorded outcome needs every time that is named."""
    with table.checking():
        patients, flags = table.patients(), table.flags(event)
        recorded, happened = flags.notna().to_numpy(), flags.fillna(False).to_numpy(bool)
        began = elapsed = np.full(len(table), np.nan)
        if start:
            began = _ordinals(table, start)
        if days:
            elapsed = equated(table.numbers(days, minimum=0), filter(None, [window_days]))
            for row in table.frame.index[began + elapsed > datetime.date.max.toordinal()]:
                table.problem(row, days, "is too many days to be a follow-up time; correct it")
        if start and end:
            elapsed = _ordinals(table, end) - began
            for row in table.frame.index[elapsed < 0]:
                first, last = (table.text(column)[row] for column in (start, end))
                fault = f'{last} is before the start, {first} in "{table.header(start)}"'
                table.problem(row, end, f"{fault}; correct one of the dates")
        for column in filter(None, [days, start, end]):
            blank = table.text(column).isna().to_numpy()
            for row in table.frame.index[blank & happened]:
                table.problem(row, column, "is blank, so the event has no time; fill it in")
            for row in table.frame.index[blank & recorded & ~happened]:
                remedy = f'fill it in, or leave "{table.header(event)}" blank while it is pending'
                table.problem(row, column, f"is blank, so the follow-up has no length; {remedy}")
    return Histories(patients.to_numpy(object), recorded, happened, elapsed, began, recorded)


def as_dates(ordinals: Iterable[float]) -> list[datetime.date | None]:
    """The day on which each time falls; None for one that is not known."""
    return [None if np.isnan(day) else datetime.date.fromordinal(int(day)) for day in ordinals]


def _ordinals(table: Table, column: str) -> Array:
    dates = table.dates(column).to_numpy("datetime64[D]")
    return (dates - np.datetime64("0001-01-01")) / np.timedelta64(1, "D") + 1
