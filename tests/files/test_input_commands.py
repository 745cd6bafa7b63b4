"""Each form of table and trial file, from the command line to the result."""

import io
import sys

import pytest
from support import MODELS
from table_forms import BODY, CLEAN, FORMS, HEADER, save, text

from bayestrial.trial.trial import load

TRIAL = """\
title = "Étude, simulated"

[dose_finding]
design = "crm"
doses = [-1, 0, 0.3]
unit = "Gy"
target = 0.25
start = 0
cohort_size = 2
model = { curve = "power", skeleton = [0.05, 0.15, 0.30] }

[monitor.early]
rule = "exponential_sprt"
event = "dlt"
start = "start"
end = "last"
null_rate = 0.30
alternative_rate = 0.50
window_days = 100
alpha = 0.10
beta = 0.15
max_patients = 50
"""
SSHHT = MODELS / "sshht"


@pytest.fixture
def run(cli, tmp_path):
    def call(command, content, *options, trial=TRIAL):
        files = save(tmp_path, trial, "trial.toml"), save(tmp_path, content)
        return cli(command, *files, "--format", "json", *options)

    return call


def counts(result):
    return [(row["dose"], row["patients"], row["dlts"]) for row in result["doses"]]


@pytest.mark.parametrize("form", FORMS)
def test_a_dose_table(run, form):
    done = run("next", FORMS[form])
    assert counts(done.json) == [(-1, 1, 0), (0, 2, 0), (0.3, 2, 2)]
    assert done.json["dose"] == run("next", CLEAN).json["dose"]
    assert "6 patients: 2 DLTs, 1 pending, 0 left out" in done.err


@pytest.mark.parametrize("form", FORMS)
def test_a_table_with_dates(run, form):
    found = run("monitor", FORMS[form]).json["early"]
    assert found["events"] == 2
    assert found["exposure_years"] == pytest.approx((43 + 43 + 7 + 14 + 43) / 365.25)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_trial_file(run, encoding):
    trial = TRIAL.replace("\n", "\r\n").replace("-1", "–1").encode(encoding)
    assert counts(run("next", CLEAN, trial=trial).json) == [(-1, 1, 0), (0, 2, 0), (0.3, 2, 2)]


def test_a_wrong_unit_in_the_header(run):
    done = run("next", CLEAN.replace("dose", "Dose (cGy)"))
    assert (done.status, done.out) == (2, "")
    assert "cGy" in done.err


def test_the_order_of_dates_is_asked_for(run):
    content = "patient,dlt,start,last\n1,yes,01/02/2024,01/03/2024\n"
    asked = run("monitor", content)
    assert (asked.status, asked.out) == (2, "")
    assert "--date-order" in asked.err
    for done, days in [
        (run("monitor", content, "--date-order", "day_first"), 29),
        (run("monitor", content, trial=f'date_order = "month_first"\n{TRIAL}'), 1),
    ]:
        assert done.json["early"]["exposure_years"] == pytest.approx(days / 365.25)


def test_rows_in_any_order_give_one_decision(run):
    # The last cohort had the lowest dose, so the next can be no more than one above it.
    trial = TRIAL.replace("start = 0", 'start = 0\nno_skipping = "last_cohort"')
    rows = [[*row[:2], "no", *row[3:]] for row in BODY]
    by_dose = sorted(rows, key=lambda row: float(row[1]))
    by_cohort = [[row[1], row[2], rows.index(row) // 2 + 1] for row in by_dose]
    for content in ([HEADER, *rows], [HEADER, *by_dose], [["dose", "dlt", "cohort"], *by_cohort]):
        assert run("next", text(content), trial=trial).json["dose"] == 0


def test_standard_input(cli, monkeypatch):
    content = (SSHHT / "patients.csv").read_text().encode("utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert cli("next", SSHHT / "trial.toml", "-", "--format", "json").json["dose"] == 5


def test_a_row_for_each_dose_as_a_paper_prints_it(tmp_path):
    content = "Table 2\nDose;Patients;DLTs\n0,5;3;0\n1;0;0\n3;3;1\n5;12;4\nTotal;18;5\n"
    found = load(SSHHT / "trial.toml").read(save(tmp_path, content)).dose_finding.by_dose()
    assert found.to_numpy().tolist() == [[0.5, 3, 0], [1, 0, 0], [3, 3, 1], [5, 12, 4], [6, 0, 0]]


def test_bad_cells_of_several_columns_come_together(run):
    done = run("next", CLEAN.replace("008,0,", "008,7,").replace("010,0.3,yes", "010,0.3,\x1b[2J"))
    assert (done.status, done.out) == (2, "")
    assert 'row 3, column "dose": "7" is not one of the doses' in done.err
    assert 'row 5, column "dlt": "\\x1b[2J" is not yes or no' in done.err


def test_output_never_replaces_the_table(run, tmp_path):
    assert run("next", CLEAN, "-o", tmp_path / "table.csv").status == 2
    assert (tmp_path / "table.csv").read_text("utf-8") == CLEAN
