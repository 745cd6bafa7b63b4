"""The sample exports give the figures of the simulated trial behind them."""

import io
import re
import shutil
import tomllib

import pandas as pd
import pyreadstat
import pytest
from export_support import counts
from support import MODELS, ROOT
from test_trial_file_forms import assert_holds

import bayestrial as bt

EXPORTS = MODELS / "exports"


@pytest.fixture(params=["csv", "xpt"])
def adam(request, tmp_path):
    """The trial file and ADSL, with every data set in one format."""
    text = (EXPORTS / "adam.toml").read_text().replace(".csv", f".{request.param}")
    (tmp_path / "adam.toml").write_text(text)
    for file in EXPORTS.glob("ad*.csv"):
        shutil.copy(file, tmp_path)
        frame = pd.read_csv(file)
        if "TRTSDT" in frame:  # as SAS stores a date
            frame["TRTSDT"] = (pd.to_datetime(frame["TRTSDT"]) - pd.Timestamp(1960, 1, 1)).dt.days
        pyreadstat.write_xport(frame, tmp_path / f"{file.stem}.xpt", file_format_version=5)
    return tmp_path / "adam.toml", tmp_path / f"adsl.{request.param}", "--format", "json"


@pytest.mark.parametrize("name", ["redcap", "redcap-labels"])
def test_redcap(cli, name):
    files = EXPORTS / f"{name}.toml", EXPORTS / f"{name}.csv", "--format", "json"
    done = cli("next", *files)
    assert counts(done) == {10: (3, 0), 20: (5, 1)}
    assert (done.json["dose"], done.json["pending"]) == (20, ["9"])
    summary = cli("summarise", *files[:2])
    assert re.search(r"Nausea .* 2/9", summary.out) and "Warning" not in done.err + summary.err


def test_without_known_the_unfilled_form_would_raise_the_dose(given):
    trial = (EXPORTS / "redcap.toml").read_text().replace("dlt = { review_complete = 2 }", "")
    done = given("next", trial, (EXPORTS / "redcap.csv").read_text())
    assert done.json["dose"] == 40 and "dlt = { review_complete = 2 }" in done.err


def test_one_pipe_serves_every_table(cli, monkeypatch):
    piped = io.TextIOWrapper(io.BytesIO((EXPORTS / "redcap.csv").read_bytes()))
    monkeypatch.setattr("sys.stdin", piped)
    assert re.search(r"Nausea .* 2/9", cli("summarise", EXPORTS / "redcap.toml", "-").out)


def test_adam(cli, adam):
    done = cli("next", *adam)
    assert (counts(done), done.json["pending"]) == ({10: (3, 0), 20: (5, 1)}, ["SIM01-009"])
    found = {k: v["estimates"][0]["estimate"] for k, v in cli("endpoints", *adam).json.items()}
    # One patient is censored on day 12. Of the other eight, two die and three progress by day 180.
    assert found == pytest.approx({"death": 2 / 9, "os": 6 / 8, "pfs": 5 / 8})
    samples = pd.read_csv(EXPORTS / "adpc.csv").query("PARAMCD == 'DRUG'")
    profiles = cli("summarise", *adam).json["pharmacokinetics"]["profiles"]
    peaks = samples.groupby("USUBJID")["AVAL"].max().to_dict()
    assert {row["patient"]: row["cmax"] for row in profiles} == peaks


def test_reading_afresh_repeats_the_warnings(caplog):
    data = bt.load(EXPORTS / "adam.toml").read(EXPORTS / "adsl.csv")
    caplog.clear()
    assert data.afresh().dose_finding == data.dose_finding and "SIM01-010" in caplog.text


@pytest.mark.parametrize("file", sorted(EXPORTS.glob("*.toml")), ids=lambda file: file.stem)
def test_the_keys_survive_writing(file):
    trial = bt.load(file)
    assert bt.Trial(**tomllib.loads(trial.to_toml())) == trial


def test_the_manual_quotes_the_files():
    page = (ROOT / "docs" / "exports.md").read_text("utf-8")
    blocks = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    for block, name in zip(blocks, ["redcap", "redcap-labels", *["adam"] * 4], strict=True):
        assert_holds(tomllib.loads((EXPORTS / f"{name}.toml").read_text()), tomllib.loads(block))
