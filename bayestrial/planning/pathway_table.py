"""Dose transition pathways, as a result."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from bayestrial import limits
from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE, WITH_DLT
from bayestrial.designs.base import Design
from bayestrial.designs.cautions import design_cautions
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import plural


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


class Path(NamedTuple):
    """The cohorts of one path, and the `dose` that follows them."""

    steps: tuple[Step, ...]
    dose: int
    ends: str | None
    reason: str
    probability: float


@dataclass(frozen=True, repr=False, eq=False)
class Pathways(Result):
    """Each distinct path once, unless padded. The first steps are the pending cohorts."""

    design: Design
    data: Outcomes
    paths: tuple[Path, ...]
    pending: int
    _dlts_so_far: (
        int  # already seen in the cohort that the last pending step, or the first, completes
    )
    _sizes: tuple[int, ...]
    _pad: bool
    numbered: bool

    def __post_init__(self) -> None:
        rows = sum(map(self._copies, self.paths))
        limits.at_most(rows, limits.PATHWAY_ROWS, "padded pathway rows", "Leave out the padding.")

    def shown_dose(self, position: int) -> Dose | None:
        return (
            position + 1 if self.numbered and position != NO_DOSE else self.design.dose_at(position)
        )

    def _copies(self, path: Path) -> int:
        skipped = self._sizes[len(path.steps) - self.pending :]
        if self.design.own_cohorts:
            skipped = (self.design.cohort_size,) * len(skipped)
        return (
            math.prod(len(self.design.outcome_space.cohorts(size)) for size in skipped)
            if self._pad
            else 1
        )

    def _flags(self, path: Path) -> list[str]:
        """Steps that go against the cohort just seen. A dose selected at the end is no step."""
        doses = [step.dose for step in path.steps] + ([] if path.ends else [path.dose])
        flags = []
        for index in range(max(self.pending - 1, 0), len(doses) - 1):
            dose, dlts = doses[index], path.steps[index].dlts
            dlts += self._dlts_so_far if index == max(self.pending - 1, 0) else 0
            if dlts and self.design.space.steps[dose, doses[index + 1]]:
                flags.append(f"escalates after a DLT in cohort {index + 1}")
            if not dlts and self.design.space.steps[doses[index + 1], dose]:
                flags.append(f"de-escalates after no DLT in cohort {index + 1}")
        return flags

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for path in self.paths:
            blank = [None] * (self.pending + len(self._sizes) - len(path.steps)) * self._pad
            row = {
                "doses": [
                    *(self.shown_dose(step.dose) for step in path.steps),
                    self.shown_dose(path.dose),
                    *blank,
                ],
                "patients": [*(step.patients for step in path.steps), *blank],
                "dlts": [*(step.dlts for step in path.steps), *blank],
                "outcomes": [
                    *(self.design.outcome_space.written(s.counts) for s in path.steps),
                    *blank,
                ],
                "ends": path.ends,
                "selected": self.shown_dose(path.dose) if path.ends else None,
                "reason": path.reason,
                "probability": path.probability,
                "flags": self._flags(path),
            }
            rows += [row, *[row | {"probability": None}] * (self._copies(path) - 1)]
        return rows

    @cached_property
    def _depth(self) -> int:
        return max(len(row["dlts"]) for row in self._rows)

    @property
    def table(self) -> pd.DataFrame:
        def column(key: str, index: int) -> list[Any]:
            return [row[key][index] if index < len(row[key]) else None for row in self._rows]

        columns: dict[str, Any] = {"path": range(1, len(self._rows) + 1)}
        for index in range(self._depth):
            for name, key in (("dose", "doses"), ("patients", "patients"), ("dlts", "dlts")):
                columns[f"{name}_{index + 1}"] = column(key, index)
        columns[f"dose_{self._depth + 1}"] = column("doses", self._depth)
        for key in ("ends", "selected", "probability", "flags", "reason"):
            columns[key] = [row[key] for row in self._rows]
        columns["flags"] = ["; ".join(flags) for flags in columns["flags"]]
        return pd.DataFrame(columns, dtype=object).astype({"path": int, "probability": float})

    def content(self) -> Any:
        return {
            "pending_cohorts": self.pending,
            "paths": self._rows,
            "warnings": design_cautions(self.design),
        }

    def blocks(self) -> list[Block]:
        shown = pd.DataFrame(
            [self._shown(n, row) for n, row in enumerate(self._rows, 1)], dtype=object
        )
        steps = [f"{name} {n}" for n in range(1, self._depth + 2) for name in ("Dose", "DLTs")]
        order = ["Path", *steps, "Chance", "Ends", "Flags"]
        shown = shown[[column for column in order if column in shown]]
        start = f"from {plural(len(self.data.patients), 'patient')} so far"
        lead = (
            f"{plural(len(self.paths), 'pathway')} over the next {plural(self._depth, 'cohort')}, "
            f"{start if self.data.patients else 'from the start'}."
        )
        unit = "numbered from 1" if self.numbered else self.design.unit and f"in {self.design.unit}"
        notes = [
            f"Doses are {unit}." if unit else "",
            f"The first {plural(self.pending, 'step')}: patients now pending." * bool(self.pending),
            "Chance is the path's predictive probability under the model.",
        ]
        return [
            *(Text(warning, "warning") for warning in design_cautions(self.design)),
            Text(lead, "lead"),
            *map(Text, self.data.remarks()),
            *([] if self._depth else [Text(self.paths[0].reason)]),
            Grid(shown, formats={"Chance": ".3f"}),
            Text(" ".join(filter(None, notes)), "note"),
        ]

    def _shown(self, number: int, row: dict[str, Any]) -> dict[str, Any]:
        cells: dict[str, Any] = {"Path": number, "Chance": row["probability"]}
        taken = [n for n in zip(row["dlts"], row["patients"], strict=True) if n[0] is not None]
        for index, (dlts, patients) in enumerate(taken):
            cells[f"Dose {index + 1}"] = str(row["doses"][index])
            cells[f"DLTs {index + 1}"] = f"{dlts}/{patients}"
            if self.design.outcome_space.efficacy:
                cells[f"DLTs {index + 1}"] += f" ({row['outcomes'][index]})"
        cells[f"Dose {len(taken) + 1}"] = "stop" if row["ends"] else str(row["doses"][len(taken)])
        if row["ends"]:
            chosen = "no dose" if row["selected"] is None else f"MTD {row['selected']}"
            cells["Ends"] = f"{chosen}: {self.design.ending(row['ends'])}"
        if row["flags"]:
            cells["Flags"] = "; ".join(row["flags"])
        return cells
