"""A data cut: the tables as they stood at the end of one day."""

import datetime
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayestrial.data import cells
from bayestrial.data.table import Table
from bayestrial.data.timing import Timing
from bayestrial.designs.base import Design
from bayestrial.designs.reading import START_COLUMNS, dose_columns
from bayestrial.errors import InputError
from bayestrial.text import listed, named_patients, plural


def as_date(given: datetime.date | str | None, name: str = "as-of") -> datetime.date | None:
    """The day of a data cut, as a user gave it."""
    if given is None:
        return None
    try:
        return cells.date(str(given.date() if isinstance(given, datetime.datetime) else given))
    except ValueError as error:
        raise InputError(f'the {name} date "{given}" {error}') from None


def entry_dates(table: Table, timings: Sequence[Timing]) -> pd.Series | None:
    """When each patient started or, failing that, the first date from which a section counts."""
    named = dict.fromkeys([*START_COLUMNS, *(timing.start for timing in timings if timing.start)])
    found = None
    for column in filter(table.matching, named):
        found = table.dates(column) if found is None else found.fillna(table.dates(column))
    return found


def date_column(table: Table, column: str) -> str | None:
    """The column that dates an outcome: its name, or the user's header for it, with `_date`."""
    names = (f"{name}_date" for name in (column, table.aliases.get(column, column)))
    return next(filter(table.matching, names), None)


@dataclass(frozen=True, eq=False)
class Cut:
    """The patient table `whole`, as the `table` that it was on `date`.

    `elapsed` has each row's days since the patient started. `held_back` names, for each column of
    harms, the patients whose recorded event is pending here only because it has no date. `undated`
    has the columns that could not be cut: with the fault in their dates, or with None for want of
    both dates and a window.
    """

    date: datetime.date
    whole: Table
    table: Table
    elapsed: pd.Series
    window: float | None
    held_back: dict[str, list[str]]
    undated: dict[str, str | None]

    @classmethod
    def of(
        cls, whole: Table, date: datetime.date, timings: Sequence[Timing], design: Design | None
    ) -> "Cut":
        """Cut `whole`. An undated outcome is known after its own window, or else the design's."""
        window, doses = (design.window_days, dose_columns(design)) if design else (None, ["dose"])
        with whole.checking():
            entry = entry_dates(whole, timings)
            if entry is None:
                raise InputError(
                    f"{whole.source}: an as-of date needs to know when each patient entered; add a "
                    'column start_date, or name yours with start_date = "..." under [columns]'
                )
            _check_dated(whole, entry, timings, doses)
        cutter = _Cutter(whole.rows(entry <= pd.Timestamp(date)), date, entry, window)
        for timing in timings:
            try:
                cutter.apply(timing)
            except InputError as error:  # it is raised if a section reads that outcome
                cutter.undated[timing.outcome or ""] = str(error)
        left_out = f"{len(whole) - len(cutter.table):,} of {plural(len(whole), 'patient')}"
        whole.say(logging.INFO, f"cut at {date}, which leaves out {left_out}.")
        found = cutter.elapsed, window, cutter.held_back, cutter.undated
        return cls(date, whole, cutter.table, *found)

    def further(self, long: Table) -> Table:
        """The rows of a further table that stood: by `date`, by `day`, or after the window."""
        names = dict(zip(self.table.patients(), self.elapsed, strict=True))
        elapsed = long.patients(unique=False).map(names).astype(float)
        known = elapsed >= (self.window or 0)
        if long.matching("day"):
            known = (day := long.numbers("day")).le(elapsed).where(day.notna(), known)
        elif long.matching("date"):
            dates = long.dates("date")
            known = (dates <= pd.Timestamp(self.date)).where(dates.notna(), known)
        else:
            when = (
                "once the patient's window had passed" if self.window else "as soon as they began"
            )
            long.warn(
                f'its rows have no "date" or "day", so each is taken as known {when}. It may hold '
                f"what came after {self.date}."
            )
        return long.rows(known.astype(bool) & elapsed.notna())


@dataclass(frozen=True, eq=False)
class CutTables(Mapping[str, Table]):
    """The further tables, each as it stood at a data cut."""

    tables: Mapping[str, Table]
    cut: Cut

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __getitem__(self, name: str) -> Table:
        return self.cut.further(self.tables[name])


def _check_dated(
    table: Table, entry: pd.Series, timings: Sequence[Timing], doses: list[str]
) -> None:
    """A patient with a dose or a harm on record cannot be left out for want of a date."""
    column = next(filter(table.matching, [*START_COLUMNS, *(t.start or "" for t in timings)]))
    needed = [*doses, *(timing.outcome for timing in timings if timing.harm and timing.outcome)]
    for name in filter(table.matching, needed):
        for row in entry.index[entry.isna() & table.text(name).notna()]:
            table.problem(row, column, "is blank, so a data cut cannot place the patient")


class _Cutter:
    """Reads the rows of `source` and rewrites them in `table`, one outcome at a time."""

    def __init__(
        self, source: Table, date: datetime.date, entry: pd.Series, window: float | None
    ) -> None:
        self.source, self.table = source.apart(), source
        self.day, self.window = pd.Timestamp(date), window
        self.elapsed = self._since(entry.loc[source.frame.index])
        self.held_back: dict[str, list[str]] = {}
        self.undated: dict[str, str | None] = {}
        self._done: set[str] = set()

    def _since(self, dates: pd.Series) -> pd.Series:
        return (self.day - dates).dt.days.astype(float)

    def _has(self, column: str | None) -> bool:
        return bool(column and self.source.matching(column))

    def _write(self, column: str, rows: pd.Series, value: pd.Series | str | None) -> None:
        header = self.table.header(column)
        # Not `Series.mask`, which would turn UNKNOWN into a blank that a trial file may read as no.
        values = value if isinstance(value, pd.Series) else [value] * len(rows)
        each = zip(rows, values, self.table.frame[header], strict=True)
        self.table = self.table.with_cells(header, (new if row else old for row, new, old in each))

    def apply(self, timing: Timing) -> None:
        source, elapsed = self.source, self.elapsed
        if timing.start and self._has(timing.start):
            elapsed = self._since(source.dates(timing.start)).fillna(elapsed)
            self._write(timing.start, elapsed < 0, None)
        for column in filter(self._has, timing.event_dates):
            self._write(column, source.dates(column) > self.day, None)
        days = pd.Series(np.nan, elapsed.index)
        if timing.last_seen and self._has(timing.last_seen):
            days = elapsed - self._since(source.dates(timing.last_seen))
            self._replace_dates(timing.last_seen, days > elapsed)
        if timing.days and self._has(timing.days):
            days = source.numbers(timing.days, minimum=0)
            shown = elapsed.map("{:.0f}".format).where(elapsed >= 0, None)
            self._write(timing.days, days > elapsed, shown)
        if timing.outcome and self._has(timing.outcome) and timing.outcome not in self._done:
            self._done.add(timing.outcome)
            self._outcome(timing, timing.outcome, days, elapsed)

    def _replace_dates(self, column: str, rows: pd.Series) -> None:
        """Write the day of the cut, and the other dates in the same form, so that none is mixed."""
        dates = self.source.dates(column).mask(rows, self.day)
        self._write(column, dates.notna(), dates.dt.strftime("%Y-%m-%d"))

    def _outcome(self, timing: Timing, column: str, days: pd.Series, elapsed: pd.Series) -> None:
        source, window = self.source, timing.window or self.window
        written = source.text(column)
        harm = written.map(lambda cell: bool(timing.harm and cell and cells.as_flag(cell)))
        harm, passed = harm.astype(bool), elapsed >= (window or np.inf)
        # The whole window or more may be the length of follow-up, and not the day of the event.
        doubtful = harm & (days >= (window or np.inf)) & (column == "dlt")
        if own := date_column(source, column):
            dated = elapsed - self._since(source.dates(own))
            if timing.harm and (timing.window or column == "dlt"):
                # A date left beside a regraded event must not end the patient's window early.
                dated = dated.where(harm | (dated >= (window or 0)))
            days, doubtful = dated.fillna(days), doubtful & dated.isna()
        later = written.notna() & (days > elapsed)
        self._write(column, later, cells.UNKNOWN)
        if timing.harm:
            self._write(column, later & passed, "no")
        if timing.so_far is not None and self._has(clock := timing.days or timing.last_seen or ""):
            self._write(column, later & source.text(clock).notna() & (elapsed >= 0), timing.so_far)
        undated = written.notna() & days.isna()
        if window is None and undated.any():
            self.undated[column] = None
            return
        unknown = (undated & ~passed) | (doubtful & later)
        self._write(column, unknown, cells.UNKNOWN)
        if (unknown & harm).any():
            self.held_back[column] = list(source.patients()[unknown & harm])


def held_back_warning(cut: Cut) -> str:
    """What a reader must know when the cut hides a recorded event."""
    events = [
        f"{'a DLT' if column == 'dlt' else column.replace('_', ' ')} for {named_patients(names)}"
        for column, names in cut.held_back.items()
    ]
    columns = listed(f"{column}_date" for column in cut.held_back)
    return (
        f"The table records {listed(events)}, which may have happened by {cut.date}. With no date "
        f"of its own it is pending here, and so the dose cannot go up. To date it, add {columns}."
    )


def misdated(table: Table | None, design: Design | None) -> Iterator[str]:
    """Warnings of DLTs whose date lies outside the patient's window."""
    if table is None or design is None or not table.matching("dlt"):
        return
    start, dated = next(filter(table.matching, START_COLUMNS), None), date_column(table, "dlt")
    if not (start and dated):
        return
    with suppress(InputError):  # only a data cut needs this column to be sound
        table, window = table.apart(), design.window_days or np.inf
        days = (table.dates(dated) - table.dates(start)).dt.days
        had = table.flags("dlt").fillna(False)
        faults = {
            "before treatment began": days < 0,
            f"after the window of {window:g} days": days > window,
        }
        for when, rows in faults.items():
            if (had & rows).any():
                names = named_patients(table.patients()[had & rows])
                yield f"A DLT is dated {when}, for {names}. It still counts."


def with_windows(timings: Sequence[Timing], windows: Mapping[str, float]) -> list[Timing]:
    """`timings` with the trial file's own days after which each column is known."""
    stated = [replace(t, window=windows.get(t.outcome or "", t.window)) for t in timings]
    return [*stated, *(Timing(column, window=days) for column, days in windows.items())]
