"""Times and measures that differ only by rounding, made equal."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.numerics import Array

TOLERANCE = 1.5e-8  # relative; about the square root of the precision of a float
_SOUND_DIGITS = 12


def equated(times: ArrayLike, landmarks: Iterable[float] = ()) -> Array:
    """`times`, with one value for those that differ only by rounding. NaN stays.

    That value is the one of `landmarks` that they are near, or else the whole number, or else the
    least of them. A spreadsheet that converts months to days gives 110.00000000000001 for 110.
    """
    found = np.array(times, float)
    known = np.isfinite(found)
    values, place = np.unique(found[known], return_inverse=True)
    reach = TOLERANCE * np.maximum(np.abs(values), 1)
    apart = np.diff(values, prepend=-np.inf) > reach
    common = values[apart][apart.cumsum() - 1]
    marks: list[Any] = [np.round(common) + 0.0, *landmarks]
    for exact in marks:
        common = np.where(np.abs(common - exact) <= reach, exact, common)
    found[known] = common[place]
    return found


def settled(value: float) -> float:
    """A measured `value` without the last digits, which arithmetic in a spreadsheet disturbs."""
    return value if value % 1 == 0 else float(f"{value:.{_SOUND_DIGITS}g}")
