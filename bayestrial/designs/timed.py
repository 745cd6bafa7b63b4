"""Time-to-event designs, in which a patient counts in part while they are still being watched."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.designs.base import Design
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.spec import Positive
from bayestrial.text import listed

PATIENTS_A_WINDOW = 4
_IN_PART = ("pending", "withdrawn")


class Paced(Design):
    """A design that can depend on when its patients arrive."""

    accrual: Literal["poisson", "fixed", "uniform"] = "poisson"
    days_between_patients: Positive | None = None

    @property
    def mean_gap(self) -> float:
        """The mean days between patients."""
        return self.days_between_patients or (self.window_days or 0) / PATIENTS_A_WINDOW

    @property
    def gap_in_windows(self) -> float:
        """The same, as a part of the window."""
        return self.mean_gap / self.window_days if self.window_days else 1 / PATIENTS_A_WINDOW

    def gaps(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Random times between patients, with a mean of 1."""
        if self.accrual == "poisson":
            return rng.exponential(size=shape)
        return rng.uniform(0, 2, shape) if self.accrual == "uniform" else np.ones(shape)

    def weights_of(self, followed: Array, onsets: Array) -> Array:
        """The weights of patients `followed` so long, given the DLTs' `onsets`; all in windows."""
        return np.zeros_like(followed)


class Timed(Paced):
    """A design that becomes a time-to-event one when it has `weights`."""

    weights: Literal["none", "linear", "adaptive"] = "none"

    @model_validator(mode="after")
    def _has_a_window(self) -> Self:
        if self.timed and self.window_days is None:
            raise ValueError("weights need window_days, the time for which a patient is watched")
        return self

    @property
    def timed(self) -> bool:
        return self.weights != "none"

    def weights_of(self, followed: Array, onsets: Array) -> Array:
        return followup_weights(followed, onsets, 1) if self.weights == "adaptive" else followed

    def follows(self, patient: Patient) -> bool:
        days = patient.followup_days
        return self.timed and days is not None and days < (self.window_days or 0)

    def weights_after(self, data: Outcomes, days: Array, onsets: Array | None = None) -> Array:
        assert self.window_days
        known = days[:, :0]
        if self.weights == "adaptive" and days.any():
            known = np.tile(self._onsets(data), (len(days), 1))
            known = known if onsets is None else np.hstack([known, onsets])
        return followup_weights(days, known, self.window_days)

    def _onsets(self, data: Outcomes) -> Array:
        """The day of each DLT so far. One after the window counts, but marks no day within it."""
        dlts = [patient for patient in data.patients if patient.status == "DLT"]
        for patient in dlts:
            if patient.followup_days is None:
                raise InputError(
                    f"patient {patient.name} had a DLT: adaptive weights need its day as their "
                    f"followup_days, from 0 to {self.window_days:g}"
                )
        days = np.array([patient.followup_days for patient in dlts], float)
        return days[days <= (self.window_days or 0)]

    def weigh(self, data: Outcomes) -> Outcomes:
        if not self.timed or self.window_days is None:
            return data
        if not any(p.known or (self.follows(p) and p.followup_days) for p in data.patients):
            # Nobody has been watched for a day, so wait: the prior alone must not raise the dose.
            return data.only(replace(p, followup_days=None) for p in data.patients)
        timed = any(patient.followup_days is not None for patient in data.patients)
        followed = [p for p in data.patients if p.status in _IN_PART and self.follows(p)]
        untimed = [
            p.name for p in data.patients if p.status == "no DLT" and p.followup_days is None
        ]
        if timed and untimed:
            raise InputError(f"followup_days is blank for patient {listed(untimed)}; fill it in")
        if not any(patient.followup_days for patient in followed):
            return data
        days = np.array([[patient.followup_days or 0 for patient in followed]], float)
        weights = dict(zip(followed, self.weights_after(data, days)[0], strict=True))
        return data.only(
            replace(p, weight=float(weights[p])) if p in weights else p for p in data.patients
        )


def followup_weights(days: Array, onsets: Array, window_days: float) -> Array:
    """Weights for `days` of follow-up within the window, as (trial, patient).

    `onsets` are the days on which each trial's DLTs came, with infinity for none. They cut the
    window into parts of equal weight (Cheung and Chappell 2000). With none, weights are linear.
    """
    onset = onsets[:, None, :]
    passed = onset <= days[..., None]
    before = np.where(passed, onset, 0).max(axis=2, initial=0)
    after = np.where(passed, window_days, onset).min(axis=2, initial=window_days)
    parts = np.isfinite(onsets).sum(axis=1, keepdims=True) + 1
    return (days > 0) * (passed.sum(axis=2) + (days - before) / (after - before)) / parts
