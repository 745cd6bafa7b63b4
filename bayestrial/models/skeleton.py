"""The CRM's one-parameter curves, which bend a skeleton of guessed DLT rates by a slope."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy import special

from bayestrial import limits
from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.errors import InputError
from bayestrial.models import mixture_priors
from bayestrial.models.blend import MixableCurve
from bayestrial.models.dose import Estimates, Tail
from bayestrial.models.point_masses import Curves, two_outcomes
from bayestrial.models.slope_quadrature import SlopePosterior, rates_at, slope_estimates
from bayestrial.numerics import Array
from bayestrial.priors import Normal, SlopePrior, family_of
from bayestrial.spec import Many, Probability


class SkeletonCurve(MixableCurve):
    """link(rate) = slope * link(skeleton). A normal prior is on the log slope, others on the slope.

    Every link is negative and rising, so each dose's rate falls as the slope grows.
    """

    curve: str
    skeleton: Many[Probability] = Field(min_length=1, max_length=limits.DOSES)
    prior: SlopePrior = Normal(variance=1.34)

    @field_validator("skeleton")
    @classmethod
    def _rises(cls, skeleton: tuple[float, ...]) -> tuple[float, ...]:
        for before, after in pairwise(skeleton):
            if after <= before:
                raise ValueError(f"must rise from dose to dose, but {after:g} follows {before:g}")
        return skeleton

    @abstractmethod
    def link(self, rate: Any) -> Array:
        """A rate on the scale that the slope multiplies."""

    @abstractmethod
    def log_rates(self, linked: Array) -> tuple[Array, Array]:
        """log(rate) and log(1 - rate), from the linked scale."""

    @abstractmethod
    def pymc_rate(self, linked: Any) -> Any:
        """The rate from the linked scale, inside a `pm.Model`."""

    @abstractmethod
    def formula(self) -> str:
        """The rate in terms of the skeleton and the slope, as text."""

    def check_doses(self, doses: Sequence[Dose]) -> None:
        if len(doses) != len(self.skeleton):
            raise InputError(
                f"the skeleton has {len(self.skeleton)} rates for {len(doses)} doses; "
                "give one for each dose"
            )

    def pymc_rates(self, data: Outcomes) -> tuple[Any, Any]:
        import pymc as pm

        if self._on_log_slope:
            slope = pm.math.exp(mixture_priors.normal("log_slope", self.prior))
        else:
            slope = mixture_priors.gamma("slope", self.prior, "prior_shape", "prior_rate")
        linked = pm.Data("linked_skeleton", self.link(self.skeleton), dims="dose")
        return self.pymc_rate(slope * linked), None

    @property
    def _on_log_slope(self) -> bool:
        return family_of(self.prior) == "normal"

    def exact_alone(self, doses: tuple[Dose, ...], tally: Tally) -> SlopePosterior:
        return SlopePosterior(self, tally)

    def rates_given(self, doses: tuple[Dose, ...], parameters: Array) -> Array:
        own = parameters[..., 0]
        return rates_at(self, own if self._on_log_slope else np.log(own))

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        return [Curves(1, lambda points: two_outcomes(rates_at(self, points[:, 0])))]

    def integrate_alone(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        return slope_estimates(self, tally, tails, size)

    def varied(self, name: str, value: Any) -> Any:
        if name != "curve" or value == self.curve:
            return super().varied(name, value)
        kinds = {"power": PowerCurve, "logistic": LogisticCurve}
        if value not in kinds:
            raise InputError(f'curve "{value}": a skeleton takes the power or the logistic curve')
        return kinds[value](skeleton=self.skeleton, prior=self.prior)

    def describe(self) -> str:
        skeleton = ", ".join(f"{rate:.3g}" for rate in self.skeleton)
        on = "log slope" if self._on_log_slope else "slope"
        return (
            f"The model is the {self.curve} curve, DLT rate = {self.formula()}, with skeleton "
            f"{skeleton}. The {on} has the prior {self.prior}."
        )


class PowerCurve(SkeletonCurve):
    """The power curve of the continual reassessment method: DLT rate = skeleton ** slope.

    Parameters
    ----------
    curve : {"power"}
        The kind of model, as a trial file names it.
    skeleton : sequence of float
        A guess at each dose's rate of dose-limiting toxicity (DLT), rising from dose to dose.
    prior : Normal, Exponential, Gamma or Mixture
        A normal prior is on the log slope, and the others are on the slope. The default is normal,
        with mean 0 and variance 1.34.

    Examples
    --------
    >>> import bayestrial as bt
    >>> model = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.40], prior=bt.Normal(sd=1))
    >>> bt.CRM(doses=[10, 20, 40, 80], target=0.25, model=model).next("10NNN").dose
    20
    """

    curve: Literal["power"] = "power"

    def link(self, rate: Any) -> Array:
        return np.log(rate)

    def log_rates(self, linked: Array) -> tuple[Array, Array]:
        return linked, np.log(-np.expm1(linked))

    def pymc_rate(self, linked: Any) -> Any:
        return linked.exp()

    def formula(self) -> str:
        return "skeleton^slope"


class LogisticCurve(SkeletonCurve):
    """The one-parameter logistic curve of the continual reassessment method.

    DLT rate = expit(intercept + slope * (logit(skeleton) - intercept)).

    Parameters
    ----------
    curve : {"logistic"}
        The kind of model, as a trial file names it.
    skeleton : sequence of float
        A guess at each dose's rate of dose-limiting toxicity (DLT), rising from dose to dose.
    prior : Normal, Exponential, Gamma or Mixture
        A normal prior is on the log slope, and the others are on the slope. The default is normal,
        with mean 0 and variance 1.34.
    intercept : float
        The fixed intercept. Every rate stays below expit(intercept).
    """

    curve: Literal["logistic"] = "logistic"
    intercept: float = Field(default=3.0, ge=-10, le=10)

    @model_validator(mode="after")
    def _below_intercept(self) -> Self:
        if self.link(self.skeleton[-1]) >= 0:
            raise ValueError(
                f"with intercept {self.intercept:g}, the skeleton must stay below "
                f"{special.expit(self.intercept):.3f}; raise the intercept"
            )
        return self

    def link(self, rate: Any) -> Array:
        return special.logit(rate) - self.intercept

    def log_rates(self, linked: Array) -> tuple[Array, Array]:
        logit = self.intercept + linked
        return special.log_expit(logit), special.log_expit(-logit)

    def pymc_rate(self, linked: Any) -> Any:
        import pymc as pm

        return pm.math.invlogit(pm.Data("intercept", self.intercept) + linked)

    def formula(self) -> str:
        return f"expit({self.intercept:g} + slope (logit skeleton - {self.intercept:g}))"
