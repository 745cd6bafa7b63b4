"""Simulated time-to-event trials, in which patients arrive while others are still being watched."""

from dataclasses import replace

import numpy as np

from bayestrial.data.spaces import NO_DOSE, toxicity_counts
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.designs.timed import Timed, followup_weights
from bayestrial.numerics import Array
from bayestrial.planning.ledger import Ledger
from bayestrial.workers import advance


def simulate_accrual(
    design: Timed, truth: Truth, trials: int, stream: np.random.SeedSequence
) -> Ledger:
    """Each cohort's dose is set when its first patient arrives. DLTs are uniform in the window."""
    assert design.max_patients and design.window_days
    rng, shape = np.random.default_rng(stream), (trials, design.max_patients)
    arrival = design.mean_gap * design.gaps(rng, shape).cumsum(axis=1)
    tolerance, onset = rng.random(shape), design.window_days * rng.random(shape)
    ledger, dose, step = Ledger(design, [truth]), np.zeros(shape, np.int8), design.cohort_size
    # `eventually` is what all will have come to: a trial that stops still follows its patients to
    # the end. `settled` has the first `done` patients, whose windows have passed in every trial.
    eventually = settled = design.fresh(trials)
    done = 0
    for size in [*range(0, design.max_patients, step), design.max_patients]:
        seen = eventually
        if size < design.max_patients:
            days = np.minimum(design.window_days, arrival[:, size, None] - arrival[:, done:size])
            past = int((days >= design.window_days).all(axis=0).sum()) // step * step
            whole = slice(done, done + past)
            settled = _after(design, settled, dose[:, whole], np.isfinite(onset[:, whole]))
            done += past
            seen = _seen(design, settled, dose[:, done:size], onset[:, :size], days[:, past:])
        decisions = design.decide(seen, quick=True)
        ledger.record(eventually, decisions, np.ones((len(seen), 1)))
        known = arrival[:, :size] - arrival[:, :1] + np.minimum(onset[:, :size], design.window_days)
        ledger.note("mean_days", known[decisions.ended].max(axis=1, initial=0))
        going, cohort = ~decisions.ended, slice(size, size + step)
        if not going.any():
            break
        dose[:, cohort] = decisions.dose[:, None]
        onset[:, cohort][tolerance[:, cohort] >= truth.dlt[dose[:, cohort]]] = np.inf
        if not going.all():
            dose, arrival, tolerance, onset = (a[going] for a in (dose, arrival, tolerance, onset))
            eventually, settled = eventually[going], settled[going]
        eventually = _after(design, eventually, dose[:, cohort], np.isfinite(onset[:, cohort]))
        advance(size / design.max_patients)
    return ledger


def _after(design: Timed, states: States, dose: Array, had_dlt: Array) -> States:
    """`states` after more cohorts, given as (trial, patient)."""
    for start in range(0, dose.shape[1], design.cohort_size):
        dlts = had_dlt[:, start : start + design.cohort_size]
        outcomes = toxicity_counts(dlts.shape[1], dlts.sum(axis=1))
        states = design.advance(states, dose[:, start], outcomes)
    return states


def _seen(design: Timed, settled: States, dose: Array, onsets: Array, days: Array) -> States:
    """The trials as seen when the latest patients, at `dose`, have been followed for `days`."""
    assert design.window_days
    first = onsets.shape[1] - days.shape[1]
    had_dlt = onsets[:, first:] <= days
    followed = ~had_dlt & (days < design.window_days - 1e-9)
    if not followed.any():
        return _after(design, settled, dose, had_dlt)
    known = onsets[:, :0]
    if design.weights == "adaptive":
        known = np.hstack([onsets[:, :first], np.where(had_dlt, onsets[:, first:], np.inf)])
        known = np.sort(known, axis=1)
        known = known[:, np.isfinite(known).any(axis=0)]
    weights = followup_weights(followed * days, known, design.window_days)
    positions, states = np.where(followed, dose, NO_DOSE), settled
    for start in range(0, dose.shape[1], design.cohort_size):
        end = start + design.cohort_size
        states = replace(states, positions=positions[:, :end], weights=weights[:, :end])
        states = _after(design, states, dose[:, start:end], had_dlt[:, start:end])
    return states
