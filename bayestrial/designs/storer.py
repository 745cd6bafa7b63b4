"""Storer's two-stage design: single patients to find the range, then cohorts up and down."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from bayestrial.designs.base import Design, Fitted
from bayestrial.designs.history import Cohort
from bayestrial.designs.states import NO_DOSE, Branches, Decisions, States, highest
from bayestrial.models.dose import AnyDoseModel
from bayestrial.numerics import Array, nearest
from bayestrial.spec import Patients
from bayestrial.text import plural

RISING, FALLING, SECOND = range(3)


class Storer(Design):
    """The memory is the stage that the next patient is in; the patients and DLTs of the latest
    second-stage cohort; the second stage's total; and the dose that was advised for that cohort.
    """

    design: Literal["storer"] = "storer"
    model: AnyDoseModel
    cohort_size: int = Field(4, ge=2, le=100)
    second_stage_patients: Patients
    close_cohort_early: bool = False
    first_dlt: Literal["single_patients", "second_stage"] = "single_patients"
    below_lowest: Literal["stop", "stay"] = "stop"

    own_cohorts: ClassVar[bool] = True

    @property
    def most_patients(self) -> int:
        return self.max_patients or len(self.doses) + self.second_stage_patients + self.cohort_size

    def first_memory(self) -> list[int]:
        return [RISING, 0, 0, 0, 0]

    def lasting(self, states: States) -> Array:
        return states.memory[:, [0, 3]]

    def progress(self, states: States) -> dict[str, int]:
        stage, _, _, total, _ = states.memory[0]
        return {"stage": 2 if stage == SECOND else 1, "second_stage_treated": int(total)}

    def _is_open(self, states: States) -> Array:
        _, filled, dlts, total, _ = states.memory.T
        unfilled = (filled > 0) & (filled < self.cohort_size)
        if self.close_cohort_early:
            return unfilled & (dlts < 2) & (total < self.second_stage_patients)
        return unfilled

    def is_full(self, before: States, cohort: Cohort) -> bool:
        # After a second DLT, more patients at the same dose were already enrolled in that cohort,
        # unless the design stays at that dose.
        stays = self.close_cohort_early and self.below_lowest == "stay" and cohort.position == 0
        single = before.memory[0, 0] != SECOND
        return single or (stays and cohort.dlts >= 2) or super().is_full(before, cohort)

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
        return np.column_stack(columns).astype(before.memory.dtype)

    def branches(self, places: int, dlts_so_far: int = 0) -> Branches:
        whole = super().branches(places)
        if not self.close_cohort_early:
            return whole
        closing = 2 - dlts_so_far  # the cohort ends with the patient who has its second DLT
        sizes = np.arange(closing, places + 1)
        early = Branches(
            sizes, np.full(len(sizes), closing), (closing - 1) * np.log(np.maximum(sizes - 1, 1))
        )
        return Branches(
            *(np.concatenate([a[:closing], b[::-1]]) for a, b in zip(whole, early, strict=True))
        )

    def choose(self, states: States, final: Array, fit: Fitted, decisions: Decisions) -> None:
        stage, filled, dlts, total, _ = states.memory.T
        last, is_open, step = states.last, self._is_open(states), self._step(states)
        dose, ordered = np.clip(step, 0, self.top), last != NO_DOSE
        filling = is_open & (dose == last)

        def seen(row: int) -> str:
            at = self.dose_name(last[row])
            if filled[row]:
                return f"{plural(dlts[row], 'DLT')} among {filled[row]} in the cohort at {at}"
            return f"{'a' if states.last_dlts[row] else 'no'} DLT at {at} in stage 1"

        def say(row: int) -> str:
            if filling[row]:
                return f"Fill the cohort: so far {seen(row)}."
            if is_open[row]:
                return (
                    f"Go back: the cohort at {self.dose_name(last[row])} is above the advised dose."
                )
            verb = ("Go down", "Stay", "Go up")[dose[row] - last[row] + 1]
            notes = [
                " It is the top dose." * bool(dose[row] == last[row] == self.top and not dlts[row]),
                " It is the lowest dose." * bool(step[row] < 0),
                " Stage 2 begins." * bool(stage[row] == SECOND and not total[row]),
            ]
            return f"{verb}: {seen(row)}.{''.join(notes)}"

        for rule, where in (
            ("escalate", dose > last),
            ("stay", dose == last),
            ("de_escalate", dose < last),
        ):
            decisions.set(ordered & where, rule, dose, say)
        places = self.cohort_size - filling * filled
        if self.close_cohort_early:
            places = np.minimum(places, self.second_stage_patients - total)
        decisions.places = np.where(stage == SECOND, places, 1)
        decisions.dlts_so_far = filling * dlts

        complete = ordered & ~is_open & (total >= self.second_stage_patients)
        unsafe = ordered & (step < 0) & (self.below_lowest == "stop")
        self._select(states, (final | complete) & ~unsafe, decisions)
        why = decisions.reasons_so_far()
        decisions.set(
            complete,
            "second_stage_patients",
            decisions.dose,
            lambda row: f"Stop: stage 2 has its {total[row]} patients. {why(row)}",
            end=True,
        )
        decisions.set(
            unsafe,
            "below_lowest",
            NO_DOSE,
            lambda row: f"Stop: {seen(row)}, and there is no lower dose.",
            end=True,
        )

    def _select(self, states: States, where: Array, decisions: Decisions) -> None:
        tally, rates = states.tally(with_uncounted=True), np.zeros(states.patients.shape)
        rates[where] = self.model.estimates(self.doses, tally[where]).mean
        tried = highest(tally.patients > 0)
        best = np.minimum(nearest(rates, self.target), np.where(tried == NO_DOSE, self.top, tried))
        decisions.set(
            where,
            "selection",
            best,
            lambda row: (
                f"Up to the highest dose tried, {self.dose_name(best[row])} has the posterior "
                "mean DLT "
                f"rate, {rates[row, best[row]]:.3f}, nearest the target {self.target:g}."
            ),
        )

    def _describe(self) -> list[str]:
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
