"""A table as the user saved it, and typed readings of its columns."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import pandas as pd

from bayestrial.data import cells
from bayestrial.errors import InputError, suggest

SHOWN_PROBLEMS = 20

Where = Mapping[str, Any]
"""Picks rows: each key is a column, each value the wanted cell or a list of them."""


def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\s_.\-]+", "", header).casefold()


@dataclass
class _Problems:
    found: dict[tuple[int, str], str] = field(default_factory=dict)
    depth: int = 0


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as trimmed text or None, indexed by the row numbers that the user sees.

    A column is asked for by our name for it; `aliases` maps that to the user's header. Each
    typed reading returns a Series on the same index, with blanks missing. It raises one
    `InputError` for all its bad cells; inside `checking()`, one for all readings together.
    """

    frame: pd.DataFrame
    source: str
    aliases: Mapping[str, str] = field(default_factory=dict)
    date_order: Literal["day_first", "month_first"] | None = None
    _problems: _Problems = field(default_factory=_Problems, repr=False)

    def __len__(self) -> int:
        return len(self.frame)

    def has(self, *columns: str) -> bool:
        return all(self._find(column) is not None for column in columns)

    def header(self, column: str) -> str:
        """The user's header for `column`, which must be there."""
        found = self._find(column)
        if found is None:
            wanted = self.aliases.get(column, column)
            raise InputError(
                f'{self.source}: there is no column "{wanted}". '
                f"{suggest(wanted, self.frame.columns)} "
                f'To use another header, write {column} = "..." under [columns] in the trial file.'
            )
        return found

    def text(self, column: str, required: bool = False) -> pd.Series:
        """The cells as they were typed (object dtype, None where blank)."""
        return self.parse(column, str, required=required)

    def flags(self, column: str, required: bool = False) -> pd.Series:
        """Yes or no (nullable boolean dtype)."""
        return self.parse(column, cells.flag, required=required).astype("boolean")

    def numbers(
        self, column: str, required: bool = False, minimum: float | None = None, whole: bool = False
    ) -> pd.Series:
        """Numbers (float dtype)."""

        def read(cell: str) -> float:
            value = cells.number(cell)
            if minimum is not None and value < minimum:
                raise ValueError("is negative" if minimum == 0 else f"is below {minimum:g}")
            if whole and not value.is_integer():
                raise ValueError("is not a whole number")
            return value

        return self.parse(column, read, required=required).astype(float)

    def dates(self, column: str, required: bool = False) -> pd.Series:
        """Dates (datetime64 dtype)."""
        return pd.to_datetime(self.parse(column, cells.date, required=required))

    def choice(self, column: str, options: Sequence[Any], required: bool = False) -> pd.Series:
        """One of `options`, in any case, returned as `options` spells it (object dtype)."""
        return self.parse(column, lambda cell: cells.choice(cell, options), required=required)

    def parse(self, column: str, read: Callable[[str], Any], required: bool = False) -> pd.Series:
        """`read` on each filled cell. It refuses one with a `ValueError` such as "is negative"."""
        values = []
        with self.checking():
            for row, cell in self.frame[self.header(column)].items():
                value = None
                if cell is None:
                    if required:
                        self.problem(row, column, "is blank; fill it in")
                else:
                    try:
                        value = read(cell)
                    except ValueError as error:
                        self.problem(row, column, f'"{cell}" {error}')
                values.append(value)
        return pd.Series(values, index=self.frame.index, dtype=object, name=column)

    def patients(self, unique: bool = True) -> pd.Series:
        """Each row's patient. Without a `patient` column, rows of a patient table name them."""
        if unique and not self.has("patient"):
            return pd.Series([f"row {row}" for row in self.frame.index], self.frame.index, object)
        with self.checking():
            names = self.text("patient", required=True)
            first: dict[str, int] = {}
            for row, name in names.dropna().items() if unique else ():
                if first.setdefault(name, row) != row:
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
                keep &= self.text(column).map(lambda c, o=options: cells.is_one_of(c, o))
        return self.rows(keep)

    def rows(self, keep: pd.Series) -> Self:
        return replace(self, frame=self.frame[keep.astype(bool)])

    def problem(self, row: int, column: str, message: str) -> None:
        """Record a bad cell. Only the first message for a cell is kept."""
        with self.checking():
            self._problems.found.setdefault((row, self._find(column) or column), message)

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

    def _find(self, column: str) -> str | None:
        key = header_key(self.aliases.get(column, column))
        return next((h for h in self.frame.columns if header_key(h) == key), None)
