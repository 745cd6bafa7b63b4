"""PyMC and nutpie: each shape of model compiled once, and all that differs between versions."""

import logging
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial.errors import InputError, log

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

TUNE = 1000
TARGET_ACCEPT = (0.95, 0.999)  # the second, with its smaller steps, only after a divergence
DENSITY_GROUPS = ("log_prior", "log_likelihood")


@dataclass(frozen=True)
class _Compiled:
    model: "pm.Model"
    sampler: Any


_compiled: dict[tuple[Any, ...], _Compiled] = {}


@contextmanager
def quiet() -> Iterator[None]:
    """Keep the libraries' chatter off the terminal. The fit's own check reports what matters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logger = logging.getLogger(import_module("pymc").__name__)  # the import sets its level
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            logger.setLevel(level)


def _shape_of(model: "pm.Model") -> tuple[Any, ...]:
    """All that a compiled model depends on: its graph, its constants and its data's shapes."""
    import pytensor
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import graph_inputs

    outputs = [*model.basic_RVs, *model.deterministics, *model.potentials]
    graph = re.sub(r"0x[0-9A-Fa-f]+", "", pytensor.dprint(outputs, file="str"))
    fixed = [
        str(np.asarray(v.data).tolist()) for v in graph_inputs(outputs) if isinstance(v, Constant)
    ]
    shapes = [(v.name, v.get_value().shape) for v in model.data_vars]
    return graph, *fixed, *shapes, *((name, len(labels)) for name, labels in model.coords.items())


def _compile(model: "pm.Model") -> _Compiled:
    """Compile with each log density as an output, which costs nothing at sampling."""
    import nutpie
    import pymc as pm

    log.info("Compiling a model for the sampler; this takes some seconds.")
    pairs = (
        [(rv, rv) for rv in model.free_RVs],
        [(rv, model.rvs_to_values[rv]) for rv in model.observed_RVs],
    )
    with model:
        for group, variables in zip(DENSITY_GROUPS, pairs, strict=True):
            for rv, value in variables:
                dims = model.named_vars_to_dims.get(rv.name)
                pm.Deterministic(f"{group}.{rv.name}", pm.logp(rv, value), dims=dims)
    return _Compiled(model, nutpie.compile_pymc_model(model, freeze_model=False))


def sample_groups(
    build: Callable[[], "pm.Model"], draws: int, chains: int, seed: int, predictive: bool
) -> dict[str, "xr.Dataset"]:
    """ArviZ's groups for the model that `build` makes."""
    with quiet():
        model = build()
        key = _shape_of(model)
        if key not in _compiled:
            _compiled[key] = _compile(build())
        sampler = _compiled[key].sampler
        for variable in model.data_vars:
            # The starting points are drawn from the model that was compiled.
            _compiled[key].model[variable.name].set_value(variable.get_value())
            with suppress(KeyError):  # data that the sampler's functions do not use
                sampler = sampler.with_data(**{variable.name: variable.get_value()})
        groups = _split(_run(sampler, draws, chains, seed), model)
        return groups | (_predict(model, groups, draws, seed) if predictive else {})


def _run(sampler: Any, draws: int, chains: int, seed: int) -> dict[str, "xr.Dataset"]:
    import nutpie

    for target_accept in TARGET_ACCEPT:
        try:
            trace = nutpie.sample(
                sampler,
                draws=draws,
                tune=TUNE,
                chains=chains,
                seed=seed,
                target_accept=target_accept,
                save_warmup=False,
                progress_bar=False,
            )
        except RuntimeError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"the sampler failed ({cause}); is the prior too extreme?") from None
        groups = _groups(trace)
        if not groups["sample_stats"]["diverging"].any():
            break
    return groups


def _groups(trace: Any) -> dict[str, "xr.Dataset"]:
    """PyMC 5 gives InferenceData, and PyMC 6 a DataTree."""
    tree = trace.to_datatree() if hasattr(trace, "to_datatree") else trace
    return {name: node.to_dataset().drop_attrs() for name, node in tree.children.items()}


def _split(sampled: dict[str, "xr.Dataset"], model: "pm.Model") -> dict[str, "xr.Dataset"]:
    """The sampler's output as ArviZ's groups, with this model's labels and data."""
    import xarray as xr
    from pymc.pytensorf import extract_obs_data

    labels = {name: np.array(values) for name, values in model.coords.items()}

    def labelled(found: "xr.Dataset") -> "xr.Dataset":
        return found.assign_coords({dim: labels[dim] for dim in labels if dim in found.dims})

    def given(values: dict[str, Any]) -> "xr.Dataset":
        dims = model.named_vars_to_dims
        arrays = {
            name: (dims.get(name) or [f"{name}_{axis}" for axis in range(value.ndim)], value)
            for name, value in (
                (name, extract_obs_data(variable)) for name, variable in values.items()
            )
        }
        return labelled(xr.Dataset(arrays))

    draws, stats = labelled(sampled["posterior"]), sampled["sample_stats"]
    groups = {"posterior": draws[[v.name for v in (*model.free_RVs, *model.deterministics)]]}
    for group, variables in zip(DENSITY_GROUPS, (model.free_RVs, model.observed_RVs), strict=True):
        names = {f"{group}.{rv.name}": rv.name for rv in variables}
        groups[group] = draws[list(names)].rename(names)
    return groups | {
        "sample_stats": stats[[name for name in stats if stats[name].dtype.kind in "biuf"]],
        "observed_data": given({rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}),
        "constant_data": given({variable.name: variable for variable in model.data_vars}),
    }


def _predict(
    model: "pm.Model", groups: dict[str, "xr.Dataset"], draws: int, seed: int
) -> dict[str, "xr.Dataset"]:
    import pymc as pm
    import xarray as xr

    # Without constant_data, PyMC takes the data as changed and draws the parameters afresh.
    known = {name: groups[name] for name in ("posterior", "constant_data", "observed_data")}
    trace = xr.DataTree.from_dict(known)
    if pm.__version__.startswith("5."):
        from arviz import InferenceData

        trace = InferenceData(**known)
    how = {"model": model, "random_seed": seed, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    before = _groups(pm.sample_prior_predictive(draws, **how))
    after = _groups(pm.sample_posterior_predictive(trace, progressbar=False, **how))
    return {
        "prior": before["prior"],
        "prior_predictive": before["prior_predictive"],
        "posterior_predictive": after["posterior_predictive"],
    }
