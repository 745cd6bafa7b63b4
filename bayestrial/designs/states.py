"""Many trials at once: the states that they are in, and what a design decides for each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.data.outcomes import Tally
from bayestrial.data.spaces import toxicity_counts
from bayestrial.numerics import Array

NO_DOSE = -1
Say = Callable[[int], str]
"""Words a reason for one row. It is called only when someone reads that reason."""


@dataclass(frozen=True)
class States:
    """A row for each trial. Doses are positions in the design's `doses`."""

    patients: Array  # (trial, dose)
    dlts: Array  # (trial, dose)
    cohorts: Array  # how many have been treated
    last: Array  # the last cohort's dose, or NO_DOSE if there is none or the order is unknown
    last_patients: Array
    last_dlts: Array
    memory: Array  # (trial, anything): what else the design needs to know of the past
    # The rest arise only from real patients and from accrual.
    waiting: Array | None = None  # pending patients, who are not in `patients`
    positions: Array | None = None  # (trial, patient): those in `patients` still being followed,
    weights: Array | None = None  # and their weights; a position of NO_DOSE is an empty place
    uncounted: Array | None = None  # (trial, patients or DLTs, dose): for the final fit only

    @classmethod
    def fresh(cls, trials: int, doses: int, memory: Sequence[int]) -> Self:
        counts, zero = np.zeros((trials, doses), np.int16), np.zeros(trials, np.int16)
        kept = np.tile(np.array(memory, np.int16), (trials, 1))
        return cls(counts, counts, zero, zero + NO_DOSE, zero, zero, kept)

    def __len__(self) -> int:
        return len(self.cohorts)

    def __getitem__(self, rows: Array) -> Self:
        parts = (getattr(self, field.name) for field in fields(self))
        return type(self)(*(None if part is None else part[rows] for part in parts))  # type: ignore[arg-type]

    def plus(self, dose: Array, patients: Array, dlts: Array) -> Self:
        """Each trial after one more cohort."""
        dose, patients, dlts = (np.asarray(part, np.int16) for part in (dose, patients, dlts))
        at, totals, events = (np.arange(len(self)), dose), self.patients.copy(), self.dlts.copy()
        totals[at] += patients
        events[at] += dlts
        return replace(
            self,
            patients=totals,
            dlts=events,
            cohorts=self.cohorts + 1,
            last=dose,
            last_patients=patients,
            last_dlts=dlts,
        )

    def at(self, dose: Array) -> tuple[Array, Array]:
        """The patients and the DLTs at one dose of each trial."""
        where = np.arange(len(self)), dose
        return self.patients[where], self.dlts[where]

    @property
    def treated(self) -> Array:
        return self.patients.sum(axis=1)

    @property
    def enrolled(self) -> Array:
        return self.treated + (0 if self.waiting is None else self.waiting)

    @property
    def highest_tried(self) -> Array:
        return highest(self.patients > 0)

    def tally(self, with_uncounted: bool = False) -> Tally:
        patients, dlts = self.patients, self.dlts
        if with_uncounted and self.uncounted is not None:
            patients, dlts = patients + self.uncounted[:, 0], dlts + self.uncounted[:, 1]
        if self.positions is None:
            return Tally(toxicity_counts(patients, dlts))
        followed = (self.positions[..., None] == np.arange(patients.shape[1])).sum(axis=1)
        return Tally(toxicity_counts(patients - followed, dlts), self.positions, self.weights)


def highest(allowed: Array) -> Array:
    """The highest allowed dose in each row, or NO_DOSE."""
    return (allowed * np.arange(1, allowed.shape[1] + 1)).max(axis=1) - 1


class Branches(NamedTuple):
    """A cohort's outcomes. Each has the chance ways * p**dlts * (1 - p)**(patients - dlts)."""

    patients: Array
    dlts: Array
    log_ways: Array


class Decisions:
    """For each trial: the dose, whether the trial has ended, and the rule that said so.

    Until the end, `dose` is for the next `places` patients. At the end it is the dose selected.
    """

    def __init__(self, trials: int, dose: int, places: int, say: Say) -> None:
        self.dose = np.full(trials, dose)
        self.places = np.full(trials, places)
        self.dlts_so_far = np.zeros(trials, int)  # in the cohort that those places belong to
        self.ended = np.zeros(trials, bool)
        self.rule = np.zeros(trials, np.int8)
        self.rules = ["start"]
        self._says = [say]

    def set(
        self, where: ArrayLike, rule: str, dose: ArrayLike, say: Say, end: bool = False
    ) -> None:
        """Let a rule override earlier ones in the rows `where`."""
        self.dose = np.where(where, dose, self.dose)
        self.ended = np.where(where, end, self.ended)
        self.rule = np.where(where, len(self.rules), self.rule)
        self.rules.append(rule)
        self._says.append(say)

    def cap(self, where: Array | bool, rule: str, limit: Array, say: Say) -> None:
        """Bring doses that are above `limit` down to it."""
        self.set(where & (self.dose > limit), rule, limit, say)

    def rule_of(self, row: int) -> str:
        return self.rules[self.rule[row]]

    def reason(self, row: int) -> str:
        return self._says[self.rule[row]](row)

    def reasons_so_far(self) -> Say:
        """The present reasons, for a later rule to quote."""
        rule = self.rule
        return lambda row: self._says[rule[row]](row)
