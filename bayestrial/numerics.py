"""Array types and small numerical tools, which spare quick commands the heavier parts of SciPy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Array = NDArray[Any]

ROUNDING = 1e-11
"""Probabilities and counts that differ by less than this differ only by rounding."""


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


def false_position(
    function: Callable[[Array], Array], ends: Array, values: Array, tolerance: float = 1e-5
) -> Array:
    """Roots of a nearly straight `function`, between two `ends` at which it has these `values`.

    It takes far fewer steps than `bisect`, for functions that are costly. This is the
    Anderson-Bjorck form.
    """
    (old, new), (at_old, at_new) = ends, values
    for _ in range(60):
        share = np.divide(at_new, at_new - at_old, np.zeros_like(new), where=at_new != at_old)
        guess = new + share.clip(0, 1) * (old - new)
        if (np.minimum(np.abs(at_new), np.abs(new - old)) < tolerance).all():
            break
        found = function(guess)
        gain = 1 - np.divide(found, at_new, np.ones_like(new), where=at_new != 0)
        crossed = gain > 1
        old = np.where(crossed, new, old)
        at_old = np.where(crossed, at_new, at_old * np.where(gain > 0.1, gain, 0.5))
        new, at_new = guess, found
    return guess


def nearest(rates: Array, target: float) -> Array:
    """The position, on the last axis, of the rate nearest `target`; of two, the lower.

    Rates must not fall along that axis. Comparing midpoints, and not distances, keeps the order
    of rates that are too small to change a distance in floating point.
    """
    return ((rates[..., 1:] + rates[..., :-1]) / 2 < target - 1e-12).sum(axis=-1)


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """For rows of small whole numbers: one row of each kind, and the kind of every row."""
    key, span = np.zeros(len(columns[0]), np.int64), 1
    if not len(key):
        return key, key
    table = np.ascontiguousarray(np.vstack([np.transpose(column) for column in columns]))
    lows, highs = table.min(axis=1).tolist(), table.max(axis=1).tolist()
    for column, low, high in zip(table, lows, highs, strict=True):
        width = int(high) - int(low) + 1
        if width == 1:
            continue
        if span * width >= 2**62:  # renumber the keys so far, to make room for this column
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key *= width
        key += column
        key -= int(low)
        span *= width
    if span == 1:
        return np.zeros(1, int), key
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    return first, kind


def binomial(patients: int, rate: ArrayLike) -> Array:
    """The chance of 0 to `patients` events, on a new last axis."""
    events, p = np.arange(patients + 1), np.asarray(rate, float)[..., None]
    log_ways = -np.log(patients + 1) - special.betaln(events + 1, patients - events + 1)
    return np.exp(log_ways + special.xlogy(events, p) + special.xlog1py(patients - events, -p))


def highest(allowed: Array) -> Array:
    """The last true position in each row, or -1."""
    return (allowed * np.arange(1, allowed.shape[1] + 1, dtype=np.int8)).max(axis=1).astype(int) - 1


def pick(values: Array, columns: Array) -> Array:
    """From each row of `values`, the entry in that row's own column."""
    return values[np.arange(len(values)), columns]


def by_counts(function: Callable[[Array, Array], Array], patients: Array, events: Array) -> Array:
    """`function(patients, events)`, worked out once for each pair where that saves time."""
    size = int(patients.max(initial=0)) + 1
    if size**2 >= patients.size:
        return function(patients.astype(int), events.astype(int))
    every = np.arange(size)
    return function(*np.broadcast_arrays(every[:, None], np.minimum(every, every[:, None])))[
        patients, events
    ]


def exceeds(value: ArrayLike, bound: ArrayLike) -> Array:
    """`value > bound`, where a difference that is only rounding counts as equal."""
    return np.greater(value, np.add(bound, ROUNDING))


def reaches(value: ArrayLike, bound: ArrayLike) -> Array:
    """`value >= bound`, where a difference that is only rounding counts as equal."""
    return np.greater_equal(value, np.subtract(bound, ROUNDING))
