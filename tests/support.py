"""Where the tests find the worked trials and the reference figures."""

import json
from pathlib import Path

import bayestrial as bt

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"


def reference(name):
    """Published figures and results of R packages; each file names its sources."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def paper(name):
    return next(case for case in reference("papers") if case["name"] == name)


def design_of(name):
    return bt.load(MODELS / name / "trial.toml").dose_finding


def history(doses, dlts):
    """An outcome string with a cohort for each patient."""
    return " ".join(f"{dose}{'NT'[dlt]}" for dose, dlt in zip(doses, dlts, strict=True))


def totals(doses, patients, dlts):
    """An outcome string with a cohort for each dose that was given."""
    rows = zip(doses, patients, dlts, strict=True)
    return " ".join(f"{dose}{'T' * y}{'N' * (n - y)}" for dose, n, y in rows if n)
