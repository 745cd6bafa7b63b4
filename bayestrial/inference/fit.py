"""A sampled posterior with its summary and its check: the base of every fit."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayestrial.data.events import Counts, Times
from bayestrial.data.outcomes import Outcomes
from bayestrial.errors import InputError
from bayestrial.inference.by_patient import by_patient
from bayestrial.inference.check import Check, check_sample
from bayestrial.inference.sampling import summarise_draws
from bayestrial.inference.saving import save_fits
from bayestrial.inference.stack import for_arviz, groups_of
from bayestrial.models.base import Model, Region
from bayestrial.models.dose import AnyDoseModel
from bayestrial.models.mixing import mixing_remarks
from bayestrial.models.pieces import in_pieces
from bayestrial.results import Block, Grid, Result, Results, Text
from bayestrial.text import listed, percent

if TYPE_CHECKING:
    import xarray as xr

Draw = Callable[[Model, Any], "xr.DataTree"]
EXACT = "the exact posterior mean and highest posterior density (HPD) interval"


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """A posterior, computed exactly and sampled with PyMC, with a check that the two agree.

    `bt.fit` gives this for a bare model, and a subclass for a design, a rule or an endpoint.

    Attributes
    ----------
    subject : object
        The design, rule or model that was fitted.
    model : object
        Its model.
    data : Outcomes, Counts or Times
        The patients.
    idata : xarray.DataTree
        The draws, in ArviZ's groups. `to_arviz` gives them in the form that ArviZ takes.
    level : float
        The probability in each credible interval.
    table : pandas.DataFrame
        The main table, at full precision.
    summary : pandas.DataFrame
        Each variable's sampled mean, standard deviation and highest density interval, with R-hat
        and the effective sample sizes.
    check : Check
        The comparison of the draws with the exact posterior.
    passed : bool
        Whether the check was passed.

    Notes
    -----
    A subclass in this package is found by itself. It sets `takes` to the class of its subjects,
    and `saved_as` to the types of its subject and data, by the names that a saved fit uses.

    Examples
    --------
    >>> import bayestrial as bt
    >>> fit = bt.fit(bt.BetaBinomial(), bt.Counts(events=6, patients=13))
    >>> fit.passed
    True
    """

    subject: Any
    model: Model
    data: Any
    idata: "xr.DataTree"
    level: float

    takes: ClassVar[type] = Model
    saved_as: ClassVar[Mapping[str, Any]] = {
        "dose_model": AnyDoseModel,
        "outcomes": Outcomes,
        "counts": Counts,
        "times": Times,
    }

    @classmethod
    def suits(cls, subject: Any) -> bool:
        """Whether this kind of fit is for `subject`, which is of the class that it `takes`."""
        return True

    @classmethod
    def model_of(cls, subject: Any) -> Model:
        """The model behind `subject`."""
        return subject if isinstance(subject, Model) else subject.model

    @classmethod
    def data_for(cls, subject: Any, data: Any) -> Any:
        """`data` as `subject` takes it, with None for no patients."""
        return cls.model_of(subject).prepare(data)

    @classmethod
    def of(cls, subject: Any, data: Any, draw: Draw, level: float) -> Self:
        """The fit of `subject`, with its samples from `draw`: the sampler, or a saved file."""
        model, data = cls.model_of(subject), cls.data_for(subject, data)
        return cls(subject, model, data, draw(model, data), level)

    @cached_property
    def exact(self) -> Any:
        """The posterior that needs no seed, against which the draws are checked."""
        return self.model.exact(self.data)

    @cached_property
    def _regions(self) -> dict[str, list[Region]]:
        return self.exact.regions(self.level)

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return summarise_draws(self.idata["posterior"].to_dataset(), self.level)

    @property
    def summary(self) -> pd.DataFrame:
        """Each variable's mean, sd, HDI, R-hat and effective sample sizes."""
        return self._summary.set_index("variable")

    @cached_property
    def check(self) -> Check:
        """How well the draws have converged, and how near they are to the exact posterior."""
        return check_sample(self.idata, self._summary, self.exact)

    @property
    def passed(self) -> bool:
        return self.check.passed

    @property
    def table(self) -> pd.DataFrame:
        return self._summary.reset_index(drop=True).assign(passed=self.passed)

    def to_arviz(self) -> Any:
        """Give the draws in the form that the installed ArviZ takes.

        The log likelihood has an entry for each patient, so `arviz.loo` leaves out one patient at
        a time. So have the observed and predicted outcomes, except for times to an event.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first under ArviZ 0, and the second under ArviZ 1. It is a copy.

        Examples
        --------
        >>> import arviz as az
        >>> import bayestrial as bt
        >>> fit = bt.fit(bt.BetaBinomial(), bt.Counts(events=6, patients=13))
        >>> loo = az.loo(fit.to_arviz())
        """
        groups = groups_of(self.idata.copy(deep=True))
        restated = by_patient(self.data, self.model, groups, self.idata.attrs["seed"])
        return for_arviz(restated, self.idata.attrs)

    def save(self, path: str | Path) -> None:
        """Write the draws, the design, the data, the seed and the versions as NetCDF.

        Parameters
        ----------
        path : str or pathlib.Path
            The file to write, which `bt.load_fit` opens.
        """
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
            **self._mixed,
        }

    @cached_property
    def _mixed(self) -> dict[str, Any]:
        """Under a mixture prior, its weights, and each highest-density region that is in pieces."""
        if not (rows := self.exact.mixtures()):
            return {}
        return {"mixtures": rows, "hpd_pieces": in_pieces(self._named_regions(), self.level)}

    def _named_regions(self) -> Iterable[tuple[str, Region]]:
        """Each highest-density region that the fit shows, with what it is the region of."""
        for name, regions in self._regions.items():
            yield from zip(self._summary["variable"][[name]], regions, strict=True)

    def _answer(self) -> list[Block]:
        """What the fit says, from the exact posterior alone, so that no seed moves it."""
        names = list(self._regions) or list(self.exact.moments())
        rows = pd.concat([self._figures_of(name) for name in names]).dropna(axis=1)
        shown = rows.filter(["variable", "exact_mean", "hpd_lower", "hpd_upper"])
        return [Grid(shown, self._labels, caption=f"Estimates: {EXACT}" * bool(self._regions))]

    def blocks(self) -> list[Block]:
        answer = self._answer()
        answer += [text for text in map(Text, mixing_remarks(self._mixed)) if text not in answer]
        body = [*answer, Text(self.model.describe(), "note"), self.diagnostics()]
        return [*body, self.check.text()] if self.check.passed else [self.check.text(), *body]

    @property
    def _labels(self) -> dict[str, str]:
        coverage = percent(self.level)
        return {
            "hdi_lower": f"{coverage} HDI from",
            "hdi_upper": "to",
            "hpd_lower": f"{coverage} HPD from",
            "exact_mean": "Mean",
            "hpd_upper": "to",
            "sd": "SD",
            "r_hat": "R-hat",
            "ess_bulk": "ESS bulk",
            "ess_tail": "ESS tail",
        }

    def diagnostics(self) -> Grid:
        """The sampled figures, which are shown only beside the check."""
        sizes = self.idata["posterior"].sizes
        caption = (
            f"The sampler's check: {sizes['chain']} chains of {sizes['draw']:,} draws, seed "
            f"{self.idata.attrs['seed']}, with their highest density interval (HDI)"
        )
        labels = self._labels | {"mean": "Sampled mean"}
        return Grid(self._summary, labels, {"ess_bulk": ".0f", "ess_tail": ".0f"}, caption)

    def _figures_of(self, name: str) -> pd.DataFrame:
        """`_sampled`, with each element's name and the outer ends of its exact region."""
        rows = self._sampled(name)
        regions = self._regions.get(name, [[(np.nan, np.nan)]] * len(rows))
        return rows.assign(
            hpd_lower=[region[0][0] for region in regions],
            hpd_upper=[region[-1][1] for region in regions],
            variable=self._summary["variable"][[name]].to_numpy(),
        )

    def _sampled(self, name: str) -> pd.DataFrame:
        """One variable's sampled mean and HDI beside its exact mean, a row for each element."""
        rows = self._summary.loc[[name], ["mean", "hdi_lower", "hdi_upper"]].reset_index(drop=True)
        return rows.assign(exact_mean=self.exact.moments()[name][0].ravel())


class Fits(Results[Any]):
    """The fits of a trial's sections, by name, as in `fits["dose_finding"]`.

    Attributes
    ----------
    table : pandas.DataFrame
        The fits' tables one below another, with a `section` column.
    passed : bool
        Whether every fit passed its check.
    trial_text : str
        The trial file that was fitted.
    """

    trial_text = ""

    def _fits(self) -> dict[tuple[str, ...], Fit]:
        return {path: leaf for path, leaf in self.leaves() if isinstance(leaf, Fit)}

    def to_arviz(self) -> Any:
        """Give the draws of the trial's only fit in the form that the installed ArviZ takes.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            As from `Fit.to_arviz`.
        """
        (path, first), *others = (fits := self._fits()).items()
        if others:
            one = "".join(f'["{name}"]' for name in path)
            raise InputError(
                f"there is a separate fit for each of {listed(map('.'.join, fits))}; choose one, "
                f"as in fits{one}.to_arviz()"
            )
        return first.to_arviz()

    def save(self, path: str | Path) -> None:
        """Write every fit, with the trial file, as one NetCDF file.

        Parameters
        ----------
        path : str or pathlib.Path
            The file to write, which `bt.load_fit` opens.
        """
        save_fits(self._fits(), Path(path), self.trial_text, self.notices)
