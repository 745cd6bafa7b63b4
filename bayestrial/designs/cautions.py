"""What a committee should know about a decision that the decision itself does not show."""

from dataclasses import replace

import numpy as np

from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.decider import Decider
from bayestrial.designs.history import beginning, cohorts_of, decide_next, replay
from bayestrial.designs.misfit import misfit_cautions
from bayestrial.text import listed, plural


def design_cautions(design: Decider) -> list[str]:
    """Warnings about the design itself, which every command gives."""
    parts = (caution for part in design.parts() for caution in part.cautions(design))
    return [*design.model.cautions(design.doses), *parts]


def cautions(
    design: Decider, data: Outcomes, decisions: Decisions, settled: bool = False
) -> list[str]:
    """Warnings about `decisions`, the answer to `data`. If `settled`, no outcome can move it."""
    found = [*design_cautions(design), *misfit_cautions(design, data), *_departures(design, data)]
    dose, cohorts = decisions.dose[0], cohorts_of(design, data)
    if decisions.near_tie[0]:
        found.append(
            "This is a near tie: the posterior's numerical error, at its smallest, could still "
            "change the decision."
        )
    if is_provisional(data) and settled:
        found.append("The estimates are provisional, but no pending outcome can change the dose.")
    elif is_provisional(data):
        found.append("This is provisional: pending outcomes may change it.")
    if decisions.ended[0]:
        found += _about_the_end(design, data, decisions)
    elif cohorts and design.space.steps[cohorts[-1].position, dose] and not design.own_cohorts:
        size = len(cohorts[-1].patients)
        if size < cohorts[-1].planned:
            found.append(
                f"This goes up after a cohort of {plural(size, 'evaluable patient')}, where the "
                f"design plans {cohorts[-1].planned}."
            )
    return found + _uncounted(design, data)


def is_provisional(data: Outcomes) -> bool:
    """Whether an outcome is awaited from any patient who counts."""
    pending = any(p.counted and p.status == "pending" for p in data.patients)
    return pending or bool(data.awaiting_response())


def _about_the_end(design: Decider, data: Outcomes, decisions: Decisions) -> list[str]:
    dose, advised, found = decisions.dose[0], decisions.advised[0], []
    if dose == NO_DOSE:
        if decisions.too_toxic[0] != NO_DOSE and not data.named("DLT"):
            found.append("No patient has had a DLT, so it is the prior that stops the trial.")
        return found
    if all(patient.position != dose for patient in data.patients):
        found.append(f"No patient has had {design.dose_name(dose)}.")
    if design.steered_by_model and dose == advised != decisions.chosen[0]:
        found.append(_set_by_a_rule(design, decisions))
    if not decisions.final[0] and design.space.steps[advised, dose]:
        found.append(
            f"The dose selected is above {design.dose_name(advised)}, which the design last "
            "advised."
        )
    return found


def _set_by_a_rule(design: Decider, decisions: Decisions) -> str:
    rule, own = decisions.advised_by(0).replace("_", " "), design.dose_name(decisions.chosen[0])
    has_key = bool(decisions.final[0]) and "final_selection" in type(design).model_fields
    return (
        f'The rule "{rule}", not the model, set the MTD: the model alone selects {own}.'
        + ' To leave the final selection to the model, set final_selection = "model".' * has_key
    )


def _uncounted(design: Decider, data: Outcomes) -> list[str]:
    names = [p.name for p in data.patients if p.status == "DLT" and not p.counted]
    if not names:
        return []
    everyone = data.only(replace(patient, counted=True) for patient in data.patients)
    dose = decide_next(design, everyone, replay(design, everyone)).dose[0]
    return [
        f"A DLT is left out of dose decisions, as counted is no for patient {listed(names)}. "
        f"With every patient counted, the design gives {design.dose_name(dose)}."
    ]


def _departures(design: Decider, data: Outcomes) -> list[str]:
    """Where the trial went above the design's advice, as far as known outcomes can show that."""
    cohorts, before = cohorts_of(design, data), [beginning(design, data)]
    if not cohorts or design.paced:  # its past advice rested on what was known at the time
        return []
    for cohort in cohorts[:-1]:
        if cohort.pending:
            break
        before.append(cohort.advance(design, before[-1], cohort.counts(data)))
    advice = design.decide(States.joined(before))
    firsts = [cohort.patients[0].name for cohort in cohorts]
    found = [
        f"Before patient {firsts[row]}, the design had found no safe dose, but the trial went on. "
        + advice.reason(row)
        for row in np.flatnonzero(advice.dose == NO_DOSE)[:1]
    ]
    given = np.array([cohort.position for cohort in cohorts[: len(before)]])
    above = [
        f"patient {firsts[row]} ({design.dose_at(given[row])} for "
        f"{design.dose_at(advice.dose[row])})"
        for row in np.flatnonzero(
            (design.space.steps[advice.dose, given] > 0) & (advice.dose != NO_DOSE)
        )
    ]
    if above:
        found.append(f"A dose above the design's advice was given from {listed(above, 5)}.")
    return found
