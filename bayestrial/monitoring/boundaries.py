"""A rule's boundary, as a protocol prints it."""

from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.events import DAYS_A_YEAR
from bayestrial.errors import InputError
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.timed import TimedRule
from bayestrial.monitoring.walk import walk
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import chance, listed, percent, plural, rounded


@dataclass(frozen=True, eq=False, repr=False)
class CountBoundary(Result):
    """The boundary of a rule that counts events among patients.

    Attributes
    ----------
    rule : Rule
        The rule.
    looks : pandas.DataFrame
        The fewest `events` that trigger among `patients`; missing where none can.
    p_trigger_at_null : float or None
        The exact chance of a trigger at the null rate, if the rule has one.
    """

    rule: CountRule
    looks: pd.DataFrame
    p_trigger_at_null: float | None

    @property
    def table(self) -> pd.DataFrame:
        return self.looks

    def content(self) -> Any:
        return {
            "looks": self.looks,
            **self.rule.lines(),
            "p_trigger_at_null": self.p_trigger_at_null,
            "description": self.rule.describe(),
        }

    def blocks(self) -> list[Block]:
        rows = self.looks.dropna()
        every_patient = len(self.looks) == self.looks["patients"].iloc[-1]
        if every_patient:
            steps = rows.groupby("events")["patients"].agg(["min", "max"])
            spans = [f"{a}" if a == b else f"{a} to {b}" for a, b in steps.to_numpy()]
            phrases = [f"{events} of {last} or fewer" for events, last in steps["max"].items()]
            shown = pd.DataFrame({"patients": spans, "events": steps.index})
        else:
            phrases = [f"{events} of {patients}" for patients, events in rows.to_numpy()]
            shown = self.looks.astype(object).fillna("cannot trigger")
        blocks: list[Block] = [
            Text(
                f"These counts of patients with the event trigger the rule: {listed(phrases)}.",
                "lead",
            ),
            Grid(
                shown,
                {"events": "Events that trigger"},
                about="The events that trigger the rule, by the number of patients",
            ),
            Text(self.rule.describe()),
        ]
        if self.p_trigger_at_null is not None and self.rule.limit is not None:
            risk = chance(self.p_trigger_at_null, digits=3)
            note = f"At a true rate of {percent(self.rule.limit)}, the exact chance of a trigger is"
            blocks.append(Text(f"{note} {risk}.", "note"))
        return blocks


@dataclass(frozen=True, eq=False, repr=False)
class TimedBoundary(Result):
    """The boundary of a rule that weighs events against patient-time.

    Attributes
    ----------
    rule : Rule
        The rule.
    limits : pandas.DataFrame
        For each count of `events`, the `exposure_years` below which it triggers.
    """

    rule: TimedRule
    limits: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return self.limits

    def content(self) -> Any:
        return {**self.rule.lines(), "limits": self.limits, "description": self.rule.describe()}

    def blocks(self) -> list[Block]:
        possible = self.limits.dropna()
        # Once the limit passes all the time that the trial can gather, more rows say nothing new.
        most = self.rule.max_patients * self.rule.window_days / DAYS_A_YEAR
        shown = possible.head((possible["exposure_years"] <= most).sum() + 1)
        first = shown.iloc[0]
        lead = (
            f"The rule is triggered by {plural(first['events'], 'event')} in less than "
            f"{rounded(first['exposure_years'])} patient-years, or by more events as the table "
            "shows."
        )
        blocks: list[Block] = [
            Text(lead, "lead"),
            Grid(
                shown.assign(days=shown["exposure_years"] * DAYS_A_YEAR),
                {"exposure_years": "Patient-years below", "days": "Patient-days below"},
                {"days": ".1f"},
                about="The patient-time within which each number of events triggers the rule",
            ),
            Text(self.rule.describe()),
        ]
        notes = []
        if shown["exposure_years"].iloc[-1] > most:
            notes.append(
                f"The trial can gather at most {rounded(most)} patient-years, so "
                f"{shown['events'].iloc[-1]} or more events always trigger the rule."
            )
        if other := self.rule.lines().get("other_intercept"):
            notes.append(
                f"The test's other line, with an intercept of {rounded(other, '.4f')}, is not used."
            )
        return [*blocks, Text(" ".join([*notes, "A year is 365.25 days."]), "note")]


@singledispatch
def rule_boundary(rule: Rule) -> CountBoundary | TimedBoundary:
    """The boundary of any rule. Each sort of rule registers how it is found."""
    raise InputError(f"a {type(rule).__name__} is neither a count rule nor a timed rule")


@rule_boundary.register
def count_boundary(rule: CountRule) -> CountBoundary:
    """The events that trigger at each look, and the exact chance of that at the null rate."""
    looks, events = rule.looks(), rule.boundary()
    least = pd.Series(events, dtype="Int64").mask(events > looks)
    risk = None
    if rule.limit is not None:
        risk = float(walk(looks, events, [rule.limit]).p_trigger[0, -1])
    return CountBoundary(rule, pd.DataFrame({"patients": looks, "events": least}), risk)


@rule_boundary.register
def timed_boundary(rule: TimedRule, most_events: int = 0) -> TimedBoundary:
    """The patient-time for each count of events, up to `max_patients` or `most_events`."""
    years = rule.boundary(most_events)[1:]
    events = np.arange(1, len(years) + 1)
    return TimedBoundary(rule, pd.DataFrame({"events": events, "exposure_years": years}))
