"""A sample of a PyMC model, as ArviZ's labelled groups."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayestrial.inference.nuts import Groups, Nuts
from bayestrial.inference.predictive import simulate
from bayestrial.inference.progress import sampling_progress
from bayestrial.inference.stack import graph_work, quiet
from bayestrial.numerics import Array

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


def sample_groups(
    build: Callable[[], "pm.Model"],
    draws: int,
    chains: int,
    seed: int,
    predictive: bool,
    thin: int = 1,
) -> dict[str, "xr.Dataset"]:
    """ArviZ's groups for the model that `build` makes, keeping one draw in every `thin`."""
    with quiet(), sampling_progress() as report:
        with graph_work():
            model = build()
            nuts = Nuts(model)
        drawn, stats = _thinned(*nuts.sample(draws * thin, chains, seed, report), thin)
        prior = {}
        if predictive and model.potentials:
            prior = nuts.sample(draws, 1, seed, report, likelihood=False)[0]["posterior"]
        with graph_work():
            if predictive:
                drawn |= _predictions(model, drawn["posterior"], prior, (chains, draws), seed)
            groups = {name: _labelled(model, arrays, True) for name, arrays in drawn.items()}
            given = {name: _labelled(model, arrays, False) for name, arrays in _data(model).items()}
        return groups | {"sample_stats": stats} | given


def _thinned(drawn: Groups, stats: "xr.Dataset", thin: int) -> tuple[Groups, "xr.Dataset"]:
    """A divergence in a draw that is dropped counts against the draw kept before it."""
    kept = stats.isel(draw=slice(None, None, thin))
    diverged = stats["diverging"].to_numpy().reshape(kept.sizes["chain"], -1, thin).any(axis=2)
    kept = kept.assign(diverging=kept["diverging"].copy(data=diverged))
    groups = {name: {k: v[:, ::thin] for k, v in arrays.items()} for name, arrays in drawn.items()}
    return groups, kept.assign_coords(draw=np.arange(kept.sizes["draw"]))


def _predictions(
    model: "pm.Model",
    posterior: Mapping[str, Array],
    prior: Mapping[str, Array],
    shape: tuple[int, int],
    seed: int,
) -> Groups:
    first, second = np.random.SeedSequence(seed).spawn(2)
    unobserved, observed = [*model.free_RVs, *model.deterministics], model.observed_RVs
    before = simulate(model, [*unobserved, *observed], prior, (1, shape[1]), first)
    return {
        "prior": {variable.name: before[variable.name] for variable in unobserved},
        "prior_predictive": {rv.name: before[rv.name] for rv in observed},
        "posterior_predictive": simulate(model, observed, posterior, shape, second),
    }


def _data(model: "pm.Model") -> Groups:
    from pymc.pytensorf import extract_obs_data

    observed = {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}
    return {
        "observed_data": {name: extract_obs_data(value) for name, value in observed.items()},
        "constant_data": {value.name: extract_obs_data(value) for value in model.data_vars},
    }


def _labelled(model: "pm.Model", arrays: Mapping[str, Array], sampled: bool) -> "xr.Dataset":
    """`arrays` with the model's dimensions and labels, after chain and draw if `sampled`."""
    import xarray as xr

    lead, variables, coords = ("chain", "draw") * sampled, {}, {}
    for name, values in arrays.items():
        named = dict(enumerate(model.named_vars_to_dims.get(name) or ()))
        stem = f"{name}_dim" if sampled or model[name] in model.observed_RVs else name
        own = [named.get(axis) or f"{stem}_{axis}" for axis in range(values.ndim - len(lead))]
        variables[name] = ((*lead, *own), values)
        for dim, size in zip((*lead, *own), values.shape, strict=True):
            if model.coords.get(dim) is not None:
                coords[dim] = np.array(model.coords[dim])
            elif sampled:
                coords[dim] = np.arange(size)
    return xr.Dataset(variables, coords)
