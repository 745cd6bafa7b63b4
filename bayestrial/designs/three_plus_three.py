"""The 3+3 design."""

from typing import ClassVar, Literal

import numpy as np

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice, Words
from bayestrial.designs.base import Design
from bayestrial.numerics import Array, highest, pick
from bayestrial.rules.base import DoseRule
from bayestrial.rules.elimination import Elimination
from bayestrial.spec import Probability


class _TwoInSix(Elimination):
    def too_toxic(self, design: Setting, patients: Array, dlts: Array) -> Array:
        return (dlts >= 2) & (6 * dlts > patients)

    def why_closed(self, design: Setting) -> str:
        return "two or more patients there had a DLT"

    def describe(self, design: Setting) -> str:
        return "A dose with two DLTs among up to six patients is too toxic, and is not given again."


class ThreePlusThree(Design):
    """The 3+3 design: go up after no DLT in three patients or one in six.

    The MTD is the dose below one with two DLTs. It takes the keys of `Design`, and these.

    Parameters
    ----------
    target
        It sets no dose, and defines the true MTD in operating characteristics.
    model
        It serves the estimates, `fit` and any stop rules. By default each dose has its own rate.
    six_at_mtd
        Select a dose only once six patients have had it.
    """

    design: Literal["3+3"] = "3+3"
    target: Probability = 0.25
    cohort_size: Literal[3] = 3
    six_at_mtd: bool = False

    own_cohorts: ClassVar[bool] = True
    endings: ClassVar[dict[str, str]] = {"mtd_found": "MTD found", "top_dose": "top dose cleared"}

    @property
    def most_patients(self) -> int:
        return self.max_patients or 6 * len(self.doses)

    def own_rules(self) -> list[DoseRule]:
        return [_TwoInSix.shared()]

    def planned_size(self, states: States, dose: Array, usual: Array | None = None) -> Array:
        if usual is None and any(rule.sets_size for rule in self.rules):
            usual = 3 - states.at(dose)[0] % 3  # a titration leaves doses to be filled
        return super().planned_size(states, dose, usual)

    def _cleared(self, states: States) -> Array:
        return ((states.patients >= 3) & (states.dlts == 0)) | (states.patients >= 6)

    def _best(self, states: States) -> Array:
        enough = self._cleared(states) & (states.patients >= 6 * self.six_at_mtd)
        return highest(enough & states.open)

    def lasting(self, states: States) -> Array:
        return states.memory

    def relevant(self, states: States) -> Array | None:
        if self.stop or self.rules:
            return None
        return states.open & (np.arange(len(self.doses)) >= self._best(states)[:, None])

    def choose(self, states: States, decisions: Decisions) -> None:
        ceiling, begun = highest(states.open), states.treated > 0
        last = np.where(states.last == NO_DOSE, states.highest_tried, states.last)
        dose, best = np.minimum(last, ceiling), self._best(states)
        passed = begun & pick(self._cleared(states), dose)

        def seen(at: Array) -> Words:
            patients, dlts = states.at(np.minimum(at, self.top))
            return Words(
                "{dlts:#DLT} among {n:#patient} at {at:dose}", dlts=dlts, n=patients, at=at
            )

        words = {
            "seen": seen(dose),
            "above": seen(ceiling + 1),
            "limit": Choice(
                ceiling == self.top,
                "The dose above is too toxic, with {above}.",
                "It is the top dose.",
            ),
            "more": Choice((dose < last) | passed, "", " {limit}"),
        }
        stay = "More patients are needed at {dose:dose}, after {seen}.{more}"
        decisions.set(begun & (dose == last), "stay", dose, stay, **words)
        decisions.set(dose < last, "de_escalate", dose, stay, **words)
        decisions.set(
            passed & (dose < ceiling),
            "escalate",
            dose + 1,
            "The dose goes up, after {seen}.",
            **words,
        )
        decisions.places = 3 - states.at(decisions.dose)[0] % 3

        none = f"No dose has been cleared{' with six patients' * self.six_at_mtd}."
        found = Choice(best == NO_DOSE, "The highest dose cleared has {seen}.", none)
        decisions.set(decisions.final, "selection", best, "{found}", found=found, seen=seen(best))
        done = passed & (dose == ceiling) & (dose == best)
        for rule, where in (("top_dose", dose == self.top), ("mtd_found", dose < self.top)):
            decisions.end(
                done & where, rule, dose, "Dose finding ends after {seen}. {limit}", **words
            )
        text = "Enrolment stops because the lowest dose is too toxic, with {above}."
        decisions.abandon(ceiling == NO_DOSE, "eliminated", text, 0, **words)

    def method(self) -> list[str]:
        return [
            "The 3+3 design treats three patients at a dose. After no DLT it goes up one dose. "
            "After one it treats three more, and goes up if none of them has a DLT. The MTD is the "
            f"highest dose cleared{', once six have had it' * self.six_at_mtd}."
        ]
