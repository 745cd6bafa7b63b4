"""The predictive probability design for a response rate."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bayestrial.errors import InputError
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.numerics import Array, binomial
from bayestrial.response.boundary import ROUNDING, Boundary
from bayestrial.response.search import Aims, most_powerful
from bayestrial.response.sequential import MonitoredRule, Size
from bayestrial.spec import Probability
from bayestrial.text import percent

CERTAINTIES = np.arange(500, 1000) / 1000
FUTILITIES = np.arange(1, 501) / 1000


class PredictiveProbability(MonitoredRule):
    """The predictive probability design of Lee and Liu (2008).

    Success at the end is P(rate > `null_rate`) above `certainty`. At each earlier look, the trial
    stops if the predictive probability of that success is below `futility`. It also takes the keys
    of `MonitoredRule` and `SequentialRule`.

    Parameters
    ----------
    certainty, futility : float, optional
        The paper's theta T and theta L. Each that is left out is searched for in steps of 0.001
        (`certainty` from 0.5, and `futility` up to 0.5), to give the most power with an exact type
        I error of at most `alpha`.
    efficacy : float, optional
        Also stop early for success, if the predictive probability is above this.
    size_limit : int, default 100
        With `first_look`, `alpha` and `power` and no `max_patients`, the size is the least that
        meets both error rates. This is the largest that is tried.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.PredictiveProbability(
    ...     null_rate=0.2, alternative_rate=0.4, alpha=0.1, power=0.9, first_look=10
    ... )
    >>> design.boundary().size, design.responders_needed
    (36, 11)
    """

    cites = ("Lee and Liu (2008). Clinical Trials 5, 93. The predictive probability design",)

    design: Literal["predictive"] = "predictive"
    certainty: Probability | None = None
    futility: Annotated[float, Field(ge=0, lt=1)] | None = None
    efficacy: Probability | None = None
    size_limit: Size = 100

    @model_validator(mode="after")
    def _searched_or_stated(self) -> Self:
        if self.alpha is None and None in (self.certainty, self.futility):
            raise ValueError(
                "give alpha to search for the design, or certainty and futility to state it"
            )
        if self.efficacy is not None and self.efficacy <= (self.futility or 0):
            raise ValueError("efficacy must be above futility")
        return self

    @property
    def decides(self) -> bool:
        return super().decides or None not in (self.alpha, self.power)

    @property
    def _searches(self) -> bool:
        return None in (self.stated_size, self.certainty, self.futility)

    def constants(self) -> dict[str, Any]:
        size, certainty, futility = self.stated_size, self.certainty, self.futility
        if self._searches:
            open_ended = size is None and self.decides
            sizes = range(self.first_look or 1, self.size_limit + 1) if open_ended else [size]
            schedules = tuple(map(self.schedule, sizes))
            found = _search(self.model, schedules, self.aims, certainty, futility, self.efficacy)
            if found is None:
                most, key = (
                    (size, "max_patients") if size else (f"up to {self.size_limit}", "size_limit")
                )
                raise InputError(
                    f"no predictive probability design of {most} patients with these looks has "
                    f"{self.aims}. Raise {key}, allow larger errors, or set the rates further "
                    "apart."
                )
            size, certainty, futility = found
        return {"max_patients": size, "certainty": certainty, "futility": futility}

    def planned(self) -> Boundary:
        if not self.decides:
            raise InputError(
                "this response design needs its size; add max_patients, or alpha and power to "
                "search for it"
            )
        size, certainty, futility = self.constants().values()
        looks, needed = self.schedule(size), _needed(self.model, size, self.null_rate, certainty)
        return Boundary.of(looks, *_bounds(self.model, looks, int(needed), futility, self.efficacy))

    def terms(self) -> list[str]:
        name = "This is a predictive probability design."
        if not self.decides:
            return [name, "Its boundary is found once its size is known."]
        size, certainty, futility = self.constants().values()
        early = (
            f", and for success if it is above {percent(self.efficacy, 6)}" if self.efficacy else ""
        )
        sentences = [
            name,
            f"It succeeds at {size} patients if the probability that the response rate exceeds "
            f"{percent(self.null_rate)} is above "
            f"{percent(certainty, 6)}. At each earlier look it stops for futility if the "
            f"predictive probability of that is below {percent(futility, 6)}{early}.",
        ]
        if self.stated_size is None:
            sentences.append(f"This is the least size with {self.aims}.")
        elif self._searches:
            sentences.append(
                "These cut-offs give the most power at a rate of "
                f"{percent(self.alternative_rate)} with a type I error of at most {self.alpha:g}."
            )
        return sentences


def _needed(model: BetaBinomial, size: int, null_rate: float, certainty: ArrayLike) -> Array:
    """The fewest responders among `size` that are a success; `size` + 1 if none are."""
    rising = model.after(np.arange(size + 1), size).p_above(null_rate)
    return np.searchsorted(rising, certainty, side="right")


def _bounds(
    model: BetaBinomial,
    looks: tuple[int, ...],
    needed: int,
    futility: ArrayLike,
    efficacy: float | None,
) -> tuple[Array, Array]:
    """The bounds for futility and for success, working back from the end a patient at a time."""
    predictive = (np.arange(looks[-1] + 1) >= needed).astype(float)
    stop, succeed = [np.full(np.shape(futility), needed - 1)], [needed]
    for size in range(looks[-1] - 1, looks[0] - 1, -1):
        responds = model.after(np.arange(size + 1), size).mean
        predictive = responds * predictive[1:] + (1 - responds) * predictive[:-1]
        if size in looks:
            stop.insert(0, np.searchsorted(predictive, futility) - 1)
            succeed.insert(0, int((predictive <= (efficacy or np.inf)).sum()))
    return np.transpose(stop), np.broadcast_to(succeed, (*np.shape(futility), len(looks)))


@lru_cache(maxsize=256)
def _search(
    model: BetaBinomial,
    schedules: tuple[tuple[int, ...], ...],
    aims: Aims,
    certainty: float | None,
    futility: float | None,
    efficacy: float | None,
) -> tuple[int, float, float] | None:
    """The size, certainty and futility of the best design, under the first schedule with any.

    Of the cut-offs that give its boundary, these are from the middle of the range.
    """
    certainties = CERTAINTIES if certainty is None else np.array([certainty])
    futilities = FUTILITIES if futility is None else np.array([futility])
    futilities = futilities[futilities < (efficacy or 1)]
    for looks in schedules:
        size = looks[-1]
        if not aims.within_reach(size):
            continue
        needs = _needed(model, size, aims.null_rate, certainties)
        counts = np.unique(needs)
        if efficacy is None:  # early stops then only lose power
            tail = np.append(binomial(size, aims.alternative_rate)[::-1].cumsum()[::-1], 0)
            counts = counts[tail[counts] >= aims.power - ROUNDING]
        if not len(counts) or not len(futilities):
            continue
        bounds = [_bounds(model, looks, count, futilities, efficacy) for count in counts]
        stop, succeed = np.concatenate(bounds, axis=1)
        best = most_powerful(looks, stop, succeed, aims)
        if best is not None:
            count, at = divmod(best[len(best) // 2], len(futilities))
            alike = certainties[needs == counts[count]]
            return size, float(alike[len(alike) // 2]), float(futilities[at])
    return None
