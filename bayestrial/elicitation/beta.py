"""The beta distribution that says what was said about one rate."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayestrial.elicitation.statements import Kind, Meaning, Statement, angle
from bayestrial.errors import InputError
from bayestrial.numerics import Array, bisect
from bayestrial.priors import Beta

_LOG_SIZES = np.linspace(math.log(0.05), math.log(1e5), 200)


def least_informative(rate: float, share: float) -> tuple[float, float]:
    """The shapes of the flattest beta, with neither below 1, that has `share` below `rate`."""
    if rate > share:
        return math.log(share) / math.log(rate), 1.0
    return 1.0, math.log1p(-share) / math.log1p(-rate)


def implied(a: Array | float, b: Array | float, kind: Kind, meaning: Meaning) -> Array:
    """The rate that a beta distribution would put in a statement of this kind."""
    if kind != "about" or meaning.about_is == "median":
        return special.betaincinv(a, b, meaning.share(kind))
    less = meaning.about_is == "mode"
    return np.divide(a - less, a + b - 2 * less)


def fit_beta(statements: Sequence[Statement], meaning: Meaning) -> Beta:
    """Keep the best guess, or else the first bound, and find the size that suits the rest.

    Where two sizes meet a bound, as they can about a mean, the smaller has its mass piled at 0 and
    1. So the search takes the larger.
    """
    kept, *others = sorted(statements, key=lambda said: said.kind != "about")
    if not others:
        return _rounded(*_alone(kept, meaning))

    def gaps(log_size: Array) -> Array:
        a, b = _through(kept, np.exp(log_size), meaning)
        return np.array([angle(implied(a, b, s.kind, meaning)) - angle(s.rate) for s in others])

    scan = gaps(_LOG_SIZES)
    crossings = np.flatnonzero(np.diff(np.sign(scan[0])))
    if len(others) == 1 and len(crossings):
        low, high = _LOG_SIZES[crossings[-1] :][:2]
        best = bisect(lambda size: gaps(size)[0] * np.sign(scan[0, -1]), low, high, 30)
    else:
        at, step = np.argmin((scan**2).sum(axis=0)), _LOG_SIZES[1] - _LOG_SIZES[0]
        near = _LOG_SIZES[at] + step * np.linspace(-1, 1, 201)
        best = near[np.argmin((gaps(near) ** 2).sum(axis=0))]
    return _rounded(*_through(kept, np.exp(best), meaning))


def _through(said: Statement, size: Array, meaning: Meaning) -> tuple[Array, Array]:
    """The shapes that meet one statement. They sum to `size`, or with a mode to 2 more."""
    if said.kind == "about" and meaning.about_is != "median":
        more = meaning.about_is == "mode"
        return said.rate * size + more, (1 - said.rate) * size + more

    def shapes(logit: Array) -> tuple[Array, Array]:
        return size * special.expit(logit), size * special.expit(-logit)

    share, far = meaning.share(said.kind), np.full(np.shape(size), 15.0)
    return shapes(bisect(lambda z: share - special.betainc(*shapes(z), said.rate), -far, far))


def _alone(said: Statement, meaning: Meaning) -> tuple[float, float]:
    if said.kind != "about" or meaning.about_is == "median":
        return least_informative(said.rate, meaning.share(said.kind))
    if meaning.about_is == "mode":
        raise InputError("a mode alone gives no prior; add a rate that is very unlikely")
    smaller = min(said.rate, 1 - said.rate)
    return said.rate / smaller, (1 - said.rate) / smaller


def _rounded(a: Array | float, b: Array | float) -> Beta:
    """To four digits, or more where a shape near 1 or a narrow prior needs them."""
    a, b = float(a), float(b)
    digits = 4 + (a + b > 1000) + 2 * (0 < min(abs(a - 1), abs(b - 1)) < 0.1)
    return Beta(a=float(f"{a:.{digits}g}"), b=float(f"{b:.{digits}g}"))
