"""Efficacy and two drugs through every command: tables, holds, fits, pictures and reports."""

import json

import pandas as pd
import pytest
from support import MODELS

import bayestrial as bt

BOIN12, EFFTOX = MODELS / "boin12" / "trial.toml", MODELS / "boin12" / "efftox.toml"
GRID, BLRM = MODELS / "two-drugs" / "boin.toml", MODELS / "two-drugs" / "trial.toml"
OUTCOMES = {
    BOIN12: "1NNN 2ENT 3ETT 2EEN",
    GRID: "3+400NNN 3+600NNN 3+800TTT 3+600NNT",
    EFFTOX: "1NNE 2EEB",
    BLRM: "6+0NNNNNN 0+800NNNNNT 3+400NNN",
}
every_design = pytest.mark.parametrize(
    "path",
    [BOIN12, GRID, *(pytest.param(path, marks=pytest.mark.slow) for path in (EFFTOX, BLRM))],
    ids=["boin12", "boin", "efftox", "ewoc"],
)


def changed(path, design=(), **sections):
    keys = bt.load(path).to_dict()
    return bt.Trial(**keys | {"dose_finding": keys["dose_finding"] | dict(design)} | sections)


def table_of(trial, outcomes):
    table = trial.dose_finding.outcomes(outcomes).table
    table = table.assign(dlt=table.outcome == "DLT").drop(columns=["followup_days", "outcome"])
    if not trial.dose_finding.space.drugs:
        return table
    pairs = pd.DataFrame([dose.amounts for dose in table.pop("dose")], columns=["dose_A", "dose_B"])
    return table.join(pairs)


@every_design
def test_a_fit_passes_its_check_and_is_saved(path, tmp_path):
    design = bt.load(path).dose_finding
    fit = bt.fit(design, OUTCOMES[path])
    fit.save(tmp_path / "fit.nc")
    again = bt.load_fit(tmp_path / "fit.nc")
    assert fit.passed and again.subject == design and again.to_dict() == fit.to_dict()
    assert f"as the {design.goal}" in str(fit) and "P(MTD)" not in str(fit)
    assert ("mean_response" in fit.table) == design.outcome_space.efficacy


def test_a_pair_is_a_list_in_json_and_text_in_csv(cli):
    given = ("next", GRID, "--outcomes", OUTCOMES[GRID], "--format")
    found = json.loads(cli(*given, "json").out)
    assert (found["dose"], found["doses"][0]["dose"]) == ([4.5, 600], [3, 400])
    assert "\n3+400,3,0," in cli(*given, "csv").out


def test_a_table_with_a_pair_outside_the_grid_is_refused():
    table = pd.DataFrame({"dose_A": [3, 5], "dose_B": [400, 400], "dlt": [0, 0]})
    with pytest.raises(bt.InputError, match=r"5\+400 is outside the grid"):
        bt.load(GRID).next(table)


def test_response_rates_follow_a_slash(cli):
    truth = "0,0,0,0,1/0,0,1,0,1"  # dose 3 always works, and is never toxic
    run = cli("oc", BOIN12, "--truth", truth, "--format", "json")
    (found,) = json.loads(run.out)["dose_finding"]
    assert found["right_doses"] == [3] and found["p_correct"] == pytest.approx(1)
    assert found["p_select_benchmark"] == [None] * 5


def test_no_dose_is_right_when_none_works():
    design = bt.load(BOIN12).dose_finding.replace(max_patients=6)
    found = bt.operating_characteristics(design, design.scenarios["inactive"])
    assert found.rows[0]["p_correct"] == found.rows[0]["p_no_dose"]
    assert "MTD" not in str(found) and "True response rate" in str(found)


@pytest.mark.parametrize(
    ("path", "finding", "dose", "later"),
    [(BOIN12, "1NNN 2EEN", 2, "2NNN"), (GRID, "3+400NNN 3+600NNT", [3, 600], "3+600NNN")],
)
def test_an_expansion_keeps_the_dose_selected(path, finding, dose, later):
    trial = changed(path, {"max_patients": 6}, expansion={"patients": 6})
    found = trial.next(table_of(trial, f"{finding} {later}"))
    assert (found.phase, found.dose, found.places) == ("expansion", dose, 3)
    assert f"The {trial.dose_finding.goal} was fixed" in found.reason


def test_a_gate_closes_a_quadrant_and_the_committee_names_a_pair():
    gate = {"gate": [{"dose": [3, 600], "needs": "committee"}]}
    trial = changed(GRID, gate)
    table = table_of(trial, "3+400NNN")
    assert trial.next(table).dose == [3, 400] and trial.next(table).holds
    ruling = {"date": "2025-01-01", "reason": "Reviewed", "open": [3, 600]}
    assert changed(GRID, gate, decision=[ruling]).next(table).dose == [3, 600]


def test_an_amendment_changes_one_drug_s_doses():
    doses = {"doses": {"B": [400, 500, 600, 800]}}
    trial = changed(GRID, amendment=[{"date": "2025-02-01", "reason": "A", "dose_finding": doses}])
    table = table_of(trial, "3+400NNN").assign(start_date="2025-01-01", dlt_date="2025-01-29")
    assert trial.next(table, as_of="2025-03-01").dose == [3, 500]


def test_fragility_changes_responses_too():
    found = bt.sensitivity(bt.load(BOIN12).dose_finding.replace(max_patients=6), "1NNN 2ENN")
    changes = found.to_dict()["fragility"]["changes"]
    assert {"patient": "4", "change": "no_response", "dose": 1}.items() <= next(
        change for change in changes if change["change"] == "no_response"
    ).items()
    assert "as the optimal dose" in " ".join(str(found).split())


@every_design
def test_pictures_suit_the_design(path):
    design = bt.load(path).dose_finding
    advice = design.next(OUTCOMES[path])
    (axes,) = advice.plot().axes
    if design.space.drugs:
        assert (axes.get_ylabel(), axes.get_xlabel()) == ("Dose of A", "Dose of B")
        (frame,) = (patch for patch in axes.patches if patch.get_label() == "Next dose")
        row, column = design.space.levels[design.position(advice.dose)]
        assert frame.get_center() == pytest.approx((column, row))
    else:
        (ring,) = (line for line in axes.lines if line.get_label() == "Next dose")
        rates = advice.table.query("recommended")[["mean_response", "mean"]]
        assert ring.get_xydata() == pytest.approx(rates.to_numpy(float), abs=0.002)


@pytest.mark.slow
@every_design
@pytest.mark.parametrize("patients", [False, True])
def test_both_reports(cli, tmp_path, path, patients):
    given = ["--outcomes", OUTCOMES[path]] if patients else ["--trials", 50]
    assert cli("report", path, *given, "-o", tmp_path / "report.html").status == 0
    assert "This is left out" not in (tmp_path / "report.html").read_text(encoding="utf-8")
