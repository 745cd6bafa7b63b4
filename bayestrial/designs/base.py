"""What every dose-finding design shares. A design adds one batched method, `choose`."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy import special

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.table import Table
from bayestrial.designs.reading import read_outcomes, settle
from bayestrial.designs.states import NO_DOSE, Branches, Decisions, States
from bayestrial.designs.stopping import AnyStop, EnoughAtDose, TooToxic
from bayestrial.errors import InputError, suggest
from bayestrial.models.dose import Estimates, Tail
from bayestrial.models.skeleton import SkeletonCurve
from bayestrial.numerics import Array
from bayestrial.spec import Patients, Positive, Probability, Rate, Spec, checked
from bayestrial.text import chance, listed, plural

if TYPE_CHECKING:
    from bayestrial.designs.history import Cohort
    from bayestrial.designs.recommendation import Recommendation

TARGET_MARGIN = 0.05
Fitted = Callable[[], Estimates]
"""The model's estimates for a batch of states, computed once and only if asked for."""


class Design(Spec, ABC):
    """Underscored methods are private to the package, not to the class."""

    design: str
    doses: tuple[Dose, ...] = Field(min_length=1, max_length=limits.DOSES)
    unit: str | None = None
    target: Probability
    target_interval: tuple[Rate, Rate] | None = None
    start: Dose | None = None
    cohort_size: int = Field(3, ge=1, le=100)
    max_patients: Patients | None = None
    window_days: Positive | None = None
    model: Any
    stop: tuple[AnyStop, ...] = Field((), max_length=20)
    scenarios: dict[str, tuple[Rate, ...]] = {}

    steered_by_model: ClassVar[bool] = False
    own_cohorts: ClassVar[bool] = False  # its rules fix each cohort's size, and wait to fill it

    @field_validator("doses")
    @classmethod
    def _in_order(cls, doses: tuple[Dose, ...]) -> tuple[Dose, ...]:
        names = [dose.strip().casefold() for dose in doses if isinstance(dose, str)]
        if names and (len(set(names)) < len(doses) or "" in names):
            raise ValueError("must be all numbers, or all different names")
        if len(names) > 1 and all(re.fullmatch(r"[-+]?[\d.]+", name) for name in names):
            raise ValueError("are numbers, so write them without quotes")
        for before, after in () if names else pairwise(doses):
            if float(after) <= float(before):
                raise ValueError(f"must rise, but {after} follows {before}")
        return doses

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.model.check_doses(self.doses)
        self.position(self.start, "start")
        if any(tail.normal for tail in self._tails()) and not isinstance(self.model, SkeletonCurve):
            raise ValueError('a stop rule\'s method "normal" needs the power or logistic curve')
        if not self.interval[0] <= self.target <= self.interval[1]:
            raise ValueError("target_interval must run from below the target to above it")
        for name, rates in self.scenarios.items():
            if len(rates) != len(self.doses):
                raise ValueError(
                    f'the scenario "{name}" has {len(rates)} rates for {len(self.doses)} doses; '
                    "give one for each dose"
                )
        return self

    def outcomes(self, text: str = "") -> Outcomes:
        """Patients from an outcome string such as "0NN 1NT"."""
        return Outcomes.parse(checked(str, text, "outcomes"), self.doses)

    def next(
        self,
        data: Outcomes | str | None = None,
        *,
        level: float = 0.95,
        cap: float | None = None,
        ratio: float | None = None,
    ) -> "Recommendation":
        """The dose for the next patients, or the end of the trial, with the reason.

        `cap` is the most that a second organ may receive, and `ratio` this patient's dose to
        that organ for each unit of the trial's dose.
        """
        from bayestrial.designs.recommendation import recommend

        return recommend(self, self.prepare(data), level, cap, ratio)

    def describe(self) -> list[str]:
        """The design in sentences, fit for a protocol."""
        unit = f" {self.unit}" if self.unit else ""
        sentences = [
            f"The doses are {listed(self.doses, limits.DOSES)}{unit}, starting at "
            f"{self.dose_name(self.first_position)}. The target DLT rate is {self.target:g}.",
            *self._describe(),
        ]
        if self.window_days:
            sentences.append(f"Each patient is watched for a DLT for {self.window_days:g} days.")
        for rule in self.stop:
            if isinstance(rule, TooToxic):
                how = ", by the normal approximation," * (rule.method == "normal")
                sentences.append(
                    f"The trial stops with no dose if {self._tail_name(self._tail(rule))}{how} "
                    f"is above {rule.certainty:g}."
                )
            else:
                sentences.append(
                    "The trial stops and selects the recommended dose once "
                    f"{plural(rule.patients, 'patient')} have had it."
                )
        if self.max_patients:
            sentences.append(f"It treats at most {plural(self.max_patients, 'patient')}.")
        return sentences

    # What a design supplies.

    @abstractmethod
    def choose(self, states: States, final: Array, fit: Fitted, decisions: Decisions) -> None:
        """Set each trial's dose: the next one, or the one selected where `final`."""

    @abstractmethod
    def _describe(self) -> list[str]: ...

    def first_memory(self) -> list[int]:
        return []

    def remember(self, before: States, after: States) -> Array:
        """The memory of `after`, which is one cohort on from `before`."""
        return before.memory

    def lasting(self, states: States) -> Array:
        """The part of the memory that still matters once a whole cohort has been decided on."""
        return states.memory

    def _tails(self) -> tuple[Tail, ...]:
        return tuple(self._tail(rule) for rule in self.stop if isinstance(rule, TooToxic))

    def branches(self, places: int, dlts_so_far: int = 0) -> Branches:
        """How the rest of a cohort can turn out."""
        dlts = np.arange(places + 1)
        log_ways = -np.log(places + 1) - special.betaln(dlts + 1, places - dlts + 1)
        return Branches(np.full(places + 1, places), dlts, log_ways)

    def is_full(self, before: States, cohort: "Cohort") -> bool:
        """Whether the next patient at this dose begins a new cohort, where the table is silent."""
        return len(cohort.patients) >= self.cohort_size

    def weigh(self, data: Outcomes) -> Outcomes:
        return data

    @property
    def timed(self) -> bool:
        """Whether its decisions depend on how long each patient has been followed."""
        return False

    def follows(self, patient: Patient) -> bool:
        """Whether a pending patient enters the model, by their follow-up so far."""
        return False

    def progress(self, states: States) -> dict[str, int]:
        """What `next` adds about where one trial stands."""
        return {}

    @property
    def most_patients(self) -> int | None:
        """A bound on the trial's size, if it has one."""
        return self.max_patients

    # What the rest of the package calls.

    def decide(self, states: States, closing: bool = False) -> Decisions:
        """The one decision. With `closing`, every trial ends now and selects its dose."""
        first = self.dose_name(self.first_position)
        decisions = Decisions(
            len(states), self.first_position, self.cohort_size, lambda _: f"Start at {first}."
        )
        fit = cache(lambda: self.model.estimates(self.doses, states.tally(), self._tails()))
        enrolled = states.enrolled
        full = enrolled >= (self.max_patients or np.inf)
        final = full | closing
        self.choose(states, final, fit, decisions)
        if self.max_patients:
            decisions.places = np.minimum(decisions.places, self.max_patients - enrolled)

        why, chosen = decisions.reasons_so_far(), decisions.dose
        going = ~decisions.ended
        decisions.set(going & final, "selection", chosen, why, end=True)
        decisions.set(
            going & full,
            "max_patients",
            chosen,
            lambda row: f"Stop: the trial has reached its size of {self.max_patients}. {why(row)}",
            end=True,
        )
        for rule in self.stop:
            if isinstance(rule, EnoughAtDose):
                self._stop_enough(rule, states, ~decisions.ended, decisions)
        for rule in self.stop:  # last, so that finding no safe dose wins
            if isinstance(rule, TooToxic):
                self._stop_toxic(rule, states, fit(), decisions)
        return decisions

    def _stop_enough(
        self, rule: EnoughAtDose, states: States, going: Array, decisions: Decisions
    ) -> None:
        dose = decisions.dose
        patients = states.at(dose)[0]

        def say(row: int) -> str:
            return (
                f"Stop: {self.dose_name(dose[row])} is recommended and has had "
                f"{plural(patients[row], 'patient')}; {rule.patients} are enough."
            )

        decisions.set(going & (patients >= rule.patients), rule.when, dose, say, end=True)

    def _stop_toxic(
        self, rule: TooToxic, states: States, fit: Estimates, decisions: Decisions
    ) -> None:
        tail = self._tail(rule)
        above = fit.above[:, self._tails().index(tail)]

        def say(row: int) -> str:
            figure = chance(above[row], rule.certainty)
            return f"Stop: {self._tail_name(tail)} = {figure}, above {rule.certainty:g}."

        toxic = (above > rule.certainty) & (states.treated > 0)
        decisions.set(toxic, rule.when, NO_DOSE, say, end=True)

    def fresh(self, trials: int = 1) -> States:
        return States.fresh(trials, len(self.doses), self.first_memory())

    def advance(self, states: States, dose: Array, patients: Array, dlts: Array) -> States:
        after = states.plus(dose, patients, dlts)
        return replace(after, memory=self.remember(states, after))

    def read(self, table: Table) -> Outcomes:
        data = read_outcomes(table, self.doses, self.unit)
        if self.timed and data.ordered and data.named("no DLT"):
            table.header("followup_days")
        return self.prepare(data)

    def prepare(self, data: Outcomes | str | None) -> Outcomes:
        """`data` as this design sees it: checked, with its window and weights applied."""
        if data is None or isinstance(data, str):
            return self.outcomes(data or "")
        if not isinstance(data, Outcomes):
            raise InputError(
                "give the patients as design.outcomes(...) or trial.read(...).dose_finding, "
                f"not as a {type(data).__name__}"
            )
        if data.doses != self.doses:
            raise InputError("these patients were read for other doses; read them with this design")
        return self.weigh(settle(data, self.window_days))

    def settings(self) -> list[str]:
        """The names that `varied` takes."""
        names = [*self.model.prior.settings(), *type(self.model).model_fields]
        return [*names, *(["certainty", "limit"] if self.toxic_rules() else [])]

    def varied(self, name: str, value: Any) -> Self:
        """A copy with one key changed: of the prior, the model, the stop rule or the design."""
        if name not in self.settings():
            if name not in type(self).model_fields:
                known = [*self.settings(), *type(self).model_fields]
                raise InputError(f'cannot vary "{name}". {suggest(name, known)}')
            return self.replace(**{name: value})
        if name in ("certainty", "limit"):
            first = self.toxic_rules()[0]
            changed = first.replace(**{name: value})
            return self.replace(stop=[changed if rule is first else rule for rule in self.stop])
        return self.replace(model=self.model.varied(name, value))

    def toxic_rules(self) -> list[TooToxic]:
        return [rule for rule in self.stop if isinstance(rule, TooToxic)]

    @property
    def first_position(self) -> int:
        return self.position(self.start, "start")

    @property
    def top(self) -> int:
        return len(self.doses) - 1

    @property
    def interval(self) -> tuple[float, float]:
        """The DLT rates that count as on target."""
        around = max(self.target - TARGET_MARGIN, 0), min(self.target + TARGET_MARGIN, 1)
        return self.target_interval or (round(around[0], 12), round(around[1], 12))

    def position(self, dose: Dose | None, key: str) -> int:
        """Where `dose` stands in `doses`; the lowest when it is None."""
        if dose is None or dose in self.doses:
            return 0 if dose is None else self.doses.index(dose)
        try:
            return cells.dose(str(dose), self.doses, self.unit)
        except ValueError as error:
            raise InputError(f"{key}: {dose} {error}") from None

    def dose_at(self, position: int) -> Dose | None:
        return None if position == NO_DOSE else self.doses[position]

    def dose_name(self, position: int) -> str:
        """As in "dose -1" and "dose 12 Gy"."""
        return " ".join(filter(None, ["dose", str(self.doses[position]), self.unit]))

    def _tail(self, rule: TooToxic) -> Tail:
        return Tail(self.position(rule.dose, "stop.dose"), rule.limit, rule.method == "normal")

    def _tail_name(self, tail: Tail) -> str:
        return f"P(DLT rate at {self.dose_name(tail.position)} > {tail.limit:g})"


def as_design(given: object) -> Design:
    if not isinstance(given, Design):
        raise InputError(f"give a design, such as trial.dose_finding, not a {type(given).__name__}")
    return given
