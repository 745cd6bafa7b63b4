"""The manual's design, as a separate package that bayestrial knows only by its entry point."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

import bayestrial as bt
from bayestrial.registry import FAMILIES

PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
SOURCE = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
ENTRY = tomllib.loads(re.search(r"```toml\n(\[project.*?)```", PAGE, re.DOTALL)[1])
TRIAL = """
[dose_finding]
design = "cumulative_cohort"
doses = [10, 20]
target = 0.3
margin = 0.2
max_patients = 6
"""
COMMANDS = """
import contextlib, io, json, sys
from bayestrial.cli.main import run
found = {}
for line in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert run(line.split()) == 0, line
    found[line.split()[0]] = out.getvalue()
import bayestrial as bt
design = bt.load_fit("fit.nc")["dose_finding"].subject
print(json.dumps(found | {"loaded": [type(design).__name__, design.margin]}))
"""


def test_it_is_short_and_uses_public_names_only():
    assert len(SOURCE.splitlines()) <= 60
    assert "from bayestrial" not in SOURCE and set(re.findall(r"bt\.(\w+)", SOURCE)) <= {
        *bt.__all__
    }


def test_installed_it_gets_every_command(tmp_path):
    site, points = tmp_path / "site", ENTRY["project"]["entry-points"]["bayestrial"]
    (record := site / "cumulative_cohort-1.dist-info").mkdir(parents=True)
    (site / "cumulative_cohort.py").write_text(SOURCE)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: cumulative-cohort\nVersion: 1\n")
    lines = (f"{name} = {target}\n" for name, target in points.items())
    (record / "entry_points.txt").write_text("[bayestrial]\n" + "".join(lines))
    (tmp_path / "trial.toml").write_text(TRIAL)
    commands = [
        "pathways trial.toml --cohorts 3 --format json",
        "oc trial.toml --truth 0.1,0.5 --format json",
        "boundaries trial.toml --format json",
        "fit trial.toml --outcomes 10NNT --save fit.nc",
        "report trial.toml -o design.html",
    ]
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    run = subprocess.run(
        [sys.executable, "-c", COMMANDS, *commands],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    # Up at a proportion of at most 0.1 and down from 0.5; three DLTs in three eliminate the dose.
    assert [p["doses"][-1] for p in json.loads(found["pathways"])["paths"]] == [20, 10, 10, None]
    (exact,) = json.loads(found["oc"])["dose_finding"]
    assert exact["method"] == "exact" and exact["patients"][1] == pytest.approx(3 * 0.9**3)
    last = json.loads(found["boundaries"])["dose_finding"]["decisions"][-1]
    assert (last["patients"], last["escalate"], last["de_escalate"]) == (6, 0, 3)
    assert found["loaded"] == ["CumulativeCohort", 0.2]
    report = (tmp_path / "design.html").read_text(encoding="utf-8")
    assert "The cumulative cohort design" in report and "Go up if DLTs at most" in report


class Bolder(bt.PowerCurve):
    """A subclass that nobody has registered."""


class Stricter(bt.TooToxic):
    """Another."""


@pytest.mark.parametrize(
    "keys",
    [
        {"model": Bolder(skeleton=[0.1, 0.3])},
        {"model": bt.AverageCurve(models=[Bolder(skeleton=[0.1, 0.3]), {"skeleton": [0.2, 0.4]}])},
        {"model": {"skeleton": [0.1, 0.3]}, "stop": [Stricter(limit=0.3, certainty=0.9)]},
    ],
    ids=["model", "nested model", "rule"],
)
def test_what_is_not_registered_is_never_saved_as_its_base(keys):
    trial = bt.Trial(dose_finding=bt.CRM(doses=[1, 2], target=0.3, **keys))
    with pytest.raises(bt.InputError, match="is not registered"):
        trial.to_toml()


def test_a_file_cannot_name_code(tmp_path):
    (tmp_path / "trial.toml").write_text(TRIAL.replace("cumulative_cohort", "os:getcwd"))
    with pytest.raises(bt.InputError, match='unknown design "os:getcwd"'):
        bt.load(tmp_path / "trial.toml")


def test_the_check_finds_a_design_that_hides_its_past():
    class Forgetful(bt.Design):
        """Its choice depends on the size of the batch."""

        def choose(self, states, decisions):
            decisions.set(states.treated > 0, "odd", int(len(states) > 1), "Give {dose:dose}.")

    assert not bt.check_design(Forgetful(doses=[1, 2], target=0.3, max_patients=6)).passed


def test_the_quick_search_for_a_name_finds_all_its_classes():
    assert bt.Trial and len(FAMILIES) > 5  # importing it defines every family
    for family in FAMILIES:
        assert {name: family.named(name) for name in family.own} == family.own
