"""Trials run one patient at a time in plain Python, sharing no code with the package."""

import random
from functools import cache

import numpy as np
from independent_designs import isotonic, nearest_rising
from scipy import stats


@cache
def too_toxic(target, patients, dlts):
    return patients >= 3 and stats.beta.sf(target, 1 + dlts, 1 + patients - dlts) > 0.95


def doses_left(target, patients, dlts):
    """How many doses lie below the lowest that is eliminated."""
    out = [too_toxic(target, n, y) for n, y in zip(patients, dlts, strict=True)]
    return [*out, True].index(True)


@cache
def isotonic_mtd(target, patients, dlts):
    tried = [dose for dose in range(doses_left(target, patients, dlts)) if patients[dose]]
    if not tried:
        return None
    beta = [(dlts[dose] + 0.05, patients[dose] - dlts[dose] + 0.05) for dose in tried]
    rates = [a / (a + b) for a, b in beta]
    weights = [(a + b) ** 2 * (a + b + 1) / (a * b) for a, b in beta]
    return tried[nearest_rising(isotonic(rates, weights), target)]


def assert_agrees(found, trial, trials, seed=1):
    """Compare characteristics with `trial(random)`, which gives (selected, figures by key)."""
    draws = random.Random(seed)
    runs = [trial(draws) for _ in range(trials)]
    doses = range(len(found["doses"]))
    seen = {key: [figures[key] for _, figures in runs] for key in runs[0][1]}
    seen["p_select"] = [[selected == dose for dose in doses] for selected, _ in runs]
    seen["p_no_dose"] = [selected is None for selected, _ in runs]
    for key, values in seen.items():
        values = np.array(values, float)
        error = np.hypot(values.std(axis=0) / trials**0.5, (found["se"] or {}).get(key, 0))
        gap = np.abs(values.mean(axis=0) - found[key])
        assert (gap <= 4 * error + 3 / trials).all(), (key, values.mean(axis=0), found[key])
