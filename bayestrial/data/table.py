"""A table as the user saved it, and typed readings of its columns."""

import datetime
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import dropwhile
from typing import Any, NamedTuple, Self

import pandas as pd

from bayestrial.data import cells, exports, headers, numbers
from bayestrial.data.dates import DateReader, Order
from bayestrial.data.headers import header_key
from bayestrial.data.problems import Place, Problems
from bayestrial.errors import InputError, suggest

MTD = "mtd"
_SHOWN_CHARACTERS = 60

# One merged cell can give several rows their dose. It cannot give each of them an outcome.
_MAY_MERGE = {"patient", "dose", "cohort", "group"}

Where = Mapping[str, Any]
"""Picks rows: each key is a column, each value the wanted cell or a list of them."""


class Origin(NamedTuple):
    """Where a joined column came from: the table, its header there, and each row's row there."""

    table: "Table"
    header: str
    rows: Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as trimmed text or None, indexed by the row numbers that the user sees.

    A column is asked for by our name for it; `aliases` maps that to the user's header. Each
    typed reading returns a Series on the same index, with blanks missing. It raises one
    `InputError` for all its bad cells; inside `checking()`, one for all readings together.

    `decimal_mark` is the mark to assume in 1.234, or None where the file puts it in doubt.
    `day_zero` is the day from which a workbook or SAS file counts its dates.
    `repeated` gives the file's own header for a column that was numbered to tell it from another.
    `confirmed` holds the headers of the outcomes for which the trial file says when they are known.
    `rows_at_mtd` gives the rows that `dose = "mtd"` stands for, in a trial that has a design.
    """

    frame: pd.DataFrame
    source: str
    aliases: Mapping[str, str] = field(default_factory=dict)
    date_order: Order | None = None
    decimal_mark: str | None = "."
    day_zero: datetime.date | None = None
    repeated: Mapping[str, str] = field(default_factory=dict)
    confirmed: frozenset[str] = frozenset()
    origins: Mapping[str, Origin] = field(default_factory=dict, repr=False)
    rows_at_mtd: "Callable[[Table], pd.Index] | None" = field(default=None, repr=False)
    _problems: Problems = field(default_factory=Problems, repr=False)
    _whole: pd.DataFrame | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.frame)

    def has(self, *columns: str) -> bool:
        absent = [column for column in columns if not self.matching(column)]
        for column in filter(self.aliases.__contains__, absent):
            self.warn(f'there is no column "{self.aliases[column]}", which [columns] names.')
        return not absent

    def matching(self, column: str) -> list[str]:
        """Every header that could be `column`."""
        alias = self.aliases.get(column)
        spelt = {name: self.repeated.get(name, name) for name in self.frame.columns}
        same = headers.matching(alias or column, spelt.values())
        same = [header for header in same if header == alias] or same
        found = [name for name, header in spelt.items() if header in same]
        return found or headers.matching(alias or column, filter(spelt.get, self.repeated))

    def header(self, column: str) -> str:
        """The user's header for `column`, which must be there, and only once."""
        found, wanted = self.matching(column), self.aliases.get(column, column)
        if not found:
            spelt = {header.lower(): header for header in self.frame.columns}
            hint = suggest(wanted, spelt)
            for lower, header in spelt.items():
                hint = hint.replace(f'"{lower}"', f'"{header}"')
            raise InputError(
                f'{self.source}: there is no column "{wanted}". {hint} '
                f'To use another header, write {column} = "..." under [columns] in the trial file.'
            )
        if len(found) > 1:
            both = " and ".join(f'"{header}"' for header in found)
            raise InputError(
                f'{self.source}: the columns {both} could each be "{wanted}"; rename all but one, '
                "or name one of them in the trial file as it is written here"
            )
        return found[0]

    def text(self, column: str, required: bool = False) -> pd.Series:
        """The cells as they were typed (object dtype, None where blank)."""
        return self._read(column, str, required)

    def flags(self, column: str, required: bool = False) -> pd.Series:
        """Yes or no (nullable boolean dtype)."""
        self._check_remark(column, headers.says_yes_or_no)
        self._check_coding(column)
        return self._read(column, cells.flag, required).astype("boolean")

    def numbers(
        self, column: str, required: bool = False, minimum: float | None = None, whole: bool = False
    ) -> pd.Series:
        """Numbers (float dtype)."""
        self._check_remark(column, lambda remark: remark.casefold() in ("n", "d", "days"))
        home, header, _ = self._origin(column)
        mark = numbers.decimal_mark(self._distinct(column), home.decimal_mark)
        for units in home.matching("AVALU") if header.upper() == "AVAL" else ():
            if unit := exports.longer_than_days(home.frame[units]):
                home.warn(f'"{header}" is in {unit}, but every time to an event is read as days.')

        read = partial(numbers.within, mark=mark, minimum=minimum, whole=whole)
        return self._read(column, read, required).astype(float)

    def doses(
        self,
        doses: Sequence[cells.Dose],
        unit: str | None = None,
        column: str = "dose",
        required: bool = True,
    ) -> pd.Series:
        """Each row's position in `doses` (object dtype). A unit in the header must be `unit`."""
        header, wanted = self._origin(column).header, cells.unit_key(unit or "")
        stated = headers.unit(header)
        if stated and cells.unit_key(stated) != wanted:
            advice = (
                f"the trial file's doses are in {unit}; make them agree"
                if unit
                else f'the trial file gives no unit; if it is right, add unit = "{stated}"'
            )
            raise InputError(f'{self.source}: the column "{header}" is in {stated}, but {advice}')
        self._check_remark(column, lambda remark: cells.unit_key(remark) in (wanted, "level"))
        return self._read(column, lambda cell: cells.dose(cell, doses, unit), required, doses)

    def dates(self, column: str, required: bool = False) -> pd.Series:
        """Dates, without any time of day (datetime64 dtype)."""
        home, header, _ = self._origin(column)
        self._check_remark(column, lambda r: bool(headers.date_order(r)) or "yyyy" in r.casefold())
        stated = headers.date_order(headers.split(header)[1])
        column_cells = self._distinct(column)
        read = DateReader(column_cells, stated or self.date_order, home.day_zero)
        dates = pd.to_datetime(self._read(column, read, required))
        counted = any(len(c.split(".")[0]) == 5 and numbers.readings(c) for c in column_cells)
        if counted and home.day_zero is None and dates.notna().any():
            self.warn(f'the numbers in "{header}" were read as Excel dates (45292 is 2024-01-01).')
        return dates

    def choice(self, column: str, options: Sequence[Any], required: bool = False) -> pd.Series:
        """One of `options`, in any case, returned as `options` spells it (object dtype).

        A blank is missing, unless the empty text is an option.
        """
        self._check_coding(column, options)
        return self._read(column, lambda cell: cells.choice(cell, options), required, options)

    def parse(
        self,
        column: str,
        read: Callable[[str], Any],
        required: bool = False,
        keep: Sequence[Any] = (),
    ) -> pd.Series:
        """`read` on each filled cell. It refuses one with a `ValueError` such as "is negative".

        It is also given the blanks, or a word such as NA, if they are in `keep`.
        """
        self._check_remark(column, lambda remark: False)
        self._check_coding(column, keep, numbered=True)
        return self._read(column, read, required, keep)

    def patients(self, unique: bool = True) -> pd.Series:
        """Each row's patient. Without a `patient` column, rows of a patient table name them."""
        if unique and not self.has("patient"):
            self._check_unnamed_patients()
            return pd.Series([f"row {row}" for row in self.frame.index], self.frame.index, object)
        with self.checking():
            names = self._read("patient", str, required=True, keep=["NA", "Nan", "Null"])
            for row, name in names.dropna().items():
                if cells.is_total(name):
                    self.problem(row, "patient", f'"{name}" is not a patient; delete the row')
            if unique:
                self._refuse_repeats("patient", names.dropna())
        return names

    def named(self) -> pd.Series:
        """The filled cells, unchecked, of the column that names the patients, if there is one."""
        found = [h for column in ("patient", *exports.IDENTIFIERS) for h in self.matching(column)]
        return self.frame[found[0]].dropna().rename(found[0]) if found else pd.Series(dtype=object)

    def matches(self, wanted: Where | None) -> pd.Series:
        """Whether each row matches `wanted`.

        True and False match yes and no in any spelling, and the empty text matches a blank.
        """
        keep = pd.Series(True, index=self.frame.index)
        for column, value in (wanted or {}).items():
            if isinstance(value, bool):
                keep &= (self.flags(column) == value).fillna(False).astype(bool)
            elif self.rows_at_mtd and self.names_mtd(column, value):
                options = value if isinstance(value, list | tuple) else []
                others = [option for option in options if not self.names_mtd(column, option)]
                found = self.frame.index.isin(self.rows_at_mtd(self))
                keep &= found | self.matches({column: others}) if others else found
            else:
                options = value if isinstance(value, list | tuple) else [value]
                texts = self._read(column, str, keep=options)
                keep &= texts.isin([c for c in set(texts) if cells.is_one_of(c, options)])
        return keep

    def names_mtd(self, column: str, value: Any) -> bool:
        """Whether a filter's value asks for the patients at the maximum tolerated dose."""
        options = value if isinstance(value, list | tuple) else [value]
        named = MTD in (str(option).casefold() for option in options)
        return named and column == "dose" and self.rows_at_mtd is not None

    def where(self, wanted: Where | None) -> Self:
        """The rows that match `wanted`."""
        return self.rows(self.matches(wanted))

    def rows(self, keep: pd.Series) -> Self:
        whole = self.frame if self._whole is None else self._whole
        return replace(self, frame=self.frame[keep.astype(bool)], _whole=whole)

    def with_cells(self, header: str, values: Iterable[str | None]) -> Self:
        """A copy in which the column `header` holds `values`."""
        frame = self.frame.copy(deep=False)
        frame[header] = pd.Series(list(values), frame.index, object)
        return replace(self, frame=frame)

    def problem(self, row: int, column: str, message: str) -> None:
        """Record a bad cell. Only the first message for a cell is kept."""
        self._problems.add(self._place(row, [*self.matching(column), column][0]), message)

    def checking(self) -> AbstractContextManager[None]:
        """Gather problems, and raise them together on leaving. Until then bad cells read blank."""
        return self._problems.gathered()

    def afresh(self) -> Self:
        """A copy that will log its notes again."""
        return replace(self, _problems=Problems())

    def apart(self) -> Self:
        """A copy whose bad cells are raised by themselves, even inside `checking()`."""
        return replace(self, _problems=self._problems.apart())

    def say(self, level: int, message: str) -> None:
        """Log a note on the table, once however many sections read it."""
        self._problems.say_once(level, f"{self.source}: {message}")

    def warn(self, message: str) -> None:
        self.say(logging.WARNING, message)

    def _read(
        self,
        column: str,
        read: Callable[[str], Any],
        required: bool = False,
        keep: Sequence[Any] = (),
    ) -> pd.Series:
        """`read` on each filled cell. A word such as NA is a blank, unless it is in `keep`."""
        header, once, values = self.header(column), cache(read), []
        with self.checking():
            for row, cell in self.frame[header].items():
                value, message, blank = None, None, cells.is_blank(cell)
                kept = blank and cells.is_one_of(cell, keep)
                if blank and not kept and "" in keep:
                    value = once("")
                elif cells.is_missing(cell) and not kept:
                    fault = f'"{cell}" stands for a blank' if cell and blank else "is blank"
                    message = f"{fault}; fill it in" if required else None
                else:
                    try:
                        cells.check(cell, may_merge=column in _MAY_MERGE)
                        value = once(cell)
                    except ValueError as error:
                        cut = "..." * (len(cell) > _SHOWN_CHARACTERS)
                        message = f'"{cell[:_SHOWN_CHARACTERS]}{cut}" {error}'
                if message:
                    self._problems.add(self._place(row, header), message)
                values.append(value)
        return pd.Series(values, index=self.frame.index, dtype=object, name=column)

    def _origin(self, column: str) -> Origin:
        header = self.header(column)
        return self.origins.get(header) or Origin(self, header, {})

    def _place(self, row: int, header: str) -> Place:
        origin = self.origins.get(header)
        if origin and row in origin.rows:
            return Place(origin.table.source, origin.rows[row], origin.header)
        return Place(self.source, row, header)

    def _distinct(self, column: str) -> set[str]:
        """The column's cells in the whole file, since rows that were left out still settle it."""
        home, header, _ = self._origin(column)
        frame = home.frame if home._whole is None else home._whole
        return {cell for cell in set(frame[header].dropna()) if not cells.is_missing(cell)}

    def _refuse_repeats(self, column: str, names: pd.Series) -> None:
        first: dict[str, int] = {}
        advice = exports.advice_on_repeats(self.frame.columns)
        with self.checking():
            for row, name in names.items():
                if first.setdefault(name, row) != row:
                    self.problem(row, column, f'"{name}" is also in row {first[name]}; {advice}')

    def _check_unnamed_patients(self) -> None:
        """With no `patient` column, look for other signs that the rows are not patients."""
        names = self.named()
        if len(names := names[~names.map(cells.is_missing).astype(bool)]):
            self._refuse_repeats(str(names.name), names)
            return
        taken = "each row is taken as a patient"
        advice = 'name the column of patients with patient = "..." under [columns]'
        for header in self.matching(exports.DOUBTFUL_IDENTIFIER):
            if self.frame[header].dropna().duplicated().any():
                self.warn(f'"{header}" repeats, yet {taken}. If that is wrong, {advice}.')
                return
        self.say(logging.INFO, f'there is no column "patient", so {taken}.')

    def _check_coding(
        self, column: str, options: Sequence[Any] = (), numbered: bool = False
    ) -> None:
        """Warn where a no may mean "not filled in", or a blank may mean no.

        In a column that may be `numbered`, such as the cohort, 1 is not taken for yes.
        """
        (home, header, _), filled = self._origin(column), self._distinct(column)
        if header not in home.confirmed and exports.is_checkbox(header, filled):
            later = dropwhile(lambda other: other != header, home.frame.columns)
            home.warn(exports.checkbox_warning(column, later))
        words = not numbered or all(map(str.isalpha, filled))
        blanks = any(map(cells.is_blank, set(self.frame[self.header(column)])))
        if blanks and words and "" not in options and exports.only_yes(filled):
            home.warn(exports.only_yes_warning(column, header))

    def _check_remark(self, column: str, understood: Callable[[str], bool]) -> None:
        """Refuse "PFS (months)" for `pfs`: a remark that is not understood may change the sense."""
        header = self.header(column)
        exact = header_key(header) == header_key(self.aliases.get(column, column))
        if not exact and not understood(remark := headers.split(header)[1]):
            raise InputError(
                f'{self.source}: "{remark}" in the header "{header}" may change its meaning. If it '
                f'does not, write {column} = "{header}" under [columns] in the trial file.'
            )
