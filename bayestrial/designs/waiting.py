"""A time-to-event trial as it would stand after more follow-up, and the doses that then follow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.decider import Decider
from bayestrial.designs.history import beginning, cohorts_of, with_followed
from bayestrial.designs.pending import capped
from bayestrial.errors import InputError
from bayestrial.numerics import Array

MOST_DAYS = 1_500  # a longer wait is looked at in steps of several days


class Advice(NamedTuple):
    """A decision: the position of its dose, and whether the trial ends or accrual waits."""

    dose: int
    ends: bool
    waits: bool


def advice_of(decisions: Decisions) -> list[Advice]:
    """Each decision of a batch."""
    waits = ~decisions.ended & (decisions.places < 1)
    return list(map(Advice, decisions.dose.tolist(), decisions.ended.tolist(), waits.tolist()))


def advice_today(states: States, decisions: Decisions) -> list[Advice]:
    """The same for trials with no more patients than today, which the trial's holds bind."""
    holds, conduct = decisions.holds, states.conduct
    barred = [position for hold in holds for position in hold.barred]
    held = np.isin(decisions.dose, barred) | any(hold.halts for hold in holds)
    if conduct.expands and not conduct.fixed:  # the expansion waits for the last outcome
        early = decisions.ended & (decisions.dose != NO_DOSE) & states.awaited.any(axis=1)
        decisions.ended, held = decisions.ended & ~early, held | early
    decisions.places = decisions.places * ~held
    return advice_of(decisions)


def watched(design: Decider, data: Outcomes) -> list[Patient]:
    """The pending patients who count in decisions, in order of treatment."""
    return [patient for cohort in cohorts_of(design, data) for patient in cohort.pending]


def days_so_far(patients: Sequence[Patient]) -> Array:
    """Each patient's follow-up; where none is recorded, 0."""
    return np.array([patient.followup_days or 0.0 for patient in patients])


def days_ahead(design: Decider, patients: Sequence[Patient]) -> Array:
    """Whole days from today, from 0 until all of `patients` have finished their windows."""
    last = max(np.ceil((design.window_days or 0) - days_so_far(patients).min() - 1e-9), 1)
    return np.unique(np.linspace(0, last, int(min(last, MOST_DAYS)) + 1).round()).astype(int)


def as_followed(
    design: Decider, data: Outcomes, had_dlt: Array, days: Array, onsets: Array | None = None
) -> States:
    """The trial if its `watched` patients `had_dlt`, or none in `days`; both as (trial, patient).

    `onsets` are the days of these and of any later DLTs, which adaptive weights need.
    """
    inside = ~had_dlt & (days < (design.window_days or 0) - 1e-9)
    weights = design.weights_after(data, inside * days, onsets)
    states, first = beginning(design, data)[np.zeros(len(days), int)], 0
    for cohort in cohorts_of(design, data):
        own = slice(first, first + len(cohort.pending))
        states, first = with_followed(states, cohort.withdrawn), own.stop
        counts = np.tile(cohort.counts(data, len(cohort.withdrawn)), (len(days), 1))
        for dlt in (False, True):
            counts[:, data.space.category(dlt, None)] += (had_dlt[:, own] == dlt).sum(axis=1)
        if inside[:, own].any():
            positions = np.where(inside[:, own], cohort.position, NO_DOSE)
            states = states.following(positions, weights[:, own])
        states = cohort.advance(design, states, counts)
    return replace(states, waiting=np.zeros(len(days), int))


def timeline(
    design: Decider, data: Outcomes, today: Decisions, allowed: Array | None = None
) -> list[tuple[int, Advice]] | None:
    """Today's decision, and each later day on which it changes if no patient has a DLT."""
    changes, patients = [(0, advice_of(today)[0])], watched(design, data)
    if not patients:
        return changes
    ahead = days_ahead(design, patients)[1:]
    days = days_so_far(patients) + ahead[:, None]
    try:
        states = as_followed(design, data, np.zeros(days.shape, bool), days)
    except InputError:  # adaptive weights lack the day of a DLT, which today's dose did not need
        return None
    later = advice_today(states, capped(design.decide(states, quick=True), allowed))
    for day, advice in zip(ahead.tolist(), later, strict=True):
        if advice != changes[-1][1]:
            changes.append((day, advice))
    return changes
