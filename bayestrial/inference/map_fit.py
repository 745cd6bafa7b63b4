"""The fit of a meta-analysis, and the prior that it gives a new trial."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from bayestrial.inference import map_words
from bayestrial.inference.fit import Fit
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.models.meta_analysis import MetaAnalysis
from bayestrial.priors import Mixture
from bayestrial.priors.historical import implied
from bayestrial.priors.historical.mixture import History, MAPMixture
from bayestrial.priors.historical.studies import Studies
from bayestrial.results import Block, Grid, Text
from bayestrial.results.pasting import toml_lines


@dataclass(frozen=True, repr=False, eq=False)
class MAPFit(Fit):
    """A meta-analytic predictive (MAP) prior, with the checked fit of its meta-analysis.

    Only the check, the `summary` and the draws depend on the seed.

    Attributes
    ----------
    prior : Mixture
        The prior for a new trial, with any vague part.
    curve : Logistic2Curve or None
        For a table with doses, the model to give a design.
    table : pandas.DataFrame
        The rate in a new trial, by `dose` for a curve: its `mean`, `sd`, `median`, equal-tailed
        interval (`lower`, `upper`) and effective sample size by moments (`ess`).
    studies : pandas.DataFrame
        Each row of the earlier studies, with the posterior of its own rate.
    warnings : list of str
        What to know before using the prior.
    """

    subject: MetaAnalysis
    data: Studies

    takes: ClassVar[type] = MetaAnalysis
    saved_as = {**Fit.saved_as, "studies": Studies}

    @cached_property
    def prior(self) -> Mixture:
        """The prior for a new trial, with any vague part."""
        model = self.subject
        history = History(**dict(model.assumptions()), studies=self.data.rows)
        return MAPMixture.of(history, model.vague() if model.robust else None, model.robust)

    @property
    def curve(self) -> Logistic2Curve | None:
        """For a table with doses, the prior with its reference dose and scale."""
        model = self.subject
        if not model.curve:
            return None
        keys = {"scale": model.scale, "reference_dose": model.reference_dose}
        return Logistic2Curve(**keys, prior=self.prior)

    @property
    def _setting(self) -> tuple[Any, Studies, float]:
        return self.subject.assumptions(), self.data, self.subject.robust

    @property
    def _places(self) -> list[float]:
        return self.subject.scaled(self.subject.doses).tolist() or [0.0]

    @cached_property
    def _rates(self) -> pd.DataFrame:
        rows = (
            implied.figures(implied.predicted(*self._setting, x), self.level) for x in self._places
        )
        frame = pd.DataFrame(rows)
        if self.subject.curve:
            frame.insert(0, "dose", self.subject.doses)
        return frame

    @property
    def table(self) -> pd.DataFrame:
        return self._rates.copy()

    @property
    def studies(self) -> pd.DataFrame:
        """Each row's counts, and the posterior of its rate given all the studies."""
        pairs = zip(self.data.rows, self.exact.rates, strict=True)
        return pd.DataFrame(row.to_dict() | rate.summary(self.level) for row, rate in pairs)

    @cached_property
    def _figures(self) -> dict[str, Any]:
        assumed, studies, robust = self._setting
        if assumed.curve:
            own = implied.plane_figures(*self._setting, self.level) | {"doses": self._rates}
            sizes: dict[str, Any] = {"moment": self._rates["ess"].mean()}
        else:
            own, sizes = dict(self._rates.iloc[0]), self.prior.ess()
        method = "moment" if sizes.get("elir") is None else "elir"
        spreads = zip(self.subject.parameters, self.exact.law.spread, strict=True)
        return own | {
            "ess": sizes[method],
            "ess_method": method,
            "ess_by_method": sizes,
            "robust": robust,
            "spread": pd.DataFrame({"of": name} | c.summary(self.level) for name, c in spreads),
            "by_spread": implied.by_spread(*self._setting, self.level),
            "mixture_gap": implied.largest_gap(assumed, studies, self._places),
            "studies": self.studies,
        }

    @property
    def warnings(self) -> list[str]:
        """What to know before using the prior."""
        return map_words.warnings(self.subject, self.data, self._figures)

    def to_toml(self) -> str:
        """Give the lines to paste into a trial file.

        Returns
        -------
        str
            The key `prior` for a rate, or the section `[dose_finding.model]` for a curve.
        """
        if self.curve is None:
            return toml_lines({"prior": self.prior})
        return toml_lines(self.curve, "dose_finding.model")

    def content(self) -> Any:
        return self._figures | {
            "prior": self.prior.to_dict(),
            "model": self.curve and self.curve.to_dict(),
            "warnings": self.warnings,
            "toml": self.to_toml(),
            **super().content(),
        }

    def diagnostics(self) -> Grid:
        whole = super().diagnostics()
        return replace(whole, frame=whole.frame.loc[["centre", "spread", "new_study"]])

    def blocks(self) -> list[Block]:
        said = map_words.Wording(self.subject, self.data, self._figures, self.level)
        return [
            *[self.check.text()] * (not self.passed),
            said.lead(),
            *(Text(warning, "warning") for warning in self.warnings),
            *said.body(len(self.prior.weights) - bool(self.subject.robust)),
            Text(self.subject.describe(), "note"),
            self.diagnostics(),
            *[self.check.text()] * self.passed,
            *said.pasting(self.to_toml()),
        ]
