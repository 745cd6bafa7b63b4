"""Writes the simulated tables of the worked trials boin12 and two-drugs. Run it to remake them."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayestrial as bt

MODELS = Path(__file__).parents[2] / "models"
ALONE = {(3, 0): 0.03, (6, 0): 0.12, (8, 0): 0.3, (0, 200): 0.01, (0, 800): 0.08, (0, 1120): 0.2}


def followed(name, scenario, cohorts, rows, rng):
    """`rows`, and then so many cohorts at the doses that the design gives."""
    trial = bt.load(MODELS / name / "trial.toml")
    design = trial.dose_finding
    truth = design.truth(design.scenarios[scenario])
    for cohort in range(1, cohorts + 1):
        dose = (trial.next(pd.DataFrame(rows)) if rows else design.next()).dose
        given = {"dose": dose}
        if design.space.drugs:
            given = dict(zip(("dose_A", "dose_B"), dose.amounts, strict=True))
        for _ in range(3):
            rates = {"dlt": truth.dlt, "response": truth.response}
            at = design.doses.index(dose)
            seen = {k: int(rng.random() < r[at]) for k, r in rates.items() if r is not None}
            rows.append({"patient": f"SIM-{len(rows) + 1:02}", "cohort": cohort, **given, **seen})
    return pd.DataFrame(rows).astype({"cohort": "Int64"})


if __name__ == "__main__":
    rng = np.random.default_rng(1)
    table = followed("boin12", "plateau", 6, [], rng).astype({"response": "Int64"})
    table.loc[len(table) - 1, "response"] = None
    table.to_csv(MODELS / "boin12" / "patients.csv", index=False)
    alone = [(a, b, int(rng.random() < rate)) for (a, b), rate in ALONE.items() for _ in range(6)]
    rows = [
        {"patient": f"SIM-{n:02}", "cohort": None, "dose_A": a, "dose_B": b, "dlt": dlt}
        for n, (a, b, dlt) in enumerate(alone, 1)
    ]
    table = followed("two-drugs", "synergy", 4, rows, rng)
    table.to_csv(MODELS / "two-drugs" / "patients.csv", index=False, float_format="%g")
