"""A mixture of priors of one family, and the types of the keys that take one."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.priors.families import Beta, BivariateNormal, Exponential, Gamma, Normal, Prior
from bayestrial.priors.worth import Betas, Gammas, Normals, effective_sizes
from bayestrial.spec import Many, Positive, Rate, checked
from bayestrial.text import listed

MOST_COMPONENTS = 8
ROUNDED_WEIGHTS = 1.5e-3  # by how much weights that were rounded for print may miss 1
USUAL_WEIGHTS = (0.0, 0.2, 0.5, 0.8, 1.0)


def family_of(prior: Any) -> str | None:
    """The family of a prior, or of a mixture's components, as an object or as a file's keys."""
    keys = dict(prior) if isinstance(prior, Mapping | Prior) else {}
    components = keys.get("components")
    if isinstance(components, list | tuple) and components:
        return family_of(components[0])
    if "family" in keys:
        return str(keys["family"])
    if "a" in keys or "b" in keys:
        return "beta"
    if "shape" in keys or "rate" in keys:
        return "gamma"
    return "bivariate_normal" if isinstance(keys.get("mean"), list | tuple) else "normal"


Component = Annotated[
    Annotated[Beta, Tag("beta")]
    | Annotated[Gamma, Tag("gamma")]
    | Annotated[Normal, Tag("normal")]
    | Annotated[BivariateNormal, Tag("bivariate_normal")],
    Discriminator(
        family_of,
        custom_error_type="component",
        custom_error_message="should be a beta, gamma, normal or bivariate_normal prior",
    ),
]


class Mixture(Prior):
    """A weighted mixture of priors of one family. It stands wherever that family does.

    The data move the weights towards the components that foretold them. So a vague component makes
    an informative prior robust: it takes over if the trial conflicts with the rest.

    Parameters
    ----------
    family : {"mixture"}
        The kind of prior, as a trial file names it.
    weights : sequence of float
        Each component's prior probability. They must sum to 1.
    components : sequence of Beta, Gamma, Normal or BivariateNormal
        Up to eight priors, all of one family.

    Examples
    --------
    >>> import bayestrial as bt
    >>> prior = bt.Mixture(weights=[0.8, 0.2], components=[bt.Beta(a=8, b=24), bt.Beta(a=1, b=1)])
    >>> rule = bt.Response(prior=prior, threshold=0.2, certainty=0.9, max_patients=24)
    >>> round(prior.ess()["moment"], 1)
    5.7
    """

    family: Literal["mixture"] = "mixture"
    weights: Many[Rate]
    components: Many[Component] = Field(min_length=1, max_length=MOST_COMPONENTS)

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(self.weights) != len(self.components):
            raise ValueError(
                f"give one weight for each of the {len(self.components)} components, not "
                f"{len(self.weights)}"
            )
        if abs(sum(self.weights) - 1) > ROUNDED_WEIGHTS:
            raise ValueError(f"the weights must sum to 1, but they sum to {sum(self.weights):g}")
        if len(families := dict.fromkeys(part.family for part in self.components)) > 1:
            raise ValueError(f"the components must be of one family, not {listed(families)}")
        return self

    def ess(self, sigma: float | None = None) -> dict[str, float | None]:
        """Give the effective sample size: what the prior is worth, in units of data.

        The unit is a patient for betas, and a patient-year for gammas on a hazard.

        Parameters
        ----------
        sigma : float, optional
            For normal components, the standard deviation of one observation.

        Returns
        -------
        dict
            By the expected local-information ratio (`elir`), by matching moments (`moment`) and
            by Morita's curvature at the mode (`morita`). The first is None if a shape is below 1,
            and the last if the mode is at an end of the range.
        """
        family = family_of(self)
        if family == "bivariate_normal":
            raise InputError("a curve's prior has a size only at a dose; sensitivity reports it")
        if (family == "normal") != (sigma is not None):
            raise InputError("give sigma for normal components, and only for those")
        return dict(_sizes(self, None if sigma is None else checked(Positive, sigma, "sigma")))

    def settings(self) -> dict[str, float]:
        found = {f"weight_{number}": weight for number, weight in enumerate(self.weights, 1)}
        for number, part in enumerate(self.components, 1):
            found |= {f"{name}_{number}": value for name, value in part.settings().items()}
        return found

    def usual_grid(self) -> dict[str, list[float]]:
        """The weight of the widest component, from none to all."""
        if len(self.components) == 1:
            return {f"{name}_1": grid for name, grid in self.components[0].usual_grid().items()}
        at = int(np.argmax([part.breadth() for part in self.components]))
        return {f"weight_{at + 1}": sorted({*USUAL_WEIGHTS, self.weights[at]})}

    def varied(self, name: str, value: float) -> Self:
        key, _, number = name.rpartition("_")
        at, parts = int(number) - 1, list(self.components)
        if key == "weight":
            return self.replace(weights=_reweighted(self.weights, at, value))
        parts[at] = parts[at].varied(key, value)
        return self.replace(components=parts)

    def __str__(self) -> str:
        pairs = zip(self.weights, self.components, strict=True)
        return "Mixture(" + " + ".join(f"{weight:.4g} {part}" for weight, part in pairs) + ")"


def _reweighted(weights: tuple[float, ...], at: int, weight: float) -> list[float]:
    """`weights` with one of them set, and the others kept in proportion."""
    weight, others = checked(Rate, weight, "a weight"), np.delete(weights, at)
    others = others if others.any() else others + 1
    return np.insert(others / others.sum() * (1 - weight), at, weight).round(12).tolist()


@lru_cache(maxsize=64)
def _sizes(prior: Mixture, sigma: float | None) -> dict[str, float | None]:
    weights, parts = parts_of(prior)
    if sigma is not None:
        return effective_sizes(weights, Normals(parts, sigma))
    return effective_sizes(weights, Betas(parts) if family_of(prior) == "beta" else Gammas(parts))


def parts_of(prior: Prior) -> tuple[Array, list[Any]]:
    """The components that have any weight, and their weights. A plain prior is its only one."""
    if not isinstance(prior, Mixture):
        return np.ones(1), [prior]
    weights = np.array(prior.weights)
    kept = np.flatnonzero(weights)
    return weights[kept] / weights.sum(), [prior.components[at] for at in kept]


def _kind(prior: Any) -> str:
    keys = dict(prior) if isinstance(prior, Mapping | Prior) else {}
    return "mixture" if keys.get("family") == "mixture" or "components" in keys else "plain"


def of_family(*families: str) -> AfterValidator:
    """A check that a mixture's components are of one of these families."""

    def check(prior: Prior) -> Prior:
        if isinstance(prior, Mixture) and family_of(prior) not in families:
            wanted = " or ".join(families)
            raise ValueError(f"the components must be {wanted} here, not {family_of(prior)}")
        return prior

    return AfterValidator(check)


_Mixed = Annotated[Mixture, Tag("mixture")]
_PLAIN, _EITHER = Tag("plain"), Discriminator(_kind)
BetaPrior = Annotated[Annotated[Beta, _PLAIN] | _Mixed, _EITHER, of_family("beta")]
GammaPrior = Annotated[Annotated[Gamma, _PLAIN] | _Mixed, _EITHER, of_family("gamma")]
NormalPrior = Annotated[Annotated[Normal, _PLAIN] | _Mixed, _EITHER, of_family("normal")]
PlanePrior = Annotated[
    Annotated[BivariateNormal, _PLAIN] | _Mixed, _EITHER, of_family("bivariate_normal")
]
SlopePrior = Annotated[
    Normal | Exponential | Gamma | Mixture,
    Field(discriminator="family"),
    of_family("normal", "gamma"),
]
