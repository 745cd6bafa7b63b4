"""Accelerated titration: single patients until the first DLT."""

from typing import ClassVar, Literal

import numpy as np

from bayestrial.data.spaces import OneDose
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.numerics import Array
from bayestrial.rules.base import DoseRule

_UP = "Titration: no patient has had a DLT, so go up one dose, to {dose:dose}."
_FILL = (
    "Titration has ended with {dlts:#DLT} among {patients:#patient} at {dose:dose}, so that dose "
    "is brought up to {design.cohort_size} patients."
)


class Titration(DoseRule):
    """Accelerated titration: treat one patient at each dose, going up, until the first DLT.

    The titration also ends at the top dose. In a design whose model sets the dose, the rule never
    gives a dose above the model's, so overdose control still holds.

    Parameters
    ----------
    until
        The highest dose that is given to a single patient; by default the top dose.
    fill
        When the titration ends with a DLT or at the top dose, first bring that dose up to
        `cohort_size` patients. Otherwise the design takes over at once.
    """

    rule: Literal["titration"] = "titration"
    until: OneDose | None = None
    fill: bool = True

    lowers: ClassVar[bool] = False
    sets_size: ClassVar[bool] = True

    def check(self, design: Setting) -> None:
        if design.space.drugs:
            raise ValueError("titration needs the doses of one drug")
        if self._limit(design) < design.first_position:
            raise ValueError("titration: until is below the starting dose")

    def _limit(self, design: Setting) -> int:
        return design.top if self.until is None else design.position(self.until, "until")

    def _phases(self, design: Setting, states: States) -> tuple[Array, Array]:
        """The trials that are titrating, and those that are filling the dose where that ended."""
        reached, (patients, dlts) = states.highest_tried, states.at(states.highest_tried)
        early = (states.dlts.sum(axis=1) == dlts) & (reached <= self._limit(design))
        over = (dlts > 0) | (reached == design.top)
        short = states.patients.max(axis=1) < design.cohort_size
        return early & ~over, early & over & short & (patients > 0) & self.fill

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        titrating, filling = self._phases(design, states)
        last, (patients, dlts) = states.last, states.at(states.last)
        where = where & (patients > 0) & (last == states.highest_tried)
        where &= ~decisions.final & ~decisions.planned & ~decisions.waits
        dose = last + titrating
        if design.steered_by_model:
            where &= dose <= decisions.dose
        decisions.set(where & titrating, self.rule, dose, _UP)
        seen = {"patients": patients, "dlts": dlts}
        decisions.set(where & filling & (dlts < 2), self.rule, dose, _FILL, **seen)

    def size(self, design: Setting, states: States, dose: Array, usual: Array) -> Array:
        titrating, filling = self._phases(design, states)
        rest = design.cohort_size - states.at(dose)[0]
        usual = np.where(filling & (dose == states.highest_tried), rest, usual)
        return np.where(titrating & (dose <= self._limit(design)), 1, usual)

    def describe(self, design: Setting) -> str:
        limit = design.dose_name(self._limit(design))
        model = " but never above the model's choice" * design.steered_by_model
        fill = (
            " If it ends with a DLT or at the top dose, that dose is first brought up to "
            f"{design.cohort_size} patients"
            f"{', unless the model calls for a lower one' * design.steered_by_model}."
        )
        return (
            "The trial begins with an accelerated titration: until the first DLT, single patients "
            f"are treated, each one dose higher{model}, up to {limit}.{fill * self.fill}"
        )
