"""Operating characteristics against a baseline that refits each decision with scipy's quad."""

import itertools
import resource
import subprocess
import sys
import time

import numpy as np
from scipy import integrate

import bayestrial as bt

SKELETON = np.array([0.03, 0.07, 0.12, 0.20, 0.30, 0.40, 0.52])
TRUTH = [0.02, 0.05, 0.10, 0.16, 0.25, 0.38, 0.55]
TARGET, VARIANCE, TRIALS, SAMPLE = 0.25, 1.34, 100_000, 300


def design(patients=21):
    model = bt.PowerCurve(skeleton=SKELETON, prior=bt.Normal(variance=VARIANCE))
    return bt.CRM(doses=range(1, 8), target=TARGET, model=model, max_patients=patients)


def baseline(doses, dlts):
    """The posterior mean and variance of the log slope by three integrals, and then the dose."""
    skeleton = SKELETON[doses]

    def density(log_slope, power):
        rate = skeleton ** np.exp(log_slope)
        likelihood = np.prod(np.where(dlts, rate, 1 - rate))
        return log_slope**power * likelihood * np.exp(-(log_slope**2) / (2 * VARIANCE))

    total, first, _ = (
        integrate.quad(density, -10, 10, (k,), epsabs=0, epsrel=1e-6)[0] for k in range(3)
    )
    dose = np.abs(SKELETON ** np.exp(first / total) - TARGET).argmin()
    held = dlts[doses == doses[-1]].mean() > TARGET
    return min(dose, doses[-1] if held else doses.max() + 1)


def fastest(action, repeats=5):
    """Each run gets a prior that differs in its last digits, so that no grid is reused."""
    times = []
    for _ in range(repeats):
        fresh = design().varied("variance", VARIANCE + next(_nudges) * 1e-12)
        began = time.perf_counter()
        action(fresh)
        times.append(time.perf_counter() - began)
    return min(times)


_nudges = itertools.count(1)


def ratios():
    paths = bt.pathways(design(), cohorts=[3] * 7).to_dict()["paths"]
    steps = {
        (tuple(path["doses"][:n]), tuple(path["dlts"][:n])): path["doses"][n]
        for path in paths
        for n in range(1, 8)
    }
    histories, rng = list(steps), np.random.default_rng(1)
    by_length = {}
    for n in range(1, 8):
        among = [history for history in histories if len(history[0]) == n]
        began = time.perf_counter()
        for index in rng.integers(len(among), size=SAMPLE // 7):
            doses, dlts = among[index]
            outcomes = (np.arange(3) < np.array(dlts)[:, None]).ravel()
            assert baseline(np.repeat(doses, 3) - 1, outcomes) + 1 == steps[among[index]]
        by_length[n] = (time.perf_counter() - began) / (SAMPLE // 7), len(among)
    enumerating = sum(each * count for each, count in by_length.values())
    simulating = TRIALS * sum(each for each, _ in by_length.values())
    exact = fastest(lambda d: bt.operating_characteristics(d, TRUTH))
    drawn = fastest(
        lambda d: bt.operating_characteristics(d, TRUTH, method="simulate", trials=TRIALS)
    )
    print(f"CRM, 7 doses, 7 cohorts of 3: {len(paths):,} paths, {len(steps):,} decisions")
    print(f"  baseline: {1000 * enumerating / len(steps):.1f} ms a decision")
    for name, ours, theirs in (("exact", exact, enumerating), ("simulated", drawn, simulating)):
        print(f"  {name}: {1000 * ours:.1f} ms against {theirs:.0f} s, {theirs / ours:,.0f} times")


def one_size(patients, method, trials):
    began = time.perf_counter()
    how = {"method": method, "trials": int(trials) or None}
    (found,) = bt.operating_characteristics(design(int(patients)), TRUTH, **how).to_dict()
    seconds = time.perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    error = (
        f"SE {max(found['se']['p_select']):.1g}"
        if found["se"]
        else f"dropped {found['dropped']:.1g}"
    )
    asked = f"{found['trials']:,} trials" if found["trials"] else method
    print(
        f"  {patients} patients, {asked}: {found['method']}, {error}, "
        f"{seconds:.2f} s, {megabytes:.0f} MB"
    )


def growth():
    print("Growth, each in a new process", flush=True)
    exact = [(n, "auto", 0) for n in (21, 30, 45, 60)] + [(60, "exact", 0)]
    drawn = [(n, "simulate", trials) for n in (21, 60) for trials in (TRIALS, 10 * TRIALS)]
    for case in exact + drawn:
        subprocess.run([sys.executable, __file__, *map(str, case)], check=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        bt.operating_characteristics(design(3), TRUTH)  # so that the imports are not timed
        one_size(*sys.argv[1:])
    else:
        growth()  # first, since a child starts with its parent's peak memory
        ratios()
