"""The base of dose models that are written once, in PyMC, and need no quadrature of their own."""

import threading
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.data.spaces import DoseSpace
from bayestrial.errors import InputError
from bayestrial.models.density import Density
from bayestrial.models.dose import Curve, Estimates, Tail, observe, unlisted_counts
from bayestrial.models.point_masses import Curves
from bayestrial.models.point_posterior import PointPosterior
from bayestrial.models.points import EFFORTS, USUAL_EFFORT, point_estimates
from bayestrial.numerics import Array
from bayestrial.text import rounded

if TYPE_CHECKING:
    import pymc as pm

Amounts = tuple[float | tuple[float, ...], ...]

_building = threading.RLock()


class GeneralModel(Curve):
    """A dose model whose posterior is computed from its PyMC model, with a stated error.

    A subclass supplies `chances` and `describe`, and declares its keys as fields, all hashable. A
    model of efficacy also sets `outcome_space`. Its PyMC model gains the variables `rate` and, with
    efficacy, `response_rate`.
    """

    takes_any_dose: ClassVar[bool] = True
    efforts: ClassVar[int] = len(EFFORTS)
    usual_effort: ClassVar[int] = USUAL_EFFORT
    costly: ClassVar[bool] = True

    @abstractmethod
    def chances(self, amounts: Array, listed: int) -> Sequence[Any]:
        """Inside a `pm.Model`, create the priors and give the chance of each outcome.

        Parameters
        ----------
        amounts : numpy.ndarray
            The doses, as (dose,) on a line and as (dose, drug) in a grid. Doses that are names
            come as their ranks, from 1.
        listed : int
            The first so many are the design's doses. Any others were given but are not listed, and
            must not change the chances at the design's doses.

        Returns
        -------
        sequence of PyTensor variables
            Each has a value for every dose: the chances of no DLT and of a DLT; or with efficacy,
            of neither (N), a DLT alone (T), a response alone (E) and both (B), in that order.
        """

    @property
    def title(self) -> str:
        """What messages call the model."""
        return f"the {getattr(self, 'curve', type(self).__name__)} model"

    def check_doses(self, doses: Sequence[Dose]) -> None:
        """Any doses will do, unless a subclass says otherwise. This one does not import PyMC."""

    def density(self, doses: tuple[Dose, ...], others: Amounts = ()) -> Density:
        """The prior and the chances as NumPy functions, at the doses and then at `others`."""
        with _building:
            return _density(self, doses, others)

    def _prepared(self, doses: tuple[Dose, ...], tally: Tally) -> tuple[Density, Tally]:
        """The density, and the tally with the unlisted doses as further columns."""
        if tally.counts.shape[1] != self.outcome_space.width:
            needs = "needs responses too" if self.outcome_space.efficacy else "takes no responses"
            raise InputError(f"{self.title} {needs}; read the patients with its own design")
        density = self.density(doses, tuple(amount for amount, _ in tally.unlisted))
        others = unlisted_counts(tally)[1]
        counts = np.dstack([tally.counts, np.broadcast_to(others, (len(tally), *others.shape))])
        return density, Tally(counts, tally.positions, tally.weights)

    def _pymc_chances(self, data: Outcomes) -> list[Any]:
        tally = self.tally_of(data)
        self._prepared(data.doses, tally)  # a faulty model is refused as it is for a decision
        others = tuple(amount for amount, _ in tally.unlisted)
        return list(self.chances(amounts_of(data.doses, others), len(data.doses)))

    def pymc_rates(self, data: Outcomes) -> tuple[Any, Any]:
        rates = self._pymc_chances(data)[1]
        return rates[: len(data.doses)], rates[len(data.doses) :]

    def pymc(self, data: Outcomes) -> "pm.Model":
        import pymc as pm

        if not self.outcome_space.efficacy:
            return super().pymc(data)
        self.check_data(data)
        with pm.Model(coords={"dose": data.doses}) as model:
            chances, listed = self._pymc_chances(data), len(data.doses)
            rates = chances[1] + chances[3]
            rate = pm.Deterministic("rate", rates[:listed], dims="dose")
            pm.Deterministic("response_rate", (chances[2] + chances[3])[:listed], dims="dose")
            observe(rate, data, rates[listed:], chances)
        return model

    def exact(self, data: Outcomes) -> PointPosterior:
        tally = self.tally_of(data)
        return self.posterior(data.doses, tally)

    def posterior(self, doses: tuple[Dose, ...], tally: Tally) -> PointPosterior:
        """The posterior of the one trial in `tally`."""
        return PointPosterior(*self._prepared(doses, tally), len(doses))

    def remarks(self, findings: Mapping[str, Any]) -> list[str]:
        return [*super().remarks(findings), *error_remarks(findings)]

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        density = self._prepared(doses, tally)[0]

        def chances(points: Array) -> Array:
            found = density.chances(density.prior(density.frame.place(points))[1])
            sound = (found >= 0).all(axis=(0, 1))
            return np.where(sound, found, np.nan)

        return [Curves(len(density.frame.centre), chances)]

    def integrate(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        if not self.outcome_space.efficacy and any(tail.event == "response" for tail in tails):
            raise InputError(f"{self.title} describes toxicity alone, so it has no response rate")
        return point_estimates(*self._prepared(doses, tally), len(doses), tails, effort)


def error_remarks(findings: Mapping[str, Any]) -> list[str]:
    """The sentence that states a posterior's numerical error, if it has one."""
    if "numerical_error" not in findings:
        return []
    mean, tail = (
        rounded(np.ceil(findings["numerical_error"][key] * 1e4) / 1e4, ".4f")
        for key in ("mean", "probability")
    )
    return [
        "The posterior is integrated numerically, with no seed. Its error is estimated to be at "
        f"most {mean} in a mean DLT rate, and {tail} in the probability that a rate is above the "
        "target."
    ]


def amounts_of(doses: tuple[Dose, ...], others: Amounts = ()) -> Array:
    """The doses and then `others`, as `GeneralModel.chances` takes them."""
    space = DoseSpace.of(doses)
    if space.amounts is None:
        if others:
            raise InputError(
                "the doses are names, so there is no rate at a dose that is not listed"
            )
        return np.arange(1.0, len(doses) + 1)
    amounts = np.vstack([space.amounts, np.reshape(others, (-1, space.amounts.shape[1]))])
    return amounts if space.drugs else amounts[:, 0]


@contextmanager
def _uncompiled() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import pytensor

        with pytensor.config.change_flags(cxx=""):
            yield


@lru_cache(maxsize=128)
def _density(model: GeneralModel, doses: tuple[Dose, ...], others: Amounts) -> Density:
    with _uncompiled():
        import pymc as pm

        with pm.Model(coords={"dose": doses}, model=None) as priors:
            chances = model.chances(amounts_of(doses, others), len(doses))
        return Density(priors, chances, len(doses) + len(others), model.title)
