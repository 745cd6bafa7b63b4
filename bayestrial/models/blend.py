"""Dose posteriors that are weighted sums of others: an average of models, or a mixture prior."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.models.base import Alternative, components_of
from bayestrial.models.dose import Curve, Estimates, Tail
from bayestrial.models.dose_posterior import DosePosterior
from bayestrial.models.mixing import mixing
from bayestrial.numerics import Array
from bayestrial.priors import Mixture


def averaged(parts: Sequence[Estimates], prior_weights: Array) -> Estimates:
    """The estimates of several models, each weighted by its posterior probability."""
    log_mass = np.array([part.log_evidence for part in parts]) + np.log(prior_weights)[:, None]
    weights = special.softmax(log_mass, axis=0)[..., None]
    stacks = {k: np.array([getattr(p, k) for p in parts]) for k in ("mean", "plugin", "above")}
    means = {key: (weights * stack).sum(axis=0) for key, stack in stacks.items()}
    found = Estimates(means["mean"], means["plugin"], means["above"], np.logaddexp.reduce(log_mass))
    if all(part.rate_error is None for part in parts):
        return found

    def error(key: str, kind: str) -> Array:
        """Each model's own error, and what the error of its weight does to the average."""
        total = np.zeros_like(means[key])
        for part, weight, values in zip(parts, weights, stacks[key], strict=True):
            if part.evidence_error is not None:
                # A weight can be too low as well as too high, however small it looks.
                slack = weight * np.expm1(np.minimum(part.evidence_error, 700))[:, None]
                total += weight * getattr(part, kind)
                total += np.minimum(slack, 1) * np.abs(values - means[key])
        return total

    rate_error = np.maximum(error("mean", "rate_error"), error("plugin", "rate_error"))
    return found._replace(rate_error=rate_error, tail_error=error("above", "tail_error"))


class Blend(DosePosterior):
    """The posteriors in `parts`, in the proportions `weights`. See `DosePosterior`."""

    def __init__(self, parts: Sequence[DosePosterior], prior_weights: Array) -> None:
        self.parts = list(parts)
        log_mass = np.log(prior_weights) + [part.log_evidence for part in self.parts]
        self.log_evidence = float(special.logsumexp(log_mass))
        self.weights = special.softmax(log_mass)

    def mixed(self, value: Callable[[Any], Array]) -> Array:
        """The weighted mean of a figure of each part."""
        return np.tensordot(self.weights, [value(part) for part in self.parts], 1)

    def mixed_moments(self, name: str) -> tuple[Array, Array]:
        """The mean and standard deviation of a variable that every part has."""
        mean = self.mixed(lambda part: part.moments()[name][0])
        square = self.mixed(
            lambda p: p.moments()[name][1] ** 2 + (p.moments()[name][0] - mean) ** 2
        )
        return mean, np.sqrt(square)

    def survival(self, rates: Array) -> Array:
        return np.minimum(self.mixed(lambda part: part.survival(rates)), 1)

    def count_chances(self, position: int, patients: int) -> Array:
        return self.mixed(lambda part: part.count_chances(position, patients))

    def mtd_chances(self, target: float) -> Array:
        return self.mixed(lambda part: part.mtd_chances(target))


class MixableCurve(Curve):
    """A curve whose `prior` may be a mixture, which is solved one component at a time."""

    @abstractmethod
    def exact_alone(self, doses: tuple[Dose, ...], tally: Tally) -> DosePosterior:
        """`exact`, under a prior that is not a mixture."""

    @abstractmethod
    def integrate_alone(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        """`integrate`, under a prior that is not a mixture. It must give the `parameters`."""

    @abstractmethod
    def rates_given(self, doses: tuple[Dose, ...], parameters: Array) -> Array:
        """The curve at values of the parameters that have the prior, which are on the last axis."""

    @property
    def _is_mixed(self) -> bool:
        return isinstance(dict(self)["prior"], Mixture)

    def exact(self, data: Outcomes) -> Any:
        tally = self.tally_of(data)
        if self._is_mixed:
            return MixedPosterior(self, data.doses, tally)
        return self.exact_alone(data.doses, tally)

    def alternatives(self, data: Outcomes) -> list[Alternative]:
        if not self._is_mixed:
            return []
        each = zip(*_components(self), self.exact(data).weights, strict=True)
        return [Alternative("", model, before, after) for before, model, after in each]

    def integrate(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        if not self._is_mixed:
            return self.integrate_alone(doses, tally, tails, size, effort)._replace(parameters=None)
        before, models = _components(self)
        parts = [model.integrate_alone(doses, tally, tails, size, effort) for model in models]
        log_mass = np.array([part.log_evidence for part in parts]) + np.log(before)[:, None]
        weights = special.softmax(log_mass, axis=0)[..., None]
        means = (weights * np.array([part.parameters for part in parts])).sum(axis=0)
        return averaged(parts, before)._replace(plugin=self.rates_given(doses, means))


_components = lru_cache(maxsize=64)(components_of)


class MixedPosterior(Blend):
    """A curve's posterior under a mixture prior. `weights` are those of its components."""

    def __init__(self, model: MixableCurve, doses: tuple[Dose, ...], tally: Tally) -> None:
        before, models = _components(model)
        super().__init__([one.exact_alone(doses, tally) for one in models], before)
        self._model, self._doses = model, doses

    @cached_property
    def _moments(self) -> dict[str, tuple[Array, Array]]:
        return {name: self.mixed_moments(name) for name in self.parts[0].moments()}

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return self._moments

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        def of(name: str) -> Callable[[Array], Array]:
            return lambda value: self.mixed(lambda part: part.cdfs()[name](value))

        return {name: of(name) for name in self.parts[0].cdfs()}

    @property
    def plugin(self) -> Array:
        means = [mean for name, (mean, _) in self._moments.items() if name != "rate"]
        return self._model.rates_given(self._doses, np.array(means))

    def p_above_at(self, x: Any, limit: Any) -> Array:
        """As for one component of the two-parameter curve."""
        return self.mixed(lambda part: part.p_above_at(x, limit))

    def mixtures(self) -> list[dict[str, Any]]:
        return mixing(dict(self._model)["prior"], {"the curve": self.weights})
