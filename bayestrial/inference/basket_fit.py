"""The fit of a basket trial."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from bayestrial.data.events import Counts
from bayestrial.inference.fit import Fit
from bayestrial.response.base import AnyResponse
from bayestrial.response.basket import Basket
from bayestrial.response.basket_state import BasketState
from bayestrial.results import Block


@dataclass(frozen=True, repr=False, eq=False)
class BasketFit(Fit):
    """The fit of a basket trial. Its decisions come from the exact posterior, and need no seed.

    Attributes
    ----------
    state : BasketState
        Each group's exact figures and decision.
    table : pandas.DataFrame
        The same, with each group's sampled mean and highest density interval.
    """

    subject: Basket
    data: Counts

    takes: ClassVar[type] = Basket
    saved_as = {**Fit.saved_as, "response": AnyResponse}

    @classmethod
    def data_for(cls, subject: Basket, data: Any) -> Counts:
        """The counts, with every planned group."""
        return subject.prepare(super().data_for(subject, data))

    @cached_property
    def state(self) -> BasketState:
        """Each group's exact posterior and decision, as `monitor` gives them."""
        return BasketState(self.subject, self.data, self.level)

    @property
    def _rows(self) -> pd.DataFrame:
        return self.state.table.join(self._sampled("rate")[["mean", "hdi_lower", "hdi_upper"]])

    @property
    def table(self) -> pd.DataFrame:
        return self._rows.assign(passed=self.passed)

    def content(self) -> Any:
        exact = self.state.content()
        exact["groups"]["partly_pooled"] = self._rows
        return exact | super().content()

    def _answer(self) -> list[Block]:
        return self.state.blocks()
