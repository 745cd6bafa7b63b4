"""Sampled fits: what they report, and the check against the exact posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import MODELS, design_of, paper, reference, totals

import bayestrial as bt

PROTOCOLS = reference("protocols")
SSHHT = MODELS / "sshht" / "trial.toml", MODELS / "sshht" / "patients.csv"
ADULT = design_of("seludex-adult")
RULE = bt.load(MODELS / "seludex-adult" / "trial.toml").response
FHCC = design_of("fhcc-2186")


def test_sshht_from_the_command_line(cli):
    found = cli("fit", *SSHHT, "--format", "json").json["dose_finding"]
    assert found["check"]["passed"] and found["check"]["divergences"] == 0
    assert (found["mtd"]["dose"], found["mtd"]["median"]) == (5, 5)
    printed = paper("levy2006_ssHHT")["expected"]["p_dlt_after_each_cohort"][-1]
    assert [dose["plugin"] for dose in found["doses"]] == pytest.approx(printed, abs=0.01)
    assert sum(dose["p_mtd"] for dose in found["doses"]) == pytest.approx(1)


def test_the_same_seed_gives_the_same_result_whatever_was_fitted_between():
    first = bt.fit(ADULT, "0NT", seed=0).to_dict()
    bt.fit(ADULT.varied("variance", 4), "1TT 0TT")
    assert bt.fit(ADULT, "0NT", seed=0).to_dict() == first
    other = bt.fit(ADULT, "0NT", seed=1).to_dict()
    assert other["doses"][0]["mean"] != first["doses"][0]["mean"] and other["mtd"] == first["mtd"]


def test_with_no_patients_the_fit_is_the_prior():
    fit = bt.fit(ADULT)
    assert fit.passed and "this is the prior" in str(fit)
    assert fit.summary.loc["log_slope", ["mean", "sd"]].tolist() == pytest.approx(
        [0, 1.34**0.5], abs=0.08
    )
    above = stats.norm.cdf(np.log(np.log(0.17) / np.log([0.03, 0.15, 0.27])), scale=1.34**0.5)
    assert fit.table.p_above_target.tolist() == pytest.approx(above, abs=1e-6)


def test_predictive_draws_follow_the_prior_and_the_posterior():
    fit = bt.fit(ADULT, "0" + "T" * 15 + "N" * 5)
    prior_mean = ADULT.next().table["mean"][1]
    dlts = {
        group: fit.idata[group]["dlts"].sel(dose=0)
        for group in ("prior_predictive", "posterior_predictive")
    }
    assert float(dlts["prior_predictive"].mean()) == pytest.approx(20 * prior_mean, abs=0.5)
    assert float(dlts["posterior_predictive"].mean()) == pytest.approx(
        20 * fit.table.exact_mean[1], abs=0.2
    )
    rate = fit.idata["posterior"]["rate"].sel(dose=0)
    likelihood = fit.idata["log_likelihood"]["dlts"].sel(dose=0)
    np.testing.assert_allclose(likelihood, stats.binom.logpmf(15, 20, rate), atol=1e-8)


class WrongPrior(bt.BetaBinomial):
    def pymc(self, data):
        return bt.BetaBinomial(prior=bt.Beta(a=2, b=1)).pymc(data)


class WrongSpread(bt.BetaBinomial):
    """The right mean, from the wrong posterior."""

    def pymc(self, data):
        return bt.BetaBinomial(prior=bt.Beta(a=8, b=9)).pymc(data)


@pytest.mark.parametrize("model", [WrongPrior(), WrongSpread()])
def test_the_check_fails_a_wrong_model(model):
    fit = bt.fit(model, bt.Counts(events=6, patients=13))
    assert not fit.passed and fit.check.max_z > 4.5
    assert str(fit).startswith("WARNING: The check FAILED")


def test_a_failed_check_prints_its_result_with_status_3(cli):
    run = cli("fit", *SSHHT, "--draws", 20)
    assert run.status == 3 and "FAILED" in run.out and "Posterior DLT rates" in run.out


def test_tite_and_separate_rates_pass_the_check():
    tite = ADULT.replace(weights="linear", gate=[])
    table = pd.DataFrame(
        {"dose": [0, 0, 1, 1], "dlt": [0, 1, 0, 0], "followup_days": [43, 9, 30, 20]}
    )
    assert bt.fit(tite, bt.Trial(dose_finding=tite).read(table).dose_finding).passed
    fit = bt.fit(design_of("fhcc-2186-marrow"), "43NNN 48NTT")
    assert fit.passed and fit.mtd["dose"] == 43
    assert fit.table.exact_mean.tolist() == pytest.approx([1 / 5, 3 / 5, 0.5, 0.5, 0.5])


def p_mtd_below(case, dose):
    x, patients, dlts = np.array(case["doses"]) / 20 - 1, np.array(case["patients"]), case["dlts"]

    def density(a, b):
        logit = a + np.exp(b) * x
        prior = ((a + 1.1) / 1.5) ** 2 + (b - 1.1) ** 2
        return np.exp(13 - prior / 2 + logit @ dlts - patients @ np.logaddexp(0, logit))

    def edge(b):
        return max(-10, np.log(1 / 3) - np.exp(b) * (dose / 20 - 1))

    return (
        integrate.dblquad(density, -7, 6, edge, 8)[0] / integrate.dblquad(density, -7, 6, -10, 8)[0]
    )


def test_two_parameter_curve_from_a_row_for_each_dose(cli, tmp_path):
    case, glm = PROTOCOLS["fhcc-2186"]["logistic_exact"], reference("r-packages")["glm"]
    table = pd.DataFrame(
        {"dose": case["doses"], "patients": case["patients"], "dlts": case["dlts"]}
    )
    table.to_csv(tmp_path / "totals.csv", index=False)
    run = cli(
        "fit", MODELS / "fhcc-2186" / "trial.toml", tmp_path / "totals.csv", "--format", "json"
    )
    found = run.json["dose_finding"]
    doses, mtd = pd.DataFrame(found["doses"]), found["mtd"]
    assert found["check"]["passed"] and mtd["dose"] == 20
    assert doses.exact_mean[5:11].tolist() == pytest.approx(case["mean"], abs=1e-4)
    assert (doses.p_underdose + doses.p_target + doses.p_overdose).tolist() == pytest.approx(
        [1] * 13
    )
    assert [mtd["lower"], mtd["median"]] == pytest.approx(
        case["mtd_quantiles_025_5_975"][:2], abs=0.005
    )
    # The reference's upper limit, 29.09, has 0.97494 of the posterior below it, not 0.975.
    assert p_mtd_below(case, mtd["upper"]) == pytest.approx(0.975, abs=1e-6)
    assert p_mtd_below(case, 29.09) == pytest.approx(0.97494, abs=1e-5)
    best = mtd["maximum_likelihood"]
    assert (best["dose"], best["se"]) == pytest.approx((glm["mtd"], glm["mtd_se"]), abs=1e-4)


def test_the_continuous_mtd_agrees_with_the_draws():
    fit = bt.fit(FHCC, totals([12, 14, 16], [4, 8, 4], [0, 1, 2]))
    draws = fit.idata["posterior"]
    mtd = 20 * (1 + (np.log(1 / 3) - draws["intercept"]) / np.exp(draws["log_slope"]))
    assert fit.mtd["p_outside_tried"] == pytest.approx(
        float(((mtd < 12) | (mtd > 16)).mean()), abs=0.03
    )
    nearest = np.abs(draws["rate"] - 0.25).argmin("dose").to_numpy().ravel()
    assert fit.table.p_mtd.tolist() == pytest.approx(
        np.bincount(nearest, minlength=13) / 8000, abs=0.03
    )


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ("12NN 14NN", "no patient has had a DLT"),
        ("12NN 14NT 16TT", "separation"),
        ("12NT 14NNNT", "falls"),
        ("12NT", "only one dose"),
    ],
)
def test_no_maximum_likelihood_mtd(data, reason):
    fit = bt.fit(FHCC, data, draws=100)
    assert fit.mtd["maximum_likelihood"]["dose"] is None and reason in " ".join(str(fit).split())


def test_a_reference_dose_outside_the_doses_gets_a_warning():
    assert "WARNING: The reference dose 40" in str(FHCC.varied("reference_dose", 40).next())


def test_response_in_seludex():
    expected = PROTOCOLS["seludex"]
    found = bt.fit(RULE.replace(thresholds=[0.5]), bt.Counts(events=6, patients=13)).to_dict()
    assert found["check"]["passed"] and found["success"] and found["predictive"] == 1
    assert found["p_above"] == pytest.approx(expected["six_of_13"]["p_above_0.35"])
    assert found["thresholds"][1]["p_above"] == pytest.approx(stats.beta.sf(0.5, 7, 8))
    assert found["hpd"][0] == pytest.approx(expected["six_of_13"]["hpd_95"], abs=1e-5)
    none = bt.fit(RULE, bt.Counts(events=0, patients=13)).to_dict()
    assert none["hpd"][0] == pytest.approx(expected["none_of_13"]["hpd_95"], abs=1e-5)
    # The equal-tailed limits, 0.0018 and 0.23, would fail.
    assert none["hdi_lower"] < 5e-4 and none["hdi_upper"] == pytest.approx(0.19264, abs=0.015)


def test_a_filter_on_the_dose_takes_any_spelling_and_refuses_a_wrong_one():
    trial = bt.Trial(dose_finding=FHCC, response=bt.Response(where={"dose": 12}))
    table = pd.DataFrame({"dose": ["12", "12 Gy", "12.0", "14", None], "response": "yes"})
    assert trial.read(table).response.patients == 3
    with pytest.raises(bt.InputError, match="12 mg"):
        _ = trial.read(table.replace("12 Gy", "12 mg")).response


def test_hpd_at_the_edges():
    everyone = bt.BetaBinomial().exact(bt.Counts(events=13, patients=13))
    assert everyone.hpd()[0] == pytest.approx((0.05 ** (1 / 14), 1))
    u_shape = bt.BetaBinomial(prior=bt.Beta(a=0.6, b=0.4)).exact(bt.Counts(events=0, patients=0))
    (zero, low), (high, one) = u_shape.hpd()
    beta = stats.beta(0.6, 0.4)
    assert (zero, one) == (0, 1) and beta.cdf(high) - beta.cdf(low) == pytest.approx(0.05)
    assert beta.pdf(low) == pytest.approx(beta.pdf(high))


def test_lee_and_liu():
    rule = bt.Response(prior=bt.Beta(a=0.6, b=0.4), threshold=0.6, certainty=0.9, max_patients=40)
    found = bt.fit(rule, bt.Counts(events=16, patients=23)).to_dict()
    expected = paper("lee_liu2008_predictive")["expected"]
    assert found["p_above"] == pytest.approx(expected["posterior_prob_above_p0"], abs=1e-6)
    assert found["predictive"] == pytest.approx(expected["predictive_probability"], abs=1e-6)


def test_groups_alone_pooled_and_partly_pooled():
    codes = ["CR"] * 9 + ["NR"] * 4 + ["cri"] * 2 + ["PR"] * 8 + [None]
    table = pd.DataFrame({"response": codes, "group": ["adult"] * 13 + ["child"] * 11})
    fit = bt.fit(bt.Trial(response=RULE.replace(where={})), table)["response"]
    found = fit.to_dict()
    alone, partly = (
        [g["exact_mean"] for g in found["groups"][key]] for key in ("alone", "partly_pooled")
    )
    assert fit.passed and found["pending"] == ["row 23"]
    assert [*alone, found["exact_mean"]] == pytest.approx([10 / 15, 3 / 12, 12 / 25])
    assert alone[1] < partly[1] < 12 / 25 < partly[0] < alone[0]
    child = stats.beta(3, 9)
    alike = stats.beta(10, 5).expect(lambda x: child.cdf(x + 0.15) - child.cdf(x - 0.15))
    assert found["groups"]["p_alike"] == pytest.approx(alike, abs=1e-5)


def test_the_hierarchical_quadrature_matches_importance_sampling():
    rng, size = np.random.default_rng(3), 1_000_000
    logit = rng.logistic(size=(size, 1)) + np.abs(rng.normal(size=(size, 1))) * rng.normal(
        size=(size, 2)
    )
    rate = 1 / (1 + np.exp(-logit))
    weight = stats.binom.pmf([0, 5], [6, 5], rate).prod(axis=1)
    data = bt.Counts.by_group(
        {"a": bt.Counts(events=0, patients=6), "b": bt.Counts(events=5, patients=5)}
    )
    found = bt.HierarchicalRates().exact(data).moments()["rate"][0]
    assert found == pytest.approx(weight @ rate / weight.sum(), abs=0.002)


def test_an_exponential_hazard_behind_a_monitor():
    trial = bt.load(MODELS / "bmtctn-0603" / "trial.toml")
    table = pd.DataFrame({"trm": ["yes", "no", "yes", "no"], "trm_days": [20, 60, 130, 100]})
    found = bt.fit(trial, table.assign(registered="2024-01-01")).to_dict()["monitor"]["trm"]
    hazard = stats.gamma(1.3 + 1, scale=1 / (1 + 280 / 365.25))
    assert found["check"]["passed"]
    assert found["p_above"] == pytest.approx(hazard.sf(-np.log(0.7) * 3.6525))
    assert found["exact_mean"] == pytest.approx(hazard.expect(lambda h: 1 - np.exp(-h / 3.6525)))


def test_several_intervals_and_causes_add_up():
    model = bt.PiecewiseHazard(window_days=100, breaks=[30], causes=["death", "relapse"])
    fit = bt.fit(
        model,
        bt.Times(days=[0, 10, 50, 100, 200], cause=["death", "relapse", "death", None, "death"]),
    )
    draws = fit.idata["posterior"]
    assert fit.passed and fit.idata["observed_data"]["events"].values.tolist() == [[1, 1], [1, 0]]
    np.testing.assert_allclose(draws["survival"] + draws["incidence"].sum("cause"), 1)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("responders,patients\n14,13", "more than the 13 patients"),
        ("patient,response\na,CRx", '"CRx" is unknown'),
        ("patient,died,days\na,yes,-3", "negative"),
        ("patient,age\na,50", 'no column "response"'),
    ],
)
def test_bad_data(cli, tmp_path, table, message):
    monitor = (
        bt.load(MODELS / "bmtctn-0603" / "trial.toml")
        .monitor["trm"]
        .replace(event="died", days="days", start=None)
    )
    trial = bt.Trial(response=RULE.replace(where={}), monitor={"death": monitor})
    (tmp_path / "trial.toml").write_text(trial.to_toml())
    (tmp_path / "table.csv").write_text(table)
    run = cli("fit", tmp_path / "trial.toml", tmp_path / "table.csv")
    assert run.status == 2 and message in run.err
