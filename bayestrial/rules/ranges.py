"""Increments and cohort sizes that change with the dose, or with the DLTs seen."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayestrial.data.cells import Dose
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.numerics import Array
from bayestrial.rules.base import DoseRule
from bayestrial.rules.steps import ANCHORS, StepLimit, check_amounts, within_increase
from bayestrial.spec import Many
from bayestrial.text import listed, percent, plural

Count = Annotated[int, Field(ge=0)]
Increase = Annotated[float, Field(ge=0)]
Size = Annotated[int, Field(ge=1, le=100)]
Ranges = Sequence[tuple[Any, Any]]
"""Pairs of where a range starts and the value in it."""


def _on_scale(design: Setting, doses: Sequence[Any]) -> list[float]:
    """Amounts as they are, so that a range may start between two doses; names by position."""
    named = design.space.amounts is None
    return [design.position(d, "by_dose") if named or isinstance(d, str) else d for d in doses]


def _values(starts: Sequence[float], ranges: Ranges, at: Any, before: float) -> Array:
    """The value of the range that each of `at` falls in; `before` if it is below them all."""
    return np.array([before, *(value for _, value in ranges)])[np.searchsorted(starts, at, "right")]


def _by_dose(design: Setting, ranges: Ranges, before: float) -> Array:
    if not ranges:
        return np.full(len(design.doses), before)
    starts = _on_scale(design, [start for start, _ in ranges])
    return _values(starts, ranges, _on_scale(design, design.doses), before)


def _by_dlts(states: States, ranges: Ranges, before: float) -> Array:
    return _values([start for start, _ in ranges], ranges, states.dlts.sum(axis=1), before)


def _check(design: Setting, rule: str, by_dose: Ranges, by_dlts: Ranges) -> None:
    if not by_dose and not by_dlts:
        raise ValueError(f"the rule {rule} needs by_dose, by_dlts or both")
    if by_dose and design.space.drugs:
        raise ValueError(f"{rule}: by_dose needs the doses of one drug; use by_dlts")
    if design.space.amounts is not None and any(isinstance(at, str) for at, _ in by_dose):
        raise ValueError(f"{rule}: the doses are numbers, so write those in by_dose without quotes")
    for key, starts in (
        ("by_dose", _on_scale(design, [start for start, _ in by_dose])),
        ("by_dlts", [start for start, _ in by_dlts]),
    ):
        if any(after <= before for before, after in pairwise(starts)):
            raise ValueError(
                f"{rule}: each pair in {key} is [where a range starts, its value], in rising order"
            )


def _in_words(design: Setting, by_dose: Ranges, by_dlts: Ranges, say: Callable[[Any], str]) -> str:
    unit = f" {design.unit}" if design.unit else ""
    starts = _on_scale(design, [start for start, _ in by_dose])
    lowest = _on_scale(design, design.doses[:1])[0]
    parts = [
        listed(
            f"{say(value)} from " + (f"dose {start}{unit}" if at > lowest else "the lowest dose")
            for (start, value), at in zip(by_dose, starts, strict=True)
        ),
        listed(
            f"{say(value)} once the trial has had {plural(start, 'DLT')}"
            if start
            else f"{say(value)} at first"
            for start, value in by_dlts
        ),
    ]
    return "; and ".join(filter(None, parts))


class Increments(StepLimit):
    """Cap the rise in the dose by a fraction that depends on the dose, or on the DLTs so far.

    Below the first range there is no cap. Where both keys give one, the smaller wins.

    Parameters
    ----------
    by_dose
        Pairs of a dose and the largest rise from it or any higher dose: `[[0, 1], [100, 0.5]]`
        allows doubling below 100, and half as much again from there.
    by_dlts
        Pairs of a number of DLTs in the whole trial and the largest rise from then on.
    above
        The step is taken from the `"highest_tried"` dose or from the `"last_cohort"`'s.
    """

    rule: Literal["increments"] = "increments"
    by_dose: Many[tuple[Dose, Increase]] = Field(default=(), max_length=100)
    by_dlts: Many[tuple[Count, Increase]] = Field(default=(), max_length=100)

    def check(self, design: Setting) -> None:
        check_amounts(design)
        _check(design, self.rule, self.by_dose, self.by_dlts)

    def reach(self, design: Setting, cap: float | None = None) -> Array:
        """As for any limit, under a `cap` from `by_dlts`; by default that before any DLT."""
        cap = dict(self.by_dlts).get(0, np.inf) if cap is None else cap
        return within_increase(design, np.minimum(_by_dose(design, self.by_dose, np.inf), cap))

    def allowed(self, design: Setting, states: States) -> Array:
        caps, allowed = _by_dlts(states, self.by_dlts, np.inf), np.empty(states.open.shape, bool)
        for cap in np.unique(caps):
            allowed[caps == cap] = self.reached(design, states, self.reach(design, cap))[
                caps == cap
            ]
        return allowed

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        anchor = self.anchor(states)
        cap = np.minimum(
            _by_dose(design, self.by_dose, np.inf)[anchor], _by_dlts(states, self.by_dlts, np.inf)
        )
        decisions.restrict(
            where,
            self.rule,
            self.allowed(design, states),
            "The dose may rise by at most {cap} from {base}, which allows {dose:dose}. {why}",
            cap=lambda row: percent(float(cap[row])),
            base=ANCHORS[self.above],
        )

    def describe(self, design: Setting) -> str:
        caps = _in_words(design, self.by_dose, self.by_dlts, percent)
        both = " The smaller cap applies." * bool(self.by_dose and self.by_dlts)
        return f"The rise above {ANCHORS[self.above]} is at most {caps}.{both}"


class CohortSize(DoseRule):
    """Size each cohort by its dose, or by the DLTs so far.

    Where both keys give a size, the larger wins. Where neither does, it is `cohort_size`.

    Parameters
    ----------
    by_dose
        Pairs of a dose and the size of a cohort at it or any higher dose: `[[0, 1], [30, 3]]`
        treats single patients below 30, and three from there.
    by_dlts
        Pairs of a number of DLTs in the whole trial and the size of a cohort from then on.
    """

    rule: Literal["cohort_size"] = "cohort_size"
    by_dose: Many[tuple[Dose, Size]] = Field(default=(), max_length=100)
    by_dlts: Many[tuple[Count, Size]] = Field(default=(), max_length=100)

    sets_size: ClassVar[bool] = True
    stage: ClassVar[int] = -1  # so that a titration's sizes come after these, and win

    def check(self, design: Setting) -> None:
        if design.own_cohorts:
            raise ValueError("this design fixes its own cohort sizes; remove the rule cohort_size")
        _check(design, self.rule, self.by_dose, self.by_dlts)

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        """Nothing: it leaves the dose as it is."""

    def size(self, design: Setting, states: States, dose: Array, usual: Array) -> Array:
        size = np.maximum(
            _by_dose(design, self.by_dose, 0)[dose], _by_dlts(states, self.by_dlts, 0)
        )
        return np.where(size > 0, size, usual)

    def describe(self, design: Setting) -> str:
        sizes = _in_words(design, self.by_dose, self.by_dlts, lambda n: plural(n, "patient"))
        both = " The larger size applies." * bool(self.by_dose and self.by_dlts)
        return f"In place of the usual size, a cohort has {sizes}.{both}"
