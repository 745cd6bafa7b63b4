"""Stop rules made of other stop rules."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayestrial.decisions.decisions import Decisions, Verdict
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Words
from bayestrial.models.dose import Tail
from bayestrial.numerics import Array
from bayestrial.rules.base import AnyStop, StopRule
from bayestrial.spec import Many


class Combined(StopRule):
    """What "all of" and "any of" share."""

    rules: Many[AnyStop] = Field(min_length=1, max_length=20)

    monotone: ClassVar[bool] = False
    needs_all: ClassVar[bool]

    def check(self, design: Setting) -> None:
        for rule in self.rules:
            rule.check(design)
        if any(rule.eliminates for rule in self.rules):
            raise ValueError(f"{self.when}: list a rule that eliminates doses by itself in stop")
        if not self.needs_all and len({rule.condemns(design) for rule in self.rules}) > 1:
            raise ValueError(
                f"{self.when} mixes rules that end the trial in different ways. List each safety "
                "stop by itself in stop: any one rule in that list ends the trial"
            )

    def cautions(self, design: Setting) -> list[str]:
        alone = [] if self.needs_all else self.rules
        return [caution for rule in alone for caution in rule.cautions(design)]

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        return tuple(tail for rule in self.rules for tail in rule.tails(design))

    def figures(self, design: Setting, decisions: Decisions) -> dict[str, Array]:
        return {k: v for rule in self.rules for k, v in rule.figures(design, decisions).items()}

    def figure_labels(self, design: Setting) -> dict[str, str]:
        return {k: v for rule in self.rules for k, v in rule.figure_labels(design).items()}

    def lasting(self, states: States) -> list[Array]:
        return [column for rule in self.rules for column in rule.lasting(states)]

    def condemns(self, design: Setting) -> int | None:
        toxic = (rule.condemns(design) for rule in self.rules)
        return min((dose for dose in toxic if dose is not None), default=None)

    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        parts = tuple(rule.verdict(design, states, decisions) for rule in self.rules)
        met = (np.all if self.needs_all else np.any)([part.met for part in parts], axis=0)

        def those_met(row: int) -> str:
            return "; and ".join(part.words.say(design, row) for part in parts if part.met[row])

        return Verdict(met, Words("{those}", those=those_met), parts=parts)

    def nearness(self, verdict: Verdict) -> dict[str, object]:
        pairs = zip(self.rules, verdict.parts, strict=True)
        inner = [rule.nearness(part) | {"met": bool(part.met[0])} for rule, part in pairs]
        return super().nearness(verdict) | {"rules": inner}

    def figure(self, near: Mapping[str, Any]) -> str:
        return "; ".join(
            rule.figure(part) + " (met)" * (part["met"] and "rules" not in part)
            if rule.figure(part)
            else ("met" if part["met"] else "not met")
            for rule, part in zip(self.rules, near["rules"], strict=True)
        )

    def standing(self, near: Mapping[str, Any]) -> str:
        return f"In that order, these now stand at: {self.figure(near)}."

    def condition(self, design: Setting) -> str:
        each = [rule.condition(design) for rule in self.rules]
        nested = (isinstance(rule, Combined) for rule in self.rules)
        clauses = (f"[{said}]" if inner else said for said, inner in zip(each, nested, strict=True))
        return (", and " if self.needs_all else ", or ").join(clauses)


class AllOf(Combined):
    """Stop when all of several rules are met together.

    If one of them is a safety stop, such as `TooToxic`, the trial ends with no dose.

    Parameters
    ----------
    rules
        The stop rules, which may include `AllOf` and `AnyOf`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> stop = bt.AllOf(rules=[bt.EnoughAtDose(patients=6), bt.EnoughPatients(patients=9)])
    >>> design = bt.BOIN(doses=[1, 2, 3], target=0.3, stop=[stop])
    >>> design.next("1NNT 1NNT").stop, design.next("1NNT 1NNT 1NNT").stop
    (False, True)
    """

    when: Literal["all_of"] = "all_of"

    ending: ClassVar[str] = "all of its conditions met"
    needs_all: ClassVar[bool] = True


class AnyOf(Combined):
    """Stop when any one of several rules is met. It is of most use within `AllOf`.

    Parameters
    ----------
    rules
        The stop rules, which may include `AllOf` and `AnyOf`. Either each selects a dose, or each
        finds the same dose too toxic.
    """

    when: Literal["any_of"] = "any_of"

    ending: ClassVar[str] = "one of its conditions met"
    needs_all: ClassVar[bool] = False
