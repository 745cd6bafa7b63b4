"""Where the tests find the worked trials and the reference figures."""

import json
from pathlib import Path

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"


def reference(name):
    """Published figures and results of R packages; each file names its sources."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def paper(name):
    return next(case for case in reference("papers") if case["name"] == name)
