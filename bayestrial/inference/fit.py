"""A sampled posterior with its summary and its check: the base of every fit."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayestrial.inference.check import Check, check_sample
from bayestrial.inference.sampling import summarise_draws
from bayestrial.models.base import Model
from bayestrial.results import Block, Grid, Result, Results, Text

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """`idata` holds the draws for ArviZ. `subject` is the design, rule or model that was fitted."""

    subject: Any
    model: Model
    data: Any
    idata: "xr.DataTree"
    level: float

    @cached_property
    def _exact(self) -> Any:
        return self.model.exact(self.data)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise_draws(self.idata["posterior"].to_dataset(), self.level)

    @property
    def summary(self) -> pd.DataFrame:
        """Each variable's mean, sd, HDI, R-hat and effective sample sizes."""
        return self._summary.set_index("variable")

    @cached_property
    def check(self) -> Check:
        return check_sample(self.idata, self._summary, self._exact)

    @property
    def passed(self) -> bool:
        return self.check.passed

    @property
    def table(self) -> pd.DataFrame:
        return self._summary.reset_index(drop=True).assign(passed=self.passed)

    def save(self, path: str | Path) -> None:
        """Write the draws, the design, the data, the seed and the versions as NetCDF."""
        from bayestrial.inference.saving import save_fits

        save_fits({(): self}, Path(path))

    def samples(self) -> list["xr.DataTree"]:
        """Every sample that the fit rests on, in the order drawn."""
        return [self.idata]

    def content(self) -> Any:
        return {
            "level": self.level,
            "seed": self.idata.attrs["seed"],
            "summary": self._summary,
            "check": self.check.to_dict(),
        }

    def _answer(self) -> list[Block]:
        """The fit without its small print."""
        return [self._diagnostics(self._summary)]

    def blocks(self) -> list[Block]:
        body = [*self._answer(), Text(self.model.describe(), "note")]
        return [*body, self.check.text()] if self.check.passed else [self.check.text(), *body]

    @property
    def _labels(self) -> dict[str, str]:
        share = f"{100 * self.level:g}%"
        return {
            "hdi_lower": f"{share} HDI from",
            "hdi_upper": "to",
            "hpd_lower": f"Exact {share} HPD from",
            "hpd_upper": "to",
            "sd": "SD",
            "r_hat": "R-hat",
            "ess_bulk": "ESS bulk",
            "ess_tail": "ESS tail",
        }

    def _diagnostics(self, rows: pd.DataFrame) -> Grid:
        sizes = self.idata["posterior"].sizes
        caption = (
            f"{sizes['chain']} chains of {sizes['draw']:,} draws, seed {self.idata.attrs['seed']}"
        )
        return Grid(rows, self._labels, {"ess_bulk": ".0f", "ess_tail": ".0f"}, caption)

    def _sampled(self, name: str) -> pd.DataFrame:
        """One variable's sampled mean and HDI beside its exact mean, a row for each element."""
        rows = self._summary.loc[[name], ["mean", "hdi_lower", "hdi_upper"]].reset_index(drop=True)
        return rows.assign(exact_mean=self._exact.moments()[name][0].ravel())


class Fits(Results):
    """The fits of a trial's sections, by name."""

    trial_text = ""

    def save(self, path: str | Path) -> None:
        """Write every fit, with the trial file, as one NetCDF file."""
        from bayestrial.inference.saving import save_fits

        fits = {path: leaf for path, leaf in self.leaves() if isinstance(leaf, Fit)}
        save_fits(fits, Path(path), self.trial_text)
