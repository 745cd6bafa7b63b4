"""Bayesian model averaging: several curves, each weighted by how well it foretold the data."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.errors import InputError
from bayestrial.models.base import Alternative
from bayestrial.models.blend import Blend, averaged
from bayestrial.models.dose import AnyDoseModel, Curve, DoseModel, Estimates, Tail
from bayestrial.models.dose_posterior import DosePosterior
from bayestrial.models.general import error_remarks
from bayestrial.models.point_masses import Curves
from bayestrial.numerics import Array
from bayestrial.spec import Many, Positive
from bayestrial.text import chance, listed, rounded

MOST_MODELS = 20


class AverageCurve(Curve):
    """Several dose-toxicity curves, averaged by their posterior probabilities.

    A model's posterior probability is proportional to its prior weight times its marginal
    likelihood. With several skeletons and `estimate="mean"`, a `CRM` on this model is the Bayesian
    model averaging CRM. The plug-in estimate is the weighted average of the models' own.

    Parameters
    ----------
    curve : {"average"}
        The kind of model, as a trial file names it.
    models : sequence of dose models
        Two or more curves of toxicity, of any kinds.
    weights : sequence of float, optional
        Each model's prior weight; by default they are equal. They are scaled to sum to 1.

    Examples
    --------
    >>> import bayestrial as bt
    >>> skeletons = [[0.05, 0.12, 0.25, 0.40], [0.01, 0.03, 0.10, 0.45]]
    >>> model = bt.AverageCurve(models=[bt.PowerCurve(skeleton=s) for s in skeletons])
    >>> design = bt.CRM(doses=[10, 20, 40, 80], target=0.25, model=model, estimate="mean")
    >>> design.next("10NNN 20NNN 40NNN 80TTN").dose
    40
    """

    curve: Literal["average"] = "average"
    models: Many[AnyDoseModel] = Field(min_length=2, max_length=MOST_MODELS)
    weights: Many[Positive] | None = None

    @model_validator(mode="after")
    def _can_be_averaged(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.models):
            raise ValueError(
                f"there are {len(self.models)} models, so give {len(self.models)} weights, not "
                f"{len(self.weights)}"
            )
        for number, model in enumerate(self.models, 1):
            if isinstance(model, AverageCurve):
                raise ValueError(f"model {number} is an average too; list its models here instead")
            if not isinstance(model, Curve) or model.outcome_space.efficacy:
                raise ValueError(f"model {number} is not a curve of toxicity alone")
        return self

    @property
    def prior_weights(self) -> Array:
        """Each model's prior probability."""
        weights = np.array(self.weights or [1.0] * len(self.models))
        return (weights / weights.max()) / (weights / weights.max()).sum()

    @property
    def takes_any_dose(self) -> bool:  # type: ignore[override]
        return all(model.takes_any_dose for model in self.models)

    @property
    def costly(self) -> bool:  # type: ignore[override]
        return any(model.costly for model in self.models)

    @property
    def usual_effort(self) -> int:  # type: ignore[override]
        return max(model.usual_effort for model in self.models)

    @property
    def efforts(self) -> int:  # type: ignore[override]
        return self.usual_effort + max(model.efforts - model.usual_effort for model in self.models)

    def check_doses(self, doses: Sequence[Dose]) -> None:
        for number, model in enumerate(self.models, 1):
            try:
                model.check_doses(doses)
            except InputError as error:
                raise InputError(f"in model {number} of the average, {error}") from None

    def check_target(self, target: float) -> None:
        for model in self.models:
            model.check_target(target)

    def cautions(self, doses: Sequence[Dose]) -> list[str]:
        return [
            f"Model {number} of the average: {caution}"
            for number, model in enumerate(self.models, 1)
            for caution in model.cautions(doses)
        ]

    def pymc_rates(self, data: Outcomes) -> tuple[Any, Any]:
        import pymc as pm

        rates = []
        for index, model in enumerate(self.models):
            assert isinstance(model, Curve)
            with pm.Model(name=_name(index)):
                rates.append(model.pymc_rates(data))
        chosen = pm.Categorical("model", pm.Data("prior_weights", self.prior_weights))
        at_listed, elsewhere = zip(*rates, strict=True)
        unlisted = pm.math.stack(elsewhere)[chosen] if data.tally().unlisted else None
        return pm.math.stack(at_listed)[chosen], unlisted

    def alternatives(self, data: Outcomes) -> list[Alternative]:
        each = zip(self.models, self.prior_weights, self.exact(data).weights, strict=True)
        return [Alternative(_name(index), *one) for index, one in enumerate(each)]

    def exact(self, data: Outcomes) -> "AveragePosterior":
        self.check_data(data)
        return AveragePosterior(self, data)

    def integrate(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        def own(model: DoseModel) -> int:
            return min(max(effort - self.usual_effort + model.usual_effort, 0), model.efforts - 1)

        parts = [model.integrate(doses, tally, tails, size, own(model)) for model in self.models]
        return averaged(parts, self.prior_weights)

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        return [family for model in self.models for family in model.curves(doses, tally)]

    def remarks(self, findings: Mapping[str, Any]) -> list[str]:
        rows = findings["model_weights"]
        after = listed((chance(row["posterior"]) for row in rows), MOST_MODELS)
        before = listed((rounded(row["prior"], ".3f") for row in rows), MOST_MODELS)
        weights = (
            f"The posterior probabilities of the {len(rows)} models are {after}, from prior "
            f"probabilities of {before}."
        )
        return [weights, *super().remarks(findings), *error_remarks(findings)]

    def describe(self) -> str:
        each = (
            f"Model {index + 1}, with prior probability {rounded(weight, '.3f')}: {one.describe()}"
            for index, (one, weight) in enumerate(zip(self.models, self.prior_weights, strict=True))
        )
        lead = (
            f"An average of {len(self.models)} models, weighted by their posterior probabilities."
        )
        return " ".join([lead, *each])

    def describe_prior(self) -> str:
        return " and ".join(dict.fromkeys(model.describe_prior() for model in self.models))

    def _settings(self) -> dict[str, tuple[str, list[int]]]:
        """Each setting's name in the models, and which of them it belongs to.

        Models that agree on a setting share it. Otherwise its name ends in the model's number.
        """
        values, found = [model.prior_settings() for model in self.models], {}
        for name in dict.fromkeys(name for own in values for name in own):
            owners = [index for index, own in enumerate(values) if name in own]
            if len({values[index][name] for index in owners}) == 1:
                found[name] = name, owners
            else:
                found |= {f"{name}_{index + 1}": (name, [index]) for index in owners}
        return found

    def prior_settings(self) -> dict[str, float]:
        settings = self._settings().items()
        return {key: self.models[of[0]].prior_settings()[name] for key, (name, of) in settings}

    def usual_grid(self) -> dict[str, list[float]]:
        """The usual values of the first few settings, since every combination is tried."""
        grids = {
            key: self.models[owners[0]].usual_grid().get(name)
            for key, (name, owners) in self._settings().items()
        }
        return dict([(key, values) for key, values in grids.items() if values][:2])

    def setting_names(self) -> list[str]:
        shared = all("prior" in model.setting_names() for model in self.models)
        return [*self._settings(), "models", "weights", *["prior"] * shared]

    def varied(self, name: str, value: Any) -> Self:
        if name in type(self).model_fields:
            return self.replace(**{name: value})
        name, owners = self._settings().get(name, (name, range(len(self.models))))
        models = enumerate(self.models)
        return self.replace(models=[m.varied(name, value) if k in owners else m for k, m in models])


def _name(index: int) -> str:
    return f"model_{index + 1}"


class AveragePosterior(Blend):
    """A mixture of the models' posteriors. See `DosePosterior`.

    Attributes
    ----------
    parts : list of DosePosterior
        The posterior under each model. Its parameters are named as in `model_1::log_slope`, and
        their moments are those given that model.
    weights : numpy.ndarray
        Each model's posterior probability.
    """

    def __init__(self, model: AverageCurve, data: Outcomes) -> None:
        self._model, self._data = model, data
        super().__init__([each.exact(data) for each in model.models], model.prior_weights)
        self.smooth = all(part.smooth for part in self.parts)

    def _named(self, table: Callable[[DosePosterior], dict[str, Any]]) -> dict[str, Any]:
        return {
            f"{_name(index)}::{name}": value
            for index, part in enumerate(self.parts)
            for name, value in table(part).items()
            if name != "rate"
        }

    @cached_property
    def _rate(self) -> tuple[Array, Array]:
        return self.mixed_moments("rate")

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return self._named(lambda part: part.moments()) | {"rate": self._rate}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return self._named(lambda part: part.cdfs())

    def errors(self) -> dict[str, tuple[Array, Array]]:
        error = self._model.estimates(self._data.doses, self._data.tally()).rate_error
        rate = {} if error is None else {"rate": (error[0], 0 * error[0])}
        return self._named(lambda part: part.errors()) | rate

    def mixtures(self) -> list[dict[str, Any]]:
        return [
            row | {"of": f"{row['of']} of model {number}"}
            for number, part in enumerate(self.parts, 1)
            for row in part.mixtures()
        ]

    def findings(self, target: float) -> dict[str, Any]:
        pairs = enumerate(zip(self._model.prior_weights, self.weights, strict=True), 1)
        rows = [{"model": k, "prior": float(a), "posterior": float(b)} for k, (a, b) in pairs]
        tails = tuple(Tail(position, target) for position in range(len(self._data.doses)))
        found = self._model.estimates(self._data.doses, self._data.tally(), tails)
        own = {"model_weights": rows} | super().findings(target)
        if found.rate_error is None or found.tail_error is None:
            return own
        errors = {"mean": found.rate_error.max(), "probability": found.tail_error.max()}
        return own | {"numerical_error": errors}

    @property
    def plugin(self) -> Array:
        return self.mixed(lambda part: part.plugin)
