"""Pharmacokinetic parameters of one concentration curve, with no model of the body."""

import math
from typing import Literal

import numpy as np

from bayestrial.numerics import Array

Trapezoid = Literal["linear", "linear_up_log_down"]
PARAMETERS = ["auc_last", "auc_inf", "cmax", "tmax", "half_life"]

_FIT_SLACK = 1e-4  # a longer terminal line wins when its adjusted R-squared is this near the best
_LEVEL = (
    1e-6  # a line that falls by a smaller part over its whole length is level, but for rounding
)


def area(
    hours: Array,
    values: Array,
    trapezoid: Trapezoid,
    end: float = math.inf,
    zero_is_vanishing: bool = False,
) -> float:
    """The area from hour 0 to the last sample, or to `end`; missing with no sample at hour 0.

    A fall to 0 is straight, unless `zero_is_vanishing` makes it the limit of a logarithmic one.
    """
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
        areas[(right == 0) & zero_is_vanishing] = 0
    return float(areas @ spans)


def terminal_rate(hours: Array, values: Array) -> tuple[float, int, float]:
    """The elimination rate, the number of points that gave it, and their adjusted R-squared.

    Log-linear lines go through the last three, four... values after the peak. The falling line
    with the best adjusted R-squared is taken.
    """
    after = (np.arange(len(values)) > values.argmax()) & (values > 0)
    if after.sum() < 3:
        return math.nan, 0, math.nan
    x, y = hours[after][::-1], np.log(values[after])[::-1]
    x, y, count = x - x[0], y - y[0], np.arange(1, len(x) + 1)
    xx, xy, yy = (
        ((a * b).cumsum() - a.cumsum() * b.cumsum() / count)[2:]
        for a, b in ((x, x), (x, y), (y, y))
    )
    falling = xy / xx * x[2:] > _LEVEL
    if not falling.any():
        return math.nan, 0, math.nan
    xx, xy, yy, count = xx[falling], xy[falling], yy[falling], count[2:][falling]
    fit = 1 - np.maximum(1 - xy**2 / (xx * yy), 0) * (count - 1) / (count - 2)
    best = np.flatnonzero(fit > fit.max() - _FIT_SLACK)[-1]
    return float(-xy[best] / xx[best]), int(count[best]), float(fit[best])


def parameters(hours: Array, values: Array, trapezoid: Trapezoid) -> dict[str, float]:
    """`hours` rise. The curve ends at its last value above 0."""
    if not (values > 0).any():
        unknown = dict.fromkeys([*PARAMETERS, "last_hour", "extrapolated"], math.nan)
        return unknown | {"terminal_points": 0, "adjusted_r_squared": math.nan}
    end = np.flatnonzero(values > 0)[-1] + 1
    hours, values = hours[:end], values[:end]
    auc, (rate, points, fit) = area(hours, values, trapezoid), terminal_rate(hours, values)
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
        "adjusted_r_squared": fit,
    }
