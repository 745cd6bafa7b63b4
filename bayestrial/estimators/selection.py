"""Which patients an endpoint or a summary is about, and the groups that they fall into."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd
from pydantic import AfterValidator

from bayestrial.data import cells
from bayestrial.data.arranging import blank_as_no
from bayestrial.data.table import Table
from bayestrial.data.times import settled
from bayestrial.errors import log
from bayestrial.spec import Many, Spec
from bayestrial.text import listed, plural
from bayestrial.workers import progress

ALL = "All patients"
BLANK = "(blank)"

Tables = Mapping[str, Table]


def _cell(value: Any) -> Any:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{value!r} should be a word in quotes, a number, true or false")
    return value


def _cell_or_list(value: Any) -> Any:
    return tuple(map(_cell, value)) if isinstance(value, list | tuple) else _cell(value)


Cell = Annotated[Any, AfterValidator(_cell)]
Wanted = Annotated[Any, AfterValidator(_cell_or_list)]
Filter = dict[str, Wanted]


@dataclass(frozen=True, eq=False)
class Population:
    """The chosen rows of the patient table, with each row's patient and group."""

    table: Table
    patient: pd.Series
    group: pd.Series
    grouped: bool
    blank_is_no: tuple[str, ...] = ()

    def groups(self, total: bool = False) -> dict[str, pd.Index]:
        """The rows of each group, in order; with `total`, then the rows of all."""
        if not self.grouped:
            return {ALL: self.group.index}
        rows = self.group.groupby(self.group, sort=False).groups
        found = {name: rows[name] for name in in_order(rows)}
        return found | {ALL: self.group.index} if total or not found else found

    def each_group(self, total: bool = False) -> Iterable[tuple[str, pd.Index]]:
        """The items of `groups`, with a progress bar if the work on them is long."""
        groups = self.groups(total)
        return progress(groups.items(), len(groups), "Groups")

    def owners(self, long: Table) -> pd.Series:
        """For each row of a long table, its patient's row here; missing for other patients."""
        return long.patients(unique=False).map({name: row for row, name in self.patient.items()})

    def among(self, long: Table, rows: Filter) -> Table:
        """The rows of a long table that match `rows` and are about these patients."""
        own = long.rows(self.owners(long).notna())
        return pick(blank_as_no(own, self.blank_is_no), rows)


class Selection(Spec):
    """The keys that every endpoint and summary has."""

    title: str = ""
    where: Filter = {}
    by: str | None = None
    blank_is_no: Many[str] = ()

    def population(self, table: Table) -> Population:
        """The patients whom `where` chooses, in the groups of `by`."""
        chosen = pick(blank_as_no(table, self.blank_is_no), self.where)
        rows = chosen.frame.index
        group = labels(chosen, self.by).fillna(BLANK) if self.by else pd.Series(ALL, rows, object)
        return Population(chosen, chosen.patients(), group, self.by is not None, self.blank_is_no)


def matching_rows(table: Table, wanted: Filter) -> Table:
    """The rows that match, with a warning where a value may be misspelt."""
    chosen = table.where(wanted)
    for column, value in wanted.items():
        spelt = not (isinstance(value, bool) or table.names_mtd(column, value))
        if len(table) and spelt and not table.matches({column: value}).any():
            table.warn(f'no row has {value!r} in "{table.header(column)}".')
    return chosen


def pick(table: Table, wanted: Filter) -> Table:
    """The rows that match, with a warning where a blank or a misspelling may hide some."""
    chosen = matching_rows(table, wanted)
    for column, value in wanted.items():
        if table.names_mtd(column, value):
            continue
        others = table.where({key: value for key, value in wanted.items() if key != column})
        unmatched = others.text(column).isna() & ~others.matches({column: value})
        if blank := list(others.frame.index[unmatched]):
            log.warning(
                '%s: left out %s in which "%s" is blank (%s).',
                *(table.source, plural(len(blank), "row"), table.header(column), listed(blank)),
            )
    return chosen


def labels(table: Table, column: str, required: bool = False) -> pd.Series:
    """A column as categories. Cells that differ only in case, or as 1 and 1.0 do, are one."""
    first: dict[Any, str] = {}
    return table.parse(column, lambda cell: first.setdefault(_key(cell), cell), required=required)


def in_order(names: Iterable[Any]) -> list[Any]:
    """The distinct names: numbers, then words ("Day 56" before "Day 100"), then the blank."""

    def place(name: Any) -> tuple[Any, ...]:
        word, key = _key(str(name))
        if word:
            key = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), key)
        return name == BLANK, word, key, str(name)

    distinct = {name for name in names if not pd.isna(name)}
    return sorted(distinct, key=place)


def overlap(*lists: Iterable[Any]) -> list[Any]:
    """The values that are named more than once, as a table's cells would match them."""
    values = [value for values in lists for value in values]
    first: dict[Any, int] = {}
    return [v for place, v in enumerate(values) if first.setdefault(_key(str(v)), place) != place]


def _key(cell: str) -> tuple[bool, Any]:
    try:
        return False, settled(cells.number(cell))
    except ValueError:
        return True, cell.casefold()
