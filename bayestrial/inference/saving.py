"""Fits as NetCDF. All but the draws is JSON text in the attributes, so nothing in a file can run.

The first sample's groups are at the root, where ArviZ looks. Any others are under `/sections`.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import TypeAdapter

from bayestrial.data.events import Counts, Times
from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.base import AnyDesign, Design
from bayestrial.errors import InputError
from bayestrial.files.writing import replacing
from bayestrial.inference.fit import Fit, Fits
from bayestrial.inference.subjects import fit_subject
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.dose import AnyDoseModel, DoseModel
from bayestrial.models.exnex import ExNex
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.hierarchical import HierarchicalRates
from bayestrial.models.question import Question
from bayestrial.response.base import AnyResponse, ResponseRule
from bayestrial.spec import check_saveable, checked

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
# The names are part of the format. Each stands for a class, and the type that reads it back.
_KINDS: dict[str, tuple[type, Any]] = {
    "design": (Design, AnyDesign),
    "dose_model": (DoseModel, AnyDoseModel),
    "response": (ResponseRule, AnyResponse),
    "question": (Question, Question),
    "beta_binomial": (BetaBinomial, BetaBinomial),
    "piecewise_hazard": (PiecewiseHazard, PiecewiseHazard),
    "hierarchical_rates": (HierarchicalRates, HierarchicalRates),
    "exnex": (ExNex, ExNex),
    "outcomes": (Outcomes, Outcomes),
    "counts": (Counts, Counts),
    "times": (Times, Times),
}


def _encode(value: Any) -> dict[str, Any]:
    check_saveable(value)
    name = next(name for name, (kind, _) in _KINDS.items() if isinstance(value, kind))
    return {name: TypeAdapter(_KINDS[name][1]).dump_python(value, mode="json")}


def _decode(stored: dict[str, Any]) -> Any:
    ((name, value),) = stored.items()
    return checked(_KINDS[name][1], value, name)


def save_fits(fits: Mapping[tuple[str, ...], Fit], path: Path, trial: str = "") -> None:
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
                "subject": _encode(fit.subject),
                "data": _encode(fit.data),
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
        "fits": json.dumps(entries),
    }
    content = tree.to_netcdf(engine="h5netcdf")  # HDF5 does not survive a failed write to disk
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def load_fit(path: str | Path) -> Fit | Fits:
    """Open a saved fit, as the result that it was saved from. Nothing is sampled."""
    import xarray as xr

    try:
        with xr.open_datatree(Path(path).resolve(), engine="h5netcdf") as opened:
            tree = opened.load()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, ValueError):
        raise InputError(f"{path} is not a NetCDF file; give a fit that bayestrial saved") from None
    try:
        if tree.attrs["format"] > FORMAT:
            raise InputError(
                f"it is in format {tree.attrs['format']}, and this bayestrial reads up to format "
                f"{FORMAT}; upgrade bayestrial"
            )
        fits = {
            tuple(entry["section"]): _rebuilt(tree, entry)
            for entry in json.loads(tree.attrs["fits"])
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, StopIteration):
        raise InputError(f"{path} is damaged, or is not a fit that bayestrial saved") from None
    if () in fits:
        return fits[()]
    whole = Fits.from_leaves(fits)
    whole.trial_text = str(tree.attrs["trial"] if len(tree.attrs["trial"]) else "")
    return whole


def _rebuilt(tree: "xr.DataTree", entry: dict[str, Any]) -> Fit:
    import xarray as xr

    places = iter(entry["samples"])

    def stored(*_: object) -> xr.DataTree:
        place = next(places)
        nodes = (tree[place] if place else tree).children
        sample = xr.DataTree.from_dict(
            {k: v.to_dataset() for k, v in nodes.items() if k != "sections"}
        )
        sample.attrs = {"seed": int(tree.attrs["seed"]), "versions": tree.attrs["versions"]}
        return sample

    return fit_subject(_decode(entry["subject"]), _decode(entry["data"]), stored, entry["level"])
