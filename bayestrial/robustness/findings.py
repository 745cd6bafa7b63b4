"""Every figure of a study, before any wording."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestrial.designs.misfit import MISFIT
from bayestrial.planning.grid import shown
from bayestrial.robustness.case import Case, Holder
from bayestrial.robustness.fragility import Fragility
from bayestrial.robustness.more_patients import MorePatients
from bayestrial.robustness.sets import AnalysisSets
from bayestrial.robustness.tipping import Stretches
from bayestrial.text import rounded


class PriorRow(NamedTuple):
    """One prior. `parted` gives the points at which its pathways leave the trial's."""

    name: str
    changes: dict[str, Any]
    case: Case
    figures: dict[str, Any]
    parted: Callable[[], list[dict[str, Any]]] = list

    @property
    def label(self) -> str:
        return self.name or shown(self.changes)

    @property
    def words(self) -> str:
        """The label, as it reads in a sentence, with numbers to the four digits of the table."""
        words = re.sub(r"(_\d+) ", r"\1 at ", self.label)  # as in "weight 2 at 0.5"
        words = words.replace("prior_mtd", "prior MTD").replace("_", " ")
        return self.name or re.sub(
            r"\d+\.\d+", lambda number: rounded(float(number[0]), ".4g"), words
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The prior's numbers and any other change, clear of the figures' own names."""
        changed = {k: v if isinstance(v, list) else shown(v) for k, v in self.changes.items()}
        named = {"name": self.name} if self.name else {}
        both = named | changed | self.case.model.prior_settings()
        return {clear(key): value for key, value in both.items()}

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The figures that are single values, and those with one for each dose."""
        by_dose = {k: v for k, v in self.figures.items() if isinstance(v, np.ndarray)}
        return {k: v for k, v in self.figures.items() if k not in by_dose}, by_dose


def clear(setting: str) -> str:
    """A setting's name in results, where `mean` is the posterior's."""
    return "prior_mean" if setting == "mean" else setting


@dataclass(frozen=True, eq=False)
class Findings:
    """What a study found about one case. What the case itself gives is computed when first read."""

    case: Case
    level: float = 0.95
    grid: dict[str, list[Any]] = field(default_factory=dict)
    rows: list[PriorRow] = field(default_factory=list)
    skeletons: list[PriorRow] = field(default_factory=list)
    stretches: list[Stretches] = field(default_factory=list)
    pathways: int = 0
    contamination: float | None = None
    bounds: pd.DataFrame | None = None
    characteristics: list[dict[str, Any]] = field(default_factory=list)
    sets: AnalysisSets | None = None

    @cached_property
    def own(self) -> dict[str, Any]:
        """The figures under the trial's own prior."""
        return self.case.figures(self.level)

    @property
    def focus(self) -> int:
        """The position of the dose at which tables give their figures."""
        return getattr(self.case, "focus", 0)

    @property
    def seeks_mtd(self) -> bool:
        """Whether the dose nearest the target is the one wanted, as it is not with efficacy."""
        return bool(len(self.case.doses)) and not self.case.subject.outcome_space.efficacy

    @property
    def tried(self) -> list[PriorRow]:
        return [*self.rows, *self.skeletons]

    def dissenting(self, rows: list[PriorRow]) -> list[PriorRow]:
        """The rows that give another decision."""
        key = self.case.key
        return [row for row in rows if key and row.figures[key] != self.case.decision()]

    @cached_property
    def overruled(self) -> list[PriorRow]:
        """The rows that agree only because a rule or a gate overrules their model."""
        decision = self.case.decision() if self.case.key == "dose" else None
        if decision is None or not self.case.subject.steered_by_model:
            return []
        agreeing = (row for row in self.tried if row.figures["dose"] == decision)
        return [row for row in agreeing if row.figures["model_dose"] != decision]

    @cached_property
    def prior_matters(self) -> bool:
        tips = any(len(found.decisions) > 1 for found in self.stretches)
        return tips or bool(self.dissenting(self.tried))

    @cached_property
    def held_by(self) -> Holder | None:
        """What holds the decision; None if there is no decision."""
        if not self.case.key:
            return None
        holder = self.case.holder()
        if holder and not (holder == "design" and self.prior_matters):
            return holder
        return "prior" if self.prior_matters or not self.case.tally()["patients"] else "data"

    @property
    def misfits(self) -> bool:
        """Whether the trial's own model fails the predictive check at some dose."""
        return bool(self.own.get("least_p_predictive", 1) < MISFIT)

    def bayes_factor(self, row: PriorRow) -> float:
        """How much better the row's prior predicted the data than the trial's did."""
        return float(np.exp(min(row.figures["log_evidence"] - self.own["log_evidence"], 700)))

    @cached_property
    def warnings(self) -> list[str]:
        return self.case.warnings()

    @cached_property
    def fragility(self) -> Fragility | None:
        return self.case.fragility()

    @cached_property
    def next_dose_fragility(self) -> Fragility | None:
        return self.case.next_dose_fragility()

    @cached_property
    def more_patients(self) -> MorePatients | None:
        return self.case.more_patients()
