"""Where a trial stands against one rule."""

import datetime
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.monitoring.base import Rule
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import chance, listed, plural, rounded


@dataclass(frozen=True, eq=False, repr=False)
class Status(Result):
    """The totals now, and in `looks` every look so far, with whether it `crossed` the boundary."""

    rule: Rule
    looks: pd.DataFrame
    patients: int
    events: int
    exposure_years: float | None
    events_to_trigger: int | None  # further events that would reach the boundary
    pending: tuple[str, ...]
    late: tuple[str, ...]  # patients whose event came after the window
    p_above: float | None
    as_of: datetime.date | None
    warnings: tuple[str, ...]

    @property
    def first_crossing(self) -> dict[str, Any] | None:
        """The first look that crossed the boundary."""
        return next(iter(self.looks[self.looks["crossed"]].to_dict("records")), None)

    @property
    def triggered(self) -> bool:
        """Whether any look so far has crossed the boundary."""
        return self.first_crossing is not None

    @property
    def table(self) -> pd.DataFrame:
        return self.looks

    def content(self) -> dict[str, Any]:
        return {
            "triggered": self.triggered,
            "patients": self.patients,
            "events": self.events,
            "exposure_years": self.exposure_years,
            "as_of": self.as_of,
            "first_crossing": self.first_crossing,
            "events_to_trigger": self.events_to_trigger,
            "limit": self.rule.limit,
            "p_above": self.p_above,
            "pending": self.pending,
            "late": self.late,
            "warnings": self.warnings,
            "looks": self.looks,
        }

    @abstractmethod
    def _when(self, look: dict[str, Any]) -> str:
        """A look, as it ends the sentence "Triggered ..."."""

    @abstractmethod
    def _nearness(self) -> str:
        """How near the boundary the trial is now."""

    @abstractmethod
    def _grid(self) -> Grid:
        """The looks, for people."""

    def blocks(self) -> list[Block]:
        lead = "Not triggered."
        if first := self.first_crossing:
            lead = f"TRIGGERED {self._when(first)}. This {self.rule.consequence}."
        now = (
            f"{f'As of {self.as_of}' if self.as_of else 'So far'}: "
            f"{plural(self.events, 'event')} among {plural(self.patients, 'patient')}"
        )
        if self.exposure_years is not None:
            now += f", in {rounded(self.exposure_years, '.3f')} patient-years"
        blocks: list[Block] = [
            Text(lead, "lead"),
            *(Text(warning, "warning") for warning in self.warnings),
            Text(f"{now}. {self._nearness()}".strip()),
        ]
        if self.pending:
            blocks.append(Text(f"Pending, and not counted: {listed(self.pending)}."))
        if self.late:
            after = f"Events after day {self.rule.window_days:g}, which do not count"
            blocks.append(Text(f"{after}: {listed(self.late)}."))
        if self.p_above is not None:
            question = self.rule.question(None)
            on = "" if self.exposure_years is None else " on the hazard"
            blocks.append(
                Text(
                    f"The posterior probability that {question.label} is above "
                    f"{question.limit:g} is {chance(self.p_above, question.certainty)}, under a "
                    f"{question.model.prior} prior{on}."
                )
            )
        if len(self.looks):
            blocks.append(self._grid())
        return [*blocks, Text(self.rule.describe(), "note")]
