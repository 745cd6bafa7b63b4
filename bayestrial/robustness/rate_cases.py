"""A response rule, a safety rule or an endpoint with its data, as a study sees it."""

from abc import abstractmethod
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import special

from bayestrial.data.events import Counts, Times
from bayestrial.data.outcomes import Tally
from bayestrial.data.spaces import toxicity_counts
from bayestrial.inference.response_fit import exact_figures
from bayestrial.inference.subjects import data_for
from bayestrial.models.point_masses import Curves, contaminated, two_outcomes
from bayestrial.models.question import Question
from bayestrial.numerics import Array
from bayestrial.planning.response_characteristics import response_characteristics
from bayestrial.response.design_table import response_design
from bayestrial.response.sequential import SequentialRule
from bayestrial.response.single import Response
from bayestrial.response.state import CLAUSES
from bayestrial.robustness.case import Case, Holder, effective_size
from bayestrial.robustness.fragility import Change, Fragility
from bayestrial.text import listed, percent

Edits = Mapping[int, bool | None]  # by a patient's place, their new outcome; None leaves them out


@dataclass(frozen=True)
class RateCase(Case):
    """One rate, whose data are `Counts` unless a subclass says otherwise."""

    event: ClassVar[str] = "event"

    def tally(self) -> dict[str, int]:
        known = [outcome for outcome in self._outcomes if outcome is not None]
        return {"patients": len(known), f"{self.event}s": sum(known)}

    def warnings(self) -> list[str]:
        if not (self.key and self.pending()):
            return []
        return [f"This is provisional: the outcome is pending for {listed(self.pending(), 8)}."]

    @cached_property
    def _outcomes(self) -> Sequence[bool | None]:
        """Whether each patient had the event; None while that is pending."""
        data = self.data
        return data.sequence or [True] * data.events + [False] * (data.patients - data.events)

    def _likeness(self, at: int) -> object:
        """What, beside the outcome, tells a patient from the others."""
        return at if self.data.sequence else None

    def _edited(self, edits: Edits) -> Any:
        kept = [
            edits.get(at, outcome)
            for at, outcome in enumerate(self._outcomes)
            if edits.get(at, True) is not None
        ]
        events = kept.count(True)
        return Counts(
            events=events,
            patients=events + kept.count(False),
            pending=self.data.pending,
            sequence=kept if self.data.sequence else None,
        )

    def _after(self, edits: Edits) -> Any:
        return replace(self, data=self._edited(edits)).decision()

    def fragility(self) -> Fragility | None:
        known = {at: had for at, had in enumerate(self._outcomes) if had is not None}
        if not self.key or not known:
            return None
        present, alike = self.decision(), dict[object, list[int]]()
        for at, had in known.items():
            alike.setdefault((had, self._likeness(at)), []).append(at)
        moved: Counter[tuple[str, bool, Any]] = Counter()
        for first, *others in alike.values():
            had = known[first]
            for change, outcome in ((self._change(had), not had), ("left_out", None)):
                if (decision := self._after({first: outcome})) != present:
                    moved[change, had, decision] += 1 + len(others)
        singles = [
            Change(None, change, decision, patients=count, had=self._change(not had))
            for (change, had, decision), count in moved.items()
        ]
        ways = (
            self._fewest(had, [at for at in known if known[at] == had]) for had in (True, False)
        )
        example = sorted(filter(None, ways), key=lambda way: way.patients)[:1]
        fewest = example[0].patients if example else None
        size = len(known)
        return Fragility(
            present, fewest, size, size, self.key, tuple(singles), tuple(example), self.says
        )

    def _change(self, had: bool) -> str:
        return "no_" * had + self.event

    def _fewest(self, had: bool, places: list[int]) -> Change | None:
        """A decision moves one way with the count at each look, so the earliest go first."""

        def after(count: int) -> Any:
            return self._after(dict.fromkeys(places[:count], not had))

        present = self.decision()
        count = bisect_left(range(len(places) + 1), True, key=lambda n: after(n) != present)
        if count > len(places):
            return None
        return Change(None, self._change(had), after(count), patients=count)

    def _log_evidence(self) -> float:
        """The prior predictive chance of the count, less its binomial coefficient."""
        events, patients = self.data.events, self.data.patients
        count = max(self.model.after(0, 0).predictive(patients)[events], np.finfo(float).tiny)
        ways = -np.log(patients + 1) - special.betaln(events + 1, patients - events + 1)
        return float(np.log(count) - ways)

    def bounds(self, contamination: float) -> pd.DataFrame | None:
        after, limit = self.model.exact(self.data), self.quantity[1]
        mean, above = (np.ravel(figure) for figure in (after.mean, after.p_above(limit or 0.5)))
        every_rate = Curves(1, lambda points: two_outcomes(special.expit(2 * points)))
        tally = Tally(toxicity_counts([[self.data.patients]], [[self.data.events]]))
        found = contaminated(
            [every_rate], tally, self._log_evidence(), mean, above, limit or 0.5, contamination
        )
        frame = pd.DataFrame(found | {"mean": mean, "p_above": above})
        return frame if limit else frame[["mean_lower", "mean_upper", "mean"]]


@dataclass(frozen=True)
class RuleCase(RateCase):
    """What the response rules share."""

    event: ClassVar[str] = "response"

    @property
    def quantity(self) -> tuple[str, float | None]:
        return "the response rate", self.subject.threshold

    def _with(self, subject: Any, name: str, value: Any) -> Any:
        return subject.with_prior(self._prior(subject.model.prior, name, value))

    def figures(self, level: float) -> dict[str, Any]:
        found, before = exact_figures(self.subject, self.data, level), self.model.after(0, 0)
        return {
            "mean": found["exact_mean"],
            **{name: found[name] for name in ("hpd_lower", "hpd_upper", "p_above", "predictive")},
            "responders_needed": self.subject.needed(self.data.patients),
            "prior_ess": effective_size(*before.moments()["rate"]),
            "log_evidence": self._log_evidence(),
        }

    def characteristics(
        self, cases: Mapping[str, Case], truth: Any, **how: Any
    ) -> list[dict[str, Any]]:
        if not self.subject.decides:
            return []
        rates = self.subject.usual_rates() if truth is None else truth
        return [
            {"prior": name, "scenario": f"Rate {row['rate']:g}"} | row
            for name, case in cases.items()
            for row in response_characteristics(case.subject, rates).to_dict()
        ]


@dataclass(frozen=True)
class ResponseCase(RuleCase):
    subject: Response
    data: Counts

    @property
    def key(self) -> str:  # type: ignore[override]
        return "" if self.subject.certainty is None else "success"

    def decision(self) -> bool:
        return bool(self.subject.succeeds(np.array(self.data.events), self.data.patients))

    def says(self, decision: bool) -> str:
        if self.data.patients < (self.subject.max_patients or 0):
            return f"the rule for success would {'be' if decision else 'not be'} met now"
        return f"the rule for success is {'met' if decision else 'not met'}"


@dataclass(frozen=True)
class SequentialCase(RuleCase):
    """The design's cut-offs stay as planned, so a prior moves its boundary and its error rates."""

    subject: SequentialRule
    data: Counts

    key = "decision"

    def decision(self) -> str:
        return self.subject.state(self.data).decision

    def says(self, decision: str) -> str:
        return CLAUSES[decision]

    def holder(self) -> Holder | None:
        if self.decision() == "wait":
            return "pending"
        return None if self.subject.uses_prior else "design"

    def warnings(self) -> list[str]:
        return [*self.subject.state(self.data).warnings, *super().warnings()]

    def figures(self, level: float) -> dict[str, Any]:
        design = response_design(self.subject)
        return super().figures(level) | {"type_1_error": design.type_1_error, "power": design.power}


@dataclass(frozen=True)
class QuestionCase(RateCase):
    """What safety rules and endpoints share."""

    subject: Question

    @property
    def key(self) -> str:  # type: ignore[override]
        return "" if self.subject.certainty is None else "triggered"

    @property
    def quantity(self) -> tuple[str, float | None]:
        return self.subject.name, self.subject.limit

    def _with(self, subject: Question, name: str, value: Any) -> Question:
        prior = self._prior(subject.model.prior, name, value)
        return replace(subject, model=subject.model.replace(prior=prior))

    def decision(self) -> bool:
        question = replace(self.subject, data=self.data)
        return (question.p_above() or 0) > (question.certainty or 1)

    def says(self, decision: bool) -> str:
        question = self.subject
        assert question.limit is not None and question.certainty is not None
        tail = f"the chance that {question.name} exceeds {question.limit:g}"
        return f"{tail} is {'' if decision else 'not '}above {percent(question.certainty, 3)}"

    @abstractmethod
    def _quantiles(self, after: Any, probabilities: Array) -> Array: ...

    def figures(self, level: float) -> dict[str, Any]:
        name, elements = self.subject.variable
        after, before = (self.model.exact(d) for d in (self.data, data_for(self.model, None)))
        lower, upper = self._quantiles(after, np.array([(1 - level) / 2, (1 + level) / 2]))
        regions = after.regions(level)[name]
        region = regions[np.arange(len(regions))[elements][0]]

        def first(moments: Sequence[Array]) -> list[Array]:
            return [np.ravel(moment)[elements][0] for moment in moments]

        return {
            "mean": first(after.moments()[name])[0],
            "lower": lower,
            "upper": upper,
            "p_above": self.subject.p_above(),
            "prior_ess": effective_size(*first(before.moments()[name])),
            "log_evidence": self._log_evidence(),
            "hpd_lower": region[0][0],
            "hpd_upper": region[-1][1],
        }


@dataclass(frozen=True)
class CountCase(QuestionCase):
    data: Counts

    def _quantiles(self, after: Any, probabilities: Array) -> Array:
        return after.quantile(probabilities)


@dataclass(frozen=True)
class TimeCase(QuestionCase):
    """A changed outcome keeps the patient's time at risk."""

    data: Times

    def _quantiles(self, after: Any, probabilities: Array) -> Array:
        return after.quantile(probabilities, np.array(self.model.days[:1]), self.subject.cause)[
            :, 0
        ]

    @cached_property
    def _outcomes(self) -> list[bool]:
        return [cause is not None for cause in self.data.cause]

    def _likeness(self, at: int) -> object:
        return self.data.days[at]

    def _edited(self, edits: Edits) -> Times:
        kept = [at for at in range(len(self.data.days)) if edits.get(at, True) is not None]
        causes = {at: self.model.causes[0] if had else None for at, had in edits.items()}
        return Times(
            days=tuple(self.data.days[at] for at in kept),
            cause=tuple(causes.get(at, self.data.cause[at]) for at in kept),
        )

    def _log_evidence(self) -> float:
        return float(self.model.exact(self.data).log_evidence)

    def bounds(self, contamination: float) -> None:
        return None
