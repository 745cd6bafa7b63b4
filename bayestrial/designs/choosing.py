"""Picking the best of several doses, and saying when there was a tie."""

import numpy as np

from bayestrial.data.spaces import NO_DOSE
from bayestrial.numerics import Array, reaches

GRID_TIE = (
    " It ties with {other:dose}. A tie goes to the lower estimated DLT rate, and then to less of "
    "the first drug."
)


def best_of(score: Array, allowed: Array, then: Array | None = None) -> tuple[Array, Array]:
    """The allowed dose with the greatest `score`, and a dose that ties with it; -1 for none.

    All three are (trial, dose). A tie goes to the least value of `then`, and after that to the
    first dose: on a line the lower, and in a grid the one with less of the first drug.
    """
    tied = _greatest(score, allowed)
    best = first_of(tied if then is None else _greatest(-then, tied))
    return best, first_of(tied & (np.arange(score.shape[1]) != best[:, None]))


def first_of(marked: Array) -> Array:
    """The first true position in each row, or -1."""
    return np.where(marked.any(axis=1), marked.argmax(axis=1), NO_DOSE)


def _greatest(score: Array, allowed: Array) -> Array:
    return allowed & reaches(score, np.where(allowed, score, -np.inf).max(axis=1, keepdims=True))
