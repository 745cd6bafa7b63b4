"""Many trials at once, with uniform entry and exponential times to the event."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bayestrial.data.events import DAYS_A_YEAR
from bayestrial.numerics import Array

CELLS_A_BLOCK = 50_000  # small enough for a block's arrays to stay in the processor's cache


@dataclass(frozen=True)
class Accrual:
    """`patients` who enter at random before the last of `looks`, which are whole months."""

    patients: int
    looks: tuple[int, ...]
    window_days: float

    @property
    def block_size(self) -> int:
        """How many trials are simulated at once."""
        return max(CELLS_A_BLOCK // max(self.patients, self.looks[-1]), 1)

    def blocks(
        self, trials: int, seed: int, numbers: Iterable[int] | None = None
    ) -> list[tuple[int, np.random.SeedSequence]]:
        """The size and random stream of each block of `trials`, or of those with these numbers."""
        size = self.block_size
        return [
            (min(size, trials - number * size), np.random.SeedSequence(seed, spawn_key=(number,)))
            for number in (range(-(-trials // size)) if numbers is None else numbers)
        ]

    def paths(
        self, rates: Iterable[float], trials: int, seed: np.random.SeedSequence
    ) -> Iterator[tuple[Array, Array, Array]]:
        """For each rate, the patients, events and patient-years, each as (look, trial).

        The time at risk by month t is the sum of t - entry over those who have entered, less the
        sum of t - exit over those who have left. So each patient is tallied in the month of entry
        and of exit, and no array has a cell for every patient at every look.
        """
        random = np.random.default_rng(seed)
        months, window = self.looks[-1], 12 * self.window_days / DAYS_A_YEAR
        entry = random.uniform(0, months, (self.patients, trials))
        unit = random.standard_exponential(entry.shape)
        looks, trial = np.array(self.looks), np.arange(trials)

        def cells(times: Array) -> Array:
            return (np.minimum(times, months).astype(np.intp) * trials + trial).ravel()

        def by_look(cell: Array, weights: Array | None = None) -> Array:
            monthly = np.bincount(cell, weights, (months + 1) * trials).reshape(-1, trials)
            return monthly.cumsum(axis=0)[looks - 1]

        entered = cells(entry)
        patients = by_look(entered)
        since_entry = patients * looks[:, None] - by_look(entered, entry.ravel())
        for rate in rates:
            with np.errstate(divide="ignore"):
                fraction = unit / np.abs(np.log1p(-rate))  # of the window, until the event
            leaving = entry + window * np.minimum(fraction, 1)
            left = cells(leaving)
            since_exit = by_look(left) * looks[:, None] - by_look(left, leaving.ravel())
            events = by_look(left[(fraction <= 1).ravel()])
            yield patients, events, (since_entry - since_exit) / 12
