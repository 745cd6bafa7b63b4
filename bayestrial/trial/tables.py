"""The tables of a trial: how the trial file states them, and how they are cut from its files."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd
from pydantic import model_validator

from bayestrial.data import cells
from bayestrial.data.arranging import joined, pending_unless
from bayestrial.data.table import Table
from bayestrial.errors import InputError, log, suggest
from bayestrial.estimators.selection import Filter, matching_rows
from bayestrial.spec import Many, Spec
from bayestrial.text import listed, named_patients, plural


class LongTable(Spec):
    """A `[tables.NAME]` section: a further table, with any number of rows for a patient.

    Attributes
    ----------
    file : str, optional
        The file, beside the trial file. Without it, the rows are in the patient table's own file.
    sheet : str, optional
        The sheet, if `file` is a workbook.
    columns : dict
        This table's headers for our column names.
    rows : dict
        Only the rows with these values belong to the table. An empty text matches a blank.
    join : tuple of str
        Columns that the patient table takes from this one, which then has one row for a patient.
    """

    file: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = {}
    rows: Filter = {}
    join: Many[str] = ()

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.file is None and (self.sheet is not None or not self.rows):
            raise ValueError("file is required; or give rows, to use the patient table's own file")
        if "patient" in self.join:
            raise ValueError('the tables are joined by "patient"; remove it from join')
        return self


def mark_unknown(table: Table, known: Mapping[str, Filter], strict: bool = False) -> Table:
    """`table` with each outcome in `known` pending, except in the rows that its filter matches.

    Unless `strict`, a table is left alone if it lacks the filter's columns or the outcome is empty.
    """
    marked = table
    for column, wanted in known.items():
        found = table.matching(column)
        applies = all(map(table.matching, wanted)) and table.frame[found].notna().any(axis=None)
        if found and (strict or applies):
            known_rows = matching_rows(table, wanted).frame.index
            marked = pending_unless(marked, column, known_rows)
    return marked


def _with_yes(table: Table, column: str) -> pd.Series:
    """The patients, by row, for whom `column` says yes."""
    names, values = table.named(), table.frame[table.matching(column)]
    yes = [cell for cell in set(values.to_numpy().flat) if cell and cells.as_flag(cell)]
    return names[values.isin(yes).any(axis=1).loc[names.index]]


@dataclass(frozen=True, eq=False)
class TrialTables(Mapping[str, Table]):
    """The further tables by name, each read when it is first used, and the patient table.

    `whole` is every row of the patient table's file, and `open_file` reads another file.
    `events` are the columns in which a yes bears on safety, and so must not be lost unnoticed.
    `members` keeps the patients of one group, if the trial has several.
    """

    whole: Table
    rows: Filter
    known: Mapping[str, Filter]
    entries: Mapping[str, LongTable]
    open_file: Callable[[str, str | None], Table]
    events: tuple[str, ...]
    members: Callable[[Table], Table]
    _files: dict[tuple[str, str | None], Table] = field(default_factory=dict)
    _tables: dict[str, Table] = field(default_factory=dict)

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __getitem__(self, name: str) -> Table:
        if name not in self:
            raise InputError(f"the trial file has no [tables.{name}]. {suggest(name, self)}")
        if name not in self._tables:
            self._tables[name] = self._further(name, self.entries[name])
        return self._tables[name]

    def used(self) -> list[Table]:
        """The further tables that have been read so far."""
        return list(self._tables.values())

    def afresh(self) -> Self:
        """A copy that has read no further table, and has logged no note."""
        return replace(self, whole=self.whole.afresh(), _files={}, _tables={})

    def patient_table(self) -> Table:
        """The chosen rows of the file, with the columns that are joined to them."""
        table = self._chosen()
        for name, entry in self.entries.items():
            if entry.join:
                table = joined(table, self[name], entry.join)
        for column, wanted in self.known.items():
            found = table.matching(column)
            if not found and not self.entries:  # or else it may be a further table's
                table.warn(f'there is no column "{column}", which [known] names.')
            elif table.origins.keys().isdisjoint(found):  # a joined one was marked in its own row
                table = mark_unknown(table, {column: wanted}, strict=True)
        for column in self.events if self.rows else ():
            self._warn_of_unread(table, column)
        return self.members(table)

    def _warn_of_unread(self, table: Table, column: str) -> None:
        """Warn of a patient whose event stands only in a row that is not read."""
        read = set(_with_yes(table, column))
        unread = [
            f"{patient} (row {row})"
            for row, patient in _with_yes(self.whole, column).items()
            if patient not in read
        ]
        if unread:
            table.warn(
                f'"{self.whole.matching(column)[0]}" is yes in a row that is not read, so it does '
                f"not count, for {named_patients(unread)}. Check the rows that the trial file "
                "names."
            )

    def _chosen(self) -> Table:
        whole = self.whole
        if not self.rows:
            return whole
        table = matching_rows(whole, self.rows)
        if len(whole) and not len(table):
            raise InputError(
                f"{whole.source}: no row has the values that rows = {{...}} asks for at the top of "
                "the trial file; check their spelling"
            )
        table.say(logging.INFO, f"{len(table):,} of {plural(len(whole), 'row')} are patients.")
        kept = set(table.named())
        if lost := [name for name in dict.fromkeys(whole.named()) if name not in kept]:
            count = plural(len(lost), "patient")
            table.warn(
                f"left out {count} with no row that rows = {{...}} asks for: {listed(lost)}."
            )
        return table

    def _further(self, name: str, entry: LongTable) -> Table:
        whole = source = self.whole
        whole.header("patient")
        if entry.file is not None:
            key = entry.file, entry.sheet
            if key not in self._files:
                self._files[key] = self.open_file(*key)
            source = self._files[key]
        table = matching_rows(
            replace(source, aliases={**whole.aliases, **entry.columns}), entry.rows
        )
        joining = {column: wanted for column, wanted in self.known.items() if column in entry.join}
        others = {column: wanted for column, wanted in self.known.items() if column not in joining}
        table = mark_unknown(mark_unknown(table, joining, strict=True), others)
        everyone = set(whole.named())
        with table.checking():
            for row, patient in table.patients(unique=False).dropna().items():
                if patient not in everyone:
                    table.problem(row, "patient", f'"{patient}" is not in {whole.source}')
        part = f", for [tables.{name}]" if entry.rows else ""
        log.info("Read %s from %s%s.", plural(len(table), "row"), table.source, part)
        return table
