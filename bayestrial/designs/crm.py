"""The continual reassessment method, and its time-to-event form."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.designs.base import Design, Fitted
from bayestrial.designs.states import NO_DOSE, Decisions, Say, States
from bayestrial.designs.weights import followup_weights
from bayestrial.errors import InputError
from bayestrial.models.dose import AnyDoseModel
from bayestrial.numerics import Array, nearest
from bayestrial.spec import Positive
from bayestrial.text import listed, plural

_ESTIMATES = {"plugin": "plug-in", "mean": "posterior mean"}
_ANCHORS = {
    "highest_tried": "the highest dose tried",
    "lowest_tried": "the lowest dose tried",
    "last_cohort": "the last cohort's dose",
}


class CRM(Design):
    """Each cohort gets the dose whose estimated DLT rate is nearest the target, within limits."""

    design: Literal["crm"] = "crm"
    model: AnyDoseModel
    estimate: Literal["plugin", "mean"] = "plugin"
    initial: tuple[Dose, ...] = ()
    no_skipping: Literal["highest_tried", "last_cohort", "off"] = "highest_tried"
    no_skipping_down: Literal["off", "lowest_tried", "last_cohort"] = "off"
    coherence: Literal["dose", "cohort", "off"] = "dose"
    weights: Literal["none", "linear", "adaptive"] = "none"
    accrual: Literal["poisson", "fixed"] = "poisson"
    days_between_patients: Positive | None = None

    steered_by_model: ClassVar[bool] = True

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if self.weights != "none" and self.window_days is None:
            raise ValueError("weights need window_days, the time for which a patient is watched")
        steps = np.diff(self._initial)
        if (
            self.initial
            and self.start is not None
            and self._initial[0] != self.position(self.start, "start")
        ):
            raise ValueError(f"initial begins at {self.initial[0]} but start is {self.start}")
        if (steps < 0).any():
            raise ValueError("initial may not go down")
        if (steps > 1).any() and self.no_skipping != "off":
            raise ValueError('initial skips a dose; add that dose, or set no_skipping = "off"')
        return self

    @property
    def _initial(self) -> list[int]:
        return [self.position(dose, "initial") for dose in self.initial]

    @property
    def first_position(self) -> int:
        return self._initial[0] if self.initial else super().first_position

    def choose(self, states: States, final: Array, fit: Fitted, decisions: Decisions) -> None:
        rates = getattr(fit(), self.estimate)
        best, begun = nearest(rates, self.target), states.treated > 0

        def by_model(row: int) -> str:
            return (
                f"The model favours {self.dose_name(best[row])}: its "
                f"{_ESTIMATES[self.estimate]} DLT "
                f"rate, {rates[row, best[row]]:.3f}, is nearest the target {self.target:g}."
            )

        decisions.set(begun | final, "model", best, by_model)
        if self.initial:
            planned = np.take(self._initial, states.cohorts, mode="clip")
            on_plan = ~final & ~states.dlts.any(axis=1) & (states.cohorts < len(self.initial))
            decisions.set(
                begun & on_plan,
                "initial",
                planned,
                lambda row: (
                    f"No DLT so far: the initial design gives cohort {states.cohorts[row] + 1} "
                    f"{self.dose_name(planned[row])}."
                ),
            )
        self._restrict(states, begun, decisions)

    def _restrict(self, states: States, begun: Array, decisions: Decisions) -> None:
        """Apply the floor and then the ceilings, so that the safer rule wins."""
        why, last = decisions.reasons_so_far(), states.last
        anchors = {
            "highest_tried": states.highest_tried,
            "lowest_tried": (states.patients > 0).argmax(axis=1),
            "last_cohort": np.where(last == NO_DOSE, states.highest_tried, last),
        }

        def step(anchor: str, dose: Array, side: str) -> Say:
            return lambda row: (
                f"No skipping: {self.dose_name(dose[row])} is one {side} {_ANCHORS[anchor]}. "
                f"{why(row)}"
            )

        if self.no_skipping_down != "off":
            floor = anchors[self.no_skipping_down] - 1
            known = begun & ((last != NO_DOSE) | (self.no_skipping_down == "lowest_tried"))
            known &= np.array(decisions.rules)[decisions.rule] != "initial"
            say = step(self.no_skipping_down, floor, "below")
            decisions.set(known & (decisions.dose < floor), "no_skipping_down", floor, say)
        if self.no_skipping != "off":
            ceiling = anchors[self.no_skipping] + 1
            decisions.cap(begun, "no_skipping", ceiling, step(self.no_skipping, ceiling, "above"))
        if self.coherence == "off":
            return
        if self.coherence == "dose":
            patients, dlts = states.at(last)
            toxic, seen = dlts > self.target * patients + 1e-9, "at that dose, above"
        else:
            patients, dlts = states.last_patients, states.last_dlts
            toxic, seen = dlts >= self.target * patients - 1e-9, "in the last cohort, at or above"
        decisions.cap(
            toxic & (last != NO_DOSE),
            "coherence",
            last,
            lambda row: (
                f"Coherence: stay at {self.dose_name(last[row])}, with {plural(dlts[row], 'DLT')} "
                f"among {patients[row]} {seen} the target. {why(row)}"
            ),
        )

    @property
    def timed(self) -> bool:
        return self.weights != "none"

    def follows(self, patient: Patient) -> bool:
        return self.timed and 0 < (patient.followup_days or 0) < (self.window_days or 0)

    def weigh(self, data: Outcomes) -> Outcomes:
        if self.weights == "none" or self.window_days is None:
            return data
        timed = any(patient.followup_days is not None for patient in data.patients)
        followed = [p for p in data.patients if p.status == "pending" and self.follows(p)]
        dlts = [p for p in data.patients if p.status == "DLT"]
        if self.weights == "linear" or not followed:
            dlts = []
        untimed = [
            p.name for p in data.patients if p.status == "no DLT" and p.followup_days is None
        ]
        if timed and untimed:
            raise InputError(f"followup_days is blank for patient {listed(untimed)}; fill it in")
        for patient in dlts:
            if patient.followup_days is None or patient.followup_days > self.window_days:
                raise InputError(
                    f"patient {patient.name} had a DLT: adaptive weights need its day as their "
                    f"followup_days, from 0 to {self.window_days:g}"
                )
        days, onsets = (np.array([[p.followup_days for p in ps]], float) for ps in (followed, dlts))
        weights = dict(
            zip(followed, followup_weights(days, onsets, self.window_days)[0], strict=True)
        )
        return data.only(
            replace(p, weight=float(weights[p])) if p in weights else p for p in data.patients
        )

    def _describe(self) -> list[str]:
        sentences = [
            f"The continual reassessment method gives each cohort of {self.cohort_size} the dose "
            f"whose {_ESTIMATES[self.estimate]} DLT rate is nearest the target.",
        ]
        if self.initial:
            sentences.append(
                f"Until the first DLT, the cohorts instead get {listed(self.initial, 100)} in turn."
            )
        if self.no_skipping != "off":
            sentences.append(f"A dose is at most one above {_ANCHORS[self.no_skipping]}.")
        if self.no_skipping_down != "off":
            sentences.append(f"A dose is at most one below {_ANCHORS[self.no_skipping_down]}.")
        if self.coherence != "off":
            where = {"dose": "at the last dose is", "cohort": "in the last cohort is at or"}
            sentences.append(
                f"There is no escalation while the share with a DLT {where[self.coherence]} above "
                "the target."
            )
        if self.weights != "none":
            sentences.append(
                f"Patients still being watched enter the model with {self.weights} weights "
                "(TITE-CRM)."
            )
        return sentences
