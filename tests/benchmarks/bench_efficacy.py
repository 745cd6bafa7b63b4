"""Efficacy and two drugs: simulation against a loop over `next`, in CPU time."""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import bayestrial as bt

MODELS = Path(__file__).parents[2] / "models"
TRIALS, COMPARED = 1000, 40
FILES = {  # with the trials that the loop runs, and the patients of a timed `next`
    "boin12/trial.toml": (10, ""),
    "two-drugs/boin.toml": (10, ""),
    "boin12/efftox.toml": (2, "1NNE 2EEB 4ENE 4BEE"),
    "two-drugs/trial.toml": (3, "6+0NNNNNN 0+800NNNNNT 3+400NNN 4.5+400NNT"),
}


def loop_over_next(design, chances, rng):
    outcomes = ""
    while not (advice := design.next(outcomes)).stop:
        counts = rng.multinomial(advice.places, chances[:, design.doses.index(advice.dose)])
        outcomes += f" {advice.dose}{design.outcome_space.written(counts)}"


def differing(design, chances, rng):
    """Of some decisions in simulated trials, the number that `next` would make differently."""
    states, unlike, looked_at = design.fresh(TRIALS // 4), 0, 0
    each = -(-COMPARED * design.cohort_size // design.max_patients)
    while len(states):
        decisions = design.decide_simulated(states)
        if states.treated[0]:
            rows = np.arange(min(each, len(states)))
            unlike += int((design.decide(states[rows]).dose != decisions.dose[rows]).sum())
            looked_at += len(rows)
        going = ~decisions.ended
        if not going.any():
            break
        dose = decisions.dose[going]
        outcomes = rng.multinomial(decisions.places[going], chances.T[dose])
        states = design.advance(states[going], dose, outcomes)
    return unlike, looked_at


def seconds(action, *arguments, **keys):
    began = time.process_time()
    action(*arguments, **keys)
    return time.process_time() - began


def in_a_process(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    missed, rng = [], np.random.default_rng(1)
    for file, (looped, outcomes) in FILES.items():
        design = bt.load(MODELS / file).dose_finding
        scenario = next(iter(design.scenarios.values()))
        chances = design.truth(scenario).chances
        design.next()  # imports are no part of either time
        batch = seconds(
            bt.operating_characteristics, design, scenario, method="simulate", trials=TRIALS
        )
        loop = sum(seconds(loop_over_next, design, chances, rng) for _ in range(looped))
        ratio = loop / looped * TRIALS / batch
        print(f"{file}: {TRIALS:,} trials in {batch:.2f} s, {ratio:,.0f} times as fast as the loop")
        missed += [file] * (ratio < 30)
        if outcomes:
            print("  {} of {} decisions differ from next".format(*differing(design, chances, rng)))
            command = in_a_process(
                "-m", "bayestrial", "next", MODELS / file, "--outcomes", outcomes
            )
            ratio = command / in_a_process("-c", "import pymc")
            print(f"  next takes {command:.1f} s, {ratio:.2f} times the import of PyMC")
            missed += [f"next for {file}"] * (ratio > 2.5)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Peak memory {peak:.2f} GB")
    missed += ["memory"] * (peak > 2)
    sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
