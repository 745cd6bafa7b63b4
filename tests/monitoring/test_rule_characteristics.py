"""Operating characteristics against the protocols, brute force and closed forms."""

from itertools import product

import numpy as np
import pytest
from support import MODELS, reference

from bayestrial import workers
from bayestrial.errors import InputError
from bayestrial.monitoring.characteristics import any_trigger, rule_characteristics
from bayestrial.monitoring.posterior import ExponentialPosterior
from bayestrial.monitoring.simulation import Accrual
from bayestrial.monitoring.table import BoundaryTable
from bayestrial.trial.trial import load

PROTOCOLS = reference("protocols")


def rule_of(trial, name):
    return load(MODELS / trial / "trial.toml").monitor[name]


@pytest.mark.parametrize("row", PROTOCOLS["fhcc-2186"]["table_12_1"])
def test_fhcc_2186_table_12_1(row):
    (found,) = rule_characteristics(rule_of("fhcc-2186", row["rule"]), [row["true_rate"]]).to_dict()
    by_patients = {look["patients"]: look["p_trigger"] for look in found["looks"]}
    assert found["method"] == "exact"
    assert by_patients[row["patients"]] == pytest.approx(row["exact"], abs=5e-6)


def test_y90_bc8():
    found = rule_characteristics(rule_of("y90-bc8", "biodistribution"))
    expected = PROTOCOLS["y90-bc8"]["p_trigger"]
    assert list(found.table["rate"]) == expected["true_rates"]
    assert list(found.table["p_trigger"]) == pytest.approx(expected["exact"], abs=5e-6)
    assert "exact, with no simulation" in str(found)


def test_bmtctn_0903():
    expected = PROTOCOLS["bmtctn-0903"]["p_never_triggers"]
    found = rule_characteristics(rule_of("bmtctn-0903", "nrm"), expected["true_rates"])
    assert list(1 - found.table["p_trigger"]) == pytest.approx(expected["exact"], abs=5e-6)


@pytest.mark.parametrize("rate", [0, 0.3, 1])
def test_exact_figures_match_a_list_of_every_sequence(rate):
    looks = {3: 3, 4: 3, 8: 4, 10: 6}
    expected = np.zeros(3)
    for sequence in product([0, 1], repeat=10):
        stop = next((n for n, least in looks.items() if sum(sequence[:n]) >= least), None)
        weight = rate ** sum(sequence) * (1 - rate) ** (10 - sum(sequence))
        expected += weight * np.array([stop is not None, stop or 10, sum(sequence[:stop])])
    rule = BoundaryTable(patients=list(looks), events=list(looks.values()))
    found = rule_characteristics(rule, [rate]).table.iloc[0]
    assert list(found[["p_trigger", "patients", "events"]]) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["trm", "graft_failure"])
def test_bmtctn_0603_table_5_7_1(name):
    """Within half the last digit and three standard errors of the two runs of 100,000."""
    expected = PROTOCOLS["bmtctn-0603"]["table_5_7_1"][name]
    result = rule_characteristics(rule_of("bmtctn-0603", name), expected["true_rates"])
    found = result.table
    for key, digit in {"p_trigger": 0.01, "month": 0.1, "events": 0.1, "patients": 1}.items():
        allowed = digit / 2 + 3 * np.sqrt(2) * found[f"{key}_se"]
        assert (abs(found[key] - expected[key]) <= allowed).all(), key
    chance = found["p_trigger"].to_numpy()
    assert list(found["p_trigger_se"]) == pytest.approx(np.sqrt(chance * (1 - chance) / 99_999))
    assert [row["looks"][-1]["p_trigger"] for row in result.to_dict()] == pytest.approx(chance)
    assert "100,000 simulated trials" in str(result)


def test_monthly_tallies_match_each_patients_own_time():
    accrual, seed = Accrual(12, (2, 5, 8, 9), 100), np.random.SeedSequence(4)
    patients, events, years = next(accrual.paths([0.4], 50, seed))
    random, window = np.random.default_rng(seed), 100 / 365.25
    entry = random.uniform(0, 9, (12, 50)) / 12
    failure = random.standard_exponential((12, 50)) * window / -np.log(0.6)
    for index, month in enumerate(accrual.looks):
        watched = np.clip(month / 12 - entry, 0, window)
        assert (patients[index] == (watched > 0).sum(axis=0)).all()
        assert (events[index] == (failure <= watched).sum(axis=0)).all()
        assert years[index] == pytest.approx(np.minimum(failure, watched).sum(axis=0))


def test_rates_of_none_and_all():
    found = rule_characteristics(rule_of("bmtctn-0603", "trm"), [0, 1], trials=200).table
    assert list(found["p_trigger"]) == [0, 1]
    assert list(found.loc[0, ["month", "events", "patients"]]) == [36, 0, 50]
    assert found.loc[1, "events"] == found.loc[1, "patients"]


def test_one_seed_gives_one_result_on_any_workers_and_beside_any_rates(monkeypatch):
    rule = rule_of("bmtctn-0603", "trm")
    both = rule_characteristics(rule, [0.3, 0.4], trials=25_000, seed=7).to_dict()
    monkeypatch.setattr(workers, "_cores", lambda: 1)
    assert rule_characteristics(rule, [0.4], trials=25_000, seed=7).to_dict() == both[1:]
    other = rule_characteristics(rule, [0.4], trials=25_000, seed=8).to_dict()
    assert other[0]["month"] != both[1]["month"]


@pytest.mark.parametrize("kind", ["sprt", "posterior"])
def test_a_calibrated_timed_rule_has_its_type_1_error_on_fresh_trials(kind):
    if kind == "sprt":
        rule = rule_of("bmtctn-0603", "trm").replace(alpha=0.05, beta=None, calibrate=True)
    else:
        rule = ExponentialPosterior(
            null_rate=0.3, alpha=0.05, window_days=60, max_patients=20, accrual_months=6
        )
    found = rule_characteristics(rule, [0.3], seed=11).table.loc[0, "p_trigger"]
    assert found == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 * (1e-5 + 0.5e-5)))


def test_any_trigger_takes_the_rules_as_independent():
    one = BoundaryTable(patients=[1], events=[1])  # triggers with a chance of its true rate
    results = {"a": rule_characteristics(one, [0.1, 0.5]), "b": rule_characteristics(one, [0.2, 1])}
    found = any_trigger(results)
    assert [row["p_trigger"] for row in found.to_dict()] == pytest.approx([0.28, 1])
    assert found.to_dict()[0]["rates"] == {"a": 0.1, "b": 0.2}
    assert "independent" in str(found)
    assert any_trigger({"a": results["a"]}) is None

    results["b"] = rule_characteristics(one, [0.4, 0.2, 0.3])
    assert list(any_trigger(results).table["p_trigger"]) == pytest.approx([0.28, 0.7])


def test_any_trigger_carries_the_simulation_error():
    timed = rule_characteristics(rule_of("bmtctn-0603", "trm"), [0.4], trials=1000)
    exact = rule_characteristics(BoundaryTable(patients=[1], events=[1]), [0.25])
    (found,) = any_trigger({"timed": timed, "exact": exact}).to_dict()
    assert found["method"] == "simulate"
    assert found["p_trigger_se"] == pytest.approx(0.75 * timed.table.loc[0, "p_trigger_se"])


def test_default_rates_span_the_hypotheses():
    rule = rule_of("bmtctn-0903", "nrm").replace(true_rates=[])
    assert list(rule_characteristics(rule).table["rate"]) == [0.15, 0.225, 0.3, 0.375, 0.45]


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({}, {"truth": [30]}, "truth"),
        ({}, {"truth": []}, "truth"),
        ({}, {"trials": 0}, "trials"),
        ({}, {"trials": 10**9}, "past the limit"),
        ({"accrual_months": None}, {}, "add accrual_months"),
    ],
)
def test_bad_requests_are_refused(changes, keys, message):
    with pytest.raises(InputError, match=message):
        rule_characteristics(rule_of("bmtctn-0603", "trm").replace(**changes), **keys)
