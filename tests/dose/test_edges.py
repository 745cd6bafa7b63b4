"""Edges at which a dose or a stop is easy to get wrong: priors alone, exact bounds, day 0."""

from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayestrial as bt

FIVE = [1, 2, 3, 4, 5]
CURVE = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.40, 0.55])
PLANE = {
    "curve": "logistic2",
    "reference_dose": 30,
    "scale": "log",
    "prior": {"family": "bivariate_normal", "mean": [-1, 0], "sd": [1, 1]},
}


def test_boin_ends_early_with_its_isotonic_selection():
    design = bt.BOIN(doses=FIVE, target=0.3, stop=[bt.EnoughAtDose(patients=9)])
    found = design.next("1NNN 2NNT 2NNT 2NTT 1NNT")  # R's select.mtd gives dose 1
    assert (found.dose, found.stop, found.decided_by) == (1, True, "enough_at_dose")
    assert not found.warnings


def test_a_selection_above_the_last_advice_warns():
    design = bt.BOIN(doses=FIVE, target=0.3, stop=[bt.EnoughAtDose(patients=6)])
    found = design.next("1NNN 1NNN 2NNT 2NNT 2NTT")  # 4 of 9 is nearer 0.3 than 0 of 6
    assert (found.dose, found.stop) == (2, True)
    assert any("above dose 1" in warning for warning in found.warnings)


def test_other_designs_select_the_recommended_dose_when_it_has_enough():
    design = bt.CRM(doses=FIVE, target=0.25, model=CURVE)
    data = "1NNN 2NNT 2NNT 2NTT 1NNT"
    found = design.replace(stop=[bt.EnoughAtDose(patients=3)]).next(data)
    assert (found.dose, found.stop) == (design.next(data).dose, True)


@pytest.mark.parametrize(
    ("data", "stops"),
    [
        ("1NNN 2NNT 2NNT 2NTT 1NNT", False),  # going up to a dose that has enough
        ("1NNN 2NNT 2NNT 2NNT", True),  # choosing to stay
        ("1NNN 2TTT 1NNN 1NNN", True),  # nowhere to go, as dose 2 is eliminated
        ("1NNN 2NNT 2NNT 2NNN", False),  # enough here, but going up
    ],
)
def test_the_early_stop_of_the_r_package(data, stops):
    rule = bt.EnoughAtDose(patients=9, if_staying=True)
    assert bt.BOIN(doses=FIVE, target=0.3, stop=[rule]).next(data).stop == stops


@pytest.mark.parametrize("kind", [bt.BOIN, bt.ThreePlusThree])
def test_with_no_curve_a_rule_waits_for_a_patient_at_its_dose(kind):
    design = kind(doses=FIVE, target=0.25, start=2, stop=[bt.TooToxic(limit=0.25, certainty=0.7)])
    assert (design.next("2NNN").dose, design.next("2NNN").stop) == (3, False)
    assert design.next("2NTT 1NTT").dose is None
    (row,) = bt.operating_characteristics(design.replace(max_patients=9), [0] * 5).to_dict()
    assert row["p_no_dose"] == 0


def test_min_patients_is_counted_at_the_rules_dose():
    rule = bt.TooToxic(limit=0.25, certainty=0.7, min_patients=3)
    design = bt.CRM(doses=FIVE, target=0.25, model=CURVE, stop=[rule])
    assert [design.next(data).stop for data in ("2TTT 1TT", "2TTT 1TTT")] == [False, True]


def test_a_stop_with_no_dlt_is_put_down_to_the_prior():
    design = bt.EWOC(doses=[30, 60], target=0.1, model=PLANE)
    found = design.next("30N")
    assert found.dose is None and any("prior" in warning for warning in found.warnings)
    eager = bt.CRM(
        doses=FIVE, target=0.25, model=CURVE, stop=[bt.TooToxic(limit=0.05, certainty=0.4)]
    )
    assert any("prior alone" in warning for warning in eager.next().warnings)


def test_a_rule_on_a_higher_dose_does_not_say_that_no_dose_is_safe():
    rule = bt.TooToxic(dose=2, limit=0.25, certainty=0.6)
    design = bt.CRM(doses=FIVE, target=0.25, model=CURVE, stop=[rule])
    stopped = design.next("1NNN 2NTT")
    assert stopped.stop and stopped.dose is None and "no dose is safe" not in str(stopped)
    assert "no dose is safe" in str(design.varied("stop", [rule.replace(dose=1)]).next("1TTT"))
    going = design.replace(stop=[rule.replace(on_trigger="eliminate")])
    assert (going.next("1NNN 2NTT").dose, going.next("1NNN 2NTT").stop) == (1, False)
    later = going.next("1NNN 2NTT" + " 1NNN" * 8)  # the model now favours a higher dose
    assert (later.dose, later.decided_by) == (1, "eliminated")


def test_a_bound_that_is_exactly_a_half():
    design = bt.BOIN(doses=[1, 2, 3], target=0.45, toxic_rate=0.55)
    assert design.next("1NNN 2NNT 2NTT").dose == 1
    assert design.decision_table().table.de_escalate[5] == 3
    mirror = bt.BOIN(doses=[1, 2, 3], target=0.55, safe_rate=0.45)
    assert mirror.next("1NNT 1NTT").dose == 2


@pytest.mark.parametrize("limit", [Fraction(n, 10) for n in range(1, 6)])
@pytest.mark.parametrize(("patients", "dlts"), [(1, 1), (2, 1), (3, 1), (3, 2), (3, 3), (4, 2)])
def test_a_probability_equal_to_its_certainty_is_not_above_it(limit, patients, dlts):
    n = patients + 1  # under a uniform prior, P(rate > limit) is a binomial sum
    exact = float(sum(comb(n, k) * limit**k * (1 - limit) ** (n - k) for k in range(dlts + 1)))
    data = "1" + "T" * dlts + "N" * (patients - dlts)
    for certainty, fires in ((exact, False), (exact - 1e-9, True)):
        keys = {"limit": float(limit), "certainty": certainty}
        base = bt.BOIN(doses=[1, 2], target=0.6, elimination_certainty=0.999)
        for held in (
            {"stop": [bt.TooToxic(**keys)]},
            {"rules": [bt.Elimination(**keys, min_patients=1)]},
        ):
            assert base.replace(**held).next(data).stop == fires


@pytest.mark.parametrize("weights", ["linear", "adaptive"])
@pytest.mark.parametrize("dlt", ["no", None])
def test_a_patient_on_day_zero_has_no_weight_and_holds_nothing(weights, dlt):
    keys = {"no_skipping": "off", "coherence": "off", "weights": weights, "window_days": 84}
    trial = bt.Trial(
        dose_finding=bt.CRM(doses=FIVE, target=0.25, cohort_size=1, model=CURVE, **keys)
    )
    table = pd.DataFrame({"dose": 1, "dlt": ["no"] * 3 + [dlt], "followup_days": [84, 84, 84, 0]})
    found = trial.dose_finding.next(trial.read(table).dose_finding)
    assert (found.dose, found.places) == (4, 1)  # as titecrm in the R package dfcrm


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"doses": [15, 20, 25, 30], "max_increase": 0.33}, "never reach dose 20"),
        ({"doses": [1500, 2000, 2500, 3000]}, "reference dose 30 is outside"),
    ],
)
def test_a_warning_about_the_design_is_in_every_result(keys, words):
    design = bt.EWOC(target=0.3, max_patients=6, model=PLANE, **keys)
    results = [
        design.next(),
        bt.pathways(design, cohorts=[3]),
        bt.operating_characteristics(design),
        bt.calibrate(design, vary={"feasibility": [0.25]}),
    ]
    for result in results:
        assert words in " ".join(str(result).split()) and words in str(result.to_dict())


def test_the_last_patient_does_not_set_the_mtd_if_the_model_selects():
    design = bt.CRM(
        doses=[1, 2, 3, 4],
        target=0.25,
        start=2,
        max_patients=13,
        model={"skeleton": CURVE.skeleton[:4]},
    )
    data = "2NNN 3NNN 3NNN 3NNN 1T"
    alone = design.replace(no_skipping="off", coherence="off").next(data).dose
    assert design.next(data).dose == 1 < alone
    assert design.replace(final_selection="model").next(data).dose == alone


@pytest.mark.parametrize("six", [False, True])
def test_three_plus_three_on_many_doses_has_its_closed_form(six):
    rate, doses = 0.04, 50
    design = bt.ThreePlusThree(doses=list(range(1, doses + 1)), six_at_mtd=six)
    (row,) = bt.operating_characteristics(design, [rate] * doses).to_dict()
    none, one = (1 - rate) ** 3, 3 * rate * (1 - rate) ** 2
    passes = none + one * none
    assert row["method"] == "exact"
    assert row["dlts"] == pytest.approx([rate * n for n in row["patients"]])
    if not six:
        assert row["p_select"][:-1] == pytest.approx(
            [passes**k * (1 - passes) for k in range(1, doses)]
        )
        assert row["patients"] == pytest.approx([passes**k * 3 * (1 + one) for k in range(doses)])


def test_a_long_decision_table():
    design = bt.BOIN(doses=[1, 2], target=0.3, max_patients=10_000)
    last = design.decision_table().table.iloc[-1]
    assert last.escalate == 2364  # the bound is 0.23649
    # Elimination comes long before the upper bound of 0.35852, and it too sends the dose down.
    dlts = np.arange(10_001)
    eliminated = dlts[stats.beta.sf(0.3, 1 + dlts, 10_001 - dlts) > 0.95][0]
    assert last.de_escalate == last.eliminate == eliminated
