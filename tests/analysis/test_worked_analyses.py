"""The worked trials' tables, and the two commands on them."""

import csv
import io
import json
import re
import shutil
import tomllib

import pandas as pd
import pytest
import simulate_tables
from support import MODELS, ROOT

from bayestrial.trial.analysis import endpoints, summarise
from bayestrial.trial.trial import Trial, load

REAL = {"sshht", "neuenschwander"}
SIMULATED = sorted({path.parent.name for path in MODELS.glob("*/trial.toml")} - REAL)
ANALYSED = [name for name in SIMULATED if load(MODELS / name / "trial.toml").endpoint]
HIV = MODELS / "bmtctn-0903"


def test_the_tables_are_what_the_script_writes(tmp_path):
    simulate_tables.write(tmp_path)
    for name in (folder.name for folder in tmp_path.iterdir()):
        kept, made = (
            {path.name: path.read_text() for path in (folder / name).glob("*.csv")}
            for folder in (MODELS, tmp_path)
        )
        assert kept == made


@pytest.mark.parametrize("name", SIMULATED)
def test_simulated_tables_say_so(name):
    for text in ("README.md", "trial.toml"):
        assert "simulated" in (MODELS / name / text).read_text()
    for table in (MODELS / name).glob("*.csv"):
        assert pd.read_csv(table)["patient"].str.startswith("SIM-").all()


@pytest.mark.parametrize("name", ANALYSED)
def test_every_exhibit_comes_out(name):
    trial = load(MODELS / name / "trial.toml")
    data = trial.read(MODELS / name / "patients.csv")
    for verb, sections in [(endpoints, trial.endpoint), (summarise, trial.summary)]:
        results = verb(trial, data)
        assert list(json.loads(json.dumps(results.to_dict(), allow_nan=False))) == list(sections)
        assert len(results.table) == sum(len(result.table) for result in results.values()) > 0
        assert " nan" not in str(results) and "<table>" in results._repr_html_()
    again = tomllib.loads(trial.to_toml())
    kept = Trial(endpoint=again["endpoint"], summary=again["summary"])
    assert (kept.endpoint, kept.summary) == (trial.endpoint, trial.summary)


@pytest.mark.parametrize("by", [None, "patient"])
@pytest.mark.parametrize("name", ["bmtctn-0903", "seludex-adult", "y90-bc8"])
def test_every_kind_of_table_can_be_empty(name, by):
    trial = load(MODELS / name / "trial.toml")
    data = trial.read(MODELS / name / "patients.csv")
    for verb, sections in [(endpoints, trial.endpoint), (summarise, trial.summary)]:
        for section in {section.kind: section for section in sections.values()}.values():
            result = verb(section.replace(where={"patient": "nobody"}, by=by), data)
            assert "SIM-" not in str(result) + json.dumps(result.to_dict(), allow_nan=False)
            assert " nan" not in str(result)


def test_the_two_sources_of_time_agree():
    """The table gives both days and dates, and the three ways to end add up."""
    trial = load(MODELS / "bmtctn-0603" / "trial.toml")
    data = trial.read(MODELS / "bmtctn-0603" / "patients.csv")
    year = {
        name: endpoints(trial.endpoint[name].replace(at=[365]), data).table["estimate"][0]
        for name in ("survival", "long_term_survival", "pfs", "trm", "relapse")
    }
    assert year["survival"] == year["long_term_survival"]
    assert year["pfs"] + year["trm"] + year["relapse"] == pytest.approx(1)


def test_the_organ_doses_give_the_monitored_column():
    trial = load(MODELS / "y90-bc8" / "trial.toml")
    patients = pd.read_csv(MODELS / "y90-bc8" / "patients.csv")
    found = summarise(trial, patients)["biodistribution"].parts["patients"]
    assert list(found["favourable"]) == list(patients["unfavourable"] == "no")


def test_endpoints_skips_sections_with_no_data(cli, tmp_path):
    (tmp_path / "few.csv").write_text("days,status\n20,death\n30,relapse\n200,alive\n300,alive\n")
    run = cli("endpoints", HIV / "trial.toml", tmp_path / "few.csv", "--format", "json")
    assert list(run.json) == ["nrm"]
    assert run.json["nrm"]["estimates"][0]["estimate"] == 0.25
    assert "Skipped [endpoint.survival]" in run.err


def test_summarise_only_some(cli):
    files = HIV / "trial.toml", HIV / "patients.csv"
    run = cli("summarise", *files, "--only", "deaths", "--format", "csv")
    died = pd.read_csv(files[1]).dropna(subset="died")["patient"]
    assert [row["patient"] for row in csv.DictReader(io.StringIO(run.out))] == list(died)
    run = cli("summarise", *files, "--only", "death")
    assert run.status == 2 and 'Did you mean "deaths"' in run.err
    run = cli("summarise", files[0])
    assert run.status == 2 and "needs a patient table" in run.err


def test_drawn_controls_feed_the_matched_endpoint(cli, tmp_path):
    folder = shutil.copytree(HIV, tmp_path / "trial")
    (folder / "controls.csv").unlink()
    command = ["endpoints", folder / "trial.toml", folder / "patients.csv"]
    draw = [*command, "--match-controls", folder / "registry.csv", "-o"]
    assert cli(*draw, folder / "registry.csv").status == 2
    assert cli(*draw, folder / "controls.csv").status == 0
    pairs = pd.read_csv(folder / "controls.csv").merge(
        pd.read_csv(HIV / "patients.csv"), on="patient"
    )
    assert len(pairs) == 60 and pairs["control"].is_unique
    assert (pairs["disease_x"] == pairs["disease_y"]).all()
    assert (pairs["age_x"] - pairs["age_y"]).abs().max() <= 10
    found = cli(*command, "--only", "survival_against_controls", "--format", "json").json
    row = found["survival_against_controls"]["estimates"][0]
    assert row["control_events"] == (pairs["alive_at_day_180_x"] == "yes").sum()


def test_the_manual_points_to_sections_that_exist():
    examples = re.findall(
        r"\| (\S+) `(endpoint|summary)\.(\w+)` \|", (ROOT / "docs" / "summaries.md").read_text()
    )
    assert len(examples) > 20
    for name, kind, section in examples:
        assert section in tomllib.loads((MODELS / name / "trial.toml").read_text())[kind]
