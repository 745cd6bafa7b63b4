"""A design's operating characteristics: exact where the budget allows, and otherwise simulated."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import add
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from bayestrial import limits
from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.scenarios import AnyScenario, Scenario
from bayestrial.designs.base import Design
from bayestrial.errors import InputError, log
from bayestrial.planning.accrual import simulate_accrual
from bayestrial.planning.arrivals import simulate_arrivals
from bayestrial.planning.characteristics_table import Characteristics, scenario_figures
from bayestrial.planning.expansion import Sequel
from bayestrial.planning.ledger import Ledger
from bayestrial.planning.midway import Midway
from bayestrial.planning.trial_characteristics import trial_figures
from bayestrial.planning.walk import enumerate_trials, simulate_trials
from bayestrial.spec import checked
from bayestrial.workers import run_tasks, seeded_blocks, working

Method = Literal["auto", "exact", "simulate"]
OneScenario = Sequence[float] | Sequence[Sequence[float]] | Scenario
Scenarios = OneScenario | Sequence[OneScenario] | Mapping[str, OneScenario]

STATES = {"auto": 150_000, "exact": 750_000}  # the most that are kept after each cohort
TOLERANCE = 1e-3  # "auto" simulates rather than drop more probability than this
TRIALS, BLOCK = 100_000, 25_000
SLOW_TRIALS, SLOW_BLOCK = 10_000, 1_250  # where trials seldom share a state, or a state costs more
SHARED_TRIALS, SHARED_SAVING = 1_000, 50
TIMED_CELLS = 1_000_000
MOST_SCENARIOS = 100


def design_characteristics(
    design: Design,
    truth: Scenarios | None = None,
    *,
    data: Outcomes | None = None,
    method: Method = "auto",
    trials: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
    sequel: Sequel | None = None,
) -> Characteristics:
    named = scenarios_of(design, truth).items()
    scenarios = {name: design.truth(given)._replace(sequel=sequel) for name, given in named}
    rates, method = list(scenarios.values()), checked(Method, method, "method")
    if design.most_patients is None:
        raise InputError("operating characteristics need an end: give the design max_patients")
    start = None if data is None else Midway.of(design, data)
    noted = dict if start is None else start.noted
    timed = design.paced and not (start and start.data.conduct.fixed)
    costly = design.steered_by_model and design.model.costly
    if trials is not None:
        trials = checked(Annotated[int, Field(ge=2, le=limits.TRIALS)], trials, "trials")
    if timed and method == "exact":
        raise InputError(
            f"a {'time-to-event design' if design.timed else 'design with backfill'} depends on "
            "arrival times, so it can only be simulated"
        )

    def result(ledgers: list[tuple[Ledger, int]], trials: int | None) -> Characteristics:
        each = list(zip(ledgers, scenarios.items(), strict=True))
        rows = [noted(scenario_figures(design, *at, *scenario, trials)) for at, scenario in each]
        whole = [trial_figures(*at, name, trials) for at, (name, _) in each if sequel]
        return Characteristics({"": design}, rows, seed if trials else None, whole)

    if method != "simulate" and not timed:
        budget = STATES[method if design.steered_by_model else "exact"] // (10 if costly else 1)
        if costly and design.model.shares_points:  # enumeration gives each state its own points
            budget //= SHARED_SAVING
        with working("Enumerating"):
            tolerance = TOLERANCE if method == "auto" else 1.0
            ledger = enumerate_trials(design, rates, budget, tolerance, start)
        if ledger is not None:
            if trials is not None:
                log.info("No trials were simulated; to insist, ask for the method simulate.")
            return result([(ledger, index) for index in range(len(rates))], None)
        log.info("There are too many states to enumerate; simulating instead.")

    trials = trials or (SHARED_TRIALS if costly and design.model.shares_points else None)
    trials = trials or (SLOW_TRIALS if timed or costly else TRIALS)
    # Every scenario gets the same streams, so its figures do not depend on the other scenarios.
    block = SLOW_BLOCK if timed or costly else BLOCK
    if timed:  # each trial has arrays by patient
        block = min(block, TIMED_CELLS // design.most_patients)
    blocks = seeded_blocks(trials, block, seed)
    tasks = [(design, row, *block) for row in rates for block in blocks]
    simulate: Callable[..., Ledger] = partial(
        simulate_arrivals if timed else simulate_trials, start=start
    )
    if timed and not (start or design.pauses or design.sizes_vary):
        simulate = simulate_accrual
    done: list[Ledger] = run_tasks(simulate, tasks, "Simulating", scheduler)
    firsts = range(0, len(done), len(blocks))
    return result([(reduce(add, done[at : at + len(blocks)]), 0) for at in firsts], trials)


def compare_designs(
    designs: Mapping[str, Design], truth: Scenarios | None, **how: Any
) -> Characteristics:
    """Several designs in one table, under `truth` or else the first scenarios that any has."""
    if len({design.doses for design in designs.values()}) != 1:
        raise InputError("designs can be compared only if they have the same doses")
    source = next((d for d in designs.values() if d.scenarios), next(iter(designs.values())))
    truth = scenarios_of(source, truth)
    parts = {name: design_characteristics(design, truth, **how) for name, design in designs.items()}
    rows = [{"design": name} | row for name, part in parts.items() for row in part.rows]
    seeds = [part.seed for part in parts.values() if part.seed is not None]
    return Characteristics(dict(designs), rows, seeds[0] if seeds else None)


def scenarios_of(design: Design, truth: Scenarios | None) -> dict[str, Scenario]:
    """Named scenarios: those given, else the design's, else a few about its target."""
    named: Mapping[str, Any]
    if truth is None:
        named = design.scenarios or design.usual_scenarios()
    elif isinstance(truth, Mapping) and not _is_one(design, truth):
        named = truth
    else:
        rows: Any = [truth] if _is_one(design, truth) else truth
        named = {f"Scenario {number}": row for number, row in enumerate(rows, start=1)}
    limits.at_most(len(named), MOST_SCENARIOS, "scenarios")
    if not named:
        raise InputError("truth: give at least one scenario")
    scenarios = {}
    for name, given in named.items():
        scenario = checked(AnyScenario, given, "truth")
        rates = design.truth(scenario).dlt
        if (design.space.at_or_above & (rates < rates[:, None])).any():
            log.warning("%s: the true DLT rate falls as the dose rises.", name)
        scenarios[str(name)] = (
            scenario if isinstance(scenario, Scenario) else Scenario(dlt=scenario)
        )
    return scenarios


def _is_one(design: Design, truth: Any) -> bool:
    """Whether `truth` is a single scenario, and not several."""
    if isinstance(truth, Mapping):
        return "dlt" in truth and set(truth) <= set(Scenario.model_fields)
    if isinstance(truth, Scenario) or not np.iterable(truth):
        return True
    rows = [row for row in truth if np.iterable(row)]
    if any(isinstance(row, Mapping | Scenario) or np.iterable(next(iter(row), 0)) for row in rows):
        return False
    return not rows or (bool(design.space.drugs) and len(list(rows[0])) < len(design.doses))
