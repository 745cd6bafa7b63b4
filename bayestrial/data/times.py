"""Times that differ only by rounding, made equal."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.numerics import Array

TOLERANCE = 1.5e-8  # relative; about the square root of the precision of a float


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
    settled = values[apart][apart.cumsum() - 1]
    for exact in (np.round(settled) + 0.0, *landmarks):
        settled = np.where(np.abs(settled - exact) <= reach, exact, settled)
    found[known] = settled[place]
    return found
