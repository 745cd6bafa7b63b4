"""What an editor's type checker sees in a user's script."""

import re

import pytest
from support import ROOT

SCRIPT = """\
import bayestrial as bt

curve = bt.PowerCurve(skeleton=[0.1, 0.3], prior=bt.Normal(sd=1))
design = bt.CRM(doses=[1, 2], target=0.3, model=curve, max_patients=6)
bt.CRM(doses=(1, 2), target=0.3, model=curve, cohort_sise=2)  # wrong
bt.BOIN(doses={"A": [1, 2], "B": [1, 2]}, target=0.3)
bt.BOIN(doses=[1, 2], target=0.3, weights="linear", window_days=28)
bt.Trial(dose_finding=design, expansion={"patients": 9})
print(design.dozes)  # wrong
print(design.next("1NNN").dose)
print(design.next("1NNN").does)  # wrong
print(bt.fit(design, "1NNN").mtd)
print(bt.fit(design, "1NNN").mdt)  # wrong
print(bt.fit(design, "1NNN", drawz=100))  # wrong
print(bt.sensitivity(design, "1NNN").tipping_points)
print(bt.sensitivity(design, "1NNN").tiping_points)  # wrong
print(bt.operating_characteristics(design).overall)
print(bt.operating_characteristics(design).overal)  # wrong
print(bt.load("trial.toml").next("patients.csv").phase)
print(bt.load("trial.toml").next("patients.csv").phaze)  # wrong
"""


@pytest.mark.slow
def test_mypy_finds_each_misspelling_and_nothing_else(tmp_path, monkeypatch):
    from mypy import api

    monkeypatch.chdir(ROOT)
    (tmp_path / "script.py").write_text(SCRIPT)
    report = api.run([str(tmp_path / "script.py")])[0]
    wrong = {n for n, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"script\.py:(\d+): error", report))) == wrong, report
