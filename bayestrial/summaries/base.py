"""What every summary offers, its result, and the statistics that several tables share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from bayestrial.data.table import Table
from bayestrial.estimators.binomial import count_and_percent
from bayestrial.estimators.selection import Filter, Population, Selection, Tables, overlap
from bayestrial.registry import Kinds
from bayestrial.results import Block, Grid, Result
from bayestrial.text import rounded

STATISTICS = ["mean", "sd", "median", "q1", "q3", "minimum", "maximum"]
LABELS = {"n": "n", "sd": "SD", "q1": "Q1", "q3": "Q3"}


class Summary(Selection, ABC):
    """A `[summary.NAME]` section."""

    @property
    def has_rule(self) -> bool:
        """Whether the section has a rule, whose verdict is the `rule_met` of its result."""
        return False

    def summarise(self, table: Table, tables: Tables) -> "SummaryResult | None":
        """The summary, or None when the patient table has none of the columns it describes."""
        columns = self.own_columns()
        if columns and not any(map(table.has, columns)):
            return None
        with table.checking():
            return self.summarise_patients(self.population(table), tables)

    def own_columns(self) -> Sequence[str]:
        """The columns of the patient table that it describes."""
        return ()

    @abstractmethod
    def summarise_patients(self, people: Population, tables: Tables) -> "SummaryResult":
        """The summary of the patients whom `where` has chosen."""

    def grid(
        self,
        frame: pd.DataFrame,
        labels: Mapping[str, str] = {},
        formats: Mapping[str, str] = {},
        caption: str | None = None,
        about: str = "",
    ) -> Grid:
        """`frame` for people: `group` takes the name of `by`, and without that is left out."""
        if self.by is None:
            frame = frame.drop(columns="group", errors="ignore")
        named = {"group": heading(self.by or "")} | LABELS | dict(labels)
        return Grid(frame, named, formats, self.title if caption is None else caption, about)

    def grid_by_group(self, cells: pd.DataFrame, keys: list[str], about: str = "") -> Grid:
        """The text in `cell`, with a row for each of `keys` and a column for each `group`."""
        lines = list(zip(*(cells[key] for key in keys), strict=True))
        by_group: dict[Any, dict[Any, str]] = {}
        for group, line, cell in zip(cells["group"], lines, cells["cell"], strict=True):
            by_group.setdefault(group, {})[line] = cell
        lines = list(dict.fromkeys(lines))
        names, wide = {}, {key: [line[at] for line in lines] for at, key in enumerate(keys)}
        for place, (group, own) in enumerate(by_group.items()):
            wide[f"group_{place}"] = [own.get(line) for line in lines]
            bare = self.by is not None and not str(group).lstrip("-")[:1].isalpha()
            names[f"group_{place}"] = f"{heading(self.by or '')} {group}" if bare else str(group)
        return self.grid(unrepeated(pd.DataFrame(wide), keys[:-1]), names, about=about)


SUMMARIES = Kinds(Summary, "kind")
AnySummary = Annotated[Summary, SUMMARIES]


class Labelled(Summary):
    """A summary whose columns may be given `labels` to print."""

    labels: dict[str, str] = {}

    def label(self, column: str) -> str:
        """The name under which `column` is printed."""
        return self.labels.get(column, heading(column))

    def check_labels(self, columns: Sequence[str], keys: str) -> None:
        """Each label is for one of `columns`, which `keys` name, and no two print alike."""
        if stray := [column for column in self.labels if column not in columns]:
            raise ValueError(f'labels names "{stray[0]}"; add it to {keys}')
        if twice := overlap(map(self.label, columns)):
            raise ValueError(f'"{twice[0]}" is named twice; name it once')


class LongSummary(Summary):
    """A summary of the `rows` of a long `table`."""

    table: str
    rows: Filter = {}

    def summarise_patients(self, people: Population, tables: Tables) -> "SummaryResult":
        long = people.among(tables[self.table], self.rows)
        with long.checking():
            records = self.read_records(long)
        records.insert(0, "patient", long.patients(unique=False))
        records.insert(1, "group", people.owners(long).map(people.group))
        return self.tabulate(records, people)

    @abstractmethod
    def read_records(self, long: Table) -> pd.DataFrame:
        """The table's cells as checked values."""

    @abstractmethod
    def tabulate(self, records: pd.DataFrame, people: Population) -> "SummaryResult":
        """`records` has gained the columns `patient` and `group`."""


@dataclass(frozen=True, eq=False, repr=False)
class SummaryResult(Result):
    """The tables of one `[summary.NAME]` section.

    Attributes
    ----------
    summary
        The section.
    parts
        The tables by name, at full precision. Each has a `group` column where it can.
    shown
        The tables and sentences as people read them.
    rule_met
        The verdict of the section's rule on the patients who have its data. It is None where
        that cannot be judged, or there is no rule.
    rule_reason
        That verdict in one sentence, with its figures.
    lacking
        The treated patients who lack the data that the rule needs.
    """

    summary: Summary
    parts: dict[str, pd.DataFrame]
    shown: list[Block]
    _: KW_ONLY
    rule_met: bool | None = None
    rule_reason: str = ""
    lacking: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        """The one table, or else all of them, one below another with a `part` column."""
        if len(self.parts) == 1:
            return next(iter(self.parts.values()))
        joined = pd.concat({k: v.astype(object) for k, v in self.parts.items()}, names=["part"])
        return joined.reset_index(level=0).reset_index(drop=True)

    def content(self) -> Any:
        head = {"kind": dict(self.summary)["kind"], "title": self.summary.title}
        rule = {"rule_met": self.rule_met, "rule_reason": self.rule_reason, "lacking": self.lacking}
        return head | self.parts | (rule if self.summary.has_rule else {})

    def blocks(self) -> list[Block]:
        return self.shown


def each_group(
    records: pd.DataFrame, people: Population
) -> Iterable[tuple[str, pd.Series, pd.DataFrame]]:
    """Each group and then all: its name, its patients, and their records."""
    places = records.groupby("group", sort=False).indices
    for group, rows in people.each_group(total=True):
        whole = len(rows) == len(people.patient)
        yield (
            group,
            people.patient.loc[rows],
            records if whole else records.iloc[places.get(group, [])],
        )


def statistics(values: pd.Series, expected: int | None = None) -> dict[str, float]:
    """The usual description of `values`. Of `expected` values, those not there are missing."""
    known = values.to_numpy(float, na_value=np.nan)
    known = known[~np.isnan(known)]
    numbers = [math.nan] * len(STATISTICS)
    if len(known):
        sd = known.std(ddof=1) if len(known) > 1 else math.nan
        numbers = [known.mean(), sd, *np.quantile(known, [0.5, 0.25, 0.75, 0, 1])]
    missing = (len(values) if expected is None else expected) - len(known)
    return {"n": len(known), "missing": missing} | dict(zip(STATISTICS, numbers, strict=True))


def counted(count: float, total: float) -> dict[str, float]:
    """A count with its denominator."""
    percent = 100 * count / total if total else float("nan")
    return {"count": int(count), "denominator": int(total), "percent": percent}


def counts_and_percents(
    frame: pd.DataFrame, count: str = "count", total: str = "denominator"
) -> list[str]:
    return [count_and_percent(*pair) for pair in zip(frame[count], frame[total], strict=True)]


def figure(value: float) -> str:
    """Three significant figures, but every whole digit, and no exponent in a large number."""
    if pd.isna(value):
        return "-"
    return (
        rounded(value, ",.0f")
        if abs(value) >= 999.5
        else rounded(value, ".4g" if abs(value) >= 100 else ".3g")
    )


def figures(frame: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    return frame.assign(**{column: frame[column].map(figure) for column in columns})


def unrepeated(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`frame` with each leading key shown only where it changes."""
    shown = frame.copy()
    for depth, key in enumerate(keys, 1):
        repeats = (frame[keys[:depth]] == frame[keys[:depth]].shift()).all(axis=1)
        shown[key] = frame[key].astype(object).mask(repeats, "")
    return shown


def heading(column: str) -> str:
    return column[:1].upper() + column[1:].replace("_", " ")


def refuse_repeats(long: Table, keys: pd.DataFrame, column: str) -> None:
    """Record a problem for each row whose patient and `keys` are those of an earlier row."""
    first: dict[tuple[Any, ...], int] = {}
    keys = pd.concat([long.patients(unique=False), keys], axis=1).dropna()
    for row, *key in keys.itertuples():
        if first.setdefault(tuple(key), row) != row:
            remedy = "keep one of them, or choose between them with rows = {...}"
            long.problem(row, column, f"repeats row {first[tuple(key)]} for {key[0]}; {remedy}")
