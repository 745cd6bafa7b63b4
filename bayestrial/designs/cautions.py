"""What a committee should know about a decision that the decision itself does not show."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING

import numpy as np

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.history import cohorts_of, decide_next, replay
from bayestrial.designs.states import NO_DOSE, Decisions, States
from bayestrial.text import listed, plural

if TYPE_CHECKING:
    from bayestrial.designs.base import Design


def cautions(design: "Design", data: Outcomes, decisions: Decisions) -> list[str]:
    """Warnings about `decisions`, the design's answer to `data`."""
    found = [*design.model.cautions(design.doses), *_departures(design, data)]
    dose, cohorts = decisions.dose[0], cohorts_of(design, data)
    if any(patient.counted and patient.status == "pending" for patient in data.patients):
        found.append("This is provisional: pending outcomes may change it.")
    if decisions.ended[0]:
        if dose != NO_DOSE and all(patient.position != dose for patient in data.patients):
            found.append(f"No patient has had {design.dose_name(dose)}.")
    elif cohorts and dose > cohorts[-1].position and not design.own_cohorts:
        size = len(cohorts[-1].patients)
        if size < design.cohort_size:
            found.append(
                f"This goes up after a cohort of {plural(size, 'evaluable patient')}, where the "
                f"design plans {design.cohort_size}."
            )
    return found + _uncounted(design, data)


def _uncounted(design: "Design", data: Outcomes) -> list[str]:
    names = [p.name for p in data.patients if p.status == "DLT" and not p.counted]
    if not names:
        return []
    everyone = data.only(replace(patient, counted=True) for patient in data.patients)
    dose = decide_next(design, everyone, replay(design, everyone)).dose[0]
    other = "no dose" if dose == NO_DOSE else design.dose_name(dose)
    return [
        f"A DLT is left out of dose decisions, as counted is no for patient {listed(names)}. "
        f"With every patient counted, the design gives {other}."
    ]


def _departures(design: "Design", data: Outcomes) -> list[str]:
    """Where the trial went above the design's advice, as far as known outcomes can show that."""
    cohorts, before = cohorts_of(design, data), [design.fresh()]
    if not cohorts or design.timed:  # a TITE-CRM's past advice rested on follow-up at the time
        return []
    for cohort in cohorts[:-1]:
        if cohort.pending:
            break
        before.append(cohort.advance(design, before[-1], len(cohort.patients), cohort.dlts))
    parts = ([getattr(states, field.name) for states in before] for field in fields(States))
    advice = design.decide(States(*(None if p[0] is None else np.concatenate(p) for p in parts)))  # type: ignore[arg-type]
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
        for row in np.flatnonzero((given > advice.dose) & (advice.dose != NO_DOSE))
    ]
    if above:
        found.append(f"A dose above the design's advice was given from {listed(above, 5)}.")
    return found
