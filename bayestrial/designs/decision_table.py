"""An interval design's decisions, as a protocol prints them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import rounded

_LABELS = {
    "patients": "Patients at the dose",
    "escalate": "Go up if DLTs at most",
    "de_escalate": "Go down if at least",
    "eliminate": "Eliminate if at least",
}
_DECISIONS = {
    "escalate": "Go up",
    "stay": "Stay",
    "de_escalate": "Go down",
    "eliminate": "Go down, and eliminate the dose",
    "wait": "Wait",
}
_STFT = (
    "STFT, the standardised total follow-up time, is the pending patients' days of follow-up added "
    "together and divided by the window. At the lowest dose, a step down is a stay, or a wait if "
    "too many are pending. For other numbers of patients, use next."
)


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
    with_pending
        In a time-to-event design, the `decision` for each range of DLTs and of pending patients.
        Where `stft` is given, the dose goes up only if the pending patients' total follow-up, in
        windows, is at least that, or down only if it is at most that; otherwise it stays.
    """

    decisions: pd.DataFrame
    escalation_bound: float | None = None
    de_escalation_bound: float | None = None
    with_pending: pd.DataFrame | None = None

    @property
    def table(self) -> pd.DataFrame:
        return (self.decisions if self.with_pending is None else self.with_pending).copy()

    def content(self) -> Any:
        return {k: v for k, v in vars(self).items() if v is not None or k != "with_pending"}

    def blocks(self) -> list[Block]:
        lead = "The next dose follows from the patients and the DLTs at the present dose."
        if self.escalation_bound is not None and self.de_escalation_bound is not None:
            lead = (
                "Go up when the proportion with a DLT is at most "
                f"{rounded(self.escalation_bound, '.1%')}, and down when it is at least "
                f"{rounded(self.de_escalation_bound, '.1%')}."
            )
        if self.with_pending is None:
            return [
                Text(lead, "lead"),
                Grid(
                    self.decisions,
                    _LABELS,
                    about="The next step, by the patients and DLTs at the present dose",
                ),
            ]
        shown = pd.DataFrame(map(_pending_row, self.with_pending.itertuples()))
        return [
            Text(lead, "lead"),
            Grid(self.decisions, _LABELS, caption="When no patient at the dose is pending"),
            Grid(shown, caption="When some may be pending"),
            Text(_STFT, "note"),
        ]


def _pending_row(row: Any) -> dict[str, Any]:
    def span(first: int, last: int) -> str:
        return str(first) if first == last else f"{first} to {last}"

    decision = _DECISIONS[row.decision]
    if pd.notna(row.stft):
        side = "least" if row.decision == "escalate" else "most"
        decision += f" if STFT is at {side} {rounded(row.stft, '.2f')}; else stay"
    return {
        "Patients at the dose": row.patients,
        "DLTs": span(row.dlts_from, row.dlts_to),
        "Pending": span(row.pending_from, row.pending_to),
        "Decision": decision,
    }
