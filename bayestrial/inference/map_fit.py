"""The fit of a meta-analysis, and the prior that it gives a new trial."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from bayestrial.inference import map_words
from bayestrial.inference.fit import Fit
from bayestrial.inference.map_figures import Prediction
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.models.meta_analysis import MetaAnalysis
from bayestrial.priors import Mixture
from bayestrial.priors.historical.studies import Studies
from bayestrial.results import Block, Grid, Text
from bayestrial.results.pasting import to_paste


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
    def _made(self) -> Prediction:
        return Prediction(self.subject, self.data, self.level)

    @property
    def prior(self) -> Mixture:
        """The prior for a new trial, with any vague part."""
        return self._made.prior

    @property
    def curve(self) -> Logistic2Curve | None:
        """For a table with doses, the prior with its reference dose and scale."""
        return self._made.curve

    @property
    def table(self) -> pd.DataFrame:
        return self._made.figures["rates"].copy()

    @property
    def studies(self) -> pd.DataFrame:
        """Each row's counts, and the posterior of its rate given all the studies."""
        return self._made.figures["studies"].copy()

    @property
    def warnings(self) -> list[str]:
        """What to know before using the prior."""
        return map_words.warnings(self.subject, self.data, self._made.figures)

    def to_toml(self) -> str:
        """Give the lines to paste into a trial file.

        Returns
        -------
        str
            The key `prior` for a rate, or the section `[dose_finding.model]` for a curve.
        """
        return self._made.to_toml()

    def content(self) -> Any:
        return self._made.figures | {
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
        said = map_words.Wording(self.subject, self.data, self._made.figures, self.level)
        return [
            *[self.check.text()] * (not self.passed),
            said.lead(),
            *(Text(warning, "warning") for warning in self.warnings),
            *said.body(len(self.prior.weights) - bool(self.subject.robust)),
            Text(self.subject.describe(), "note"),
            self.diagnostics(),
            *[self.check.text()] * self.passed,
            *to_paste(self.to_toml(), self.subject.curve),
        ]
