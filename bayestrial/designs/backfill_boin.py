"""BOIN with backfill (Zhao, Yuan, Korn and Freidlin 2024)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice
from bayestrial.designs.boin import BOIN
from bayestrial.designs.interval import FreshElimination
from bayestrial.designs.timed import Paced
from bayestrial.numerics import Array, highest, pick
from bayestrial.rules.base import DoseRule
from bayestrial.spec import OrKeys, Patients, Spec, checked

_POOLED = (
    "The dose {verb}: the backfilled {low:dose}, with {low_dlts:#DLT} among "
    "{low_patients:#patient}, conflicts with {last:dose}. Pooled from one to the other, "
    "{dlts:#DLT} among {patients:#patient} {finding}.{to}"
)
_WHERE = (
    "",
    " The highest dose up to which the pooled proportion is below that is {dose:dose}.",
    " It is too high at {low:dose} too.",
    " It is the top dose.",
)
_WAIT = "Escalation waits: the cohort at {dose:dose} has {pending:#patient} pending."
_FILL = "The dose stays the same, since the cohort at {dose:dose} is not yet full."


class Backfill(Spec):
    """When a dose below the present one is open to more patients.

    Parameters
    ----------
    max_at_dose
        A dose takes no backfill once it has been given to this many patients.
    needs_response
        A dose opens only once a response has been seen at it or below it.
    """

    max_at_dose: Patients = 12
    needs_response: bool = True


class _OfTheComplete(FreshElimination):
    def informing(self, states: States) -> Array:
        return states.patients - states.followed


class BackfillBOIN(BOIN, Paced):
    """BOIN in which a patient who arrives while a cohort is being watched gets a lower dose.

    `BOIN(..., backfill={...})` gives this design. It reads the yes-or-no columns `backfill` and
    `response`. `max_patients` counts the escalation cohorts alone, and the backfill comes on top.
    It takes the keys of `BOIN`, and these.

    Parameters
    ----------
    backfill
        When a lower dose is open; see `Backfill`.
    stay_at_one_in_three
        Stay at a dose after 1 DLT in 3, as the paper does at a target of 0.25.
    accrual, days_between_patients
        How patients arrive in simulation.

    Examples
    --------
    In an outcome string, E and B are patients with a response, and backfill stands in brackets.

    >>> import bayestrial as bt
    >>> design = bt.BOIN(doses=[1, 2, 3, 4], target=0.25, backfill={"max_at_dose": 12})
    >>> design.next("1NNN 2NEN 3NNN (2NT)").dose
    4
    """

    cites = ("Zhao and others (2024). Clinical Cancer Research 30, 673. BOIN with backfill",)

    backfill: OrKeys[Backfill] = Backfill()
    stay_at_one_in_three: bool = False

    pauses: ClassVar[bool] = True
    backfills: ClassVar[bool] = True

    @classmethod
    def suits(cls, keys: Mapping[str, Any]) -> bool:
        """Whether the keys of a BOIN design ask for this variant."""
        return "backfill" in keys

    @model_validator(mode="before")
    @classmethod
    def _not_timed(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and "weights" in keys:
            raise ValueError("BOIN takes either weights or backfill, not both; remove one")
        return keys

    @model_validator(mode="after")
    def _has_a_pace(self) -> Self:
        if self.days_between_patients and not self.window_days:
            raise ValueError("days_between_patients needs window_days; add it")
        return self

    @property
    def paced(self) -> bool:
        return True

    @property
    def most_patients(self) -> int | None:
        return self.max_patients and self.max_patients + self.top * self.backfill.max_at_dose

    @property
    def reads_response(self) -> bool:
        return self.backfill.needs_response

    def outcomes(self, text: str = "") -> Outcomes:
        patients: list[Patient] = []
        for index, part in enumerate(re.split(r"\(([^()]*)\)", checked(str, text, "outcomes"))):
            before = len(patients), patients[-1].cohort or 0 if patients else 0
            patients += [
                replace(
                    patient,
                    name=str(before[0] + number),
                    cohort=before[1] + (0 if index % 2 else patient.cohort or 0),
                    backfill=bool(index % 2),
                )
                for number, patient in enumerate(Outcomes.parse(part, self.doses, True).patients, 1)
            ]
        return Outcomes.of(self.doses, patients, False)

    def follows(self, patient: Patient) -> bool:
        """Pending patients are kept in the states, with no weight, as they count towards a cap."""
        return True

    def own_rules(self) -> list[DoseRule]:
        return [_OfTheComplete.shared(certainty=self.elimination_certainty)]

    def moves(self, patients: Array, dlts: Array) -> Array:
        move = super().moves(patients, dlts)
        stays = self.stay_at_one_in_three & (patients == 3) & (dlts == 1)
        return np.where(stays, np.maximum(move, 0), move)

    def _says(self, patients: Array, dlts: Array) -> Array:
        """`moves`, where a dose with nobody complete says stay."""
        return np.where(patients > 0, self.moves(np.maximum(patients, 1), dlts), 0)

    def choose(self, states: States, decisions: Decisions) -> None:
        assert states.backfill is not None and states.backfill_pending is not None
        last, complete = states.last, states.patients - states.followed
        patients, dlts = pick(complete, last), pick(states.dlts, last)
        move = self._says(patients, dlts)
        self.step(states, decisions, move, self.finding(move, patients, dlts), patients)
        self._pool(states, decisions, complete)
        pending = pick(states.awaited - states.backfill_pending, last)
        unfinished, full = (pending > 0) & ~decisions.final, self.room(states) == 0
        decisions.set(unfinished & ~full & (move >= 0), "pending", last, _FILL)
        decisions.wait(unfinished & full, "pending", last, _WAIT, pending=pending)

    def finding(self, move: Array, patients: Array, dlts: Array) -> Choice:
        excused = (move == 0) & (BOIN.moves(self, np.maximum(patients, 1), dlts) < 0)
        return Choice(np.where(excused, 3, move + 1), *self.findings, "stays by the design's rule")

    def _pool(self, states: States, decisions: Decisions, complete: Array) -> None:
        """Where a backfilled dose conflicts with the present one, decide on the doses pooled."""
        assert states.backfill is not None and states.backfill_pending is not None
        last, doses, says = states.last, np.arange(self.top + 1), self._says(complete, states.dlts)
        filled = (states.backfill > states.backfill_pending) & (doses < last[:, None])
        low = highest(filled & ((says < 0) | ((says == 0) & (pick(says, last) > 0)[:, None])))
        span = (doses >= low[:, None]) & (doses <= last[:, None])
        sums = (complete * span).cumsum(axis=1), (states.dlts * span).cumsum(axis=1)
        pooled = self._says(*sums)
        move, safe = pick(pooled, last), highest(span & (pooled >= 0))
        down = np.where(safe == NO_DOSE, low - 1, safe)
        dose = np.clip(np.where(move < 0, down, last + move), 0, self.top)
        figures = {
            "low": low,
            "last": last,
            "low_patients": pick(complete, low),
            "low_dlts": pick(states.dlts, low),
            "patients": (patients := pick(sums[0], last)),
            "dlts": (dlts := pick(sums[1], last)),
            "proportion": dlts / np.maximum(patients, 1),
            "verb": Choice(np.sign(dose - last) + 1, "goes down", "stays the same", "goes up"),
            "finding": self.finding(move, patients, dlts),
        }
        where = np.where(move < 0, 1 + (safe == NO_DOSE), 3 * (dose < last + move))
        decisions.set(low != NO_DOSE, "pooled", dose, _POOLED, to=Choice(where, *_WHERE), **figures)

    def closed_to_backfill(self, states: States, dose: Array) -> Array:
        """The doses below `dose` that are too toxic for backfill at present, as (trial, dose)."""
        counts = states.patients - states.followed, states.dlts
        with_next = (part + np.pad(part[:, 1:], ((0, 0), (0, 1))) for part in counts)
        toxic = (self._says(*counts) < 0) & (self._says(*with_next) < 0)
        below = np.arange(self.top + 1) < dose[:, None]
        return self.space.and_above(toxic | ~states.open) & below

    def backfill_dose(self, states: States, dose: Array) -> Array:
        is_open = (np.arange(self.top + 1) < dose[:, None]) & ~self.closed_to_backfill(states, dose)
        is_open &= states.patients < self.backfill.max_at_dose
        if self.backfill.needs_response:
            assert states.responded is not None
            is_open &= self.space.and_above(states.responded)
        return highest(is_open)

    def progress(self, states: States) -> dict[str, object]:
        closed = np.flatnonzero(self.closed_to_backfill(states, states.last)[0])
        return {"backfill_closed": [self.doses[position] for position in closed]}

    def method(self) -> list[str]:
        first, *rest = super().method()
        response = ", a response has been seen at it or below it" * self.backfill.needs_response
        return [
            first + " It also stays after 1 DLT in 3." * self.stay_at_one_in_three,
            "A patient who arrives while a full cohort is being watched is backfilled at the "
            "highest open dose below it. A dose is open if it has been given to fewer than "
            f"{self.backfill.max_at_dose} patients{response}, and it is not closed. It closes, "
            "with all above it, while both its own proportion with a DLT and that pooled with the "
            "next dose call for going down. Backfilled patients are extra to the trial's size.",
            "Every proportion uses all patients whose assessment is complete. If a backfilled dose "
            "calls for going down, or for staying when the present dose calls for going up, the "
            "doses from the highest such one to the present are pooled, and decide together. A "
            "step down then goes to the highest dose up to which the pooled proportion does not "
            "call for one, or else below all those pooled.",
            *rest,
        ]
