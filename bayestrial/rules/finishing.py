"""Rules that end a trial once it has learnt enough, and select a dose."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from bayestrial.decisions.decisions import Decisions, Verdict
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Words
from bayestrial.models.dose import Tail
from bayestrial.numerics import Array, pick, reaches
from bayestrial.rules.base import StopRule
from bayestrial.rules.choosing import (
    ReadsTheInterval,
    chance_within,
    chances_outside,
    interval_tails,
)
from bayestrial.spec import Pair, Patients, Probability, Rate
from bayestrial.text import percent, plural

_AT_LEAST = "is {p:chance{certainty}}, which reaches the {certainty:percent} needed"


def _informed(design: Setting, states: States, dose: Array) -> Array:
    """Whether there is more than the prior to go on at `dose`."""
    known = states.patients - states.followed
    return (known.sum(axis=1) if design.model.has_curve else pick(known, dose)) > 0


class OnTarget(ReadsTheInterval, StopRule):
    """Stop when the recommended dose is likely to have a DLT rate in the `target_interval`.

    Parameters
    ----------
    certainty
        The rule fires when that probability is at least this.
    """

    when: Literal["on_target"] = "on_target"
    certainty: Probability

    ending: ClassVar[str] = "likely to be on target"

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        dose = decisions.dose
        chance = pick(chance_within(decisions, design.interval), dose)
        text = (
            "the probability that the DLT rate at {at:dose} is from {design.interval[0]:percent} "
            "to {design.interval[1]:percent} "
        )
        words = Words(text + _AT_LEAST, at=dose, p=chance, certainty=self.certainty)
        met = _informed(design, states, dose) & reaches(chance, self.certainty)
        return Verdict(met, words, chance)

    def condition(self, design: Setting) -> str:
        low, high = design.interval
        return (
            f"the probability that the DLT rate at the recommended dose is from {percent(low)} "
            f"to {percent(high)} is at least {percent(self.certainty)}"
        )


class PreciseEnough(StopRule):
    """Stop when the credible interval of the recommended dose's DLT rate lies within limits.

    The probability that `next` shows is the highest level at which the interval would do so.

    Parameters
    ----------
    within
        The lower and the upper limit.
    level
        The probability in the credible interval, which has equal tails.
    """

    when: Literal["precise_enough"] = "precise_enough"
    within: Pair[Rate]
    level: Probability = 0.9

    monotone: ClassVar[bool] = False

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.within[0] >= self.within[1]:
            raise ValueError("within must be a lower limit and then a higher one")
        return self

    @property
    def certainty(self) -> float:
        """The probability at which the rule fires."""
        return self.level

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        return interval_tails(design, self.within)

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        dose = decisions.dose
        tail = pick(np.maximum(*chances_outside(decisions, self.within)), dose)
        level = np.maximum(1 - 2 * tail, 0)
        met = _informed(design, states, dose) & reaches(level, self.level)
        return Verdict(met, Words(self._clause("{at:dose}"), at=dose), level)

    def standing(self, near: Mapping[str, Any]) -> str:
        return f"The highest level at which it does so is now {self.figure(near)}."

    def _clause(self, dose: str) -> str:
        return (
            f"the {percent(self.level)} equal-tailed credible interval of the DLT rate at {dose} "
            f"lies within {percent(self.within[0])} to {percent(self.within[1])}"
        )

    def condition(self, design: Setting) -> str:
        return self._clause("the recommended dose")


class TopDoseSafe(StopRule):
    """Stop when the top dose is recommended, and its DLT rate is likely to be low.

    Parameters
    ----------
    limit
        The DLT rate that is low enough; by default the target.
    certainty
        The rule fires when P(the DLT rate at the top dose is at most `limit`) is at least this.
    min_patients
        The rule waits until this many patients have completed the top dose.
    """

    when: Literal["top_dose_safe"] = "top_dose_safe"
    limit: Probability | None = None
    certainty: Probability
    min_patients: Patients = 1

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        return (Tail(design.top, self.limit or design.target),)

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        (tail,) = self.tails(design)
        chance = 1 - decisions.tails(tail)[:, 0]
        ready = (states.patients - states.followed)[:, design.top] >= self.min_patients
        met = ready & (decisions.dose == design.top) & reaches(chance, self.certainty)
        text = (
            "the top dose is safe: the probability that the DLT rate at {design.top:dose} is at "
            "most {limit:percent} "
        )
        words = Words(text + _AT_LEAST, limit=tail.limit, p=chance, certainty=self.certainty)
        return Verdict(met, words, chance)

    def condition(self, design: Setting) -> str:
        return (
            f"the top dose is recommended, has had at least {plural(self.min_patients, 'patient')}"
            ", and the probability that its DLT rate is at most "
            f"{percent(self.limit or design.target)} is at least "
            f"{percent(self.certainty)}"
        )


class EnoughPatients(StopRule):
    """Met once enough patients have been treated. Within `AllOf` it sets a minimum size.

    Parameters
    ----------
    patients
        How many are enough, at all doses together.
    """

    when: Literal["enough_patients"] = "enough_patients"
    patients: Patients

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        return _counted(states.treated, self.patients, "patient")

    def condition(self, design: Setting) -> str:
        return f"it has treated at least {plural(self.patients, 'patient')}"


class EnoughCohorts(StopRule):
    """Met once enough cohorts have been treated. Within `AllOf` it sets a minimum length.

    Parameters
    ----------
    cohorts
        How many are enough.
    """

    when: Literal["enough_cohorts"] = "enough_cohorts"
    cohorts: Patients

    def lasting(self, states: States) -> list[Array]:
        return [states.cohorts]

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        return _counted(states.cohorts, self.cohorts, "cohort")

    def condition(self, design: Setting) -> str:
        return f"it has treated at least {plural(self.cohorts, 'cohort')}"


def _counted(count: Array, needed: int, noun: str) -> Verdict:
    text = f"the trial has treated {{count:#{noun}}}, and needs {needed}"
    return Verdict(count >= needed, Words(text, count=count), count=count, needed=needed)
