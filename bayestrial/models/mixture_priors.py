"""Priors that may be mixtures, as PyMC variables. Call these inside a `pm.Model`."""

from typing import Any

import numpy as np

from bayestrial.priors import Mixture, Prior, parts_of


def _columns(prior: Prior, **names: str) -> list[Any]:
    """The components' attributes as `pm.Data` of these names. A plain prior's are scalars."""
    import pymc as pm

    parts, model = parts_of(prior)[1], pm.modelcontext(None)
    found = []
    for attribute, name in names.items():
        values = np.array([getattr(part, attribute) for part in parts])
        own = values if isinstance(prior, Mixture) else values[0]
        known = model.name_for(name) in model.named_vars  # two variables may share a prior
        found.append(model[name] if known else pm.Data(name, own))
    return found


def _variable(name: str, prior: Prior, family: Any, keys: dict[str, Any], **options: Any) -> Any:
    import pymc as pm

    if not isinstance(prior, Mixture):
        return family(name, **keys, **options)
    weights = pm.Data(f"{name}_weights", parts_of(prior)[0])
    return pm.Mixture(name, weights, family.dist(**keys), **options)


def beta(name: str, prior: Prior, **options: Any) -> Any:
    import pymc as pm

    a, b = _columns(prior, a="a", b="b")
    return _variable(name, prior, pm.Beta, {"alpha": a, "beta": b}, **options)


def gamma(name: str, prior: Prior, shape_as: str, rate_as: str, **options: Any) -> Any:
    import pymc as pm

    shape, rate = _columns(prior, shape=shape_as, rate=rate_as)
    return _variable(name, prior, pm.Gamma, {"alpha": shape, "beta": rate}, **options)


def normal(name: str, prior: Prior, mean_as: str = "mean", sd_as: str = "sd") -> Any:
    import pymc as pm

    mean, sd = _columns(prior, mean=mean_as, scale=sd_as)
    return _variable(name, prior, pm.Normal, {"mu": mean, "sigma": sd})


def stacked(priors: list[Prior]) -> list[Any]:
    """Bivariate mixtures' weights, means, sds and correlations, as (..., prior, component).

    One with fewer components than the others repeats its last, which shares out that weight.
    """
    found = [parts_of(prior) for prior in priors]
    most, rows = max(len(parts) for _, parts in found), []
    for weights, parts in found:
        picks = np.minimum(np.arange(most), len(parts) - 1)
        shares = (weights / np.bincount(picks))[picks]
        numbers = np.array([[*part.mean, *part.sd, part.correlation] for part in parts])
        rows.append(np.column_stack([shares, numbers[picks]]))
    table = np.transpose(rows, (2, 0, 1))
    return [table[0], table[1:3], table[3:5], table[5]]


def mixed_plane(priors: list[Prior], dims: str | None = None) -> tuple[Any, Any]:
    """The intercept and the log slope: the second from its margin, the first given it."""
    import pymc as pm
    import pytensor.tensor as pt

    names, tables = ("weights", "mean", "sd", "correlation"), stacked(priors)
    weights, mean, sd, rho = (
        pm.Data(name, table if dims else table[..., 0, :])
        for name, table in zip(names, tables, strict=True)
    )
    log_slope = pm.NormalMixture("log_slope", weights, mean[1], sd[1], dims=dims)
    z = (log_slope[..., None] - mean[1]) / sd[1]
    height = pt.log(weights / sd[1]) - z**2 / 2
    given = pt.exp(height - height.max(axis=-1, keepdims=True)) + 1e-100
    given = given / given.sum(axis=-1, keepdims=True)
    centre, spread = mean[0] + rho * sd[0] * z, sd[0] * pt.sqrt(1 - rho**2)
    return pm.NormalMixture("intercept", given, centre, spread, dims=dims), log_slope
