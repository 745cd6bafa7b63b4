"""A rule on the lower confidence limit of a rate."""

from typing import Literal

from scipy import special

from bayestrial.monitoring.base import log_odds, one_threshold
from bayestrial.monitoring.counted import CountThreshold
from bayestrial.numerics import Array
from bayestrial.spec import Probability
from bayestrial.text import percent, rounded


def binomial_evidence(events: Array, patients: Array, rate: float) -> Array:
    """The log odds of fewer than `events`: of the confidence whose lower limit is `rate`."""
    shape = events, patients - events + 1
    return log_odds(special.betaincc(*shape, rate), special.betainc(*shape, rate))


class ConfidenceBound(CountThreshold):
    """Triggers when the one-sided Clopper-Pearson lower limit is above `null_rate`.

    Parameters
    ----------
    null_rate : float
        The rate of events that is tested.
    max_patients : int
        The planned number of patients.
    confidence : float, optional
        The one-sided confidence level at each look. Give this or `alpha`.
    rule : str, default "confidence_bound"
        The name of this kind of rule in a trial file.
    alpha : float, optional
        The overall type I error to which the threshold is calibrated.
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
    >>> rule = bt.ConfidenceBound(null_rate=0.2, confidence=0.8, every=5, max_patients=40)
    """

    rule: Literal["confidence_bound"] = "confidence_bound"
    confidence: Probability | None = None

    def check_keys(self) -> None:
        one_threshold("confidence", self.confidence, self.alpha)

    def evidence(self, events: Array, among: Array) -> Array:
        return binomial_evidence(events, among, self.null_rate)

    def stated_threshold(self) -> float | None:
        return None if self.confidence is None else float(special.logit(self.confidence))

    def criterion(self) -> str:
        return (
            f"the lower limit of the one-sided "
            f"{rounded(100 * special.expit(self.threshold()), '.6g')}% "
            f"Clopper-Pearson confidence interval is above {percent(self.null_rate)}"
        )
