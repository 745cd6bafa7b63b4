"""Selecting the MTD from isotonic estimates, as BOIN and the other interval designs do."""

import numpy as np

from bayestrial.data.spaces import NO_DOSE
from bayestrial.numerics import Array, highest


def isotonic_rates(patients: Array, dlts: Array, allowed: Array) -> Array:
    """Rates that never fall, weighted by inverse variance under a Beta(0.05, 0.05) prior."""
    rate = (dlts + 0.05) / (patients + 0.1)
    return isotonic(rate, allowed * (patients + 1.1) / (rate * (1 - rate)))


def isotonic(rate: Array, weight: Array) -> Array:
    """The weighted least-squares fit to `rate` (trial, dose) that never falls with the dose."""
    fitted = np.zeros(rate.shape)
    for first in range(rate.shape[1]):  # the largest, over starts, of the least mean from there
        total = np.maximum(weight[:, first:].cumsum(axis=1), 1e-300)
        means = (weight * rate)[:, first:].cumsum(axis=1) / total
        least = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
        fitted[:, first:] = np.maximum(fitted[:, first:], least)
    return fitted


def nearest_allowed(rates: Array, allowed: Array, target: float) -> Array:
    """The allowed dose whose rate is nearest the target, or NO_DOSE.

    Doses pooled into one estimate still differ: below the target the highest is nearest, and
    otherwise the lowest.
    """
    distance = np.where(allowed, np.abs(rates - target), np.inf)
    tied = allowed & (distance <= distance.min(axis=1, keepdims=True) + 1e-12)
    below = highest(tied & (rates < target - 1e-12))
    return np.where((below != NO_DOSE) | ~tied.any(axis=1), below, tied.argmax(axis=1))
