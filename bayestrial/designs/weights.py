"""The TITE-CRM's weights: how much of a DLT-free window a patient's follow-up stands for."""

import numpy as np

from bayestrial.numerics import Array


def followup_weights(days: Array, onsets: Array, window_days: float) -> Array:
    """Weights for `days` of follow-up within the window, as (trial, patient).

    `onsets` are the days on which each trial's DLTs came, with infinity for none. They cut the
    window into parts of equal weight (Cheung and Chappell 2000). With none, weights are linear.
    """
    onset = onsets[:, None, :]
    passed = onset <= days[..., None]
    before = np.where(passed, onset, 0).max(axis=2, initial=0)
    after = np.where(passed, window_days, onset).min(axis=2, initial=window_days)
    parts = np.isfinite(onsets).sum(axis=1, keepdims=True) + 1
    return (passed.sum(axis=2) + (days - before) / (after - before)) / parts
