"""Non-compartmental analysis against one-compartment curves, whose answers are known."""

import math

import numpy as np
import pytest
from analysis_support import written
from scipy import stats

from bayestrial.summaries.noncompartmental import area, parameters
from bayestrial.trial.analysis import summarise

HOURS = np.array([0, 0.5, 1, 2, 4, 8, 12])
CHANGE = 'change = { before = "alone", after = "both", min_fall = 0.25, max_dose_ratio = %s }'


def test_an_intravenous_bolus_is_exact():
    found = parameters(HOURS, 100 * np.exp(-0.3 * HOURS), "linear_up_log_down")
    assert found["auc_last"] == pytest.approx(100 / 0.3 * (1 - math.exp(-3.6)), rel=1e-12)
    assert found["auc_inf"] == pytest.approx(100 / 0.3, rel=1e-12)
    assert found["half_life"] == pytest.approx(math.log(2) / 0.3, rel=1e-12)
    assert (found["cmax"], found["tmax"], found["terminal_points"]) == (100, 0, 6)


@pytest.mark.parametrize("trapezoid", ["linear", "linear_up_log_down"])
def test_first_order_absorption(trapezoid):
    ka, ke, hours = 1.5, 0.2, np.append(np.arange(0, 6, 0.05), np.arange(6, 36, 0.25))

    def curve(t):
        return 100 * ka / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))

    found, peak = parameters(hours, curve(hours), trapezoid), math.log(ka / ke) / (ka - ke)
    assert found["auc_inf"] == pytest.approx(100 / ke, rel=1e-3)
    assert found["tmax"] == pytest.approx(peak, abs=0.025)
    assert found["cmax"] == pytest.approx(curve(peak), rel=1e-3)
    assert found["half_life"] == pytest.approx(math.log(2) / ke, rel=0.01)


def test_an_area_that_ends_between_samples():
    assert area(np.array([0, 2.0, 4]), np.array([0, 4.0, 2]), "linear", end=3) == 4 + 3.5
    found = area(HOURS, np.exp(-HOURS), "linear_up_log_down", end=3)
    assert found == pytest.approx(1 - math.exp(-3))


def analysed(folder, samples, keys=""):
    toml = f'[summary.pk]\nkind = "pharmacokinetics"\ntable = "pk"\n{keys}'
    table = f"patient,period,hours,concentration {samples}"
    return summarise(*written(folder, toml, "patient A B C", pk=table))["pk"]


def bolus(patient, period, peak, hours=HOURS):
    return "".join(f"{patient},{period},{t},{peak * math.exp(-0.3 * t)!r} " for t in hours)


def test_values_too_low_to_measure(tmp_path):
    samples = "A,x,0,BLQ A,x,1,<1 A,x,2,4 A,x,3,<1 A,x,4,2 A,x,5, A,x,6,<1"
    result = analysed(tmp_path, samples, 'trapezoid = "linear"')
    row = result.to_dict()["profiles"][0]
    assert (row["auc_last"], row["last_hour"], row["missing_samples"]) == (2 + 6, 4, 1)
    assert row["half_life"] is None and "No half-life" in str(result)


def test_no_area_is_made_up_before_the_first_sample(tmp_path):
    assert analysed(tmp_path, "A,x,1,4 A,x,2,4").to_dict()["profiles"][0]["auc_last"] is None
    found = analysed(tmp_path, "A,x,1,4 A,x,2,4", "zero_at_start = true")
    assert found.to_dict()["profiles"][0]["auc_last"] == 6


def test_statistics_over_patients(tmp_path):
    result = analysed(tmp_path, bolus("A", "x", 10) + bolus("B", "x", 40))
    row = result.parts["parameters"].set_index("parameter").loc["cmax"]
    assert (row["n"], row["missing"], row["mean"]) == (2, 1, 25)
    assert row["geometric_mean"] == pytest.approx(20)
    assert (row["lower"], row["upper"]) == pytest.approx(stats.t.interval(0.95, 1, 25, 15))


@pytest.mark.parametrize(
    ("second", "cap", "met", "ratio"),
    [(75, 1.2, True, 1.2), (60, 2, True, 1 / 0.6), (76, 1.2, False, None)],
)
def test_the_seludex_rule(tmp_path, second, cap, met, ratio):
    samples = bolus("A", "alone", 100) + bolus("A", "both", 60) + bolus("C", "alone", 100)
    samples += bolus("B", "alone", 100) + bolus("B", "both", second)
    found = analysed(tmp_path, samples, CHANGE % cap).to_dict()
    assert [pair["percent_change"] for pair in found["pairs"]] == pytest.approx(
        [-40, second - 100, None]
    )
    rule = found["rule"][0]
    assert (rule["met"], rule["denominator"], rule["missing"]) == (met, 2, 1)
    assert rule["dose_ratio"] == pytest.approx(ratio)


def test_a_lost_sample_is_not_a_fall(tmp_path):
    samples = bolus("A", "alone", 100) + bolus("A", "both", 100, [0, 1, 3])
    assert analysed(tmp_path, samples, CHANGE % 1.2).parts["pairs"]["change"][0] == pytest.approx(
        0, abs=1e-9
    )


def test_a_level_tail_has_no_half_life(tmp_path):
    for low, high in [(2, 3), (0.1, 0.7), (2, 2), (3.3, 1.1)]:
        result = analysed(tmp_path, f"A,x,0,0 A,x,1,10 A,x,4,{low} A,x,8,{high} A,x,12,{low}")
        row = result.to_dict()["profiles"][0]
        assert (row["half_life"], row["auc_inf"], row["adjusted_r_squared"]) == (None,) * 3
        assert "No half-life" in str(result)


@pytest.mark.parametrize(("tail", "poor"), [((4, 5, 2), True), ((4, 2.1, 1), False)])
def test_adjusted_r_squared_is_shown_and_a_poor_fit_flagged(tmp_path, tail, poor):
    result = analysed(tmp_path, "A,x,0,0 A,x,1,10 A,x,4,{} A,x,8,{} A,x,12,{}".format(*tail))
    line, row = stats.linregress([4, 8, 12], np.log(tail)), result.to_dict()["profiles"][0]
    assert row["adjusted_r_squared"] == pytest.approx(1 - 2 * (1 - line.rvalue**2))
    assert row["half_life"] == pytest.approx(-math.log(2) / line.slope)
    assert f"{row['adjusted_r_squared']:.3f}" in str(result)
    assert ("A poor fit" in str(result)) == poor
