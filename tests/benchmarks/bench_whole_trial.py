"""SeluDex's whole-trial characteristics against those of its dose finding alone."""

import itertools
import time
from pathlib import Path

import bayestrial as bt

TRIAL = bt.load(Path(__file__).parents[2] / "models" / "seludex-adult" / "trial.toml")
_nudges = itertools.count(1)


def seconds(action):
    """Each run gets a prior that differs in its last digits, so that no grid is reused."""
    design = TRIAL.dose_finding.varied("variance", 1.34 + next(_nudges) * 1e-12)
    trial = TRIAL.replace(dose_finding=design)
    began = time.process_time()
    action(trial)
    return time.process_time() - began


def ratio(repeats=15):
    """The least CPU time of each, over the four scenarios, from runs that alternate."""
    actions = [
        lambda trial: bt.operating_characteristics(trial.dose_finding).to_dict(),
        lambda trial: bt.operating_characteristics(trial).to_dict(),
    ]
    runs = [[seconds(action) for action in actions] for _ in range(repeats)]
    finding, whole = map(min, zip(*runs, strict=True))
    return whole / finding, whole


if __name__ == "__main__":
    times, whole = ratio()
    print(f"SeluDex, the whole trial: {times:.2f} times dose finding (target 2), in {whole:.3f} s")
