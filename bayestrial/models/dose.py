"""What every dose-toxicity model offers, for one trial and for many at once."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.data.spaces import TOXICITY, OutcomeSpace
from bayestrial.errors import InputError
from bayestrial.models.base import Model, Posterior
from bayestrial.numerics import Array, distinct_rows
from bayestrial.registry import Kinds
from bayestrial.spec import Probability, checked
from bayestrial.text import listed
from bayestrial.workers import run_tasks

CELLS = 2**16  # (trial, node) cells worked on at once: few enough to stay in the cache
STEPS_A_TASK = 32


class Tail(NamedTuple):
    """Asks for P(the rate of `event` at a dose > limit); if `normal`, by a normal approximation."""

    position: int
    limit: float
    normal: bool = False
    event: Literal["dlt", "response"] = "dlt"


class Estimates(NamedTuple):
    """Posterior summaries, a row for each trial.

    Attributes
    ----------
    mean, plugin
        Each dose's DLT rate: its posterior mean, and the curve at the parameters' posterior mean.
    above
        The probability of each `Tail` that was asked for.
    log_evidence
        The log of the prior-weighted likelihood, less a constant of the model.
    response
        Each dose's posterior mean response rate, where the model has one.
    rate_error, tail_error
        Bounds on the numerical error of the rates (trial, dose) and of `above`. They are None
        where it is too small to matter.
    """

    mean: Array
    plugin: Array
    above: Array
    log_evidence: Array
    response: Array | None = None
    rate_error: Array | None = None
    tail_error: Array | None = None

    @classmethod
    def empty(cls, trials: int, doses: int, tails: int) -> "Estimates":
        shapes = [(trials, doses), (trials, doses), (trials, tails), (trials,)]
        return cls(*(np.full(shape, np.nan) for shape in shapes))

    def fill(self, rows: Array | np.integer, values: "Estimates") -> None:
        for whole, part in zip(self, values, strict=True):
            if whole is not None:
                whole[rows] = 0 if part is None else part

    def rows(self, rows: Array) -> "Estimates":
        return Estimates(*(None if part is None else part[rows] for part in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """Several batches, one after another."""

        def join(arrays: Sequence[Array | None]) -> Any:
            shape = next((array.shape[1:] for array in arrays if array is not None), None)
            if shape is None:
                return None
            pairs = zip(arrays, parts, strict=True)
            return np.concatenate(
                [np.zeros((len(p.mean), *shape)) if a is None else a for a, p in pairs]
            )

        return cls(*map(join, zip(*parts, strict=True)))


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
    """The base of every model of how outcomes depend on dose."""

    prior: Any

    outcome_space: ClassVar[OutcomeSpace] = TOXICITY
    has_curve: ClassVar[bool] = True
    """Whether patients at one dose tell of the rates at the others."""
    takes_any_dose: ClassVar[bool] = False
    """Whether it has a rate at doses that are not listed, and so can use `Tally.unlisted`."""
    efforts: ClassVar[int] = 1
    """How many ever finer levels `integrate` has. A decision goes up them until it is settled."""
    usual_effort: ClassVar[int] = 0
    """The level for figures that people read. Enumeration and simulation start from 0."""
    costly: ClassVar[bool] = False
    """Whether a state takes so many nodes that fewer should be enumerated or simulated."""

    @abstractmethod
    def exact(self, data: Outcomes) -> DosePosterior: ...

    @abstractmethod
    def check_doses(self, doses: Sequence[Dose]) -> None:
        """Raise an `InputError` if the model cannot describe these doses."""

    def check_data(self, data: Outcomes) -> None:
        """Raise an `InputError` if the model cannot describe these patients."""
        if not isinstance(data, Outcomes):
            raise InputError("a dose model needs its doses: give the data as design.outcomes(...)")
        self.check_doses(data.doses)
        if data.unlisted and not self.takes_any_dose:
            names = listed(patient.name for patient in data.unlisted)
            raise InputError(
                f"patient {names} had a dose that is not listed, and this model has no rate there"
            )

    def tally_of(self, data: Outcomes) -> Tally:
        """`data`, checked and counted."""
        self.check_data(data)
        return data.tally()

    def informed(self, patients: Array) -> Array:
        """The doses whose estimates are worth showing, given the patients at each."""
        return np.ones(len(patients), bool)

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        """Warnings about using the model on these doses."""
        return []

    @abstractmethod
    def integrate(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        """Estimates for trials that have at most `size` patients, at one of the `efforts`."""

    def estimates(
        self,
        doses: tuple[Dose, ...],
        tally: Tally,
        tails: tuple[Tail, ...] = (),
        effort: int | None = None,
    ) -> Estimates:
        """Estimates for every trial in `tally`. None depends on which others are in the batch."""
        sizes, effort = grid_size(tally.sizes), self.usual_effort if effort is None else effort
        if not len(tally):
            return Estimates.empty(0, len(doses), len(tails))
        if len(tally) < 100 and sizes.min() == sizes.max():  # too few to be worth sorting out
            return self.integrate(doses, tally, tails, int(sizes[0]), effort)
        if tally.weights is None:
            first, kind = distinct_rows(tally.counts.reshape(len(tally), -1))
        else:
            first = kind = np.arange(len(tally))
        groups = [np.flatnonzero(sizes[first] == size) for size in np.unique(sizes)]
        parts = [
            self.integrate(doses, tally[first[rows]], tails, int(sizes[first[rows[0]]]), effort)
            for rows in groups
        ]
        return Estimates.joined(parts).rows(np.argsort(np.concatenate(groups))[kind])

    def settings(self) -> list[str]:
        """The names that `varied` takes."""
        return [*self.prior.settings(), *type(self).model_fields]

    def varied(self, name: str, value: Any) -> Self:
        """A copy with one key, or one setting of the prior, changed."""
        if name in self.prior.settings():
            return self.replace(prior=self.prior.varied(name, value))
        return self.replace(**{name: value})


MODELS = Kinds(DoseModel, "curve", default="power")
AnyDoseModel = Annotated[DoseModel, MODELS]


def grid_size(patients: ArrayLike) -> Array:
    """The number of patients that a grid is built for: few sizes, so that grids are shared."""
    return 2 ** np.ceil(np.log2(np.maximum(patients, 32))).astype(int)


@dataclass(frozen=True)
class Nodes:
    """Weighted points. `terms` has each category's log chance at each dose, and the log weight.

    Its rows are in the order of a tally's counts: every dose of one category, and then the next.
    """

    terms: Array

    @classmethod
    def of(cls, log_rate: Array, log_rest: Array, log_weight: Array) -> "Nodes":
        return cls(np.vstack([log_rest, log_rate, log_weight]))

    @property
    def rates(self) -> Array:
        return np.exp(self.terms[len(self.terms) // 2 : -1])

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
