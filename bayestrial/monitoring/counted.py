"""Rules that count events among the patients whose outcome is known."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.question import Question
from bayestrial.monitoring.base import Rule, Threshold
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.walk import walk
from bayestrial.numerics import Array, bisect
from bayestrial.priors import Beta
from bayestrial.spec import Patients
from bayestrial.text import plural

TIE = 1e-9  # evidence this near the threshold equals it


class CountRule(Rule):
    """A rule with a least number of events that triggers it at each look."""

    complete: str | None = None
    prior: Beta = Beta(a=1, b=1)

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

    def column_names(self) -> list[str]:
        return [*super().column_names(), *filter(None, [self.complete])]

    def _read(self, table: Table) -> Histories:
        data = super()._read(table)
        if self.window_days is None:
            return data
        ended = np.zeros(len(data), bool)
        if self.complete:
            ended = table.flags(self.complete).fillna(False).to_numpy(bool)
        return replace(data, complete=ended)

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
        self._check()
        for key in ("every", "min_patients"):
            if getattr(self, key) > self.max_patients:
                raise ValueError(f"{key} is above max_patients, so no look is due; lower it")
        if self.stated_threshold() is not None:
            self.boundary()
        elif self.alpha and (
            self.min_events > self.max_patients or self.null_rate**self.max_patients > self.alpha
        ):
            raise self._never_triggers()
        return self

    def looks(self) -> Array:
        due = np.append(np.arange(self.every, self.max_patients, self.every), self.max_patients)
        return due[due >= self.min_patients]

    def boundary(self) -> Array:
        events = self._least_events(self.threshold() + (-TIE if self.tie_triggers else TIE))
        if (events > self.looks()).all():
            raise self._never_triggers()
        return events

    def _least_events(self, threshold: float) -> Array:
        """At each look, the least events whose evidence is above `threshold`."""
        looks = self.looks()
        low, high = np.minimum(self.min_events - 1, looks), looks + 1
        while (searching := high - low > 1).any():
            middle = np.maximum((low + high) // 2, 1)
            above = self.evidence(middle, looks) > threshold
            high = np.where(searching & above, middle, high)
            low = np.where(searching & ~above, middle, low)
        return high

    def calibrated_threshold(self, alpha: float) -> float:
        looks = self.looks()

        def spare(threshold: Array) -> Array:
            events = self._least_events(float(threshold))
            return alpha * (1 + TIE) - walk(looks, events, [self.null_rate]).p_trigger[0, -1]

        ends = self.evidence(np.array([1, looks[-1]]), looks[[-1, -1]])
        lowest = float(bisect(spare, ends[0] - 1, ends[1] + 1)) + TIE
        # Every threshold up to the weakest evidence that triggers gives this same boundary. The
        # middle of that range still does so when it is rounded for print.
        events = self._least_events(lowest)
        possible = events <= looks
        if not possible.any():
            raise self._never_triggers()
        return (lowest + float(self.evidence(events[possible], looks[possible]).min())) / 2

    def describe(self) -> str:
        step = "patient" if self.every == 1 else plural(self.every, "patient")
        return (
            f"The rule watches {self.label} after every {step} with a known outcome, from "
            f"{self.looks()[0]} to {plural(self.max_patients, 'patient')}. "
            f"{self._conditions('exactly')} A trigger {self.consequence}."
        )
