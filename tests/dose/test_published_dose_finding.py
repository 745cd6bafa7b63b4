"""Dose finding against papers, protocols and R packages."""

import numpy as np
import pandas as pd
import pytest
from support import MODELS, design_of, history, paper, reference, totals

import bayestrial as bt

DFCRM = reference("r-packages")["dfcrm"]
SELUDEX = reference("protocols")["seludex"]
CURVES = {"power": bt.PowerCurve, "logistic": bt.LogisticCurve}


def free_crm(skeleton, target, curve="power", variance=1.34, **keys):
    """A CRM with no safety rules, as the references state theirs."""
    model = CURVES[curve](skeleton=skeleton, prior=bt.Normal(variance=variance))
    doses = range(1, len(skeleton) + 1)
    return bt.CRM(
        doses=doses, target=target, model=model, no_skipping="off", coherence="off", **keys
    )


def log_slope(design, data):
    return design.model.exact(design.prepare(data)).moments()["log_slope"]


def test_sshht_after_each_cohort():
    case, trial = paper("levy2006_ssHHT"), bt.load(MODELS / "sshht" / "trial.toml")
    table = pd.read_csv(MODELS / "sshht" / "patients.csv")
    for cohort, printed in enumerate(case["expected"]["p_dlt_after_each_cohort"], start=1):
        found = trial.dose_finding.next(trial.read(table[table.cohort <= cohort]).dose_finding)
        assert found.table.plugin.tolist() == pytest.approx(printed, abs=0.01)
    assert (found.dose, found.stop) == (5, True)
    interval = found.table.loc[3, ["lower", "upper"]].tolist()
    assert interval == pytest.approx(case["expected"]["final_95_interval_at_mtd"], abs=0.01)


def test_cheung_table_3_2():
    given, expected = (paper("cheung2011_table3_2")[key] for key in ("inputs", "expected"))
    design = free_crm(given["skeleton"], given["target"], "logistic")
    so_far = [history(given["levels"][:n], given["dlt"][:n]) for n in range(1, 21)]
    means = [log_slope(design, data)[0] for data in so_far]
    assert means == pytest.approx(expected["beta_mean_after_each_patient"], abs=0.005)
    doses = [design.next(data).dose for data in so_far[:-1]]
    assert doses == expected["next_level_after_patients_1_to_19"]
    after_five = design.next(so_far[4]).table.plugin.tolist()
    assert after_five == pytest.approx(expected["after_5_patients"]["p_dlt"], abs=0.005)


def test_neuenschwander_power_curve():
    given, expected = (paper("neuenschwander2008_power_crm")[key] for key in ("inputs", "expected"))
    design = free_crm(given["skeleton"], 0.3, variance=1.34**2, estimate="mean")
    found = design.next(totals(design.doses, given["n"], given["dlt"]))
    assert found.table["mean"].tolist() == pytest.approx(expected["p_dlt_mean"], abs=0.01)
    assert found.dose == expected["next_level"]


def test_neuenschwander_two_parameters():
    given, expected = (paper("neuenschwander2008_blrm")[key] for key in ("inputs", "expected"))
    correlation = given["prior_cov_ab"] / np.prod(given["prior_sd"])
    prior = bt.BivariateNormal(
        mean=given["prior_mean"], sd=given["prior_sd"], correlation=correlation
    )
    model = bt.Logistic2Curve(scale="log", reference_dose=250, prior=prior)
    design = bt.CRM(doses=given["doses_mg"], target=0.3, model=model, estimate="mean")
    found = design.next(totals(design.doses, given["n"], given["dlt"]))
    assert found.table["mean"].tolist() == pytest.approx(expected["p_mean_bcrm"], abs=0.01)
    assert found.table["mean"].tolist() == pytest.approx(expected["p_mean_paper_figure"], abs=0.04)
    assert found.dose == expected["next_dose_mg"]


@pytest.mark.parametrize("case", DFCRM["crm"])
def test_dfcrm(case):
    design = free_crm(DFCRM["skeleton"], DFCRM["target"], case["curve"], case["variance"])
    data = history(case["doses"], case["dlts"])
    mean, sd = log_slope(design, data)
    assert (mean, sd**2) == pytest.approx(
        (case["log_slope_mean"], case["log_slope_variance"]), abs=1e-3
    )
    assert design.next(data).table.plugin.tolist() == pytest.approx(case["plugin"], abs=1e-3)
    assert design.next(data).dose == case["unrestricted_dose"]


def followed(design, doses, dlts, days):
    table = pd.DataFrame({"dose": doses, "dlt": dlts, "followup_days": days})
    return bt.Trial(dose_finding=design).read(table).dose_finding


@pytest.mark.parametrize("case", DFCRM["titecrm"])
def test_dfcrm_tite(case):
    design = free_crm(DFCRM["skeleton"], 0.25, weights=case["weights"], window_days=90)
    data = followed(design, case["doses"], case["dlts"], case["followup_days"])
    weights = [1 if patient.known else patient.weight for patient in data.patients]
    assert weights == pytest.approx(case["patient_weights"], abs=1e-6)
    assert design.next(data).table.plugin.tolist() == pytest.approx(case["plugin"], abs=1e-3)
    assert design.next(data).dose == case["unrestricted_dose"]


def test_cheung_tite():
    given = paper("cheung2011_tite_p124")["inputs"]
    design = free_crm(given["skeleton"], 0.25, weights="linear", window_days=126)
    data = followed(design, given["levels"], given["dlt"], given["followup_days"])
    assert log_slope(design, data)[0] == pytest.approx(0.49, abs=0.005)
    assert design.next(data).dose == 4


@pytest.mark.parametrize("case", DFCRM["getprior"])
def test_dfcrm_skeleton(case):
    design = free_crm([0.1, 0.2, 0.3, 0.4, 0.5, 0.6], case["target"], case["curve"])
    found = bt.calibrate(design, halfwidth=case["halfwidth"], prior_mtd=case["prior_mtd"])
    assert found.design.model.skeleton == pytest.approx(case["skeleton"], abs=1e-6)


@pytest.mark.parametrize(("group", "distinct"), [("adult", 23), ("paediatric", 17)])
def test_seludex_tables_6_and_7(cli, group, distinct):
    command = ["pathways", MODELS / f"seludex-{group}" / "trial.toml", "--cohorts", "2,2,2"]
    command += ["--no-initial", "--format", "json"]
    paths = cli(*command, "--pad", "--numbered").json["paths"]
    rows = [
        [cell for step in zip(path["doses"], [*path["dlts"], 0], strict=True) for cell in step][:-1]
        for path in paths
    ]
    assert rows == SELUDEX["pathways"][group]
    assert len(cli(*command).json["paths"]) == distinct


@pytest.mark.parametrize("group", ["adult", "paediatric"])
def test_seludex_exact_table_4(cli, group):
    found = cli("oc", MODELS / f"seludex-{group}" / "trial.toml", "--format", "json").json
    for row, case in zip(found["dose_finding"], SELUDEX["table_4"][group], strict=True):
        assert row["method"] == "exact"
        assert [*row["p_select"], row["p_no_dose"]] == pytest.approx(case["exact"], abs=1e-4)
        assert row["patients"] == pytest.approx(case["exact_patients"], abs=1e-4)
    chances = [row["p_success"] for row in found["response"]]
    assert chances == pytest.approx(SELUDEX["table_5"]["exact"], abs=1e-5)
    assert found["response"][0]["responders_needed"] == SELUDEX["table_5"]["responders_needed"]


@pytest.mark.parametrize("name", ["fhcc-2186", "y90-bc8"])
def test_storer_exact(name):
    case = reference("protocols")[name]["storer_exact"]
    (found,) = bt.operating_characteristics(design_of(name), case["truth"]).to_dict()
    assert found["method"] == "exact"
    assert found["patients"] == pytest.approx(case["patients"], abs=1e-4)
    assert found["p_no_dose"] == pytest.approx(case["p_no_dose"], rel=1e-6)


def test_boin_decision_table(cli, tmp_path):
    """The table that the R package BOIN prints for a target of 0.3."""
    file = tmp_path / "trial.toml"
    file.write_text(
        '[dose_finding]\ndesign = "boin"\ndoses = [1, 2, 3]\ntarget = 0.3\nmax_patients = 18'
    )
    found = cli("boundaries", file, "--format", "json").json["dose_finding"]
    bounds = found["escalation_bound"], found["de_escalation_bound"]
    assert bounds == pytest.approx((0.2365, 0.3585), abs=1e-4)
    table = pd.DataFrame(found["decisions"]).iloc[2::3]
    assert table.escalate.tolist() == [0, 1, 2, 2, 3, 4]
    assert table.de_escalate.tolist() == [2, 3, 4, 5, 6, 7]
    assert table.eliminate.tolist() == [3, 4, 5, 7, 8, 9]
