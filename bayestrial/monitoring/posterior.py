"""Rules on the posterior probability that a rate is too high."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import special

from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.question import Question
from bayestrial.monitoring.base import TIE, Threshold, log_odds, one_threshold
from bayestrial.monitoring.counted import CountThreshold
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.timed import TimedRule
from bayestrial.numerics import Array, bisect
from bayestrial.priors import family_of, parts_of
from bayestrial.spec import Probability
from bayestrial.text import percent


class Certainty(Threshold):
    """Evidence is the posterior log odds that the rate is above `null_rate`."""

    rule: Literal["posterior"] = "posterior"
    certainty: Probability | None = None

    def check_keys(self) -> None:
        one_threshold("certainty", self.certainty, self.alpha)

    def stated_threshold(self) -> float | None:
        return None if self.certainty is None else float(special.logit(self.certainty))

    def prior_passes(self) -> bool:
        return bool(self.evidence(np.zeros(1), np.zeros(1))[0] > self.threshold() + TIE)

    def needed_certainty(self) -> float:
        """The certainty that triggers the rule, whether stated or calibrated."""
        return self.certainty or float(special.expit(self.threshold()))

    def criterion_under(self, prior: str) -> str:
        """The criterion, given the words for the prior."""
        return (
            f"the posterior probability that the rate is above {percent(self.null_rate)} is more "
            f"than {percent(self.needed_certainty(), 6)}, under a {prior}"
        )


class BinomialPosterior(Certainty, CountThreshold):
    """Triggers when P(rate > `null_rate`) is above `certainty`, with a beta prior on the rate.

    Parameters
    ----------
    null_rate : float
        The rate of events that is tested.
    max_patients : int
        The planned number of patients.
    certainty : float, optional
        The posterior probability above which the rule triggers. Give this or `alpha`.
    rule : str, default "posterior"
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
    """

    def evidence(self, events: Array, among: Array) -> Array:
        rates = BetaBinomial.shared(prior=self.prior).after(events, among)
        return log_odds(rates.p_above(self.null_rate), rates.p_below(self.null_rate))

    def question(self, data: Histories | None) -> Question:
        return replace(super().question(data), certainty=self.needed_certainty())

    def criterion(self) -> str:
        return self.criterion_under(f"{self.prior} prior")


class ExponentialPosterior(Certainty, TimedRule):
    """Triggers when P(rate > `null_rate`) is above `certainty`, with a gamma hazard.

    Parameters
    ----------
    null_rate : float
        The rate of events that is tested.
    max_patients : int
        The planned number of patients.
    window_days : float
        An event after this day does not count.
    certainty : float, optional
        The posterior probability above which the rule triggers. Give this or `alpha`.
    rule : str, default "posterior"
        The name of this kind of rule in a trial file.
    alpha : float, optional
        The overall type I error to which the threshold is calibrated.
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

    @classmethod
    def suits(cls, keys: Mapping[str, Any]) -> bool:
        """A posterior rule is timed when its prior is gamma, or it has none but names months."""
        if "prior" not in keys:
            return any("month" in str(key) for key in keys)
        return family_of(keys["prior"]) == "gamma"

    def evidence(self, events: Array, among: Array) -> Array:
        weights, parts = parts_of(self.prior)
        a, b = np.array([[part.shape, part.rate] for part in parts]).T
        shape, rate = a + np.asarray(events)[..., None], b + np.asarray(among)[..., None]
        if len(parts) > 1:
            gain = special.gammaln(shape) - special.gammaln(a) + a * np.log(b)
            weights = special.softmax(np.log(weights) + gain - shape * np.log(rate), axis=-1)
        tail = shape, rate * self.hazard(self.null_rate)
        above, below = ((weights * f(*tail)).sum(-1) for f in (special.gammaincc, special.gammainc))
        return log_odds(above, below)

    def years_at(self, events: Array, evidence: float) -> Array:
        """A mixture's answer lies between those of its components."""
        below, limit = special.expit(-evidence), self.hazard(self.null_rate)
        each = np.array(
            [
                special.gammaincinv(p.shape + events, below) / limit - p.rate
                for p in parts_of(self.prior)[1]
            ]
        )
        if len(each) == 1:
            return each[0]
        low, high = np.maximum(each.min(axis=0), 0), np.maximum(each.max(axis=0), 0)
        return bisect(lambda years: evidence - self.evidence(events, years), low, high, 60)

    def question(self, data: Histories | None) -> Question:
        return replace(super().question(data), certainty=self.needed_certainty())

    def criterion(self) -> str:
        return self.criterion_under(
            f"{self.prior} prior on a constant hazard, in events a patient-year"
        )
