"""What a dose can be, on a line or in a grid, and what can become of a patient."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, TypeAdapter, WrapSerializer, WrapValidator

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.cells import Dose
from bayestrial.numerics import Array
from bayestrial.spec import Many

NO_DOSE = -1
"""The position that stands for no dose at all."""

_PLUS = re.compile(r"(?<=[\d.])\s*\+\s*")


class Combination(str):
    """One dose of each of two drugs. It reads "3+400", equals [3, 400] and is that in JSON."""

    amounts: tuple[int | float, ...]

    def __new__(cls, amounts: Sequence[int | float]) -> Self:
        made = super().__new__(cls, "+".join(f"{amount:.12g}" for amount in amounts))
        made.amounts = tuple(amounts)
        return made

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.amounts,)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, list | tuple):
            return self.amounts == tuple(other)
        return str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__

    def tolist(self) -> list[int | float]:
        return list(self.amounts)


class DoseGrid(tuple[Combination, ...]):
    """Every combination of two drugs' doses, with the second drug's changing fastest."""

    drugs: dict[str, tuple[int | float, ...]]

    def __new__(cls, drugs: Mapping[str, Sequence[int | float]]) -> Self:
        pairs = itertools.product(*drugs.values())
        made = super().__new__(cls, (Combination(pair) for pair in pairs if any(pair)))
        made.drugs = {name: tuple(doses) for name, doses in drugs.items()}
        return made

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.drugs,)


def is_grid(doses: Any) -> bool:
    """Whether the key `doses`, as given, is for two drugs."""
    return isinstance(doses, Mapping | DoseGrid)


def _rising(doses: Sequence[Any]) -> None:
    for before, after in itertools.pairwise(doses):
        if after <= before:
            raise ValueError(f"must rise, but {after} follows {before}")


def _read_doses(value: Any, as_line: Any) -> tuple[Dose, ...]:
    if isinstance(value, DoseGrid):
        return value
    if isinstance(value, Mapping):
        amount = Annotated[int | float, Field(ge=0, allow_inf_nan=False)]
        drugs = TypeAdapter(dict[str, list[amount]]).validate_python(value)
        if len({name.casefold() for name in drugs}) != 2 or not all(map(any, drugs.values())):
            raise ValueError("a grid takes two drugs, each with its list of doses")
        for doses in drugs.values():
            _rising(doses)
        limits.at_most(math.prod(map(len, drugs.values())), limits.DOSES, "doses")
        return DoseGrid(drugs)
    doses = as_line(value)
    names = [dose.strip().casefold() for dose in doses if isinstance(dose, str)]
    if names and (len(set(names)) < len(doses) or "" in names):
        raise ValueError("must be all numbers, or all different names")
    if len(names) > 1 and all(re.fullmatch(r"[-+]?[\d.]+", name) for name in names):
        raise ValueError("are numbers, so write them without quotes")
    _rising(() if names else doses)
    return doses


def _write_doses(doses: Any, as_line: Any) -> Any:
    if isinstance(doses, DoseGrid):
        return {name: list(amounts) for name, amounts in doses.drugs.items()}
    return as_line(doses)


def _read_dose(value: Any) -> Any:
    pair = isinstance(value, list | tuple) and all(isinstance(v, int | float) for v in value)
    return str(Combination(value)) if pair and len(value) == 2 else value


Doses = Annotated[
    Many[Dose],
    Field(min_length=1, max_length=limits.DOSES),
    WrapValidator(_read_doses),
    WrapSerializer(_write_doses),
]
"""A field that holds rising doses, or a table of two drugs' doses, which becomes a `DoseGrid`."""
OneDose = Annotated[Dose, BeforeValidator(_read_dose)]
"""A field that names one dose; in a grid, as a pair."""


@dataclass(frozen=True, eq=False)
class DoseSpace:
    """How doses stand to one another. Each is known by its position in `doses`.

    A line has one axis, and a grid one for each drug. Positions rise with the partial order: no
    dose comes after one that is higher in both drugs.

    Attributes
    ----------
    doses
        The doses, as users write them.
    levels
        Each dose's rank on each axis, from 0, as (dose, axis).
    """

    doses: tuple[Dose, ...]
    levels: Array

    @staticmethod
    def of(doses: tuple[Dose, ...]) -> "DoseSpace":
        """The space of a design's `doses`."""
        drugs = tuple(getattr(doses, "drugs", ()))
        return _space(doses if drugs else tuple(doses), drugs)

    def __len__(self) -> int:
        return len(self.doses)

    @property
    def drugs(self) -> dict[str, tuple[int | float, ...]]:
        """Each drug's doses in a grid; nothing for a line."""
        return getattr(self.doses, "drugs", {})

    @cached_property
    def amounts(self) -> Array | None:
        """The amount on each axis, as (dose, axis); None if the doses are names."""
        if self.drugs:
            return np.array([dose.amounts for dose in self.doses], float)  # type: ignore[union-attr]
        return None if isinstance(self.doses[0], str) else np.array(self.doses, float)[:, None]

    @cached_property
    def at_or_above(self) -> Array:
        """`[i, j]` is whether dose j is at least as high as dose i on every axis."""
        return self.steps.T == 0

    @cached_property
    def steps(self) -> Array:
        """`[i, j]` is how many levels, over all axes, dose j is raised above dose i."""
        return np.maximum(self.levels[None] - self.levels[:, None], 0).sum(axis=2)

    def neighbours(self, step: int) -> Array:
        """The dose `step` levels away along each axis, or NO_DOSE, as (dose, axis)."""
        moved = self.levels[:, None] + step * np.eye(self.levels.shape[1], dtype=int)
        same = (moved[:, :, None] == self.levels).all(axis=3)
        return np.where(same.any(axis=2), same.argmax(axis=2), NO_DOSE)

    def and_above(self, marked: Array) -> Array:
        """The mask `marked` (trial, dose), with every dose above a marked one marked too."""
        if not self.drugs:
            return np.logical_or.accumulate(marked, axis=1)
        return marked.astype(np.float32) @ self.at_or_above.astype(np.float32) > 0

    def position(self, dose: Any, unit: str | None = None) -> int:
        """Where a dose stands, however it is spelt. A `ValueError` ends a sentence about it."""
        if dose in self.doses:
            return self.doses.index(dose)
        if not self.drugs:
            return cells.dose(str(dose), self.doses, unit)
        given = self.combination(dose)
        if given in self.doses:
            return self.doses.index(given)
        lists = " and ".join(f"{name} = {list(doses)}" for name, doses in self.drugs.items())
        raise ValueError(f"is outside the grid of doses, which is {lists}")

    def combination(self, dose: Any) -> Combination:
        """A pair such as "3+400" or [3, 400], whether or not it is in the grid."""
        parts = dose if isinstance(dose, list | tuple) else _PLUS.split(str(dose))
        try:
            amounts = [float(part) for part in parts]
        except (TypeError, ValueError):
            amounts = []
        if len(amounts) != len(self.drugs) or not all(0 <= a < np.inf for a in amounts):
            raise ValueError(f"is not a dose of each drug; write it as in {self.doses[-1]}")
        return Combination([int(amount) if amount.is_integer() else amount for amount in amounts])


@lru_cache(maxsize=64)
def _space(doses: tuple[Dose, ...], names: tuple[str, ...]) -> DoseSpace:
    if not isinstance(doses, DoseGrid):
        return DoseSpace(doses, np.arange(len(doses))[:, None])
    axes = list(doses.drugs.values())
    levels = [[axis.index(a) for axis, a in zip(axes, d.amounts, strict=True)] for d in doses]
    return DoseSpace(doses, np.array(levels))


@dataclass(frozen=True)
class OutcomeSpace:
    """The categories of a patient's outcome. A category's number is odd just when it has a DLT.

    Toxicity alone has N (0, no DLT) and T (1, a DLT). With efficacy there are also E (2, a
    response without a DLT) and B (3, both), and two categories that only real patients have: 4
    (no DLT) and 5 (a DLT), for those whose response is still pending.

    Attributes
    ----------
    letters
        The letter of each complete outcome.
    width
        The number of categories.
    """

    letters: str
    width: int

    @property
    def efficacy(self) -> bool:
        """Whether responses are recorded."""
        return self.width > 2

    def category(self, dlt: bool, response: bool | None) -> int:
        """The category of a patient whose DLT is known."""
        return dlt + self.efficacy * (4 if response is None else 2 * response)

    def chances(self, dlt: Array, response: Array | None = None, odds_ratio: float = 1) -> Array:
        """Each category's chance, as (category, dose), from the rates and their odds ratio."""
        if not self.efficacy:
            return np.stack([1 - dlt, dlt])
        assert response is not None
        total = 1 + (odds_ratio - 1) * (dlt + response)
        product = 2 * odds_ratio * dlt * response
        root = np.sqrt(np.maximum(total**2 - 2 * (odds_ratio - 1) * product, 0))
        both = product / np.maximum(total + root, 1e-300)
        cell = [1 - dlt - response + both, dlt - both, response - both, both, 0 * dlt, 0 * dlt]
        return np.maximum(cell, 0)

    def cohorts(self, patients: int) -> Array:
        """Every way to share out `patients` among the complete outcomes: (way, category)."""
        ways = np.full((1, 1), patients)
        for _ in self.letters[1:]:  # split those not yet placed, who are in the first column
            parent, moved = np.nonzero(np.arange(patients + 1) <= ways[:, :1])
            ways = np.column_stack([ways[parent, 0] - moved, ways[parent, 1:], moved])
        return np.pad(ways, ((0, 0), (0, self.width - len(self.letters))))

    def written(self, counts: Sequence[int]) -> str:
        """A cohort as in an outcome string, such as "NNT"."""
        return "".join(letter * count for letter, count in zip(self.letters, counts, strict=False))


TOXICITY = OutcomeSpace("NT", 2)
EFFICACY = OutcomeSpace("NTEB", 6)


def total_of(counts: Array, categories: slice = slice(None)) -> Array:
    """The sum of `counts` (trial, category, ...) over some categories; faster than `sum`."""
    parts = [counts[:, category] for category in range(counts.shape[1])[categories]]
    return sum(parts[1:], parts[0]) if parts else np.zeros_like(counts[:, 0])


WITH_DLT, WITH_RESPONSE, RESPONSE_KNOWN = slice(1, None, 2), slice(2, 4), slice(0, 4)


class Counted:
    """The totals, as (trial, dose), of anything that has `counts` as (trial, category, dose)."""

    counts: Array

    @cached_property
    def patients(self) -> Array:
        """The patients at each dose."""
        return total_of(self.counts)

    @cached_property
    def dlts(self) -> Array:
        """The patients with a DLT at each dose."""
        return total_of(self.counts, WITH_DLT)

    @cached_property
    def responses(self) -> Array:
        """The patients with a response at each dose."""
        return total_of(self.counts, WITH_RESPONSE)

    @cached_property
    def assessed(self) -> Array:
        """The patients at each dose whose response is known."""
        return total_of(self.counts, RESPONSE_KNOWN)


def toxicity_counts(patients: ArrayLike, dlts: ArrayLike) -> Array:
    """Counts by category, on a new second axis, from the patients and their DLTs."""
    return np.stack(np.broadcast_arrays(np.subtract(patients, dlts), dlts), axis=1)
