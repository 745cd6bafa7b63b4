"""Many trials at once: the states that they are in."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from bayestrial.data.conduct import NO_CONDUCT, Conduct
from bayestrial.data.outcomes import Tally, Unlisted
from bayestrial.data.spaces import NO_DOSE, WITH_DLT, Counted, OutcomeSpace, total_of
from bayestrial.numerics import Array, highest, pick


@dataclass(frozen=True)
class States(Counted):
    """A batch of trials, as a design sees them. Each array has a row for each trial.

    A dose is its position in the design's `doses`, from 0, and -1 stands for no dose.

    Attributes
    ----------
    counts
        The patients in each category of outcome, as (trial, category, dose).
    patients, dlts, responses, assessed
        The totals of those counts, as (trial, dose); `assessed` have a known response.
    cohorts
        How many cohorts have been treated.
    last
        The last cohort's dose; -1 if there is none, or if the order is not known.
    last_counts
        The last cohort's outcomes, as (trial, category).
    memory
        Whatever else the design keeps of the past, as (trial, anything).
    closed
        The doses eliminated for good, as (trial, dose); None if the design eliminates none.
    waiting
        How many patients are pending and not yet in `counts`.
    positions, weights
        In a time-to-event design, the dose and the weight of each patient who is in `counts` as
        free of DLT but is still being followed, as (trial, patient). An empty place has dose -1.
    withdrawn
        How many of those at each dose have left the trial, as (trial, dose). Their weights will
        never grow, so nothing should wait for them.
    backfill, backfill_pending
        In a design with backfill, the patients in `counts` who belong to no cohort, and those of
        them who are still being followed, as (trial, dose).
    responded
        In such a design, the doses at which a response has been seen, as (trial, dose).
    uncounted
        The patients who count only in the final fit, shaped like `counts`.
    unlisted
        The patients at doses that are not listed, which all the trials share.
    conduct
        The holds and the phase of a real trial, which all the trials share.
    finding
        Once the maximum tolerated dose is fixed, the trials as they stood when dose finding ended.
    """

    counts: Array
    cohorts: Array
    last: Array
    last_counts: Array
    memory: Array
    closed: Array | None = None
    waiting: Array | None = None
    positions: Array | None = None
    weights: Array | None = None
    withdrawn: Array | None = None
    backfill: Array | None = None
    backfill_pending: Array | None = None
    responded: Array | None = None
    uncounted: Array | None = None
    unlisted: Unlisted = ()
    conduct: Conduct = NO_CONDUCT
    finding: Self | None = None

    @classmethod
    def fresh(cls, trials: int, categories: int, doses: int, memory: Sequence[int]) -> Self:
        """Trials with no patients."""
        counts, zero = np.zeros((trials, categories, doses), np.int16), np.zeros(trials, np.int16)
        kept = np.tile(np.array(memory, np.int16), (trials, 1))
        return cls(counts, zero, zero + NO_DOSE, counts[:, :, 0], kept)

    @classmethod
    def joined(cls, batches: Sequence[Self]) -> Self:
        """Several batches, one after another. They must have the same parts."""
        parts = zip(*(batch._arrays().values() for batch in batches), strict=True)
        joined = dict(zip(batches[0]._arrays(), map(np.concatenate, parts), strict=True))
        ends = [batch.finding for batch in batches if batch.finding is not None]
        finding = cls.joined(ends) if ends else None
        return replace(batches[0], **joined, finding=finding)  # type: ignore[arg-type]

    def _arrays(self) -> dict[str, Any]:
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}

    def __len__(self) -> int:
        return len(self.cohorts)

    def __getitem__(self, rows: Array) -> Self:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        parts = {name: part.take(rows, axis=0) for name, part in self._arrays().items()}
        return replace(self, **parts, finding=None if self.finding is None else self.finding[rows])

    def plus(self, dose: Array, outcomes: Array) -> Self:
        """Each trial after one more cohort, whose `outcomes` are counts as (trial, category)."""
        dose, outcomes = np.asarray(dose, np.int16), np.asarray(outcomes, np.int16)
        counts, (trials, categories, doses) = self.counts.copy(), self.counts.shape
        cells = np.arange(trials) * (categories * doses) + dose
        for category in range(categories):
            counts.reshape(-1)[cells + category * doses] += outcomes[:, category]
        cohorts = self.cohorts + 1
        return replace(self, counts=counts, cohorts=cohorts, last=dose, last_counts=outcomes)

    def backfilled(self, dose: int, outcomes: Array) -> Self:
        """Each trial with more patients outside any cohort, before any pending in a cohort."""
        counts = self.plus(np.full(len(self), dose), outcomes).counts
        backfill = total_of(counts - self.counts) + (0 if self.backfill is None else self.backfill)
        return replace(self, counts=counts, backfill=backfill, backfill_pending=self.awaited)

    def following(self, positions: Array, weights: Array) -> Self:
        """Each trial with more patients who count by their weights, given as (trial, patient)."""
        if self.positions is not None and self.weights is not None:
            positions = np.hstack([self.positions, positions])
            weights = np.hstack([self.weights, weights])
        return replace(self, positions=positions, weights=weights)

    def at(self, dose: Array) -> tuple[Array, Array]:
        """The patients and the DLTs at one dose of each trial.

        Parameters
        ----------
        dose : numpy.ndarray of int
            The position of a dose, for each trial.

        Returns
        -------
        tuple of numpy.ndarray
            The patients and the DLTs, each with an entry for each trial.
        """
        return pick(self.patients, dose), pick(self.dlts, dose)

    @property
    def last_patients(self) -> Array:
        """The size of the last cohort."""
        return total_of(self.last_counts)

    @property
    def last_dlts(self) -> Array:
        """The DLTs in the last cohort."""
        return total_of(self.last_counts, WITH_DLT)

    @cached_property
    def treated(self) -> Array:
        """The patients in `counts`."""
        return self.patients.sum(axis=1)

    @cached_property
    def enrolled(self) -> Array:
        """The patients who hold a place, pending ones included. Backfill holds none."""
        extra = 0 if self.backfill is None else self.backfill.sum(axis=1)
        return self.treated - extra + (0 if self.waiting is None else self.waiting)

    @cached_property
    def highest_tried(self) -> Array:
        """The last of the listed doses that anyone has had, or -1."""
        return highest(self.patients > 0)

    @property
    def open(self) -> Array:
        """The doses that are not eliminated, as (trial, dose)."""
        return np.ones(self.patients.shape, bool) if self.closed is None else ~self.closed

    @property
    def followed(self) -> Array:
        """How many of the patients at each dose are still being followed."""
        if self.positions is None:
            return np.zeros_like(self.patients)
        return (self.positions[..., None] == np.arange(self.counts.shape[2])).sum(axis=1)

    @property
    def awaited(self) -> Array:
        """How many of the `followed` at each dose are still in the trial."""
        return self.followed if self.withdrawn is None else self.followed - self.withdrawn

    def tally(self, with_uncounted: bool = False) -> Tally:
        """What a model needs of these trials."""
        counts = self.counts
        if with_uncounted and self.uncounted is not None:
            counts = counts + self.uncounted
        if self.positions is not None:
            counts = counts.copy()
            counts[:, 0] -= self.followed
        return Tally(counts, self.positions, self.weights, self.unlisted)


class Branches(NamedTuple):
    """A cohort's outcomes: their counts (outcome, category), and the log of the ways to each."""

    counts: Array
    log_ways: Array

    @classmethod
    def in_any_order(cls, counts: Array) -> "Branches":
        """Outcomes that every order of the patients can give."""
        orders = special.gammaln(counts.sum(axis=1) + 1) - special.gammaln(counts + 1).sum(axis=1)
        return cls(counts, orders)

    @staticmethod
    @lru_cache(maxsize=256)
    def of(space: OutcomeSpace, patients: int) -> "Branches":
        """Every way in which so many patients can turn out. The arrays are shared."""
        return Branches.in_any_order(space.cohorts(patients))
