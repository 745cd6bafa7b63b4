"""The operating characteristics of a whole trial, as a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.planning.ledger import Ledger
from bayestrial.results import Block, Grid, Result, Text

_FIGURES = {
    "p_success": "success",
    "p_success_without_stop": "safe_success",
    "p_stop_in_expansion": "unsafe",
    "mean_patients": "total",
}
_LABELS = {
    "p_success": "P(success)",
    "p_success_without_stop": "P(success, no safety stop)",
    "p_stop_in_expansion": "P(safety stop in expansion)",
    "mean_patients": "Patients",
    "p_success_se": "SE of P(success)",
}


def trial_figures(ledger: Ledger, index: int, name: str, trials: int | None) -> dict[str, Any]:
    """One scenario's figures, named as in the JSON. `trials` is None unless it was simulated."""
    dropped = ledger.sums["dropped"][index]
    method = "simulate" if trials else "pruned" if dropped else "exact"
    row: dict[str, Any] = {"scenario": name, "method": method, "dropped": dropped}
    for key, sums in _FIGURES.items():
        mean, squared = (ledger.sums[k][index] / (trials or 1) for k in (sums, f"{sums}_squared"))
        row[key] = mean
        if trials:
            row[f"{key}_se"] = np.sqrt(np.maximum(squared - mean**2, 0) / (trials - 1))
    return row


@dataclass(frozen=True, repr=False, eq=False)
class TrialCharacteristics(Result):
    """How dose finding and then the expansion behave under true rates.

    Attributes
    ----------
    table
        A row for each scenario. `p_success` is the chance that dose finding selects a dose and
        that the response rule succeeds there, and `mean_patients` is the total size. Both take the
        expansion as running to its end. `p_stop_in_expansion` is the chance that a safety stop is
        met once it has, and `p_success_without_stop` that of success with no such stop.
    rows
        The same figures, as the JSON has them.
    terms
        Sentences that state the expansion and the criterion of success.
    warnings
        What the figures leave out.
    """

    rows: list[dict[str, Any]]
    terms: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    def content(self) -> Any:
        return self.rows

    def blocks(self) -> list[Block]:
        shown = self.table.filter(["scenario", "method", *_LABELS]).dropna(axis=1, how="all")
        note = "These figures take the expansion as running to its end."
        if shown.p_stop_in_expansion.any():
            note += (
                " The design's safety stops are checked once, on all patients at that end; a "
                "committee that looks more often will stop more often."
            )
        else:
            shown = shown.drop(columns=["p_stop_in_expansion"])
            shown = shown.drop(columns=["p_success_without_stop"], errors="ignore")
        return [
            *(Text(warning, "warning") for warning in self.warnings),
            Text(" ".join(self.terms), "lead"),
            Grid(
                shown,
                _LABELS,
                {"mean_patients": ".1f", "p_success_se": ".4f"},
                about="Dose finding and the expansion together, under each scenario",
            ),
            Text(note, "note"),
        ]
