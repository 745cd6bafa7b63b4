"""A mixture that records the studies it came from, to be made again at other spreads."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from bayestrial.errors import InputError, log
from bayestrial.priors import mixture
from bayestrial.priors.families import Prior
from bayestrial.priors.historical.cloud import log_odds_under
from bayestrial.priors.historical.curve import CurveLaw
from bayestrial.priors.historical.law import Law
from bayestrial.priors.historical.rate import RateLaw
from bayestrial.priors.historical.studies import (
    LEAST_SPREAD,
    MOST_SPREAD,
    Assumptions,
    Row,
    Studies,
)
from bayestrial.priors.mixture import Mixture, family_of
from bayestrial.spec import Many, Rate, checked
from bayestrial.text import plural

WEIGHT = "vague_weight"
SAME = 0.02  # the gap between distribution functions that another release's fit could leave
_EDITED = (
    "the prior's components are not those that its history gives, so its spread cannot be varied. "
    "Run `bayestrial prior` again, or delete the key history."
)


@lru_cache(maxsize=4)
def law_of(assumed: Assumptions, studies: Studies) -> Law:
    return (CurveLaw if assumed.curve else RateLaw)(assumed, assumed.arms(studies))


@lru_cache(maxsize=512)
def mixture_of(assumed: Assumptions, studies: Studies) -> Mixture:
    """The mixture that stands for the predictive law, with its heaviest component first."""
    weights, parts = law_of(assumed, studies).matched()
    order = [at for at in np.argsort(-weights) if weights[at] >= 1e-4]
    return Mixture(weights=_rounded(weights[order]), components=[parts[at] for at in order])


def _rounded(weights: Any, total: float = 1.0) -> list[float]:
    """In proportion, to four places, with the first making up the `total`."""
    others = np.round(np.divide(weights, np.sum(weights))[1:] * total, 4 + 6 * (total < 0.01))
    return [round(total - float(others.sum()), 12), *others.tolist()]


class History(Assumptions):
    """What a prior was made from. If it is `robust`, its last component is the vague part."""

    robust: bool = False
    studies: Many[Row] = Field(min_length=1)

    cites = (
        "Schmidli and others (2014). Biometrics 70, 1023. Robust meta-analytic-predictive priors",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.arms(Studies(rows=self.studies))
        return self

    def mixture(self) -> Mixture:
        return mixture_of(self.assumptions(), Studies(rows=self.studies))


class MAPMixture(Mixture):
    """A meta-analytic predictive prior, as `bayestrial prior` writes it.

    Analyses use only its weights and components. Its `history` is for sensitivity studies.
    """

    history: History

    @model_validator(mode="after")
    def _fits_its_history(self) -> Self:
        if family_of(self) != ("bivariate_normal" if self.history.curve else "beta"):
            raise ValueError(f"the history does not give {family_of(self)} components")
        if self.history.robust and len(self.components) < 2:
            raise ValueError("a robust prior needs a vague part beside its other components")
        return self

    @classmethod
    def of(cls, history: History, vague: Prior | None = None, weight: float = 0.0) -> Self:
        made, extra = history.mixture(), [] if vague is None else [vague]
        return cls(
            weights=[*_rounded(made.weights, 1 - weight), *[weight] * len(extra)],
            components=[*made.components, *extra],
            history=history.replace(robust=vague is not None),
        )

    def __str__(self) -> str:
        count = len(Studies(rows=self.history.studies).members())
        source = f"meta-analytic predictive, from {plural(count, 'study', 'studies')}"
        vague = ", with the last component vague" * self.history.robust
        return f"{super().__str__().removesuffix(')')}; {source}{vague})"

    def _vague(self) -> Prior:
        return self.components[-1] if self.history.robust else self.history.vague()

    def _vague_weight(self) -> float:
        return self.weights[-1] if self.history.robust else 0.0

    def _as_made(self) -> bool:
        """Whether the components that are not vague are still what the history gives."""
        count, made = len(self.weights) - self.history.robust, self.history.mixture()
        weights, parts = self.weights[:count], self.components[:count]
        if not any(weights):
            return True
        return _alike(made, Mixture(weights=_rounded(weights), components=parts))

    def settings(self) -> dict[str, float]:
        return {self.history.spread_key: self.history.spreads[0], WEIGHT: self._vague_weight()}

    def usual_grid(self) -> dict[str, list[float]]:
        """The vague part's weight from none to all, and spreads from a quarter to four times."""
        curve, spread = self.history.curve, self.history.spreads[0]
        grid = {WEIGHT: sorted({0.0, 1.0, self._vague_weight(), *[0.5] * (not curve)})}
        if not self._as_made():
            log.warning("%s", _EDITED[0].upper() + _EDITED[1:])
            return grid
        factors = (1 / 4, 1, 4) if curve else (1 / 4, 1 / 2, 1, 2, 4)
        spreads = np.clip(np.multiply(spread, factors), LEAST_SPREAD, MOST_SPREAD)
        return grid | {self.history.spread_key: sorted(set(spreads.tolist()))}

    def varied(self, name: str, value: float) -> Self:
        history = self.history
        if name == WEIGHT:
            value, count = checked(Rate, value, name), len(self.weights) - history.robust
            if not any(self.weights[:count]):
                return self.of(history, self._vague(), value)
            return self.replace(
                weights=[*_rounded(self.weights[:count], 1 - value), value],
                components=[*self.components[:count], self._vague()],
                history=history.replace(robust=True),
            )
        if value == history.spreads[0]:
            return self
        if not self._as_made():
            raise InputError(_EDITED)
        vague = self._vague() if history.robust else None
        return self.of(
            history.with_spread(checked(float, value, name)), vague, self._vague_weight()
        )


@lru_cache(maxsize=512)
def _alike(made: Mixture, stated: Mixture) -> bool:
    if made.components == stated.components:
        return bool(np.abs(np.subtract(made.weights, stated.weights)).max() < SAME)
    places = (0.0,) if family_of(made) == "beta" else (-1.0, 0.0, 1.0)
    return all(log_odds_under(made, x).gap(log_odds_under(stated, x)) < SAME for x in places)


def check_curve(prior: Prior, reference_dose: float, scale: str) -> None:
    """Refuse a prior whose intercept and slope mean something else in this model."""
    if isinstance(prior, MAPMixture):
        made = prior.history
        if (made.reference_dose, made.scale) != (reference_dose, scale):
            raise ValueError(
                f"the prior was made for the reference dose {made.reference_dose:g} on the "
                f"{made.scale} scale, but the model has {reference_dose:g} on the {scale} scale; "
                "make them agree"
            )


def _kind(prior: Any) -> str:
    return "made" if isinstance(prior, Mapping | Prior) and "history" in dict(prior) else "stated"


def _for(curve: bool) -> AfterValidator:
    def check(prior: MAPMixture) -> MAPMixture:
        if prior.history.curve != curve:
            kinds = ["a rate", "a dose curve"]
            raise ValueError(f"this prior was made for {kinds[not curve]}, not {kinds[curve]}")
        return prior

    return AfterValidator(check)


_STATED, _MADE, _EITHER = Tag("stated"), Tag("made"), Discriminator(_kind)
BetaPrior = Annotated[
    Annotated[mixture.BetaPrior, _STATED] | Annotated[MAPMixture, _for(False), _MADE], _EITHER
]
PlanePrior = Annotated[
    Annotated[mixture.PlanePrior, _STATED] | Annotated[MAPMixture, _for(True), _MADE], _EITHER
]
