"""The meta-analytic predictive prior: published figures, bad tables, and its use in a trial."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import reference

import bayestrial as bt
from bayestrial.borrowing.map_prior import meta_analysis
from bayestrial.inference.map_figures import Prediction
from bayestrial.inference.map_words import warnings

CASES = reference("priors")
RBEST = CASES["map_prior"][0]
STUDIES = pd.DataFrame({key: RBEST["inputs"][key] for key in ("patients", "responders")})
SUMMARY = ("mean", "sd", "lower", "median", "upper")
TWO_CURVES = pd.DataFrame(
    {
        "study": ["a", "a", "a", "b", "b"],
        "dose": [10, 20, 40, 20, 80],
        "patients": [3, 6, 9, 3, 6],
        "dlts": [0, 1, 2, 0, 3],
    }
)
RULE = "[response]\nmax_patients = 24\nthreshold = 0.2\ncertainty = 0.9\n"
DESIGN = (
    '[dose_finding]\ndesign = "ewoc"\ndoses = [10, 20, 40, 80]\ntarget = 0.33\nmax_patients = 9\n'
)


def made(table, **settings):
    return Prediction(*meta_analysis(table, **settings))


def counts(events, patients):
    return pd.DataFrame({"events": events, "patients": patients})


def test_the_published_prior_of_a_rate():
    found = made(STUDIES, spread_sd=1).figures
    ours = [*(found[key] for key in SUMMARY), found["spread"]["mean"][0]]
    for source, tolerance in (("expected", 0.015), ("precise", 0.001)):
        theirs = [*RBEST[source]["summary"], RBEST[source]["tau_mean"]]
        assert ours == pytest.approx(theirs, abs=tolerance)
    assert found["ess"] == pytest.approx(CASES["map_prior"][1]["expected"]["elir"], abs=0.5)


def test_the_mixture_has_the_published_summary_too():
    prior = made(STUDIES).prior
    pairs = list(zip(prior.weights, prior.components, strict=True))
    ends = RBEST["precise"]["summary"][2:]
    below = sum(weight * stats.beta.cdf(ends, part.a, part.b) for weight, part in pairs)
    assert below == pytest.approx([0.025, 0.5, 0.975], abs=0.003)


@pytest.mark.parametrize("case", CASES["blrm_codata"], ids=lambda case: case["name"])
def test_the_published_priors_of_a_curve(case):
    given = case["inputs"]
    centre, spread = (np.transpose([given[f"{k}_a"], given[f"{k}_b"]]) for k in ("mu", "tau"))
    found = made(
        pd.DataFrame(given["data"], columns=["dose", "patients", "dlts"]),
        reference_dose=given["reference"],
        centre_mean=centre[0],
        centre_sd=centre[1],
        spread_median=spread[0],
        spread_log_sd=spread[1],
    )
    ours = [*found.figures["mean"], *found.figures["sd"], found.figures["correlation"]]
    assert ours[:4] == pytest.approx(list(case["expected"].values()), abs=0.03)
    assert ours == pytest.approx(list(case["precise"].values()), abs=0.005)
    means = [part.mean for part in found.prior.components]
    assert np.dot(found.prior.weights, means) == pytest.approx(ours[:2], abs=0.002)


@pytest.mark.parametrize(("events", "patients"), [([0], [10]), ([1, 9], [12, 10])])
def test_few_studies_against_weighted_draws_of_the_prior(events, patients):
    rng, size = np.random.default_rng(1), 1_000_000
    centre, spread = rng.normal(0, 2, size), np.abs(rng.normal(0, 0.5, size))
    rates = special.expit(centre + spread * rng.normal(size=(len(events) + 1, size)))
    weights = stats.binom.pmf(np.c_[events], np.c_[patients], rates[1:]).prod(axis=0)
    found = made(counts(events, patients), spread_sd=0.5)
    ours = [found.figures["mean"], *found.figures["studies"]["mean"]]
    assert ours == pytest.approx(rates @ weights / weights.sum(), abs=0.005)
    first = warnings(found.model, found.data, found.figures)[0]
    assert "the prior on the spread decides the result" in first


def test_a_robust_prior_keeps_the_components_and_adds_a_flat_one():
    plain, robust = made(STUDIES), made(STUDIES, robust=0.2)
    assert robust.prior.components == (*plain.prior.components, bt.Beta(a=1, b=1))
    weights = [*np.multiply(plain.prior.weights, 0.8), 0.2]
    assert robust.prior.weights == pytest.approx(weights, abs=2e-4)
    assert robust.figures["mean"] == pytest.approx(0.8 * 0.2583 + 0.2 * 0.5, abs=0.001)
    assert warnings(robust.model, robust.data, robust.figures) == []


def test_studies_that_conflict_with_the_prior_on_the_spread_get_a_warning():
    found = made(counts([10, 150, 20], [200] * 3), spread_sd=0.1)
    assert "differ more than" in warnings(found.model, found.data, found.figures)[0]


def test_neither_the_order_of_the_rows_nor_their_splitting_matters():
    assert made(STUDIES[::-1]).prior.components == made(STUDIES).prior.components
    split = pd.concat([TWO_CURVES, pd.DataFrame([["a", 40, 3, 1]], columns=TWO_CURVES.columns)])
    split.iloc[2, 2:] = 6, 1
    assert made(split).prior == made(TWO_CURVES).prior


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("study,patients,responders a,10,11", "", "11 is more than the 10 patients"),
        ("study,patients,responders a,10,", "", "is blank"),
        ("study,patients,responders a,10,0.3", "", "whole number"),
        ("study,patients,responders a,10,1 a,9,2", "", '"a" is also in row 2'),
        ("study,patients,responders,dlts a,10,1,2", "", "choose one with --events"),
        ("patient,dose,outcome 1,10,0", "", "give a row for each study"),
        ("patients,responders 10,1", "--spread-sd 0", "spread_sd"),
        ("patients,responders 10,1", "--spread-sd 1,2", "takes one number"),
        ("patients,responders 10,1", "--spread-sd 1 --spread-median 1", "give either"),
        ("patients,responders 10,1", "--robust 1", "less than 1"),
        ("patients,responders 10,1", "--reference-dose 5", "need a table with a dose column"),
        ("study,dose,patients,dlts a,1,3,0 A.,2,3,1", "", "spell each study in one way"),
        ("dose,patients,dlts -1,3,0 1,3,1", "", "not a dose level"),
        ("dose,patients,dlts 0,3,0 1,3,1", "", "every dose must be above 0"),
    ],
)
def test_bad_input(cli, tmp_path, lines, options, message):
    (tmp_path / "studies.csv").write_text("\n".join(lines.split()))
    run = cli("prior", tmp_path / "studies.csv", *options.split())
    assert run.status == 2 and message in " ".join(run.err.split())


def test_doses_make_a_curve_of_toxicity_but_not_of_response(caplog):
    wide = TWO_CURVES.rename(columns={"dose": "Dose\uff08mg\uff09"})
    assert meta_analysis(wide)[0].unit == "mg"
    assert not meta_analysis(STUDIES.assign(dose=10))[0].curve
    assert '"dose" was not read' in caplog.text


def test_a_pasted_prior_is_refused_where_it_would_mean_something_else():
    rate, curve = made(STUDIES).prior, made(TWO_CURVES).curve
    with pytest.raises(bt.InputError, match="make them agree"):
        curve.replace(reference_dose=10)
    with pytest.raises(bt.InputError, match="made for a rate, not a dose curve"):
        curve.replace(prior=rate)


def test_sensitivity_finds_how_much_borrowing_success_needs():
    rule = bt.Response(max_patients=24, threshold=0.2, certainty=0.9)
    rule, data = (
        rule.replace(prior=made(STUDIES, robust=0.2).prior),
        bt.Counts(events=7, patients=24),
    )
    study = bt.sensitivity(rule, data, {"vague_weight": [0, 1]}).to_dict()
    (tipping,) = study["tipping_points"]

    weight, plain = tipping["vague_weight"], made(STUDIES).prior
    a, b = np.array([*((part.a, part.b) for part in plain.components), (1, 1)]).T
    after = np.r_[np.multiply(plain.weights, 1 - weight), weight] * stats.betabinom.pmf(7, 24, a, b)
    assert after @ stats.beta.sf(0.2, a + 7, b + 17) / after.sum() == pytest.approx(0.9, abs=1e-4)

    (row,) = bt.sensitivity(rule, data, {"spread_sd": [0.5]}).to_dict()["priors"]
    again = rule.replace(prior=made(STUDIES, robust=0.2, spread_sd=0.5).prior)
    assert row["mean"] == pytest.approx(again.model.exact(data).mean)


def test_the_spread_of_an_edited_prior_is_not_varied():
    prior = made(STUDIES).prior
    edited = prior.replace(weights=prior.weights[::-1])
    with pytest.raises(bt.InputError, match="not those that its history gives"):
        bt.sensitivity(bt.Response(prior=edited), None, {"spread_sd": [0.5]})


def test_names_stay_text_in_the_pasted_lines():
    names = ['a" }] }\n[x]', "<b>\x7f", "=1+1", "é", "5", "6", "7", "8"]
    found = made(STUDIES.assign(study=names))
    keys = tomllib.loads(found.to_toml())
    assert list(keys) == ["prior"] and bt.Response(**keys).prior == found.prior


@pytest.mark.parametrize(
    "curve", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["rate", "curve"]
)
def test_the_command_and_its_lines_pasted_as_printed(cli, tmp_path, monkeypatch, curve):
    monkeypatch.chdir(tmp_path)
    (TWO_CURVES if curve else STUDIES).to_csv("studies.csv", index=False)
    run = cli("prior", "studies.csv", "--robust", 0.2, "--plot", "forest.svg", "--save", "map.nc")
    other = cli("prior", "studies.csv", "--robust", 0.2, "--seed", 2, "--format", "json").json
    lines = run.out[run.out.index("Paste this") :].split("\n\n", 1)[1]
    assert run.status == 0 and other["check"]["passed"] and lines.strip() == other["toml"]
    assert {*SUMMARY, "ess", "prior"} <= other.keys()
    assert bt.load_fit("map.nc").prior.to_dict() == other["prior"]

    (tmp_path / "trial.toml").write_text(
        DESIGN + lines if curve else DESIGN.replace("ewoc", "boin") + RULE + lines
    )
    (tmp_path / "patients.csv").write_text("dose,dlt,response\n" + "10,0,1\n10,0,0\n10,0,0\n" * 2)
    files = "trial.toml", "patients.csv"
    only = "--only", "dose_finding" if curve else "response"
    for command in (
        ("next", *files),
        ("oc", "trial.toml", "--truth", "0.05,0.1,0.3,0.5"),
        ("sensitivity", *files, *only, "--vary", "vague_weight=0,0.2"),
        ("fit", *files, *only, "--save", "fit.nc"),
        ("report", *files, *only, "-o", "report.html"),
    ):
        assert cli(*command).status == 0, command
    assert bt.load_fit("fit.nc")[only[1]].model.prior.to_dict() == other["prior"]
    assert "meta-analytic predictive, from" in (tmp_path / "report.html").read_text()
