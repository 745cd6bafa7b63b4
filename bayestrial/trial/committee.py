"""The committee's decisions: checked against the trial, and applied to its dose finding."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import combinations

import numpy as np

from bayestrial.data.conduct import Hold, Ruling
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.decisions.gates import Gate
from bayestrial.designs.base import Design
from bayestrial.designs.history import replay
from bayestrial.errors import InputError, suggest
from bayestrial.text import named_patients
from bayestrial.trial.events import Decision
from bayestrial.trial.plan import Plan


def check_decisions(decisions: Sequence[Decision], plan_on: Callable[[date], Plan]) -> None:
    """Refuse a decision that names nothing in the trial of its day, and any that conflict."""
    for decision in decisions:
        try:
            _check(decision, plan_on(decision.date))
        except InputError as error:
            raise InputError(f"the decision of {decision.date}: {error}") from None
    doses = [d for d in decisions if d.dose is not None or d.mtd is not None]
    for first, second in combinations(sorted(doses, key=lambda decision: decision.date), 2):
        if first.date == second.date and (first.dose, first.mtd) != (second.dose, second.mtd):
            raise InputError(
                f"two decisions of {first.date} contradict each other on the dose; keep one"
            )
        ended = first.mtd is not None and plan_on(second.date).expansion is None
        if ended and second.dose is not None:
            raise InputError(
                f"the decision of {second.date} gives a dose for another cohort, which contradicts "
                f"that of {first.date}: it fixed the MTD, and so ended the trial"
            )


def _check(decision: Decision, plan: Plan) -> None:
    rules, design = [f"monitor.{name}" for name in plan.monitor], plan.dose_finding
    if decision.resume is not None:
        if decision.resume not in rules:
            hint = suggest(decision.resume, rules) if rules else "The trial has none."
            raise InputError(f'resume = "{decision.resume}" names no safety rule. {hint}')
        if plan.monitor[decision.resume.removeprefix("monitor.")].on_trigger == "stop":
            raise InputError(
                f"[{decision.resume}] stops the trial for good, so it cannot be resumed; if the "
                'protocol allows a review, give the rule on_trigger = "suspend"'
            )
    if (decision.open, decision.dose, decision.mtd) == (None, None, None):
        return
    if design is None:
        raise InputError("it names a dose, but the trial has no [dose_finding] section")
    if decision.open is not None and not any(opens(decision, g, design) for g in design.gate):
        gates = ", ".join(str(gate.dose) for gate in design.gate)
        hint = f"Name it by its dose: {gates}." if gates else "The design has none."
        raise InputError(f"open = {decision.open!r} names no gate. {hint}")
    if decision.dose is not None and decision.mtd is not None:
        raise InputError("dose and mtd contradict each other; keep one")
    design.position(decision.dose, "dose")
    design.position(decision.mtd, "mtd")


def opens(decision: Decision, gate: Gate, design: Design) -> bool:
    """Whether `decision` names `gate`, by its dose or by what it needs."""
    if decision.open is not None:
        with suppress(InputError):
            return design.position(decision.open) == design.position(gate.dose)
    return decision.open == gate.needs


def with_chosen_dose(
    design: Design,
    data: Outcomes,
    decisions: Sequence[Decision],
    dlts_known_on: Callable[[date], set[str] | None],
) -> Outcomes:
    """`data` with the committee's dose, if its one cohort is still to be filled."""
    chosen = [decision for decision in decisions if decision.dose is not None]
    if not chosen:
        return data
    latest = chosen[-1]
    in_force = latest.date >= max(
        (d.date for d in decisions if d.mtd is not None), default=date.min
    )
    counted = [p for p in data.patients if p.counted and p.status != "not evaluable"]
    counted = [patient for patient in counted if not patient.backfill]
    if any(patient.start is None for patient in counted):
        return _undated(design, data, latest) if in_force else data
    cohorts = [_its_cohort(design, data, counted, decision) for decision in chosen]
    names = tuple(patient.name for cohort, _ in cohorts for patient in cohort)
    conduct, places = replace(data.conduct, directed=names), cohorts[-1][1]
    if not (in_force and places > 0):
        return replace(data, conduct=conduct)
    position = design.position(latest.dose, f"the decision of {latest.date}: dose")
    states, name = replay(design, data), design.dose_name(position)
    if not states.open[0, position]:
        said = f"The committee chose {name}, but it has been eliminated as too toxic."
        return replace(data, conduct=replace(conduct, warnings=(said, *conduct.warnings)))
    dlts = [patient for patient in (*data.patients, *data.unlisted) if patient.status == "DLT"]
    seen = dlts_known_on(latest.date) if dlts else None
    if seen is None:  # with no window and no dates of DLTs, only the dates of entry can tell
        seen = {p.name for p in dlts if p.start is None or p.start < latest.date}
    if since := [patient.name for patient in dlts if patient.name not in seen]:
        said = (
            f"The committee chose {name} on {latest.date}, but the DLT of {named_patients(since)} "
            "is not shown to have come by then. The design now decides, up to that dose."
        )
        return _at_most(design, replace(data, conduct=conduct), position, said)
    ruling = Ruling(position, latest.when_and_why(), places, int(states.dlts.sum()))
    return replace(data, conduct=replace(conduct, dose=ruling))


def _its_cohort(
    design: Design, data: Outcomes, counted: list[Patient], decision: Decision
) -> tuple[list[Patient], int]:
    """The patients treated under a `dose` decision, and the places that it has left."""
    since = [patient for patient in counted if patient.start and patient.start >= decision.date]
    try:
        position = design.position(decision.dose)
    except InputError:  # an amendment has since dropped the dose
        return [], 0
    size = design.cohort_size
    if design.sizes_vary and not data.conduct.fixed:
        size = design.usual_size(replay(design, data.only(p for p in counted if p not in since)))
    cohort: list[Patient] = []
    for patient in since:
        numbered = patient.cohort is not None
        if (patient.position, patient.cohort) != (position, since[0].cohort):
            return cohort, 0
        if len(cohort) < size or numbered:
            cohort.append(patient)
    return cohort, size - len(since)


def _undated(design: Design, data: Outcomes, decision: Decision) -> Outcomes:
    position = design.position(decision.dose, f"the decision of {decision.date}: dose")
    said = (
        f"The committee chose {design.dose_name(position)} for one cohort on {decision.date}. With "
        "no start_date it is unclear whether that cohort has been treated, so the decision can "
        "lower the dose but not raise it."
    )
    return _at_most(design, data, position, said)


def _at_most(design: Design, data: Outcomes, position: int, said: str) -> Outcomes:
    conduct = data.conduct
    hold = Hold("committee", said, "ceiling", above(design, position))
    holds, warnings = (*conduct.holds, hold), (*conduct.warnings, said)
    return replace(data, conduct=replace(conduct, holds=holds, warnings=warnings))


def above(design: Design, position: int) -> tuple[int, ...]:
    """The positions of the doses that are higher than one, in either drug."""
    return tuple(np.flatnonzero(design.space.steps[position]).tolist())
