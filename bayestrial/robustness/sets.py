"""One analysis on several sets of patients, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.results import Block, Grid, Result, Text
from bayestrial.robustness.case import PRINTED, Case
from bayestrial.text import percent, rounded

PRIMARY = "as recorded"
_FIGURES = ("mean", "lower", "upper", "hpd_lower", "hpd_upper", "p_mtd", "p_above")


@dataclass(frozen=True, repr=False, eq=False)
class AnalysisSets(Result):
    """One section's analysis on each `[analysis_set.NAME]` of the trial file.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for the patients as recorded, and one for each set: its `name`, its `patients` and
        their events, the decision, and the exact posterior figures. In dose finding these are all
        at one dose, the one that the patients as recorded give.
    changed : list of str
        The sets that give another decision.
    sentence : str
        The finding, in words.
    level : float
        The probability in each credible interval.
    """

    level: float
    _case: Case
    _rows: list[dict[str, Any]]

    @property
    def table(self) -> pd.DataFrame:
        frame, key = pd.DataFrame(self._rows), self._case.key
        if key:
            frame[key] = pd.Series([row[key] for row in self._rows], dtype=object)
        return frame

    @property
    def _changed(self) -> list[dict[str, Any]]:
        key = self._case.key
        return [row for row in self._rows if key and row[key] != self._rows[0][key]]

    @property
    def changed(self) -> list[str]:
        """The names of the sets on which the decision is different."""
        return [row["name"] for row in self._changed]

    @property
    def sentence(self) -> str:
        """The finding in words."""
        case = self._case
        if not case.key:
            low, high = (rounded(end(row["mean"] for row in self._rows)) for end in (min, max))
            return f"Over the analysis sets, the posterior mean runs from {low} to {high}."
        if not self._changed:
            return f"In every analysis set, {case.says(case.decision())}."
        others = (f'In "{row["name"]}", {case.says(row[case.key])}.' for row in self._changed)
        return " ".join(["The decision depends on the analysis set.", *others])

    def content(self) -> Any:
        return self._rows

    def blocks(self) -> list[Block]:
        return [Text(self.sentence, "lead"), *self.grids()]

    def grids(self) -> list[Block]:
        """The sets, side by side."""
        case, frame = self._case, self.table.dropna(axis=1, how="all")
        if case.key:
            cells = [case.brief(row[case.key]) for row in self._rows]
            frame[case.key] = pd.Series(cells, dtype=object)
        shown = dict.fromkeys(PRINTED.get(name, name) for name in frame)
        frame, (what, limit) = frame[list(shown)], case.quantity
        labels = {
            "name": "Analysis set",
            "dlts": "DLTs",
            "hpd_lower": f"{percent(self.level)} HPD from",
            "hpd_upper": "to",
            "p_mtd": "P(MTD)",
            "p_above": f"P(rate > {limit or 0:g})",
        }
        return [Grid(frame, labels, caption=f"The exact posterior of {what} in each analysis set")]


def side_by_side(case: Case, others: Mapping[str, Case], level: float) -> AnalysisSets:
    """`case`, and the same section on other patients."""
    rows = []
    for name, each in [(PRIMARY, case), *others.items()]:
        figures = {k: v for k, v in each.figures(level).items() if k in _FIGURES}
        at = getattr(case, "focus", 0)
        rows.append(
            {"name": name, **each.tally(), "pending": len(each.pending())}
            | ({case.key: each.decision()} if case.key else {})
            | {k: v[at] if np.ndim(v) else v for k, v in figures.items()}
        )
    return AnalysisSets(level, case, rows)
