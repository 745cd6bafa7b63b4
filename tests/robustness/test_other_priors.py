"""Skeletons, bounds, changed paths, characteristics by prior, and analysis sets."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import MODELS, design_of

import bayestrial as bt
from bayestrial.robustness.cases import case_of

BASE = {"doses": [10, 20, 30], "target": 0.25}
CRM = bt.CRM(**BASE, model=bt.PowerCurve(skeleton=[0.05, 0.12, 0.25]), max_patients=12)
PLANE = bt.Logistic2Curve(reference_dose=20, prior=bt.BivariateNormal(mean=(-1, 1), sd=(1.5, 1)))
DATA, PATIENTS, DLTS = "10NNN 20NNT 30NTT", np.array([3, 3, 3]), np.array([0, 1, 2])
SIDES = ["mean_lower", "mean_upper", "p_above_lower", "p_above_upper"]


def test_prior_mtd_and_halfwidth_give_lee_and_cheungs_skeleton():
    """getprior(0.05, 0.25, 3, 5) of the R package dfcrm, as Cheung (2011) prints it."""
    design = bt.CRM(
        doses=[1, 2, 3, 4, 5], target=0.25, model=bt.PowerCurve(skeleton=[0.25, 0.3, 0.4, 0.5, 0.6])
    )
    ratio = np.log(0.3) / np.log(0.2)
    expected = design.varied("skeleton", (0.25 ** (ratio ** np.arange(-2, 3))).tolist())
    for vary in ({"prior_mtd": [3], "halfwidth": [0.05]}, {"halfwidth": [0.05], "prior_mtd": [3]}):
        found = bt.sensitivity(design, "1NNN 2NNT", vary).dataset["mean"].values.ravel()
        assert found == pytest.approx(expected.next("1NNN 2NNT").table["mean"], abs=1e-6)


def test_prior_mtd_alone_keeps_the_spacing():
    moved = case_of(CRM, DATA).varied({"prior_mtd": 20}).model.skeleton
    assert moved == pytest.approx(np.array([0.05, 0.12, 0.25]) ** (np.log(0.25) / np.log(0.12)))


def test_the_default_study_keeps_skeletons_apart_from_the_grid():
    study = bt.sensitivity(CRM, DATA)
    assert len(study.table) == study.dataset.sizes["variance"] == 7
    assert set(study.skeletons.prior_mtd.dropna()) == {10, 20, 30}
    for row in study.skeletons.itertuples():
        design = CRM.replace(model={"curve": row.curve, "skeleton": row.skeleton})
        assert row.dose == design.next(DATA).dose
    asked = bt.sensitivity(CRM, DATA, {"variance": [1, 2]})
    assert asked.skeletons.empty and "The skeleton was not varied" in asked.sentence


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (CRM, {"vary": {"prior_mtd": [15]}}, "prior_mtd"),
        (CRM, {"vary": {"halfwidth": [0.3]}}, "too wide"),
        (bt.BOIN(**BASE), {"vary": {"halfwidth": [0.05]}}, "has none"),
        (CRM, {"contaminate": 1}, "contaminate"),
        (CRM, {"truth": [0.1, 0.2, 0.3]}, "ask for oc"),
    ],
)
def test_bad_options(design, options, message):
    with pytest.raises(bt.InputError, match=message):
        bt.sensitivity(design, DATA, **options)


def brute_force(rates, likelihood, evidence, mean, p_above, limit, share=0.1):
    """The extremes over point masses at `rates` (point, dose)."""
    ours, theirs = (1 - share) * evidence, share * likelihood[:, None]
    means = (ours * mean + theirs * rates) / (ours + theirs)
    tails = (ours * p_above + theirs * (rates > limit)) / (ours + theirs)
    return np.array([means.min(0), means.max(0), tails.min(0), tails.max(0)]).T


def point_masses(name):
    """Every curve of a model on a fine grid, with points on both sides of the target."""
    if name == "power":
        return np.array([0.05, 0.12, 0.25]) ** np.exp(np.linspace(-6, 4, 200_000))[:, None]
    rates = np.union1d(np.linspace(0, 1, 61), [0.25 - 1e-9, 0.25 + 1e-9])
    if name == "separate":
        return np.array(list(itertools.product(rates, repeat=3)))
    logits = special.logit(np.union1d(rates, np.linspace(0, 1, 301))[1:-1])[:, None, None]
    slopes, x = np.append(0, np.geomspace(0.05, 100, 300))[:, None], np.array([-0.5, 0, 0.5])
    return np.vstack([special.expit(logits + slopes * (x - at)).reshape(-1, 3) for at in x])


@pytest.mark.parametrize(
    ("name", "design"),
    [("power", CRM), ("plane", CRM.replace(model=PLANE)), ("separate", bt.BOIN(**BASE))],
)
def test_bounds_are_those_of_a_brute_force_search(name, design):
    rates, exact = point_masses(name), design.model.exact(design.outcomes(DATA))
    likelihood = (rates**DLTS * (1 - rates) ** (PATIENTS - DLTS)).prod(axis=1)
    present = np.exp(exact.log_evidence), exact.mean, exact.p_above(0.25)
    found = case_of(design, DATA).bounds(0.1)[SIDES].to_numpy()
    assert found == pytest.approx(brute_force(rates, likelihood, *present, 0.25), abs=2e-4)


@pytest.mark.slow
def test_a_custom_curve_has_the_bounds_of_the_same_built_in_one():
    def curve(doses):
        import pymc as pm

        intercept, log_slope = pm.Normal("intercept", -1, 1.5), pm.Normal("log_slope", 1, 1)
        return pm.math.invlogit(intercept + pm.math.exp(log_slope) * (doses / 20 - 1))

    custom, own = (CRM.replace(model=model) for model in (bt.CustomCurve(curve), PLANE))
    found, expected = (bt.sensitivity(d, DATA, contaminate=0.1) for d in (custom, own))
    assert found.bounds[SIDES].to_numpy() == pytest.approx(expected.bounds[SIDES], abs=3e-3)
    assert found.fragility.changes == expected.fragility.changes


def test_bounds_and_evidence_for_a_response_rate():
    rule = bt.Response(prior=bt.Beta(a=2, b=3), threshold=0.35, certainty=0.8)
    study = bt.sensitivity(rule, bt.Counts(events=7, patients=13), {"a": [2]}, contaminate=0.3)
    rates, evidence = np.linspace(0, 1, 200_001), special.beta(9, 9) / special.beta(2, 3)
    present = evidence, 0.5, stats.beta.sf(0.35, 9, 9)
    expected = brute_force(rates[:, None], rates**7 * (1 - rates) ** 6, *present, 0.35, 0.3)
    assert study.bounds[SIDES].to_numpy() == pytest.approx(expected, abs=1e-4)
    assert study.table.log_evidence[0] == pytest.approx(np.log(evidence))
    assert expected[0, 2] < 0.8 < present[2] and "some such prior changes" in study.sentence


def test_changed_paths_say_from_what_to_what():
    design = design_of("seludex-adult")
    study = bt.sensitivity(design, "0NN", {"variance": [0.3]})
    changes = study.to_dict()["priors"][0]["path_changes"]
    for change in changes:
        own, other = (
            d.next(f"0NN {change['after']}") for d in (design, design.varied("variance", 0.3))
        )
        assert (change["from"], change["to"]) == (own.dose, other.dose)
        assert (own.dose, own.stop) != (other.dose, other.stop)
    assert changes and changes[0]["after"] in str(study)


def test_characteristics_by_prior_and_scenario():
    truth = {"low": [0.05, 0.1, 0.25], "high": [0.25, 0.4, 0.6]}
    study = bt.sensitivity(CRM, None, {"variance": [0.1]}, oc=True, truth=truth)
    designs = [CRM, CRM.varied("variance", 0.1)]
    expected = [bt.operating_characteristics(d, truth).overall.p_correct for d in designs]
    assert study.characteristics.p_correct.tolist() == pd.concat(expected).tolist()
    assert "by prior and scenario" in str(study)
    rule = bt.Response(threshold=0.35, certainty=0.8, max_patients=13)
    found = bt.sensitivity(rule, None, {"b": [4]}, oc=True, truth=[0.5]).characteristics
    assert found.p_success.tolist() == pytest.approx(stats.binom.sf([5, 7], 13, 0.5))


def test_the_picture_has_each_priors_whole_curve():
    study = bt.sensitivity(CRM, DATA)
    drawn = [line.get_ydata() for line in study.plot().axes[-1].lines]
    assert np.array(drawn[:7]) == pytest.approx(study.dataset["mean"].values)
    assert len(study.plot("curves").axes[0].lines) == 7 + len(study.skeletons) + 2


SETS = """
[response]
threshold = 0.2
certainty = 0.9
responders = ["CR", "PR"]
non_responders = ["SD"]

[analysis_set.eligible]
where = { eligible = true }

[analysis_set."no site B"]
without = { site = "B" }

[analysis_set."worst case"]
as_dlt = { withdrew = true }
as_non_responder = { withdrew = true }
"""


@pytest.fixture
def with_sets(tmp_path):
    table = pd.read_csv(MODELS / "sshht" / "patients.csv")
    table = table.assign(eligible=1, site="A", withdrew="no", response=["PR", "SD", "SD"] * 6)
    table.loc[0, ["withdrew", "response"]] = "yes", "CR"
    table.loc[17, "eligible"], table.loc[1:2, "site"] = 0, "B"
    table.to_csv(tmp_path / "patients.csv", index=False)
    (tmp_path / "trial.toml").write_text((MODELS / "sshht" / "trial.toml").read_text() + SETS)
    return tmp_path / "trial.toml", tmp_path / "patients.csv"


def test_analysis_sets_are_the_analyses_of_edited_tables(cli, with_sets):
    trial, table = bt.load(with_sets[0]), pd.read_csv(with_sets[1])
    worst = table.copy()
    worst.loc[0, ["dlt", "response"]] = "yes", "SD"
    edited = [table, table.drop(17), table.drop([1, 2]), worst]
    found = cli("sensitivity", *with_sets, "--vary", "prior_mtd=5", "--format", "json").json
    for row, own in zip(found["dose_finding"]["analysis_sets"], edited, strict=True):
        advice = trial.dose_finding.next(trial.read(own).dose_finding)
        assert (row["patients"], row["dose"]) == (len(own), advice.dose)
        assert row["mean"] == pytest.approx(advice.table["mean"][3])
    assert 'In "worst case", dose 3 mg/m2/day' in found["dose_finding"]["sentence"]
    sets = bt.sensitivity(trial.only(["response"]), table)["response"].analysis_sets.table
    assert sets.responses.tolist() == [(own.response != "SD").sum() for own in edited]
    assert sets["mean"].tolist() == pytest.approx((sets.responses + 1) / (sets.patients + 2))


def test_fit_shows_the_sets_and_can_still_be_saved(cli, with_sets, tmp_path):
    saved = tmp_path / "fit.nc"
    run = cli("fit", *with_sets, "--only", "dose_finding", "--save", saved, "--format", "json")
    assert [row["dose"] for row in run.json["analysis_sets"]["dose_finding"]] == [5, 5, 5, 3]
    assert bt.load_fit(saved)["dose_finding"].mtd["dose"] == 5


def test_a_set_with_a_missing_column_is_named(cli, with_sets):
    run = cli("sensitivity", with_sets[0], MODELS / "sshht" / "patients.csv")
    assert run.status == 2 and 'in the analysis set "eligible"' in run.err
    with pytest.raises(bt.InputError, match="give where"):
        bt.AnalysisSet()
