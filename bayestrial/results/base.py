"""The base of all results, and a result made of named results."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any, Self, TypeVar, overload

import pandas as pd

import bayestrial
from bayestrial.results.blocks import Block, Heading, Text, as_notebook, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(ABC):
    """An answer that prints in a terminal and a notebook, and converts to a table and to JSON.

    A subclass that is a dataclass sets `repr=False`, to keep the printed form.
    """

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame:
        """The main table at full precision, as `--format csv` prints it."""

    @abstractmethod
    def content(self) -> Any:
        """The JSON content. Frames, arrays, NumPy scalars, NaN and other results may stay."""

    @abstractmethod
    def blocks(self) -> list[Block]:
        """The result as people read it, with the answer first."""

    @property
    def passed(self) -> bool:
        """False when a check on the result failed."""
        return True

    def to_dict(self) -> Any:
        """Plain Python values, as `--format json` prints them."""
        return plain(self.content())

    @overload
    def plot(self, kind: str | None = None, *, ax: None = None) -> "Figure": ...
    @overload
    def plot(self, kind: str | None = None, *, ax: "Axes") -> "Axes": ...
    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None) -> "Figure | Axes":
        """Draw the result with matplotlib.

        Parameters
        ----------
        kind : str, optional
            Which of its pictures to draw; by default, its main one.
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure or matplotlib.axes.Axes
            A new figure; or `ax`, if it was given.
        """
        # The public function, which is loaded on first use: results know nothing of pictures.
        return bayestrial.plot(self, kind, ax=ax)

    def __repr__(self) -> str:
        return as_text(self.blocks())

    def _repr_html_(self) -> str:
        return as_notebook(self.blocks())


_TITLES = {
    "dose_finding": "Dose finding",
    "response": "Response",
    "response_design": "Response design",
    "analysis_sets": "Analysis sets",
    "trial": "The whole trial",
    "any_monitor": "All monitors together",
}
_GROUPS = {"monitor": "Monitor", "endpoint": "Endpoint"}


R = TypeVar("R", bound=Result, covariant=True)


class Results(Result, Mapping[str, R]):
    """Results by the name of the section that gave each.

    Attributes
    ----------
    notices
        The trial's holds and warnings, which are printed first.
    """

    notices: tuple[str, ...] = ()

    def __init__(self, parts: Mapping[str, R]) -> None:
        self._parts = dict(parts)

    @classmethod
    def from_leaves(cls, leaves: Mapping[tuple[str, ...], Result]) -> Self:
        """Results from the names that lead to each part: the inverse of `leaves`."""
        parts: dict[str, Any] = {}
        for name in dict.fromkeys(path[0] for path in leaves):
            below = {path[1:]: leaf for path, leaf in leaves.items() if path[0] == name}
            parts[name] = below[()] if () in below else Results.from_leaves(below)
        return cls(parts)

    def __getitem__(self, name: str) -> R:
        return self._parts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def leaves(self) -> Iterator[tuple[tuple[str, ...], Result]]:
        """Every result that is not itself made of results, with the names that lead to it."""
        for name, part in self._parts.items():
            if isinstance(part, Results):
                yield from (((name, *path), leaf) for path, leaf in part.leaves())
            else:
                yield (name,), part

    @property
    def table(self) -> pd.DataFrame:
        """The parts' tables one below another, with a `section` column."""
        tables = {".".join(path): leaf.table.astype(object) for path, leaf in self.leaves()}
        if not tables:
            return pd.DataFrame({"section": []})
        joined = pd.concat(tables, names=["section"])
        return joined.reset_index(level=0, allow_duplicates=True).reset_index(drop=True)

    @property
    def passed(self) -> bool:
        return all(part.passed for part in self._parts.values())

    def content(self) -> Any:
        return self._parts

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [Text(notice, "warning") for notice in self.notices]
        for path, leaf in self.leaves():
            own = [
                b
                for b in leaf.blocks()
                if not (isinstance(b, Text) and b.text.endswith(self.notices))
            ]
            blocks += [Heading(section_title(path)), *nested(own)]
        return blocks


def section_title(path: tuple[str, ...]) -> str:
    """As in "Dose finding" and "Monitor: trm"."""
    names = _GROUPS | _TITLES if len(path) > 1 else _TITLES
    return ": ".join([names.get(path[0], path[0]), *path[1:]])


def nested(blocks: list[Block]) -> list[Block]:
    """`blocks` with each heading one level lower."""
    return [replace(b, level=b.level + 1) if isinstance(b, Heading) else b for b in blocks]


def plain(value: Any) -> Any:
    """`value` as strict JSON holds it: a frame is a list of rows, and NaN or infinity is None."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):  # arrays, NumPy scalars, series and doses of two drugs
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value) or (isinstance(value, float) and math.isinf(value)):
        return None
    if isinstance(value, date):
        return value.isoformat()[:10]
    return value
