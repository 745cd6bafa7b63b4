"""The Bayesian optimal phase II design (BOP2) for a response rate."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bayestrial.errors import InputError
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.numerics import Array
from bayestrial.response.boundary import Boundary
from bayestrial.response.search import Aims, most_powerful
from bayestrial.response.sequential import MonitoredRule
from bayestrial.spec import Positive
from bayestrial.text import percent

GRID = np.arange(1, 101) / 100


class BOP2(MonitoredRule):
    """The Bayesian optimal phase II design of Zhou, Lee and Yuan (2017).

    With n of N patients, the trial stops for futility if P(rate > `null_rate`) is below
    `certainty` * (n / N) ** `futility_exponent`. It succeeds if it passes the last look. It also
    takes the keys of `MonitoredRule` and `SequentialRule`.

    Parameters
    ----------
    certainty, futility_exponent : float, optional
        The paper's lambda and gamma. Each that is left out is searched for, from 0.01 to 1 in
        steps of 0.01, to give the most power with an exact type I error of at most `alpha`.
    efficacy_exponent : float, optional
        Also stop early for success, if that probability is at least
        1 - (1 - `certainty`) * (n / N) ** `efficacy_exponent`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> looks = [10, 15, 20, 25, 30, 35, 40]
    >>> design = bt.BOP2(null_rate=0.2, alternative_rate=0.4, alpha=0.1, looks=looks)
    >>> [look.stop_at_most for look in design.boundary().looks]
    [1, 2, 4, 5, 7, 9, 10]
    """

    cites = ("Zhou, Lee and Yuan (2017). The Bayesian optimal phase II (BOP2) design",)

    design: Literal["bop2"] = "bop2"
    certainty: Annotated[float, Field(gt=0, le=1)] | None = None
    futility_exponent: Annotated[float, Field(ge=0)] | None = None
    efficacy_exponent: Positive | None = None

    @model_validator(mode="after")
    def _searched_or_stated(self) -> Self:
        if self.alpha is None and None in (self.certainty, self.futility_exponent):
            raise ValueError(
                "give alpha to search for the design, or certainty and futility_exponent to "
                "state it"
            )
        return self

    def constants(self) -> dict[str, Any]:
        pair = self.certainty, self.futility_exponent
        if None in pair:
            pair = _search(self.model, self.schedule(), self.aims, *pair, self.efficacy_exponent)
        return {"certainty": pair[0], "futility_exponent": pair[1]}

    def planned(self) -> Boundary:
        looks, (certainty, exponent) = self.schedule(), self.constants().values()
        bounds = _bounds(
            self.model, looks, self.null_rate, certainty, exponent, self.efficacy_exponent
        )
        return Boundary.of(looks, *bounds)

    def terms(self) -> list[str]:
        name = "This is a Bayesian optimal phase II (BOP2) design."
        if not self.decides:
            return [name, "Its boundary is found once its size is known."]
        (certainty, exponent), size = self.constants().values(), self.schedule()[-1]
        sentences = [
            name,
            f"At a look with n patients it stops for futility if the probability that the "
            f"response rate exceeds {percent(self.null_rate)} is "
            f"below {certainty:g} (n/{size})^{exponent:g}, and it succeeds if it passes the last "
            f"look, at {size}.",
        ]
        if self.efficacy_exponent is not None:
            sentences.append(
                "It stops early for success if that probability is at least "
                f"1 - {1 - certainty:.6g} (n/{size})^{self.efficacy_exponent:g}."
            )
        if None in (self.certainty, self.futility_exponent):
            sentences.append(
                "These cut-offs give the most power at a rate of "
                f"{percent(self.alternative_rate)} with a type I error of at most {self.alpha:g}."
            )
        return sentences


def _bounds(
    model: BetaBinomial,
    looks: tuple[int, ...],
    null_rate: float,
    certainty: ArrayLike,
    futility_exponent: ArrayLike,
    efficacy_exponent: float | None,
) -> tuple[Array, Array | None]:
    """The bounds for futility and for success, with the looks on the last axis."""
    stop, succeed = [], []
    for size in looks:
        rising, fraction = (
            model.after(np.arange(size + 1), size).p_above(null_rate),
            size / looks[-1],
        )
        futile = np.multiply(certainty, np.power(fraction, futility_exponent))
        stop.append(np.searchsorted(rising, futile) - 1)
        if efficacy_exponent is not None:
            active = 1 - np.subtract(1, certainty) * fraction**efficacy_exponent
            succeed.append(np.searchsorted(rising, active))
    return np.transpose(stop), np.transpose(succeed) if succeed else None


@lru_cache(maxsize=256)
def _search(
    model: BetaBinomial,
    looks: tuple[int, ...],
    aims: Aims,
    certainty: float | None,
    exponent: float | None,
    efficacy_exponent: float | None,
) -> tuple[float, float]:
    """Of the pairs that give the best boundary, the one with the least certainty and exponent."""
    tried = (GRID if stated is None else [stated] for stated in (certainty, exponent))
    certainties, exponents = (grid.ravel() for grid in np.meshgrid(*tried, indexing="ij"))
    bounds = _bounds(model, looks, aims.null_rate, certainties, exponents, efficacy_exponent)
    best = most_powerful(looks, *bounds, aims)
    if best is None:
        raise InputError(
            f"no BOP2 design of {looks[-1]} patients with these looks has {aims}. Add patients, "
            "allow larger errors, or set the rates further apart."
        )
    return float(certainties[best[0]]), float(exponents[best[0]])
