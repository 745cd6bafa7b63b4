"""Patients cut into classes at each visit, and their changes of class between visits."""

from collections.abc import Mapping
from itertools import pairwise, product
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import Discriminator, Field, Tag, model_validator

from bayestrial.data import cells
from bayestrial.data.table import Table
from bayestrial.estimators.binomial import exact_limits
from bayestrial.estimators.bounds import Bounds
from bayestrial.estimators.selection import Population, Wanted
from bayestrial.results import Block, Grid, Text
from bayestrial.spec import Many, Probability, Spec
from bayestrial.summaries.base import (
    SummaryResult,
    counted,
    counts_and_percents,
    each_group,
    unrepeated,
)
from bayestrial.summaries.visits import ByVisit
from bayestrial.text import percent
from bayestrial.workers import progress

Condition = Annotated[
    Annotated[Bounds, Tag("bounds")] | Annotated[Wanted, Tag("values")],
    Discriminator(lambda given: "bounds" if isinstance(given, Mapping | Bounds) else "values"),
]
_ABSENT = ["died", "not_reached", "missing"]


class Schedule(Spec):
    """The day of each visit, and the date columns that say why a patient has no value at it."""

    days: Many[float]
    start: str
    death: str
    end: str


class Classes(ByVisit):
    """A patient is in the first of `classes` whose conditions all hold, or else in `otherwise`.

    A condition maps a column to a range, to yes or no, or to values. `first_of` names a value that
    is taken from the first filled one of several columns.
    """

    kind: Literal["classes"] = "classes"
    classes: dict[str, Annotated[dict[str, Condition], Field(min_length=1)]] = Field(min_length=1)
    otherwise: str | None = None
    first_of: dict[str, Annotated[Many[str], Field(min_length=1)]] = {}
    schedule: Schedule | None = None
    changes: bool = False
    level: Probability = 0.95

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.otherwise in self.classes:
            raise ValueError(f'"{self.otherwise}" is already a class; give otherwise another name')
        if self.changes and len(self.visits) < 2:
            raise ValueError("changes needs visits, with two or more in their order")
        if self.schedule and len(self.schedule.days) != len(self.visits):
            raise ValueError("schedule needs one of its days for each of visits")
        return self

    @property
    def _names(self) -> list[str]:
        return [*self.classes, *filter(None, [self.otherwise])]

    def read_records(self, long: Table) -> pd.DataFrame:
        found = pd.Series(None, long.frame.index, object)
        unplaced = pd.Series(True, long.frame.index)  # every class so far is known not to hold
        for name, conditions in self.classes.items():
            holds = pd.Series(True, long.frame.index, "boolean")
            for value, condition in conditions.items():
                first, *rest = self.first_of.get(value, [value])
                met = self._meets(long, first, value, condition)
                for column in rest:
                    met = met.fillna(self._meets(long, column, value, condition))
                holds &= met
            found[unplaced & holds.fillna(False)] = name
            unplaced &= (~holds).fillna(False).astype(bool)
        found[unplaced] = self.otherwise
        for row in found.index[unplaced] if self.otherwise is None else ():
            remedy = "correct it, widen a class or add otherwise"
            long.problem(row, first, f"is in none of the classes; {remedy}")
        return pd.DataFrame({"visit": self.visit_of(long), "class": found})

    def _meets(self, long: Table, column: str, value: str, condition: Any) -> pd.Series:
        """Whether each cell meets the condition; missing where it is blank."""
        if isinstance(condition, bool):
            return long.flags(column) == condition
        text = long.text(column)
        if isinstance(condition, Bounds):
            # A column may mix numbers with words, such as "undetectable", that some class names.
            others = [v for of in self.classes.values() for v in _values(of.get(value))]
            words = [other for other in others if isinstance(other, str)]
            named = text.map(lambda cell: cells.is_one_of(cell, words)).astype(bool)
            numbers = long.rows(~named).numbers(column).reindex(named.index)
            return condition.holds(numbers).mask(named, False)
        matches = text.map(lambda cell: cells.is_one_of(cell, _values(condition)))
        return matches.astype("boolean").mask(text.isna())

    def tabulate(self, records: pd.DataFrame, people: Population) -> SummaryResult:
        visits, reasons = self.visit_order(records), self._reasons(people)
        counts, changes = [], []
        for group, patients, own in each_group(records, people):
            placed = own.pivot(index="patient", columns="visit", values="class")
            placed = placed.reindex(index=patients, columns=visits)
            for place, visit in progress(enumerate(visits), len(visits), "Visits"):
                known = placed[visit].dropna()
                why = reasons.loc[
                    patients.index[placed[visit].isna().to_numpy()], place if self.schedule else 0
                ]
                absent = {key: int((why == key).sum()) for key in self._absent}
                for name in self._names:
                    row = {"group": group, "visit": visit, "class": name}
                    counts.append(row | self._rate(known == name) | absent)
            for before, after in pairwise(visits) if self.changes else ():
                for was, now in product(self._names, repeat=2):
                    later = placed.loc[placed[before] == was, after]
                    row = {"group": group, "from_visit": before, "to_visit": after}
                    row |= {"from_class": was, "to_class": now} | self._rate(later.dropna() == now)
                    changes.append(row | {"missing": int(later.isna().sum())})
        parts = {"classes": pd.DataFrame(counts)}
        if self.changes:
            parts["changes"] = pd.DataFrame(changes)
        return SummaryResult(self, parts, self._shown(parts))

    @property
    def _absent(self) -> list[str]:
        return _ABSENT if self.schedule else ["missing"]

    def _reasons(self, people: Population) -> pd.DataFrame:
        """By patient and place of visit, why there would be no value."""
        table, plan = people.table, self.schedule
        if plan is None:
            return pd.DataFrame({0: "missing"}, table.frame.index)
        start = table.dates(plan.start)
        death, end = ((table.dates(column) - start).dt.days for column in (plan.death, plan.end))
        missing = pd.Series("missing", start.index)
        return pd.DataFrame(
            {
                place: missing.mask(death.isna() & (end < day), "not_reached").mask(
                    death <= day, "died"
                )
                for place, day in enumerate(plan.days)
            }
        )

    def _rate(self, hits: pd.Series) -> dict[str, float]:
        lower, upper = exact_limits(int(hits.sum()), len(hits), self.level)
        return counted(hits.sum(), len(hits)) | {
            "percent_lower": 100 * lower,
            "percent_upper": 100 * upper,
        }

    def _shown(self, parts: dict[str, pd.DataFrame]) -> list[Block]:
        if parts["classes"].empty:
            return [Text("There are no visits yet.")]
        blocks: list[Block] = [self._rates(parts["classes"], ["group", "visit", "class"], None)]
        if self.changes:
            moved = parts["changes"].query("from_class != to_class")
            keys = ["group", "from_visit", "to_visit", "from_class", "to_class"]
            blocks.append(self._rates(moved, keys, "Changes, among patients seen at both visits"))
        limits = f"exact {percent(self.level)} limits"
        return [
            *blocks,
            Text(f"Percentages are of the patients with a class, with {limits}.", "note"),
        ]

    def _rates(self, frame: pd.DataFrame, keys: list[str], caption: str | None) -> Grid:
        limits = {"percent_lower": "Lower %", "percent_upper": "Upper %"}
        shown = unrepeated(frame[keys], keys[: min(3, len(keys) - 1)]).assign(
            patients=counts_and_percents(frame)
        )
        shown[list(limits)] = frame[list(limits)]
        for column in (key for key in _ABSENT if key in frame):
            shown[column] = frame[column].astype(object).mask(frame.duplicated(keys[:-1]), "")
        return self.grid(shown, limits, dict.fromkeys(limits, ".1f"), caption)


def _values(condition: Any) -> tuple[Any, ...]:
    return condition if isinstance(condition, tuple) else (condition,)
