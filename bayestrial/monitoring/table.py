"""A boundary typed from a protocol."""

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.monitoring.counted import CountRule
from bayestrial.numerics import Array
from bayestrial.spec import Many, Patients, Probability
from bayestrial.text import listed


class BoundaryTable(CountRule):
    """Triggers at `events[i]` among `patients[i]`, or with `or_fewer` among up to that many.

    Parameters
    ----------
    patients : sequence of int
        The number of patients at each look, rising.
    events : sequence of int
        The fewest events that trigger at each look.
    or_fewer : bool, default False
        Whether each entry also applies to fewer patients, so that every patient brings a look.
    rule : str, default "table"
        The name of this kind of rule in a trial file.
    null_rate : float, optional
        The rate of events that is tested.
    event : str, default "event"
        The column that says yes or no. A blank is pending.
    days : str, optional
        The column of days to the event, or else to the last contact.
    start : str, optional
        The column of dates from which time is counted.
    end : str, optional
        In place of `days`, the column of dates of the event or the last contact.
    window_days : float, optional
        An event after this day does not count.
    complete : str, optional
        A column that says yes for a patient who can no longer have the event.
    where : dict, optional
        The patients to watch: the wanted value, or values, of each column.
    denominator : {"known", "enrolled"}, default "known"
        Whether to count the patients whose outcome is known, or all who are enrolled.
    on_trigger : {"review", "suspend", "stop"}, default "review"
        Whether a trigger warns, suspends enrolment or stops the trial.
    action : str, optional
        What a trigger calls for, in the protocol's words.
    prior : Beta or Mixture, optional
        The prior on the rate, for its posterior; by default Beta(1, 1).
    true_rates : sequence of float, optional
        The rates at which operating characteristics are found.
    """

    rule: Literal["table"] = "table"
    patients: Many[Patients] = Field(min_length=1)
    events: Many[Patients] = Field(min_length=1)
    or_fewer: bool = False
    null_rate: Probability | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if len(self.patients) != len(self.events):
            raise ValueError(
                f"patients has {len(self.patients)} entries and events has {len(self.events)}; "
                "give one of each for every row of the table"
            )
        if any(a >= b for a, b in pairwise(self.patients)):
            raise ValueError("patients must rise from each entry to the next")
        if any(a > b for a, b in pairwise(self.events)):
            raise ValueError("events must not fall from one entry to the next")
        for patients, events in zip(self.patients, self.events, strict=True):
            if events > patients:
                raise ValueError(
                    f"{events} events among {patients} patients can never trigger; correct that "
                    "entry or leave it out"
                )
        return self

    @property
    def limit(self) -> float | None:
        return self.null_rate

    def looks(self) -> Array:
        return np.arange(1, self.patients[-1] + 1) if self.or_fewer else np.array(self.patients)

    def boundary(self) -> Array:
        return np.array(self.events)[np.searchsorted(self.patients, self.looks())]

    def describe(self) -> str:
        pairs = zip(self.events, self.patients, strict=True)
        rows = [f"{events} of {n}{' or fewer' * self.or_fewer}" for events, n in pairs]
        return (
            f"The rule watches {self.label} among the patients {self.counted}. It is "
            f"triggered when the events reach any of these: {listed(rows, most=len(rows))}. "
            f"A trigger {self.consequence}."
        )
