"""Storer's two-stage design: single patients to find the range, then cohorts up and down."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial import limits
from bayestrial.data.spaces import NO_DOSE, toxicity_counts
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import Branches, States
from bayestrial.decisions.words import Choice
from bayestrial.designs.base import Design
from bayestrial.numerics import Array, highest, nearest, pick
from bayestrial.spec import Patients

RISING, FALLING, SECOND = range(3)

_STEPS = {
    1: ("escalate", "goes up"),
    0: ("stay", "stays the same"),
    -1: ("de_escalate", "goes down"),
}
_SEEN = (
    "no DLT at {last:dose} in stage 1",
    "a DLT at {last:dose} in stage 1",
    "{dlts:#DLT} among {filled:#patient} in the cohort at {last:dose}",
)
_MOVE = (
    "The dose {verb}, after {seen}.{edge}{begins}",
    "The dose goes back down, because the cohort at {last:dose} is above the advised dose.",
    "The cohort is not yet full. So far it has had {dlts:#DLT} among {filled:#patient}.",
)
_SELECTED = (
    "Of the doses up to the highest tried, {dose:dose} is nearest the target of "
    "{design.target:percent}, with a posterior mean DLT rate of {rate:.1%}."
)


class Storer(Design):
    """Storer's two-stage design: single patients to find the range, then cohorts up and down.

    It takes the keys of `Design`, and these. The model selects the MTD, and sets no other dose.

    Parameters
    ----------
    second_stage_patients
        The trial ends when the second stage has this many patients.
    close_cohort_early
        A cohort closes at its second DLT, and the last one is cut to fit.
    first_dlt
        If the first patient has a DLT, go down by `"single_patients"` until one has none, or begin
        the `"second_stage"`.
    below_lowest
        When a step down from the lowest dose is due, `"stop"` with no dose or `"stay"` there.
    """

    cites = ("Storer (1989). Biometrics 45, 925. The two-stage design",)

    design: Literal["storer"] = "storer"
    cohort_size: int = Field(default=4, ge=2, le=100)
    second_stage_patients: Patients
    close_cohort_early: bool = False
    first_dlt: Literal["single_patients", "second_stage"] = "single_patients"
    below_lowest: Literal["stop", "stay"] = "stop"

    own_cohorts: ClassVar[bool] = True
    needs_curve: ClassVar[bool] = True
    endings: ClassVar[dict[str, str]] = {
        "below_lowest": "below the lowest dose",
        "second_stage_patients": "stage 2 complete",
    }

    @model_validator(mode="after")
    def _keeps_its_stages(self) -> Self:
        if any(rule.sets_size for rule in self.rules):
            raise ValueError(
                "Storer's design has its own titration and cohort sizes; remove the rule"
            )
        return self

    @property
    def monotone(self) -> bool:
        return True

    @property
    def most_patients(self) -> int:
        return self.max_patients or len(self.doses) + self.second_stage_patients + self.cohort_size

    def unbounded(self) -> Self:
        return self.replace(max_patients=None, second_stage_patients=limits.PATIENTS)

    def first_memory(self) -> list[int]:
        # The stage that the next patient is in; the patients and DLTs of the latest second-stage
        # cohort; the second stage's total; and the dose that was advised for that cohort.
        return [RISING, 0, 0, 0, 0]

    def carried(self, memory: Array, positions: Array) -> Array:
        return np.column_stack([memory[:, :4], positions[memory[:, 4]]]).astype(memory.dtype)

    def takes_extra(self, dlts: int) -> bool:
        return dlts < 2

    def lasting(self, states: States) -> Array:
        return states.memory[:, [0, 3]]

    def progress(self, states: States) -> dict[str, object]:
        stage, _, _, total, _ = states.memory[0]
        return {"stage": 2 if stage == SECOND else 1, "second_stage_treated": int(total)}

    def _is_open(self, states: States) -> Array:
        _, filled, dlts, total, _ = states.memory.T
        unfilled = (filled > 0) & (filled < self.cohort_size)
        if self.close_cohort_early:
            return unfilled & (dlts < 2) & (total < self.second_stage_patients)
        return unfilled

    def is_full(self, before: States, position: int, patients: int, dlts: int) -> bool:
        # After a second DLT, more patients at the same dose were already enrolled in that cohort,
        # unless the design stays at that dose.
        stays = self.close_cohort_early and self.below_lowest == "stay" and position == 0
        single = before.memory[0, 0] != SECOND
        return single or (stays and dlts >= 2) or patients >= self.cohort_size

    def _step(self, states: States) -> Array:
        """The dose that the rules call for, which may be one past either end."""
        stage, filled, dlts, _, advised = states.memory.T
        first_stage = np.where(states.last_dlts > 0, -1, stage == RISING)
        moved = states.last + np.where(filled > 0, 1 - np.minimum(dlts, 2), first_stage)
        # A cohort begun above the advised dose is not filled up there.
        moved = np.where(self._is_open(states), np.minimum(states.last, advised), moved)
        return np.where(states.treated > 0, moved, self.first_position)

    def remember(self, before: States, after: States) -> Array:
        stage, filled, dlts, total, advised = before.memory.T
        second, toxic = stage == SECOND, after.last_dlts > 0
        joins = self._is_open(before) & (after.last == before.last)
        searching = (stage == FALLING) | (
            (before.treated == 0) & (self.first_dlt == "single_patients")
        )
        falling = toxic & searching & (after.last > 0)
        rising = ~toxic & (stage == RISING) & (after.last < self.top)
        columns = [
            np.select([second, falling, rising], [SECOND, FALLING, RISING], SECOND),
            second * (joins * filled + after.last_patients),
            second * np.minimum(joins * dlts + after.last_dlts, 99),
            total + second * after.last_patients,
            np.where(joins, advised, np.clip(self._step(before), 0, self.top)),
        ]
        return np.column_stack(columns)

    def branches(self, places: int, dlts_so_far: int = 0) -> Branches:
        whole = super().branches(places)
        if not self.close_cohort_early:
            return whole
        closing = 2 - dlts_so_far  # the cohort ends with the patient who has its second DLT
        sizes = np.arange(closing, places + 1)
        early = Branches(
            toxicity_counts(sizes, closing), (closing - 1) * np.log(np.maximum(sizes - 1, 1))
        )
        return Branches(
            *(np.concatenate([a[:closing], b[::-1]]) for a, b in zip(whole, early, strict=True))
        )

    def choose(self, states: States, decisions: Decisions) -> None:
        stage, filled, dlts, total, _ = states.memory.T
        last, is_open, step = states.last, self._is_open(states), self._step(states)
        dose, ordered = np.clip(step, 0, self.top), last != NO_DOSE
        filling = is_open & (dose == last)
        at_top = (dose == last) & (last == self.top) & (dlts == 0)
        words = {
            "last": last,
            "filled": filled,
            "dlts": dlts,
            "seen": Choice(np.where(filled > 0, 2, states.last_dlts > 0), *_SEEN),
            "edge": Choice(
                at_top * 1 - (step < 0), "", " It is the top dose.", " It is the lowest dose."
            ),
            "begins": Choice((stage == SECOND) & (total == 0), "", " Stage 2 begins."),
            "move": Choice(is_open * 1 + filling, *_MOVE),
        }
        for sign, (rule, verb) in _STEPS.items():
            where = ordered & (np.sign(dose - last) == sign)
            decisions.set(where, rule, dose, "{move}", verb=verb, **words)
        places = self.cohort_size - filling * filled
        if self.close_cohort_early:
            places = np.minimum(places, self.second_stage_patients - total)
        decisions.places = np.where(stage == SECOND, places, 1)
        decisions.dlts_so_far = filling * dlts

        complete = ordered & ~is_open & (total >= self.second_stage_patients)
        unsafe = ordered & (step < 0) & (self.below_lowest == "stop")
        if (selecting := (decisions.final | complete) & ~unsafe).any():
            self._select(states, decisions, selecting)
        text = "Dose finding ends because stage 2 has its {total} patients. {why}"
        decisions.end(complete, "second_stage_patients", decisions.dose, text, total=total)
        text = "Enrolment stops after {seen}, since there is no lower dose."
        decisions.abandon(unsafe, "below_lowest", text, **words)

    def _select(self, states: States, decisions: Decisions, where: Array) -> None:
        rates = decisions.final_estimates(where).mean
        tried = highest(states.tally(with_uncounted=True).patients > 0)
        best = np.minimum(nearest(rates, self.target), np.where(tried == NO_DOSE, self.top, tried))
        decisions.set(where, "selection", best, _SELECTED, rate=pick(rates, best))

    def method(self) -> list[str]:
        search = (
            " If the first patient has a DLT, single patients go down until one has none, and "
            "stage 2 begins at that dose."
        )
        early = " A cohort closes at its second DLT." * self.close_cohort_early
        lowest = {"stop": "stops the trial with no dose", "stay": "stays at that dose"}
        return [
            "Stage 1 of Storer's design treats single patients, each one dose higher, until a DLT. "
            "Stage 2 begins one dose lower, or at the top dose if that is cleared."
            + search
            * (self.first_dlt == "single_patients"),
            f"Stage 2 treats cohorts of {self.cohort_size}: up one dose after no DLT, the same "
            f"dose after one, and down one after two or more.{early} A step down from the lowest "
            f"dose {lowest[self.below_lowest]}.",
            f"After {self.second_stage_patients} patients in stage 2, the MTD is the dose, up to "
            "the highest tried, whose posterior mean DLT rate is nearest the target.",
        ]
