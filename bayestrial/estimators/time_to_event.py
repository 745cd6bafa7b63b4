"""Survival, or cumulative incidence with competing risks, at landmark days."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayestrial.data.events import Times
from bayestrial.data.table import Table
from bayestrial.estimators import curves
from bayestrial.estimators.base import (
    Benchmark,
    Endpoint,
    Sample,
    Samples,
    benchmark_sentence,
    better_sentence,
    each_sample,
    mixed,
    pending_note,
    posterior_sentence,
    questions,
    samples,
)
from bayestrial.estimators.follow_up import CENSORED, COMPETING, EVENT, FollowUp
from bayestrial.estimators.selection import Tables
from bayestrial.models.hazard import DEFAULT_HAZARD_PRIOR, PiecewiseHazard
from bayestrial.models.mixing import mixing_remarks
from bayestrial.models.question import Question
from bayestrial.numerics import Array
from bayestrial.priors import GammaPrior, Mixture
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Many, Positive
from bayestrial.text import listed, percent, plural, rounded

_NAMES = {"survival": "survival", "incidence": "the cumulative incidence"}


class TimeToEvent(Endpoint, FollowUp):
    """The time to the first of some events: survival, or cumulative incidence.

    Times come either from `days` and `status`, or from `start`, `end` and the dates of events.

    Parameters
    ----------
    at : sequence of float
        The landmark days. The verdict against a benchmark is for the first.
    days, status : str, optional
        The columns of days of follow-up, and of what ended it.
    event, competing, censored : sequence, optional
        The values of `status` that have each meaning.
    start, end : str, optional
        The columns of the dates of entry and of last contact.
    event_dates, competing_dates : sequence of str, optional
        Columns of dates, the earliest of which ends the time.
    same_day : {"event", "competing"}, optional
        Which counts when both fall on one day. Without it, that is an error.
    recovery : dict, optional
        Makes the recovery of a count, in a table of serial values, the event.
    measure : {"survival", "incidence"}, optional
        By default incidence, where there are competing events or a recovery.
    interval : {"log-log", "log", "linear"}, default "log-log"
        The scale of the confidence limits.
    variance_method : {"delta", "aalen"}, default "delta"
        The variance of a cumulative incidence.
    benchmark : float or dict, optional
        The rate to beat; or a `column` and the `rates` for its values, which are averaged over the
        patients analysed.
    higher_is_better : bool, optional
        By default a recovery is good, and every other event is bad.
    breaks : sequence of float, optional
        The days at which the Bayesian model's hazards may change; by default the landmarks.
    prior : Gamma or Mixture, optional
        The prior on each hazard, in events a patient-year; by default Gamma(0.5, 0.1).
    title : str, optional
        The table's caption.
    where : dict, optional
        The patients to use: the wanted value, or values, of each column.
    by : str, optional
        A column, each of whose values is estimated apart.
    blank_is_no : sequence of str, optional
        The columns in which a blank means no.
    level : float, default 0.95
        The probability in each two-sided interval.
    kind : str, optional
        The name of this kind of endpoint in a trial file.

    Examples
    --------
    >>> import bayestrial as bt
    >>> death = bt.TimeToEvent(days="days", status="died", event=[1], censored=[0], at=[100])
    """

    kind: Literal["time_to_event"] = "time_to_event"
    at: Many[Positive] = Field(min_length=1, max_length=50)
    measure: curves.Measure | None = None
    interval: curves.Interval = "log-log"
    variance_method: curves.Variance = "delta"
    benchmark: Benchmark | None = None
    higher_is_better: bool | None = None
    breaks: Many[Positive] | None = Field(default=None, max_length=50)
    prior: GammaPrior = DEFAULT_HAZARD_PRIOR

    own_columns = FollowUp.own_columns
    timings = FollowUp.timings

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if len(set(self.at)) < len(self.at):
            raise ValueError("name each day in at only once")
        if any(a >= b for a, b in pairwise([*(self.breaks or ()), max(self.at)])):
            raise ValueError("breaks must rise, and all come before the latest day in at")
        if self.measure == "survival" and self.competes:
            raise ValueError(
                "survival has no competing events; count them as events, or remove measure"
            )
        if self.variance_method == "aalen" and self.reported == "survival":
            raise ValueError("survival has Greenwood's variance; remove variance_method")
        return self

    @property
    def reported(self) -> curves.Measure:
        """`measure`; by default, incidence with competing events or a recovery."""
        return self.measure or ("incidence" if self.competes or self.recovery else "survival")

    @property
    def wants_higher(self) -> bool:
        """`higher_is_better`; by default, a recovery is good and every other event is bad."""
        if self.higher_is_better is not None:
            return self.higher_is_better
        return (self.reported == "survival") == (self.recovery is None)

    @property
    def model(self) -> PiecewiseHazard:
        """The Bayesian model, whose window ends at the latest landmark."""
        return PiecewiseHazard(
            window_days=max(self.at),
            breaks=tuple(sorted(self.at)[:-1]) if self.breaks is None else self.breaks,
            causes=(EVENT, COMPETING) if self.competes else (EVENT,),
            at=self.at,
            prior=self.prior,
        )

    def read(self, table: Table, tables: Tables) -> Samples | None:
        if not self.is_in(table):
            return None
        with table.checking():
            people = self.population(table)
            times = self.read_times(people, tables, [*self.at, *(self.breaks or ())])
            return samples(people, times, times["days"].notna(), self.benchmark)

    def question(self, data: Samples) -> Question | dict[str, Question]:
        return questions(data, self.by, self._ask)

    def _ask(self, sample: Sample) -> Question:
        causes = tuple(None if cause == CENSORED else cause for cause in sample.outcomes["cause"])
        return Question(
            self.model,
            Times(days=tuple(sample.outcomes["days"]), cause=causes),
            _NAMES[self.reported],
            limit=sample.benchmark,
            cause=None if self.reported == "survival" else EVENT,
            higher_is_better=self.wants_higher,
        )

    def estimate(self, data: Samples) -> "TimeToEventResult":
        estimates, steps, groups = {}, {}, []
        for name, sample in each_sample(data):
            days, cause = sample.outcomes["days"].to_numpy(float), sample.outcomes["cause"]
            event, competing, censored = (
                (cause == key).to_numpy(bool) for key in (EVENT, COMPETING, CENSORED)
            )
            steps[name] = curves.step_curve(
                days,
                event,
                competing,
                self.reported,
                self.variance_method,
                self.interval,
                self.level,
            )
            estimates[name] = self._landmarks(steps[name], sample)
            median = curves.median(steps[name], self.reported)
            groups.append(
                {"group": name, "patients": len(days), "events": event.sum()}
                | {"competing": competing.sum(), "censored": censored.sum()}
                | {"median_days": median["median"]}
                | {"median_lower": median["lower"], "median_upper": median["upper"]}
                | {"median_followup_days": curves.median_follow_up(days, censored)}
            )
        return TimeToEventResult(
            self,
            _stacked(estimates),
            _stacked(steps),
            pd.DataFrame(groups),
            _stacked({name: sample.outcomes for name, sample in data.items()}),
            tuple(patient for sample in data.values() for patient in sample.pending),
            _mixed=mixed(self.question(data), self.level)
            if isinstance(self.prior, Mixture)
            else {},
        )

    def _landmarks(self, curve: pd.DataFrame, sample: Sample) -> pd.DataFrame:
        days, question = np.array(self.at), self._ask(sample)
        assert isinstance(question.data, Times) and isinstance(question.model, PiecewiseHazard)
        found = curves.on_days(curve, days)
        posterior = question.model.exact(question.data)
        mean = posterior.curve_moments(days)[self.reported][0]
        lower, upper = posterior.hpd(self.level, days, question.cause)
        bayes: dict[str, Array] = {
            "mean": np.atleast_2d(mean)[0],
            "hdi_lower": lower,
            "hdi_upper": upper,
        }
        found |= {k: np.where(found["estimable"], v, np.nan) for k, v in bayes.items()}
        if self.benchmark is None:
            return pd.DataFrame(found)
        verdict: dict[str, Any] = {
            "benchmark": sample.benchmark,
            "success": None,
            "p_better": np.nan,
        }
        first, above = {key: values[0] for key, values in found.items()}, question.p_above()
        if first["estimable"] and above is not None:
            verdict["p_better"] = above if self.wants_higher else 1 - above
            if self.wants_higher and not np.isnan(first["lower"]):
                verdict["success"] = bool(first["lower"] > sample.benchmark)
            elif not np.isnan(first["upper"]):
                verdict["success"] = bool(first["upper"] < sample.benchmark)
        return pd.DataFrame(found).join(pd.DataFrame([verdict]))

    def plan(self) -> str:
        days = listed(f"{day:g}" for day in self.at)
        method = f"It is estimated at day{'s' * (len(self.at) > 1)} {days}. {self.describe()}"
        return self.planned(
            f"{method} {self.recovery.describe()}" if self.recovery else method,
            benchmark_sentence(self.benchmark),
            posterior_sentence(self.model),
        )

    def describe(self) -> str:
        """The classical method, in a sentence."""
        method = "Kaplan-Meier estimate, with Greenwood's variance"
        if self.reported == "incidence":
            variance = "the delta-method" if self.variance_method == "delta" else "Aalen's"
            method = f"Aalen-Johansen cumulative incidence, with {variance} variance"
        return f"{method} and two-sided {percent(self.level)} {self.interval} limits."


def _stacked(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["group"]).reset_index(level=0).reset_index(drop=True)


@dataclass(frozen=True, eq=False, repr=False)
class TimeToEventResult(Result):
    """The estimates of a time-to-event endpoint. Every table has a `group` column.

    Attributes
    ----------
    endpoint : TimeToEvent
        The endpoint.
    estimates : pandas.DataFrame
        A row for each landmark, with confidence limits, the posterior and any verdict.
    curves : pandas.DataFrame
        A row for each step of the curve, from day 0, with limits and numbers at risk.
    groups : pandas.DataFrame
        The counts of patients and events, and the median times.
    times : pandas.DataFrame
        Each patient's `days`, and the `cause` that ended them.
    pending : tuple of str
        The patients who were left out, with no outcome yet.
    """

    endpoint: TimeToEvent
    estimates: pd.DataFrame
    curves: pd.DataFrame
    groups: pd.DataFrame
    times: pd.DataFrame
    pending: tuple[str, ...]
    _mixed: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def table(self) -> pd.DataFrame:
        return self.estimates

    def content(self) -> Any:
        spec = self.endpoint
        return {
            "kind": spec.kind,
            "measure": spec.reported,
            "variance_method": "greenwood" if spec.reported == "survival" else spec.variance_method,
            "interval": spec.interval,
            "level": spec.level,
            "estimates": self.estimates,
            "groups": self.groups,
            "curves": self.curves,
            "times": self.times,
            "pending": self.pending,
            **self._mixed,
        }

    def blocks(self) -> list[Block]:
        spec, found = self.endpoint, self.estimates
        hidden = [*["group"] * (not spec.by), *["competing"] * (not spec.competes)]
        shown = found.drop(
            columns=[*hidden, "estimable", "benchmark", "success", "p_better"], errors="ignore"
        )
        shown["estimate"] = (
            shown["estimate"].astype(object).where(found["estimable"], "not estimable")
        )
        groups = self.groups.drop(columns=hidden)
        medians = [column for column in groups if column.startswith("median")]
        groups[medians] = groups[medians].astype(object).fillna("not reached")
        labels = {
            "se": "SE",
            "mean": "Posterior mean",
            "hdi_lower": "HPD lower",
            "hdi_upper": "HPD upper",
        }
        labels |= {"median_days": "Median day", "median_lower": "Lower", "median_upper": "Upper"}
        labels |= {"median_followup_days": "Median follow-up", "estimate": spec.reported.title()}
        first, sizes = found[found["day"] == spec.at[0]].to_dict("records"), groups["patients"]
        return [
            *(Text(self._sentence(*pair), "lead") for pair in zip(first, sizes, strict=True)),
            Grid(
                shown,
                labels,
                {"day": "g"},
                spec.title,
                about="The estimate on each day, with its confidence limits and its posterior",
            ),
            Grid(
                groups,
                labels,
                dict.fromkeys(medians, "g"),
                about="The numbers of patients and events, and the length of follow-up in days",
            ),
            *map(Text, mixing_remarks(self._mixed)),
            *pending_note(self.pending),
            Text(" ".join(self._notes()), "note"),
        ]

    def _sentence(self, row: dict[Any, Any], patients: int) -> str:
        spec = self.endpoint
        opening = f"{spec.by} {row['group']}: at" if spec.by else "At"
        start = f"{opening} day {row['day']:g}, {_NAMES[spec.reported]} is"
        if not row["estimable"]:
            return f"{start} not estimable: no patient has been followed that long."
        low, high, estimate = (rounded(row[key], ".1%") for key in ("lower", "upper", "estimate"))
        ends = f"{percent(spec.level)} confidence limits {low} to {high}"
        ends = "no limits" if np.isnan(row["lower"]) else ends
        text = f"{start} {estimate} ({ends}; {plural(patients, 'patient')})."
        if spec.benchmark is None:
            return text
        end, side = ("lower", "above") if spec.wants_higher else ("upper", "below")
        benchmark = f"the benchmark of {percent(row['benchmark'], 3)}"
        if pd.isna(row["success"]):
            verdict = f"With no limits there is no verdict against {benchmark}."
        elif row["success"]:
            verdict = f"Success: the {end} limit is {side} {benchmark}."
        else:
            verdict = f"Success is not shown: the {end} limit is not {side} {benchmark}."
        return f"{text} {verdict} {better_sentence(row['p_better'])}"

    def _notes(self) -> list[str]:
        spec, found = self.endpoint, self.estimates
        notes = [spec.recovery.describe()] if spec.recovery else []
        notes += [spec.describe(), "Follow-up is in days, by reverse Kaplan-Meier."]
        if (found["estimable"] & found["lower"].isna()).any():
            notes.append("An estimate of 0 or 1 has no such limits.")
        if not found["estimable"].all():
            notes.append("A day past the last follow-up is not estimable.")
        return [*notes, posterior_sentence(spec.model)]
