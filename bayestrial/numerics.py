"""Array types, and a root finder that spares quick commands the import of scipy.optimize."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def bisect(
    rising: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, steps: int = 50
) -> Array:
    """Where `rising` crosses zero between `low` and `high`, for a whole array at once."""
    left, right = np.asarray(low, float), np.asarray(high, float)
    for _ in range(steps):
        middle = (left + right) / 2
        below = rising(middle) < 0
        left, right = np.where(below, middle, left), np.where(below, right, middle)
    return (left + right) / 2


def nearest(rates: Array, target: float) -> Array:
    """The position, on the last axis, of the rate nearest `target`; of two, the lower.

    Rates must not fall along that axis. Comparing midpoints, and not distances, keeps the order
    of rates that are too small to change a distance in floating point.
    """
    return ((rates[..., 1:] + rates[..., :-1]) / 2 < target - 1e-12).sum(axis=-1)
