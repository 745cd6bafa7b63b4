"""The modified toxicity probability interval design (Ji, Liu, Li and Bekele 2010)."""

from abc import abstractmethod
from typing import Literal, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from bayestrial.decisions.words import Choice, Words
from bayestrial.designs.interval import IntervalDesign
from bayestrial.numerics import Array, reaches
from bayestrial.text import percent

NARROWEST = 0.01

_FINDING = (
    "puts the largest unit probability mass, {mass:.3f}, on DLT rates from {low:percent} to "
    "{high:percent}, {side}"
)
_SIDES = ("above the target interval", "which is the target interval", "below the target interval")


class UnitMassDesign(IntervalDesign):
    """Cut the DLT rates into intervals, and move by the one with most probability for its width."""

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        low, high = self.interval
        if low <= 0 or high >= 1 or not reaches(high - low, NARROWEST):
            raise ValueError(
                f"target_interval must start above 0, end below 1 and be at least {NARROWEST:g} "
                f"wide, but it runs from {low:g} to {high:g}"
            )
        return self

    @property
    @abstractmethod
    def edges(self) -> Array:
        """The ends of the intervals, from 0 to 1. Those of the target interval are among them."""

    def _best(self, patients: Array, dlts: Array) -> tuple[Array, Array]:
        """The interval with the largest unit mass under a uniform prior; of two, the higher."""
        edges, dlts = self.edges, np.asarray(dlts)[..., None]
        below = special.betainc(1.0 + dlts, 1.0 + np.asarray(patients)[..., None] - dlts, edges)
        masses = np.diff(below) / np.diff(edges)
        largest = masses.max(axis=-1)
        tied = reaches(masses, largest[..., None])
        return len(edges) - 2 - tied[..., ::-1].argmax(axis=-1), largest

    def moves(self, patients: Array, dlts: Array) -> Array:
        on_target = np.abs(self.edges - self.interval[0]).argmin()
        return np.sign(on_target - self._best(patients, dlts)[0])

    def finding(self, move: Array, patients: Array, dlts: Array) -> Words:
        def best(row: int) -> tuple[Array, Array]:
            return self._best(patients[row], dlts[row])

        return Words(
            _FINDING,
            mass=lambda row: float(best(row)[1]),
            low=lambda row: float(self.edges[best(row)[0]]),
            high=lambda row: float(self.edges[best(row)[0] + 1]),
            side=Choice(move + 1, *_SIDES),
        )


class MTPI(UnitMassDesign):
    """The modified toxicity probability interval (mTPI) design.

    The DLT rate at the present dose lies below, inside or above `target_interval`. Each of the
    three has a unit probability mass: its posterior probability, under a uniform prior, divided by
    its width. The largest sends the dose up, keeps it or sends it down, and a tie takes the lower
    dose. It takes the keys of `IntervalDesign`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.MTPI(doses=[1, 2, 3], target=0.3).next("1NNN 2NNT 2NTT").dose
    2
    """

    cites = (
        "Ji and others (2010). Clinical Trials 7, 653. The modified toxicity probability "
        "interval design",
    )

    design: Literal["mtpi"] = "mtpi"

    @property
    def edges(self) -> Array:
        return np.array([0, *self.interval, 1])

    def method(self) -> list[str]:
        low, high = self.interval
        return [
            "The modified toxicity probability interval (mTPI) design treats cohorts of "
            f"{self.cohort_size}. It divides the posterior probability that the DLT rate at the "
            f"present dose is below {percent(low)}, from {percent(low)} to {percent(high)}, or "
            f"above {percent(high)} by the width of that range, under a uniform prior. It goes up "
            "one dose if the first of these unit probability masses is largest, stays if the "
            "second is, and goes down one if the third is. A tie takes the lower dose.",
            *super().method()[1:],
        ]
