"""An elicited prior, with what it implies beside what was said."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.elicitation import wording
from bayestrial.elicitation.implied import Findings
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.priors import Beta, BivariateNormal
from bayestrial.results import Block, Result, Text
from bayestrial.results.pasting import prior_lines, to_paste


@dataclass(frozen=True, repr=False, eq=False)
class Elicitation(Result):
    """A prior from `elicit` or `minimally_informative`. Its figures are of the prior as rounded.

    Attributes
    ----------
    prior : Beta or BivariateNormal
        The prior of one rate, or of a curve's intercept and log slope.
    model : Logistic2Curve or None
        For a curve, the model to give a design: the prior, with its reference dose and scale.
    unit : str or None
        The unit of the doses.
    """

    prior: Beta | BivariateNormal
    model: Logistic2Curve | None
    unit: str | None
    _found: Findings

    @property
    def table(self) -> pd.DataFrame:
        """Each `statement`: the rate `said` and `implied`, and whether it is `honoured`.

        `p_below` and `p_above` are the prior's probabilities on each side of the rate said.
        """
        return self._found.statements.copy()

    @property
    def rates(self) -> pd.DataFrame:
        """By `dose`: the `mean`, `median`, 95% interval (`lower`, `upper`) and `ess`."""
        return self._found.rates.copy()

    @property
    def required(self) -> pd.DataFrame | None:
        """For a minimally informative prior, the `lower`, `median` and `upper` that it aims at."""
        return None if self._found.required is None else self._found.required.copy()

    @property
    def ess(self) -> float:
        """The effective sample size in patients, by moments; for a curve, its mean over doses."""
        return float(self._found.rates["ess"].mean())

    @property
    def largest_gap(self) -> float:
        """The furthest that the prior is from a required quantile, or else from a statement."""
        if self.required is None:
            return float((self.table["implied"] - self.table["said"]).abs().max())
        wanted = self.required.drop(columns="dose")
        return float((self.rates[wanted.columns] - wanted).abs().to_numpy().max())

    @property
    def warnings(self) -> list[str]:
        """Statements that the prior misses, what they left open, and dangers in its shape."""
        return wording.warnings(self._found, self.model or self.prior, self.unit)

    def to_toml(self) -> str:
        """Give the lines to paste into a trial file.

        Returns
        -------
        str
            The key `prior` for one rate, or the section `[dose_finding.model]` for a curve.
        """
        return prior_lines(self.prior, self.model)

    def content(self) -> dict[str, Any]:
        return {
            "prior": self.prior.to_dict(),
            "model": self.model and self.model.to_dict(),
            "ess": self.ess,
            **self._found.meaning.to_dict(),
            "statements": self.table,
            "rates": self.rates,
            "required": self.required,
            "largest_gap": self.largest_gap,
            "unsettled": self._found.unsettled,
            "warnings": self.warnings,
            "toml": self.to_toml(),
        }

    def blocks(self) -> list[Block]:
        found = self._found
        return [
            wording.lead(found, self.model or self.prior, self.unit, self.ess),
            *(Text(warning, "warning") for warning in self.warnings),
            *wording.comparison(found, self.unit, self.largest_gap),
            *wording.summary(found, self.unit),
            *to_paste(self.to_toml(), curve=self.model is not None),
        ]
