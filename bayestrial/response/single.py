"""The phase II decision at one look, on the posterior probability of a response rate."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.events import Counts
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.priors import Beta, BetaPrior
from bayestrial.response.base import ResponseRule
from bayestrial.response.boundary import Boundary
from bayestrial.spec import Probability
from bayestrial.text import percent, plural


class Response(ResponseRule):
    """Success is P(the response rate > `threshold`) above `certainty`, at `max_patients`.

    It also takes the keys of `ResponseRule`.

    Parameters
    ----------
    prior : Beta or Mixture, default Beta(1, 1)
        The prior on the response rate.
    threshold : float, optional
        The rate to be exceeded.
    certainty : float, optional
        The posterior probability that a success must exceed.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.Response(threshold=0.35, certainty=0.8, max_patients=13).responders_needed
    6
    """

    design: Literal["posterior"] = Field(default="posterior", exclude=True, repr=False)
    prior: BetaPrior = Beta(a=1, b=1)
    threshold: Probability | None = None
    certainty: Probability | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.certainty is not None and self.threshold is None:
            raise ValueError("certainty needs a threshold for the rate to be above")
        return self

    @property
    def decides(self) -> bool:
        return self.certainty is not None and self.max_patients is not None

    def boundary(self, patients: int | None = None) -> Boundary:
        patients = patients or self.max_patients
        if self.certainty is None or patients is None:
            raise InputError("a response rule needs threshold, certainty and max_patients for this")
        failures = ~self.succeeds(np.arange(patients + 1), patients)
        return Boundary.of([patients], [failures.sum() - 1])

    def sized(self, patients: int) -> Self:
        return self.replace(max_patients=patients)

    def terms(self) -> list[str]:
        if self.certainty is None:
            return []
        assert self.threshold is not None
        sentences = [
            "The rule for success is met if the probability that the response rate exceeds "
            f"{percent(self.threshold)} is above {percent(self.certainty)}."
        ]
        if self.max_patients is not None:
            needed = self.responders_needed
            count = "no number of responders" if needed is None else f"{needed} or more responders"
            sentences.append(f"Among {plural(self.max_patients, 'patient')}, it is met by {count}.")
        return sentences

    def verdict(self, data: Counts) -> tuple[bool | None, float | None]:
        if self.certainty is None:
            return None, None
        return bool(self.succeeds(np.array(data.events), data.patients)), self.predictive(data)

    def succeeds(self, responders: Array, patients: int) -> Array:
        """Whether each count of responders among `patients` meets the criterion."""
        assert self.threshold is not None and self.certainty is not None
        return self.model.after(responders, patients).p_above(self.threshold) > self.certainty

    def predictive(self, data: Counts) -> float | None:
        """The chance of success at `max_patients`; at or past that size, 0 or 1."""
        if self.certainty is None or self.max_patients is None:
            return None
        more = max(self.max_patients - data.patients, 0)
        wins = self.succeeds(data.events + np.arange(more + 1), data.patients + more)
        return min(float(self.model.exact(data).predictive(more) @ wins), 1.0)
