"""Pathways over days of follow-up."""

import itertools

import pytest
from pathway_support import TITE, case, crm_of, read, table

import bayestrial as bt
from bayestrial.planning import follow_up

COMBINED = case("a time-to-event pathway by combined follow-up")
DESIGN = crm_of(COMBINED["inputs"], start=2, cohort_size=2)


def doses_by_days(found, dlts):
    return [
        (row["days_from"], row["days_to"], [one["dose"] for one in row["decisions"]])
        for row in found.to_dict()["follow_up"]
        if row["dlts"] == dlts
    ]


def test_the_published_table_by_combined_follow_up():
    expected, found = COMBINED["expected"], bt.pathways(DESIGN, days=True)
    low, high = (
        expected["dose_4_if_days_sum_to_at_most"],
        expected["dose_5_if_days_sum_to_at_least"],
    )
    assert doses_by_days(found, [0]) == [
        (2, low, [4]),
        (low + 1, high - 1, [4, 5]),
        (high, 70, [5]),
    ]
    assert "4 or 5 (ambiguous)" in str(found)
    for pair in expected["between"]:
        data = read(DESIGN, dose=2, dlt="no", followup_days=pair["days"])
        assert DESIGN.next(data).dose == pair["dose"]


def test_the_two_extremes_give_the_same_table_as_every_split(monkeypatch):
    design = TITE.replace(cohort_size=3, window_days=21, no_skipping="off")
    every = bt.pathways(design, days=True)
    monkeypatch.setattr(follow_up, "MOST_STATES", 10)
    extremes = bt.pathways(design, days=True)
    assert (every.exhaustive, extremes.exhaustive) == (True, False)
    assert every.spans == extremes.spans and every.table.ambiguous.any()


def test_the_table_for_pending_patients_is_what_next_gives_on_each_day():
    design = TITE.replace(window_days=8, target=0.4, no_skipping="off")
    frame, expected = table(dose=2, dlt="no", followup_days=[8, 5, 1]), {}
    for first, second, day in itertools.product([0, 1], [0, 1], range(8)):
        later = frame.assign(dlt=[0, first, second], followup_days=frame.followup_days + day)
        expected.setdefault((first + second, day), set()).add(design.next(read(design, later)).dose)
    found = bt.pathways(design, read(design, frame), days=True)
    assert expected == {
        (dlts, day): set(doses)
        for dlts in range(3)
        for first, last, doses in doses_by_days(found, [dlts])
        for day in range(first, last + 1)
    }


def test_adaptive_weights_leave_out_the_rows_that_need_the_day_of_a_dlt():
    found = bt.pathways(DESIGN.replace(weights="adaptive"), days=True)
    assert set(found.table.dlts) == {0} and "leaves out" in str(found)


def test_an_ended_trial_has_no_table():
    design = TITE.replace(max_patients=1)
    assert "has ended" in str(bt.pathways(design, "2N", days=True))
    with pytest.raises(bt.InputError, match="no chances"):
        bt.pathways(design, days=True, truth=[0.1] * 4)
