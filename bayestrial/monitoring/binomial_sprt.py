"""The truncated sequential probability ratio test for counts."""

import math
from typing import ClassVar, Literal

from bayestrial.monitoring.counted import CountThreshold
from bayestrial.monitoring.wald import Wald, signed
from bayestrial.numerics import Array
from bayestrial.text import rounded


class BinomialSPRT(Wald, CountThreshold):
    """Triggers when the events reach a straight line in the number of patients.

    Parameters
    ----------
    alpha : float
        Beside `beta`, the nominal type I error; with `calibrate`, the overall one.
    alternative_rate : float
        The rate that is tested against `null_rate`, above it or below.
    null_rate : float
        The rate of events that is tested.
    max_patients : int
        The planned number of patients.
    beta : float, optional
        The nominal type II error.
    calibrate : bool, default False
        In place of `beta`, move the line until the overall type I error is `alpha`.
    rule : str, default "binomial_sprt"
        The name of this kind of rule in a trial file.
    min_events : int, default 1
        The rule is never triggered by fewer events.
    every : int, default 1
        A look comes after every so many patients, and at `max_patients`.
    min_patients : int, default 1
        There is no look with fewer patients.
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

    rule: Literal["binomial_sprt"] = "binomial_sprt"

    tie_triggers: ClassVar[bool] = True

    def _weights(self) -> tuple[float, float]:
        """The evidence that each event adds, and that each patient takes away."""
        low, high = self.rates
        patient = math.log((1 - low) / (1 - high))
        return math.log(high / low) + patient, patient

    def evidence(self, events: Array, among: Array) -> Array:
        event, patient = self._weights()
        return events * event - among * patient

    def lines(self) -> dict[str, float]:
        event, patient = self._weights()
        return self.wald_lines(patient / event, event)

    def criterion(self) -> str:
        line = self.lines()
        return (
            f"the events reach {rounded(line['slope'], '.4f')} x patients "
            f"{signed(line['intercept'])}, {self.line_of('for binomial data,')}"
        )
