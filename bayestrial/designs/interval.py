"""Designs that go up, stay or go down by the counts at the present dose."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice, Words
from bayestrial.designs.base import Design
from bayestrial.designs.decision_table import DecisionTable
from bayestrial.designs.isotonic import isotonic_rates, nearest_allowed
from bayestrial.numerics import Array, by_counts, pick
from bayestrial.rules.base import DoseRule
from bayestrial.rules.elimination import Elimination
from bayestrial.spec import Probability

TABLE_PATIENTS = 30

_STEPS = {
    1: ("escalate", "goes up"),
    0: ("stay", "stays the same"),
    -1: ("de_escalate", "goes down"),
}
_SEEN = "The dose {verb}: {dlts:#DLT} among {patients:#patient} at {last:dose} {finding}.{edge}"
_SELECTED = (
    "No dose that is still allowed has been tried.",
    "The isotonic estimate at {dose:dose}, {rate:.1%}, is nearest the target of "
    "{design.target:percent}.",
)


class FreshElimination(Elimination):
    """Elimination by every dose's present counts, for designs in which outcomes come in late."""

    @property
    def reopens(self) -> bool:
        return True

    def informing(self, states: States) -> Array:
        """The patients who count at each dose. Here, pending ones do, as free of DLT."""
        return states.patients

    def closes(self, design: Setting, states: States) -> Array:
        counts = self.informing(states), states.dlts
        return by_counts(lambda n, y: self.too_toxic(design, n, y), *counts)


class IntervalDesign(Design):
    """A design that moves one dose at a time, by the patients and DLTs at the present dose.

    Subclass it, and override `moves`. It adds elimination of toxic doses, a decision table, and
    the selection of the MTD from isotonic estimates. It takes the keys of `Design`, and these.

    Parameters
    ----------
    model
        It serves the estimates, `fit` and any stop rules, and sets no dose. By default each dose
        has a rate of its own.
    elimination_certainty
        With three or more patients, a dose and all above it are eliminated when P(DLT rate >
        target) is above this, under a uniform prior.
    """

    elimination_certainty: Probability = 0.95

    findings: ClassVar[tuple[str, str, str]] = (
        "is too many",
        "is on target",
        "is few enough",
    )
    """How a reason goes on, after "2 DLTs among 6 at dose 3", for down, stay and up. Each is a
    template that may use `{proportion:.1%}` and the design's keys, as in `{design.target}`."""

    @abstractmethod
    def moves(self, patients: Array, dlts: Array) -> Array:
        """Say which way to go from a dose.

        Parameters
        ----------
        patients, dlts
            The counts at the dose, as arrays of one shape. There is at least one patient.

        Returns
        -------
        numpy.ndarray
            1 to go up, 0 to stay and -1 to go down. It must not rise as the DLTs do.
        """

    def own_rules(self) -> list[DoseRule]:
        return [Elimination.shared(certainty=self.elimination_certainty)]

    def choose(self, states: States, decisions: Decisions) -> None:
        patients, dlts = states.at(states.last)
        move = by_counts(lambda n, y: self.moves(np.maximum(n, 1), y), patients, dlts)
        self.step(states, decisions, move, self.finding(move, patients, dlts))

    def finding(self, move: Array, patients: Array, dlts: Array) -> Words:
        """How each trial's reason goes on; by default, with one of `findings`."""
        return Choice(move + 1, *self.findings)

    def step(
        self,
        states: States,
        decisions: Decisions,
        move: Array,
        finding: Words,
        among: Array | None = None,
    ) -> None:
        """Move each trial from its last dose, and stay where a move would leave the doses.

        `among` are the patients whom the reason counts, if not all those at that dose.
        """
        last, (patients, dlts) = states.last, states.at(states.last)
        patients = patients if among is None else among
        dose = np.clip(last + move, 0, self.top)
        edge = Choice(move * (dose == last), "", " It is the top dose.", " It is the lowest dose.")
        seen = {"patients": patients, "dlts": dlts, "proportion": dlts / np.maximum(patients, 1)}
        for size, (rule, verb) in _STEPS.items():
            where = (last != NO_DOSE) & (dose - last == size)
            words = {"verb": verb, "finding": finding, "edge": edge}
            decisions.set(where, rule, dose, _SEEN, last=last, **seen, **words)

    def select(self, states: States, decisions: Decisions, where: Array) -> None:
        complete = states.patients - states.followed
        allowed, rates = (complete > 0) & states.open, np.zeros(complete.shape)
        rates[where] = isotonic_rates(complete[where], states.dlts[where], allowed[where])
        best = nearest_allowed(rates, allowed, self.target)
        found = Choice(best != NO_DOSE, *_SELECTED)
        decisions.set(where, "selection", best, "{found}", found=found, rate=pick(rates, best))

    def decision_table(self) -> DecisionTable:
        """Tabulate the decisions.

        Returns
        -------
        DecisionTable
            For each number of patients at a dose, the DLTs that move the dose or eliminate it.
        """
        patients = np.arange(1, (self.max_patients or TABLE_PATIENTS) + 1)
        rules = [rule for rule in self.dose_rules() if isinstance(rule, Elimination)]
        fewest = [_fewest(patients, partial(rule.too_toxic, self, patients)) for rule in rules]
        out = np.array([*fewest, patients + 1]).min(axis=0)
        columns = {
            "escalate": np.minimum(_fewest(patients, lambda y: self.moves(patients, y) < 1), out)
            - 1,
            "de_escalate": np.minimum(
                _fewest(patients, lambda y: self.moves(patients, y) < 0), out
            ),
            "eliminate": out,
        }
        frame = pd.DataFrame({"patients": patients} | columns).astype("Int64")
        return DecisionTable(frame.where((frame >= 0) & frame.le(patients, axis=0)))

    def method(self) -> list[str]:
        return [
            *super().method(),
            "The MTD is the dose left whose isotonic estimate is nearest the target.",
        ]


def _fewest(patients: Array, holds: Callable[[Array], Array]) -> Array:
    """The fewest DLTs at which `holds`, or one more than the patients if it never does."""
    low, high = np.zeros_like(patients), patients + 1
    while (low < high).any():
        middle = np.minimum((low + high) // 2, patients)
        found = holds(middle)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return high
