"""Simon's optimal and minimax two-stage designs."""

from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.errors import InputError
from bayestrial.limits import SEQUENTIAL_PATIENTS
from bayestrial.numerics import binomial
from bayestrial.response.boundary import ROUNDING, Boundary
from bayestrial.response.search import Aims
from bayestrial.response.sequential import SequentialRule, Size
from bayestrial.spec import Many

NEAR_LIMIT = 0.75


class Simon(SequentialRule):
    """Simon's two-stage design, which stops for futility after a first stage with few responders.

    It also takes the keys of `SequentialRule`. Give `alpha` and `power` to search for the design,
    or `looks` and `stop_at_most` to state a protocol's. `max_patients` fixes the total size. The
    prior serves only to estimate the rate.

    Parameters
    ----------
    criterion : {"optimal", "minimax"}, default "optimal"
        The optimal design has the least expected size at the null rate. The minimax design has the
        least total size, and then the least expected size.
    size_limit : int, default 100
        The largest total size that the search tries.
    stop_at_most : pair of int, optional
        The most responders that fail at each of the two `looks`: Simon's r1 and r.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.Simon(null_rate=0.2, alternative_rate=0.4, alpha=0.05, power=0.8)
    >>> [look[:2] for look in design.boundary().looks]
    [(13, 3), (43, 12)]
    """

    cites = ("Simon (1989). Controlled Clinical Trials 10, 1. Optimal two-stage designs",)

    design: Literal["simon"] = "simon"
    criterion: Literal["optimal", "minimax"] = "optimal"
    size_limit: Size = 100
    stop_at_most: Many[Annotated[int, Field(ge=0)]] = ()

    uses_prior: ClassVar[bool] = False

    @model_validator(mode="after")
    def _searched_or_stated(self) -> Self:
        if not self.looks and not self.stop_at_most:
            if self.alpha is None or self.power is None:
                raise ValueError(
                    "give alpha and power to search for the design, or looks and stop_at_most to "
                    "state it"
                )
            return self
        if len(self.looks) != 2 or len(self.stop_at_most) != 2:
            raise ValueError(
                "give both stages, as in looks = [13, 43] and stop_at_most = [3, 12], or "
                "neither key"
            )
        (first, total), (early, final) = self.looks, self.stop_at_most
        if early >= first or not early <= final < total:
            raise ValueError(
                "stop_at_most counts all responders so far: it cannot fall, and must be below the "
                "number of patients at each look"
            )
        if self.max_patients not in (None, total):
            raise ValueError("max_patients must be the last of the looks; remove it")
        return self

    def planned(self) -> Boundary:
        if self.looks:
            return Boundary.of(self.looks, self.stop_at_most)
        largest = self.max_patients or self.size_limit
        found = _search(self.aims, self.max_patients or 2, largest).get(self.criterion)
        if found is None:
            size, key = ("", "max_patients") if self.max_patients else ("up to ", "size_limit")
            raise InputError(
                f"no two-stage design of {size}{largest} patients has {self.aims}. Raise {key}, "
                "allow larger errors, or set the rates further apart."
            )
        return Boundary.of([found.first, found.total], [found.early, found.final])

    def constants(self) -> dict[str, Any]:
        looks, stops, _ = zip(*self.planned().looks, strict=True)
        return {"looks": looks, "stop_at_most": stops}

    def terms(self) -> list[str]:
        (first, early, _), (total, _, needed) = self.planned().looks
        name = "This is a two-stage design, after Simon."
        if not self.looks:
            sizes = f"of {total}" if self.max_patients else f"of up to {self.size_limit}"
            name = (
                f"This is Simon's {self.criterion} two-stage design, among those {sizes} patients "
                f"with {self.aims}."
            )
        return [
            name,
            f"It stops for futility if {f'{early} or fewer' if early else 'none'} of the first "
            f"{first} patients respond, and otherwise succeeds if {needed} or more of all {total} "
            "respond.",
        ]

    def describe(self) -> list[str]:
        prior = f"Only the estimate of the response rate uses a prior, which is {self.model.prior}."
        return [" ".join([*self.who_responds(), prior]), *self.terms()]

    def cautions(self) -> list[str]:
        chosen = self.planned()
        if self.looks or self.max_patients or chosen.size < NEAR_LIMIT * self.size_limit:
            return []
        wider = min(round(self.size_limit / NEAR_LIMIT), SEQUENTIAL_PATIENTS)
        better = _search(self.aims, 2, wider)[self.criterion]
        return [
            f"A design of {better.total} patients, which is past size_limit, has a smaller "
            "expected size at the null rate. Raise size_limit to find it."
        ] * (better.total > self.size_limit)


class _Stages(NamedTuple):
    expected: float
    total: int
    first: int
    early: int
    final: int


@lru_cache(maxsize=64)
def _search(aims: Aims, smallest: int, largest: int) -> dict[str, _Stages]:
    """Both designs, from every pair of stages that could beat the best so far.

    As in Simon's search, the final bound is the highest that keeps the power.
    """
    rates, power = [aims.null_rate, aims.alternative_rate], aims.power - ROUNDING
    smallest = next(filter(aims.within_reach, range(smallest, largest + 1)), largest + 1)
    above = np.zeros((2, largest + 1, largest + 1))  # P(more than r of n respond), by rate, n and r
    for size in range(1, largest + 1):
        above[:, size, :size] = binomial(size, rates)[:, :0:-1].cumsum(axis=1)[:, ::-1]
    best: dict[str, _Stages] = {}
    for first in range(1, largest):
        hopeless = best and first >= best["optimal"].expected
        top = best["minimax"].total if hopeless else largest
        totals = np.arange(max(smallest, first + 1), top + 1)
        bounds = int((above[1, top] >= power).sum())  # no higher bound can keep the power
        if not len(totals) or not bounds:
            continue
        chances, success = binomial(first, rates), above[:, totals, :bounds]
        second = np.pad(
            above[:, totals - first, :bounds],
            ((0, 0), (0, 0), (first, 0)),
            "constant",
            constant_values=1,
        )
        for early in range(int((above[1, first] >= power).sum())):
            # Take away the successes that begin with this many responders, which now stop.
            success -= chances[:, early, None, None] * second[..., first - early :][..., :bounds]
            finals = (success[1] >= power).sum(axis=1) - 1
            errors = success[0, np.arange(len(totals)), finals]
            met = np.flatnonzero((finals >= early) & (errors <= aims.alpha + ROUNDING))
            if len(met):  # the least total also has the least expected size
                total, final = int(totals[met[0]]), int(finals[met[0]])
                expected = first + (total - first) * float(above[0, first, early])
                both = [_Stages(expected, total, first, early, final), *best.values()]
                best = {
                    "optimal": min(both),
                    "minimax": min(both, key=lambda stages: (stages.total, stages.expected)),
                }
    return best
