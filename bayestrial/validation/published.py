"""A file of published figures: what a document prints, and how to compute it again."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from bayestrial.data.events import Counts
from bayestrial.errors import InputError
from bayestrial.files.toml import read_toml
from bayestrial.spec import Many, Positive, Spec

Label = int | float | str
Kind = Literal["published", "test case", "setting"]
BLANK = ""

_ROUNDED = re.compile(r"(?P<digits>-?\d+(\.\d+)?)(?P<percent>%?)")


@dataclass(frozen=True)
class Stated:
    """A figure as written. A number in quotes is rounded, to `step`; anything else is exact."""

    written: Any
    value: Any
    step: float | None = None

    @classmethod
    def of(cls, written: Any) -> Self:
        found = _ROUNDED.fullmatch(written) if isinstance(written, str) else None
        if not found:
            return cls(written, written)
        number = Decimal(found["digits"]).scaleb(-2 * bool(found["percent"]))
        return cls(written, float(number), 10.0 ** int(number.as_tuple().exponent))


@dataclass(frozen=True)
class Cell:
    """One figure of a series, with the row and the column that fill its templates."""

    row: Label
    column: Label
    printed: Stated
    exact: Stated | None

    def fill(self, template: str) -> str:
        return template.replace("{row}", str(self.row)).replace("{column}", str(self.column))


class Series(Spec):
    """One figure, or a list of them by `rows`, or a table by `rows` and `columns`."""

    name: str
    at: str
    rows: Many[Label] = ()
    columns: Many[Label] = ()
    printed: bool | int | float | str | list[Any]
    exact: Any = None
    error: str = ""
    not_reproduced: str = ""
    tolerance: Positive | None = None
    simulated_trials: int | None = Field(default=None, ge=1)
    complement: bool = False

    @model_validator(mode="after")
    def _well_formed(self) -> Self:
        if self.columns and not self.rows:
            raise ValueError("columns need rows; give a single list of figures as rows")
        if self.error and self.not_reproduced:
            raise ValueError("give error or not_reproduced, and not both")
        if (self.error or self.not_reproduced) and self.exact is None:
            raise ValueError("a known difference needs the exact figure to match; add exact")
        if not any(self.cells()):
            raise ValueError("every printed figure is blank; give one")
        return self

    def cells(self) -> Iterator[Cell]:
        places = [(r, c) for r in self.rows or [BLANK] for c in self.columns or [BLANK]]
        printed = self._flat("printed")
        exact = [BLANK] * len(places) if self.exact is None else self._flat("exact")
        for place, one, its_exact in zip(places, printed, exact, strict=True):
            if one != BLANK:
                pinned = None if its_exact == BLANK else Stated.of(its_exact)
                yield Cell(*place, Stated.of(one), pinned)

    def _flat(self, key: str) -> list[Any]:
        values = [getattr(self, key)]
        for kind, labels in (("rows", self.rows), ("columns", self.columns)):
            if labels:
                if any(not isinstance(v, list) or len(v) != len(labels) for v in values):
                    raise ValueError(f"give {key} one entry for each of the {len(labels)} {kind}")
                values = [item for value in values for item in value]
        return values


class Computation(Spec):
    """A function of the package, and what it is given."""

    compute: Literal[
        "settings",
        "next",
        "history",
        "pathways",
        "oc",
        "boundaries",
        "monitor",
        "hazards",
        "power",
        "sensitivity",
        "fit",
        "prior",
        "minimal",
    ]
    section: str | None = None
    trial: dict[str, Any] | None = None
    changes: dict[str, Any] = {}
    table: str | dict[str, list[Any]] | None = None
    outcomes: str | None = None
    counts: Counts | None = None
    options: dict[str, Any] = {}

    @model_validator(mode="after")
    def _one_kind_of_data(self) -> Self:
        if sum(data is not None for data in (self.table, self.outcomes, self.counts)) > 1:
            raise ValueError("give only one of table, outcomes and counts")
        return self


class Exhibit(Computation):
    """A table or passage of the document, at the place that `where` names."""

    where: str
    test_case: bool = False
    figures: Many[Series] = Field(min_length=1)

    @property
    def kind(self) -> Kind:
        """What an agreement shows: a printed result, a case that is not printed, or an input."""
        if self.compute == "settings":
            return "setting"
        return "test case" if self.test_case else "published"


class Published(Spec):
    format: Literal[1] = 1
    source: str
    exhibit: Many[Exhibit] = Field(min_length=1)


class Contents(Spec):
    """The files of figures that a folder must hold, so that the loss of one is seen."""

    files: Many[str]


def read_published(path: Path) -> Published:
    return _read(Published, path)


def read_contents(path: Path) -> Contents:
    return _read(Contents, path)


def _read(kind: type[Spec], path: Path) -> Any:
    content = read_toml(path)
    try:
        return kind(**content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
