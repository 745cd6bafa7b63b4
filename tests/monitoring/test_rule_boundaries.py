"""Boundaries against the protocols, the R package stoppingrule and SciPy."""

import math
import tomllib

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats
from support import MODELS, reference

from bayestrial.errors import InputError
from bayestrial.monitoring.binomial_sprt import BinomialSPRT
from bayestrial.monitoring.characteristics import rule_characteristics
from bayestrial.monitoring.confidence_bound import ConfidenceBound
from bayestrial.monitoring.exponential_sprt import ExponentialSPRT
from bayestrial.monitoring.pocock import Pocock
from bayestrial.monitoring.posterior import BinomialPosterior, ExponentialPosterior
from bayestrial.monitoring.table import BoundaryTable
from bayestrial.priors import Beta, Gamma
from bayestrial.trial.monitoring import boundaries
from bayestrial.trial.trial import Trial, load

PROTOCOLS = reference("protocols")
COUNTED = {"null_rate": 0.2, "max_patients": 20}
WALD = {**COUNTED, "alternative_rate": 0.4, "alpha": 0.1, "beta": 0.2}
TIMED = {**WALD, "window_days": 100}


def printed(cli, name):
    return cli("boundaries", MODELS / name / "trial.toml", "--format", "json").json


def by_patients(found):
    return {look["patients"]: look["events"] for look in found["looks"]}


def least_events(rule):
    return list(by_patients(boundaries(rule).to_dict()).values())


@pytest.mark.parametrize("name", ["rejection", "gvhd"])
def test_fhcc_2186(cli, name):
    expected = PROTOCOLS["fhcc-2186"][f"{name}_boundary"]
    assert by_patients(printed(cli, "fhcc-2186")[name]) == {int(n): x for n, x in expected.items()}


def test_y90_bc8(cli):
    looks = by_patients(printed(cli, "y90-bc8")["biodistribution"])
    assert looks.pop(1) is None  # the limit for 1 of 1 is exactly 0.20, which is not above it
    last = {str(events): patients for patients, events in looks.items()}
    assert last == PROTOCOLS["y90-bc8"]["biodistribution_last_n_for_events"]
    text = cli("boundaries", MODELS / "y90-bc8" / "trial.toml").out
    assert "2 of 4 or fewer, 3 of 7 or fewer" in text
    assert "5 to 7" in text


def test_bmtctn_0903(cli):
    found, expected = printed(cli, "bmtctn-0903")["nrm"], PROTOCOLS["bmtctn-0903"]
    assert by_patients(found) == {1: None} | {int(n): x for n, x in expected["boundary"].items()}
    assert found["slope"] == pytest.approx(expected["slope"]["exact"], abs=5e-6)
    intercepts = [found["other_intercept"], found["intercept"]]
    assert intercepts == pytest.approx(expected["intercepts"]["exact"], abs=5e-6)


def test_bmtctn_0603(cli):
    found = printed(cli, "bmtctn-0603")
    trm = load(MODELS / "bmtctn-0603" / "trial.toml").monitor["trm"]
    found["trm_alpha_5_beta_20"] = boundaries(trm.replace(alpha=0.05, beta=0.2)).to_dict()
    for name, expected in PROTOCOLS["bmtctn-0603"]["lines_in_patient_years"].items():
        line = [found[name][key] for key in ("slope", "intercept", "other_intercept")]
        assert line == pytest.approx(expected["exact"], abs=5e-5)
    years = [row["exposure_years"] for row in found["trm"]["limits"][:4]]
    assert years == [None, None, None, pytest.approx(4 * 0.5406 - 1.7414, abs=3e-4)]


@pytest.mark.parametrize("index", range(3))
def test_calibration_matches_stoppingrule(index):
    cases = reference("r-packages")["stoppingrule"]
    case = cases["rules"][index]
    keys = {key: cases[key] for key in ("null_rate", "max_patients")}
    keys["alpha"] = cases["type_1_error"]
    if case["type"] == "Pocock":
        rule = Pocock(**keys)
    elif case["type"] == "BB":
        rule = BinomialPosterior(prior=Beta(a=case["parameter"][0], b=case["parameter"][1]), **keys)
    else:
        rule = BinomialSPRT(alternative_rate=case["parameter"], calibrate=True, **keys)
    assert least_events(rule) == case["events"]
    chances = rule_characteristics(rule, cases["true_rates"]).table["p_trigger"]
    assert list(chances) == pytest.approx(case["p_trigger"], abs=5e-8)


def test_the_printed_threshold_of_a_calibrated_rule_gives_its_boundary():
    calibrated = BinomialPosterior(alpha=0.1, every=2, **COUNTED)
    certainty = float(calibrated.describe().split("more than ")[1].split("%")[0]) / 100
    stated = calibrated.replace(alpha=None, certainty=certainty)
    assert least_events(stated) == least_events(calibrated)


@given(st.floats(0.02, 0.7), st.floats(0.6, 0.99), st.integers(15, 40), st.integers(1, 7))
def test_confidence_bound_is_clopper_pearson(null, confidence, most, every):
    rule = ConfidenceBound(null_rate=null, confidence=confidence, max_patients=most, every=every)
    for patients, events in by_patients(boundaries(rule).to_dict()).items():
        counts = np.arange(1, patients + 1)
        lower = stats.beta.ppf(1 - confidence, counts, patients - counts + 1)
        assume(np.abs(lower - null).min() > 1e-8)
        assert events == next(iter(counts[lower > null]), None)


def test_posterior_boundary_on_the_beta_model():
    rule = BinomialPosterior(certainty=0.9, prior=Beta(a=0.4, b=1.6), min_events=3, **COUNTED)
    expected = [
        next((x for x in range(3, n + 1) if stats.beta.sf(0.2, 0.4 + x, 1.6 + n - x) > 0.9), None)
        for n in range(1, 21)
    ]
    assert least_events(rule) == expected


def test_posterior_boundary_on_the_gamma_model():
    prior = Gamma(shape=1.3, rate=1)
    rule = ExponentialPosterior(certainty=0.95, prior=prior, window_days=100, **COUNTED)
    limits = boundaries(rule).limits.dropna()
    hazard = -math.log(0.8) * 365.25 / 100
    above = stats.gamma.sf(hazard, 1.3 + limits["events"], scale=1 / (1 + limits["exposure_years"]))
    assert len(limits) > 15
    assert above == pytest.approx(0.95)


def test_a_likelihood_ratio_that_lands_on_walds_line_triggers():
    # Two events in two patients give (0.3 / 0.1) ** 2 = 9 = (1 - beta) / alpha.
    rule = BinomialSPRT(null_rate=0.1, alternative_rate=0.3, alpha=0.1, beta=0.1, max_patients=3)
    assert least_events(rule) == [None, 2, 3]


@pytest.mark.parametrize("rule", [BinomialSPRT(**WALD), ExponentialSPRT(**TIMED)])
def test_swapping_the_hypotheses_and_their_errors_keeps_the_lines(rule):
    swapped = rule.replace(null_rate=0.4, alternative_rate=0.2, alpha=0.2, beta=0.1)
    assert swapped.lines() == pytest.approx(rule.lines())
    assert "futility" in swapped.describe()


def test_looks_start_at_min_patients_and_end_at_max_patients():
    rule = ConfidenceBound(confidence=0.8, every=6, min_patients=7, **COUNTED)
    assert list(rule.looks()) == [12, 18, 20]


def test_a_typed_table():
    rule = BoundaryTable(patients=[4, 7, 11, 15], events=[2, 3, 4, 5])
    assert by_patients(boundaries(rule).to_dict()) == {4: 2, 7: 3, 11: 4, 15: 5}
    expected = [None, *PROTOCOLS["bmtctn-0903"]["boundary"].values()]
    assert least_events(rule.replace(or_fewer=True)) == expected


def test_every_kind_of_rule_survives_a_trial_file():
    rules = [
        ConfidenceBound(confidence=0.8, where={"arm": ["A", "B"], "treated": True}, **COUNTED),
        BinomialSPRT(**WALD),
        ExponentialSPRT(start="from", end="to", opened="2024-01-31", **TIMED),
        BinomialPosterior(certainty=0.9, window_days=30, **COUNTED),
        ExponentialPosterior(certainty=0.9, window_days=30, **COUNTED),
        Pocock(alpha=0.05, **COUNTED),
        BoundaryTable(patients=[5], events=[3]),
    ]
    trial = Trial(monitor={str(index): rule for index, rule in enumerate(rules)})
    assert list(Trial(**tomllib.loads(trial.to_toml())).monitor.values()) == rules


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({}, BinomialPosterior),
        ({"prior": {"family": "beta", "a": 1, "b": 4}}, BinomialPosterior),
        ({"prior": {"family": "gamma", "shape": 1, "rate": 1}}, ExponentialPosterior),
        ({"accrual_months": 24}, ExponentialPosterior),
    ],
)
def test_the_prior_or_the_months_choose_a_posterior_rules_model(keys, kind):
    section = {"rule": "posterior", "certainty": 0.9, "window_days": 30, **COUNTED, **keys}
    assert type(Trial(monitor={"harm": section}).monitor["harm"]) is kind


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (BinomialSPRT, WALD | {"alternative_rate": 0.2}, "both 0.2, so no data"),
        (ExponentialSPRT, TIMED | {"alternative_rate": 0.2}, "both 0.2, so no data"),
        (BinomialSPRT, WALD | {"max_patients": 2}, "can never trigger"),
        (ExponentialSPRT, TIMED | {"max_patients": 2}, "can never trigger"),
        (ExponentialSPRT, TIMED | {"min_events": 21}, "can never trigger"),
        (ExponentialSPRT, TIMED | {"accrual_months": 2, "first_look_month": 3}, "can never"),
        (ConfidenceBound, {"null_rate": 0.9, "confidence": 0.9, "max_patients": 9}, "can never"),
        (Pocock, {"null_rate": 0.5, "alpha": 0.05, "max_patients": 4}, "can never trigger"),
        (BoundaryTable, {"patients": [2], "events": [3]}, "can never trigger"),
        (BoundaryTable, {"patients": [5, 5], "events": [3, 4]}, "must rise"),
        (BoundaryTable, {"patients": [5, 9], "events": [3, 2]}, "must not fall"),
        (BoundaryTable, {"patients": [5, 9], "events": [3]}, "one of each"),
        (ConfidenceBound, COUNTED, "give either confidence"),
        (BinomialPosterior, COUNTED | {"certainty": 0.9, "alpha": 0.1}, "give either certainty"),
        (BinomialSPRT, WALD | {"beta": None}, "give either beta"),
        (BinomialSPRT, WALD | {"beta": 0.9}, "less than 1"),
        (BinomialSPRT, WALD | {"beta": None, "calibrate": True, "null_rate": 0.5}, "swap"),
        (BinomialSPRT, WALD | {"every": 21}, "no look is due"),
        (BinomialSPRT, WALD | {"complete": "off"}, "add window_days"),
        (ExponentialSPRT, TIMED | {"beta": None, "calibrate": True}, "needs accrual_months"),
        (ExponentialSPRT, TIMED | {"end": "to"}, "end needs start"),
        (ExponentialSPRT, TIMED | {"start": "a", "end": "b", "days": "c"}, "not both"),
        (ExponentialSPRT, TIMED | {"opened": "2024-01-01"}, "opened needs start"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(kind, keys, message):
    with pytest.raises(InputError, match=message):
        kind(**keys)


def test_a_refusal_names_the_file_and_the_section(cli, tmp_path):
    text = (MODELS / "bmtctn-0903" / "trial.toml").read_text()
    path = tmp_path / "trial.toml"
    path.write_text(text.replace("alternative_rate = 0.15", "alternative_rate = 0.45"))
    run = cli("boundaries", path)
    assert run.status == 2
    assert f"{path}: monitor.nrm: null_rate and alternative_rate are both 0.45" in run.err
