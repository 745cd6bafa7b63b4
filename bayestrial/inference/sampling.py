"""Sampling a model, and ArviZ's summary of the draws."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayestrial import limits
from bayestrial.inference.averaging import sample_average
from bayestrial.inference.groups import sample_groups
from bayestrial.models.base import Model
from bayestrial.spec import Spec

if TYPE_CHECKING:
    import xarray as xr

DRAWS, CHAINS = 2000, 4
LIBRARIES = ("bayestrial", "pymc", "nutpie", "arviz-stats", "numpy", "scipy", "pandas", "xarray")


def versions() -> dict[str, str]:
    import platform
    from importlib.metadata import version

    return {name: version(name) for name in LIBRARIES} | {"python": platform.python_version()}


class Sampler(Spec):
    draws: int = Field(default=DRAWS, ge=10, le=limits.DRAWS)
    chains: int = Field(default=CHAINS, ge=2, le=limits.CHAINS)
    seed: int = Field(default=1, ge=0, lt=2**32)

    def sample(self, model: Model, data: Any, predictive: bool = True) -> "xr.DataTree":
        import xarray as xr

        model.exact(data)  # bad input is refused before the wait for a compiler

        def draw(one: Model, seed: int) -> dict[str, xr.Dataset]:
            if several := one.alternatives(data):
                return sample_average(several, draw, seed)
            return sample_groups(
                lambda: one.pymc(data), self.draws, self.chains, seed, predictive, one.thinning
            )

        tree = xr.DataTree.from_dict(draw(model, self.seed))
        tree.attrs = {"seed": self.seed, "versions": json.dumps(versions())}
        return tree


def summarise_draws(posterior: "xr.Dataset", level: float) -> pd.DataFrame:
    """A row for each element of each variable, indexed by the variable's name."""
    import arviz_stats

    rows = []
    for name, values in posterior.items():
        # One array at a time: ArviZ's summary() gives equal tails under HDI headings in 0.8.
        draws = values.transpose(..., "chain", "draw").to_numpy()
        draws = draws.reshape(-1, *draws.shape[-2:])
        pooled, axes = draws.reshape(len(draws), -1), {"chain_axis": -2, "draw_axis": -1}
        others = [values[dim].values for dim in values.dims if dim not in ("chain", "draw")]
        elements = pd.MultiIndex.from_product(others) if others else [()]
        with np.errstate(all="ignore"):  # a variable that cannot vary has no R-hat
            low, high = arviz_stats.hdi(pooled, prob=level).T
            columns = {
                "variable": [
                    f"{name}[{', '.join(map(_label, e))}]" if e else name for e in elements
                ],
                "mean": pooled.mean(axis=1),
                "sd": pooled.std(axis=1, ddof=1),
                "hdi_lower": low,
                "hdi_upper": high,
                "r_hat": arviz_stats.rhat(draws, **axes),
                "ess_bulk": arviz_stats.ess(draws, **axes),
                "ess_tail": arviz_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
            }
        rows.append(pd.DataFrame(columns, index=[name] * len(draws)))
    return pd.concat(rows)


def _label(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"
