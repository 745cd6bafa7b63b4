"""Each patient's time and what ended it: from a status, from dates, or from serial counts."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayestrial.data.table import Table
from bayestrial.data.times import equated
from bayestrial.data.timing import Timing
from bayestrial.errors import log
from bayestrial.estimators.recovery import Recovery
from bayestrial.estimators.selection import Cell, Population, Tables, overlap
from bayestrial.spec import Many, Spec
from bayestrial.text import listed

EVENT, COMPETING, CENSORED = "event", "competing", "censored"
_UNMEASURED_DAYS = 14


class FollowUp(Spec):
    """Either `days` and `status` columns, or `start`, `end` and the dates of events.

    With `recovery`, that is the event, and the other keys give competing events and censoring.
    """

    days: str | None = None
    status: str | None = None
    event: Many[Cell] = ()
    competing: Many[Cell] = ()
    censored: Many[Cell] = ()
    start: str | None = None
    end: str | None = None
    event_dates: Many[str] = ()
    competing_dates: Many[str] = ()
    same_day: Literal["event", "competing"] | None = None
    recovery: Recovery | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        by_status = any([self.days, self.status, self.event, self.competing, self.censored])
        by_dates = any([self.start, self.end, self.event_dates, self.competing_dates])
        if by_status == by_dates:
            raise ValueError(
                "give either days, status, event and censored, or start, end and event_dates"
            )
        keys = ["days", "status", "event"] if by_status else ["start", "end", "event_dates"]
        if self.recovery is not None and getattr(self, event_key := keys.pop()):
            raise ValueError(f"the recovery is the event; remove {event_key}")
        if lacking := [key for key in keys if not getattr(self, key)]:
            raise ValueError(f"add {listed(lacking)}")
        twice = overlap(self.event, self.competing, self.censored)
        if twice := twice + overlap(self.event_dates, self.competing_dates):
            raise ValueError(f'"{twice[0]}" is named twice; give it one meaning')
        return self

    @property
    def competes(self) -> bool:
        """Whether there are competing events."""
        return bool(self.competing or self.competing_dates)

    def timings(self) -> list[Timing]:
        """How the times are dated, for a data cut."""
        dates, censored = (*self.event_dates, *self.competing_dates), map(str, self.censored)
        return [
            Timing(self.status, self.days, self.start, dates, self.end, so_far=next(censored, None))
        ]

    def own_columns(self) -> list[str]:
        """The columns of the patient table that hold the outcome."""
        dates = [self.start, self.end, *self.event_dates, *self.competing_dates]
        return list(filter(None, [self.days, self.status, *dates]))

    def is_in(self, table: Table) -> bool:
        """Dates of entry and last contact serve other sections too, so alone they do not count."""
        own = [*self.event_dates, *self.competing_dates] or self.own_columns()
        return any(map(table.has, own))

    def read_times(
        self, people: Population, tables: Tables, landmarks: Sequence[float]
    ) -> pd.DataFrame:
        """`days` and `cause` for each patient. `days` is missing while the outcome is pending.

        Days that differ only by rounding, from each other or from `landmarks`, are made equal.
        """
        table = people.table
        start = table.dates(self.start) if self.start else None
        first = self._from_status(table) if start is None else self._from_dates(table, start)
        if self.recovery is not None:
            counts = self.recovery.days(people, tables, start)
            begun = first.notna().any(axis=1) if start is None else start.notna()
            first[EVENT] = counts["recovered"]
            first = first.where(counts["last_measured"].notna() & begun, axis=0)
            unseen = first.min(axis=1).clip(upper=max(landmarks)) - counts["last_measured"]
            if stale := list(people.patient[unseen > _UNMEASURED_DAYS]):
                log.warning(
                    "%s: taken as not recovered, but the %s values stop over %d days early.",
                    *(listed(stale), self.recovery.value, _UNMEASURED_DAYS),
                )
        first = pd.DataFrame(equated(first, landmarks), first.index, first.columns)
        tied = first[EVENT] == first[COMPETING]
        if self.same_day is None:
            for row in first.index[tied]:
                table.problem(
                    row,
                    self.status or self.competing_dates[0],
                    f"the event and a competing event both fall on day {first[EVENT][row]:g}; "
                    'say which counts, with same_day = "event" or "competing" in the trial file',
                )
        ended = first[[EVENT, COMPETING]].min(axis=1)
        is_event = (first[EVENT] == ended) & ~(tied & (self.same_day == COMPETING))
        cause = np.select([is_event, ended.notna()], [EVENT, COMPETING], CENSORED)
        return pd.DataFrame({"days": ended.fillna(first[CENSORED]), "cause": cause})

    def _from_status(self, table: Table) -> pd.DataFrame:
        assert self.days and self.status
        meanings = {EVENT: self.event, COMPETING: self.competing, CENSORED: self.censored}
        days = table.numbers(self.days, minimum=0)
        status = table.choice(self.status, [*self.event, *self.competing, *self.censored])
        for row in days.index[days.isna() & status.isin([*self.event, *self.competing])]:
            table.problem(
                row, self.days, f'is blank, but the status is "{status[row]}"; fill it in'
            )
        return pd.DataFrame({key: days.where(status.isin(of)) for key, of in meanings.items()})

    def _from_dates(self, table: Table, start: pd.Series) -> pd.DataFrame:
        assert self.start and self.end
        sources = {EVENT: self.event_dates, COMPETING: self.competing_dates, CENSORED: [self.end]}
        first = pd.DataFrame(np.nan, start.index, list(sources))
        for key, columns in sources.items():
            for column in columns:
                dates = table.dates(column)
                days = (dates - start).dt.days.astype(float)
                for row in days.index[days < 0]:
                    before = f'is before "{table.header(self.start)}", {start[row]:%Y-%m-%d}'
                    table.problem(row, column, f"{dates[row]:%Y-%m-%d} {before}; correct one")
                for row in days.index[dates.notna() & start.isna()] if key != CENSORED else ():
                    table.problem(row, self.start, f'is blank, but "{column}" is not; fill it in')
                first[key] = np.fmin(first[key], days)
        return first
