"""What every dose-toxicity model offers, for one trial and for many at once."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.data.spaces import TOXICITY, WITH_DLT, OutcomeSpace
from bayestrial.errors import InputError
from bayestrial.models.base import Model
from bayestrial.models.dose_posterior import DosePosterior
from bayestrial.models.mixing import mixing_remarks
from bayestrial.models.point_masses import Curves
from bayestrial.numerics import Array, distinct_rows
from bayestrial.registry import Kinds
from bayestrial.text import listed

if TYPE_CHECKING:
    import pymc as pm
SHARED = -1
"""The effort at which a batch of simulated trials shares its points. See `shares_points`."""


class Tail(NamedTuple):
    """A posterior probability that a design asks for: that the rate at a dose is above a limit.

    Parameters
    ----------
    position
        The dose, counted from 0.
    limit
        The rate.
    normal
        Whether to take a one-parameter curve's log slope to be normal.
    event
        Whether the rate is that of a `"dlt"` or of a `"response"`.
    """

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
        The log of the prior mean of the likelihood, with no binomial coefficients.
    response
        Each dose's posterior mean response rate, where the model has one.
    rate_error, tail_error, evidence_error
        Bounds on the numerical error of the rates (trial, dose), of `above` and of `log_evidence`.
        They are None where it is too small to matter.
    parameters
        The posterior means of the parameters, where they are needed to mix a prior's components.
    """

    mean: Array
    plugin: Array
    above: Array
    log_evidence: Array
    response: Array | None = None
    rate_error: Array | None = None
    tail_error: Array | None = None
    evidence_error: Array | None = None
    parameters: Array | None = None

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


class DoseModel(Model):
    """The base of every model of how outcomes depend on dose."""

    outcome_space: ClassVar[OutcomeSpace] = TOXICITY
    has_curve: ClassVar[bool] = True
    """Whether patients at one dose tell of the rates at the others."""
    takes_any_dose: ClassVar[bool] = False
    """Whether it has a rate at doses that are not listed, and so can use `Tally.unlisted`."""
    efforts: ClassVar[int] = 1
    """How many ever finer levels `integrate` has. A decision goes up them until it is settled."""
    usual_effort: ClassVar[int] = 0
    """The level for figures that people read. Enumeration and simulation start from 0."""
    shares_points: ClassVar[bool] = False
    """Whether simulated trials share their points, at the effort `SHARED`, and are not refined.

    It is for models whose trials would each need points of their own, which is too slow.
    """
    costly: ClassVar[bool] = False
    """Whether a state takes so many nodes that fewer should be enumerated or simulated."""

    @property
    def approximate(self) -> bool:
        """Whether its usual posterior has a numerical error, which finer efforts can reduce."""
        return self.efforts > self.usual_effort + 1

    @abstractmethod
    def exact(self, data: Outcomes) -> DosePosterior:
        """Compute the posterior without sampling. It needs no seed.

        Parameters
        ----------
        data : Outcomes
            The patients, as `design.outcomes` or `trial.read` gives them.

        Returns
        -------
        DosePosterior
            Each dose's `mean`, `plugin`, `quantile`, `hpd`, `p_above` and `p_mtd`.
        """

    @abstractmethod
    def check_doses(self, doses: Sequence[Dose]) -> None:
        """Raise an `InputError` if the model cannot describe these doses."""

    def check_target(self, target: float) -> None:
        """Raise an `InputError` if the model's prior was stated for another target DLT rate."""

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

    def prepare(self, data: Outcomes) -> Outcomes:
        """`data`, checked. It cannot be None, since it also gives the doses."""
        self.check_data(data)
        return data

    def tally_of(self, data: Outcomes) -> Tally:
        """`data`, checked and counted."""
        self.check_data(data)
        return data.tally()

    def informed(self, patients: Array) -> Array:
        """The doses whose estimates are worth showing, given the patients at each."""
        return np.ones(len(patients), bool)

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        """Every curve that the model allows, for bounds over all priors near its own."""
        raise InputError("this model has no bounds over other priors; leave out contaminate")

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        """Warnings about using the model on these doses."""
        return []

    def remarks(self, findings: Mapping[str, Any]) -> list[str]:
        """Sentences that say what is in its posterior's `findings`."""
        return mixing_remarks(findings)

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
        if tally.unlisted and not self.takes_any_dose:
            raise InputError("this model has no DLT rate at a dose that is not listed")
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

    def setting_names(self) -> list[str]:
        """The names that `varied` takes."""
        return [*self.prior_settings(), *type(self).model_fields]

    def varied(self, name: str, value: Any) -> Self:
        """A copy with one key, or one setting of the prior, changed."""
        if name in self.prior_settings():
            return self.replace(prior=dict(self)["prior"].varied(name, value))
        return self.replace(**{name: value})


class Curve(DoseModel):
    """A model in which a few parameters give the DLT rate at every dose."""

    @abstractmethod
    def pymc_rates(self, data: Outcomes) -> tuple[Any, Any]:
        """Inside a `pm.Model`, create the priors; give the rates at listed and unlisted doses."""

    def pymc(self, data: Outcomes) -> "pm.Model":
        import pymc as pm

        self.check_data(data)
        with pm.Model(coords={"dose": data.doses}) as model:
            rate, unlisted = self.pymc_rates(data)
            observe(pm.Deterministic("rate", rate, dims="dose"), data, unlisted)
        return model


MODELS = Kinds(DoseModel, "curve", default="power")
AnyDoseModel = Annotated[DoseModel, MODELS]


def grid_size(patients: ArrayLike) -> Array:
    """The number of patients that a grid is built for: few sizes, so that grids are shared."""
    return 2 ** np.ceil(np.log2(np.maximum(patients, 32))).astype(int)


def unlisted_counts(tally: Tally) -> tuple[Array, Array]:
    """The unlisted doses' amounts, and their counts as (category, dose)."""
    counts = np.array([seen for _, seen in tally.unlisted], int).reshape(-1, tally.counts.shape[1])
    return np.array([amount for amount, _ in tally.unlisted], float), counts.T


def observe(rate: Any, data: Outcomes, unlisted_rate: Any = None, chances: Any = None) -> None:
    """Inside a `pm.Model` with a "dose" dimension, add the outcomes as observed variables.

    Parameters
    ----------
    rate
        The DLT rate at each dose. The DLTs are binomial draws at it.
    data
        The patients.
    unlisted_rate
        The DLT rate at each amount of `unlisted_counts`, if there are any.
    chances
        With efficacy, the chance of each complete outcome, in the order N, T, E, B, at the
        doses and then at the unlisted amounts. The responses are binomial draws given the DLTs,
        among the patients whose response is known.
    """
    import pymc as pm

    # A rate of exactly 0 or 1 has no gradient, and would end a trajectory as a divergence.
    def inside(chance: Any) -> Any:
        return pm.math.clip(chance, 1e-100, 1 - 1e-15)

    def binomial(name: str, among: str, counts: tuple[Array, Array], p: Any, dims: str) -> None:
        patients = pm.Data(among, counts[0], dims=dims)
        seen = pm.Data(f"{name}_seen", counts[1], dims=dims)
        pm.Binomial(name, patients, inside(p), observed=seen, dims=dims)

    tally, model = data.tally(), pm.modelcontext(None)
    binomial("dlts", "patients", (tally.patients[0], tally.dlts[0]), rate, "dose")
    if tally.positions is not None and tally.weights is not None:
        model.add_coord("pending", np.arange(tally.weights.shape[1]))
        position = pm.Data("position", tally.positions[0], dims="pending")
        weight = pm.Data("weight", tally.weights[0], dims="pending")
        none = pm.Data("dlt_so_far_seen", np.zeros_like(tally.positions[0]), dims="pending")
        pm.Bernoulli("dlt_so_far", weight * inside(rate)[position], observed=none, dims="pending")
    if tally.unlisted:
        counts = unlisted_counts(tally)[1]
        model.add_coord("unlisted", np.arange(counts.shape[1]))
        totals = counts.sum(axis=0), counts[WITH_DLT].sum(axis=0)
        binomial("unlisted_dlts", "unlisted_patients", totals, unlisted_rate, "unlisted")
    if chances is not None:
        listed, others = len(data.doses), unlisted_counts(tally)[1]
        for dlt, group in enumerate(["without_dlt", "with_dlt"]):
            given = chances[dlt + 2] / inside(chances[dlt] + chances[dlt + 2])
            places = [("", tally.counts[0], given[:listed], "dose")]
            places += [("unlisted_", others, given[listed:], "unlisted")] * bool(tally.unlisted)
            for prefix, counts, p, dims in places:
                totals = counts[dlt] + counts[dlt + 2], counts[dlt + 2]
                names = f"{prefix}responses_{group}", f"{prefix}assessed_{group}"
                binomial(*names, totals, p, dims)
