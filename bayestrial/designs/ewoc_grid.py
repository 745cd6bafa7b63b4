"""Overdose control on a grid of two drugs' doses."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from bayestrial.data.spaces import NO_DOSE, is_grid
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice
from bayestrial.designs.choosing import best_of
from bayestrial.designs.ewoc import EWOC
from bayestrial.models.dose import Tail
from bayestrial.numerics import Array, pick
from bayestrial.rules.choosing import chances_outside, interval_tails
from bayestrial.text import percent

TIE = 0.002  # means this close are a tie, so that numerical error never picks between equals

_RISK = (
    "the probability that the DLT rate at {at:dose} exceeds {design.limit:percent} is "
    "{risk:chance{design.feasibility}}"
)
_BEST = (
    "Of the combinations {among} and within overdose control, {dose:dose} has the highest "
    "posterior mean DLT rate, {mean:.1%}, and "
    + _RISK
    + ", within the limit of {design.feasibility:percent}.{tie}"
)
_TIE = " It ties with {other:dose}, and a tie goes to less of the first drug."
_NONE = (
    "Enrolment stops because no combination {among} is within overdose control. Even at the "
    "safest, " + _RISK + ", above the limit of {design.feasibility:percent}."
)
_START = "The trial starts at {dose:dose}, and " + _RISK + ". {control}"
_CONTROL = (
    "That is not within overdose control, but it rests on the prior alone, which never overrules "
    "the starting dose. Check the prior, or add the data on each drug alone.",
    "That is within overdose control.",
)


class TwoDrugEWOC(EWOC):
    """Overdose control for two drugs, in which the highest dose is the most toxic by estimate.

    `EWOC` gives this class whenever `doses` names two drugs, and it takes the same keys. Its
    `max_step` adds the two drugs' steps, from any combination that has been tried. See
    `TwoDrugCurve` for an example.
    """

    takes_grid: ClassVar[bool] = True

    @classmethod
    def suits(cls, keys: Mapping[str, Any]) -> bool:
        """Whether these keys are for two drugs."""
        return is_grid(keys.get("doses"))

    @model_validator(mode="after")
    def _has_two_drugs(self) -> Self:
        if not self.space.drugs:
            raise ValueError("doses: give a list for each of two drugs, or use EWOC for one")
        return self

    @property
    def monotone(self) -> bool:
        return False

    def choose(self, states: States, decisions: Decisions) -> None:
        begun, start = (states.treated > 0) | decisions.final, self.first_position
        candidates = self.allowed(states) & (begun[:, None] | self.space.at_or_above[:, start])
        informed = begun | bool(states.unlisted)
        self._give(states, decisions, informed, candidates, "within reach")
        safe, risk = (
            super().admissible(states, decisions)[:, start],
            decisions.p_above(self.limit)[:, start],
        )
        starts, control = ~begun & (safe | ~informed), Choice(safe, *_CONTROL)
        decisions.set(starts, "start", start, _START, at=start, risk=risk, control=control)

    def admissible(self, states: States, decisions: Decisions) -> Array:
        """A rule that selects the MTD keeps to the combinations tried, if any is safe enough."""
        safe = super().admissible(states, decisions)
        tried = safe & (states.patients > 0)
        return np.where((decisions.final & tried.any(axis=1))[:, None], tried, safe)

    def select(self, states: States, decisions: Decisions, where: Array) -> None:
        tried = (states.patients > 0) & states.open
        self._give(
            states,
            decisions,
            where & tried.any(axis=1) & ~pick(tried, decisions.dose),
            tried,
            "tried",
        )

    def _give(
        self, states: States, decisions: Decisions, where: Array, candidates: Array, among: str
    ) -> None:
        mean, risk = decisions.estimates.mean, decisions.p_above(self.limit)
        safe = candidates & super().admissible(states, decisions)
        most = mean.max(axis=1, keepdims=True, where=safe, initial=0)
        best, other = best_of(np.minimum(mean, most - TIE), safe)
        at = np.where(best == NO_DOSE, best_of(-risk, candidates)[0], best)
        found: dict[str, Any] = {"at": at, "risk": pick(risk, at), "among": among}
        tie = Choice(other != NO_DOSE, "", _TIE)
        decisions.set(
            where, "model", best, _BEST, mean=pick(mean, at), other=other, tie=tie, **found
        )
        decisions.abandon(where & (best == NO_DOSE), "overdose", _NONE, **found)

    def tails(self) -> list[Tail]:
        return [*super().tails(), *interval_tails(self, self.interval)]

    def figures(self, states: States, decisions: Decisions) -> dict[str, Array]:
        below, above = chances_outside(decisions, self.interval)
        return {
            "p_underdose": below,
            "p_target": np.maximum(1 - below - above, 0),
            "p_overdose": above,
            "within_control": super().admissible(states, decisions),
        }

    def figure_labels(self) -> dict[str, str]:
        low, high = self.interval
        return {
            "p_underdose": f"P(rate < {low:g})",
            "p_target": f"P({low:g} to {high:g})",
            "p_overdose": f"P(rate > {high:g})",
            "within_control": f"P(rate > {self.limit:g}) at most {self.feasibility:g}",
        }

    def method(self) -> list[str]:
        return [
            f"A combination is within overdose control if the probability that its DLT rate "
            f"exceeds {percent(self.limit)} is at most "
            f"{percent(self.feasibility)}. Of those that the limit on a step allows, each cohort "
            f"of {self.cohort_size} gets the one with the highest posterior mean DLT rate. Means "
            f"within {100 * TIE:g} percentage points are a tie, which goes to less of the first "
            "drug. If there is none, the trial stops with no dose.",
            "Patients who had one drug alone inform the model. If there are any, the first "
            "cohort's "
            "combination must be within overdose control too.",
            "The MTD is chosen in the same way, from the combinations that were tried.",
        ]
