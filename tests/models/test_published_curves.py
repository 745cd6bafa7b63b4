"""Babb's overdose control and the hyperbolic tangent curve, against reference figures."""

import numpy as np
import pymc as pm
import pytest
from curves import with_unlisted
from support import history, reference, totals

import bayestrial as bt

CASES = reference("dose-models")
FLUOROURACIL = bt.BabbCurve(min_dose=140, max_dose=425, rate_at_mtd=1 / 3)


def babb(**keys):
    usual = {"doses": range(140, 425, 20), "target": 1 / 3, "cohort_size": 1, "max_step": 20}
    return bt.EWOC(**usual | {"model": FLUOROURACIL} | keys)


@pytest.mark.parametrize("case", CASES["ewoc_babb"], ids=lambda case: case["name"])
def test_babb_gives_the_quantile_of_the_mtd_rounded_down(case):
    given, expected = case["inputs"], case["expected"]
    doses = sorted({*range(140, 425, 20), *given["doses"]})
    found = babb(doses=doses, feasibility=given["alpha"]).next(
        history(given["doses"], given["dlt"])
    )
    assert found.to_dict()["continuous"] == pytest.approx(
        {"dose": expected["next_dose"], "mean_mtd": expected["mean_mtd"]}, abs=case["tolerance"]
    )
    assert found.dose == max(dose for dose in doses if dose <= expected["next_dose"])


def test_babb_uses_doses_that_are_not_listed():
    expected = CASES["ewoc_babb"][2]["expected"]["next_dose"]
    found = babb().next(with_unlisted(babb().outcomes("140N"), (211, 0), (243, 0), (261, 1)))
    assert found.to_dict()["continuous"]["dose"] == pytest.approx(expected, abs=0.3)


def test_babb_learns_nothing_of_the_mtd_at_the_least_dose_and_says_so():
    found = babb().next("140T 140T 140T")
    assert found.table.p_above_target.to_numpy() == pytest.approx(
        (np.arange(140, 425, 20) - 140) / 285, abs=0.001
    )
    assert any("cannot stop the trial" in warning for warning in found.warnings)


def test_babb_allows_the_dose_whose_risk_is_the_feasibility_under_any_limit():
    dose = babb(overdose_limit=0.45).next("140N 200N").to_dict()["continuous"]["dose"]
    design = babb(doses=[140, 200, dose])
    risk = design.model.exact(design.outcomes("140N 200N")).p_above(0.45)
    assert risk[2] == pytest.approx(0.25, abs=0.001)


def test_babb_refuses_what_does_not_fit():
    with pytest.raises(bt.InputError, match="make them the same"):
        babb(target=0.25)
    with pytest.raises(bt.InputError, match="doses of one drug that are numbers"):
        babb(doses=["low", "high"])
    with pytest.raises(bt.InputError, match="max_dose must be above"):
        FLUOROURACIL.replace(max_dose=140)


@pytest.mark.slow
def test_babb_has_a_checked_fit_and_passes_the_design_check(tmp_path):
    design = babb(doses=[140, 200, 260, 320], max_patients=8, max_step=1)
    fit = bt.fit(design, "140N 200N 260N 260T 200N")
    fit.save(tmp_path / "fit.nc")
    assert fit.passed and bt.load_fit(tmp_path / "fit.nc").subject == design
    assert bt.check_design(design).passed


@pytest.mark.parametrize("case", CASES["hyperbolic_tangent"], ids=lambda case: case["name"])
def test_hyperbolic_tangent_is_the_power_curve_with_an_exponential_prior(case):
    given, doses = case["inputs"], (1, 2, 3, 4, 5, 6)

    def tangent(doses):
        return ((np.tanh(given["labels"]) + 1) / 2) ** pm.Exponential("slope", 1)

    data = bt.Outcomes.parse(totals(doses, given["patients"], given["dlts"]), doses)
    built_in = bt.PowerCurve(skeleton=given["skeleton"], prior=bt.Exponential(mean=1))
    for model in built_in, bt.CustomCurve(tangent):
        found, expected = model.exact(data), case["expected"]
        assert found.mean == pytest.approx(expected["mean_rates"], abs=case["tolerance"])
        slope = found.moments()["slope"][0]
        assert slope == pytest.approx(expected["mean_a"], abs=case["tolerance"])
