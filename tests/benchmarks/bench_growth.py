"""What ten times the input costs, in processor time and in the memory that Python allocates."""

import itertools
import logging
import time
import tracemalloc

import numpy as np
import pandas as pd

import bayestrial as bt

SKELETON = [0.05, 0.1, 0.2, 0.3, 0.5]
CALLS = itertools.count()


def simulate(**keys):
    def job(patients):
        model = {"skeleton": SKELETON}
        design = bt.CRM(doses=range(1, 6), target=0.25, model=model, max_patients=patients, **keys)
        bt.operating_characteristics(design, SKELETON, method="simulate", trials=100)

    return job


def pocock(patients):
    rate = 0.2 + 1e-12 * next(CALLS)  # so that no boundary is cached
    bt.boundaries(bt.Pocock(null_rate=rate, alpha=0.05, max_patients=patients))


def grouped(verb, **sections):
    def job(groups):
        rows = np.arange(3 * groups)
        table = pd.DataFrame({"site": rows % groups, "days": rows % 97 + 1, "died": rows % 2})
        str(verb(bt.Trial(**sections), table))

    return job


SURVIVAL = {"by": "site", "days": "days", "status": "died", "event": [1], "censored": [0]}
BASELINE = {"by": "site", "kind": "characteristics", "numbers": ["days"], "categories": ["died"]}
JOBS = {
    "CRM, patients": (simulate(), 30),
    "TITE-CRM, patients": (simulate(weights="linear", window_days=30), 30),
    "Pocock's boundary, patients": (pocock, 100),
    "survival, groups": (grouped(bt.endpoints, endpoint={"a": SURVIVAL | {"at": [30]}}), 20),
    "baseline table, groups": (grouped(bt.summarise, summary={"a": BASELINE}), 20),
}


def cost(job, size):
    began = time.process_time()
    job(size)
    seconds = time.process_time() - began
    tracemalloc.start()
    job(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    logging.disable()
    for name, (job, size) in JOBS.items():
        job(size // 5)  # for the imports
        seconds, memory = np.divide(cost(job, 10 * size), cost(job, size))
        print(f"{name}, {size} to {10 * size}: time x {seconds:.1f}, memory x {memory:.1f}")
