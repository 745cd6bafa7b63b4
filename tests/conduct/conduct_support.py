"""Small simulated trials, written so that a test can say what the protocol would do."""

import datetime
import tomllib

import pandas as pd
from support import MODELS

import bayestrial as bt

FIRST_DAY = datetime.date(2024, 1, 1)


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
