"""Other ways to choose the dose from a curve's posterior."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice, Words
from bayestrial.models.dose import Tail
from bayestrial.numerics import ROUNDING, Array, exceeds, pick
from bayestrial.rules.base import DoseRule, Part
from bayestrial.text import percent

_ESTIMATES = {"plugin": "plug-in", "mean": "posterior mean"}


def interval_tails(design: Setting, interval: tuple[float, float]) -> tuple[Tail, ...]:
    """What `chance_within` reads."""
    doses = range(len(design.doses))
    return tuple(Tail(dose, end) for end in interval if 0 < end < 1 for dose in doses)


def chances_outside(decisions: Decisions, interval: tuple[float, float]) -> tuple[Array, Array]:
    """The probabilities that the DLT rate is below and above `interval`, as (trial, dose)."""
    (low, high), none = interval, np.zeros_like(decisions.estimates.mean)
    return (
        1 - decisions.p_above(low) if low > 0 else none,
        decisions.p_above(high) if high < 1 else none,
    )


def chance_within(decisions: Decisions, interval: tuple[float, float]) -> Array:
    """The probability that the DLT rate is within `interval`, as (trial, dose)."""
    below, above = chances_outside(decisions, interval)
    return np.maximum(1 - below - above, 0)


class ReadsTheInterval(Part):
    """A rule that weighs each dose's chance of the target interval, and so shows those chances."""

    monotone: ClassVar[bool] = False

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        return interval_tails(design, design.interval)

    def figures(self, design: Setting, decisions: Decisions) -> dict[str, Array]:
        below, above = chances_outside(decisions, design.interval)
        within = chance_within(decisions, design.interval)
        return {"p_underdose": below, "p_target": within, "p_overdose": above}

    def figure_labels(self, design: Setting) -> dict[str, str]:
        low, high = design.interval
        return {
            "p_underdose": f"P(rate < {low:g})",
            "p_target": f"P({low:g} to {high:g})",
            "p_overdose": f"P(rate > {high:g})",
        }


class Chooser(DoseRule):
    """A rule that takes the place of a design's choice, among the doses that the design admits."""

    lowers: ClassVar[bool] = False
    stage: ClassVar[int] = -1

    @abstractmethod
    def best(self, design: Setting, decisions: Decisions, among: Array) -> tuple[Array, Words]:
        """Each trial's best dose `among` (trial, dose), with a clause that says why."""

    def check(self, design: Setting) -> None:
        if not design.steered_by_model or design.outcome_space.efficacy:
            raise ValueError(
                f"the rule {self.rule} needs a design in which a model sets the dose by "
                "toxicity alone, such as crm or ewoc"
            )

    def apply(self, design: Any, states: States, decisions: Decisions, where: Array) -> None:
        asked = (states.treated > 0) | decisions.final
        asked &= ~decisions.ended & ~decisions.planned & (decisions.dose != NO_DOSE)
        admitted = design.admissible(states, decisions)
        dose, words = self.best(design, decisions, admitted)
        among = Choice(admitted.all(axis=1), " that are safe enough", "")
        decisions.set(asked, "model", dose, "Of the doses{among}, {it}.", among=among, it=words)
        decisions.chosen = decisions.dose
        allowed = admitted & design.allowed(states)
        limited = asked & where & ~pick(allowed, dose) & allowed.any(axis=1)
        if limited.any():
            within, words = self.best(design, decisions, allowed)
            text = "The limits on the dose rule out {free:dose}. Of the doses left, {it}."
            decisions.set(limited, "dose_limit", within, text, free=dose, it=words)


class MostLikelyOnTarget(ReadsTheInterval, Chooser):
    """Choose the dose whose DLT rate is most likely to be in the design's `target_interval`.

    Under overdose control it chooses among the doses within that control, as protocols that use
    the Bayesian logistic regression model (BLRM) do. A tie takes the lower dose.
    """

    rule: Literal["most_likely_on_target"] = "most_likely_on_target"

    def best(self, design: Setting, decisions: Decisions, among: Array) -> tuple[Array, Words]:
        chances = chance_within(decisions, design.interval)
        # Chances too small to compute tell nothing, so there the nearer mean wins.
        nudge = ROUNDING * np.abs(decisions.estimates.mean - design.target)
        dose = np.where(among, chances - nudge, -1).argmax(axis=1)
        return dose, Words(
            "{dose:dose} is the most likely to have a DLT rate from {design.interval[0]:percent} "
            "to {design.interval[1]:percent}, with a probability of {chance:.1%}",
            chance=pick(chances, dose),
        )

    def describe(self, design: Setting) -> str:
        low, high = design.interval
        return (
            "In place of that choice, the dose given and the MTD are the dose most likely to have "
            f"a DLT rate from {percent(low)} to {percent(high)}, among those that any overdose "
            "control and the other rules allow. A tie takes the lower dose."
        )


class NearestBelow(Chooser):
    """Choose the dose whose estimated DLT rate is nearest the target without being above it.

    If every dose is above the target, it takes the one with the lowest estimate: a stop rule such
    as `TooToxic` says when to give up. The estimate is the design's `estimate` if it has that key,
    and otherwise the posterior mean.
    """

    rule: Literal["nearest_below"] = "nearest_below"

    def best(self, design: Setting, decisions: Decisions, among: Array) -> tuple[Array, Words]:
        estimate = getattr(design, "estimate", "mean")
        rates = getattr(decisions.estimates, estimate)
        below = among & ~exceeds(rates, design.target)
        some = below.any(axis=1)
        dose = np.where(
            some,
            np.where(below, rates, -1).argmax(axis=1),
            np.where(among, rates, 2).argmin(axis=1),
        )
        found = Choice(
            some,
            "none is at or below the target of {design.target:percent}, and {dose:dose} is nearest",
            "{dose:dose} is the nearest at or below the target of {design.target:percent}",
        )
        text = "{found}: its {estimate} DLT rate is {rate:.1%}"
        return dose, Words(text, found=found, estimate=_ESTIMATES[estimate], rate=pick(rates, dose))

    def describe(self, design: Setting) -> str:
        return (
            "In place of that choice, the dose given and the MTD are the dose whose "
            f"{_ESTIMATES[getattr(design, 'estimate', 'mean')]} DLT rate is nearest the target "
            "without being above it, or the lowest dose if there is none."
        )
