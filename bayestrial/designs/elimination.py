"""Designs that rule out a dose, and all above it, for good."""

from abc import abstractmethod

import numpy as np

from bayestrial.designs.base import Design
from bayestrial.designs.states import States
from bayestrial.models.dose import AnyDoseModel
from bayestrial.models.separate_rates import SeparateRates
from bayestrial.numerics import Array


class Eliminating(Design):
    """The memory is the lowest dose eliminated. The model serves `fit` and any stop rules."""

    model: AnyDoseModel = SeparateRates()

    @abstractmethod
    def _eliminates(self, patients: Array, dlts: Array) -> Array: ...

    def first_memory(self) -> list[int]:
        return [len(self.doses)]

    def remember(self, before: States, after: States) -> Array:
        toxic = np.where(self._eliminates(*after.at(after.last)), after.last, len(self.doses))
        return np.minimum(before.memory, toxic[:, None]).astype(before.memory.dtype)

    def _ceiling(self, states: States) -> Array:
        """The highest dose that is not eliminated, or NO_DOSE."""
        return states.memory[:, 0] - 1
