"""Kaplan-Meier and Aalen-Johansen curves.

Without competing events the two are one minus each other, so one pass gives both. statsmodels
has no Aalen variance, and its incidence has no variance once the last patient has had an event,
which is how most count recovery curves end.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from bayestrial.numerics import Array

Interval = Literal["log-log", "log", "linear"]
Measure = Literal["survival", "incidence"]
Variance = Literal["delta", "aalen"]

_ROUNDING = 1e-12


def step_curve(
    days: Array,
    event: Array,
    competing: Array,
    measure: Measure = "survival",
    variance: Variance = "delta",
    interval: Interval = "log-log",
    level: float = 0.95,
) -> pd.DataFrame:
    """The curve on day 0 and on each day that ends someone's follow-up.

    Patients censored on a day are at risk for that day's events.
    """
    steps = np.unique(np.append(days, 0.0)) if len(days) else days
    place = np.searchsorted(steps, days)
    leaving, own, other = (
        np.bincount(place[chosen], minlength=len(steps))
        for chosen in (np.ones(len(days), bool), event, competing)
    )
    at_risk = leaving[::-1].cumsum()[::-1]
    free = np.cumprod(1 - (own + other) / at_risk)
    before = np.append(1.0, free)[:-1]
    incidence = np.cumsum(before * own / at_risk)
    incidence[incidence > 1 - _ROUNDING] = 1.0
    se = np.sqrt(_variance(at_risk, own, other, before, free, incidence, variance))
    estimate = incidence
    if measure == "survival":
        estimate, se = free, np.where(free > 0, se, np.nan)
    lower, upper = limits(estimate, se, interval, level)
    counts = {"at_risk": at_risk, "events": own, "competing": other}
    return pd.DataFrame(
        {"day": steps, **counts, "censored": leaving - own - other}
        | {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
    )


def _variance(
    at_risk: Array, own: Array, other: Array, before: Array, free: Array, total: Array, kind: str
) -> Array:
    """The variance of the incidence `total`, as a sum over the steps so far.

    With g = (F(t) - F(step)) / S(step), a step's own hazard moves F(t) by S(step-) (1 - g), and
    its competing hazard by -S(step-) g. Each term is so a quadratic in F(t).
    """
    first, second = own / at_risk, other / at_risk
    scale = before**2 / at_risk
    if kind == "delta":
        v1, v2, both = first * (1 - first), second * (1 - second), -first * second
    else:
        v1, v2 = (d / at_risk * (1 - (d - 1) / np.maximum(at_risk - 1, 1)) for d in (own, other))
        both = np.zeros(len(at_risk))
    inverse = np.divide(1, free, out=np.zeros(len(free)), where=free > 0)
    linear = -2 * scale * (v1 + both) * inverse
    square = scale * (v1 + v2 + 2 * both) * inverse**2
    summed = (
        np.cumsum(scale * v1 - linear * total + square * total**2)
        + total * np.cumsum(linear - 2 * square * total)
        + total**2 * np.cumsum(square)
    )
    return np.where(summed > _ROUNDING, summed, 0.0)


def limits(estimate: Array, se: Array, interval: Interval, level: float) -> tuple[Array, Array]:
    """Pointwise limits. An estimate of 0 or 1 has none: they would claim certainty."""
    p = np.where((estimate > 0) & (estimate < 1), estimate, np.nan)
    reach = special.ndtri((1 + level) / 2) * se * np.array([[-1], [1]])
    with np.errstate(over="ignore"):
        if interval == "linear":
            ends = p + reach
        elif interval == "log":
            ends = p * np.exp(reach / p)
        else:
            ends = p ** np.exp(reach / (p * np.log(p)))
    lower, upper = np.clip(ends, 0, 1)
    return lower, upper


def on_days(curve: pd.DataFrame, days: Array) -> dict[str, Array]:
    """The curve at landmarks, with the events so far.

    Past the last follow-up there is no estimate, unless nobody is left free of events, so that
    the curve cannot move.
    """
    steps = curve["day"].to_numpy()
    last = np.searchsorted(steps, days, side="right")
    reached = np.searchsorted(steps, days)
    complete = len(curve) > 0 and curve["censored"].iloc[-1] == 0
    estimable = (reached < len(steps)) | complete
    found = {"day": days, "at_risk": np.append(curve["at_risk"], 0)[reached]}
    for column in ("events", "competing"):
        found[column] = np.append(0, curve[column].to_numpy().cumsum())[last]
    for column in ("estimate", "se", "lower", "upper"):
        found[column] = np.append(np.nan, curve[column])[np.where(estimable, last, 0)]
    return found | {"estimable": estimable}


def median(curve: pd.DataFrame, measure: Measure = "survival") -> dict[str, float]:
    """The day on which the curve passes one half, and the days on which its limits do."""
    days = curve["day"].to_numpy()
    columns = {"median": "estimate", "lower": "lower", "upper": "upper"}
    if measure == "survival":
        return {key: _half(days, curve[column].to_numpy()) for key, column in columns.items()}
    columns |= {"lower": "upper", "upper": "lower"}
    return {key: _half(days, 1 - curve[column].to_numpy()) for key, column in columns.items()}


def median_follow_up(days: Array, censored: Array) -> float:
    """By reverse Kaplan-Meier: censoring is the event, and every event censors."""
    return median(step_curve(days, censored, np.zeros(len(days), bool)))["median"]


def _half(days: Array, falling: Array) -> float:
    """Where the curve lies at exactly one half for a time, the middle of that time."""
    reached, passed = days[falling <= 0.5 + _ROUNDING], days[falling < 0.5 - _ROUNDING]
    if not len(reached):
        return np.nan
    return float(reached[0] + (passed[0] if len(passed) else days[-1])) / 2
