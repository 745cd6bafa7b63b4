"""Interval designs enumerated beside BOIN, and simulated arrivals beside a loop over `next`.

Times are CPU times, so they do not gain from a second core.
"""

import math
import random
import resource
import sys
import time

import bayestrial as bt
from bayestrial.data.outcomes import Outcomes, Patient

KEYS = {"doses": [1, 2, 3, 4, 5], "target": 0.3, "max_patients": 30}
TRUTH = bt.Scenario(dlt=[0.05, 0.15, 0.3, 0.45, 0.6], response=[0.1, 0.2, 0.3, 0.45, 0.55])
WINDOW, TRIALS, LOOPED = 28, 1000, 5


def seconds(action, *arguments, repeats=5, **keys):
    times = []
    for _ in range(repeats):
        began = time.process_time()
        action(*arguments, **keys)
        times.append(time.process_time() - began)
    return min(times)


def enumeration():
    kinds = [bt.BOIN, bt.MTPI, bt.Keyboard, bt.I3Plus3]
    times = [
        seconds(bt.operating_characteristics, kind(**KEYS), TRUTH, method="exact") for kind in kinds
    ]
    for kind, taken in zip(kinds, times, strict=True):
        print(f"{kind.__name__}, exact: {1000 * taken:.0f} ms, {taken / times[0]:.2f} of BOIN's")


def one_trial(design, draws):
    """Ask `next` whenever a patient arrives and no cohort has a place."""
    treated, day, cohort, places = [], 0.0, 0, 0

    def seen(number, dose, cohort, start, dlt, response):
        days = min(day - start, WINDOW)
        status = "DLT" if dlt <= days else "no DLT" if days == WINDOW else "pending"
        how = {"followup_days": days, "response": response <= days, "backfill": cohort is None}
        return Patient(str(number), dose - 1, status, cohort, **how)

    def treat(dose, cohort):
        rates = TRUTH.dlt[dose - 1], TRUTH.response[dose - 1]
        onsets = (WINDOW * draws.random() if draws.random() < p else math.inf for p in rates)
        treated.append((dose, cohort, day, *onsets))

    while True:
        if not places:
            patients = tuple(seen(number, *each) for number, each in enumerate(treated))
            found = design.next(Outcomes(design.doses, patients))
            if found.stop:
                return
            places, cohort = found.places, cohort + bool(found.places)
            if found.backfill_dose:
                treat(found.backfill_dose, None)
        if places:
            treat(found.dose, cohort)
            places -= 1
        day += draws.expovariate(1 / design.mean_gap)


def simulation():
    for name, keys in (("TITE-BOIN", {"weights": "linear"}), ("Backfill", {"backfill": {}})):
        design, draws = bt.BOIN(**KEYS, **keys, window_days=WINDOW), random.Random(1)
        ours = seconds(bt.operating_characteristics, design, TRUTH, trials=TRIALS, repeats=2)
        each = sum(seconds(one_trial, design, draws, repeats=1) for _ in range(LOOPED)) / LOOPED
        print(
            f"{name}, {TRIALS:,} trials: {ours:.2f} s against {TRIALS * each:.0f} s for a loop "
            f"over next (scaled from {LOOPED}), {TRIALS * each / ours:,.0f} times as fast"
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory: {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")


if __name__ == "__main__":
    enumeration()
    simulation()
