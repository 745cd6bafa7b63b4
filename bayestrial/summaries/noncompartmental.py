"""Pharmacokinetic parameters of one concentration curve, with no model of the body."""

import math
from typing import Literal

import numpy as np

from bayestrial.numerics import Array

Trapezoid = Literal["linear", "linear_up_log_down"]
PARAMETERS = ["auc_last", "auc_inf", "cmax", "tmax", "half_life"]

_FIT_SLACK = 1e-4  # a longer terminal line wins when its adjusted R-squared is this near the best


def area(hours: Array, values: Array, trapezoid: Trapezoid, end: float = math.inf) -> float:
    """The area from hour 0 to the last sample, or to `end`; missing with no sample at hour 0."""
    if len(hours) < 2 or hours[0] != 0:
        return math.nan
    spans = np.diff(hours)
    used = np.clip((end - hours[:-1]) / spans, 0, 1)
    left, right = values[:-1], values[1:]
    areas = used * (left + used * (right - left) / 2)
    if trapezoid == "linear_up_log_down":
        down = (right < left) & (right > 0)
        decay = np.log(right[down] / left[down])
        areas[down] = left[down] * np.expm1(decay * used[down]) / decay
    return float(areas @ spans)


def terminal_rate(hours: Array, values: Array) -> tuple[float, int]:
    """The elimination rate, and the number of points that gave it.

    Log-linear lines go through the last three, four... values after the peak. The falling line
    with the best adjusted R-squared is taken.
    """
    after = (np.arange(len(values)) > values.argmax()) & (values > 0)
    x, y = hours[after], np.log(values[after])
    fits = []
    for count in range(3, len(x) + 1):
        slope = np.polyfit(x[-count:], y[-count:], 1)[0]
        if slope < 0 and np.ptp(y[-count:]) > 0:
            unexplained = 1 - np.corrcoef(x[-count:], y[-count:])[0, 1] ** 2
            fits.append((1 - unexplained * (count - 1) / (count - 2), -float(slope), count))
    if not fits:
        return math.nan, 0
    best = max(fits)[0]
    return [(rate, count) for fit, rate, count in fits if fit > best - _FIT_SLACK][-1]


def parameters(hours: Array, values: Array, trapezoid: Trapezoid) -> dict[str, float]:
    """`hours` rise. The curve ends at its last value above 0."""
    if not (values > 0).any():
        return dict.fromkeys([*PARAMETERS, "last_hour", "extrapolated"], math.nan) | {
            "terminal_points": 0
        }
    end = np.flatnonzero(values > 0)[-1] + 1
    hours, values = hours[:end], values[:end]
    auc, (rate, points) = area(hours, values, trapezoid), terminal_rate(hours, values)
    tail = values[-1] / rate
    return {
        "auc_last": auc,
        "auc_inf": auc + tail,
        "cmax": values.max(),
        "tmax": hours[values.argmax()],
        "half_life": math.log(2) / rate,
        "last_hour": hours[-1],
        "extrapolated": tail / (auc + tail),
        "terminal_points": points,
    }
