"""Pathways, the outlook and the rest of a trial, under gates, holds and an expansion."""

import pytest
from pathway_support import CRM, TITE, read, table
from scipy import stats

import bayestrial as bt

BOIN = bt.BOIN(doses=[1, 2, 3], target=0.3, max_patients=12)
GATE = [{"dose": 2, "needs": "committee"}]
HARM = bt.BoundaryTable(patients=[1, 6], events=[1, 3], event="harm", on_trigger="suspend")


def said(result):
    return " ".join(str(result).split())


def test_paths_start_below_a_closed_gate_and_mark_each_later_step_that_needs_it():
    trial, frame = bt.Trial(dose_finding=BOIN.replace(gate=GATE)), table(dose=[1] * 3, dlt="no")
    found, today = bt.pathways(trial, frame, [3, 3]), trial.next(frame)
    assert found.blocks()[0].text == today.holds[0]["reason"]
    for path in found.to_dict()["paths"]:
        assert path["doses"][0] == today.dose == 1
        assert [bool(by) for by in path["gates"]] == [(dose or 0) >= 2 for dose in path["doses"]]
    assert "2*" in said(found) and "only if its gate has opened" in said(found)


def test_the_rest_of_a_trial_takes_a_gate_as_open_and_says_so():
    frame, truth = table(dose=[1] * 3, dlt="no"), [0.1, 0.3, 0.5]
    gated, free = (
        bt.operating_characteristics(bt.Trial(dose_finding=design), truth, data=frame)[
            "dose_finding"
        ]
        for design in (BOIN.replace(gate=GATE), BOIN)
    )
    assert gated.table.equals(free.table) and "every gate as open" in said(gated)


def test_no_amount_of_follow_up_lifts_a_suspension():
    trial = bt.Trial(dose_finding=TITE, monitor={"harm": HARM})
    frame = table(dose=2, dlt="no", followup_days=[12, 3], harm=["yes", "no"])
    today, by_day = trial.next(frame), bt.pathways(trial, frame, days=True)
    assert today.to_dict()["days_until_place"] is None and "in 1 day" not in said(today)
    assert all(row["dose"] <= 2 for row in today.outlook) and "as they stand" in said(today)
    assert by_day.table.wait.all()
    for found in (by_day, bt.pathways(trial, frame, [1])):
        assert found.blocks()[0].text.startswith("Enrolment is suspended")


def test_a_replacement_completes_its_cohort_first():
    design = CRM.replace(replace_unevaluable=True)
    data = read(design, cohort=1, dose=1, dlt=["no", "no", None], evaluable=["yes", "yes", "no"])
    found = bt.pathways(design, data, [3])
    assert found.cohorts[:2] == ((1,), (2,)) and design.next(data).places == 1
    assert {
        (p["doses"][0], p["patients"][0], p["dlts"][0], p["doses"][1])
        for p in found.to_dict()["paths"]
    } == {(1, 1, dlts, CRM.next(seen).dose) for dlts, seen in enumerate(["1NNN", "1NNT"])}


EXPANDS = bt.Trial(dose_finding=BOIN.replace(max_patients=6), expansion={"patients": 5})
FOUND = table(dose=[1, 1, 1, 2, 2, 2], dlt=["no"] * 5 + ["yes"])


def test_in_an_expansion_the_paths_run_at_the_mtd():
    paths = bt.pathways(EXPANDS, FOUND).to_dict()["paths"]
    assert (
        {dose for path in paths for dose in path["doses"][:-1]} == {EXPANDS.next(FOUND).mtd} == {2}
    )
    assert paths[0]["patients"] == [3, 2] and paths[0]["ends"] == "expansion_complete"
    assert paths[-1]["ends"] == "eliminated" and paths[-1]["selected"] is None
    assert bt.pathways(EXPANDS, FOUND, beyond=True).to_dict()["paths"][0]["patients"] == [3, 3, 3]


def test_the_rest_of_an_expansion_loses_its_dose_only_to_toxicity():
    found = bt.operating_characteristics(EXPANDS, [0.1, 0.4, 0.6], data=FOUND)["dose_finding"]
    # BOIN eliminates at 4 DLTs in 6 and at 5 in 8, and the dose has had 1 in 3.
    three, two = stats.binom(3, 0.4), stats.binom(2, 0.4)
    lost = three.pmf(3) + three.pmf(2) * two.pmf(2)
    assert found.table.p_select.tolist() == pytest.approx([0, 1 - lost, 0])


def test_a_cohort_that_closes_early_in_dose_finding_does_not_in_the_expansion():
    design = bt.Storer(
        doses=CRM.doses,
        target=0.25,
        model=CRM.model,
        second_stage_patients=4,
        close_cohort_early=True,
    )
    trial = bt.Trial(dose_finding=design, expansion={"patients": 9})
    paths = bt.pathways(trial, trial.outcomes("1N 2T 1NNNN"), [4]).to_dict()["paths"]
    assert [(path["patients"], path["dlts"]) for path in paths] == [([4], [y]) for y in range(5)]


def test_the_expansion_waits_for_the_last_window_of_dose_finding():
    trial = bt.Trial(dose_finding=TITE.replace(max_patients=2), expansion={"patients": 5})
    today = trial.next(table(dose=2, dlt="no", followup_days=[30, 20]))
    assert "no place today; dose 3 as the MTD in 10 days" in said(today)


def test_tite_boin_gives_the_day_on_which_accrual_reopens():
    design = bt.BOIN(
        doses=[1, 2, 3], target=0.3, weights="linear", window_days=30, withdrawn="left"
    )
    columns = {"dose": 1, "dlt": "no", "followup_days": [25, 18, 4]}
    found = design.next(read(design, **columns, left="no")).to_dict()
    # Accrual waits while more than half are pending, which is until the second window is over.
    assert (found["places"], found["days_until_place"]) == (0, 12)
    assert found["waiting"] == [{"days": 0, "dose": 1}, {"days": 12, "dose": 2}]
    assert design.next(read(design, **columns, left=["yes", "yes", "no"])).places > 0
