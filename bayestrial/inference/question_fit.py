"""The fit behind a safety rule or an endpoint."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayestrial.inference.fit import Fit
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.question import Question
from bayestrial.results import Block, Grid, Text
from bayestrial.text import chance


@dataclass(frozen=True, repr=False, eq=False)
class QuestionFit(Fit):
    subject: Question

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        """The rate; for a hazard model, on each reporting day."""
        name, elements = self.subject.variable
        rows = self._sampled(name).iloc[elements].reset_index(drop=True)
        if isinstance(self.model, PiecewiseHazard):
            rows.insert(0, "day", self.model.days)
        return rows

    @cached_property
    def _chances(self) -> dict[str, Any]:
        question, above = self.subject, self.subject.p_above()
        better = above if above is None or question.higher_is_better else 1 - above
        return {"limit": question.limit, "p_above": above, "p_better": better}

    @property
    def table(self) -> pd.DataFrame:
        return self._estimates.join(pd.DataFrame([self._chances])).assign(passed=self.passed)

    def content(self) -> Any:
        first = self._estimates.iloc[0].to_dict()
        return first | self._chances | {"estimates": self._estimates} | super().content()

    def _answer(self) -> list[Block]:
        question, first = self.subject, self._estimates.iloc[0]
        lead = f"The posterior mean of {question.name} is {first['mean']:.3f}."
        if question.limit is not None:
            above = self._chances["p_above"]
            lead += (
                f" P(it is above {question.limit:.3g}) = {chance(above, question.certainty, 3)}."
            )
        blocks: list[Block] = [Text(lead, "lead")]
        if not isinstance(self.model, PiecewiseHazard):
            return [*blocks, self._diagnostics(self._summary)]
        longest = max(self.data.days, default=0)
        if 0 < longest < max(self.model.days):
            reach = f"No patient is followed past day {longest:g}"
            blocks.append(Text(f"{reach}: later estimates rest on the model and prior.", "warning"))
        estimates = Grid(self._estimates, self._labels, {"day": "g"})
        return [*blocks, estimates, self._diagnostics(self._summary.loc[["hazard"]])]
