"""Closing a dose, and all above it, for good."""

from typing import Literal

import numpy as np
from scipy import special

from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.numerics import Array, by_counts, exceeds
from bayestrial.rules.base import DoseRule
from bayestrial.spec import Patients, Probability
from bayestrial.text import percent


class Elimination(DoseRule):
    """Close a dose and all above it when its own patients show that it is too toxic.

    The probability uses a uniform prior and that dose's patients alone, whatever the model.

    Parameters
    ----------
    limit
        The DLT rate that is too high; by default the target.
    certainty
        The dose closes when P(DLT rate > `limit`) is above this.
    min_patients
        No dose closes before this many patients have had it.
    """

    rule: Literal["elimination"] = "elimination"
    limit: Probability | None = None
    certainty: Probability = 0.95
    min_patients: Patients = 3

    @property
    def eliminates(self) -> bool:
        return True

    def too_toxic(self, design: Setting, patients: Array, dlts: Array) -> Array:
        """Whether so many DLTs among so many patients close a dose."""
        above = special.betaincc(1.0 + dlts, 1.0 + patients - dlts, self.limit or design.target)
        return (patients >= self.min_patients) & exceeds(above, self.certainty)

    def closes(self, design: Setting, states: States) -> Array:
        toxic = by_counts(lambda n, y: self.too_toxic(design, n, y), *states.at(states.last))
        return toxic[:, None] & (np.arange(len(design.doses)) == states.last[:, None])

    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        """Nothing: every design keeps out of closed doses, whichever rule closed them."""

    def why_closed(self, design: Setting) -> str:
        return (
            "the probability that the DLT rate there exceeds "
            f"{percent(self.limit or design.target)} went above {percent(self.certainty)}"
        )

    def describe(self, design: Setting) -> str:
        return (
            f"With {self.min_patients} or more patients, a dose and all above it are eliminated if "
            f"the probability that its DLT rate exceeds {percent(self.limit or design.target)} "
            f"is above {percent(self.certainty)}, under a uniform prior."
        )
