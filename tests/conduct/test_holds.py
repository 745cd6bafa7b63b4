"""Gates, safety rules, amendments and the committee's decisions."""

import pandas as pd
import pytest
from conduct_support import day, decision, flags, outline, table_of, worked

import bayestrial as bt

BOIN = bt.BOIN(doses=[1, 2, 3], target=0.3, max_patients=12, window_days=30)
GATED = BOIN.replace(gate=[{"dose": 2, "needs": "committee"}])


def rule(on_trigger="suspend"):
    return bt.BoundaryTable(patients=[3, 6], events=[2, 3], event="harm", on_trigger=on_trigger)


def watched(*decisions, on_trigger="suspend", **keys):
    return bt.Trial(dose_finding=BOIN, monitor={"m": rule(on_trigger)}, decision=decisions, **keys)


def test_the_committee_opens_a_gate_from_its_date():
    trial = bt.Trial(dose_finding=GATED, decision=[decision(40, open=2)])
    assert trial.next(table_of("1NNN")).dose == trial.next(trial.outcomes("1NNN")).dose == 2
    assert trial.next(table_of("1NNN"), as_of=day(39)).dose == 1


def test_a_gate_that_does_not_bind_is_no_hold():
    found = bt.Trial(dose_finding=GATED).next(table_of("1NNT"))
    assert found.holds == [] and "The gate on dose 2 is closed" in " ".join(found.remarks())


def test_a_gate_that_names_nothing(tmp_path):
    lifted = bt.Trial(dose_finding=BOIN.replace(gate=[{"dose": 2, "needs": "summary.pk"}]))
    assert lifted.next(table_of("1NNN")).dose == 1
    (tmp_path / "trial.toml").write_text(lifted.to_toml())
    with pytest.raises(bt.InputError, match="names no section"):
        bt.load(tmp_path / "trial.toml")


def gated_by_exposure(tmp_path, falls, **keys):
    rows = [
        (f"P{number}", period, hours, level * share)
        for number, fall in enumerate(falls, 1)
        for period, share in (("alone", 1), ("combined", 1 - fall))
        for hours, level in ((0, 0), (1, 100), (4, 50))
    ]
    columns = ["patient", "period", "hours", "concentration"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "pk.csv", index=False)
    change = {"before": "alone", "after": "combined", "min_fall": 0.25, "max_dose_ratio": 1.2}
    return bt.Trial(
        dose_finding=BOIN.replace(gate=[{"dose": 2, "needs": "summary.pk"}], max_patients=6),
        tables={"pk": {"file": str(tmp_path / "pk.csv")}},
        summary={"pk": {"kind": "pharmacokinetics", "table": "pk", "change": change}},
        **keys,
    )


@pytest.mark.parametrize(
    ("falls", "dose"), [([0.3, 0.4, 0.5], 2), ([0.3, 0.4, 0.1], 1), ([0.3, 0.4], 1)]
)
def test_a_gate_needs_its_rule_met_in_every_treated_patient(tmp_path, falls, dose):
    assert gated_by_exposure(tmp_path, falls).next(table_of("1NNN")).dose == dose


def test_a_gate_that_closes_on_the_mtd_leaves_no_place(tmp_path):
    trial = gated_by_exposure(tmp_path, [0.3] * 6, expansion={"patients": 5})
    assert outline(trial.next(table_of("1NNN 2NNT"))) == ("expansion", 2, 5)
    found = trial.next(table_of("1NNN 2NNT 2N"))
    assert (found.mtd, found.places, found.stop, len(found.holds)) == (2, 0, False, 1)


def test_a_gate_that_opens_late_does_not_move_the_mtd():
    design = worked("seludex-adult").dose_finding.replace(gate=[{"dose": 1, "needs": "committee"}])
    table = table_of("0NN " * 6 + "0N")
    for decisions in ([], [decision(400, open=1)]):
        trial = bt.Trial(dose_finding=design, expansion={"patients": 9}, decision=decisions)
        assert outline(trial.next(table)) == ("expansion", 0, 8)


@pytest.mark.parametrize(
    ("on_trigger", "expected"),
    [
        ("review", ("dose_finding", 2, 3)),
        ("suspend", ("dose_finding", 1, 0)),
        ("stop", ("ended", None, 0)),
    ],
)
def test_what_a_trigger_does(on_trigger, expected):
    found = watched(on_trigger=on_trigger).next(table_of("1NNN", harm=flags("YYN")))
    assert outline(found) == expected and "[monitor.m] was triggered" in found.warnings[0]


def test_a_safety_stop_wins_over_a_suspension():
    found = watched().next(table_of("1TTT", harm=flags("YYN")))
    assert (found.stop, found.dose) == (True, None)


@pytest.mark.parametrize(
    ("resumed_on", "places"), [([], 0), ([40], 0), ([79], 0), ([80], 3), ([40, 85], 3)]
)
def test_resume_clears_only_the_crossings_up_to_its_date(resumed_on, places):
    # The looks are complete on days 30 and 80, when each cohort's window has passed.
    trial = watched(*(decision(on, resume="monitor.m") for on in resumed_on))
    table = table_of("1NNN 2NNN", harm=flags("YYN YNN"))
    assert trial.next(table).places == places
    status = bt.monitor(trial, table)["m"]
    assert status.triggered and bool(status.open_crossings) == (places == 0)


@pytest.mark.parametrize(("resumes", "places"), [(1, 0), (2, 3)])
def test_with_no_dates_each_resume_clears_one_crossing(resumes, places):
    trial = watched(*(decision(400 + n, resume="monitor.m") for n in range(resumes)))
    table = table_of("1NNN 2NNN", harm=flags("YYN YNN")).drop(columns="start_date")
    assert trial.next(table).places == places


@pytest.mark.parametrize(("on_trigger", "places"), [("review", 3), ("suspend", 0), ("stop", 0)])
@pytest.mark.parametrize("column", [{"harm": ["no", "perhaps", "no"]}, {"harms": "no"}])
def test_a_rule_that_cannot_be_read(on_trigger, places, column):
    found = watched(on_trigger=on_trigger).next(table_of("1NNN", **column))
    assert (found.places, found.stop) == (places, False)
    assert "cannot be checked" in found.warnings[0]


def test_only_does_not_hide_a_hold(cli, tmp_path):
    (tmp_path / "trial.toml").write_text(watched().to_toml())
    table_of("1NNN", harm=flags("YYN")).to_csv(tmp_path / "t.csv", index=False)
    run = cli("sensitivity", tmp_path / "trial.toml", tmp_path / "t.csv", "--only", "dose_finding")
    assert run.out.startswith("WARNING: Enrolment is suspended")


def test_amending_a_rule_does_not_clear_its_crossing():
    laxer = {"date": day(45), "reason": "Laxer", "monitor": {"m": {"events": [3, 5]}}}
    table = table_of("1NNN", harm=flags("YYN"))
    assert watched(amendment=[laxer]).next(table).places == 0
    assert watched(decision(45, resume="monitor.m"), amendment=[laxer]).next(table).places == 3


@pytest.mark.parametrize(
    ("outcomes", "expected"),
    [("1NNN", (1, 3)), ("1NNN 1N?", (1, 1)), ("1NNN 1NNN", (2, 3)), ("1NNN 2N", (3, 3))],
)
def test_a_dose_decision_lasts_one_cohort(outcomes, expected):
    found = bt.Trial(dose_finding=BOIN, decision=[decision(40, dose=1)]).next(table_of(outcomes))
    assert (found.dose, found.places) == expected


def test_a_dose_that_the_committee_chose_is_no_departure():
    trial = bt.Trial(dose_finding=BOIN, decision=[decision(40, dose=3)])
    assert trial.next(table_of("1NNN")).dose == 3
    assert trial.next(table_of("1NNN 3NNN")).warnings == ()


def test_an_undated_dose_decision_can_only_lower_the_dose():
    for chosen, given in ((3, 2), (1, 1)):
        trial = bt.Trial(dose_finding=BOIN, decision=[decision(40, dose=chosen)])
        assert trial.next(trial.outcomes("1NNN")).dose == given


@pytest.mark.parametrize("key", ["dose", "mtd"])
def test_no_decision_hides_a_stop_a_hold_or_a_gate(key):
    keys = {"decision": [decision(40, **{key: 2})], "expansion": {"patients": 6}}
    stopped = bt.Trial(dose_finding=BOIN, **keys).next(table_of("1TTT"))
    assert (stopped.stop, stopped.dose) == (True, None)
    held = bt.Trial(dose_finding=BOIN, monitor={"m": rule()}, **keys)
    found = held.next(table_of("1NNN", harm=flags("YYN")))
    assert (found.dose, found.places) == (1, 0)
    found = bt.Trial(dose_finding=GATED, **keys).next(table_of("1NNN"))
    assert (found.dose, found.places) == {"dose": (1, 3), "mtd": (2, 0)}[key]


def amendment(on=40, **changes):
    return {"date": day(on), "reason": "Changed", "dose_finding": changes}


def test_a_dose_stays_eliminated_under_a_laxer_design():
    changed = amendment(90, elimination_certainty=0.9999, doses=[1, 1.5, 2, 3], max_patients=30)
    trial = bt.Trial(dose_finding=BOIN, amendment=[changed])
    assert trial.next(table_of("1NNN 2TTT 1NNN")).dose == 1.5
    assert trial.next(table_of("1NNN 2TTT 1NNN 1.5NNN")).decided_by == "eliminated"


def test_an_amendment_can_change_the_kind_of_design():
    model = {"curve": "power", "skeleton": [0.05, 0.1, 0.3]}
    trial = bt.Trial(dose_finding=BOIN, amendment=[amendment(design="crm", model=model)])
    crm = bt.CRM(doses=[1, 2, 3], target=0.3, max_patients=12, window_days=30, model=model)
    found = trial.next(table_of("1NNN 2NNT"))
    assert found.design == crm and found.dose == crm.next("1NNN 2NNT").dose
    with pytest.raises(bt.InputError, match="an amendment has replaced this design"):
        trial.dose_finding.next(trial.read(table_of("1NNN")).dose_finding)


def test_a_trial_with_a_history_is_written_as_it_was_stated(tmp_path):
    trial = watched(decision(9, resume="monitor.m"), amendment=[amendment(doses=[1, 2, 3, 4])])
    (tmp_path / "trial.toml").write_text(trial.in_force().to_toml())
    assert bt.load(tmp_path / "trial.toml") == trial


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"decision": [decision(1, resume="monitor.x")]}, "names no safety rule"),
        ({"decision": [decision(1, open=2)]}, "names no gate"),
        ({"decision": [decision(1, dose=7)]}, "dose: 7"),
        ({"decision": [decision(1)]}, "decides nothing"),
        ({"decision": [decision(1, dose=1), decision(1, dose=2)]}, "contradict"),
        ({"decision": [decision(1, mtd=1), decision(1, mtd=2)]}, "contradict"),
        ({"decision": [decision(1, mtd=1), decision(2, dose=2)]}, "contradicts"),
        ({"decision": [{"date": day(1), "mtd": 1}]}, "reason: is required"),
        (
            {"decision": [decision(1, resume="monitor.m")], "monitor": {"m": rule("stop")}},
            "for good",
        ),
        ({"amendment": [amendment(target=2)]}, "the amendment of 2024-02-10: target"),
        ({"amendment": [{"reason": "None", "dose_finding": {"target": 0.2}}]}, "date: is required"),
        ({"expansion": {"patients": 3, "total": 9}}, "either patients"),
    ],
)
def test_a_bad_trial_file(keys, words):
    with pytest.raises(bt.InputError, match=words):
        bt.Trial(**{"dose_finding": BOIN} | keys)


@pytest.mark.parametrize(
    ("doses", "table", "words"),
    [
        ([1, 3], table_of("1NNN 2NNN"), "drops the dose 2, which patient P4"),
        ([1, 2], table_of("1NNN").drop(columns="start_date"), "needs each patient's start_date"),
        ([0.5, 1, 2], table_of("0.5NNN"), "did not list before the amendment"),
    ],
)
def test_an_amendment_that_does_not_fit_the_table(doses, table, words):
    with pytest.raises(bt.InputError, match=words):
        bt.Trial(dose_finding=BOIN, amendment=[amendment(90, doses=doses)]).next(table)
