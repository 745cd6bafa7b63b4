"""The next dose for a real trial, with its reason and the estimates behind it."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayestrial.data.cells import Dose
from bayestrial.data.conduct import Hold
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.designs.cautions import cautions, is_provisional
from bayestrial.designs.decider import Decider
from bayestrial.designs.departures import pooled_selection
from bayestrial.designs.figures import figure_grids, own_columns, with_figures
from bayestrial.designs.history import backfill_now, cohorts_of, decide_next, replay
from bayestrial.designs.misfit import predictive_check
from bayestrial.designs.prospect import Prospect
from bayestrial.errors import InputError
from bayestrial.models.base import Region
from bayestrial.models.pieces import in_pieces
from bayestrial.numerics import Array
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Positive, Probability, checked
from bayestrial.text import plural

Phase = Literal["dose_finding", "expansion", "ended"]


@dataclass(frozen=True, repr=False, eq=False)
class Recommendation(Result):
    """The next dose, or the end of the trial, with the reason.

    Attributes
    ----------
    dose
        The next dose or, if `stop`, the dose selected. None stands for no dose.
    stop
        Whether the trial has ended.
    decided_by
        The name of the rule that set the dose.
    reason
        A sentence with the figure that decided it.
    places
        How many patients may have the dose; 0 means wait.
    backfill_dose
        In a design with backfill, the dose for a patient who arrives while the cohort is full and
        waiting. It is None if no lower dose is open, and in every other case.
    provisional
        Whether an outcome is awaited from any patient who counts.
    warnings
        What a committee should know before acting on it.
    phase
        `"dose_finding"`, `"expansion"` or `"ended"`.
    mtd
        The maximum tolerated dose, once dose finding has ended with one.
    pooled_mtd
        Once that is fixed, the dose that the design would select from all the patients.
    holds
        Each gate, suspension or stop that binds this decision: what it is `by`, and its `reason`.
    extra_dose
        The dose for a further patient who arrives while a full cohort is being watched, and who
        will not be counted in dose decisions; None if no such patient may be treated.
    design, data
        The design, and the patients that it was given.
    level
        The probability in each credible interval.
    near_tie
        Whether the posterior's numerical error, at its smallest, could still change the decision.
    stop_rules
        For each stop rule, its `when`, its `probability` now, and the `certainty` that fires it.
    outlook
        Each `dose` that may follow once the pending outcomes are in, with its `probability` under
        the model. It is None if those outcomes are too many to go through.
    settled
        Whether every outcome of the pending patients leads to the same decision.
    waiting
        In a time-to-event design, each `dose` and the `days` from today until it is the one given,
        if no pending patient has a DLT.
    prospect
        The figures behind the last three, with their sentences.
    """

    dose: Dose | None
    stop: bool
    decided_by: str
    reason: str
    places: int
    backfill_dose: Dose | None
    provisional: bool
    warnings: tuple[str, ...]
    design: Decider
    data: Outcomes
    level: float
    near_tie: bool
    stop_rules: list[dict[str, Any]]
    prospect: Prospect
    phase: Phase
    mtd: Dose | None
    pooled_mtd: Dose | None
    holds: list[dict[str, str]]
    extra_dose: Dose | None
    _too_toxic: int
    _estimates: pd.DataFrame
    _extra: dict[str, Any]

    @property
    def outlook(self) -> list[dict[str, Any]] | None:
        """The `probability` of each `dose` once the pending outcomes are known.

        It is None if they can turn out in too many ways to enumerate.
        """
        return self.prospect.outlook.doses(self.design)

    @property
    def settled(self) -> bool:
        """Whether every outcome of the pending patients leads to the same decision."""
        return self.prospect.settled

    @property
    def waiting(self) -> list[dict[str, Any]] | None:
        """In a time-to-event design, the `days` until each `dose` if no DLT occurs."""
        return self.prospect.waiting

    @property
    def table(self) -> pd.DataFrame:
        chosen = [dose == self.dose for dose in self.design.doses]
        return self._estimates.assign(
            recommended=chosen, stop=self.stop, provisional=self.provisional, reason=self.reason
        )

    def content(self) -> Any:
        own = ["dose", "stop", "decided_by", "reason", "places", "provisional", "warnings", "level"]
        own += ["phase", "mtd", "pooled_mtd", "holds", "extra_dose"]
        return {
            **{name: getattr(self, name) for name in own},
            "backfill_dose": self.backfill_dose,
            "near_tie": self.near_tie,
            "stop_rules": self.stop_rules,
            **self.prospect.content(),
            **self._extra,
            "pending": self.data.named("pending") + self.data.awaiting_response(),
            "not_evaluable": self.data.named("not evaluable"),
            "withdrawn": self.data.named("withdrawn"),
            "doses": self._estimates,
        }

    @property
    def headline(self) -> str:
        """The recommendation in a sentence or two."""
        if self.dose is None:
            return self._with_no_dose()
        name = self.design.dose_name(self.design.doses.index(self.dose))
        goal = self.design.goal
        if self.stop and self.data.conduct.fixed and self.provisional:
            return f"Enrolment has ended, with {name} as the {goal}. Outcomes are still pending."
        if self.stop and self.data.conduct.fixed:
            return f"The trial has ended, with {name} as the {goal}."
        if self.stop and self.provisional:
            return f"Enrolment stops. Wait for the pending outcomes: so far the {goal} is {name}."
        if self.stop:
            return f"The trial stops, and selects {name} as the {goal}."
        if any(hold.halts or self._bars(hold) for hold in self.data.conduct.holds):
            return "No new patient may start until that hold is lifted."
        if self.decided_by == "cap" and self.places:
            return f"Next: {name}, for this patient alone."
        if self.phase == "expansion":
            return (
                f"The trial is in its expansion. Next: {name}, for "
                f"{plural(self.places, 'patient')}."
            )
        stage = f" The trial is in stage {self._extra['stage']}." if "stage" in self._extra else ""
        if self.backfill_dose is not None:
            lower = self.design.dose_name(self.design.doses.index(self.backfill_dose))
            return f"The cohort at {name} has no places left. A new patient may backfill {lower}."
        if not self.places:
            if self.design.backfills:
                held = " while there is a hold or a closed gate" * bool(self.data.conduct.holds)
                stage += f" No lower dose is open for backfill{held}."
            return f"There is no place at {name} now: wait for the pending outcomes.{stage}"
        if self.design.own_cohorts or self.decided_by in ("pending", "replacement"):
            return f"Next: {name}; the cohort has {plural(self.places, 'place')} left.{stage}"
        return f"Next: {name}, for {plural(self.places, 'patient')}."

    def _bars(self, hold: Hold) -> bool:
        return self.design.doses.index(self.dose) in hold.barred

    def _with_no_dose(self) -> str:
        if not self.stop:
            return "No dose can be given."
        if self.provisional and self.decided_by == "max_patients":
            return "Enrolment stops. Wait for the pending outcomes: so far no dose can be selected."
        if self._too_toxic > 0:
            toxic = self.design.dose_name(self._too_toxic)
            return f"The trial stops, and selects no dose, because {toxic} is too toxic."
        unsafe = self._too_toxic != NO_DOSE
        return "The trial stops" + (": no dose is safe." if unsafe else ", and selects no dose.")

    def remarks(self) -> list[str]:
        """Sentences on the rest of the trial, and on the patients who do not count in full."""
        design, conduct, said = self.design, self.data.conduct, []
        if self.extra_dose is not None:
            name = design.dose_name(design.doses.index(self.extra_dose))
            said.append(
                f"A further patient may have {name} meanwhile, if recorded as not "
                "counted (counted = no)."
            )
        later = sum(patient.expansion for patient in self.data.patients)
        if later:
            agrees = ", and the design would still select this dose" * (self.pooled_mtd == self.mtd)
            said.append(f"The estimates include the {plural(later, 'later patient')}{agrees}.")
        for rule, near in zip(design.stop, self.stop_rules, strict=True):
            applies = not conduct.fixed or rule.condemns(design) is not None
            if applies and self.dose is not None and (now := rule.standing(near)):
                said.append(f"{rule.describe(design)} {now}")
        gates = [gate.reason for gate in conduct.gates if not self.stop]
        said += [reason for reason in gates if reason not in self.warnings]
        return [*said, *conduct.remarks, *self.data.remarks()]

    def blocks(self) -> list[Block]:
        coverage = f"{100 * self.level:g}%"
        labels = {
            "dose": dose_label(self.design),
            "dlts": "DLTs",
            "plugin": "Plug-in",
            "hpd_lower": f"{coverage} HPD from",
            "hpd_upper": "to",
            "p_above_target": f"P(rate > {self.design.target:g})",
            "p_predictive": "P(so many DLTs)",
        }
        shown = informed(self.design, self._estimates).drop(columns=["lower", "upper"])
        shown = shown.drop(columns=list(own_columns(self.design)))
        first = ["dose", "patients", "dlts", "mean", "hpd_lower", "hpd_upper"]
        return [
            *(Text(warning, "warning") for warning in self.warnings),
            Text(self.headline, "lead"),
            Text(self.reason),
            *map(Text, [*self.prospect.sentences(), *self.remarks()]),
            Grid(
                shown[[*first, *shown.columns.drop(first)]],
                labels,
                caption="DLT rates: the exact posterior mean and highest posterior density (HPD) "
                "interval",
            ),
            *figure_grids(self.design, self._estimates, labels["dose"]),
            *map(Text, self.design.model.remarks(self._extra)),
            Text(self.design.model.describe(), "note"),
        ]


def dose_label(design: Decider) -> str:
    return f"Dose ({design.unit})" if design.unit else "Dose"


def informed(design: Decider, by_dose: pd.DataFrame) -> pd.DataFrame:
    """`by_dose` without the rows on which the model has nothing to say."""
    return by_dose[design.model.informed(by_dose.patients.to_numpy())]


def dose_regions(
    design: Decider, data: Outcomes, regions: list[Region]
) -> list[tuple[str, Region]]:
    """The highest-density `regions` by name, at the doses that the data inform."""
    known = np.flatnonzero(design.model.informed(data.by_dose().patients.to_numpy())).tolist()
    return [(f"the DLT rate at {design.dose_name(at)}", regions[at]) for at in known]


def recommend(
    design: Decider, data: Outcomes, level: float, cap: float | None, ratio: float | None
) -> Recommendation:
    level = checked(Probability, level, "level")
    states = replay(design, data)
    decisions = decide_next(design, data, states)
    extra: dict[str, Any] = dict(design.progress(states))
    allowed, further = None, _extra_dose(design, data, decisions)
    if cap is not None or ratio is not None:
        extra["dose_limit"], allowed = _apply_cap(design, decisions, cap, ratio)
        further = further if further == NO_DOSE else int(decisions.dose[0])
    prospect = Prospect.of(design, data, decisions, allowed)
    used = data.only(p for p in data.patients if p.counted or not design.steered_by_model)
    posterior = design.model.exact(used)
    lower, upper = posterior.quantile([(1 - level) / 2, (1 + level) / 2])
    hpd_lower, hpd_upper = posterior.hpd(level)
    if posterior.mixtures():
        named = dose_regions(design, used, posterior.regions(level)["rate"])
        extra["hpd_pieces"] = in_pieces(named, level)
    estimates = used.by_dose().assign(
        plugin=posterior.plugin,
        mean=posterior.mean,
        lower=lower,
        upper=upper,
        p_above_target=posterior.p_above(design.target),
        hpd_lower=hpd_lower,
        hpd_upper=hpd_upper,
        p_predictive=predictive_check(posterior, used),
    )
    stop, fixed = bool(decisions.ended[0]), data.conduct.fixed
    provisional = is_provisional(data) or prospect.awaits_others
    selected = stop and not provisional
    return Recommendation(
        dose=design.dose_at(decisions.dose[0]),
        stop=stop,
        decided_by=decisions.rule_of(0),
        reason=decisions.reason(0),
        places=0 if stop or decisions.dose[0] == NO_DOSE else int(decisions.places[0]),
        backfill_dose=design.dose_at(backfill_now(design, states, decisions, allowed)),
        provisional=provisional,
        warnings=tuple(cautions(design, data, decisions, prospect.outlook.confirms(decisions))),
        design=design,
        data=data,
        level=level,
        near_tie=bool(decisions.near_tie[0]),
        stop_rules=[
            rule.nearness(verdict)
            for rule, verdict in zip(design.stop, decisions.verdicts, strict=True)
        ],
        phase="ended" if stop else "expansion" if fixed else "dose_finding",
        mtd=design.dose_at(decisions.dose[0] if selected else decisions.mtd[0]),
        pooled_mtd=design.dose_at(pooled_selection(design, data)) if fixed else None,
        holds=[{"by": hold.by, "reason": hold.reason} for hold in decisions.holds],
        extra_dose=design.dose_at(further),
        prospect=prospect,
        _too_toxic=int(decisions.too_toxic[0]),
        _estimates=with_figures(estimates, design, states, decisions),
        _extra=extra | posterior.findings(design.target),
    )


def _extra_dose(design: Decider, data: Outcomes, decisions: Decisions) -> int:
    """Some designs treat a patient who arrives while a full cohort is being watched."""
    waits = decisions.rule_of(0) == "pending" and not decisions.places[0] and not decisions.holds
    last = cohorts_of(design, data)[-1] if waits else None
    if last and last.position == decisions.dose[0] and design.takes_extra(last.dlts):
        return last.position
    return NO_DOSE


def _apply_cap(
    design: Decider, decisions: Decisions, cap: float | None, ratio: float | None
) -> tuple[float, Array]:
    """Keep one patient's dose to a second organ within `cap`; give their limit, and its doses."""
    if cap is None or ratio is None:
        raise InputError("give both cap and ratio, or neither")
    if isinstance(design.doses[0], str):
        raise InputError("a cap needs doses that are numbers")
    limit = checked(Positive, cap, "cap") / checked(Positive, ratio, "ratio")
    allowed = np.array([design.doses]) <= limit * (1 + 1e-12)
    decisions.restrict(
        ~decisions.ended,
        "cap",
        allowed,
        "The cap of {cap:g} at a ratio of {ratio:g} limits this patient to {shown:g}{unit}; "
        + (
            "the highest listed dose within that is {dose:dose}"
            if allowed.any()
            else "no listed dose is within that"
        )
        + '. Without the cap, the advice would be: "{why}"',
        cap=cap,
        ratio=ratio,
        shown=np.floor(limit * 100 * (1 + 1e-12)) / 100,
        unit=f" {design.unit}" if design.unit else "",
    )
    return limit, allowed
