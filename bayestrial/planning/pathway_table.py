"""Dose transition pathways, as a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestrial import limits
from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.scenarios import Truth
from bayestrial.designs.base import Design
from bayestrial.designs.pending import Front
from bayestrial.designs.recommendation import Recommendation
from bayestrial.planning import path_words as words
from bayestrial.planning.path_estimates import Curves
from bayestrial.planning.paths import Path, Row, Step, merged
from bayestrial.results import Result
from bayestrial.workers import advance, working

_ESTIMATE, _HPD = ("mean", "lower", "upper"), ("lower", "upper")


class Layout(NamedTuple):
    """The sizes of the cohorts that were asked for, and how the table is laid out.

    With `replaces`, the first step is for the patients who replace some in the last cohort.
    """

    sizes: tuple[int, ...]
    pad: bool
    merge: bool
    beyond: bool
    replaces: bool


@dataclass(frozen=True, repr=False, eq=False)
class PathwayTable(Result):
    """The figures of `Pathways`, which describes the fields."""

    design: Design
    data: Outcomes
    paths: tuple[Path, ...]
    pending: int
    cohorts: tuple[tuple[int, ...], ...]
    numbered: bool
    truth: Truth | None
    level: float
    layout: Layout
    _levels: Sequence[tuple[Front, Decisions]]

    def __post_init__(self) -> None:
        rows = sum(map(self._copies, self.paths))
        limits.at_most(rows, limits.PATHWAY_ROWS, "padded pathway rows", "Leave out the padding.")

    @cached_property
    def today(self) -> Recommendation:
        """The recommendation from which the pathways start."""
        return self.design.next(self.data, level=self.level)

    @cached_property
    def curves(self) -> Curves:
        """The estimated DLT rates after any steps."""
        return Curves(self.design, self.data, self.level)

    def shown_dose(self, position: int) -> Dose | None:
        """The dose at a position, as the table writes it."""
        return (
            position + 1 if self.numbered and position != NO_DOSE else self.design.dose_at(position)
        )

    def gates(self, position: int) -> list[str]:
        """What each gate needs that now bars the dose at `position`."""
        return [gate.by for gate in self.data.conduct.gates if position in gate.barred]

    def untried(self, steps: Sequence[Step], position: int) -> bool:
        """Whether nobody would have had the dose at `position`, after `steps`."""
        given = [*(p.position for p in self.data.patients), *(step.dose for step in steps)]
        return position not in (NO_DOSE, *given)

    def decisions(self) -> dict[tuple[Step, ...], tuple[int, str | None, str]]:
        """After each run of steps that has one: the dose, the rule that ends the trial, and why."""
        return {
            tuple(Step(dose, tuple(counts)) for dose, *counts in steps): (
                int(made.dose[row]),
                made.rule_of(row) if made.ended[row] else None,
                made.reason(row),
            )
            for front, made in self._levels
            for row, steps in enumerate(front.steps.tolist())
        }

    @cached_property
    def _open_for_backfill(self) -> dict[tuple[Step, ...], int]:
        """After each run of steps, the dose that is open for backfill as the next cohort begins."""
        return {
            tuple(Step(dose, tuple(counts)) for dose, *counts in steps): NO_DOSE if ended else lower
            for front, made in self._levels
            for steps, ended, lower in zip(
                front.steps.tolist(),
                made.ended | self._held(front),
                self.design.backfill_dose(front.states, made.dose).tolist(),
                strict=True,
            )
        }

    def _held(self, front: Front) -> Any:
        """Where nobody is backfilled: in an expansion, and today under a hold or a closed gate."""
        conduct = self.data.conduct
        return conduct.fixed | (bool(conduct.holds) & (front.states.enrolled <= conduct.enrolled))

    @cached_property
    def rows(self) -> list[Row]:
        """The paths as the table groups them."""
        if self.layout.merge:
            return merged(self.paths, adjacent=not self.design.outcome_space.efficacy)
        return [Row((path,)) for path in self.paths]

    def _copies(self, path: Path) -> int:
        if not self.layout.pad:
            return 1
        skipped = self.layout.sizes[len(path.steps) - self.pending :]
        if self.design.sizes_vary:
            skipped = (self.design.cohort_size,) * len(skipped)
        return math.prod(len(self.design.outcome_space.cohorts(size)) for size in skipped)

    def _estimates(self, row: Row) -> dict[str, dict[str, float] | None]:
        """For merged paths: the mean given that one of them is taken, and all their intervals."""
        if row.first.dose == NO_DOSE:
            return {"estimate": None, "estimate_hpd": None}
        rates = np.array([self.curves.after(path.steps)[0][:, path.dose] for path in row.paths])
        weights = [max(path.probability, 1e-300) for path in row.paths]
        mean = float(np.average(rates[:, 0], weights=weights))
        lower, upper = rates[:, 1::2].min(axis=0).tolist(), rates[:, 2::2].max(axis=0).tolist()
        return {
            "estimate": {"mean": mean, "lower": lower[1], "upper": upper[1]},
            "estimate_hpd": {"lower": lower[0], "upper": upper[0]},
        }

    def _record(self, row: Row) -> dict[str, Any]:
        path, choices, space = row.first, row.choices(), self.design.outcome_space
        blank = [None] * (self.pending + len(self.layout.sizes) - len(path.steps)) * self.layout.pad
        doses = [*(step.dose for step in path.steps), path.dose]
        record: dict[str, Any] = {
            "doses": [*map(self.shown_dose, doses), *blank],
            "patients": [*(step.patients for step in path.steps), *blank],
            "dlts": [*(min(step.dlts for step in steps) for steps in choices), *blank],
            "outcomes": [*(words.outcomes(space, steps) for steps in choices), *blank],
            "ends": path.ends,
            "selected": self.shown_dose(path.dose) if path.ends else None,
            "reason": words.reason(row),
            "probability": math.fsum(each.probability for each in row.paths),
            "flags": [words.flag(flag, f"cohort {flag.step + 1}") for flag in path.flags],
            **self._estimates(row),
            "gates": [self.gates(at) * (n >= self.pending) for n, at in enumerate(doses)],
        }
        if self.design.backfills:  # of merged paths, the lowest
            lowest = (
                min(self._open_for_backfill.get(each.steps[:n], NO_DOSE) for each in row.paths)
                for n in range(len(doses))
            )
            record["backfill_doses"] = [*map(self.shown_dose, lowest), *blank]
        if self.layout.merge:
            record["most_dlts"] = [max(step.dlts for step in steps) for steps in choices]
        if self.truth is not None:
            record["probability_if_true"] = math.fsum(p.probability_if_true or 0 for p in row.paths)
        return record

    @cached_property
    def records(self) -> list[tuple[Row, dict[str, Any]]]:
        """Each line of the table, with its figures as the JSON names them."""
        lines = []
        with working("Estimating"):
            for number, row in enumerate(self.rows):
                record = self._record(row)
                repeat = record | {key: None for key in record if key.startswith("probability")}
                lines += [(row, record), *[(row, repeat)] * (self._copies(row.first) - 1)]
                advance(number / len(self.rows))
        return lines

    @cached_property
    def depth(self) -> int:
        """The number of steps in the table."""
        longest = max(len(path.steps) for path in self.paths)
        return self.pending + len(self.layout.sizes) if self.layout.pad else longest

    @cached_property
    def totals(self) -> list[dict[str, Any]]:
        """The chance that the paths end at each `dose`, with or without a `stop`."""
        keys = ["probability", *["probability_if_true"] * (self.truth is not None)]
        ends = sorted({(path.ends is not None, path.dose) for path in self.paths})
        return [
            {"dose": self.shown_dose(dose), "stop": stop}
            | {
                key: math.fsum(
                    getattr(p, key) for p in self.paths if (bool(p.ends), p.dose) == (stop, dose)
                )
                for key in keys
            }
            for stop, dose in ends
        ]

    @property
    def table(self) -> pd.DataFrame:
        rows = [record for _, record in self.records]

        def column(key: str, index: int) -> list[Any]:
            return [row[key][index] if index < len(row[key]) else None for row in rows]

        columns: dict[str, Any] = {"path": range(1, len(rows) + 1)}
        for index in range(self.depth):
            for name, key in (("dose", "doses"), ("patients", "patients"), ("dlts", "dlts")):
                columns[f"{name}_{index + 1}"] = column(key, index)
        columns[f"dose_{self.depth + 1}"] = column("doses", self.depth)
        for key in ("ends", "selected", "probability", "flags", "reason"):
            columns[key] = [row[key] for row in rows]
        columns["flags"] = ["; ".join(flags) for flags in columns["flags"]]
        more = ["most_dlts"] * self.layout.merge + ["outcomes"] * self.data.efficacy
        columns |= {f"{key}_{n + 1}": column(key, n) for key in more for n in range(self.depth)}
        if self.design.backfills:
            ahead = range(self.depth + 1)
            columns |= {f"backfill_dose_{n + 1}": column("backfill_doses", n) for n in ahead}
        if self.data.conduct.gates:
            for index in range(self.depth + 1):
                columns[f"gate_{index + 1}"] = [
                    "; ".join(by or ()) for by in column("gates", index)
                ]
        for key in _ESTIMATE:
            columns[f"estimate_{key}"] = [(row["estimate"] or {}).get(key) for row in rows]
        for key in _HPD:
            columns[f"estimate_hpd_{key}"] = [(row["estimate_hpd"] or {}).get(key) for row in rows]
        if self.truth is not None:
            columns["probability_if_true"] = [row["probability_if_true"] for row in rows]
        rates = {name: float for name in columns if name.startswith(("probability", "estimate"))}
        return pd.DataFrame(columns, dtype=object).astype({"path": int, **rates})

    def content(self) -> Any:
        return {
            **words.today_content(self.today),
            "pending_cohorts": self.pending,
            "cohorts": self.cohorts[: self.depth + 1],
            "level": self.level,
            "paths": [record for _, record in self.records],
            "totals": self.totals,
        }
