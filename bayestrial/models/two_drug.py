"""The five-parameter logistic model of two drugs (Neuenschwander et al. 2016)."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Tally
from bayestrial.errors import InputError
from bayestrial.models import mixture_priors
from bayestrial.models.general import GeneralModel
from bayestrial.models.mixing import mixing, responsibilities
from bayestrial.models.point_posterior import PointPosterior
from bayestrial.numerics import Array
from bayestrial.priors import Mixture, NormalPrior, PlanePrior, parts_of
from bayestrial.priors.historical.mixture import check_curve
from bayestrial.spec import OrKeys, Positive, Spec
from bayestrial.text import listed

_INTERACTION = "interaction_"
_FORMS = {"linear": "r", "saturating": "2r / (1 + r)"}


class Drug(Spec):
    """One drug given alone: log odds of a DLT = intercept + exp(log_slope) * log(dose / reference).

    Parameters
    ----------
    reference_dose
        The dose at which the log odds are the intercept.
    prior
        The prior of the intercept and the log slope.
    """

    reference_dose: Positive
    prior: PlanePrior

    @model_validator(mode="after")
    def _suits_its_prior(self) -> Self:
        check_curve(self.prior, self.reference_dose, "log")
        return self


class TwoDrugCurve(GeneralModel):
    """A logistic curve for each of two drugs, and one parameter for their interaction.

    Were the drugs independent, the DLT rate would be 1 - (1 - pA)(1 - pB). The interaction adds to
    its log odds, in proportion to a function of r, the product of each dose over its reference.
    Patients who had one drug alone, at any dose, inform that drug's curve.

    Parameters
    ----------
    drugs
        For each drug, by its name in `doses` and in that order, its `reference_dose` and its
        `prior`, a `BivariateNormal` or a `Mixture`, on the intercept and the log slope.
    interaction
        That function: r if `"linear"`, and 2r / (1 + r) if `"saturating"`.
    interaction_prior
        The prior of the log odds ratio that the interaction gives at the two reference doses.

    Examples
    --------
    >>> import bayestrial as bt
    >>> prior = bt.BivariateNormal(mean=[-1.39, 0], sd=[2, 1])
    >>> model = bt.TwoDrugCurve(
    ...     drugs={name: {"reference_dose": 100, "prior": prior} for name in "AB"},
    ...     interaction_prior=bt.Normal(sd=1.121),
    ... )
    >>> design = bt.EWOC(doses={"A": [10, 20], "B": [10, 20]}, target=0.33, model=model)
    >>> design.next("50+0NNNNNN 10+10NNN").dose.amounts
    (10, 20)
    """

    curve: Literal["two_drug"] = "two_drug"
    drugs: dict[str, OrKeys[Drug]] = Field(min_length=2, max_length=2)
    interaction: Literal["linear", "saturating"] = "linear"
    interaction_prior: NormalPrior

    shares_points: ClassVar[bool] = True

    def __hash__(self) -> int:
        return hash((*self.drugs.items(), self.interaction, self.interaction_prior))

    def check_doses(self, doses: Sequence[Dose]) -> None:
        names = list(getattr(doses, "drugs", ()))
        if not names:
            raise InputError(
                "the two_drug model needs two drugs; write doses = { A = [...], B = [...] }"
            )
        if names != list(self.drugs):
            raise InputError(
                f"the model's drugs are {listed(self.drugs)}, but doses has {listed(names)}; give "
                "the same names in the same order"
            )

    def _pymc_curves(self) -> tuple[Any, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        pm.modelcontext(None).add_coord("drug", list(self.drugs))
        priors: list[Any] = [drug.prior for drug in self.drugs.values()]
        if any(isinstance(prior, Mixture) for prior in priors):
            return mixture_priors.mixed_plane(priors, "drug")
        mean = pm.Data("mean", np.transpose([prior.mean for prior in priors]))
        sd = pm.Data("sd", np.transpose([prior.sd for prior in priors]))
        rho = pm.Data("correlation", np.array([prior.correlation for prior in priors]))
        log_slope = pm.Normal("log_slope", mean[1], sd[1], dims="drug")
        centre = mean[0] + rho * sd[0] * (log_slope - mean[1]) / sd[1]
        return pm.Normal("intercept", centre, sd[0] * pt.sqrt(1 - rho**2), dims="drug"), log_slope

    def chances(self, amounts: Array, listed: int) -> Sequence[Any]:
        import pymc as pm
        import pytensor.tensor as pt

        intercept, log_slope = self._pymc_curves()
        interaction = mixture_priors.normal(
            "interaction", self.interaction_prior, _INTERACTION + "mean", _INTERACTION + "sd"
        )

        ratio = amounts / [drug.reference_dose for drug in self.drugs.values()]
        r = ratio.prod(axis=1)
        x, given = pm.Data("x", np.log(ratio + (ratio == 0))), pm.Data("given", 1.0 * (ratio > 0))
        exposure = pm.Data("exposure", r if self.interaction == "linear" else 2 * r / (1 + r))
        each = given * pt.softplus(intercept + pt.exp(log_slope) * x)  # -log P(no DLT from it)
        both = pt.maximum(each[:, 0] + each[:, 1], 1e-100)
        log_odds = both + pt.log(-pt.expm1(-both)) + interaction * exposure
        return pm.math.invlogit(-log_odds), pm.math.invlogit(log_odds)

    def posterior(self, doses: tuple[Dose, ...], tally: Tally) -> PointPosterior:
        found = super().posterior(doses, tally)
        values = found.values
        asked = {"the interaction": (self.interaction_prior, [values["interaction"]])}
        for at, (name, drug) in enumerate(self.drugs.items()):
            own = [values["intercept"][at], values["log_slope"][at]]
            asked[f"the curve of {name}"] = drug.prior, own  # type: ignore[assignment]
        for name, (prior, points) in asked.items():
            if isinstance(prior, Mixture):
                found.mixing += mixing(prior, {name: responsibilities(prior, *points) @ found.mass})
        return found

    def prior_settings(self) -> dict[str, float]:
        settings = self.interaction_prior.settings()
        own = {_INTERACTION + k: settings[k] for k in sorted(settings) if "variance" not in k}
        for name, drug in self.drugs.items():
            own |= {f"{key}_{name}": value for key, value in drug.prior.settings().items()}
        return own

    def usual_grid(self) -> dict[str, list[float]]:
        """The interaction, which the drugs' own trials cannot tell; or the mixtures' weights."""
        priors = {"{}_" + name: drug.prior for name, drug in self.drugs.items()}
        weights = {}
        for form, prior in [*priors.items(), (_INTERACTION + "{}", self.interaction_prior)]:
            if isinstance(prior, Mixture):
                key, values = next(iter(prior.usual_grid().items()))
                weights[form.replace("{}", key, 1)] = sorted(
                    {values[0], prior.settings()[key], values[-1]}
                )
        if weights:
            return weights
        (only,) = parts_of(self.interaction_prior)[1]
        mean, sd = only.mean, only.scale
        return {
            _INTERACTION + "mean": [mean - sd / 2, mean, mean + sd / 2],
            _INTERACTION + "sd": [sd / 2, sd, 2 * sd],
        }

    def varied(self, name: str, value: Any) -> Self:
        if name not in self.prior_settings():
            return self.replace(**{name: value})
        for label, drug in self.drugs.items():
            if (key := name.removesuffix(f"_{label}")) != name and key in drug.prior.settings():
                changed = drug.replace(prior=drug.prior.varied(key, value))
                return self.replace(drugs=self.drugs | {label: changed})
        key = name.removeprefix(_INTERACTION)
        return self.replace(interaction_prior=self.interaction_prior.varied(key, value))

    def describe_prior(self) -> str:
        each = [f"{drug.prior} for {name}" for name, drug in self.drugs.items()]
        return listed([*each, f"{self.interaction_prior} for the interaction"])

    def describe(self) -> str:
        references = listed(f"{d.reference_dose:g} for {name}" for name, d in self.drugs.items())
        return (
            "The five-parameter logistic model of two drugs. Each drug alone has the DLT rate "
            "expit(intercept + slope log(dose / reference)), with the reference dose "
            f"{references}. "
            "Together, the log odds are those of independent drugs plus the interaction times "
            f"{_FORMS[self.interaction]}, where r is the product of each dose over its reference. "
            f"The priors, with each slope on the log scale, are {self.describe_prior()}."
        )
