"""What a committee should know about a decision that the decision itself does not show."""

from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.designs.decider import Decider
from bayestrial.designs.departures import history_cautions
from bayestrial.designs.history import cohorts_of
from bayestrial.designs.misfit import misfit_cautions
from bayestrial.text import listed, plural

PROVISIONAL = "The advice is provisional: pending outcomes may change it."


def design_cautions(design: Decider) -> list[str]:
    """Warnings about the design itself, which every command gives."""
    parts = (caution for part in design.parts() for caution in part.cautions(design))
    return [*design.model.cautions(design.doses), *parts]


def planning_cautions(design: Decider) -> list[str]:
    """The same for operating characteristics, which cannot tell when a gate would open."""
    gated = [design.dose_name(design.position(gate.dose)) for gate in design.gate]
    said = f"These figures take the gate on {listed(gated)} as open." if gated else ""
    return [*design_cautions(design), *filter(None, [said])]


def cautions(
    design: Decider, data: Outcomes, decisions: Decisions, settled: bool = False
) -> list[str]:
    """Warnings about `decisions`, the answer to `data`. If `settled`, no outcome can move it."""
    found = [
        *(hold.reason for hold in decisions.holds),
        *data.conduct.warnings,
        *design_cautions(design),
        *misfit_cautions(design, data),
        *history_cautions(design, data, decisions),
    ]
    dose, cohorts = decisions.dose[0], cohorts_of(design, data)
    if decisions.near_tie[0]:
        found.append(
            "This is a near tie: the posterior's numerical error, at its smallest, could still "
            "change the decision."
        )
    if decisions.ended[0] and awaited_for_selection(design, data):
        found.append(PROVISIONAL)
    elif is_provisional(data) and settled:
        found.append("The estimates are provisional, but no pending outcome can change the dose.")
    elif is_provisional(data):
        found.append(PROVISIONAL)
    if decisions.ended[0] or data.conduct.fixed:
        found += _about_the_end(design, data, decisions)
    elif cohorts and design.space.steps[cohorts[-1].position, dose] and not design.own_cohorts:
        size = len(cohorts[-1].patients)
        if size < cohorts[-1].planned:
            found.append(
                f"The next dose goes up after a cohort of {plural(size, 'evaluable patient')}, "
                f"where the design plans {cohorts[-1].planned}."
            )
    return list(dict.fromkeys(found))


def is_provisional(data: Outcomes) -> bool:
    """Whether an outcome is awaited from any patient who counts."""
    pending = any(p.counted and p.status == "pending" for p in data.patients)
    return pending or bool(data.awaiting_response())


def awaited_for_selection(design: Decider, data: Outcomes) -> bool:
    """Whether a patient is pending who is in no cohort, but who bears on the final selection."""
    others = [p for p in data.patients if not (p.counted or design.steered_by_model)]
    others += [p for p in data.unlisted if p.counted or not design.steered_by_model]
    return any(patient.status == "pending" and not patient.expansion for patient in others)


def _about_the_end(design: Decider, data: Outcomes, decisions: Decisions) -> list[str]:
    dose, advised, found = decisions.dose[0], decisions.advised[0], []
    if dose == NO_DOSE:
        if decisions.too_toxic[0] != NO_DOSE and not data.named("DLT"):
            found.append("No patient has had a DLT, so it is the prior that stops the trial.")
        return found
    if all(patient.position != dose for patient in data.patients):
        found.append(f"No patient has had {design.dose_name(dose)}.")
    if data.conduct.fixed:
        return found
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
        f'The rule "{rule}", not the model, set the {design.goal}: the model alone selects {own}.'
        + ' To leave the final selection to the model, set final_selection = "model".' * has_key
    )
