"""The expansion, and the MTD that it keeps fixed."""

import pytest
from conduct_support import day, decision, flags, outline, table_of

import bayestrial as bt

CURVE = bt.PowerCurve(skeleton=[0.1, 0.25, 0.45])
CRM = bt.CRM(doses=[1, 2, 3], target=0.25, max_patients=9, window_days=30, model=CURVE)
FINDING = "1NNN 2NNT 2NNT"  # selects dose 2, which six have had


def trial_of(design=CRM, **keys):
    return bt.Trial(dose_finding=design, **{"expansion": {"patients": 6}} | keys)


def test_the_plain_design_selects_dose_2():
    assert (CRM.next(FINDING).dose, CRM.next(FINDING).stop) == (2, True)


@pytest.mark.parametrize(
    ("size", "later", "expected"),
    [
        ({"patients": 6}, "", ("expansion", 2, 6)),
        ({"patients": 6}, "2NN?", ("expansion", 2, 3)),
        ({"patients": 6}, "2NNN 2NNN", ("ended", 2, 0)),
        ({"patients": 6}, "1NN", ("expansion", 2, 6)),
        ({"total": 10}, "2N", ("expansion", 2, 3)),
        ({"total": 6}, "", ("ended", 2, 0)),
    ],
)
def test_the_expansion_counts_those_at_the_mtd(size, later, expected):
    found = trial_of(expansion=size).next(table_of(f"{FINDING} {later}"))
    assert outline(found) == expected and found.mtd == 2
    assert found.stop == (found.phase == "ended")


def test_the_expansion_waits_for_the_last_outcome():
    found = trial_of().next(table_of("1NNN 2NNT 2NT?"))
    assert (found.phase, found.places, found.stop, found.mtd) == ("dose_finding", 0, False, None)


def test_without_cohort_numbers_dose_finding_ends_at_its_size():
    table = table_of("1NN 2NNT 2NNT 2N 2TTT").drop(columns="cohort")
    found = trial_of().next(table)
    assert [patient.expansion for patient in found.data.patients] == [False] * 9 + [True] * 3
    assert found.mtd == CRM.next("1NN 2NNT 2NNT 2N").dose


def test_too_toxic_keeps_running_and_wins():
    watched = CRM.replace(stop=[bt.TooToxic(limit=0.25, certainty=0.6)])
    assert trial_of(watched).next(table_of(f"{FINDING} 2NT")).phase == "expansion"
    found = trial_of(watched).next(table_of(f"{FINDING} 2TTTTT"))
    assert found.stop_rules[0]["probability"] > 0.6
    assert (found.phase, found.stop, found.dose, found.mtd) == ("ended", True, None, None)


def test_an_eliminated_mtd_stops_the_expansion():
    boin = bt.BOIN(doses=[1, 2, 3], target=0.3, max_patients=9)
    found = trial_of(boin).next(table_of(f"{FINDING} 2TTTTT"))
    assert (found.stop, found.dose, found.decided_by) == (True, None, "eliminated")


def test_counts_of_a_cohort_do_not_steer_an_expansion():
    storer = bt.Storer(
        doses=[1, 2], target=0.25, second_stage_patients=4, model=bt.PowerCurve(skeleton=[0.2, 0.5])
    )
    assert outline(trial_of(storer).next(table_of("1N 2T 1NNNT 1TTNN"))) == ("expansion", 1, 2)


def test_an_extra_patient_counts_in_the_phase_of_their_day():
    table = table_of(f"{FINDING} 2T 2T", counted=["yes"] * 9 + ["no"] * 2)
    table.loc[9, "start_date"] = str(day(110))
    later = {p.name: p.expansion for p in trial_of().next(table).data.patients}
    assert (later["P10"], later["P11"]) == (False, True)


def test_mtd_picks_the_patients_in_any_section():
    at_mtd = {"dose": "mtd"}
    trial = trial_of(
        response={"where": at_mtd, "threshold": 0.3, "certainty": 0.8},
        endpoint={"orr": {"kind": "proportion", "column": "response", "where": at_mtd}},
        monitor={"m": bt.BoundaryTable(patients=[8], events=[4], event="response", where=at_mtd)},
        summary={"sets": {"kind": "populations", "populations": {"At the MTD": at_mtd}}},
    )
    table = table_of(f"{FINDING} 2NN", response=flags("YYY YNN NNY NY"))
    data = trial.read(table)
    assert (data.response.events, data.response.patients) == (3, 8)
    assert bt.endpoints(trial, table)["orr"].table.patients[0] == 8
    assert bt.monitor(trial, table)["m"].events == 3
    assert bt.summarise(trial, table)["sets"].table["count"][0] == 8
    assert data.applied(trial).response.max_patients == 12  # six, and the expansion's six
    assert trial.read(table[:6]).response.patients == 0  # there is no MTD yet


def test_a_listed_dose_named_mtd_wins():
    design = bt.ThreePlusThree(doses=["mtd", "top"])
    trial = bt.Trial(dose_finding=design, response={"where": {"dose": "mtd"}})
    table = table_of("1NNN 2NNN", dose=["mtd"] * 3 + ["top"] * 3, response=flags("YYY NNN"))
    assert trial.read(table).response.events == 3


@pytest.mark.parametrize(
    ("responses", "expected"),
    [
        ("NNN NNN NNN NN", ("ended", 2, 0)),
        ("NNN NNN NNN N?", ("expansion", 2, 0)),
        ("NNN NNN NYN NN", ("expansion", 2, 4)),
    ],
)
def test_a_futility_stop_ends_the_expansion(responses, expected):
    simon = {
        "design": "simon",
        "null_rate": 0.1,
        "alternative_rate": 0.45,
        "where": {"dose": "mtd"},
    }
    simon |= {"looks": [8, 12], "stop_at_most": [0, 3]}
    found = trial_of(response=simon).next(table_of(f"{FINDING} 2NN", response=flags(responses)))
    assert outline(found) == expected


def test_the_committee_can_end_dose_finding_early():
    trial = trial_of(decision=[decision(90, mtd=1)])
    assert outline(trial.next(table_of("1NNN 2NNT 1NN"))) == ("expansion", 1, 4)
    assert outline(trial.next(table_of("1NNN 2NNT 1NN"), as_of=day(89))) == ("dose_finding", 2, 3)


def test_a_program_that_asks_the_design_gets_the_trials_answer():
    trial = trial_of()
    data = trial.read(table_of(f"{FINDING} 2TTT"))
    assert outline(trial.dose_finding.next(data.dose_finding)) == ("expansion", 2, 3)


def test_a_saved_fit_keeps_the_conduct(tmp_path):
    changed = {"date": day(20), "reason": "Wider", "dose_finding": {"cohort_size": 4}}
    trial = trial_of(amendment=[changed])
    fit = bt.fit(trial, table_of(f"{FINDING} 2TTT"))["dose_finding"]
    assert fit.mtd["dose"] == 2 != CRM.next(f"{FINDING} 2TTT").dose
    fit.save(tmp_path / "fit.nc")
    assert bt.load_fit(tmp_path / "fit.nc").to_dict() == fit.to_dict()
