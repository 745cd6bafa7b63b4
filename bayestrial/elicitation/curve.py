"""The bivariate normal prior whose curves come nearest to stated rates. Nothing here is random.

A point of the search is the means of the intercept and the log slope, the logs of their standard
deviations, and their correlation.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from bayestrial.elicitation.statements import Targets, angle
from bayestrial.numerics import Array, bisect
from bayestrial.priors import BivariateNormal

USUAL_SD = (2.0, 1.0)  # with a slope of 1 and no correlation, the usual weakly informative prior
NUMBERS = 5
SLOPE_SDS = (0.05, 2.5)  # the least and the most that the log slope's may be
_PULL = 0.01  # towards that prior; too weak to matter in a direction that the statements settle
_LOWEST = np.array([-20, -5, np.log(0.05), np.log(SLOPE_SDS[0]), -0.95])
_HIGHEST = np.array([20, 5, np.log(10), np.log(SLOPE_SDS[1]), 0.95])
_SPREAD_STARTS = ((1.0, 0.5, 0.0), (1.5, 0.2, -0.6), (1.5, 1.0, 0.6))
_STEP = 1e-6

_Z = np.linspace(-5.5, 5.5, 331)
_WEIGHT = special.softmax(-(_Z**2) / 2)
_INNER = np.linspace(-5, 5, 41)
_INNER_WEIGHT = special.softmax(-(_INNER**2) / 2)


def unsettled(targets: Targets, slope_sd: float | None) -> int:
    """How many of the prior's five numbers the targets leave open.

    On the logit scale a quantile is near a line in x, plus its normal score times a spread that
    has three numbers. The rank of that approximation is how many they settle.
    """
    x, z = targets.x - targets.x.mean(), special.ndtri(targets.share)
    x = x / (x.std() or 1)
    columns = [x**0, x, z, z * x, *([z * x**2] if slope_sd is None else [])]
    return len(columns) - int(np.linalg.matrix_rank(np.column_stack(columns), tol=1e-8))


def _given_slope(point: Array, x: Array) -> tuple[Array, float]:
    """The logit's mean at each x and each node of the log slope, and its spread about that."""
    sd, rho = np.exp(point[2:4]), point[4]
    slope = np.exp(point[1] + sd[1] * _Z)
    return point[0] + rho * sd[0] * _Z + x[:, None] * slope, sd[0] * np.sqrt(1 - rho**2)


def _below(logit: Array, centre: Array, sd: float) -> Array:
    return special.ndtr((logit[:, None] - centre) / sd) @ _WEIGHT


def _means(point: Array, x: Array) -> Array:
    centre, sd = _given_slope(point, x)
    return special.expit(centre[..., None] + sd * _INNER) @ _INNER_WEIGHT @ _WEIGHT


def _implied(point: Array, targets: Targets) -> tuple[Array, Array]:
    """The prior's own rate for each target, and its derivatives by the five numbers."""
    x, means, moved = targets.x, targets.is_mean, point + _STEP * np.eye(NUMBERS)
    centre, sd = _given_slope(point, x)
    far = np.full(len(x), 30.0)
    logit = bisect(lambda t: _below(t, centre, sd) - targets.share, -far, far, 36)
    here, rate = _below(logit, centre, sd), special.expit(logit)
    rise = np.maximum(_below(logit + _STEP, centre, sd) - here, 1e-14)
    slopes = np.array([here - _below(logit, *_given_slope(near, x)) for near in moved])
    slopes *= rate * (1 - rate) / rise
    if means.any():
        rate[means] = _means(point, x[means]).clip(1e-13, 1 - 1e-13)
        slopes[:, means] = [(_means(near, x[means]) - rate[means]) / _STEP for near in moved]
    return rate, slopes.T


def _remembered(targets: Targets) -> Callable[[Array], tuple[Array, Array]]:
    """`_implied`, worked out once for a point though a search asks for its parts separately."""
    once = lru_cache(maxsize=2)(lambda point: _implied(np.array(point), targets))
    return lambda point: once(tuple(point[:NUMBERS]))


def _line(targets: Targets) -> Array:
    """The intercept and log slope of a rough line through the targets."""
    logit = special.logit(targets.rate) - special.ndtri(targets.share)
    slope = max(np.polyfit(targets.x, logit, 1)[0], 0.05) if np.ptp(targets.x) else 1.0
    return np.array([np.mean(logit - slope * targets.x), np.log(slope)])


def _space(targets: Targets, slope_sd: float | None) -> tuple[Array, Array, list[Array]]:
    """The bounds of the search, and the points from which it starts."""
    line, low, high = _line(targets), _LOWEST.copy(), _HIGHEST.copy()
    if slope_sd is not None:
        low[3], high[3] = np.log(slope_sd) + np.array([-1e-5, 1e-5])
    points = [np.array([*line, np.log(a), np.log(b), rho]) for a, b, rho in _SPREAD_STARTS]
    margin = (high - low) / 100
    return low, high, [point.clip(low + margin, high - margin) for point in points]


def least_squares(targets: Targets, slope_sd: float | None) -> BivariateNormal:
    """The prior with the least sum of squared gaps, on the scale of `angle`."""
    implied, (low, high, starts) = _remembered(targets), _space(targets, slope_sd)
    usual = np.array([_line(targets)[0], 0, *np.log([USUAL_SD[0], slope_sd or USUAL_SD[1]]), 0])
    pull = _PULL * bool(unsettled(targets, slope_sd)) * np.array([0.1, 1, 1, 1, 2])
    if (targets.share == 0.5).all():  # with no bounds, the spread must not serve to bend the curve
        pull[2:] = 100

    def gaps(point: Array) -> Array:
        return np.append(angle(implied(point)[0]) - angle(targets.rate), pull * (point - usual))

    def slopes(point: Array) -> Array:
        rate, by_point = implied(point)
        return np.vstack([by_point / (2 * np.sqrt(rate * (1 - rate)))[:, None], np.diag(pull)])

    found = [
        optimize.least_squares(gaps, start, slopes, (low, high), gtol=1e-10, max_nfev=100)
        for start in starts
    ]
    return _prior(min(found, key=lambda search: round(search.cost, 9)).x)


def least_largest_gap(targets: Targets, slope_sd: float | None) -> BivariateNormal:
    """The prior whose largest gap is least: the least bound, a sixth number, that holds them all.

    A little of the gaps' mean square is added, which chooses among priors that tie.
    """
    implied, tie = _remembered(targets), 0.01 / len(targets.x)
    low, high, starts = _space(targets, slope_sd)

    def cost(point: Array) -> tuple[float, Array]:
        rate, slopes = implied(point)
        gap = rate - targets.rate
        return point[-1] + tie * gap @ gap, np.append(2 * tie * gap @ slopes, 1)

    def room(point: Array) -> Array:
        gap = implied(point)[0] - targets.rate
        return point[-1] + np.append(-gap, gap)

    def room_slopes(point: Array) -> Array:
        slopes = implied(point)[1]
        return np.column_stack([np.vstack([-slopes, slopes]), np.ones(2 * len(slopes))])

    def largest(point: Array) -> float:
        return float(abs(implied(point)[0] - targets.rate).max())

    found = [
        optimize.minimize(
            cost,
            np.append(start, largest(start)),
            jac=True,
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, 1)],
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options={"ftol": 1e-9, "maxiter": 100},
        ).x
        for start in starts
    ]
    return _prior(min(found, key=lambda point: round(largest(point), 5)))


def _prior(point: Array) -> BivariateNormal:
    mean, sd, rho = (np.round(v, 3) + 0.0 for v in (point[:2], np.exp(point[2:4]), point[4]))
    return BivariateNormal(mean=mean, sd=sd, correlation=float(rho))
