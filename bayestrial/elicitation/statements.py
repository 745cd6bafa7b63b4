"""What clinicians say about a rate, what their words mean, and which statements can coexist."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.spec import Spec
from bayestrial.text import percent

Kind = Literal["unlikely_below", "about", "unlikely_above"]
Centre = Literal["median", "mean", "mode"]

KINDS: tuple[Kind, ...] = get_args(Kind)
WORDS = dict(zip(KINDS, ("very unlikely below", "about", "very unlikely above"), strict=True))


class Statement(NamedTuple):
    """Such as "at dose 20, very unlikely above 50%". One rate has no dose."""

    dose: float | None
    kind: Kind
    rate: float

    def __str__(self) -> str:
        return f'"{WORDS[self.kind]} {percent(self.rate)}"' + (
            "" if self.dose is None else f" at dose {self.dose:g}"
        )


class Meaning(Spec):
    """The summary that "about" names, and the chance that lies beyond a "very unlikely" bound."""

    about_is: Centre = "median"
    unlikely: Annotated[float, Field(ge=0.001, le=0.25)] = 0.05

    def share(self, kind: Kind) -> float:
        """The prior's probability below a statement, with "about" taken as the median."""
        return (self.unlikely, 0.5, 1 - self.unlikely)[KINDS.index(kind)]


@dataclass(frozen=True)
class Targets:
    """Rates that a prior should have at each `x`: the quantile at `share`, or else the mean."""

    x: Array
    share: Array
    rate: Array
    is_mean: Array


def angle(rate: ArrayLike) -> Array:
    """The scale on which gaps are compared. On it, data tell rates apart equally well anywhere."""
    return np.arcsin(np.sqrt(rate))


def in_order(statements: Sequence[Statement]) -> tuple[Statement, ...]:
    """By dose, and from the lower bound to the upper. Refuses any two that cannot both hold."""
    ordered = sorted(statements, key=lambda said: (said.dose or 0, KINDS.index(said.kind)))
    if not ordered:
        raise InputError(
            "there are no statements; give a best guess (about) and a rate that is very unlikely "
            "to be passed (unlikely above or unlikely below)"
        )
    pairs = sorted(combinations(ordered, 2), key=lambda pair: pair[0].dose != pair[1].dose)
    for first, second in pairs:
        steps = KINDS.index(second.kind) - KINDS.index(first.kind)
        if steps < 0 or first.rate < second.rate or (steps == 0 and first.rate == second.rate):
            continue
        if first.dose != second.dose:
            reason = "toxicity must rise with the dose"
        elif steps == 2:
            reason = "the lower bound must be below the upper one"
        else:
            reason = "the best guess must be inside the bound"
        raise InputError(f"{first} contradicts {second}: {reason}. Ask again about both.")
    guesses = [said.rate for said in ordered if said.kind == "about"]
    if len(guesses) > 1 and len(set(guesses)) == 1:
        raise InputError(
            f"the best guess is {percent(guesses[0])} at every dose, but toxicity must rise with "
            "the dose. Ask how much higher it is at the top."
        )
    return tuple(ordered)
