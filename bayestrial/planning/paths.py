"""One pathway, and the merging of pathways that lead to the same doses."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

from bayestrial.data.spaces import WITH_DLT


class Step(NamedTuple):
    """A cohort: its dose, as a position, and its outcomes by category."""

    dose: int
    counts: tuple[int, ...]

    @property
    def patients(self) -> int:
        return sum(self.counts)

    @property
    def dlts(self) -> int:
        return sum(self.counts[WITH_DLT])


class Flag(NamedTuple):
    """After this `step`, from 0, the dose `rises` despite a DLT, or else falls without one."""

    step: int
    rises: bool


class Path(NamedTuple):
    """The cohorts of one path, and the `dose` that follows them."""

    steps: tuple[Step, ...]
    dose: int
    ends: str | None
    reason: str
    probability: float
    probability_if_true: float | None = None
    flags: tuple[Flag, ...] = ()


class Row(NamedTuple):
    """Paths that give the same doses throughout, with the fewest DLTs first."""

    paths: tuple[Path, ...]

    @property
    def first(self) -> Path:
        return self.paths[0]

    def choices(self) -> list[tuple[Step, ...]]:
        """The outcomes that the row takes in at each step."""
        steps = zip(*(path.steps for path in self.paths), strict=True)
        return [tuple(dict.fromkeys(outcomes)) for outcomes in steps]


def merged(paths: Sequence[Path], adjacent: bool, depth: int = 0) -> list[Row]:
    """Sorted `paths` as rows, with a cohort's outcomes joined wherever the same follows each.

    With `adjacent`, only outcomes that stand next to each other are joined, so that each row has
    a range of DLTs.
    """
    if len(paths[0].steps) == depth:
        return [Row(tuple(paths))]
    groups: list[tuple[Any, list[Row]]] = []
    for step, below in groupby(paths, lambda path: path.steps[depth]):
        rows = merged(list(below), adjacent, depth + 1)
        future = [
            (r.choices()[depth + 1 :], r.first.dose, r.first.ends, r.first.flags) for r in rows
        ]
        key = step.patients, future
        like = next((own for k, own in groups[-1 if adjacent else 0 :] if k == key), None)
        if like is None:
            groups.append((key, rows))
        else:
            like[:] = [Row(old.paths + new.paths) for old, new in zip(like, rows, strict=True)]
    return [row for _, rows in groups for row in rows]
