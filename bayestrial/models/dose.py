"""What every dose-toxicity model offers, for one trial and for many at once."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.errors import InputError
from bayestrial.models.base import Model, Posterior
from bayestrial.numerics import Array, distinct_rows
from bayestrial.spec import Probability, checked
from bayestrial.workers import run_tasks

CELLS = 2**16  # (trial, node) cells worked on at once: few enough to stay in the cache
STEPS_A_TASK = 32


class Tail(NamedTuple):
    """Asks for P(the DLT rate at a dose > limit); if `normal`, by the normal approximation."""

    position: int
    limit: float
    normal: bool = False


class Estimates(NamedTuple):
    """Posterior summaries, a row for each trial.

    `log_evidence` is the log of the prior-weighted likelihood, less a constant of the model.
    """

    mean: Array
    plugin: Array
    above: Array
    log_evidence: Array

    @classmethod
    def empty(cls, trials: int, doses: int, tails: int) -> "Estimates":
        shapes = [(trials, doses), (trials, doses), (trials, tails), (trials,)]
        return cls(*(np.full(shape, np.nan) for shape in shapes))

    def fill(self, rows: Array | np.integer, values: "Estimates") -> None:
        for whole, part in zip(self, values, strict=True):
            whole[rows] = part


class DosePosterior(Posterior):
    """One trial's posterior. Each method gives a value for each dose, on the last axis."""

    @property
    def mean(self) -> Array:
        return self.moments()["rate"][0]

    @property
    @abstractmethod
    def plugin(self) -> Array:
        """The curve at the posterior mean of the parameters that have the prior."""

    def p_above(self, limit: float) -> Array:
        """P(the DLT rate > limit)."""
        return self._p_above(checked(Probability, limit, "limit"))

    def quantile(self, probabilities: ArrayLike) -> Array:
        """Quantiles of the DLT rate: (probability, dose)."""
        wanted = np.atleast_1d(probabilities).tolist()
        return self._quantile([checked(Probability, share, "probabilities") for share in wanted])

    def p_mtd(self, target: float) -> Array:
        """P(the dose's DLT rate is the nearest to `target`)."""
        return self._p_mtd(checked(Probability, target, "target"))

    @abstractmethod
    def _p_above(self, limit: float) -> Array: ...

    @abstractmethod
    def _quantile(self, probabilities: ArrayLike) -> Array: ...

    @abstractmethod
    def _p_mtd(self, target: float) -> Array: ...


class DoseModel(Model):
    prior: Any

    @abstractmethod
    def exact(self, data: Outcomes) -> DosePosterior: ...

    @abstractmethod
    def check_doses(self, doses: Sequence[Dose]) -> None:
        """Raise an `InputError` if the model cannot describe these doses."""

    def _check(self, data: Outcomes) -> None:
        if not isinstance(data, Outcomes):
            raise InputError("a dose model needs its doses: give the data as design.outcomes(...)")
        self.check_doses(data.doses)

    def _tally(self, data: Outcomes) -> Tally:
        self._check(data)
        return data.tally()

    def informed(self, patients: Array) -> Array:
        """The doses whose estimates are worth showing, given the patients at each."""
        return np.ones(len(patients), bool)

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        """Warnings about using the model on these doses."""
        return []

    @abstractmethod
    def _estimates(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int
    ) -> Estimates:
        """Estimates for trials that have at most `size` patients."""

    def estimates(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...] = ()
    ) -> Estimates:
        """Estimates for every trial in `tally`. None depends on which others are in the batch."""
        sizes = grid_size(tally.sizes)
        if 0 < len(tally) < 100 and sizes.min() == sizes.max():  # too few to be worth sorting out
            return self._estimates(doses, tally, tails, int(sizes[0]))
        if tally.weights is None:
            first, kind = distinct_rows(tally.patients, tally.dlts)
        else:
            first = kind = np.arange(len(tally))
        found = Estimates.empty(len(first), len(doses), len(tails))
        for size in np.unique(sizes):
            rows = np.flatnonzero(sizes[first] == size)
            found.fill(rows, self._estimates(doses, tally[first[rows]], tails, int(size)))
        return Estimates(*(part[kind] for part in found))

    def varied(self, name: str, value: Any) -> Self:
        """A copy with one key, or one setting of the prior, changed."""
        if name in self.prior.settings():
            return self.replace(prior=self.prior.varied(name, value))
        return self.replace(**{name: value})


def grid_size(patients: ArrayLike) -> Array:
    """The number of patients that a grid is built for: few sizes, so that grids are shared."""
    return 2 ** np.ceil(np.log2(np.maximum(patients, 32))).astype(int)


@dataclass(frozen=True)
class Nodes:
    """Quadrature nodes. `terms` has rows log p for each dose, log (1 - p), and the log weight."""

    terms: Array

    @classmethod
    def of(cls, log_rate: Array, log_rest: Array, log_weight: Array) -> "Nodes":
        return cls(np.vstack([log_rate, log_rest, log_weight]))

    @property
    def rates(self) -> Array:
        return np.exp(self.terms[: len(self.terms) // 2])

    def log_mass(self, tally: Tally) -> Array:
        """The log of weight times likelihood, as (trial, node): one matrix product."""
        ones = np.ones((len(tally), 1))
        total = np.hstack([tally.dlts, tally.patients - tally.dlts, ones]) @ self.terms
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


def observe(rate: Any, data: Outcomes) -> None:
    """Inside a `pm.Model` with a "dose" dimension, add the DLTs as binomial draws at `rate`."""
    import pymc as pm

    tally = data.tally()
    # A rate of exactly 0 or 1 has no gradient, and would end a trajectory as a divergence.
    rate = pm.math.clip(rate, 1e-100, 1 - 1e-15)
    patients = pm.Data("patients", tally.patients[0], dims="dose")
    seen = pm.Data("dlts_seen", tally.dlts[0], dims="dose")
    pm.Binomial("dlts", patients, rate, observed=seen, dims="dose")
    if tally.positions is not None and tally.weights is not None:
        pm.modelcontext(None).add_coord("pending", np.arange(tally.weights.shape[1]))
        position = pm.Data("position", tally.positions[0], dims="pending")
        weight = pm.Data("weight", tally.weights[0], dims="pending")
        none = pm.Data("dlt_so_far_seen", np.zeros_like(tally.positions[0]), dims="pending")
        pm.Bernoulli("dlt_so_far", weight * rate[position], observed=none, dims="pending")
