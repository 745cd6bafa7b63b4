"""The package as users install it, away from the checkout."""

import json
import os
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow


def call(*command, cwd):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_new_and_fit_from_a_wheel_and_from_git(tmp_path):
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    pip, command = tmp_path / "env" / "bin" / "pip", tmp_path / "env" / "bin" / "bayestrial"
    call(pip, "wheel", "--no-deps", ROOT, cwd=tmp_path)
    sources = {"wheel": next(tmp_path.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
    for name, source in sources.items():
        call(pip, "install", source, cwd=tmp_path)
        call(command, "new", "sshht", name, cwd=tmp_path)
        printed = call(
            command, "fit", "trial.toml", "patients.csv", "--format", "json", cwd=tmp_path / name
        )
        assert json.loads(printed)["dose_finding"]["mtd"]["dose"] == 5
        call(command, "validate", cwd=tmp_path)
        call(command, "report", "trial.toml", "-o", "design.html", cwd=tmp_path / name)
        assert list(tmp_path.glob("env/lib/*/site-packages/bayestrial/py.typed"))
        call(pip, "uninstall", "--yes", "bayestrial", cwd=tmp_path)
