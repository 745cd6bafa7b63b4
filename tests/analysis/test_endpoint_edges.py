"""Curves that have ended, and numbers that differ only by rounding."""

import pytest
from analysis_support import written

import bayestrial as bt

STATUS = '[endpoint.e]\ndays = "days"\nstatus = "status"\nevent = [1]\ncensored = [0]\n'


def estimates(folder, keys, rows):
    return bt.endpoints(*written(folder, STATUS + keys, f"days,status {rows}"))["e"].estimates


@pytest.mark.parametrize(
    ("keys", "rows", "expected"),
    [
        ("competing = [2]", "10,0 12,1 14,1 16,1 18,2 20,1 22,1", 5 / 6),
        ("competing = [2]", "10,0 12,1 22,2", 1 / 2),
        ("", "10,0 12,1 22,1", 0),
        ("", "10,1 22,1 22,0", None),
        ("", "10,1 22.000000000000004,1 22,0", None),
    ],
)
def test_a_curve_with_nobody_left_cannot_move(tmp_path, keys, rows, expected):
    row = estimates(tmp_path, f"at = [28]\n{keys}", rows).iloc[0]
    assert row["estimable"] == (expected is not None)
    assert expected is None or row["estimate"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("event", "censored", "at"),
    [
        ("110.00000000000001", "110", 110),
        ("110", "109.99999999999999", 110),
        ("91.31250000000001", "91.31249999999999", 91.3125),
    ],
)
def test_days_that_differ_by_rounding_are_equal(tmp_path, event, censored, at):
    found = estimates(tmp_path, f"at = [{at}, 120]", f"{event},1 {censored},0 150,1 160,0")
    assert list(found["estimate"]) == [0.75, 0.75]


def test_day_0_may_be_a_little_negative(tmp_path):
    assert estimates(tmp_path, "at = [5]", "-1.4e-14,1 9,0")["estimate"][0] == 0.5


def test_a_recovery_is_judged_without_rounding_errors(tmp_path):
    toml = STATUS.replace("event = [1]", "competing = [1]") + (
        'at = [30]\nrecovery = { table = "lab", value = "n", at_least = 0.8, in_a_row = 2 }'
    )
    lab = "patient,day,n A,5,0.1 A,9,0.9 A,9.000000000000002,0.9 A,10,0.1"
    lab += " A,12,0.7999999999999999 A,13,1"
    result = bt.endpoints(*written(tmp_path, toml, "patient,days,status A,40,0", lab=lab))["e"]
    assert list(result.times["days"]) == [12]


def summary(folder, keys, table):
    trial = written(folder, f'[summary.s]\ntable = "t"\n{keys}', "patient A B", t=table)
    return bt.summarise(*trial)["s"].table.iloc[0]


def test_summaries_ignore_rounding_errors(tmp_path):
    rows = "patient,visit,x A,28,1 B,28.000000000000004,3"
    assert summary(tmp_path, 'kind = "visits"\nvalues = ["x"]', rows)["mean"] == 2

    keys = 'kind = "classes"\nclasses.Full.x = { above = 95 }\notherwise = "Mixed"'
    assert summary(tmp_path, keys, "patient,visit,x A,1,95.00000000000001 B,1,96")["count"] == 1

    keys = 'kind = "biodistribution"\ntargets = ["marrow"]\nnormal_organs = ["liver"]'
    rows = "patient,organ,absorbed_dose A,marrow,0.30000000000000004 A,liver,0.3"
    assert summary(tmp_path, keys, rows)["count"] == 0

    rows = "patient,cycle,dose_received,delay_days A,1,5,3e-15 B,1,5,2"
    trial = written(tmp_path, '[summary.s]\ntable = "t"\nkind = "dosing"', "patient A B", t=rows)
    assert bt.summarise(*trial)["s"].parts["changes"]["count"][0] == 1
