"""The choice, among many boundaries with the same looks, of the most powerful."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayestrial.numerics import Array, binomial, distinct_rows
from bayestrial.response.boundary import ROUNDING, crossings, success_bounds
from bayestrial.text import percent


class Aims(NamedTuple):
    """The type I error allowed at the null rate, and the power wanted at the alternative."""

    null_rate: float
    alternative_rate: float
    alpha: float
    power: float = 0.0

    def within_reach(self, patients: int) -> bool:
        """Whether the most powerful test of this size, which may toss a coin, has the power."""
        null, alternative = binomial(patients, [self.null_rate, self.alternative_rate])[:, ::-1]
        power = np.interp(
            self.alpha, np.append(0, null.cumsum()), np.append(0, alternative.cumsum())
        )
        return bool(power >= self.power - 1e-9)

    def __str__(self) -> str:
        error = f"a type I error of at most {self.alpha:g} at a rate of {percent(self.null_rate)}"
        power = f"a power of {self.power:g}" if self.power else "any power"
        return f"{error} and {power} at {percent(self.alternative_rate)}"


def most_powerful(
    patients: Sequence[int], stop: Array, succeed: Array | None, aims: Aims
) -> Array | None:
    """The rows that hold the best boundary, or None if no boundary meets the aims.

    Of boundaries with equal power, the best has the least expected size at the null rate.
    """
    succeed = success_bounds(patients, stop, succeed)
    first, kind = distinct_rows(stop, succeed)
    failed, succeeded = crossings(patients, stop[first], succeed[first], aims.null_rate)
    allowed = succeeded.sum(axis=1) <= aims.alpha + ROUNDING
    if not allowed.any():
        return None
    rows, size = first[allowed], (failed + succeeded)[allowed] @ patients
    power = crossings(patients, stop[rows], succeed[rows], aims.alternative_rate)[1].sum(axis=1)
    if power.max() < max(aims.power - ROUNDING, ROUNDING):
        return None
    best = power >= power.max() - ROUNDING
    best &= size <= size[best].min() + ROUNDING
    return np.flatnonzero(kind == kind[rows[best].min()])
