"""Prior-sensitivity studies."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import MODELS, design_of

import bayestrial as bt

FILE = MODELS / "seludex-adult" / "trial.toml"
ADULT = design_of("seludex-adult")


def under(variance):
    return ADULT.replace(model=ADULT.model.replace(prior=bt.Normal(variance=variance)))


def test_tipping_points_are_found_between_the_grid_points(cli):
    data = "0NN 0NT -1NN"
    run = cli(
        "sensitivity", FILE, "--outcomes", "0NT", "--vary", "variance=0.01,20", "--format", "json"
    )
    found = run.json["dose_finding"]
    assert [(row["variance"], row["dose"]) for row in found["priors"]] == [(0.01, 0), (20, -1)]
    (point,) = found["tipping_points"]
    sides = [under(point["variance"] * factor).next("0NT").dose for factor in (0.9999, 1.0001)]
    assert sides == [point["below"], point["above"]] == [0, -1]
    assert "Dose -1 is recommended for any prior variance from 0." in found["sentence"]
    assert "whole range searched" in bt.sensitivity(ADULT, data, {"variance": [1, 2]}).sentence


def test_several_changes_between_two_grid_points_are_all_found():
    design, data = ADULT.replace(coherence="off"), "0NN 0NT 0NN"
    scan = [design.varied("mean", mean).next(data).dose for mean in np.linspace(-8, 12, 81)]
    expected = [pair for pair in itertools.pairwise(scan) if pair[0] != pair[1]]
    found = bt.sensitivity(design, data, {"mean": [-8, 12]}).tipping_points
    assert [(point["below"], point["above"]) for point in found] == expected and len(found) > 1


def test_seludex_pathways_hold_for_variances_from_1_20_to_1_58():
    def changed(group):
        vary = {"variance": [1.15, 1.20, 1.58, 1.65]}
        found = bt.sensitivity(design_of(f"seludex-{group}"), None, vary, initial=False)
        return found.dataset["pathways_changed"].values

    assert ((changed("adult") + changed("paediatric")) > 0).tolist() == [True, False, False, True]


def test_changed_rows_are_numbered_as_in_the_pathway_table():
    (row,) = bt.sensitivity(ADULT, "0NN", {"variance": [0.3]}).to_dict()["priors"]
    mine, theirs = (bt.pathways(d, "0NN").to_dict()["paths"] for d in (ADULT, under(0.3)))
    others = [(path["doses"], path["dlts"]) for path in theirs]
    expected = [n for n, path in enumerate(mine, 1) if (path["doses"], path["dlts"]) not in others]
    assert row["pathways_changed"] == expected != []


def test_a_grid_is_labelled_and_crosses_skeletons_curves_and_priors(cli):
    vary = {
        "skeleton": [[0.03, 0.15, 0.27], [0.1, 0.2, 0.3]],
        "curve": ["power", "logistic"],
        "sd": [0.5, 1],
    }
    found = bt.sensitivity(ADULT, "0NT", vary)
    model = bt.LogisticCurve(skeleton=[0.1, 0.2, 0.3], prior=bt.Normal(sd=0.5))
    means = found.dataset["mean"].sel(skeleton="0.1, 0.2, 0.3", curve="logistic", sd=0.5)
    assert means.values == pytest.approx(model.exact(ADULT.outcomes("0NT")).mean)
    options = ["skeleton=[0.03,0.15,0.27],[0.1,0.2,0.3]", "curve=power,logistic", "sd=0.5:1:2"]
    run = cli(
        "sensitivity",
        FILE,
        "--outcomes",
        "0NT",
        *(f"--vary={o}" for o in options),
        "--format",
        "json",
    )
    assert run.json["dose_finding"] == found.to_dict()


def test_named_priors_come_from_the_trial_file(cli, tmp_path):
    extra = """
[sensitivity.dose_finding.named]
firm = { variance = 0.01 }
old = { prior = { family = "exponential" } }
"""
    (tmp_path / "trial.toml").write_text(FILE.read_text() + extra)
    run = cli("sensitivity", tmp_path / "trial.toml", "--outcomes", "0NT", "--format", "json")
    assert [(row["name"], row["dose"]) for row in run.json["dose_finding"]["priors"]] == [
        ("firm", 0),
        ("old", -1),
    ]
    assert (
        "1 of the 2 priors" in cli("sensitivity", tmp_path / "trial.toml", "--outcomes", "0NT").out
    )


def test_what_the_prior_says():
    before = bt.sensitivity(ADULT).to_dict()["before_data"]
    rates = (
        np.array([0.03, 0.15, 0.27])
        ** np.exp(stats.norm.ppf((np.arange(50_000) + 0.5) / 50_000) * 1.34**0.5)[:, None]
    )
    mean = rates.mean(axis=0)
    assert before["prior_ess"] == pytest.approx(
        np.mean(mean * (1 - mean) / rates.var(axis=0) - 1), abs=1e-3
    )
    assert sum(before["prior_p_mtd"]) == pytest.approx(1) and "beta" in before["ess_method"]


def test_the_response_rule_tips_where_the_closed_form_says():
    found = bt.sensitivity(
        bt.load(FILE).response, bt.Counts(events=6, patients=13), {"b": [0.5, 4]}
    )
    (point,) = found.tipping_points
    assert point["b"] == pytest.approx(
        optimize.brentq(lambda b: stats.beta.sf(0.35, 7, 7 + b) - 0.8, 0.5, 4), rel=1e-4
    )
    assert (point["below"], point["above"], found.table.prior_ess.tolist()) == (
        True,
        False,
        [1.5, 5],
    )


def test_a_monitor_and_every_other_section_has_a_study(cli):
    trial = bt.load(MODELS / "bmtctn-0603" / "trial.toml")
    table = pd.DataFrame({"trm": ["yes", "no"], "trm_days": [20, 100], "registered": "2022-01-10"})
    found = bt.sensitivity(trial, table, {"shape": [1, 3]})["monitor"]["trm"]
    expected = stats.gamma.sf(-np.log(0.7) * 3.6525, [2, 4], scale=1 / (1 + 120 / 365.25))
    assert found.dataset["p_above"].values == pytest.approx(expected)
    files = [MODELS / "y90-bc8" / name for name in ("trial.toml", "patients.csv")]
    assert list(cli("sensitivity", *files, "--format", "json").json) == [
        "dose_finding",
        "monitor",
        "endpoint",
    ]


@pytest.mark.filterwarnings("error::FutureWarning")
def test_sampling_finds_a_prior_in_conflict_with_the_data():
    data, named = "0" + "T" * 15 + "N" * 15, {"firm": {"mean": 1, "sd": 0.3}, "vague": {"sd": 3}}
    found = bt.sensitivity(ADULT, data, named=named, sample=True)
    assert found.passed and found.table.diagnosis.tolist() == ["possible conflict", "no conflict"]
    assert found.dataset["sampled_mean"].values == pytest.approx(
        found.dataset["mean"].values, abs=0.01
    )


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("varience=1,2", 'Did you mean "variance"'),
        ("variance=0,1", "improper"),
        ("variance=a", "variance"),
        ("variance", "name each setting"),
        ("variance=1:2:99999", "past the limit"),
    ],
)
def test_bad_grids(cli, option, message):
    run = cli("sensitivity", FILE, "--vary", option)
    assert run.status == 2 and message in run.err
