"""The two-parameter logistic curve on the dose itself."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator
from scipy import special

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.errors import InputError
from bayestrial.models.blend import MixableCurve
from bayestrial.models.dose import Estimates, Tail, unlisted_counts
from bayestrial.models.mixture_priors import mixed_plane
from bayestrial.models.plane_batch import COARSE, Problem, coarse_estimates, plane_estimates
from bayestrial.models.plane_quadrature import Elsewhere, PlanePosterior, slope_at
from bayestrial.models.point_masses import Curves, two_outcomes
from bayestrial.numerics import Array
from bayestrial.priors import BivariateNormal, Mixture, PlanePrior
from bayestrial.priors.historical.mixture import check_curve
from bayestrial.spec import Positive


class Logistic2Curve(MixableCurve):
    """The two-parameter logistic curve: DLT rate = expit(intercept + exp(log_slope) * x).

    Parameters
    ----------
    curve : {"logistic2"}
        The kind of model, as a trial file names it.
    scale : {"linear", "log"}
        x is dose / reference_dose - 1 on the linear scale, and log(dose / reference_dose) on the
        log scale.
    reference_dose : float
        The dose at which the intercept is the logit of the dose-limiting toxicity (DLT) rate.
    prior : BivariateNormal or Mixture
        The prior of the intercept and the log slope.

    Examples
    --------
    >>> import bayestrial as bt
    >>> prior = bt.BivariateNormal(mean=[-1, 0], sd=[2, 1])
    >>> model = bt.Logistic2Curve(scale="log", reference_dose=40, prior=prior)
    >>> bt.EWOC(doses=[10, 20, 40, 80], target=0.3, model=model).next("10NNN").dose
    20
    """

    curve: Literal["logistic2"] = "logistic2"
    scale: Literal["linear", "log"] = "linear"
    reference_dose: Positive
    prior: PlanePrior

    efforts: ClassVar[int] = len(COARSE) + 1
    usual_effort: ClassVar[int] = len(COARSE)
    costly: ClassVar[bool] = True
    takes_any_dose: ClassVar[bool] = True

    @model_validator(mode="after")
    def _suits_its_prior(self) -> Self:
        check_curve(self.prior, self.reference_dose, self.scale)
        return self

    def check_doses(self, doses: Sequence[Dose]) -> None:
        if any(isinstance(dose, str) for dose in doses):
            raise InputError("the logistic2 curve needs doses that are numbers")
        if self.scale == "log" and float(doses[0]) <= 0:
            raise InputError('on the log scale every dose must be above 0; use scale = "linear"')

    def _elsewhere(self, tally: Tally) -> Elsewhere:
        amounts, (spared, dlts) = unlisted_counts(tally)
        if self.scale == "log" and (amounts <= 0).any():
            raise InputError(
                f"a patient had the dose {amounts.min():g}, but on the log scale every dose must "
                "be above 0"
            )
        return tuple(zip(self.scaled(amounts), spared + dlts, dlts, strict=True))

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        if float(doses[0]) <= self.reference_dose <= float(doses[-1]):
            return []
        return [
            f"The reference dose {self.reference_dose:g} is outside the doses ({doses[0]} to "
            f"{doses[-1]}), so the intercept's prior describes a dose that is never given."
        ]

    def scaled(self, doses: ArrayLike) -> Array:
        """Each dose's x."""
        ratio = np.asarray(doses, float) / self.reference_dose
        return np.log(ratio) if self.scale == "log" else ratio - 1

    def unscaled(self, x: ArrayLike) -> Array:
        """The dose at each x."""
        with np.errstate(over="ignore"):
            return self.reference_dose * (np.exp(x) if self.scale == "log" else np.add(x, 1))

    def _pymc_parameters(self) -> tuple[Any, Any]:
        import pymc as pm

        if isinstance(self.prior, Mixture):
            return mixed_plane([self.prior])
        mean, sd = pm.Data("mean", self.prior.mean), pm.Data("sd", self.prior.sd)
        rho = pm.Data("correlation", self.prior.correlation)
        log_slope = pm.Normal("log_slope", mean[1], sd[1])
        centre = mean[0] + rho * sd[0] * (log_slope - mean[1]) / sd[1]
        return pm.Normal("intercept", centre, sd[0] * pm.math.sqrt(1 - rho**2)), log_slope

    def pymc_rates(self, data: Outcomes) -> tuple[Any, Any]:
        import pymc as pm

        elsewhere = [x for x, _, _ in self._elsewhere(data.tally())]
        intercept, log_slope = self._pymc_parameters()
        x = pm.Data("x", self.scaled(data.doses), dims="dose")
        slope, unlisted = pm.math.exp(log_slope), None
        if elsewhere:
            unlisted = pm.math.invlogit(intercept + slope * pm.Data("unlisted_x", elsewhere))
        return pm.math.invlogit(intercept + slope * x), unlisted

    def exact_alone(self, doses: tuple[Dose, ...], tally: Tally) -> PlanePosterior:
        assert isinstance(self.prior, BivariateNormal)
        return PlanePosterior(self.prior, self.scaled(doses), tally, self._elsewhere(tally))

    def rates_given(self, doses: tuple[Dose, ...], parameters: Array) -> Array:
        intercept, log_slope = parameters[..., :1], parameters[..., 1:]
        return special.expit(intercept + slope_at(log_slope) * self.scaled(doses))

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        x = self.scaled([*doses, *(amount for amount, _ in tally.unlisted)])
        x = (x - x.mean()) / (x.std() or 1)  # the same curves, on a scale that is easy to search
        return [
            Curves(2, lambda p: two_outcomes(special.expit(2 * (p[:, :1] + abs(p[:, 1:]) * x))))
        ]

    def integrate_alone(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        assert isinstance(self.prior, BivariateNormal)
        problem = Problem(self.prior, tuple(self.scaled(doses)), tails, self._elsewhere(tally))
        if effort < len(COARSE):
            return coarse_estimates(problem, tally, size, effort)
        return plane_estimates(problem, tally, size)

    def describe(self) -> str:
        reference = f"{self.reference_dose:g}"
        x = f"log(dose / {reference})" if self.scale == "log" else f"(dose / {reference} - 1)"
        return (
            "The model is the two-parameter logistic curve, DLT rate = expit(intercept + slope "
            f"{x}). The intercept and the log slope have the prior {self.prior}."
        )
