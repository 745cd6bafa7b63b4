"""Pocock's boundary: the same exact binomial test at every look."""

from typing import Literal

from scipy import special

from bayestrial.monitoring.confidence_bound import binomial_evidence
from bayestrial.monitoring.counted import CountThreshold
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import percent, rounded


class Pocock(CountThreshold):
    """Tests `null_rate` at one level at every look, chosen for an overall type I error `alpha`.

    Parameters
    ----------
    null_rate : float
        The rate of events that is tested.
    max_patients : int
        The planned number of patients.
    alpha : float
        The overall type I error to which the threshold is calibrated.
    rule : str, default "pocock"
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

    Examples
    --------
    >>> import bayestrial as bt
    >>> rule = bt.Pocock(null_rate=0.2, alpha=0.05, max_patients=30)
    """

    rule: Literal["pocock"] = "pocock"
    alpha: Probability

    def evidence(self, events: Array, among: Array) -> Array:
        return binomial_evidence(events, among, self.null_rate)

    def stated_threshold(self) -> None:
        return None

    def criterion(self) -> str:
        return (
            f"the exact one-sided binomial test of a rate of {percent(self.null_rate)} gives a "
            f"p-value below {rounded(special.expit(-self.threshold()), '.4g')} (Pocock's boundary)"
        )
