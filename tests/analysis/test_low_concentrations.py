"""Values too low to measure, samples before the dose, and the rule that opens a higher dose."""

import math

import numpy as np
import pytest
from analysis_support import written

import bayestrial as bt
from bayestrial.summaries.concentrations import stated_limit
from bayestrial.summaries.exposure import AucChange, Curve

RULE = 'change = { before = "alone", after = "both", min_fall = 0.25, max_dose_ratio = 1.2 }\n'
HOURS = [0, 1, 2, 4, 8, 12]


def analysed(folder, samples, keys=RULE, patients="patient A"):
    toml = f'[summary.pk]\nkind = "pharmacokinetics"\ntable = "pk"\n{keys}'
    table = f"patient,period,hours,concentration {samples}"
    return bt.summarise(*written(folder, toml, patients, pk=table))["pk"]


def curve(period, values, patient="A", hours=HOURS):
    cells = zip(hours, values.split(), strict=False)
    return "".join(f"{patient},{period},{hour},{value} " for hour, value in cells)


def falling(first, second, hours):
    return hours * (first - second) / math.log(first / second)


ALONE = curve("alone", "0 10 10 9 8 7")
AUC_ALONE = 5 + 10 + falling(10, 9, 2) + falling(9, 8, 4) + falling(8, 7, 4)
AUC_TO_HOUR_2 = 5 + falling(10, 6, 1)


def test_a_value_below_the_limit_is_low_and_not_lost(tmp_path):
    result = analysed(tmp_path, ALONE + curve("both", "0 10 6 <1 <1 <1"))
    found = result.to_dict()
    most = AUC_TO_HOUR_2 + falling(6, 1, 2) + 8
    assert found["pairs"][0]["percent_change"] == pytest.approx(100 * (most / AUC_ALONE - 1))
    assert (found["rule_met"], found["lacking"], found["rule"][0]["met"]) == (True, [], True)
    assert result.rule_met is True and "fall of at least 73.0%" in result.rule_reason
    assert found["profiles"][1]["auc_last"] == pytest.approx(AUC_TO_HOUR_2)


@pytest.mark.parametrize(
    ("cell", "keys", "after_hour_2"),
    [
        ("BLQ", "", 6 * 10),
        ("0", "", 6 * 10),
        ("<LLOQ", "lloq = 2", falling(6, 2, 2) + 16),
        ("<_2_ng/mL", "lloq = 1", falling(6, 2, 2) + 16),
    ],
)
def test_the_limit_is_the_cells_or_the_files_or_the_lowest_value(
    tmp_path, cell, keys, after_hour_2
):
    result = analysed(tmp_path, ALONE + curve("both", "0 10 6" + f" {cell}" * 3), RULE + keys)
    assert result.parts["pairs"]["auc_after"][0] == pytest.approx(AUC_TO_HOUR_2 + after_hour_2)


def test_a_curve_wholly_below_the_limit_has_fallen(tmp_path):
    result = analysed(tmp_path, ALONE + curve("both", "<1 " * 6))
    assert result.parts["pairs"]["auc_after"][0] == 11.5 and result.rule_met


@pytest.mark.parametrize("auc", ["auc_last", "auc_inf"])
@pytest.mark.parametrize("values", ["0 100 100 <1 <1 <1", "0 100 <1 50 25 12", "<1 <1 9 8 4 2"])
def test_equal_curves_never_show_a_fall(tmp_path, values, auc):
    keys = RULE.replace("{", f'{{ auc = "{auc}",')
    result = analysed(tmp_path, curve("alone", values) + curve("both", values), keys)
    assert not result.rule_met and not (result.parts["pairs"]["change"] < 0).any()


@pytest.mark.parametrize("trapezoid", ["linear", "linear_up_log_down"])
def test_no_true_values_give_a_smaller_fall(trapezoid):
    rng, hours = np.random.default_rng(1), np.array(HOURS, float)
    change = AucChange(before="a", after="b")
    for true in np.exp(rng.normal(0.5, 2, (200, 2, 6))) * (hours > 0):
        low = (true < 1) & (hours > 0)
        seen = map(Curve, [hours] * 2, np.where(low, 0, true), np.where(low, 1, true))
        bound = change.pair(*seen, trapezoid)
        exact = change.pair(*map(Curve, [hours] * 2, true, true), trapezoid)
        assert not bound.auc_before > exact.auc_before * (1 + 1e-12)
        assert not bound.auc_after < exact.auc_after * (1 - 1e-12)


def test_treated_patients_who_lack_the_data_are_named(tmp_path):
    samples = ALONE + curve("both", "0 5 5 4 4 3") + curve("alone", "0 9 8", "B")
    result = analysed(tmp_path, samples, patients="patient,treated A,yes B,yes C, D,no")
    assert result.summary.has_rule and (result.rule_met, result.lacking) == (True, ("B", "C"))
    nothing = analysed(tmp_path, "", patients="patient A B")
    assert (nothing.rule_met, nothing.lacking) == (None, ("A", "B"))
    assert "cannot be judged" in nothing.rule_reason
    plain = analysed(tmp_path, ALONE, "")
    assert not plain.summary.has_rule and "rule_met" not in plain.to_dict()


def test_the_new_dose_is_rounded_down(tmp_path):
    samples = curve("alone", "10 10") + curve("both", "7 7")
    assert "142.8%" in " ".join(str(analysed(tmp_path, samples, RULE.replace("1.2", "2"))).split())


def test_spellings_of_a_low_value():
    for cell in ["BLQ", "bql", "BLOQ", "BLLOQ", "<BLQ", "<LLOQ", "< loq", "B.L.Q.", "Below LLOQ"]:
        assert math.isnan(stated_limit(cell))
    for cell in ["<2", "< 2 ng/mL", "<2ng/ml", "≤2", "<=2,0", "＜2", "BLQ<2", "BLQ (<2.00)"]:
        assert stated_limit(cell, "ng/mL") == 2
    for cell in ["2", "<", ">2", "ND", "NS", "<-1", "<two", "BLQ?", "<2+"]:
        assert stated_limit(cell) is None


def test_a_limit_in_another_unit_is_refused(tmp_path):
    with pytest.raises(bt.InputError, match="is not in ng/mL"):
        analysed(tmp_path, curve("x", "0 9 <2_ug/mL"), 'unit = "ng/mL"')


@pytest.mark.parametrize(
    ("early", "start"),
    [
        ("A,x,-0.25,BQL", 0),
        ("A,x,Pre-dose,2", 2),
        ("A,x,-0.25,2 A,x,-1,8", 2),
        ("A,x,-0.25,8 A,x,0,2", 2),
        ("A,x,-0.25,2 A,x,0,", 2),
        ("A,x,1e-16,2", 2),
    ],
)
def test_the_last_sample_before_the_dose_stands_at_hour_0(tmp_path, early, start):
    result = analysed(tmp_path, f"{early} A,x,1,10 A,x,4,4 A,x,8,2 A,x,12,<LLOQ", "")
    expected = (start + 10) / 2 + falling(10, 4, 3) + falling(4, 2, 4)
    assert result.parts["profiles"]["auc_last"][0] == pytest.approx(expected)


def test_hours_that_differ_by_rounding_are_one_sample_twice(tmp_path):
    with pytest.raises(bt.InputError, match="repeats row"):
        analysed(tmp_path, "A,x,0,0 A,x,0.3,9 A,x,0.30000000000000004,8", "")
