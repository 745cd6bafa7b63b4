"""Graded events: each patient's worst grade, and counts of events, by term."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from bayestrial.data import cells
from bayestrial.data.table import Table
from bayestrial.estimators.selection import BLANK, Cell, Population, in_order, labels, overlap
from bayestrial.results import Block, Grid, Text
from bayestrial.spec import Many
from bayestrial.summaries.base import (
    LongSummary,
    SummaryResult,
    counted,
    counts_and_percents,
    each_group,
    heading,
    unrepeated,
)
from bayestrial.text import plural
from bayestrial.workers import progress

ANY, UNGRADED = "(any)", "ungraded"


class Events(LongSummary):
    """A row is one event. `terms` are columns, widest first; `grades` run from mild to worst."""

    kind: Literal["events"] = "events"
    terms: Many[str] = Field(default=(), max_length=3)
    grade: str = "grade"
    grades: Many[Cell] = Field(default=(1, 2, 3, 4, 5), min_length=1)
    min_grade: Cell | None = None
    per_patient: bool = False

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if twice := overlap(self.grades) + overlap(self.terms):
            raise ValueError(f'"{twice[0]}" is named twice; name it once')
        if self.min_grade is not None and not cells.is_one_of(str(self.min_grade), self.grades):
            raise ValueError(f'min_grade "{self.min_grade}" is not one of the grades')
        if taken := {"patient", "group", "grade", "patients", "events"} & set(self.terms):
            raise ValueError(f'"{taken.pop()}" cannot be one of the terms')
        return self

    def read_records(self, long: Table) -> pd.DataFrame:
        terms = {term: labels(long, term).fillna(BLANK) for term in self.terms}
        return pd.DataFrame(
            terms | {"grade": long.choice(self.grade, self.grades).fillna(UNGRADED)}
        )

    def tabulate(self, records: pd.DataFrame, people: Population) -> "EventsResult":
        ungraded = int((records["grade"] == UNGRADED).sum())
        if self.min_grade is None:
            grades = [*[UNGRADED] * bool(ungraded), *self.grades]
        else:
            lowest = self.grades.index(cells.choice(str(self.min_grade), self.grades))
            grades = list(self.grades[lowest:])
        records = records[records["grade"].isin(grades)]
        ranks = records["grade"].map({grade: rank for rank, grade in enumerate(grades)})
        rows, tallies, numbers = [], [], sorted({0, *records["patient"].value_counts()})
        for group, patients, own in each_group(records.assign(_rank=ranks), people):
            for terms, chosen in self.branches(own, ()):
                in_rank = sorted(zip(chosen["_rank"], chosen["patient"], strict=True))
                worst = Counter({patient: rank for rank, patient in in_rank}.values())
                events = Counter(rank for rank, _ in in_rank)
                lines = [(grade, worst[rank], events[rank]) for rank, grade in enumerate(grades)]
                rows += [
                    {"group": group, **terms, "grade": grade}
                    | counted(count, len(patients))
                    | {"events": total}
                    for grade, count, total in [*lines, (ANY, worst.total(), len(chosen))]
                ]
            events = Counter(own["patient"])
            each = Counter(events[patient] for patient in patients)
            tallies += [
                {"group": group, "events": number} | counted(each[number], len(patients))
                for number in numbers
            ]
        parts = {"grades": pd.DataFrame(rows)}
        if self.per_patient:
            parts["per_patient"] = pd.DataFrame(tallies)
        return EventsResult(self, parts, self._shown(parts, ungraded), tuple(grades))

    def branches(
        self, records: pd.DataFrame, path: tuple[str, ...]
    ) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
        """All the events, then those of each first term, each followed by its narrower terms."""
        padded = [*path, *[ANY] * (len(self.terms) - len(path))]
        yield dict(zip(self.terms, padded, strict=True)), records
        for term in self.terms[len(path) : len(path) + 1]:
            places = records.groupby(term, sort=False).indices
            for name in progress(in_order(places), len(places), "Terms"):
                yield from self.branches(records.iloc[places[name]], (*path, name))

    def _shown(self, parts: dict[str, pd.DataFrame], ungraded: int) -> list[Block]:
        frame = parts["grades"]
        patients = pd.Series(counts_and_percents(frame)).mask(frame["count"] == 0, "0")
        blocks: list[Block] = [
            self._wide(frame, patients, f"{self.title or 'Events'}: patients, by worst grade"),
            self._wide(frame, frame["events"], "Events, by grade"),
        ]
        if self.per_patient:
            tally = parts["per_patient"]
            shown = unrepeated(tally[["group", "events"]], ["group"]).assign(
                patients=counts_and_percents(tally)
            )
            blocks.append(self.grid(shown, caption="Patients, by number of events"))
        if ungraded and self.min_grade is not None:
            blocks.append(Text(f"Left out, with no grade: {plural(ungraded, 'event')}.", "warning"))
        elif ungraded:
            note = "A patient is ungraded where none of their events in the row has a grade."
            blocks.append(Text(f"No grade is given for {plural(ungraded, 'event')}. {note}"))
        return blocks

    def _wide(self, frame: pd.DataFrame, shown: pd.Series, caption: str) -> Grid:
        keys = ["group", *self.terms]
        wide = unrepeated(frame.loc[frame["grade"] == ANY, keys].reset_index(drop=True), keys[:-1])
        names: dict[str, Any] = {}
        for place, (grade, column) in enumerate(shown.groupby(frame["grade"], sort=False)):
            wide[f"grade_{place}"] = column.to_numpy()
            names[f"grade_{place}"] = (
                f"Grade {grade}" if isinstance(grade, int) else heading(str(grade))
            )
        names[f"grade_{place}"] = "Any" if self.min_grade is None else "Any of these"
        return self.grid(wide, names, caption=caption)


@dataclass(frozen=True, eq=False, repr=False)
class EventsResult(SummaryResult):
    """`grades` are those counted, from mild to worst. In `parts["grades"]`, `count` is the
    patients whose worst grade that is, and "(any)" stands for every term or grade."""

    grades: tuple[Any, ...]
