"""Rules that weigh events against patient-time, at monthly looks."""

import datetime
import math
from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.events import DAYS_A_YEAR, Times
from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.models.hazard import DEFAULT_HAZARD_PRIOR, PiecewiseHazard
from bayestrial.models.question import Question
from bayestrial.monitoring.base import STRONGEST, TIE, Rule, Threshold
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.simulation import Accrual
from bayestrial.numerics import Array
from bayestrial.priors import GammaPrior
from bayestrial.spec import Positive
from bayestrial.text import plural
from bayestrial.workers import run_tasks

Months = Annotated[int, Field(ge=1, le=600)]

# A calibrated threshold is part of the rule, so it does not follow the seed of a run.
CALIBRATION_TRIALS = 200_000
CALIBRATION_SEED = 0
LEAST_ALPHA = 0.001


class TimedRule(Threshold, Rule):
    """A rule that triggers when the patient-time is too short for the number of events."""

    window_days: Positive
    accrual_months: Months | None = None
    first_look_month: Months = 1
    every_months: Months = 1
    opened: datetime.date | None = None
    prior: GammaPrior = DEFAULT_HAZARD_PRIOR

    @model_validator(mode="after")
    def _can_trigger(self) -> Self:
        self.check_keys()
        if self.accrual_months and self.first_look_month > self.accrual_months:
            raise ValueError(
                "this rule can never trigger: first_look_month is after accrual_months; lower it"
            )
        if self.denominator == "enrolled":
            raise ValueError(
                "a timed rule counts patient-time, not patients enrolled; remove denominator"
            )
        if self.opened and not self.start:
            raise ValueError("opened needs start, the column of the patients' dates of entry")
        if self.min_events > self.max_patients:
            raise self.never_triggers()
        if self.stated_threshold() is not None:
            self.boundary()
        elif self.accrual_months is None or (self.alpha or 0) < LEAST_ALPHA:
            raise ValueError(
                "this threshold is calibrated by simulation, which needs accrual_months and an "
                f"alpha of at least {LEAST_ALPHA:g}"
            )
        return self

    @abstractmethod
    def years_at(self, events: Array, evidence: float) -> Array:
        """The patient-years at which `events` give that much evidence."""

    def hazard(self, rate: float) -> float:
        """The events a patient-year that give `rate` by the end of the window."""
        return -math.log1p(-rate) * DAYS_A_YEAR / self.window_days

    def boundary(self, most_events: int = 0) -> Array:
        """For 0, 1, 2... events, the patient-years below which the rule triggers; NaN for none."""
        events = np.arange(max(self.max_patients, most_events) + 1)
        years = self.years_at(events, self.threshold())
        possible = (events >= self.min_events) & (years > TIE)
        if not possible.any():
            raise self.never_triggers()
        return np.where(possible, years, np.nan)

    def accrual(self) -> Accrual:
        """How patients enter, and when the looks fall, in a simulated trial."""
        if self.accrual_months is None:
            raise InputError(
                f"to simulate the rule on {self.label}, add accrual_months: how long it takes to "
                "enrol max_patients"
            )
        due = range(self.first_look_month, self.accrual_months, self.every_months)
        return Accrual(self.max_patients, (*due, self.accrual_months), self.window_days)

    def calibrated_threshold(self, alpha: float) -> float:
        accrual = self.accrual()

        def peaks(trials: int, seed: np.random.SeedSequence) -> Array:
            _, events, years = next(accrual.paths([self.null_rate], trials, seed))
            evidence = self.evidence(events, years)
            return np.where(events >= self.min_events, evidence, -STRONGEST).max(axis=0)

        blocks = accrual.blocks(CALIBRATION_TRIALS, CALIBRATION_SEED)
        highest = np.concatenate(run_tasks(peaks, blocks, "Calibrating"))
        threshold = float(np.quantile(highest, 1 - alpha, method="higher"))
        if threshold <= -STRONGEST:
            raise InputError(
                f"fewer than alpha = {alpha:g} of trials reach min_events = {self.min_events} at "
                "the null rate, so there is no threshold to calibrate; lower one of the two"
            )
        return math.ceil(threshold * 1000) / 1000

    def histories(self, table: Table) -> Histories:
        data = super().histories(table)
        if self.opened and self.start:
            for row in table.frame.index[data.start < self.opened.toordinal()]:
                table.problem(row, self.start, f"is before opened = {self.opened}; correct one")
        return data

    def question(self, data: Histories | None) -> Question:
        data = data or Histories.empty()
        known = data.rows(data.recorded).within(self.window_days)
        times = Times(days=known.days, cause=["event" if e else None for e in known.event])
        model = PiecewiseHazard(window_days=self.window_days, prior=self.prior)
        return Question(model, times, self.label, self.null_rate, cause="event", names_day=True)

    def describe(self) -> str:
        step = "month" if self.every_months == 1 else plural(self.every_months, "month")
        return (
            f"The rule watches {self.label} every {step} from the end of month "
            f"{self.first_look_month}, in up to {plural(self.max_patients, 'patient')}. Each "
            f"patient's time runs to the event, the last contact or day {self.window_days:g}, "
            "whichever is first. "
            f"{self.conditions(f'on {CALIBRATION_TRIALS:,} simulated trials')} "
            f"A trigger {self.consequence}."
        )
