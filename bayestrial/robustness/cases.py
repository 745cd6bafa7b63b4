"""One model under one prior, as a sensitivity study sees it: its decision and its exact figures."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayestrial.data.events import Counts, Times
from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.designs.history import decide_next, replay, select_now
from bayestrial.errors import InputError, suggest
from bayestrial.inference.response_fit import exact_figures
from bayestrial.inference.subjects import Subject, data_for, model_of
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.question import Question
from bayestrial.numerics import Array
from bayestrial.planning.pathways import Front, after_pending
from bayestrial.response.design_table import response_design
from bayestrial.response.sequential import SequentialRule
from bayestrial.response.single import Response
from bayestrial.response.state import CLAUSES


def effective_size(mean: Array, sd: Array) -> float:
    """The patients that a prior is worth: a + b of the beta with a rate's mean and variance."""
    return float(np.mean(mean * (1 - mean) / np.maximum(sd, 1e-150) ** 2 - 1))


@dataclass(frozen=True)
class Case(ABC):
    subject: Any
    data: Any

    key = ""  # the decision's name in the results

    @property
    def model(self) -> Any:
        return model_of(self.subject)

    def settings(self) -> list[str]:
        return [*self.model.prior.settings(), "prior"]

    def varied(self, changes: Mapping[str, Any]) -> Self:
        subject = self.subject
        for name, value in changes.items():
            subject = self._with(subject, name, value)
        return type(self)(subject, data_for(subject, self.data))

    def _prior(self, prior: Any, name: str, value: Any) -> Any:
        if name not in self.settings():
            raise InputError(f'cannot vary "{name}". {suggest(name, self.settings())}')
        return value if name == "prior" else prior.varied(name, value)

    @abstractmethod
    def _with(self, subject: Any, name: str, value: Any) -> Any: ...

    @abstractmethod
    def decision(self) -> Any: ...

    @abstractmethod
    def figures(self, level: float) -> dict[str, Any]:
        """Numbers, and arrays with a value for each dose."""

    @abstractmethod
    def says(self, decision: Any) -> str:
        """The decision as a clause: "dose 0 is recommended"."""


@dataclass(frozen=True)
class DoseCase(Case):
    """The decision is the next dose where the model sets it, and otherwise the MTD selected."""

    subject: Design
    data: Outcomes
    like: "DoseCase | None" = None  # a case with the same history, which need not be replayed

    key = "dose"

    def varied(self, changes: Mapping[str, Any]) -> Self:
        case = super().varied(changes)
        return replace(case, like=self) if set(changes) <= set(self.subject.settings()) else case

    @cached_property
    def _states(self) -> States:
        return self.like._states if self.like else replay(self.subject, self.data)

    @cached_property
    def front(self) -> Front:
        """Where the pathways start."""
        return self.like.front if self.like else after_pending(self.subject, self.data)

    def settings(self) -> list[str]:
        return [*self.subject.settings(), *type(self.subject).model_fields]

    def _with(self, subject: Design, name: str, value: Any) -> Design:
        return subject.varied(name, value)

    @cached_property
    def _decisions(self) -> Decisions:
        steers = self.subject.steered_by_model and self.data.ordered
        return (decide_next if steers else select_now)(self.subject, self.data, self._states)

    def decision(self) -> Any:
        return self.subject.dose_at(self._decisions.dose[0])

    def says(self, decision: Any) -> str:
        if decision is None:
            return "no dose is recommended"
        name = self.subject.dose_name(self.subject.doses.index(decision))
        return f"{name} is recommended" + " as the MTD" * bool(self._decisions.ended[0])

    def figures(self, level: float) -> dict[str, Any]:
        design = self.subject
        after, before = (self.model.exact(data) for data in (self.data, self.data.empty()))
        lower, upper = after.quantile([(1 - level) / 2, (1 + level) / 2])
        return {
            "decided_by": self._decisions.rule_of(0),
            "prior_ess": effective_size(*before.moments()["rate"]),
            "plugin": after.plugin,
            "mean": after.mean,
            "lower": lower,
            "upper": upper,
            "p_mtd": after.p_mtd(design.target),
            "prior_p_mtd": before.p_mtd(design.target),
        }


@dataclass(frozen=True)
class ResponseCase(Case):
    subject: Response
    data: Counts

    @property
    def key(self) -> str:  # type: ignore[override]
        return "" if self.subject.certainty is None else "success"

    def _with(self, subject: Response, name: str, value: Any) -> Response:
        return subject.replace(prior=self._prior(subject.prior, name, value))

    def decision(self) -> bool:
        return bool(self.subject.succeeds(np.array(self.data.events), self.data.patients))

    def says(self, decision: bool) -> str:
        rule = self.subject
        return (
            f"P(rate > {rule.threshold:g}) is {'' if decision else 'not '}above {rule.certainty:g}"
        )

    def figures(self, level: float) -> dict[str, Any]:
        return _response_figures(self, level)


@dataclass(frozen=True)
class SequentialCase(Case):
    """The design's cut-offs stay as planned, so a prior moves its boundary and its error rates."""

    subject: SequentialRule
    data: Counts

    key = "decision"

    def _with(self, subject: SequentialRule, name: str, value: Any) -> SequentialRule:
        return subject.with_prior(self._prior(subject.model.prior, name, value))

    def decision(self) -> str:
        return self.subject.state(self.data).decision

    def says(self, decision: str) -> str:
        return CLAUSES[decision] + " (the rule takes no prior)" * (not self.subject.uses_prior)

    def figures(self, level: float) -> dict[str, Any]:
        design = response_design(self.subject)
        errors = {"type_1_error": design.type_1_error, "power": design.power}
        return _response_figures(self, level) | errors


def _response_figures(case: Case, level: float) -> dict[str, Any]:
    found, before = exact_figures(case.subject, case.data, level), case.model.after(0, 0)
    return {
        "mean": found["exact_mean"],
        **{name: found[name] for name in ("hpd_lower", "hpd_upper", "p_above", "predictive")},
        "responders_needed": case.subject.needed(case.data.patients),
        "prior_ess": effective_size(*before.moments()["rate"]),
    }


@dataclass(frozen=True)
class QuestionCase(Case):
    subject: Question
    data: Counts | Times

    @property
    def key(self) -> str:  # type: ignore[override]
        return "" if self.subject.certainty is None else "triggered"

    def _with(self, subject: Question, name: str, value: Any) -> Question:
        prior = self._prior(subject.model.prior, name, value)
        return replace(subject, model=subject.model.replace(prior=prior))

    def decision(self) -> bool:
        return (self.subject.p_above() or 0) > (self.subject.certainty or 1)

    def says(self, decision: bool) -> str:
        question = self.subject
        tail = f"P({question.name} > {question.limit:g})"
        return f"{tail} is {'' if decision else 'not '}above {question.certainty:.3g}"

    def figures(self, level: float) -> dict[str, Any]:
        question, shares = self.subject, np.array([(1 - level) / 2, (1 + level) / 2])
        name, elements = question.variable
        after, before = (self.model.exact(d) for d in (self.data, data_for(self.model, None)))
        if isinstance(question.model, PiecewiseHazard):
            lower, upper = after.quantile(
                shares, np.array(question.model.days[:1]), question.cause
            )[:, 0]
        else:
            lower, upper = after.quantile(shares)

        def first(moments: Sequence[Array]) -> list[Array]:
            return [np.ravel(moment)[elements][0] for moment in moments]

        return {
            "mean": first(after.moments()[name])[0],
            "lower": lower,
            "upper": upper,
            "p_above": question.p_above(),
            "prior_ess": effective_size(*first(before.moments()[name])),
        }


def case_of(subject: Subject, data: Any) -> Case:
    data = data_for(subject, data)
    if isinstance(subject, Design):
        return DoseCase(subject, data)
    if isinstance(subject, Response):
        return ResponseCase(subject, data)
    if isinstance(subject, SequentialRule):
        return SequentialCase(subject, data)
    if isinstance(subject, BetaBinomial | PiecewiseHazard):
        subject = Question(subject, data, "the rate" if isinstance(data, Counts) else "survival")
    if not isinstance(subject, Question):
        raise InputError("give the design or the response rule that uses this model")
    return QuestionCase(subject, data)
