"""Earlier studies as draws from one population, of which a new trial is the next."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.models.base import Model, Posterior
from bayestrial.numerics import Array
from bayestrial.priors.historical.cloud import Cloud
from bayestrial.priors.historical.mixture import law_of
from bayestrial.priors.historical.studies import Arms, Assumptions, Studies
from bayestrial.priors.historical.within import pooled
from bayestrial.spec import Many
from bayestrial.text import listed

if TYPE_CHECKING:
    import pymc as pm


class MetaAnalysis(Model, Assumptions):
    """Each study's log odds, or its intercept and log slope, are normal about a common centre.

    `robust`, `doses` and `unit` do not enter the model: they say how its prediction is shown.
    """

    robust: Annotated[float, Field(ge=0, lt=1)] = 0.0
    doses: Many[float] = Field(default=(), max_length=limits.DOSES)
    unit: str | None = None

    @model_validator(mode="after")
    def _doses_have_a_place(self) -> Self:
        self.scaled(self.doses)
        return self

    @property
    def parameters(self) -> list[str]:
        return ["intercept", "log_slope"] if self.curve else ["log_odds"]

    def prepare(self, data: Any) -> Studies:
        if not isinstance(data, Studies):
            raise InputError("a meta-analysis needs its studies; use bt.map_prior")
        return data

    def pymc(self, data: Studies) -> "pm.Model":
        import pymc as pm

        members, arms = data.members(), self.arms(data)
        study = np.empty(len(data.rows), int)
        for number, rows in enumerate(members):
            study[rows] = number
        names = [data.rows[own[0]].study or f"Study {own[0] + 1}" for own in members]
        coords = {"parameter": self.parameters, "study": names, "arm": data.labels()}

        def pair(name: str) -> Any:
            return pm.Data(name, np.array(getattr(self, name)), dims="parameter")

        def by_arm(name: str, values: Any) -> Any:
            return pm.Data(name, np.array(values), dims="arm")

        with pm.Model(coords=coords) as model:
            centre = pm.Normal("centre", pair("centre_mean"), pair("centre_sd"), dims="parameter")
            if self.spread_sd:
                spread = pm.HalfNormal("spread", pair("spread_sd"), dims="parameter")
            else:
                middle = pm.math.log(pair("spread_median"))
                spread = pm.LogNormal("spread", middle, pair("spread_log_sd"), dims="parameter")
            rough = zip(("seen", "variance"), np.transpose([pooled(a) for a in arms]), strict=True)
            seen = [pm.Data(f"log_odds_{name}", values, dims="study") for name, values in rough]
            of_arm, ahead = by_arm("study_of_arm", study), pm.Normal("offset", dims="parameter")
            if self.curve:
                x = by_arm("x", self.scaled([row.dose or 0 for row in data.rows]))
                log_odds, ahead = _curves(centre, spread, ahead, seen, arms, of_arm, x)
            else:
                log_odds = _log_odds(centre[0], spread[0], *seen)[of_arm]
            pm.Deterministic("new_study", centre + spread * ahead, dims="parameter")
            pm.Deterministic("rate", pm.math.invlogit(log_odds), dims="arm")
            size = by_arm("patients", [row.patients for row in data.rows])
            events = by_arm("events_seen", [row.events for row in data.rows])
            pm.Binomial("events", size, logit_p=log_odds, observed=events, dims="arm")
        return model

    def exact(self, data: Studies) -> "MetaPosterior":
        return MetaPosterior(self, data)

    def describe(self) -> str:
        def numbers(values: Any) -> str:
            return listed(f"{value:g}" for value in values)

        s = "s" * self.curve
        spread = f"half-normal prior{s} with scale{s} {numbers(self.spreads)}"
        if self.spread_log_sd:
            spread = (
                f"log-normal prior{s} with median{s} {numbers(self.spreads)} and, on the log "
                f"scale, standard deviation{s} {numbers(self.spread_log_sd)}"
            )
        centre = (
            f"normal prior{s} with mean{s} {numbers(self.centre_mean)} and standard deviation{s} "
            f"{numbers(self.centre_sd)}"
        )
        if not self.curve:
            return (
                f"Each study's log odds are normal about a centre, which has a {centre}. The "
                f"spread, their standard deviation between studies, has a {spread}."
            )
        return (
            f"Each study has its own two-parameter logistic curve, on the {self.scale} scale about "
            f"the dose {self.reference_dose:g}. Its intercept and log slope are bivariate normal "
            f"about centres, which have {centre}. The spreads, their standard deviations between "
            f"studies, have {spread}, and their correlation is uniform."
        )


def _curves(
    centre: Any, spread: Any, ahead: Any, seen: Any, arms: list[Arms], of_arm: Any, x: Any
) -> tuple[Any, Any]:
    """Each arm's log odds, and the new study's offsets with the correlation put in.

    A study's variable is its log odds at its patients' mean dose, which its slope hardly moves.
    """
    import pymc as pm

    rho = pm.Uniform("correlation", -1, 1)
    rest = pm.math.sqrt(1 - rho**2)
    pivots = [np.average(own.x, weights=own.patients) for own in arms]
    pivot = pm.Data("pivot", np.array(pivots), dims="study")
    offset = pm.Normal("slope_offset", dims="study")
    slope = pm.math.exp(pm.Deterministic("log_slope", centre[1] + spread[1] * offset, dims="study"))
    intercept = centre[0] + rho * spread[0] * offset
    at_pivot = _log_odds(intercept + slope * pivot, spread[0] * rest, *seen)
    log_odds = at_pivot[of_arm] + slope[of_arm] * (x - pivot[of_arm])
    return log_odds, pm.math.stack([rho * ahead[1] + rest * ahead[0], ahead[1]])


def _log_odds(mean: Any, sd: Any, seen: Any, variance: Any) -> Any:
    """Each study's log odds, which are Normal(mean, sd) whatever `seen` and `variance` are.

    The variable that is sampled is standard under the study's rough posterior. That leaves no
    funnel, whether the study is too small to matter or too large to be shrunk.
    """
    import pymc as pm

    widening = pm.math.sqrt(1 + sd**2 / variance)
    lean = sd * (mean - seen) / (variance * widening)
    score = pm.Normal("score", lean, widening, dims="study")
    return pm.Deterministic("log_odds", mean + sd * (score - lean) / widening, dims="study")


class MetaPosterior(Posterior):
    """The meta-analysis with no sampling, under the names of the PyMC variables."""

    def __init__(self, model: MetaAnalysis, studies: Studies) -> None:
        self.law, self._studies = law_of(model.assumptions(), studies), studies

    @cached_property
    def rates(self) -> list[Cloud]:
        """The rate in each row of the table."""
        found: dict[int, Cloud] = {}
        for study, rows in enumerate(self._studies.members()):
            found |= dict(zip(rows, self.law.own(study), strict=True))
        return [found[row].rates() for row in sorted(found)]

    @property
    def _parameters(self) -> dict[str, list[Cloud]]:
        return {"centre": self.law.centre, "spread": self.law.spread, "new_study": self.law.new}

    def moments(self) -> dict[str, tuple[Array, Array]]:
        every = self._parameters | {"rate": self.rates}
        found = {name: np.array([c.moments() for c in clouds]) for name, clouds in every.items()}
        return {name: (both[:, 0], both[:, 1]) for name, both in found.items()}

    def errors(self) -> dict[str, tuple[Array, Array]]:
        def bounds(cloud: Cloud) -> tuple[float, float]:
            error = 3 * self.law.error(cloud)
            return error, error / cloud.moments()[1] / 2

        every = self._parameters | {"rate": self.rates}
        found = {name: np.array([bounds(c) for c in clouds]) for name, clouds in every.items()}
        return {name: (both[:, 0], both[:, 1]) for name, both in found.items()}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        def of(clouds: list[Cloud]) -> Callable[[Array], Array]:
            return lambda values: np.array([c.cdf(v) for c, v in zip(clouds, values, strict=True)])

        return {name: of(clouds) for name, clouds in self._parameters.items()}
