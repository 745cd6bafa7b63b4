"""The nonparametric optimal benchmark (O'Quigley, Paoletti and Maccario 2002), exactly."""

import numpy as np
from scipy import special

from bayestrial.numerics import Array, binomial


def optimal_selection(truth: Array, target: float, patients: int) -> Array:
    """P(select each dose), had each patient's outcome at every dose been seen.

    A dose above k is selected just when the DLTs at k and at k + 1 average below the target. Those
    at k are binomial, and so are the further ones at k + 1 among the other patients.
    """
    order = np.argsort(truth, kind="stable")
    lower, upper = truth[order][:-1, None], truth[order][1:, None]
    dlts = np.arange(patients + 1)
    room = np.ceil(2 * patients * target - 1e-9).astype(int) - 1 - 2 * dlts
    further = (upper - lower) / np.maximum(1 - lower, 1e-300)
    within = special.bdtr(np.clip(room, 0, patients - dlts), patients - dlts, further) * (room >= 0)
    higher = (binomial(patients, lower[:, 0]) * within).sum(axis=1)
    chances = np.empty(len(truth))
    chances[order] = np.maximum(-np.diff(np.concatenate([[1], higher, [0]])), 0)
    return chances
