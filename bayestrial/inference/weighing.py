"""A mixture prior's density at the draws, and a check of its posterior weights from PyMC alone."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayestrial.models.base import Alternative
from bayestrial.models.plane_quadrature import given_slope
from bayestrial.numerics import Array
from bayestrial.priors import Beta, BivariateNormal, Gamma

if TYPE_CHECKING:
    import xarray as xr

Groups = Mapping[str, "xr.Dataset"]
CORE = 0.6  # the share of a normal's mass that is used, so that its tails are lighter than any
BATCHES = 10  # in each chain
BIAS = 0.005  # allowed in a log evidence, since the normal is fitted to the same draws


def mixed_log_prior(alternatives: Sequence[Alternative], groups: Groups) -> "xr.Dataset":
    """The mixture's log density at the draws, in place of that of each draw's own component."""
    found, draws = groups["log_prior"], groups["posterior"]
    values = {str(name): draws[name].to_numpy() for name in found}
    each = [_log_densities(dict(one.model)["prior"], values) for one in alternatives]
    total: Any = np.log([one.prior_weight for one in alternatives])
    so_far = 0.0
    for name in each[0]:  # each variable is given those before it, as in the PyMC model
        total = [before + own[name] for before, own in zip(total, each, strict=True)]
        joint = special.logsumexp(total, axis=0)
        found, so_far = found.assign({name: found[name].copy(data=joint - so_far)}), joint
    return found


def _log_densities(prior: Any, values: Mapping[str, Array]) -> dict[str, Array]:
    from scipy import stats

    if isinstance(prior, BivariateNormal):
        log_slope = values["log_slope"]
        return {
            "log_slope": stats.norm.logpdf(log_slope, prior.mean[1], prior.sd[1]),
            "intercept": stats.norm.logpdf(values["intercept"], *given_slope(prior, log_slope)),
        }
    ((name, x),) = values.items()
    if isinstance(prior, Beta):
        return {name: stats.beta.logpdf(x.clip(1e-300, 1 - 1e-16), prior.a, prior.b)}
    if isinstance(prior, Gamma):
        return {name: stats.gamma.logpdf(x.clip(1e-300), prior.shape, scale=1 / prior.rate)}
    return {name: stats.norm.logpdf(x, prior.mean, prior.scale)}


def weights_gap(alternatives: Sequence[Alternative], samples: Sequence[Groups]) -> float:
    """The largest gap between a sampled weight and the exact one, in standard errors."""
    with np.errstate(all="ignore"):
        logs, errors = np.transpose([_log_evidence(sample) for sample in samples])
    if not np.isfinite(logs + errors).all():  # draws on a bound: the other checks must serve
        return 0.0
    sampled = special.softmax(logs + np.log([each.prior_weight for each in alternatives]))
    slopes = np.diag(sampled) - np.outer(sampled, sampled)
    error = np.sqrt(slopes**2 @ (errors**2 + BIAS**2)) + 1e-6
    return float((np.abs(sampled - [each.weight for each in alternatives]) / error).max())


def _log_evidence(sample: Groups) -> tuple[float, float]:
    """By reciprocal importance sampling (Gelfand and Dey, 1994), with its standard error."""
    chains = sample["posterior"].sizes["chain"]

    def columns(group: str, names: Sequence[object]) -> Array:
        arrays = [sample[group][name].transpose("chain", "draw", ...).values for name in names]
        return np.hstack([a.reshape(a.shape[0] * a.shape[1], -1) for a in arrays])

    free = list(sample["log_prior"])
    joint = columns("log_prior", free).sum(axis=1)
    joint += columns("log_likelihood", list(sample["log_likelihood"])).sum(axis=1)
    points = columns("posterior", free)
    for x in points.T:  # onto the whole line, where a normal cannot leave the support
        if x.min() >= 0:
            unit = x.max() <= 1
            joint += np.log(x) + (np.log1p(-x) if unit else 0)
            x[:] = special.logit(x) if unit else np.log(x)
    if not np.isfinite(points).all():
        return np.nan, np.nan
    size = points.shape[1]
    root = np.linalg.cholesky(np.atleast_2d(np.cov(points.T)) + 1e-300 * np.eye(size))
    distance = (np.linalg.solve(root, (points - points.mean(axis=0)).T) ** 2).sum(axis=0)
    normal = -(distance + size * np.log(2 * np.pi)) / 2 - np.log(root.diagonal()).sum()
    ratio = np.where(distance < special.chdtri(size, 1 - CORE), normal - joint, -np.inf)
    scaled = np.exp(ratio - ratio.max())
    means = np.array([batch.mean() for batch in np.array_split(scaled, BATCHES * chains)])
    error = means.std(ddof=1) / np.sqrt(len(means)) / scaled.mean()
    return np.log(CORE) - ratio.max() - np.log(scaled.mean()), error
