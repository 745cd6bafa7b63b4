"""The i3+3 design (Liu, Wang and Ji 2020)."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from bayestrial.decisions.words import Choice, Words
from bayestrial.designs.interval import IntervalDesign
from bayestrial.numerics import Array, exceeds, reaches
from bayestrial.text import percent

_FINDING = (
    "is a proportion of {proportion:.1%}, {side} the target interval {low:percent} to "
    "{high:percent}"
)


class I3Plus3(IntervalDesign):
    """The i3+3 design: compare the proportion with a DLT at the present dose with an interval.

    Below `target_interval` the dose goes up, and inside it, ends included, the dose stays. Above
    it the dose goes down, unless one DLT fewer would have been below the interval. It takes the
    keys of `IntervalDesign`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.I3Plus3(doses=[1, 2, 3], target=0.25).next("1NNN 2NNT").dose
    2
    """

    cites = (
        "Liu, Wang and Ji (2020). Journal of Biopharmaceutical Statistics 30, 294. The i3+3 design",
    )

    design: Literal["i3+3"] = "i3+3"

    @model_validator(mode="after")
    def _can_go_up(self) -> Self:
        if self.interval[0] <= 0:
            raise ValueError("target_interval must start above 0, or the dose could never go up")
        return self

    def moves(self, patients: Array, dlts: Array) -> Array:
        low, high = self.interval
        down = exceeds(dlts / patients, high) & reaches((dlts - 1) / patients, low)
        return 1 - reaches(dlts / patients, low).astype(int) - down

    def finding(self, move: Array, patients: Array, dlts: Array) -> Words:
        low, high = self.interval
        above = exceeds(dlts, high * patients)
        return Words(
            _FINDING + "{but}",
            low=low,
            high=high,
            side=Choice(np.where(above, 0, move + 1), "above", "inside", "below"),
            but=Choice(above & (move == 0), "", ", but one DLT fewer would be below it"),
        )

    def method(self) -> list[str]:
        low, high = self.interval
        return [
            f"The i3+3 design treats cohorts of {self.cohort_size}. It goes up one dose if the "
            f"proportion with a DLT at the present dose is below {percent(low)}, and stays if it "
            f"is from {percent(low)} to {percent(high)}. Above that it goes down one dose, unless "
            f"one DLT fewer would give a proportion below {percent(low)}, when it stays.",
            *super().method()[1:],
        ]
