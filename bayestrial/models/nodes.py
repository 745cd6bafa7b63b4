"""Weighted points in parameter space, on which many trials' posteriors are one matrix product."""

from dataclasses import dataclass

import numpy as np

from bayestrial.data.outcomes import Tally
from bayestrial.numerics import Array
from bayestrial.workers import run_tasks

CELLS = 2**16  # (trial, node) cells worked on at once: few enough to stay in the cache
STEPS_A_TASK = 32


@dataclass(frozen=True)
class Nodes:
    """Weighted points. `terms` has each category's log chance at each dose, and the log weight.

    Its rows are in the order of a tally's counts: every dose of one category, and then the next.
    """

    terms: Array
    categories: int = 2

    @classmethod
    def of(cls, log_rate: Array, log_rest: Array, log_weight: Array) -> "Nodes":
        return cls(np.vstack([log_rest, log_rate, log_weight]))

    @property
    def rates(self) -> Array:
        """The DLT rate, which is the chance of the last category, as (dose, node)."""
        return np.exp(self.terms[-1 - (len(self.terms) - 1) // self.categories : -1])

    def log_mass(self, tally: Tally) -> Array:
        """The log of weight times likelihood, as (trial, node): one matrix product."""
        ones = np.ones((len(tally), 1))
        total = np.hstack([tally.counts.reshape(len(tally), -1), ones]) @ self.terms
        if tally.positions is not None and tally.weights is not None:
            rates = self.rates
            for position, weight in zip(tally.positions.T, tally.weights.T, strict=True):
                rows = np.flatnonzero(weight)
                total[rows] += np.log1p(-weight[rows, None] * rates[position[rows]])
        return total

    def expect(self, tally: Tally, features: Array) -> tuple[Array, Array]:
        """Each trial's posterior mean of `features` (node, feature), and its log evidence."""
        means, log_evidence = np.empty((len(tally), features.shape[1])), np.empty(len(tally))
        step = max(8, CELLS // self.terms.shape[1])

        def fill(first: int) -> None:
            for start in range(first, min(first + step * STEPS_A_TASK, len(tally)), step):
                rows = slice(start, start + step)
                mass = self.log_mass(tally[rows])
                peak = mass.max(axis=1, keepdims=True)
                mass -= peak
                np.exp(np.maximum(mass, -100, out=mass), out=mass)  # underflow is slow
                total = mass.sum(axis=1, keepdims=True)
                means[rows] = mass @ features / total
                log_evidence[rows] = (peak + np.log(total))[:, 0]

        if len(tally) <= step:
            fill(0)
        else:
            firsts = range(0, len(tally), step * STEPS_A_TASK)
            run_tasks(fill, [(first,) for first in firsts], "Integrating")
        return means, log_evidence
