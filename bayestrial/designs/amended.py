"""Patients and states as an earlier design, which an amendment has replaced, would see them."""

from dataclasses import replace

import numpy as np

from bayestrial.data.conduct import Conduct
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.states import States
from bayestrial.designs.decider import Decider
from bayestrial.numerics import Array, highest


def before_amendment(design: Decider, data: Outcomes) -> tuple[Decider, Outcomes]:
    """The design that the last amendment replaced, and the patients who started before it."""
    *older, old = data.conduct.earlier
    there = _positions(design, old)

    def then(patient: Patient) -> Patient:
        era = None if patient.era == len(older) else patient.era
        return replace(patient, position=int(there[patient.position]), era=era)

    return old, replace(
        data,
        doses=old.doses,
        patients=tuple(then(p) for p in data.patients if p.era is not None),
        unlisted=tuple(then(p) for p in data.unlisted if p.era is not None),
        conduct=Conduct(earlier=tuple(older)),
    )


def advance_under(
    old: Decider, design: Decider, states: States, dose: Array, outcomes: Array
) -> States:
    """`states` after a cohort that `old` judges: it sets what is remembered, and what is closed."""
    there, here = _positions(design, old), _positions(old, design)
    same_kind = type(old) is type(design)
    then = replace(
        old.fresh(len(states)),
        counts=_by_dose(states.counts, here),
        cohorts=states.cohorts,
        last=there[states.last],
        last_counts=states.last_counts,
        positions=None if states.positions is None else there[states.positions],
        weights=states.weights,
    )
    if same_kind:
        then = replace(then, memory=old.carried(states.memory, _at_most(design, old)))
    then = old.advance(then, there[dose], outcomes)
    after = design.advance(states, dose, outcomes)
    if same_kind:
        after = replace(after, memory=design.carried(then.memory, _at_most(old, design)))
    if states.closed is None or then.closed is None:
        return replace(after, closed=states.closed)
    closed = states.closed | _by_dose(then.closed, there)
    return replace(after, closed=design.space.and_above(closed))


def _positions(source: Decider, target: Decider) -> Array:
    """Where each of the doses of `source` is in `target`; and last, for NO_DOSE, NO_DOSE."""
    at = {dose: position for position, dose in enumerate(target.doses)}
    return np.array([*(at.get(dose, NO_DOSE) for dose in source.doses), NO_DOSE], np.int16)


def _at_most(source: Decider, target: Decider) -> Array:
    """The same, with the nearest dose below in place of one that `target` lacks."""
    there = _positions(source, target)[:-1]
    return np.maximum(there[highest(source.space.at_or_above.T & (there != NO_DOSE))], 0)


def _by_dose(values: Array, positions: Array) -> Array:
    """`values`, whose last axis is doses, at `positions`; nothing where there is no such dose."""
    return values[..., positions[:-1]] * (positions[:-1] != NO_DOSE)
