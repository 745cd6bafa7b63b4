"""Rules that count events among the patients whose outcome is known, or among those enrolled."""

from abc import abstractmethod
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.errors import log
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.question import Question
from bayestrial.monitoring.base import TIE, Rule, Threshold
from bayestrial.monitoring.histories import Histories, read_histories
from bayestrial.monitoring.walk import walk
from bayestrial.numerics import Array
from bayestrial.priors import Beta, BetaPrior
from bayestrial.spec import Patients
from bayestrial.text import plural
from bayestrial.workers import progress

HALVINGS = 50


class CountRule(Rule):
    """A rule with a least number of events that triggers it at each look."""

    complete: str | None = None
    prior: BetaPrior = Beta(a=1, b=1)

    @model_validator(mode="after")
    def _complete_needs_window(self) -> Self:
        if self.complete and self.window_days is None:
            raise ValueError("complete marks follow-up that ended inside a window; add window_days")
        return self

    @abstractmethod
    def looks(self) -> Array:
        """The numbers of patients at which the rule is applied."""

    @abstractmethod
    def boundary(self) -> Array:
        """The least events that trigger at each look; above the patients where none can."""

    def fewest_patients(self) -> int:
        """The number of patients below which the rule is never applied."""
        return 1

    @property
    def counted(self) -> str:
        """Which patients the rule counts, as it follows the word "patients"."""
        return "enrolled" if self.denominator == "enrolled" else "with a known outcome"

    def column_names(self) -> list[str]:
        return [*super().column_names(), *filter(None, [self.complete])]

    def histories(self, table: Table) -> Histories:
        if absent := self._absent_dates(table):
            log.warning(
                'The rule on %s has no dates, since there is no column "%s".',
                self.label,
                absent[0],
            )
            days = self.days_column if self.window_days else None
            data = read_histories(table, self.event, days, None, None, self.window_days)
        else:
            data = super().histories(table)
        if self.window_days is None:
            return data
        ended = np.zeros(len(data), bool)
        if self.complete:
            ended = table.flags(self.complete).fillna(False).to_numpy(bool)
        return replace(data, complete=ended)

    def _absent_dates(self, table: Table) -> list[str]:
        """A rule on those enrolled is only more cautious without dates, so it can do without."""
        if self.denominator != "enrolled" or not self.start or (self.window_days and self.end):
            return []
        return [c for c in (self.start, self.end or self.days_column) if c and not table.has(c)]

    def outcomes(self, data: Histories) -> tuple[Array, Array]:
        """For each patient, whether the outcome is known, and whether it is an event."""
        data = data.within(self.window_days)
        return data.event | (data.recorded & data.complete), data.event

    def question(self, data: Histories | None) -> Question:
        data = data or Histories.empty()
        known, event = self.outcomes(data)
        counts = Counts(events=event.sum(), patients=known.sum(), pending=data.patient[~known])
        return Question(BetaBinomial(prior=self.prior), counts, self.label, self.limit)


class CountThreshold(Threshold, CountRule):
    """A count rule whose boundary follows from its evidence."""

    every: Patients = 1
    min_patients: Patients = 1

    tie_triggers: ClassVar[bool] = False

    @model_validator(mode="after")
    def _can_trigger(self) -> Self:
        self.check_keys()
        for key in ("every", "min_patients"):
            if getattr(self, key) > self.max_patients:
                raise ValueError(f"{key} is above max_patients, so no look is due; lower it")
        if self.stated_threshold() is not None:
            self.boundary()
        elif self.alpha and (
            self.min_events > self.max_patients
            or self.null_rate**self.max_patients > self.alpha * (1 + TIE)
        ):
            raise self.never_triggers()
        return self

    def looks(self) -> Array:
        due = np.append(np.arange(self.every, self.max_patients, self.every), self.max_patients)
        return due[due >= self.min_patients]

    def fewest_patients(self) -> int:
        return self.min_patients

    def boundary(self) -> Array:
        events = _boundary(self).copy()
        if (events > self.looks()).all():
            raise self.never_triggers()
        return events

    def least_events(self, threshold: float, between: tuple[Array, Array] | None = None) -> Array:
        """At each look, the least events whose evidence is above `threshold`.

        The answers for a lower threshold and a higher, if known, shorten the search.
        """
        looks = self.looks()
        fewest, most = between or (np.minimum(self.min_events, looks + 1), looks + 1)
        low, high = fewest - 1, most.copy()
        while len(searching := np.flatnonzero(high - low > 1)):
            middle = (low[searching] + high[searching]) // 2
            above = self.evidence(middle, looks[searching]) > threshold
            high[searching[above]], low[searching[~above]] = middle[above], middle[~above]
        return high

    def calibrated_threshold(self, alpha: float) -> float:
        looks = self.looks()
        ends = self.evidence(np.array([1, looks[-1]]), looks[[-1, -1]])
        low, high = float(ends[0] - 1), float(ends[1] + 1)
        loose, strict = np.minimum(self.min_events, looks + 1), looks + 1
        allowed: dict[bytes, bool] = {}  # most of the later halvings repeat a boundary
        for _ in progress(range(HALVINGS), HALVINGS, "Calibrating"):
            middle = (low + high) / 2
            events = self.least_events(middle, (loose, strict))
            if (key := events.tobytes()) not in allowed:
                risk = walk(looks, events, [self.null_rate]).p_trigger[0, -1]
                allowed[key] = risk <= alpha * (1 + TIE)
            if allowed[key]:
                high, strict = middle, events
            else:
                low, loose = middle, events
        lowest = (low + high) / 2 + TIE
        # Every threshold up to the weakest evidence that triggers gives this same boundary. The
        # middle of that range still does so when it is rounded for print.
        events = self.least_events(lowest)
        possible = events <= looks
        if not possible.any():
            raise self.never_triggers()
        return (lowest + float(self.evidence(events[possible], looks[possible]).min())) / 2

    def describe(self) -> str:
        step = "patient" if self.every == 1 else plural(self.every, "patient")
        return (
            f"The rule watches {self.label} after every {step} {self.counted}, from "
            f"{self.looks()[0]} to {plural(self.max_patients, 'patient')}. "
            f"{self.conditions('exactly')} A trigger {self.consequence}."
        )


@lru_cache(maxsize=64)
def _boundary(rule: CountThreshold) -> Array:
    return rule.least_events(rule.threshold() + (-TIE if rule.tie_triggers else TIE))
