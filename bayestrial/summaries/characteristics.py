"""Columns of the patient table, described by group."""

from collections import Counter
from typing import Any, Literal, Self

import pandas as pd
from pydantic import model_validator

from bayestrial.estimators.binomial import count_and_percent
from bayestrial.estimators.selection import Cell, Population, Tables, in_order, labels, overlap
from bayestrial.results import Text
from bayestrial.spec import Many
from bayestrial.summaries.base import Labelled, SummaryResult, counted, figure, statistics


class Characteristics(Labelled):
    """`numbers` by mean and median, and `categories` by count. `levels` fixes a column's values."""

    kind: Literal["characteristics"] = "characteristics"
    numbers: Many[str] = ()
    categories: Many[str] = ()
    levels: dict[str, Many[Cell]] = {}

    @model_validator(mode="after")
    def _has_columns(self) -> Self:
        if not self.own_columns():
            raise ValueError("name some columns, in numbers or categories")
        if stray := [column for column in self.levels if column not in self.categories]:
            raise ValueError(f'levels names "{stray[0]}"; add it to categories')
        for names in [self.own_columns(), *self.levels.values()]:
            if twice := overlap(names):
                raise ValueError(f'"{twice[0]}" is named twice; name it once')
        self.check_labels(self.own_columns(), "numbers or categories")
        return self

    def own_columns(self) -> list[str]:
        return [*self.numbers, *self.categories]

    def summarise_patients(self, people: Population, tables: Tables) -> SummaryResult:
        table = people.table
        measured = {column: table.numbers(column) for column in self.numbers}
        classed = {
            c: table.choice(c, self.levels[c]) if c in self.levels else labels(table, c)
            for c in self.categories
        }
        numbers: list[dict[str, Any]] = []
        categories: list[dict[str, Any]] = []
        cells = []
        levels = {c: self.levels.get(c) or in_order(values) for c, values in classed.items()}
        blank = {c: values.isna().any() for c, values in (measured | classed).items()}
        for group, rows in people.each_group(total=True):
            cells.append((group, "Patients", "", str(len(rows))))
            for column, values in measured.items():
                found = statistics(values.loc[rows])
                numbers.append({"group": group, "column": column} | found)
                lines = _number_lines(found, blank[column])
                cells += [(group, self.label(column), *line) for line in lines.items()]
            for column, values in classed.items():
                known = values.loc[rows].dropna()
                missing, counts = len(rows) - len(known), Counter(known)
                for level in levels[column]:
                    count = counts[level]
                    row = {"group": group, "column": column, "level": level}
                    categories.append(row | counted(count, len(known)) | {"missing": missing})
                    cells.append(
                        (
                            group,
                            self.label(column),
                            str(level),
                            count_and_percent(count, len(known)),
                        )
                    )
                if blank[column]:
                    cells.append((group, self.label(column), _MISSING, str(missing)))
        parts = {"numbers": pd.DataFrame(numbers), "categories": pd.DataFrame(categories)}
        frame = pd.DataFrame(cells, columns=["group", "characteristic", "value", "cell"])
        note = Text("Percentages are of the patients whose value is known.", "note")
        return SummaryResult(
            self,
            {name: part for name, part in parts.items() if getattr(self, name)},
            [
                self.grid_by_group(frame, ["characteristic", "value"]),
                *[note] * bool(self.categories),
            ],
        )


_MISSING = "(missing)"


def _number_lines(found: dict[str, float], any_missing: bool) -> dict[str, str]:
    text = {key: figure(value) for key, value in found.items()}
    return {
        "mean (SD)": "{mean} ({sd})".format_map(text),
        "median (range)": "{median} ({minimum} to {maximum})".format_map(text),
    } | ({_MISSING: text["missing"]} if any_missing else {})
