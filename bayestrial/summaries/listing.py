"""Chosen rows, as they were typed: deaths, serious events, deviations."""

from typing import Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from bayestrial.estimators.selection import Filter, Population, Tables, in_order, overlap
from bayestrial.results import Grid, Text
from bayestrial.spec import Many, Pair
from bayestrial.summaries.base import Summary, SummaryResult, heading
from bayestrial.text import plural


class Listing(Summary):
    """Rows of the patient table, or of a long `table`, whose columns then come before its own.

    `filled` keeps the rows that have a value in those columns. `days_between` adds columns that
    count the days from one date column to another.
    """

    kind: Literal["listing"] = "listing"
    columns: Many[str] = Field(min_length=1)
    table: str | None = None
    rows: Filter = {}
    filled: Many[str] = ()
    days_between: dict[str, Pair[str]] = {}

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.rows and self.table is None:
            raise ValueError("rows picks from a long table; for the patient table use where")
        if twice := overlap(["patient"], self.columns, self.days_between):
            raise ValueError(f'"{twice[0]}" would be listed twice; name it once')
        return self

    def own_columns(self) -> tuple[str, ...]:
        return () if self.table else self.columns

    def summarise_patients(self, people: Population, tables: Tables) -> SummaryResult:
        own = people.among(tables[self.table], self.rows) if self.table else people.table
        owner = people.owners(own) if self.table else people.patient.index.to_series()

        def of_patient(values: pd.Series) -> pd.Series:
            return values.reindex(owner).set_axis(owner.index)

        def read(column: str, how: str) -> pd.Series:
            if own.has(column) or not people.table.has(column):
                return getattr(own, how)(column)
            return of_patient(getattr(people.table, how)(column))

        frame = pd.DataFrame({"patient": of_patient(people.patient)})
        with own.checking():
            for column in self.columns:
                frame[column] = read(column, "text")
            for name, (first, second) in self.days_between.items():
                frame[name] = (read(second, "dates") - read(first, "dates")).dt.days.astype("Int64")
            for column in self.filled:
                frame = frame[read(column, "text").loc[frame.index].notna()]
        if self.by is not None:
            group = of_patient(people.group).loc[frame.index]
            frame = frame.drop(columns="group", errors="ignore")
            frame.insert(0, "group", group)
            rank = {name: place for place, name in enumerate(in_order(group))}
            frame = frame.sort_values("group", key=lambda names: names.map(rank), kind="stable")
        named, among = frame["patient"].nunique(), len(people.patient)
        count = (
            f"{plural(named, 'patient is', 'patients are')} listed" if named else "Nobody is listed"
        )
        count += f", out of {among}" * (named < among)
        count += f", in {len(frame)} rows." if len(frame) > named else "."
        if blank := int(frame.isna().to_numpy().sum()):
            count += f" A value is missing in {plural(blank, 'cell')}."
        listed = frame.reset_index(drop=True)
        names = {"group": heading(self.by)} if self.by else {}
        return SummaryResult(
            self, {"rows": listed}, [Text(count, "lead"), Grid(listed, names, caption=self.title)]
        )
