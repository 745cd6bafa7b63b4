"""Small simulated trials with pending patients, and a plain way to fill in their outcomes."""

import itertools

import numpy as np
import pandas as pd
from support import reference

import bayestrial as bt

SKELETON = [0.05, 0.12, 0.25, 0.40]
CRM = bt.CRM(doses=[1, 2, 3, 4], target=0.25, model=bt.PowerCurve(skeleton=SKELETON))
TITE = CRM.replace(start=2, cohort_size=1, weights="linear", window_days=30)
FOURTEEN = {"dose": 2, "dlt": "no", "followup_days": list(range(28, 0, -2))}


def table(**columns):
    frame = pd.DataFrame(columns)
    return frame.assign(patient=[f"P{n + 1}" for n in range(len(frame))])


def read(design, frame=None, **columns):
    frame = table(**columns) if frame is None else frame
    return bt.Trial(dose_finding=design).read(frame).dose_finding


def files(folder, design, frame):
    (folder / "trial.toml").write_text(bt.Trial(dose_finding=design).to_toml())
    frame.to_csv(folder / "patients.csv", index=False)
    return folder / "trial.toml", folder / "patients.csv"


def case(name):
    return next(case for case in reference("analyses")["cases"] if case["name"] == name)


def crm_of(inputs, **keys):
    """The CRM of a reference case, in which no skipping and coherence are off."""
    own = {key: inputs[key] for key in ("target", "weights", "window_days") if key in inputs}
    return bt.CRM(
        doses=list(range(1, len(inputs["skeleton"]) + 1)),
        **{"model": bt.PowerCurve(skeleton=inputs["skeleton"]), **own, **keys},
        no_skipping="off",
        coherence="off",
    )


def filled_in(design, frame):
    """Each way to finish the pending rows: the table, its DLTs, and the rows' weights so far."""
    days = frame.get("followup_days", pd.Series(0, frame.index))
    window = design.window_days or 0
    rows = frame.index[frame.dlt.isna() | ((frame.dlt == "no") & (days < window))]
    weights = (days[rows] / window).to_numpy() if design.timed else np.zeros(len(rows))
    for dlts in itertools.product([0, 1], repeat=len(rows)):
        full = frame.astype({"dlt": object})
        full.loc[rows, "dlt"] = [["no", "yes"][dlt] for dlt in dlts]
        if window:
            full.loc[rows, "followup_days"] = window
        yield full, pd.Series(dlts, rows), weights


def power_evidence(frame):
    """The prior mean of the likelihood under the power curve, on a plain grid."""
    theta = np.linspace(-9, 9, 4001)[:, None]
    rates = np.array(SKELETON)[frame.dose - 1] ** np.exp(theta)
    likelihood = np.where(frame.dlt == "yes", rates, 1 - rates).prod(axis=1)
    return likelihood @ np.exp(-(theta[:, 0] ** 2) / (2 * 1.34))
