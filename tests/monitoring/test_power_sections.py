"""Sample sizes against the protocols and SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MODELS, reference

from bayestrial.errors import InputError
from bayestrial.sizing.power import Power
from bayestrial.trial.monitoring import power
from bayestrial.trial.trial import Trial, load

Y90_FILE, BMT_FILE = (MODELS / name / "trial.toml" for name in ("y90-bc8", "bmtctn-0603"))
PROTOCOLS = reference("protocols")
Y90 = {"null_rate": 0.3, "alternative_rate": 0.54}
BENCHMARK = {"column": "histology", "rates": {"DLBCL": 0.1, "FL": 0.6, "HL": 0.4}}
# BMT CTN 0603, Table 5.6.1: the length and the limits, in per cent.
TABLE_5_6_1 = [
    [21.3, 59.3, 80.7],
    [22.2, 53.9, 76.1],
    [22.8, 48.6, 71.4],
    [23.1, 43.4, 66.6],
    [23.3, 38.4, 61.6],
    [23.1, 33.4, 56.6],
    [22.8, 28.6, 51.4],
]


def test_y90_bc8_from_a_section_and_from_options(cli):
    expected = PROTOCOLS["y90-bc8"]["power"]
    found = cli("power", "--null-rate", 0.3, "--alternative-rate", 0.54, "--format", "json").json
    assert found == cli("power", Y90_FILE, "--format", "json").json["efficacy"]
    assert found["patients"] == expected["printed_n"]
    for key in ("normal_power", "exact_power", "exact_size"):
        assert found["tests"][0][key] == pytest.approx(expected[key], abs=5e-6)
    assert "true size of this test is 7.4%" in cli("power", Y90_FILE).out


def test_bmtctn_0603_table_5_6_1():
    found = power(load(BMT_FILE))["precision"].table[["width", "lower", "upper"]]
    assert 100 * found.to_numpy() == pytest.approx(np.array(TABLE_5_6_1), abs=0.05)


def test_bmtctn_0603_table_5_6_2():
    expected = np.array(PROTOCOLS["bmtctn-0603"]["table_5_6_2_exact"]["rows"], float)
    found = power(load(BMT_FILE))["ruling_out"].table["p_rule_out"].to_numpy()
    assert found == pytest.approx(expected.ravel(), abs=5e-5, nan_ok=True)


@pytest.mark.parametrize(("null", "alternative"), [(0.3, 0.54), (0.05, 0.25), (0.45, 0.15)])
def test_the_exact_sample_size_by_search(null, alternative):
    def chance(patients, rate):
        counts = np.arange(patients + 1)
        if alternative > null:
            p_values = stats.binom.sf(counts - 1, patients, null)
        else:
            p_values = stats.binom.cdf(counts, patients, null)
        return stats.binom.pmf(counts[p_values <= 0.05], patients, rate).sum()

    enough = {n: chance(n, alternative) >= 0.9 for n in range(1, 100)}
    found = power(Power(null_rate=null, alternative_rate=alternative, power=0.9, test="exact"))
    assert found.patients == min(n for n in enough if enough[n])
    assert found.sample_size["exact_from"] == max(n for n in enough if not enough[n]) + 1
    assert found.tests.loc[0, "exact_size"] == pytest.approx(chance(found.patients, null))
    spreads = 1.644854 * math.sqrt(null * (1 - null)) + 1.281552 * math.sqrt(
        alternative * (1 - alternative)
    )
    assert found.sample_size["chi_square"] == math.ceil((spreads / (alternative - null)) ** 2)


def test_a_lower_alternative_rejects_with_few_events():
    found = power(Power(null_rate=0.7, alternative_rate=0.46))
    assert list(found.tests.loc[0, ["patients", "events"]]) == [24, 24 - 11]
    assert "Rejects with at most" in str(found)


def test_too_few_patients_cannot_reject():
    row = power(Power(patients=2, test="exact", **Y90)).to_dict()["tests"][0]
    assert (row["events"], row["exact_power"]) == (None, 0)


@pytest.mark.parametrize("interval", ["exact", "wilson"])
def test_intervals_match_scipy(interval):
    found = power(Power(patients=20, observed_rates=[0, 0.35, 1], interval=interval)).table
    for events, row in zip([0, 7, 20], found.itertuples(), strict=True):
        expected = stats.binomtest(events, 20).proportion_ci(method=interval)
        assert (row.lower, row.upper) == pytest.approx(tuple(expected))


def test_the_benchmark_is_weighted_by_the_patients():
    table = pd.DataFrame({"patient": range(4), "histology": ["DLBCL", "dlbcl", "FL", "HL"]})
    section = Power(alternative_rate=0.54, benchmark=BENCHMARK)
    found = power(section, table)
    assert (found.benchmark, found.patients) == (pytest.approx(0.3), 24)
    assert power(section.replace(mix={"DLBCL": 3, "FL": 2})).benchmark == pytest.approx(0.3)
    with pytest.raises(InputError, match="no weights"):
        power(section)
    with pytest.raises(InputError, match=r'row 2.*"MCL" is unknown'):
        power(section, table.replace("FL", "MCL"))


def test_a_planned_null_rate_keeps_the_sample_size_and_the_direction():
    found = power(Power(benchmark=BENCHMARK, mix={"FL": 1}, **Y90))
    last = found.tests.iloc[-1]
    assert (found.patients, last["null_rate"]) == (24, 0.6)
    assert last["exact_power"] < last["exact_size"]


def test_patients_already_treated(cli):
    options = "--null-rate", 0.3, "--alternative-rate", 0.54, "--format", "json"
    assert cli("power", *options, "--treated", 9).json["still_needed"] == 15
    assert cli("power", *options, "--treated", 30).json["still_needed"] == 0


def test_patients_at_the_mtd():
    design = load(MODELS / "fhcc-2186-marrow" / "trial.toml").dose_finding  # 3+3
    trial = Trial(dose_finding=design, power={"phase_2": Power(count_at_mtd=True, **Y90)})
    ended = trial.outcomes("43NNN 48NNT 48NNN 53TTN")
    found = power(trial, ended).to_dict()["phase_2"]
    assert [found[key] for key in ("mtd", "treated", "still_needed")] == [48, 6, 18]
    assert not found["provisional"]
    assert "not yet the MTD" in str(power(trial, trial.outcomes("43NNN 48NNT")))
    assert power(Power(mtd=43, **Y90), ended).still_needed == 21
    with pytest.raises(InputError, match="not one of the doses"):
        power(Power(mtd=44, **Y90), ended)
    with pytest.raises(InputError, match=r"\[power.phase_2\].*no safe dose"):
        power(trial, trial.outcomes("43TTT"))


def test_options_replace_the_keys_of_a_section(cli):
    run = cli("power", BMT_FILE, "--only", "precision", "--patients", 200, "--format", "json")
    assert list(run.json) == ["precision"]
    assert run.json["precision"]["intervals"][4]["width"] == pytest.approx(1.644854 / 200**0.5)
    assert 'Did you mean "precision"' in cli("power", BMT_FILE, "--only", "precison").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing to compute"),
        ("--null-rate 0.3", "needs alternative_rate"),
        ("--alternative-rate 0.3", "needs null_rate"),
        ("--null-rate 0.3 --alternative-rate 0.3", "both 0.3"),
        ("--null-rate 0.3 --alternative-rate 0.301", "more than 10,000 patients"),
        ("--null-rate 30 --alternative-rate 54", "null_rate: should be less than 1"),
        ("--observed-rates 0.3", "give patients"),
        ("--patients 20 --observed-rates a,b", "give numbers"),
        ("--patients 20 --thresholds 0.3", "both true_rates and thresholds"),
        ("--null-rate 0.3 --alternative-rate 0.5 --mtd 18", "need a trial file"),
    ],
)
def test_bad_options_are_refused(cli, options, message):
    run = cli("power", *options.split())
    assert run.status == 2
    assert message in run.err
