"""Where a trial stands against one rule."""

import datetime
from abc import abstractmethod
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from bayestrial.models.mixing import mixing_remarks
from bayestrial.monitoring.base import Rule
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import chance, listed, percent, plural, rounded


@dataclass(frozen=True)
class Crossing:
    """One look at which a safety rule's boundary was crossed.

    Attributes
    ----------
    date : datetime.date or None
        The day on which the look could first be made. None where the rule has no dates.
    patients : int
        The patients counted at the look.
    events : int
        The events among them.
    new_events : int
        The events since the crossing before. It is 0 where the trial has merely stayed past the
        boundary.
    patient : str or None
        The last patient counted or, among patients enrolled, the one who had the event. None in
        a timed rule.
    """

    date: datetime.date | None
    patients: int
    events: int
    new_events: int
    patient: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Status(Result):
    """Where a trial stands against one safety rule.

    Attributes
    ----------
    rule : Rule
        The rule that was applied.
    looks : pandas.DataFrame
        A row for every look so far, with whether it `crossed` the boundary.
    patients : int
        The patients who are counted now.
    events : int
        The events among them.
    exposure_years : float or None
        Their patient-years, in a timed rule.
    events_to_trigger : int or None
        The further events that would reach the boundary; None if none could.
    pending : tuple of str
        The patients whose outcome is not yet known.
    late : tuple of str
        The patients whose event came after the window.
    p_above : float or None
        The posterior probability that the rate is above the rule's null rate.
    as_of : datetime.date or None
        The day at which the data were cut.
    warnings : tuple of str
        What the verdict depends on, or leaves out.
    cleared : int
        How many of the `crossings`, from the first, the committee has cleared.
    clearing : str
        A sentence on the committee's decision, if it has made one.
    """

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
    cleared: int = field(default=0, kw_only=True)
    clearing: str = field(default="", kw_only=True)
    _mixed: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def open_crossings(self) -> tuple[Crossing, ...]:
        """The crossings that the committee has not cleared."""
        return self.crossings[self.cleared :]

    @property
    def first_crossing(self) -> dict[str, Any] | None:
        """The first look that crossed the boundary."""
        return next(iter(self.looks[self.looks["crossed"]].to_dict("records")), None)

    @property
    def crossings(self) -> tuple[Crossing, ...]:
        """Every look that crossed the boundary, from the first to the last."""
        found, before = [], 0
        for look in self.looks[self.looks["crossed"]].to_dict("records"):
            date = None if pd.isna(look.get("date")) else look["date"]
            counts = int(look["patients"]), int(look["events"]), int(look["events"] - before)
            found.append(Crossing(date, *counts, look.get("patient")))
            before = look["events"]
        return tuple(found)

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
            "crossings": [asdict(crossing) for crossing in self.crossings],
            "cleared": self.cleared,
            "on_trigger": self.rule.on_trigger,
            "denominator": self.rule.denominator,
            "events_to_trigger": self.events_to_trigger,
            "limit": self.rule.limit,
            "p_above": self.p_above,
            "pending": self.pending,
            "late": self.late,
            "warnings": self.warnings,
            "looks": self.looks,
            **self._mixed,
        }

    @abstractmethod
    def when(self, look: dict[str, Any]) -> str:
        """A look, as it ends the sentence "Triggered ..."."""

    @abstractmethod
    def nearness(self) -> str:
        """How near the boundary the trial is now."""

    @abstractmethod
    def looks_grid(self) -> Grid:
        """The looks, for people."""

    def blocks(self) -> list[Block]:
        lead = "Not triggered."
        crossed = self.looks[self.looks["crossed"]].to_dict("records")
        if self.open_crossings:
            lead = f"TRIGGERED {self.when(crossed[self.cleared])}. This {self.rule.consequence}."
        elif crossed:
            lead = f"Triggered {self.when(crossed[0])}, and since cleared."
        lead = f"{lead} {self.clearing}".strip()
        now = (
            f"{f'As of {self.as_of}' if self.as_of else 'So far'}, the rule has counted "
            f"{plural(self.events, 'event')} among {plural(self.patients, 'patient')}"
        )
        if self.exposure_years is not None:
            now += f", in {rounded(self.exposure_years)} patient-years"
        blocks: list[Block] = [
            Text(lead, "lead"),
            *(Text(warning, "warning") for warning in self.warnings),
            Text(f"{now}. {self.nearness()}".strip()),
        ]
        if self.pending:
            enrolled = self.rule.denominator == "enrolled"
            how = "and counted as enrolled" if enrolled else "and not counted"
            blocks.append(Text(f"Pending, {how}: {listed(self.pending)}."))
        if self.late:
            after = f"Events after day {self.rule.window_days:g}, which do not count"
            blocks.append(Text(f"{after}: {listed(self.late)}."))
        if self.p_above is not None:
            blocks.append(Text(self._posterior(self.p_above)))
        blocks += map(Text, mixing_remarks(self._mixed))
        if len(self.looks):
            blocks.append(self.looks_grid())
        return [*blocks, Text(self.rule.describe(), "note")]

    def _posterior(self, p_above: float) -> str:
        question = self.rule.question(None)
        assert question.limit is not None
        on = "" if self.exposure_years is None else " on the hazard"
        text = (
            f"The posterior probability that {question.label} is above {percent(question.limit)} "
            f"is {chance(p_above, question.certainty)}, under a {question.model.prior} prior{on}."
        )
        if self.rule.denominator == "enrolled" and self.pending:
            text += " It leaves out the pending patients."
        if not self.events and p_above > (question.certainty or 1):
            text += " That comes from the prior: with no event, the rule is not triggered."
        return text
