"""Simulated TITE-CRM trials, in which patients arrive while others are still being watched."""

from dataclasses import replace

import numpy as np

from bayestrial.designs.crm import CRM
from bayestrial.designs.states import NO_DOSE, States
from bayestrial.designs.weights import followup_weights
from bayestrial.numerics import Array
from bayestrial.planning.ledger import Ledger

PATIENTS_A_WINDOW = 4


def mean_gap(design: CRM) -> float:
    """The mean days between patients."""
    return design.days_between_patients or (design.window_days or 0) / PATIENTS_A_WINDOW


def simulate_accrual(
    design: CRM, truth: Array, trials: int, stream: np.random.SeedSequence
) -> Ledger:
    """Each cohort's dose is set when its first patient arrives. DLTs are uniform in the window."""
    assert design.max_patients and design.window_days
    rng, shape = np.random.default_rng(stream), (trials, design.max_patients)
    gaps = rng.exponential(size=shape) if design.accrual == "poisson" else np.ones(shape)
    arrival = mean_gap(design) * gaps.cumsum(axis=1)
    tolerance, onset = rng.random(shape), design.window_days * rng.random(shape)
    ledger, dose = Ledger(design, truth[None]), np.zeros(shape, int)
    for size in [*range(0, design.max_patients, design.cohort_size), design.max_patients]:
        given = dose[:, :size]
        onsets = np.where(tolerance[:, :size] < truth[given], onset[:, :size], np.inf)
        days = np.full(given.shape, design.window_days)
        # What all will have come to: a trial that stops still follows its patients to the end.
        eventually = seen = _states(design, given, onsets, days)
        if size < design.max_patients:
            days = np.minimum(days, arrival[:, size, None] - arrival[:, :size])
            seen = _states(design, given, onsets, days)
        decisions = design.decide(seen)
        ledger.record(eventually, decisions, np.ones((len(seen), 1)))
        going = ~decisions.ended
        if not going.any():
            break
        dose[:, size : size + design.cohort_size] = decisions.dose[:, None]
        dose, arrival, tolerance, onset = (
            dose[going],
            arrival[going],
            tolerance[going],
            onset[going],
        )
    return ledger


def _states(design: CRM, dose: Array, onsets: Array, days: Array) -> States:
    """The trials as seen after each patient has been followed for `days`."""
    assert design.window_days
    states, size = design.fresh(len(dose)), dose.shape[1]
    had_dlt, ones = onsets <= days, np.ones(len(dose), int)
    for start in range(0, size, design.cohort_size):
        dlts = had_dlt[:, start : start + design.cohort_size]
        states = states.plus(dose[:, start], ones * dlts.shape[1], dlts.sum(axis=1))
    followed = ~had_dlt & (days < design.window_days - 1e-9)
    recent = followed.any(axis=0)
    if not recent.any():
        return states
    followed, used = followed[:, recent], size if design.weights == "adaptive" else 0
    seen = np.sort(np.where(had_dlt, onsets, np.inf)[:, :used], axis=1)
    seen = seen[:, np.isfinite(seen).any(axis=0)]
    weights = followup_weights(followed * days[:, recent], seen, design.window_days)
    return replace(
        states, positions=np.where(followed, dose[:, recent], NO_DOSE), weights=followed * weights
    )
