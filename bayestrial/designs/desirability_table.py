"""BOIN12's table of ranks, as a protocol prints it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import plural, rounded


@dataclass(frozen=True, repr=False, eq=False)
class DesirabilityTable(Result):
    """Every result at a dose, ranked by desirability. A higher rank is better.

    Attributes
    ----------
    ranks
        The columns `patients`, `dlts`, `responses`, `desirability` and `rank`. The last two are
        blank where the dose is not admissible. There is also `both`, the patients with a DLT and
        a response, if the utilities make that matter.
    escalation_bound, de_escalation_bound
        BOIN's bounds on the proportion with a DLT.
    settled_patients, explore_patients
        The design's keys of those names.
    """

    ranks: pd.DataFrame
    escalation_bound: float
    de_escalation_bound: float
    settled_patients: int
    explore_patients: int

    @property
    def table(self) -> pd.DataFrame:
        return self.ranks.copy()

    def content(self) -> Any:
        return dict(vars(self))

    def blocks(self) -> list[Block]:
        low, high = rounded(self.escalation_bound), rounded(self.de_escalation_bound)
        keys = [key for key in ("patients", "dlts", "both") if key in self.ranks]
        shown = self.ranks.assign(rank=self.ranks["rank"].astype(object).fillna("out"))
        wide = shown.pivot(index=keys, columns="responses", values="rank")
        labels = {"dlts": "DLTs", "both": "With both"}
        return [
            Text(
                f"Go down when the proportion with a DLT is at least {high}. When it is above "
                f"{low} with {self.settled_patients} or more patients, take the higher rank of "
                "this dose and the one below. Otherwise take the highest rank of this dose and its "
                "neighbours.",
                "lead",
            ),
            Text(
                f"But with {plural(self.explore_patients, 'patient')} or more and a proportion "
                f"below {high}, go up if the next dose is untried."
            ),
            Grid(
                wide.rename(columns=str).reset_index(),
                labels,
                caption="A dose's rank, by its number of responses (across)",
            ),
            Text(
                'A dose that is "out" is not admissible. Ranks hold within this table only.', "note"
            ),
        ]
