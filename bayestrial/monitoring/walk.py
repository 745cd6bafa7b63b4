"""The exact distribution of a count of events that stops at a boundary."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.numerics import Array
from bayestrial.workers import advance, working

NEGLIGIBLE = 1e-40  # of a count far below the boundary
VANISHING = 1e-200
TRIM_EVERY = 64  # patients


@dataclass(frozen=True)
class Walk:
    """The chance of a trigger, and the mean size of the trial, at each true rate."""

    p_trigger: Array  # (rate, look): by that look
    patients: Array  # (rate,): the mean at the trigger, or else at the last look
    events: Array


def walk(looks: Array, boundary: Array, rates: ArrayLike) -> Walk:
    """Add one patient at a time, and at each look take out the trials that reach the boundary."""
    rate = np.asarray(rates, float)[:, None]
    running = np.zeros((len(rate), looks[-1] + 1))
    running[:, 0] = 1
    stopped = np.zeros((len(rate), len(looks)))
    seen, first, width = 0, 0, 1  # only the counts from `first` up to `width` have any chance
    with working("Enumerating"):
        for index, (patients, events) in enumerate(
            zip(looks.tolist(), boundary.tolist(), strict=True)
        ):
            for added in range(seen + 1, patients + 1):
                moved = running[:, first:width] * rate
                running[:, first:width] -= moved
                running[:, first + 1 : width + 1] += moved
                width += 1
                if added % TRIM_EVERY == 0:
                    advance((added / looks[-1]) ** 2)
                    first += _trim(running[:, first:width])
            if events < width:
                stopped[:, index] = running[:, events:width].sum(axis=1)
                running[:, events:width] = 0
                width = events
            seen = patients
    mean = stopped @ looks + running.sum(axis=1) * looks[-1]
    # Wald's identity gives the events from the patients.
    return Walk(np.minimum(stopped.cumsum(axis=1), 1), mean, mean * rate[:, 0])


def _trim(chances: Array) -> int:
    """Drop chances that would become subnormal, and slow. Return how many counts lead with none."""
    chances[chances < VANISHING] = 0
    return int((chances > NEGLIGIBLE).any(axis=0).argmax()) if chances.size else 0
