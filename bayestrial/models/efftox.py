"""The EffTox model of response and toxicity together (Thall and Cook 2004)."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field
from scipy import special

from bayestrial.data.cells import Dose
from bayestrial.data.spaces import EFFICACY, OutcomeSpace
from bayestrial.errors import InputError
from bayestrial.models.general import GeneralModel
from bayestrial.numerics import Array
from bayestrial.priors import Location, Prior, Proper
from bayestrial.spec import Many, OrKeys
from bayestrial.text import chance, listed

PARAMETERS = (
    *("dlt_intercept", "dlt_slope"),
    *("response_intercept", "response_slope", "response_curvature"),
    "association",
)


class EffToxPrior(Prior):
    """Independent normal priors on the six parameters of `EffToxCurves`.

    Parameters
    ----------
    mean, sd
        In this order: the DLT intercept and slope; the response intercept, slope and curvature;
        and the association.
    """

    family: Literal["independent_normal"] = "independent_normal"
    mean: Annotated[Many[Location], Field(min_length=6, max_length=6)]
    sd: Annotated[Many[Proper], Field(min_length=6, max_length=6)]

    def settings(self) -> dict[str, float]:
        each = zip(PARAMETERS, self.mean, self.sd, strict=True)
        return {k: v for name, m, s in each for k, v in ((f"{name}_mean", m), (f"{name}_sd", s))}

    def usual_grid(self) -> dict[str, list[float]]:
        names, now = ("dlt_intercept_sd", "response_intercept_sd"), self.settings()
        return {name: [now[name] / 2, now[name], 2 * now[name]] for name in names}

    def varied(self, name: str, value: float) -> Self:
        numbers = list((self.settings() | {name: value}).values())
        return self.replace(mean=numbers[::2], sd=numbers[1::2])

    def __str__(self) -> str:
        means, sds = (listed(f"{value:g}" for value in part) for part in (self.mean, self.sd))
        return f"independent normals with means {means}, and sds {sds}"


class EffToxCurves(GeneralModel):
    """Logistic curves for a DLT and for a response, with an association between the two.

    With x the log dose less the mean log dose, the log odds of a DLT are linear in x, and those of
    a response are quadratic. The chance of both is the product of their rates, plus
    tanh(association / 2) times the product of their variances.

    Parameters
    ----------
    prior
        A table with the `mean` and the `sd` of six independent normal priors: for the DLT intercept
        and slope; the response intercept, slope and curvature; and the association.
    """

    curve: Literal["efftox"] = "efftox"
    prior: OrKeys[EffToxPrior]

    outcome_space: ClassVar[OutcomeSpace] = EFFICACY
    shares_points: ClassVar[bool] = True

    def check_doses(self, doses: Sequence[Dose]) -> None:
        if any(isinstance(dose, str) or dose <= 0 for dose in doses):
            raise InputError("the efftox model takes the log of each dose, so give amounts above 0")

    def chances(self, amounts: Array, listed: int) -> Sequence[Any]:
        import pymc as pm

        mean, sd = pm.Data("mean", self.prior.mean), pm.Data("sd", self.prior.sd)
        a, b, c, d, e, psi = (pm.Normal(name, mean[k], sd[k]) for k, name in enumerate(PARAMETERS))
        x = pm.Data("x", np.log(amounts) - np.log(amounts[:listed]).mean())
        toxic, works = a + b * x, c + d * x + e * x**2
        dlt, no_dlt, yes, no = map(pm.math.invlogit, (toxic, -toxic, works, -works))
        link = pm.math.tanh(psi / 2)
        # As products, so that a rate near 0 or 1 loses no digits and no chance falls below 0.
        return (
            no_dlt * no * (1 + link * dlt * yes),
            dlt * no * (1 - link * no_dlt * yes),
            no_dlt * yes * (1 - link * dlt * no),
            dlt * yes * (1 + link * no_dlt * no),
        )

    def describe(self) -> str:
        falls = chance(float(special.ndtr(-self.prior.mean[1] / self.prior.sd[1])))
        return (
            "The EffTox model. The log odds of a DLT are linear in the centred log dose, and those "
            "of a response are quadratic. The DLT intercept and slope, the response intercept, "
            f"slope and curvature, and the association have as their prior {self.prior}. The prior "
            f"probability that the DLT rate falls with the dose is {falls}."
        )
