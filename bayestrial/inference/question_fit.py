"""The fit behind a safety rule or an endpoint."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from bayestrial.inference.fit import EXACT, Fit
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.question import Question
from bayestrial.results import Block, Grid, Text
from bayestrial.text import chance, percent, rounded


@dataclass(frozen=True, repr=False, eq=False)
class QuestionFit(Fit):
    """The fit of the rate behind a safety rule or an endpoint. It has all that a `Fit` has.

    Attributes
    ----------
    table : pandas.DataFrame
        The rate's `exact_mean`, `hpd_lower` and `hpd_upper`, its sampled `mean`, `hdi_lower` and
        `hdi_upper`, and `p_above` its `limit`. For times to an event there is a row for each `day`.
    """

    subject: Question

    takes: ClassVar[type] = Question
    saved_as = {**Fit.saved_as, "question": Question}

    @classmethod
    def data_for(cls, subject: Question, data: Any) -> Any:
        """A question carries its own data."""
        return subject.data

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        """The rate; for a hazard model, on each reporting day."""
        name, elements = self.subject.variable
        rows = self._figures_of(name).drop(columns="variable").iloc[elements].reset_index(drop=True)
        if isinstance(self.model, PiecewiseHazard):
            rows.insert(0, "day", self.model.days)
        return rows

    @cached_property
    def _chances(self) -> dict[str, Any]:
        question, above = self.subject, self.subject.p_above()
        better = above if above is None or question.higher_is_better else 1 - above
        return {"limit": question.limit, "p_above": above, "p_better": better}

    @cached_property
    def _mixed(self) -> dict[str, Any]:
        return self.subject.mixed(self.level)

    @property
    def table(self) -> pd.DataFrame:
        rows, ends = self._estimates, ["hpd_lower", "hpd_upper"]
        first = rows.drop(columns=ends).join(pd.DataFrame([self._chances]))
        return first.assign(passed=self.passed).join(rows[ends])

    def content(self) -> Any:
        first = self._estimates.iloc[0].to_dict()
        return first | self._chances | {"estimates": self._estimates} | super().content()

    def _answer(self) -> list[Block]:
        question, first = self.subject, self._estimates.iloc[0]
        name, elements = question.variable
        region = " and ".join(
            f"{rounded(low, '.3f')} to {rounded(high, '.3f')}"
            for low, high in self._regions[name][elements][0]
        )
        lead = (
            f"The exact posterior mean of {question.name} is {rounded(first['exact_mean'], '.3f')}"
            f", and its {percent(self.level)} highest posterior density (HPD) interval is {region}."
        )
        if question.limit is not None:
            above = self._chances["p_above"]
            lead += (
                f" The probability that it is above {question.limit:.3g} is "
                f"{chance(above, question.certainty, 3)}."
            )
        blocks: list[Block] = [Text(lead, "lead")]
        if not isinstance(self.model, PiecewiseHazard):
            return blocks
        longest = max(self.data.days, default=0)
        if 0 < longest < max(self.model.days):
            reach = f"No patient is followed past day {longest:g}"
            blocks.append(Text(f"{reach}: later estimates rest on the model and prior.", "warning"))
        shown = self._estimates[["day", "exact_mean", "hpd_lower", "hpd_upper"]]
        return [*blocks, Grid(shown, self._labels, {"day": "g"}, f"By day: {EXACT}")]
