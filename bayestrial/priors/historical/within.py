"""One study's likelihood, integrated over its own parameters under each of many normal priors.

The nodes stand about each integrand's own mode, so a study of any size is resolved. They are even
in t, at STRETCH * sinh(t / STRETCH) standard deviations, which reaches into the long tail that a
study with no events has. Such a rule is as good wherever its first node falls, so `phase` moves
the nodes from one prior to the next, and their errors cancel.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayestrial.numerics import Array
from bayestrial.priors.historical.studies import Arms

STRETCH = 2.5
STEEPEST = 15.0  # a log slope beyond which the curve is a step
SETTLED = 0.05  # a step, in standard deviations, that ends the search for a mode
MOST_STEPS = 60


class Rule(NamedTuple):
    size: int
    step: float

    def nodes(self, phase: Array) -> tuple[Array, Array]:
        """Standard scores and their widths, as (node, prior)."""
        t = (np.arange(self.size)[:, None] + phase - self.size / 2) * self.step / STRETCH
        return STRETCH * np.sinh(t), self.step * np.cosh(t)


class Plane(NamedTuple):
    """Normal priors on the log slope and, given it, the intercept: `mean` + `lean` * log slope."""

    slope_mean: Array
    slope_sd: Array
    mean: Array
    lean: Array
    sd: Array


def slope_of(log_slope: Array) -> Array:
    return np.exp(np.minimum(log_slope, STEEPEST))


def log_likelihood(arms: Arms, intercept: Array, slope: Array | float) -> Array:
    total = np.zeros(intercept.shape)
    for x, patients, events in np.hstack(arms):
        odds = intercept + slope * x
        total += events * odds - patients * (np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds))))
    return total


def pooled(arms: Arms) -> tuple[float, float]:
    """The log odds of all the study's patients together, and roughly their variance."""
    events, others = arms.events.sum() + 0.5, (arms.patients - arms.events).sum() + 0.5
    return float(np.log(events / others)), float(1 / events + 1 / others)


def over_intercept(
    arms: Arms, slope: Array, mean: Array, sd: Array, start: Array, rule: Rule, phase: Array
) -> tuple[Array, Array]:
    """The nodes, and the log of each one's part in the integral, as (node, prior)."""
    mode, width = start.copy(), np.empty(len(mean))
    low, high = mean - sd**2 * (arms.patients - arms.events).sum(), mean + sd**2 * arms.events.sum()
    at = np.arange(len(mean))
    for number in range(MOST_STEPS):  # Newton's method, inside a bracket
        here, precision = mode[at], sd[at] ** -2
        rate = special.expit(here + slope[at] * arms.x)
        rise = (arms.events - arms.patients * rate).sum(axis=0) - (here - mean[at]) * precision
        width[at] = ((arms.patients * rate * (1 - rate)).sum(axis=0) + precision) ** -0.5
        low[at], high[at] = np.where(rise > 0, here, low[at]), np.where(rise < 0, here, high[at])
        step = np.clip(rise * width[at] ** 2, -(2.0 ** (number + 1)), 2.0 ** (number + 1))
        inside = (low[at] <= here + step) & (here + step <= high[at])
        mode[at] = np.where(inside, here + step, (low[at] + high[at]) / 2)
        if not len(at := at[np.abs(mode[at] - here) > SETTLED * np.minimum(width[at], 1)]):
            break
    scores, widths = rule.nodes(phase)
    nodes = mode + width * scores
    return nodes, log_likelihood(arms, nodes, slope) + _normal(nodes, mean, sd, width * widths)


def _normal(nodes: Array, mean: Array, sd: Array, widths: Array) -> Array:
    return np.log(widths / (sd * np.sqrt(2 * np.pi))) - ((nodes - mean) / sd) ** 2 / 2


def curve_mode(arms: Arms, prior: Plane) -> tuple[Array, Array, Array, Array]:
    """By Fisher scoring: the log odds at a pivot, the log slope, its sd, and that pivot.

    About the pivot, a dose amid the patients, the likelihood's ridge is nearly straight.
    """
    shares = (arms.events + 0.1) * (arms.patients - arms.events + 0.1) / arms.patients
    weight = 1 / (1 + 1 / (shares.sum() * prior.sd**2))
    pivot = weight * float((shares * arms.x).sum() / shares.sum())

    def height(odds: Array, log_slope: Array, at: Array) -> Array:
        own, slope = Plane(*(part[at] for part in prior)), slope_of(log_slope)
        intercept = odds - slope * pivot[at]
        first = (intercept - own.mean - own.lean * log_slope) / own.sd
        second = (log_slope - own.slope_mean) / own.slope_sd
        return log_likelihood(arms, intercept, slope) - (first**2 + second**2) / 2

    at, log_slope = np.arange(len(pivot)), prior.slope_mean.copy()
    odds = prior.mean + prior.lean * log_slope + slope_of(log_slope) * pivot
    odds += weight * (pooled(arms)[0] - odds)
    best, reach, slope_sd = height(odds, log_slope, at), np.ones(len(at)), np.empty(len(at))
    for _ in range(MOST_STEPS):
        own, slope = Plane(*(part[at] for part in prior)), slope_of(log_slope[at])
        lever, tilt = slope * (arms.x - pivot[at]), -slope * pivot[at] - own.lean
        rate = special.expit(odds[at] + lever)
        excess, facts = arms.events - arms.patients * rate, arms.patients * rate * (1 - rate)
        pull = (odds[at] + tilt + own.lean * (1 - log_slope[at]) - own.mean) / own.sd**2
        rise = excess.sum(axis=0) - pull
        turn = (excess * lever).sum(axis=0) - pull * tilt
        turn -= (log_slope[at] - own.slope_mean) / own.slope_sd**2
        first = facts.sum(axis=0) + own.sd**-2
        both = ((facts * lever).sum(axis=0) + tilt / own.sd**2) / first
        second = (facts * (lever - both) ** 2).sum(axis=0) + ((tilt - both) / own.sd) ** 2
        slope_sd[at] = (second + own.slope_sd**-2) ** -0.5
        across = (turn - both * rise) * slope_sd[at] ** 2
        size = np.hypot(across / slope_sd[at], rise / np.sqrt(first))
        along, share = rise / first - both * across, reach[at] / np.maximum(np.abs(across), 1)
        tried = odds[at] + share * along, log_slope[at] + share * across
        better = (found := height(*tried, at)) >= best[at]
        for kept, new in zip((odds, log_slope, best), (*tried, found), strict=True):
            kept[at[better]] = new[better]
        reach[at] = np.where(better, np.minimum(2 * reach[at], 1), reach[at] / 3)
        if not len(at := at[size * reach[at] > SETTLED]):
            break
    return odds, log_slope, slope_sd, pivot


def over_curve(
    arms: Arms, prior: Plane, rules: tuple[Rule, Rule], phases: Array
) -> tuple[Array, Array, Array]:
    """Intercepts, log slopes and the log of their parts in the integral, as (node, prior)."""
    odds, mode, slope_sd, pivot = curve_mode(arms, prior)
    scores, widths = rules[1].nodes(phases[1])
    log_slope = mode + slope_sd * scores
    slope, mean = slope_of(log_slope), prior.mean + prior.lean * log_slope
    flat = np.broadcast_arrays(slope, mean, prior.sd, odds - slope * pivot, phases[0])
    slopes, means, sds, starts, phase = (part.ravel() for part in flat)
    nodes, parts = over_intercept(arms, slopes, means, sds, starts, rules[0], phase)
    parts += _normal(log_slope, prior.slope_mean, prior.slope_sd, slope_sd * widths).ravel()
    shape = -1, len(mode)
    return nodes.reshape(shape), np.tile(log_slope, (rules[0].size, 1)), parts.reshape(shape)


def log_sum(parts: Array) -> Array:
    """The log of the sum over the first axis; several times as fast as SciPy's."""
    top = parts.max(axis=0)
    return top + np.log(np.exp(parts - top).sum(axis=0))
