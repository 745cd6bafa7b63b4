"""Measures by visit."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from bayestrial.data.table import Table
from bayestrial.estimators.selection import Cell, Population, in_order, labels, overlap
from bayestrial.results import Text
from bayestrial.spec import Many
from bayestrial.summaries.base import (
    STATISTICS,
    Labelled,
    LongSummary,
    SummaryResult,
    each_group,
    figures,
    refuse_repeats,
    statistics,
    unrepeated,
)
from bayestrial.workers import progress


class ByVisit(LongSummary):
    """A long table with at most one row for each patient and `visit`.

    `visits` gives their order, and makes any other an error.
    """

    visit: str = "visit"
    visits: Many[Cell] = ()

    @model_validator(mode="after")
    def _distinct_visits(self) -> Self:
        if twice := overlap(self.visits):
            raise ValueError(f'the visit "{twice[0]}" is named twice; name it once')
        return self

    def visit_of(self, long: Table) -> pd.Series:
        """Each row's visit, which a patient may have only once."""
        if self.visits:
            visit = long.choice(self.visit, self.visits, required=True)
        else:
            visit = labels(long, self.visit, required=True)
        refuse_repeats(long, visit.to_frame(), self.visit)
        return visit

    def visit_order(self, records: pd.DataFrame) -> list[Any]:
        """The visits, in the order in which they are shown."""
        return list(self.visits) or in_order(records["visit"])


class Visits(ByVisit, Labelled):
    """Each column in `values`, described at each visit."""

    kind: Literal["visits"] = "visits"
    values: Many[str] = Field(min_length=1)

    @model_validator(mode="after")
    def _labels_fit(self) -> Self:
        self.check_labels(self.values, "values")
        return self

    def read_records(self, long: Table) -> pd.DataFrame:
        numbers = {place: long.numbers(column) for place, column in enumerate(self.values)}
        return pd.DataFrame({"visit": self.visit_of(long)} | numbers)

    def tabulate(self, records: pd.DataFrame, people: Population) -> "VisitsResult":
        visits = self.visit_order(records)
        rows = [
            {"group": group, "measure": measure, "visit": visit}
            | statistics(own.loc[own["visit"] == visit, place], len(patients))
            for group, patients, own in each_group(records, people)
            for place, measure in enumerate(self.values)
            for visit in progress(visits, len(visits), "Visits")
        ]
        frame = pd.DataFrame(
            rows, columns=["group", "measure", "visit", "n", "missing", *STATISTICS]
        )
        values = records.melt(["patient", "group", "visit"], var_name="measure").dropna()
        values["measure"] = values["measure"].map(dict(enumerate(self.values)))
        shown = figures(frame, STATISTICS).assign(measure=frame["measure"].map(self.label))
        shown = unrepeated(shown, ["group", "measure"])
        note = Text(
            "Missing counts the patients with no value at the visit, for any reason.", "note"
        )
        return VisitsResult(
            self,
            {"visits": frame},
            [self.grid(shown, about="The values at each visit"), note],
            values.reset_index(drop=True),
        )


@dataclass(frozen=True, eq=False, repr=False)
class VisitsResult(SummaryResult):
    """`values` has a row for each value: patient, group, visit, measure and value."""

    summary: Visits
    values: pd.DataFrame
