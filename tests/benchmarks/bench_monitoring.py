"""BMT CTN 0603's Table 5.7.1, against a loop that takes one trial and one look at a time."""

import resource
import sys
import time
from pathlib import Path

import numpy as np

from bayestrial.monitoring.characteristics import rule_characteristics
from bayestrial.trial.trial import load

TRIALS = 100_000
LOOP_TRIALS = 2_000  # the loop's time is scaled up from these


def loop(rule, rate, trials, random):
    """The share of trials that trigger."""
    line, window = rule.lines(), rule.window_days / 365.25
    slope, intercept, mean = line["slope"], line["intercept"], window / -np.log(1 - rate)
    triggers = 0
    for _ in range(trials):
        entry = random.uniform(0, rule.accrual_months / 12, rule.max_patients)
        failure = random.exponential(mean, rule.max_patients)
        for month in range(rule.first_look_month, rule.accrual_months + 1):
            watched = np.minimum(np.maximum(month / 12 - entry, 0), window)
            events = np.count_nonzero(failure <= watched)
            years = np.minimum(failure, watched).sum()
            if events >= rule.min_events and years < slope * events + intercept:
                triggers += 1
                break
    return triggers / trials


def main():
    rules = load(Path(__file__).parents[2] / "models" / "bmtctn-0603" / "trial.toml").monitor
    began, began_cpu = time.perf_counter(), time.process_time()
    results = [rule_characteristics(rule, trials=TRIALS) for rule in rules.values()]
    fast, fast_cpu = time.perf_counter() - began, time.process_time() - began_cpu

    random = np.random.default_rng(1)
    began, began_cpu = time.perf_counter(), time.process_time()
    looped = [loop(r, rate, LOOP_TRIALS, random) for r in rules.values() for rate in r.true_rates]
    scale = TRIALS / LOOP_TRIALS
    slow, slow_cpu = (
        scale * (time.perf_counter() - began),
        scale * (time.process_time() - began_cpu),
    )

    ours = np.concatenate([result.table["p_trigger"] for result in results])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Table 5.7.1: {len(ours)} rates, {TRIALS:,} trials each")
    print(f"  bayestrial: {fast:.2f} s ({fast_cpu:.2f} s of processor time)")
    print(f"  loop: {slow:.0f} s ({slow_cpu:.0f} s), scaled from {LOOP_TRIALS:,} trials a rate")
    print(f"  ratio: {slow / fast:.0f} times ({slow_cpu / fast_cpu:.0f} by processor time)")
    print(f"  peak memory: {megabytes:.0f} MB")
    print(f"  largest difference in P(trigger): {np.abs(ours - looped).max():.3f}")


if __name__ == "__main__":
    main()
