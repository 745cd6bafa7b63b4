"""Opening the fits that `saving` wrote."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayestrial.errors import InputError
from bayestrial.inference.fit import Fit, Fits
from bayestrial.inference.saving import FORMAT, bare_models
from bayestrial.inference.subjects import fit_subject, kinds_of_fit
from bayestrial.spec import checked

if TYPE_CHECKING:
    import xarray as xr


def load_fit(path: str | Path) -> Fit | Fits:
    """Open a saved fit, as the result that it was saved from. Nothing is sampled.

    Parameters
    ----------
    path : str or pathlib.Path
        A NetCDF file written by a fit's `save`, or by `bayestrial fit --save`.

    Returns
    -------
    Fit or Fits
        One fit, or those of a trial's sections.
    """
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
        notices = tuple(map(str, json.loads(tree.attrs.get("notices", "[]"))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, TypeError, ValueError, StopIteration):
        raise InputError(f"{path} is damaged, or is not a fit that bayestrial saved") from None
    if () in fits:
        return fits[()]
    whole = Fits.from_leaves(fits)
    whole.trial_text = str(tree.attrs["trial"] if len(tree.attrs["trial"]) else "")
    whole.notices = notices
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


def _decode(stored: dict[str, Any]) -> Any:
    ((name, value),) = stored.items()
    named = {key: it for kind in kinds_of_fit() for key, it in kind.saved_as.items()}
    return checked((bare_models() | named)[name], value, name)
