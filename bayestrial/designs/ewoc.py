"""Escalation with overdose control."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.designs.base import Design, Fitted
from bayestrial.designs.states import NO_DOSE, Decisions, States, highest
from bayestrial.models.dose import AnyDoseModel, Tail
from bayestrial.numerics import Array
from bayestrial.spec import Positive, Probability
from bayestrial.text import chance, plural


class EWOC(Design):
    """The highest dose at which P(DLT rate > `overdose_limit`) is at most `feasibility`.

    From the highest dose tried it goes up by at most `max_step` doses, and by at most the
    fraction `max_increase` of that dose.
    """

    design: Literal["ewoc"] = "ewoc"
    model: AnyDoseModel
    overdose_limit: Probability | None = None
    feasibility: Probability = 0.25
    max_step: int = Field(1, ge=1)
    max_increase: Positive | None = None

    steered_by_model: ClassVar[bool] = True

    @model_validator(mode="after")
    def _amounts(self) -> Self:
        lowest = self.doses[0]
        if self.max_increase and (isinstance(lowest, str) or lowest <= 0):
            raise ValueError("max_increase needs doses that are amounts above 0; use max_step")
        return self

    @property
    def _limit(self) -> float:
        return self.overdose_limit or (self.target_interval or [self.target])[-1]

    def _tails(self) -> tuple[Tail, ...]:
        return (*(Tail(k, self._limit) for k in range(len(self.doses))), *super()._tails())

    def _reach(self) -> Array:
        """The highest dose that may follow each highest dose tried."""
        reach = np.arange(len(self.doses)) + self.max_step
        if self.max_increase is None:
            return reach
        most = np.array(self.doses) * (1 + self.max_increase) * (1 + 1e-12)
        return np.minimum(reach, np.searchsorted(self.doses, most, side="right") - 1)

    def choose(self, states: States, final: Array, fit: Fitted, decisions: Decisions) -> None:
        overdose = fit().above[:, : len(self.doses)]
        best, tried = highest(overdose <= self.feasibility), states.highest_tried
        begun = tried != NO_DOSE

        def risk(row: int, dose: int) -> str:
            figure = chance(overdose[row, dose], self.feasibility)
            return f"{self._tail_name(Tail(dose, self._limit))} = {figure}"

        def by_model(row: int) -> str:
            return (
                f"The highest dose within overdose control is {self.dose_name(best[row])}: "
                f"{risk(row, best[row])}, at most {self.feasibility:g}."
            )

        decisions.set(begun | final, "model", best, by_model)
        reach = self._reach()[tried]
        decisions.cap(
            begun,
            "max_step",
            reach,
            lambda row: (
                f"The step from {self.dose_name(tried[row])} is capped at "
                f"{self.dose_name(reach[row])}. " + by_model(row)
            ),
        )
        decisions.cap(
            begun & final,
            "model",
            tried,
            lambda row: f"The highest dose tried is {self.dose_name(tried[row])}. {by_model(row)}",
        )
        decisions.set(
            (begun | final) & (best == NO_DOSE),
            "overdose",
            NO_DOSE,
            lambda row: f"Stop: {risk(row, 0)}, above {self.feasibility:g}.",
            end=True,
        )

    def _describe(self) -> list[str]:
        share = f" and {self.max_increase:.0%} of that dose" if self.max_increase else ""
        return [
            f"Each cohort of {self.cohort_size} gets the highest dose at which P(DLT rate > "
            f"{self._limit:g}) is at most {self.feasibility:g} (escalation with overdose control). "
            "If there is none, the trial stops with no dose.",
            f"A step up from the highest dose tried is at most {plural(self.max_step, 'dose')}"
            f"{share}. The MTD is the highest dose tried that is within overdose control.",
        ]
