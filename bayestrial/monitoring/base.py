"""What every rule has: the harm that it watches, and a threshold that is stated or calibrated."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.table import Table
from bayestrial.data.timing import Timing
from bayestrial.errors import InputError
from bayestrial.estimators.selection import Filter, pick
from bayestrial.limits import TRUE_RATES
from bayestrial.models.question import Question
from bayestrial.monitoring.histories import Histories, read_histories
from bayestrial.numerics import Array
from bayestrial.registry import Kinds
from bayestrial.spec import Many, Patients, Positive, Probability, Rate, Spec
from bayestrial.text import percent, plural

TIE = 1e-9  # evidence this near the threshold equals it
STRONGEST = 700.0  # log odds beyond this are past floating point


class Rule(Spec, ABC):
    """A sequential rule on one harm. `event`, `days`, `start` and `end` name columns."""

    event: str = Field(default="event", min_length=1)
    days: str | None = None
    start: str | None = None
    end: str | None = None
    where: Filter | None = None
    window_days: Positive | None = None
    action: str | None = None
    on_trigger: Literal["review", "suspend", "stop"] = "review"
    denominator: Literal["known", "enrolled"] = "known"
    true_rates: Many[Rate] = Field(default=(), max_length=TRUE_RATES)

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.days and self.end:
            raise ValueError("give the time as days or as an end date, not both")
        if self.end and not self.start:
            raise ValueError("end needs start, the column of dates from which time is counted")
        return self

    def __hash__(self) -> int:
        return hash((type(self), self.event, self.limit))

    @property
    @abstractmethod
    def limit(self) -> float | None:
        """The rate that the rule tests, if it names one."""

    @property
    def days_column(self) -> str | None:
        """The column of days: "days" itself, for a rule that needs times and names none."""
        needed = (self.window_days or self.start) and not self.end
        return self.days or ("days" if needed else None)

    @property
    def label(self) -> str:
        """The rate, as a sentence names it."""
        window = f" by day {self.window_days:g}" if self.window_days else ""
        return f"the {self.event.replace('_', ' ')} rate{window}"

    @property
    def consequence(self) -> str:
        """What a trigger calls for, as the end of a sentence."""
        action = self.action and f"calls for action: {self.action.rstrip('.')}"
        if self.on_trigger == "review":
            return action or "calls for a review"
        effect = {"suspend": "suspends enrolment pending a review", "stop": "stops the trial"}
        return effect[self.on_trigger] + (f", and {action}" if action else "")

    def column_names(self) -> list[str]:
        """The columns that it reads in the patient table."""
        named = [self.event, self.days_column, self.start, self.end, *(self.where or {})]
        return [column for column in named if column]

    def timings(self) -> list[Timing]:
        """How the columns that it reads are dated, for a data cut."""
        times = self.days_column, self.start, (), self.end, self.window_days
        return [Timing(self.event, *times, "no" if self.window_days else None, harm=True)]

    def read(self, table: Table) -> Histories | None:
        """The patients' histories, or None when the table has no column for the event."""
        if not table.has(self.event):
            return None
        with table.checking():
            return self.histories(pick(table, self.where or {}))

    def histories(self, table: Table) -> Histories:
        """The histories of all the patients in `table`."""
        times = self.days_column, self.start, self.end
        return read_histories(table, self.event, *times, self.window_days)

    def default_rates(self) -> tuple[float, ...]:
        """The true rates to study when none are given: the null rate, and some on each side."""
        if self.limit is None:
            return (0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
        above = [round(self.limit + step, 10) for step in (0.1, 0.2, 0.3)]
        return (self.limit / 2, self.limit, *(rate for rate in above if rate < 1))

    def lines(self) -> dict[str, float]:
        """The slope and intercepts of the boundary, where it is a straight line."""
        return {}

    @abstractmethod
    def question(self, data: Histories | None) -> Question:
        """The Bayesian reading of the same data. None stands for no patients."""

    @abstractmethod
    def describe(self) -> str:
        """The rule in prose, fit for a protocol."""


RULES = Kinds(Rule, "rule")
AnyRule = Annotated[Rule, RULES]


class Threshold(Spec, ABC):
    """The part of a rule that triggers when evidence of harm passes a threshold.

    Evidence is on the scale of log odds. It rises with the events, and falls with the patients
    or the patient-time among which they are seen.
    """

    null_rate: Probability
    alpha: Probability | None = None
    max_patients: Patients
    min_events: Patients = 1

    def __hash__(self) -> int:  # for the caches, since a rule's `where` has no hash
        return hash((type(self), self.null_rate, self.max_patients))

    @property
    def limit(self) -> float:
        return self.null_rate

    def check_keys(self) -> None:
        """Refuse keys that disagree. This runs before any boundary is derived from them."""

    @abstractmethod
    def evidence(self, events: Array, among: Array) -> Array:
        """The evidence from `events` among so many patients, or patient-years."""

    @abstractmethod
    def stated_threshold(self) -> float | None:
        """The threshold that the keys state, or None where it is calibrated to `alpha`."""

    @abstractmethod
    def calibrated_threshold(self, alpha: float) -> float:
        """The lowest threshold that triggers with a chance of at most `alpha` at the null rate."""

    @abstractmethod
    def criterion(self) -> str:
        """When the rule triggers, as the end of a sentence."""

    def threshold(self) -> float:
        """The evidence at which the rule triggers, whether stated or calibrated."""
        stated = self.stated_threshold()
        return _calibrated(self) if stated is None else stated

    def prior_passes(self) -> bool:
        """Whether the evidence passes the threshold before there are any data."""
        return False

    def conditions(self, how: str) -> str:
        """The sentences on when the rule triggers. `how` says how a threshold is calibrated."""
        text = f"It is triggered when {self.criterion()}."
        if self.min_events > 1:
            text += f" At least {plural(self.min_events, 'event')} must have been seen."
        elif self.prior_passes():
            text += " The prior alone is past that threshold, so an event must have been seen too."
        if self.stated_threshold() is None and self.alpha is not None:
            text += (
                f" This threshold is calibrated {how}, so that the chance of a trigger at any "
                f"look is at most {percent(self.alpha)} when the true rate is "
                f"{percent(self.null_rate)}."
            )
        return text

    def never_triggers(self) -> InputError:
        """The error for a rule whose boundary no trial can reach."""
        return InputError(
            "this rule can never trigger, even if every patient "
            f"({self.max_patients} at most) has the event; raise max_patients, lower min_events "
            "or ask for weaker evidence"
        )


@lru_cache(maxsize=64)
def _calibrated(rule: Any) -> float:
    return rule.calibrated_threshold(rule.alpha)


def log_odds(chance: Array, complement: Array) -> Array:
    """Log odds from both tails, so that neither is lost in rounding near 1."""
    with np.errstate(divide="ignore"):
        return np.clip(np.log(chance) - np.log(complement), -STRONGEST, STRONGEST)


def one_threshold(name: str, stated: float | None, alpha: float | None) -> None:
    """Refuse a rule that gives both, or neither, of the key `name` and `alpha`."""
    if (stated is None) == (alpha is None):
        raise ValueError(
            f"give either {name}, which applies at each look, or alpha, the overall type I error "
            f"to which the {name} is then calibrated"
        )
