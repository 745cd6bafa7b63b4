"""Fits as NetCDF. All but the draws is JSON text in the attributes, so nothing in a file can run.

The first sample's groups are at the root, where ArviZ looks. Any others are under `/sections`.
"""

import json
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter

from bayestrial.errors import InputError
from bayestrial.files.writing import replacing
from bayestrial.models.base import Model
from bayestrial.models.dose import DoseModel
from bayestrial.registry import own_classes
from bayestrial.spec import check_saveable

FORMAT = 1


@cache
def bare_models() -> dict[str, Any]:
    """The models that no registry names, by the names of their classes, as in "beta_binomial"."""
    return {
        re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__).lower(): kind
        for kind in own_classes("bayestrial.models", Model)
        if not issubclass(kind, DoseModel)
    }


def _encode(value: Any, types: Mapping[str, Any]) -> dict[str, Any]:
    """`value` under the name of the nearest of `types`, which are classes or annotated classes."""
    check_saveable(value)
    names = {(get_args(it) or [it])[0]: name for name, it in {**bare_models(), **types}.items()}
    name = next((names[kind] for kind in type(value).__mro__ if kind in names), None)
    if name is None:
        raise InputError(f"a {type(value).__name__} cannot be saved; use fit.idata.to_netcdf")
    return {name: TypeAdapter(types.get(name, type(value))).dump_python(value, mode="json")}


def save_fits(
    fits: Mapping[tuple[str, ...], Any], path: Path, trial: str = "", notices: tuple[str, ...] = ()
) -> None:
    """Write `fits`, by their sections, with the text of the `trial` file and its `notices`."""
    import xarray as xr

    groups: dict[str, xr.Dataset] = {}
    entries = []
    places: list[str] = []
    for section, fit in fits.items():
        first = len(places)
        for sample in fit.samples():
            name = re.sub(r"[^A-Za-z0-9]+", "_", " ".join(section))
            places.append(f"/sections/{len(places)}_{name}" if places else "")
            groups |= {
                f"{places[-1]}/{k}": node.to_dataset() for k, node in sample.children.items()
            }
        entries.append(
            {
                "section": section,
                "subject": _encode(fit.subject, fit.saved_as),
                "data": _encode(fit.data, fit.saved_as),
                "level": fit.level,
                "samples": places[first:],
            }
        )
    sample = next(iter(fits.values())).idata
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "format": FORMAT,
        "seed": sample.attrs["seed"],
        "versions": sample.attrs["versions"],
        "trial": trial,
        "notices": json.dumps(notices),
        "fits": json.dumps(entries),
    }
    content = tree.to_netcdf(engine="h5netcdf")  # HDF5 does not survive a failed write to disk
    with replacing(path) as scratch:
        scratch.write_bytes(content)
