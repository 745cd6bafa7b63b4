"""The exact distribution of a count of events that stops at a boundary."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.numerics import Array


@dataclass(frozen=True)
class Walk:
    p_trigger: Array  # (rate, look): by that look
    patients: Array  # (rate,): the mean at the trigger, or else at the last look
    events: Array


def walk(looks: Array, boundary: Array, rates: ArrayLike) -> Walk:
    """Add one patient at a time, and at each look take out the trials that reach the boundary."""
    rate = np.asarray(rates, float)[:, None]
    running = np.zeros((len(rate), looks[-1] + 1))
    running[:, 0] = 1
    stopped = np.zeros((len(rate), len(looks)))
    seen, width = 0, 1
    for index, (patients, events) in enumerate(zip(looks, boundary, strict=True)):
        for _ in range(patients - seen):
            moved = running[:, :width] * rate
            running[:, :width] -= moved
            running[:, 1 : width + 1] += moved
            width += 1
        stopped[:, index] = running[:, events:width].sum(axis=1)
        running[:, events:width] = 0
        seen, width = patients, min(width, events)
    mean = stopped @ looks + running.sum(axis=1) * looks[-1]
    # Wald's identity gives the events from the patients.
    return Walk(np.minimum(stopped.cumsum(axis=1), 1), mean, mean * rate[:, 0])
