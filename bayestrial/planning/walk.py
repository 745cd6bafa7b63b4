"""Walk a design's state graph, cohort by cohort, merging the paths that meet.

Each state carries a mass for each scenario. Enumeration splits a probability among the outcomes
of the next cohort. Simulation splits a count of trials by a multinomial draw, which is the same as
simulating them one by one, but decides once for all that are in the same state.
"""

import numpy as np
from scipy import special

from bayestrial.designs.base import Design
from bayestrial.numerics import Array, distinct_rows
from bayestrial.planning.branching import Fan
from bayestrial.planning.ledger import Ledger

MOST_CELLS = 20_000_000  # in one (state, outcome, scenario) array
COPIES_A_DOSE = 4  # what a state's arrays by dose weigh against that


def enumerate_trials(
    design: Design, truth: Array, budget: int, tolerance: float = 1.0
) -> Ledger | None:
    """Exact sums over at most `budget` states a cohort; None if over `tolerance` is dropped."""
    widest = max((design.cohort_size + 1) * len(truth), COPIES_A_DOSE * len(design.doses))
    return _walk(design, truth, 1.0, None, min(budget, MOST_CELLS // widest), tolerance)


def simulate_trials(
    design: Design, truth: Array, trials: int, stream: np.random.SeedSequence
) -> Ledger:
    """Sums over simulated trials of one scenario."""
    ledger = _walk(design, truth[None], trials, np.random.default_rng(stream), trials, 1.0)
    assert ledger is not None
    return ledger


def _walk(
    design: Design,
    truth: Array,
    total: float,
    rng: np.random.Generator | None,
    budget: int,
    tolerance: float,
) -> Ledger | None:
    ledger, states = Ledger(design, truth), design.fresh()
    mass = np.full((1, len(truth)), total, float)
    while True:
        decisions = design.decide(states)
        ledger.record(states, decisions, mass)
        going = np.flatnonzero(~decisions.ended)
        if not len(going):
            return ledger

        # What happens next depends on these alone, so states that share them are one.
        future = (states.patients, states.dlts, design.lasting(states), decisions.dose)
        first, same = distinct_rows(*(part[going] for part in future))
        mass = np.column_stack([np.bincount(same, weights) for weights in mass[going].T])
        going = going[first]

        dose = decisions.dose[going]
        fan, kind = Fan.of(design, decisions.places[going], decisions.dlts_so_far[going])
        chances = _chances(fan, truth)[kind, dose]
        if rng is None:
            split = mass[:, None, :] * chances
        else:
            split = rng.multinomial(mass[:, 0].astype(int), chances[..., 0])[..., None]
        mass = split.reshape(-1, len(truth)).astype(float, copy=False)

        worth = mass.max(axis=1)
        kept = np.flatnonzero(worth)
        if len(kept) > budget:
            ranked = kept[np.argpartition(worth[kept], -budget)]
            ledger.sums["dropped"] += mass[ranked[:-budget]].sum(axis=0)
            if ledger.sums["dropped"].max() > tolerance:
                return None
            kept = np.sort(ranked[-budget:])
        parent, outcome = np.divmod(kept, split.shape[1])
        cell, mass = (kind[parent], outcome), mass[kept]
        states = design.advance(
            states[going[parent]], dose[parent], fan.patients[cell], fan.dlts[cell]
        )


def _chances(fan: Fan, truth: Array) -> Array:
    """Each outcome's chance, as (kind of cohort, dose, outcome, scenario)."""
    patients, dlts, log_ways = (part[:, None, :, None] for part in fan)
    rate = truth.T[None, :, None, :]
    chances = np.exp(log_ways + special.xlogy(dlts, rate) + special.xlog1py(patients - dlts, -rate))
    return chances / chances.sum(axis=2, keepdims=True)
