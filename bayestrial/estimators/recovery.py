"""The day of count recovery, from serial laboratory values."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayestrial.data.table import Table
from bayestrial.data.times import equated
from bayestrial.errors import log
from bayestrial.estimators.bounds import Bounds
from bayestrial.estimators.selection import Filter, Population, Tables
from bayestrial.numerics import Array
from bayestrial.spec import Positive
from bayestrial.text import listed


class Recovery(Bounds):
    """The first of `in_a_row` values past a threshold, on different days after the nadir."""

    table: str
    value: str
    rows: Filter = {}
    in_a_row: int = Field(default=3, ge=1, le=100)
    nadir_within_days: Positive = 28
    transfusions: str | None = None
    transfusion_rows: Filter = {}
    transfusion_free_days: Positive = 7

    @model_validator(mode="after")
    def _a_floor(self) -> Self:
        if self.below is not None or self.at_most is not None:
            raise ValueError("a count recovers upwards; give only above or at_least")
        if self.transfusion_rows and self.transfusions is None:
            raise ValueError("transfusion_rows needs transfusions, the name of their table")
        return self

    def days(self, people: Population, tables: Tables, start: pd.Series | None) -> pd.DataFrame:
        """Each patient's day `recovered` and `last_measured`; missing where there is none."""
        counts = people.among(tables[self.table], self.rows)
        with counts.checking():
            values = _timed(counts, people, start)
            values["value"] = counts.numbers(self.value, minimum=0)
        lowest = values[values["day"] >= 0].dropna().groupby(["row", "day"])["value"].min()
        given: dict[int, Array] = {}
        if self.transfusions is not None:
            chosen = people.among(tables[self.transfusions], self.transfusion_rows)
            timed = _timed(chosen, people, start).groupby("row")["day"]
            given = {row: days.to_numpy() for row, days in timed}
        found = pd.Series(np.nan, people.patient.index)
        never_low = []
        for row, series in lowest.groupby("row"):
            found.loc[row] = self._day(series.droplevel("row"), given.get(row, np.empty(0)))
            if self.holds(series).all() and row not in given:
                never_low.append(people.patient[row])
        if never_low:
            log.info(
                "Every %s value of %s is %s; recovery is counted from the lowest.",
                *(self.value, listed(never_low), self.words()),
            )
        last = lowest.reset_index().groupby("row")["day"].max().reindex(found.index)
        return pd.DataFrame({"recovered": found, "last_measured": last.astype(float)})

    def _day(self, values: pd.Series, transfused: Array) -> float:
        days = values.index.to_numpy()
        early = values[equated(days, [self.nadir_within_days]) <= self.nadir_within_days]
        nadir = early.idxmin() if len(early) else -np.inf
        since = equated(days[:, None] - transfused, [self.transfusion_free_days])
        supported = ((since >= 0) & (since <= self.transfusion_free_days)).any(axis=1)
        good = self.holds(values).to_numpy(bool) & (days > nadir) & ~supported
        for first in range(len(days) - self.in_a_row + 1):
            if good[first : first + self.in_a_row].all():
                return float(days[first])
        return np.nan

    def describe(self) -> str:
        free = f", each over {self.transfusion_free_days:g} days from the last transfusion"
        return (
            f"Recovery is the first of {self.in_a_row} {self.value} values in a row that are "
            f"{self.words()}, after the lowest value of the first {self.nadir_within_days:g} days"
            f"{free if self.transfusions else ''}."
        )


def _timed(long: Table, people: Population, start: pd.Series | None) -> pd.DataFrame:
    """Each row's patient and day: from a `day` column, or else from `date` and the start."""
    row = people.owners(long)
    if start is None or long.has("day") or not long.has("date"):
        return pd.DataFrame({"row": row, "day": equated(long.numbers("day", required=True))})
    began = start.reindex(row).set_axis(row.index)
    return pd.DataFrame({"row": row, "day": (long.dates("date", required=True) - began).dt.days})
