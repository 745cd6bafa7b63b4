"""A table as the user saved it, and typed readings of its columns."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import pandas as pd

from bayestrial.data import cells, headers, numbers
from bayestrial.data.dates import DateReader, Order
from bayestrial.data.headers import header_key
from bayestrial.errors import InputError, log, suggest

SHOWN_PROBLEMS = 20
_SHOWN_CHARACTERS = 60

# One merged cell can give several rows their dose. It cannot give each of them an outcome.
_MAY_MERGE = {"patient", "dose", "cohort", "group"}

Where = Mapping[str, Any]
"""Picks rows: each key is a column, each value the wanted cell or a list of them."""


@dataclass
class _Problems:
    found: dict[tuple[int, str], str] = field(default_factory=dict)
    depth: int = 0
    warned: set[str] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as trimmed text or None, indexed by the row numbers that the user sees.

    A column is asked for by our name for it; `aliases` maps that to the user's header. Each
    typed reading returns a Series on the same index, with blanks missing. It raises one
    `InputError` for all its bad cells; inside `checking()`, one for all readings together.

    `decimal_mark` is the mark to assume in 1.234, or None where the file puts it in doubt.
    `day_zero` is the day from which a workbook or SAS file counts its dates.
    """

    frame: pd.DataFrame
    source: str
    aliases: Mapping[str, str] = field(default_factory=dict)
    date_order: Order | None = None
    decimal_mark: str | None = "."
    day_zero: datetime.date | None = None
    _problems: _Problems = field(default_factory=_Problems, repr=False)
    _whole: pd.DataFrame | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.frame)

    def has(self, *columns: str) -> bool:
        absent = [column for column in columns if not self._find(column)]
        for column in filter(self.aliases.__contains__, absent):
            self._warn(f'there is no column "{self.aliases[column]}", which [columns] names.')
        return not absent

    def header(self, column: str) -> str:
        """The user's header for `column`, which must be there, and only once."""
        found, wanted = self._find(column), self.aliases.get(column, column)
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
                f'{self.source}: the columns {both} could each be "{wanted}"; rename all but one'
            )
        return found[0]

    def text(self, column: str, required: bool = False) -> pd.Series:
        """The cells as they were typed (object dtype, None where blank)."""
        return self._read(column, str, required)

    def flags(self, column: str, required: bool = False) -> pd.Series:
        """Yes or no (nullable boolean dtype)."""
        self._check_remark(column, headers.says_yes_or_no)
        return self._read(column, cells.flag, required).astype("boolean")

    def numbers(
        self, column: str, required: bool = False, minimum: float | None = None, whole: bool = False
    ) -> pd.Series:
        """Numbers (float dtype)."""
        self._check_remark(column, lambda remark: remark.casefold() in ("n", "d", "days"))
        mark = numbers.decimal_mark(self._distinct(column), self.decimal_mark)

        def read(cell: str) -> float:
            value = numbers.number(cell, mark)
            if minimum is not None and value < minimum:
                raise ValueError("is negative" if minimum == 0 else f"is below {minimum:g}")
            if whole and not value.is_integer():
                raise ValueError("is not a whole number")
            return value

        return self._read(column, read, required).astype(float)

    def doses(
        self,
        doses: Sequence[cells.Dose],
        unit: str | None = None,
        column: str = "dose",
        required: bool = True,
    ) -> pd.Series:
        """Each row's position in `doses` (object dtype). A unit in the header must be `unit`."""
        header, wanted = self.header(column), cells.unit_key(unit or "")
        stated = headers.unit(header)
        if stated and cells.unit_key(stated) != wanted:
            mend = (
                f"the trial file's doses are in {unit}; make them agree"
                if unit
                else f'the trial file gives no unit; if it is right, add unit = "{stated}"'
            )
            raise InputError(f'{self.source}: the column "{header}" is in {stated}, but {mend}')
        self._check_remark(column, lambda remark: cells.unit_key(remark) in (wanted, "level"))
        return self._read(column, lambda cell: cells.dose(cell, doses, unit), required, doses)

    def dates(self, column: str, required: bool = False) -> pd.Series:
        """Dates, without any time of day (datetime64 dtype)."""
        header = self.header(column)
        self._check_remark(column, lambda r: bool(headers.date_order(r)) or "yyyy" in r.casefold())
        stated = headers.date_order(headers.split(header)[1])
        column_cells = self._distinct(column)
        read = DateReader(column_cells, stated or self.date_order, self.day_zero)
        dates = pd.to_datetime(self._read(column, read, required))
        counted = any(len(c.split(".")[0]) == 5 and numbers.readings(c) for c in column_cells)
        if counted and self.day_zero is None and dates.notna().any():
            self._warn(f'the numbers in "{header}" were read as Excel dates (45292 is 2024-01-01).')
        return dates

    def choice(self, column: str, options: Sequence[Any], required: bool = False) -> pd.Series:
        """One of `options`, in any case, returned as `options` spells it (object dtype)."""
        return self._read(column, lambda cell: cells.choice(cell, options), required, options)

    def parse(self, column: str, read: Callable[[str], Any], required: bool = False) -> pd.Series:
        """`read` on each filled cell. It refuses one with a `ValueError` such as "is negative"."""
        self._check_remark(column, lambda remark: False)
        return self._read(column, read, required)

    def patients(self, unique: bool = True) -> pd.Series:
        """Each row's patient. Without a `patient` column, rows of a patient table name them."""
        if unique and not self.has("patient"):
            return pd.Series([f"row {row}" for row in self.frame.index], self.frame.index, object)
        with self.checking():
            names = self._read("patient", str, required=True, keep=["NA", "Nan", "Null"])
            first: dict[str, int] = {}
            for row, name in names.dropna().items():
                if cells.is_total(name):
                    self.problem(row, "patient", f'"{name}" is not a patient; delete the row')
                elif unique and first.setdefault(name, row) != row:
                    mend = "give each patient one row"
                    self.problem(row, "patient", f'"{name}" is also in row {first[name]}; {mend}')
        return names

    def where(self, wanted: Where | None) -> Self:
        """The rows that match `wanted`. True and False match yes and no in any spelling."""
        keep = pd.Series(True, index=self.frame.index)
        for column, value in (wanted or {}).items():
            if isinstance(value, bool):
                keep &= (self.flags(column) == value).fillna(False).astype(bool)
            else:
                options = value if isinstance(value, list | tuple) else [value]
                texts = self._read(column, str, keep=options)
                keep &= texts.isin([c for c in set(texts) if cells.is_one_of(c, options)])
        return self.rows(keep)

    def rows(self, keep: pd.Series) -> Self:
        whole = self.frame if self._whole is None else self._whole
        return replace(self, frame=self.frame[keep.astype(bool)], _whole=whole)

    def problem(self, row: int, column: str, message: str) -> None:
        """Record a bad cell. Only the first message for a cell is kept."""
        with self.checking():
            self._problems.found.setdefault((row, [*self._find(column), column][0]), message)

    @contextmanager
    def checking(self) -> Iterator[None]:
        """Gather problems, and raise them together on leaving. Until then bad cells read blank."""
        problems = self._problems
        problems.depth += 1
        try:
            yield
        except Exception:
            if not problems.found or problems.depth > 1:  # else a bad cell may be the cause
                raise
        finally:
            problems.depth -= 1
        if problems.found and not problems.depth:
            found, problems.found = sorted(problems.found.items()), {}
            lines = [
                f'{self.source}, row {row}, column "{header}": {message}'
                for (row, header), message in found[:SHOWN_PROBLEMS]
            ]
            if len(found) > SHOWN_PROBLEMS:
                lines.append(f"... and {len(found) - SHOWN_PROBLEMS} more.")
            raise InputError("\n".join(lines))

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
                value, message = None, None
                if cells.is_missing(cell) and not cells.is_one_of(cell, keep):
                    blank = "is blank" if cell is None else f'"{cell}" stands for a blank'
                    message = f"{blank}; fill it in" if required else None
                else:
                    try:
                        cells.check(cell, may_merge=column in _MAY_MERGE)
                        value = once(cell)
                    except ValueError as error:
                        cut = "..." * (len(cell) > _SHOWN_CHARACTERS)
                        message = f'"{cell[:_SHOWN_CHARACTERS]}{cut}" {error}'
                if message:
                    self._problems.found.setdefault((row, header), message)
                values.append(value)
        return pd.Series(values, index=self.frame.index, dtype=object, name=column)

    def _distinct(self, column: str) -> set[str]:
        """The column's cells in the whole file, since rows that were left out still settle it."""
        frame = self.frame if self._whole is None else self._whole
        return set(frame[self.header(column)].dropna())

    def _check_remark(self, column: str, understood: Callable[[str], bool]) -> None:
        """Refuse "PFS (months)" for `pfs`: a remark that is not understood may change the sense."""
        header = self.header(column)
        exact = header_key(header) == header_key(self.aliases.get(column, column))
        if not exact and not understood(remark := headers.split(header)[1]):
            raise InputError(
                f'{self.source}: "{remark}" in the header "{header}" may change its meaning. If it '
                f'does not, write {column} = "{header}" under [columns] in the trial file.'
            )

    def _find(self, column: str) -> list[str]:
        alias = self.aliases.get(column)
        found = headers.matching(alias or column, self.frame.columns)
        return [header for header in found if header == alias] or found

    def _warn(self, message: str) -> None:
        if message not in self._problems.warned:
            self._problems.warned.add(message)
            log.warning("%s: %s", self.source, message)
