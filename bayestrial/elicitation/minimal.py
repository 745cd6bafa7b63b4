"""The quantiles that define the minimally informative prior of Neuenschwander et al. (2008)."""

import numpy as np
from scipy import special

from bayestrial.elicitation.beta import least_informative
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.text import percent

QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def required_quantiles(x: Array, low: float, high: float, unlikely: float) -> Array:
    """By dose and quantile. The medians at the two ends are joined by a line in `x`."""
    ends = [least_informative(low, 1 - unlikely), least_informative(high, unlikely)]
    first, last = (float(special.betaincinv(a, b, 0.5)) for a, b in ends)
    if first >= last:
        raise InputError(
            f"these thresholds give a median of {percent(first)} at the lowest dose and "
            f"{percent(last)} at the highest, but toxicity must rise with the dose. Lower the "
            "first threshold, or raise the second."
        )
    medians = special.expit(np.interp(x, x[[0, -1]], special.logit([first, last])))
    shapes = np.array([least_informative(median, 0.5) for median in medians])
    return special.betaincinv(shapes[:, :1], shapes[:, 1:], list(QUANTILES.values()))
