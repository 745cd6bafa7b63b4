"""A range of values, with each end open or closed as the protocol words it."""

import operator
from typing import Self

import pandas as pd
from pydantic import model_validator

from bayestrial.data.times import settled
from bayestrial.spec import Spec

_TESTS = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}


class Bounds(Spec):
    """Values `above` or `at_least` one number, and `below` or `at_most` another."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        low = [end for end in (self.above, self.at_least) if end is not None]
        high = [end for end in (self.below, self.at_most) if end is not None]
        if not (low or high) or len(low) > 1 or len(high) > 1:
            raise ValueError("give one of above and at_least, one of below and at_most, or both")
        if low and high and low[0] > high[0]:
            raise ValueError(f"no value is over {low[0]:g} and under {high[0]:g}; swap the ends")
        return self

    def holds(self, values: pd.Series) -> pd.Series:
        """Whether each value is in the range; missing where the value is."""
        inside = pd.Series(True, values.index, "boolean")
        for key, end in self._ends().items():
            inside &= _TESTS[key](values.map(settled), settled(end))
        return inside.mask(values.isna())

    def words(self) -> str:
        return " and ".join(f"{k.replace('_', ' ')} {end:g}" for k, end in self._ends().items())

    def _ends(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in _TESTS if getattr(self, key) is not None}
