"""Limits on how far the dose may move from those already given."""

from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.numerics import Array, exceeds, reaches
from bayestrial.rules.base import DoseRule
from bayestrial.spec import Positive
from bayestrial.text import plural

ANCHORS = {
    "highest_tried": "the highest dose tried",
    "lowest_tried": "the lowest dose tried",
    "last_cohort": "the last cohort's dose",
}


def check_amounts(design: Setting) -> None:
    """Refuse doses of which a fraction means nothing."""
    amounts = design.space.amounts
    if amounts is None or amounts[0].max() <= 0:
        raise ValueError("a cap on the increase needs doses that are amounts above 0")


def within_increase(design: Setting, increase: float | Array) -> Array:
    """`[i, j]` is whether no drug rises from dose i to dose j by more than dose i's `increase`."""
    amounts = design.space.amounts
    assert amounts is not None
    most = np.where(amounts > 0, amounts, np.inf) * (1 + np.reshape(increase, (-1, 1)))
    return (amounts[None] <= most[:, None] * (1 + 1e-12)).all(axis=2)


class StepLimit(DoseRule):
    """A limit on the step up. A subclass supplies `reach` and its `reason`."""

    above: Literal["highest_tried", "last_cohort"] = "highest_tried"

    reason: ClassVar[str]

    @abstractmethod
    def reach(self, design: Setting) -> Array:
        """`[i, j]` is whether dose j may follow dose i."""

    def anchor(self, states: States) -> Array:
        """The dose that the step is taken from."""
        if self.above == "highest_tried":
            return states.highest_tried
        return np.where(states.last == NO_DOSE, states.highest_tried, states.last)

    def allowed(self, design: Setting, states: States) -> Array:
        return self.reached(design, states, self.reach(design))

    def reached(self, design: Setting, states: States, reach: Array) -> Array:
        """The doses that `reach` allows next, as (trial, dose)."""
        if design.space.drugs and self.above == "highest_tried":  # a grid has no one highest
            return ((states.patients > 0) @ reach) | (states.treated == 0)[:, None]
        return np.vstack([reach, np.ones(len(reach), bool)]).take(self.anchor(states), axis=0)

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        allowed, anchor = self.allowed(design, states), self.anchor(states)
        decisions.restrict(
            where, self.rule, allowed, self.reason, anchor=anchor, base=ANCHORS[self.above]
        )

    def cautions(self, design: Setting) -> list[str]:
        reach = self.reach(design)
        reached = np.arange(len(reach)) == design.first_position
        for _ in reach:
            reached = reached | (reached @ reach)
        if reached.all():
            return []
        first, others = int(reached.argmin()), int((~reached).sum()) - 1
        more = f", and nor can {plural(others, 'other dose')}" * bool(others)
        return [
            f"The design can never reach {design.dose_name(first)}{more}: the step to it is larger "
            "than the limit on escalation. Add a dose in between, or raise the limit."
        ]


class NoSkipping(StepLimit):
    """Go up by one dose at a time.

    Parameters
    ----------
    above
        The step is taken from the `"highest_tried"` dose or from the `"last_cohort"`'s.
    """

    rule: Literal["no_skipping"] = "no_skipping"

    reason: ClassVar[str] = "No skipping: {dose:dose} is one above {base}. {why}"

    def reach(self, design: Setting) -> Array:
        return design.space.steps <= 1

    def describe(self, design: Setting) -> str:
        return f"A dose is at most one above {ANCHORS[self.above]}."


class MaxStep(StepLimit):
    """Cap the step up, in doses and as a fraction of the dose.

    Parameters
    ----------
    doses
        The most doses to go up by. In a grid, the two drugs' steps are added.
    increase
        The most that the amount may rise by, as a fraction: 1 allows it to double.
    above
        The step is taken from the `"highest_tried"` dose or from the `"last_cohort"`'s.
    """

    rule: Literal["max_step"] = "max_step"
    doses: int | None = Field(default=None, ge=1)
    increase: Positive | None = None

    reason: ClassVar[str] = "The step from {anchor:dose} is capped at {dose:dose}. {why}"

    def check(self, design: Setting) -> None:
        if self.doses is None and self.increase is None:
            raise ValueError("the rule max_step needs doses, increase or both")
        if self.increase:
            check_amounts(design)

    def reach(self, design: Setting) -> Array:
        reach = design.space.steps <= (self.doses or np.inf)
        return reach if self.increase is None else reach & within_increase(design, self.increase)

    def describe(self, design: Setting) -> str:
        grid, base = bool(design.space.drugs), ANCHORS[self.above]
        base = "any combination tried" if grid and self.above == "highest_tried" else base
        steps = plural(self.doses or 0, "level" if grid else "dose") + " over both drugs" * grid
        most = [steps] if self.doses else []
        most += [f"{100 * self.increase:g}% of that dose"] if self.increase else []
        return f"A step up from {base} is at most {' and '.join(most)}."


class NoSkippingDown(DoseRule):
    """Go down by one dose at a time. Any limit on going up, and elimination, win over it.

    Parameters
    ----------
    below
        The step is taken from the `"lowest_tried"` dose or from the `"last_cohort"`'s.
    """

    rule: Literal["no_skipping_down"] = "no_skipping_down"
    below: Literal["lowest_tried", "last_cohort"] = "lowest_tried"

    lowers: ClassVar[bool] = False

    def check(self, design: Setting) -> None:
        if design.space.drugs:
            raise ValueError("no_skipping_down needs the doses of one drug")

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        lowest = self.below == "lowest_tried"
        floor = ((states.patients > 0).argmax(axis=1) if lowest else states.last) - 1
        skips = where & ~decisions.planned & (decisions.dose != NO_DOSE) & (decisions.dose < floor)
        text = "No skipping: {dose:dose} is one below {base}. {why}"
        decisions.set(skips, self.rule, floor, text, base=ANCHORS[self.below])

    def describe(self, design: Setting) -> str:
        return f"A dose is at most one below {ANCHORS[self.below]}."


class Coherence(DoseRule):
    """Do not go up straight after too many DLTs.

    Parameters
    ----------
    by
        With `"dose"`, the proportion with a DLT at the last dose must not be above the target.
        With `"cohort"`, the proportion in the last cohort must be below it.
    """

    rule: Literal["coherence"] = "coherence"
    by: Literal["dose", "cohort"] = "dose"

    def _seen(self, states: States) -> tuple[Array, Array]:
        return (
            states.at(states.last)
            if self.by == "dose"
            else (states.last_patients, states.last_dlts)
        )

    def allowed(self, design: Setting, states: States) -> Array:
        patients, dlts = self._seen(states)
        toxic = (exceeds if self.by == "dose" else reaches)(dlts, design.target * patients)
        not_up = np.vstack([design.space.steps == 0, np.ones(len(design.doses), bool)])
        return not_up.take(np.where(toxic, states.last, NO_DOSE), axis=0)

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        patients, dlts = self._seen(states)
        decisions.restrict(
            where,
            self.rule,
            self.allowed(design, states),
            "The rule of coherence allows no dose above {last:dose}, since {dlts:#DLT} among "
            "{patients:#patient} {seen} the target. {why}",
            last=states.last,
            patients=patients,
            dlts=dlts,
            seen="at that dose is above"
            if self.by == "dose"
            else "in the last cohort is at or above",
        )

    def describe(self, design: Setting) -> str:
        where = "at the last dose is" if self.by == "dose" else "in the last cohort is at or"
        return f"There is no escalation while the proportion with a DLT {where} above the target."
