"""Walk a design's state graph, cohort by cohort, merging the paths that meet.

Each state carries a mass for each scenario. Enumeration splits a probability among the outcomes
of the next cohort. Simulation splits a count of trials by a multinomial draw, which is the same as
simulating them one by one, but decides once for all that are in the same state.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.errors import InputError
from bayestrial.numerics import Array, distinct_rows
from bayestrial.planning.branching import Fan
from bayestrial.planning.ledger import Ledger
from bayestrial.planning.midway import Midway
from bayestrial.workers import advance

MOST_CELLS = 20_000_000  # in one (state, outcome, scenario) array
COPIES_A_COUNT = 2  # what a state's arrays of counts weigh against that


def enumerate_trials(
    design: Design,
    truths: Sequence[Truth],
    budget: int,
    tolerance: float = 1.0,
    start: Midway | None = None,
) -> Ledger | None:
    """Exact sums over at most `budget` states a cohort; None if over `tolerance` is dropped."""
    outcomes = len(design.branches(design.cohort_size).counts)
    widest = max(outcomes * len(truths), COPIES_A_COUNT * design.fresh().counts.size)
    return _walk(design, truths, 1.0, None, min(budget, MOST_CELLS // widest), tolerance, start)


def simulate_trials(
    design: Design,
    truth: Truth,
    trials: int,
    stream: np.random.SeedSequence,
    start: Midway | None = None,
) -> Ledger:
    """Sums over simulated trials of one scenario."""
    ledger = _walk(design, [truth], trials, np.random.default_rng(stream), trials, 1.0, start)
    assert ledger is not None
    return ledger


def _walk(
    design: Design,
    truths: Sequence[Truth],
    total: float,
    rng: np.random.Generator | None,
    budget: int,
    tolerance: float,
    start: Midway | None,
) -> Ledger | None:
    states, mass = design.fresh(), np.full((1, len(truths)), total, float)
    most = design.most_patients or 0
    if start is not None:
        (states, mass), most = start.states(truths), start.most_patients
        if rng is not None:
            drawn = rng.multinomial(int(total), mass[:, 0] / mass.sum())
            states, mass = states[drawn > 0], drawn[drawn > 0, None].astype(float)
    ledger = Ledger(design, truths, most)
    while True:
        decisions = design.decide_simulated(states) if rng else design.decide(states, quick=True)
        if states.treated.max() > most or (decisions.places[~decisions.ended] < 1).any():
            raise InputError(
                "under its rules this design can go on without end; give it max_patients"
            )
        ledger.record(states, decisions, mass)
        going = np.flatnonzero(~decisions.ended)
        if not len(going):
            return ledger
        advance(states.treated[going[0]] / most)

        # What happens next depends on these alone, so states that share them are one. Standard
        # errors need each trial's own counts, so a simulation forgets none.
        relevant = design.relevant(states) if rng is None else None
        future = [*lasting_past(design, states, relevant), decisions.dose, decisions.places]
        first, same = distinct_rows(*(part[going] for part in future))
        if relevant is not None:
            ledger.transfer(states, going, going[first][same], mass[going])
        mass = np.column_stack([np.bincount(same, weights) for weights in mass[going].T])
        going = going[first]

        dose = decisions.dose[going]
        places, fixed = decisions.places[going], states.conduct.fixed
        places = np.minimum(places, design.cohort_size) if fixed else places
        fan, kind = Fan.of(design, places, decisions.dlts_so_far[going], fixed)
        chances = outcome_chances(fan, truths)[kind, dose]
        if rng is None:
            split = mass[:, None, :] * chances
        else:
            split = rng.multinomial(mass[:, 0].astype(int), chances[..., 0])[..., None]
        mass = split.reshape(-1, len(truths)).astype(float, copy=False)

        worth = mass.max(axis=1)
        kept = np.flatnonzero(worth)
        if len(kept) > budget:
            ranked = kept[np.argpartition(worth[kept], -budget)]
            ledger.sums["dropped"] += mass[ranked[:-budget]].sum(axis=0)
            if ledger.sums["dropped"].max() > tolerance:
                return None
            kept = np.sort(ranked[-budget:])
        parent, outcome = np.divmod(kept, split.shape[1])
        mass, outcomes = mass[kept], fan.counts[kind[parent], outcome]
        states = design.advance(states[going[parent]], dose[parent], outcomes)


def lasting_past(design: Design, states: States, relevant: Array | None = None) -> list[Array]:
    """Columns that hold all of the past that later decisions can depend on."""
    counts = states.counts if relevant is None else states.counts * relevant[:, None]
    columns = [counts.reshape(len(states), -1), design.lasting(states)]
    columns += [column for part in design.parts() for column in part.lasting(states)]
    if states.closed is not None:
        columns.append(np.packbits(states.closed, axis=1))
    return columns if relevant is None else [*columns, states.treated]


def outcome_chances(fan: Fan, truths: Sequence[Truth]) -> Array:
    """Each outcome's chance, as (kind of cohort, dose, outcome, scenario)."""
    rates = np.stack([truth.chances.T for truth in truths], axis=1)  # (dose, scenario, category)
    logs = special.xlogy(fan.counts[:, None, :, None], rates[None, :, None]).sum(axis=-1)
    chances = np.exp(fan.log_ways[:, None, :, None] + logs)
    return chances / chances.sum(axis=2, keepdims=True)
