"""The sequential probability ratio test for censored exponential times."""

import math
from typing import Literal

from bayestrial.monitoring.timed import TimedRule
from bayestrial.monitoring.wald import Wald, signed
from bayestrial.numerics import Array
from bayestrial.text import rounded


class ExponentialSPRT(Wald, TimedRule):
    """Triggers when the patient-years fall below a straight line in the number of events.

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
    window_days : float
        An event after this day does not count.
    beta : float, optional
        The nominal type II error.
    calibrate : bool, default False
        In place of `beta`, move the line until the overall type I error is `alpha`.
    rule : str, default "exponential_sprt"
        The name of this kind of rule in a trial file.
    min_events : int, default 1
        The rule is never triggered by fewer events.
    first_look_month : int, default 1
        The first look is at the end of this month.
    every_months : int, default 1
        The months between looks.
    accrual_months : int, optional
        The months to enrol `max_patients`, which simulation and calibration need.
    opened : datetime.date, optional
        The date from which months are counted; by default the first `start`.
    event : str, default "event"
        The column that says yes or no. A blank is pending.
    days : str, optional
        The column of days to the event, or else to the last contact.
    start : str, optional
        The column of dates from which time is counted.
    end : str, optional
        In place of `days`, the column of dates of the event or the last contact.
    where : dict, optional
        The patients to watch: the wanted value, or values, of each column.
    denominator : str, default "known"
        Only "known": a timed rule counts patient-time.
    on_trigger : {"review", "suspend", "stop"}, default "review"
        Whether a trigger warns, suspends enrolment or stops the trial.
    action : str, optional
        What a trigger calls for, in the protocol's words.
    prior : Gamma or Mixture, optional
        The prior on the hazard, in events a patient-year; by default Gamma(0.5, 0.1).
    true_rates : sequence of float, optional
        The rates at which operating characteristics are found.
    """

    rule: Literal["exponential_sprt"] = "exponential_sprt"

    def _weights(self) -> tuple[float, float]:
        """The evidence that each event adds, and that each patient-year takes away."""
        low, high = map(self.hazard, self.rates)
        return math.log(high / low), high - low

    def evidence(self, events: Array, among: Array) -> Array:
        event, year = self._weights()
        return events * event - among * year

    def years_at(self, events: Array, evidence: float) -> Array:
        event, year = self._weights()
        return (events * event - evidence) / year

    def lines(self) -> dict[str, float]:
        event, year = self._weights()
        return self.wald_lines(event / year, -year)

    def criterion(self) -> str:
        line = self.lines()
        return (
            f"the patient-years are below {rounded(line['slope'], '.4f')} x events "
            f"{signed(line['intercept'])}, {self.line_of('for censored exponential times,')}"
        )
