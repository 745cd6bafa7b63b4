"""Draws from an average of models: each is sampled alone, and each draw then picks one of them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayestrial.inference.weighing import mixed_log_prior, weights_gap
from bayestrial.models.base import Alternative, Model

if TYPE_CHECKING:
    import xarray as xr

Groups = dict[str, "xr.Dataset"]
OF_PARAMETERS = ("posterior", "prior", "log_prior")


def sample_average(
    alternatives: Sequence[Alternative], draw: Callable[[Model, int], Groups], seed: int
) -> Groups:
    """The average's groups. Each model's own parameters are kept whole, given that model."""
    import xarray as xr

    rng = np.random.default_rng(seed)
    samples = [draw(each.model, int(rng.integers(2**32))) for each in alternatives]

    def picks(group: str, weights: list[float]) -> xr.DataArray:
        shape = [samples[0][group].sizes[dim] for dim in ("chain", "draw")]
        return xr.DataArray(rng.choice(len(weights), shape, p=weights), dims=("chain", "draw"))

    picked = {False: picks("posterior", [each.weight for each in alternatives])}
    if "prior" in samples[0]:
        picked[True] = picks("prior", [each.prior_weight for each in alternatives])
    groups = {}
    for group, first in samples[0].items():
        parts = [sample[group] for sample in samples]
        shared = [name for name in first if all(name in part for part in parts)]
        if "draw" not in first.dims:
            same = [name for name in shared if all(first[name].equals(p[name]) for p in parts)]
            groups[group] = first[same]
            continue
        apart = group in OF_PARAMETERS and bool(alternatives[0].name)
        if apart:
            shared = [name for name in shared if name == "rate"]
        chosen, mixed = picked[group.startswith("prior")], first[shared]
        for index, part in enumerate(parts[1:], 1):
            mixed = xr.Dataset({k: mixed[k].where(chosen != index, part[k]) for k in shared})
        if apart:
            for each, part in zip(alternatives, parts, strict=True):
                own = part.drop_vars(shared)
                names = [*own, *(d for d in own.dims if d not in ("chain", "draw", "dose"))]
                mixed = mixed.merge(own.rename({name: f"{each.name}::{name}" for name in names}))
        if group == "sample_stats":  # a fault in any model's sample is a fault of the fit
            faults = np.any([part["diverging"] for part in parts], axis=0)
            mixed = mixed.assign(diverging=(chosen.dims, faults), model=chosen + 1)
        groups[group] = mixed
    gaps = [sample["sample_stats"].attrs.get("weights_z") for sample in samples]
    if not alternatives[0].name:
        gaps = [weights_gap(alternatives, samples)]
        groups["log_prior"] = mixed_log_prior(alternatives, groups)
    if any(gaps):
        groups["sample_stats"].attrs["weights_z"] = max(filter(None, gaps))
    return groups
