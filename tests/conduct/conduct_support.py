"""Small simulated trials, written so that a test can say what the protocol would do."""

import datetime
import tomllib
from functools import cache

import numpy as np
import pandas as pd
from scipy import integrate, stats
from support import MODELS

import bayestrial as bt

FIRST_DAY = datetime.date(2024, 1, 1)
SKELETON = np.array([0.03, 0.15, 0.27])


def day(number):
    return FIRST_DAY + datetime.timedelta(days=number)


def worked(name, more=""):
    """A worked trial, with more lines of a trial file."""
    keys = bt.load(MODELS / name / "trial.toml").to_dict()
    for table in keys["tables"].values():
        table["file"] = str(MODELS / name / table["file"])
    return bt.Trial(**keys | tomllib.loads(more))


def table_of(outcomes, gap=50, **columns):
    """An outcome string, with ? for pending and x for not evaluable; cohorts `gap` days apart."""
    rows = []
    for cohort, written in enumerate(outcomes.split()):
        dose = written.rstrip("NT?x")
        for letter in written[len(dose) :]:
            rows.append(
                {
                    "patient": f"P{len(rows) + 1}",
                    "cohort": cohort + 1,
                    "dose": dose,
                    "dlt": {"N": "no", "T": "yes"}.get(letter),
                    "evaluable": "no" if letter == "x" else "yes",
                    "start_date": str(day(gap * cohort)),
                }
            )
    return pd.DataFrame(rows).assign(**columns)


def flags(written):
    """A yes-or-no column from letters: Y, N, or ? for pending."""
    return [{"Y": "yes", "N": "no"}.get(letter) for letter in written.replace(" ", "")]


def outline(found):
    return found.phase, found.dose, found.places


def decision(on, **keys):
    return {"date": day(on), "reason": "Reviewed", **keys}


@cache
def seludex_posterior(patients, dlts):
    """The plug-in rates, and P(the rate at level -1 > 0.27), from the plan's model."""
    slope = np.linspace(-12, 8, 40_001)
    rates = SKELETON[:, None] ** np.exp(slope)
    density = stats.norm.pdf(slope, 0, 1.34**0.5)
    for rate, n, y in zip(rates, patients, dlts, strict=True):
        density = density * rate**y * (1 - rate) ** (n - y)
    below = integrate.cumulative_trapezoid(density, slope, initial=0)
    mean = integrate.trapezoid(slope * density, slope) / below[-1]
    edge = np.log(np.log(0.27) / np.log(0.03))
    return SKELETON ** np.exp(mean), np.interp(edge, slope, below) / below[-1]
