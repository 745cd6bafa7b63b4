"""One model under one prior, as a study sees it: its decision and its exact figures."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayestrial.errors import InputError, suggest
from bayestrial.inference.subjects import data_for, model_of
from bayestrial.numerics import Array
from bayestrial.robustness.fragility import Fragility
from bayestrial.robustness.more_patients import MorePatients

Holder = Literal["data", "prior", "rule", "hold", "pending", "design"]

PRINTED = {"lower": "hpd_lower", "upper": "hpd_upper"}
"""The JSON has the equal-tailed interval too, but people are shown the one that `fit` shows."""


def effective_size(mean: Array, sd: Array) -> float:
    """The patients that a prior is worth: a + b of the beta with a rate's mean and variance."""
    return float(np.mean(mean * (1 - mean) / np.maximum(sd, 1e-150) ** 2 - 1))


@dataclass(frozen=True)
class Case(ABC):
    """A design or a rule, with its data. What a kind of case cannot give is None, or empty."""

    subject: Any
    data: Any

    key = ""  # the decision's name in the results; empty if the prior leads to no decision

    @property
    def model(self) -> Any:
        return model_of(self.subject)

    @property
    def doses(self) -> pd.Series:
        """The doses at which figures are given; none where there is a single rate."""
        return pd.Series((), dtype=object)

    @property
    def costly(self) -> bool:
        """Whether each prior's posterior is found from its PyMC model, so that few can be tried."""
        return getattr(self.model, "approximate", False)

    def settings(self) -> list[str]:
        """The names that `varied` takes."""
        return [*self.model.prior_settings(), "prior"]

    def varied(self, changes: Mapping[str, Any]) -> Self:
        """The same data under a subject with these settings changed."""
        subject = self.subject
        for name, value in changes.items():
            subject = self._with(subject, name, value)
        return type(self)(subject, data_for(subject, self.data))

    def as_final(self) -> Self:
        """The case whose decision is that of a final analysis of these data."""
        return self

    def _prior(self, prior: Any, name: str, value: Any) -> Any:
        if name not in self.settings():
            raise InputError(f'cannot vary "{name}". {suggest(name, self.settings())}')
        return value if name == "prior" else prior.varied(name, value)

    @abstractmethod
    def _with(self, subject: Any, name: str, value: Any) -> Any: ...

    @abstractmethod
    def decision(self) -> Any:
        """What the subject decides on these data."""

    @abstractmethod
    def figures(self, level: float) -> dict[str, Any]:
        """Numbers, and arrays with a value for each dose."""

    @abstractmethod
    def says(self, decision: Any) -> str:
        """The decision as a clause: "dose 0 is recommended"."""

    def brief(self, decision: Any) -> Any:
        """The decision as a table's cell."""
        return decision

    @property
    @abstractmethod
    def quantity(self) -> tuple[str, float | None]:
        """What is estimated, as in "the response rate", and the limit that it is held against."""

    @abstractmethod
    def tally(self) -> dict[str, int]:
        """The patients whose outcome is known, and their events."""

    def pending(self) -> list[str]:
        """The patients whose outcome is awaited."""
        return list(getattr(self.data, "pending", ()))

    def holder(self) -> Holder | None:
        """What fixes the decision, if that is neither the data nor the prior."""
        return None

    def warnings(self) -> list[str]:
        """What a reader must know before trusting the decision."""
        return []

    def other_curves(self) -> list[dict[str, Any]]:
        """The changes of skeleton and curve that a study tries unless it is told otherwise."""
        return []

    def fragility(self) -> Fragility | None:
        """Which changes of outcome would move the decision."""
        return None

    def next_dose_fragility(self) -> Fragility | None:
        """The same for the next dose, where the decision is the MTD of a trial that goes on."""
        return None

    def more_patients(self) -> MorePatients | None:
        """The chance that further patients change the decision."""
        return None

    def bounds(self, contamination: float) -> pd.DataFrame | None:
        """The range of the estimates over all priors that differ from this one by so much."""
        return None

    def characteristics(
        self, cases: Mapping[str, "Case"], truth: Any, **how: Any
    ) -> list[dict[str, Any]]:
        """The operating characteristics of `cases`: a row for each of them and each scenario."""
        return []
