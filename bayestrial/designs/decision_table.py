"""An interval design's decisions, as a protocol prints them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.results import Block, Grid, Result, Text

_LABELS = {
    "patients": "Patients at the dose",
    "escalate": "Go up if DLTs at most",
    "de_escalate": "Go down if at least",
    "eliminate": "Eliminate if at least",
}


@dataclass(frozen=True, repr=False, eq=False)
class DecisionTable(Result):
    """For each number of patients at a dose, the DLTs that move the dose or eliminate it.

    Attributes
    ----------
    decisions
        The columns `patients`, `escalate`, `de_escalate` and `eliminate`. A cell is blank where no
        count gives that decision.
    escalation_bound, de_escalation_bound
        The proportions with a DLT at which the dose moves, in a design that has such bounds.
    """

    decisions: pd.DataFrame
    escalation_bound: float | None = None
    de_escalation_bound: float | None = None

    @property
    def table(self) -> pd.DataFrame:
        return self.decisions.copy()

    def content(self) -> Any:
        return dict(vars(self))

    def blocks(self) -> list[Block]:
        lead = "The next dose follows from the patients and the DLTs at the present dose."
        if self.escalation_bound is not None:
            lead = (
                f"Go up when the proportion with a DLT is at most {self.escalation_bound:.3f}, and "
                f"down when it is at least {self.de_escalation_bound:.3f}."
            )
        return [Text(lead, "lead"), Grid(self.decisions, _LABELS)]
