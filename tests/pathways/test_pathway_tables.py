"""Pathway tables: published figures, merged rows, pending patients, and files."""

import docx
import numpy as np
import pytest
from pathway_support import (
    CRM,
    FOURTEEN,
    TITE,
    case,
    crm_of,
    files,
    filled_in,
    power_evidence,
    read,
    table,
)
from scipy import stats
from support import MODELS, design_of

import bayestrial as bt

STORER = bt.Storer(
    doses=CRM.doses,
    target=0.25,
    model=CRM.model,
    second_stage_patients=8,
    close_cohort_early=True,
    below_lowest="stay",
)


def said(result):
    return " ".join(str(result).split())


def paths_of(*arguments, **options):
    return bt.pathways(*arguments, **options).to_dict()["paths"]


def test_three_more_patients_in_sshht():
    given = case("three more patients in ssHHT")
    inputs, expected = given["inputs"], given["expected"]
    prior = {"family": "exponential", "mean": 1}
    model = bt.LogisticCurve(skeleton=inputs["skeleton"], intercept=1, prior=prior)
    design = crm_of(inputs, model=model, estimate="mean", max_patients=18)
    assert "The trial has ended, so there are no pathways." in said(
        bt.pathways(design, inputs["outcomes"], [3])
    )
    found = bt.pathways(design, inputs["outcomes"], inputs["cohorts"], beyond=True)
    paths, means = found.to_dict()["paths"], expected["mean_at_dose_4_after_0_to_3_dlts"]
    assert [path["doses"][-1] for path in paths] == expected["dose"]
    assert [path["estimate"]["mean"] for path in paths[:3]] == pytest.approx(means[:3], abs=5e-5)
    assert found.curves.after(found.paths[3].steps)[0][0, 3] == pytest.approx(means[3], abs=5e-5)
    assert "Cohort 7 dose" in said(found) and "past the trial's planned size" in said(found)


def test_paths_under_true_rates():
    given = case("paths under true rates")
    inputs, expected = given["inputs"], given["expected"]
    design = crm_of(inputs, stop=[{"when": "too_toxic", **inputs["too_toxic"]}])
    found = bt.pathways(design, None, inputs["cohorts"], truth=inputs["truth"])
    assert len(found.paths) == expected["paths"]
    stopped = sum(path.probability_if_true for path in found.paths if path.ends)
    going = sum(total["probability_if_true"] for total in found.totals if not total["stop"])
    assert stopped == pytest.approx(expected["p_no_dose"], abs=5e-8)
    assert going == pytest.approx(expected["p_continue"], abs=5e-4)


def test_each_estimate_is_what_next_would_show():
    for path in paths_of(CRM, "1NNN", [2, 1], level=0.9):
        steps = (
            f"{dose}{seen}" for dose, seen in zip(path["doses"], path["outcomes"], strict=False)
        )
        row = CRM.next(f"1NNN {' '.join(steps)}", level=0.9).to_dict()["doses"][
            path["doses"][-1] - 1
        ]
        assert path["estimate"] == pytest.approx({k: row[k] for k in ("mean", "lower", "upper")})
        assert path["estimate_hpd"] == pytest.approx(
            {k: row[f"hpd_{k}"] for k in ("lower", "upper")}
        )


def test_without_a_curve_the_estimate_is_a_beta_and_an_untried_dose_has_none():
    found = bt.pathways(bt.BOIN(doses=[1, 2], target=0.3), None, [3])
    lower, upper = stats.beta(2, 3).interval(0.95)
    assert found.to_dict()["paths"][1]["estimate"] == pytest.approx(
        {"mean": 0.4, "lower": lower, "upper": upper}
    )
    assert "not yet tried" in said(found)


@pytest.mark.parametrize(
    "design",
    [CRM, bt.BOIN(doses=[1, 2, 3], target=0.3), STORER],
    ids=lambda d: d.design,
)
def test_merged_rows_cover_each_path_once_with_its_doses(design):
    truth = np.linspace(0.1, 0.5, len(design.doses))
    every, rows = (
        paths_of(design, "1N 2N 3T", [design.cohort_size] * 2, truth=truth, merge=merge)
        for merge in (False, True)
    )
    assert len(rows) < len(every)
    taken = 0
    for row in rows:
        own = [
            path
            for path in every
            if path["patients"] == row["patients"]
            and np.all(np.less_equal(row["dlts"], path["dlts"]))
            and np.all(np.less_equal(path["dlts"], row["most_dlts"]))
        ]
        assert all((p["doses"], p["ends"]) == (row["doses"], row["ends"]) for p in own)
        for key in ("probability", "probability_if_true"):
            assert row[key] == pytest.approx(sum(path[key] for path in own))
        taken += len(own)
    assert taken == len(every)


def test_many_pending_patients_are_refused_with_the_way_out(cli, tmp_path):
    inputs = files(tmp_path, TITE, table(**FOURTEEN))
    refused = cli("pathways", *inputs, "--cohorts", "1")
    assert refused.status and "--merge" in refused.err
    found = cli("pathways", *inputs, "--cohorts", "1", "--merge", "--format", "json").json
    assert found["cohorts"] == [list(range(1, 15)), [15], [16]]
    assert {path["patients"][0] for path in found["paths"]} == {14}
    assert sum(path["probability"] for path in found["paths"]) == pytest.approx(1)


@pytest.mark.parametrize(("coherence", "steps"), [("dose", 1), ("cohort", 2)])
def test_pending_patients_share_a_step_unless_it_matters_who_had_the_dlt(coherence, steps):
    design = TITE.replace(coherence=coherence, target=0.45)
    frame = table(dose=2, dlt="no", followup_days=[25, 20, 9, 3])
    truth, expected, rate = [0.1, 0.3, 0.4, 0.5], {}, 0.3
    for full, dlts, weights in filled_in(design, frame):
        later = np.where(dlts, rate * (1 - weights), 1 - rate) / (1 - weights * rate)
        chances = np.array([power_evidence(full) * np.prod(1 - weights * dlts), later.prod()])
        key = dlts.sum(), design.next(read(design, full)).dose
        expected[key] = expected.get(key, 0) + chances
    found, totals = bt.pathways(design, read(design, frame), [1], merge=True, truth=truth), {}
    assert found.pending == steps
    for path in found.paths:
        key = sum(step.dlts for step in path.steps[:-1]), path.steps[-1].dose + 1
        totals[key] = totals.get(key, 0) + np.array([path.probability, path.probability_if_true])
    assert totals.keys() == expected.keys()
    for key, chances in expected.items():
        assert totals[key] == pytest.approx(chances / sum(expected.values()), abs=1e-6)


def test_paths_say_that_they_wait_for_follow_up_and_give_todays_dose():
    design = TITE.replace(no_skipping="off")
    data = read(design, dose=[2], dlt="no", followup_days=3)
    found = bt.pathways(design, data, [1])
    assert {path["doses"][1] for path in found.to_dict()["paths"]} == {1, 4}
    assert "wait for all follow-up" in said(found) and "Next: dose 3" in said(found)
    assert "dose 3 today" in said(bt.pathways(design, data, days=True))


def test_a_dlt_in_another_pending_patient_explains_a_step_down():
    paths = paths_of(TITE, read(TITE, dose=2, dlt="no", followup_days=[10, 5]), [1])
    assert any(path["dlts"][:2] == [1, 0] and path["doses"][2] == 1 for path in paths)
    assert not any(path["flags"] for path in paths)


def test_no_path_branches_on_a_withdrawn_patient():
    design = TITE.replace(withdrawn="left")
    columns = {"dose": 2, "dlt": "no", "followup_days": [30, 24], "left": ["no", "yes"]}
    found = bt.pathways(design, read(design, **columns), [1]).to_dict()
    assert (found["pending_cohorts"], len(found["paths"])) == (0, 2)
    more = table(dose=[2, 2, 3], dlt="no", followup_days=[30, 24, 30], left=["no", "yes", "no"])
    after = design.next(read(design, more)).to_dict()
    assert found["paths"][0]["estimate"]["mean"] == pytest.approx(
        after["doses"][after["dose"] - 1]["mean"]
    )


def test_cohorts_are_numbered_as_in_the_trial():
    data = read(CRM, cohort=[1, 1, 4, 4], dose=1, dlt=["no", "no", "no", None])
    assert bt.pathways(CRM, data, [3]).cohorts == ((4,), (5,), (6,))
    filling = bt.pathways(design_of("fhcc-2186"), "12N 14N 16T 14NN", [4])
    assert filling.cohorts == ((4,), (5,))


def test_a_trial_and_its_table_give_the_warnings_of_next_first():
    frame = table(dose=[1, 1, 1, 4, 4], dlt=["no", "no", "no", "no", None])
    found = bt.pathways(bt.Trial(dose_finding=CRM), frame, [1])
    warnings = CRM.next(read(CRM, frame)).warnings
    assert len(warnings) >= 2 and found.to_dict()["warnings"] == list(warnings)
    assert [block.text for block in found.blocks()[: len(warnings)]] == list(warnings)


def test_the_word_file_holds_the_merged_table(cli, tmp_path):
    arguments = MODELS / "sshht" / "trial.toml", "--outcomes", "0.5NNN 3NNT", "--cohorts", "3,3"
    assert not cli("pathways", *arguments, "--merge", "-o", tmp_path / "paths.docx").status
    (grid,) = docx.Document(tmp_path / "paths.docx").tables
    rows = [[cell.text for cell in row.cells] for row in grid.rows]
    assert rows[0][:2] == ["Path", "Cohort 3 dose"]
    assert (rows[0][4], rows[2][4]) == ("DLTs in 3", "2 or more")
    assert len(rows) == 1 + len(
        cli("pathways", *arguments, "--merge", "--format", "json").json["paths"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--pad", "--merge"], "only one"),
        (["--truth", "0.1,0.2"], "2 rates for 4 doses"),
        (["--truth", "rising"], "no scenario"),
        (["--days"], "time-to-event"),
        (["-o", "paths.pdf"], ".docx"),
        (["-o", "paths.html", "--format", "json"], "leave out --format"),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    run = cli("pathways", *files(tmp_path, CRM, table(dose=[1], dlt="no")), *options)
    assert run.status and message in run.err
