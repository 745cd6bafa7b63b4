"""Time-to-event BOIN (Yuan and others 2018), which decides while patients are still pending."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from bayestrial.data.outcomes import Patient
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice, Words
from bayestrial.designs.boin import BOIN
from bayestrial.designs.decision_table import DecisionTable
from bayestrial.designs.interval import TABLE_PATIENTS, FreshElimination
from bayestrial.designs.timed import Timed
from bayestrial.numerics import Array, exceeds, pick, reaches
from bayestrial.rules.base import DoseRule
from bayestrial.spec import Rate
from bayestrial.text import percent, rounded

_PENDING = (
    "with {pending} pending and a standardised total follow-up time (STFT) of {stft:.2f} gives "
    "an imputed rate of {rate:.1%}, "
)
_IMPUTED = (
    _PENDING + "at least {design.bounds[1]:.1%}",
    _PENDING + "between {design.bounds[0]:.1%} and {design.bounds[1]:.1%}",
    _PENDING + "at most {design.bounds[0]:.1%}",
    _PENDING + "but the proportion seen, {proportion:.1%}, is below the target",
)
_WAIT = "Accrual waits: {pending} of the {patients} at {dose:dose} {are} pending, more than {most}."
_FILL = "The dose stays the same, since the cohort at {dose:dose} is not yet full."
_THIN = (
    "The dose stays the same: with those who withdrew, {pending} of the {patients} at {dose:dose} "
    "lack full follow-up, which is too many to go up."
)
_NAMES = {1: "escalate", 0: "stay", -1: "de_escalate"}


class TiteBOIN(BOIN, Timed):
    """Time-to-event BOIN: impute the outcomes of pending patients from their follow-up so far.

    `BOIN(..., weights="linear")` gives this design. It takes the keys of `BOIN`, and these.

    Parameters
    ----------
    weights
        `"linear"`: a DLT is equally likely on any day of `window_days`.
    max_pending
        Accrual waits while more than this proportion of the patients at the present dose are
        pending. With 0, it waits for every outcome, as plain BOIN does.
    accrual, days_between_patients
        How patients arrive in simulation.

    Examples
    --------
    >>> import bayestrial as bt, pandas as pd
    >>> design = bt.BOIN(doses=[1, 2, 3], target=0.3, weights="linear", window_days=28)
    >>> table = pd.DataFrame({"dose": 1, "dlt": "no", "followup_days": [28, 20, 10]})
    >>> design.next(bt.Trial(dose_finding=design).read(table).dose_finding).places
    0
    """

    cites = ("Yuan and others (2018). Clinical Cancer Research 24, 4921. Time-to-event BOIN",)

    weights: Literal["none", "linear"] = "linear"
    max_pending: Rate = 0.5

    pauses: ClassVar[bool] = True

    @classmethod
    def suits(cls, keys: Mapping[str, Any]) -> bool:
        """Whether the keys of a BOIN design ask for this variant."""
        return "weights" in keys

    def follows(self, patient: Patient) -> bool:
        """A pending patient with no recorded follow-up counts as on day 0."""
        return super().follows(patient) or (self.timed and patient.followup_days is None)

    def own_rules(self) -> list[DoseRule]:
        if not self.timed:
            return super().own_rules()
        return [FreshElimination.shared(certainty=self.elimination_certainty)]

    def _odds(self, patients: Any, dlts: Any, pending: Any) -> Any:
        """The odds of a DLT among the patients who are complete, under a weak prior."""
        rate = (dlts + self.target / 2) / (patients - pending + 1)
        return rate / (1 - rate)

    def imputed(self, patients: Any, dlts: Any, pending: Any, stft: Any) -> Any:
        """The DLT rate with the DLTs still to come imputed; `stft` is follow-up in windows."""
        return (dlts + (pending - stft) * self._odds(patients, dlts, pending)) / patients

    def timed_moves(self, patients: Any, dlts: Any, pending: Any, stft: Any) -> Array:
        """As `moves`, with pending patients. It never goes down while below the target."""
        (low, high), rate = self.bounds, self.imputed(patients, dlts, pending, stft)
        down = reaches(dlts / patients, self.target) & reaches(rate, high)
        return 1 - exceeds(rate, low).astype(int) - down

    def choose(self, states: States, decisions: Decisions) -> None:
        if states.positions is None or states.weights is None:
            return super().choose(states, decisions)
        last, (patients, dlts) = states.last, states.at(states.last)
        size, pending = np.maximum(patients, 1), pick(states.followed, last)
        stft = (states.weights * (states.positions == last[:, None])).sum(axis=1)
        move, rate = (f(size, dlts, pending, stft) for f in (self.timed_moves, self.imputed))
        sure_down = self.moves(size, dlts) < 0
        held_up = (move == 0) & reaches(rate, self.bounds[1])
        kind = np.where(sure_down | (pending == 0), move + 1, np.where(held_up, 6, move + 4))
        found = Choice(kind, *self.findings, *_IMPUTED)
        finding = Words("{found}", found=found, pending=pending, stft=stft, rate=rate)
        self.step(states, decisions, move, finding)

        awaited = pick(states.awaited, last)
        leaves = (sure_down & (last > 0)) | ~pick(states.open, last)
        many = exceeds(awaited, self.max_pending * patients) & ~leaves & ~decisions.final
        filling = many & (self.room(states) > 0)
        decisions.set(filling, "pending", last, _FILL)
        thin = exceeds(pending, self.max_pending * patients) & (move > 0) & ~many
        decisions.set(thin, "stay", last, _THIN, pending=pending, patients=patients)
        counts = {"pending": awaited, "patients": patients, "are": Choice(awaited > 1, "is", "are")}
        most = percent(self.max_pending)
        return decisions.wait(many & ~filling, "pending", last, _WAIT, most=most, **counts)

    def decision_table(self) -> DecisionTable:
        complete = super().decision_table()
        if not self.timed:
            return complete
        most = max(min(self.max_patients or TABLE_PATIENTS, TABLE_PATIENTS), self.cohort_size)
        planned = complete.decisions.iloc[self.cohort_size - 1 : most : self.cohort_size]
        closing = planned.eliminate.fillna(planned.patients + 1)
        rows = [
            row
            for n, out in zip(planned.patients, closing, strict=True)
            for row in self._rows(n, out)
        ]
        columns = ["patients", "dlts_from", "dlts_to", "pending_from", "pending_to", "decision"]
        return replace(complete, with_pending=pd.DataFrame(rows, columns=[*columns, "stft"]))

    def _rows(self, n: int, out: int) -> list[tuple[Any, ...]]:
        """The table for `n` patients, of whom `out` with a DLT eliminate the dose."""
        down = min(int((self.moves(np.array(n), np.arange(n + 1)) >= 0).sum()), out)
        rows: list[tuple[Any, ...]] = []
        for y in range(down):
            cells = [self._cell(n, y, pending) for pending in range(n - y + 1)]
            for cell, run in groupby(range(len(cells)), cells.__getitem__):
                pending = list(run)
                rows.append((n, y, y, pending[0], pending[-1], *cell))
        last = [(down, out - 1, "de_escalate"), (out, n, "eliminate")]
        return rows + [(n, a, b, 0, n - a, name, np.nan) for a, b, name in last if a <= b]

    def _cell(self, n: int, y: int, pending: int) -> tuple[str, float]:
        """A decision; and the STFT at which it turns to staying, if follow-up can turn it."""
        if exceeds(pending, self.max_pending * n):
            return "wait", np.nan
        least, most = self.timed_moves(n, y, pending, np.array([0, pending])).tolist()
        if least == most:
            return _NAMES[least], np.nan
        bound = self.bounds[int(least < 0)]
        return _NAMES[least or most], pending - (n * bound - y) / self._odds(n, y, pending)

    def method(self) -> list[str]:
        if not self.timed:
            return super().method()
        (first, *rest), (low, high) = super().method(), map(rounded, self.bounds)
        return [
            first,
            "It need not wait for every outcome (time-to-event BOIN). The DLTs still to come are "
            "imputed from the pending patients' total follow-up. The dose goes up if the imputed "
            f"rate is at most {low}, and down if it is at least {high} and the proportion seen is "
            f"at least the target. While more than {percent(self.max_pending)} of the patients at "
            "the dose are pending, accrual waits, unless the DLTs already seen call for a lower "
            "dose. In elimination, pending patients count as free of DLT.",
            *rest,
        ]
