"""A dose-finding design with its patients, as a study sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayestrial.data.conduct import Conduct
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.designs.cautions import cautions
from bayestrial.designs.history import decide_next, replay, select_now
from bayestrial.designs.misfit import predictive_check
from bayestrial.errors import InputError, suggest
from bayestrial.models.point_masses import contaminated
from bayestrial.planning.characteristics import compare_designs
from bayestrial.planning.pathways import Front, after_pending
from bayestrial.robustness import skeletons
from bayestrial.robustness.case import Case, Holder, effective_size
from bayestrial.robustness.dose_fragility import affordable, dose_fragility
from bayestrial.robustness.fragility import Fragility
from bayestrial.robustness.more_patients import MorePatients, more_patients

_HOLDS = ("gate", "held", "suspended", "safety_rule", "committee")
_CHARACTERISTICS = (
    "scenario",
    "truth",
    "p_correct",
    "p_no_dose",
    "share_above_mtd",
    "mean_patients",
    "mean_dlts",
    "p_select",
    "method",
    "trials",
    "se",
)


@dataclass(frozen=True)
class DoseCase(Case):
    """The decision is the next dose where the model sets it, and otherwise the MTD selected."""

    subject: Design
    data: Outcomes
    like: "DoseCase | None" = None  # a case with the same history, which need not be replayed
    final: bool = False  # the decision is the MTD selected now, whatever the design

    key = "dose"

    @property
    def doses(self) -> pd.Series:
        return pd.Series(self.subject.doses, dtype=object)

    @property
    def _skeleton_settings(self) -> tuple[str, ...]:
        return skeletons.SETTINGS if skeletons.has_skeleton(self.subject) else ()

    def settings(self) -> list[str]:
        design = self.subject
        return [*design.settings(), *self._skeleton_settings, *type(design).model_fields]

    def varied(self, changes: Mapping[str, Any]) -> Self:
        last = {name: changes[name] for name in skeletons.SETTINGS if name in changes}
        case = super().varied({k: v for k, v in changes.items() if k not in last} | last)
        of_model = set(changes) <= {*self.subject.settings(), *last}
        same_past = of_model and self._states.closed is None  # a model can eliminate a dose
        return replace(case, like=self if same_past else None, final=self.final)

    def as_final(self) -> Self:
        return replace(self, final=True)

    def _with(self, subject: Design, name: str, value: Any) -> Design:
        if name not in skeletons.SETTINGS or name in subject.settings():
            if name not in (*self.settings(), *subject.settings()):
                raise InputError(f'cannot vary "{name}". {suggest(name, self.settings())}')
            return subject.varied(name, value)
        if not skeletons.has_skeleton(subject):
            raise InputError(f"{name} makes a skeleton, and this design's model has none")
        return (skeletons.spaced if name == "halfwidth" else skeletons.centred)(subject, value)

    def other_curves(self) -> list[dict[str, Any]]:
        return skeletons.usual_curves(self.subject, self.focus) if self._skeleton_settings else []

    @cached_property
    def _states(self) -> States:
        return self.like._states if self.like else replay(self.subject, self.data)

    @cached_property
    def front(self) -> Front:
        """Where the pathways start."""
        return self.like.front if self.like else after_pending(self.subject, self.data)

    @property
    def _steers(self) -> bool:
        return self.subject.steered_by_model and self.data.ordered and not self.final

    @cached_property
    def decisions(self) -> Decisions:
        """The design's answer, with its rule and its reason."""
        return (decide_next if self._steers else select_now)(self.subject, self.data, self._states)

    @cached_property
    def _next(self) -> Decisions | None:
        """What `next` decides, if the trial goes on and that is not the study's decision."""
        if self._steers or not self.data.ordered or self.data.conduct.fixed:
            return None
        found = decide_next(self.subject, self.data, self._states)
        return None if found.ended[0] else found

    @property
    def mid_cohort(self) -> bool:
        """Whether the next dose, which is not the decision, is kept for an unfinished cohort."""
        return self._next is not None and self._next.rule_of(0) in ("pending", "replacement")

    def decision(self) -> Any:
        return self.subject.dose_at(self.decisions.dose[0])

    @property
    def focus(self) -> int:
        """The position of the dose decided or, if there is none, of the lowest."""
        return max(int(self.decisions.dose[0]), 0)

    def name(self, dose: Any) -> str:
        """A dose in a sentence."""
        return self.subject.dose_name(NO_DOSE if dose is None else self.subject.doses.index(dose))

    def says(self, decision: Any) -> str:
        if decision is None:
            return "no dose is recommended"
        if self._next is not None:
            return f"{self.name(decision)} would be selected as the {self.subject.goal} now"
        over = bool(self.decisions.ended[0]) or self.data.conduct.fixed
        return f"{self.name(decision)} is recommended" + f" as the {self.subject.goal}" * over

    def brief(self, decision: Any) -> Any:
        return "none" if decision is None else decision

    @property
    def quantity(self) -> tuple[str, float]:
        return f"the DLT rate at {self.subject.dose_name(self.focus)}", self.subject.target

    def tally(self) -> dict[str, int]:
        dlts = len(self.data.named("DLT"))
        return {"patients": dlts + len(self.data.named("no DLT")), "dlts": dlts}

    def pending(self) -> list[str]:
        return [*self.data.named("pending"), *self.data.awaiting_response()]

    @cached_property
    def _own_choice(self) -> int:
        """The dose that the model favours, before any rule, plan or hold."""
        decisions = self.decisions
        if not self.subject.steered_by_model:
            return int(decisions.dose[0])
        if decisions.planned[0] or not self._states.treated[0]:
            decisions = self.subject.decide(self._states, closing=True)
        return int(decisions.chosen[0])

    def holder(self) -> Holder | None:
        decisions, design, rule = self.decisions, self.subject, self.decisions.rule_of(0)
        if rule == "pending" and not design.decide(self._states).ended[0]:
            return "pending"
        if rule in _HOLDS or self.data.conduct.mtd is not None:
            return "hold"
        if not design.steered_by_model:
            finding = replace(
                self.data.dose_finding(), conduct=Conduct(earlier=self.data.conduct.earlier)
            )
            unstopped = DoseCase(design.replace(stop=()), finding)
            alone = not unstopped.decisions.used_model and unstopped.decision() == self.decision()
            return "design" if alone else None
        fixed = decisions.planned[0] or not (self._states.treated[0] or decisions.final[0])
        return "rule" if fixed or decisions.dose[0] not in (self._own_choice, NO_DOSE) else None

    def warnings(self) -> list[str]:
        if self.data.ordered:
            return list(self.subject.next(self.data).warnings)
        return cautions(self.subject, self.data, self.decisions)

    def figures(self, level: float) -> dict[str, Any]:
        design = self.subject
        after, before = (self.model.exact(data) for data in (self.data, self.data.empty()))
        lower, upper = after.quantile([(1 - level) / 2, (1 + level) / 2])
        checks = predictive_check(after, self.data)
        return {
            "decided_by": self.decisions.rule_of(0),
            "prior_ess": effective_size(*before.moments()["rate"]),
            "plugin": after.plugin,
            "mean": after.mean,
            "lower": lower,
            "upper": upper,
            "p_mtd": after.p_mtd(design.target),
            "prior_p_mtd": before.p_mtd(design.target),
            "prior_rate": before.mean,
            "model_dose": design.dose_at(self._own_choice),
            "log_evidence": after.log_evidence,
            "p_predictive": checks,
            "least_p_predictive": float(np.fmin.reduce(checks)),
            **dict(zip(("hpd_lower", "hpd_upper"), after.hpd(level), strict=True)),
        }

    def _fragility(self, selecting: bool) -> Fragility | None:
        what = f"the {self.subject.goal} is" if selecting else "the design gives"
        return dose_fragility(self.subject, self.data, selecting, partial(self._then, what))

    def _then(self, what: str, dose: Any) -> str:
        return "there is no dose" if dose is None else f"{what} {self.name(dose)}"

    def fragility(self) -> Fragility | None:
        return self._fragility(
            not self._steers or bool(self.decisions.final[0]) or self.data.conduct.fixed
        )

    def next_dose_fragility(self) -> Fragility | None:
        return None if self._next is None else self._fragility(False)

    def more_patients(self) -> MorePatients | None:
        if not self.tally()["patients"] or self.data.conduct.fixed or self.holder() == "hold":
            return None
        return more_patients(self.subject, self.data, affordable(self.subject))

    def bounds(self, contamination: float) -> pd.DataFrame:
        design, tally, after = self.subject, self.data.tally(), self.model.exact(self.data)
        present = after.mean, after.p_above(design.target)
        curves = self.model.curves(design.doses, tally)
        found = contaminated(
            curves, tally, after.log_evidence, *present, design.target, contamination
        )
        return pd.DataFrame(
            {"dose": self.doses, **found, "mean": present[0], "p_above": present[1]}
        )

    def characteristics(
        self, cases: Mapping[str, Case], truth: Any, **how: Any
    ) -> list[dict[str, Any]]:
        designs = {name: case.subject for name, case in cases.items()}
        return [
            {"prior": row["design"]} | {key: row[key] for key in _CHARACTERISTICS}
            for row in compare_designs(designs, truth, **how).rows
        ]
