"""`as_of`: the trial as it stood on an earlier day."""

import pandas as pd
import pytest
from conduct_support import day, flags, table_of

import bayestrial as bt

CURVE = bt.PowerCurve(skeleton=[0.02, 0.05, 0.1])
CRM = bt.CRM(doses=[1, 2, 3], target=0.4, window_days=30, model=CURVE, coherence="off")


def test_an_undated_outcome_is_pending_until_the_window_has_passed():
    trial, table = bt.Trial(dose_finding=CRM), table_of("1NNN 2NNN")
    assert trial.next(table, as_of=day(29)).to_dict()["pending"] == ["P1", "P2", "P3"]
    found = trial.next(table, as_of=day(30))
    assert (found.dose, len(found.data.patients), found.provisional) == (2, 3, False)


def test_a_held_back_dlt_is_said_first_and_stops_any_step_up():
    table = table_of("1NNN 1N", gap=10, dlt_date=None)
    table.loc[0, ["dlt", "start_date"]] = "yes", str(day(9))
    table.loc[1:, "start_date"] = str(day(-30))
    trial = bt.Trial(dose_finding=CRM)
    assert trial.next(table).dose == 2
    found = trial.next(table, as_of=day(20))
    assert found.dose == 1 and "records a DLT for patient P1" in found.warnings[0]
    table.loc[0, "dlt_date"] = str(day(25))
    assert trial.next(table, as_of=day(20)).dose == 2
    assert trial.next(table, as_of=day(25)).table.dlts[0] == 1


def test_a_held_back_safety_event_stops_any_step_up():
    rule = bt.BoundaryTable(patients=[3], events=[2], event="harm")
    trial = bt.Trial(dose_finding=CRM, monitor={"m": rule}, known_after_days={"harm": 100})
    found = trial.next(table_of("1NNN", harm=flags("YNN")), as_of=day(60))
    assert found.dose == 1 and "harm for patient P1" in found.warnings[0]
    assert trial.next(table_of("1NNN", harm=flags("YNN")), as_of=day(100)).dose == 2


@pytest.mark.parametrize(
    "dated", [{"followup_days": [30, 30, 41]}, {"dlt_date": [None, None, str(day(41))]}]
)
def test_a_dlt_after_the_window_counts_with_a_warning(dated):
    found = bt.Trial(dose_finding=CRM).next(table_of("1NNT", **dated))
    assert found.table.dlts[0] == 1 and "dated after the window" in " ".join(found.warnings)


def test_endpoints_are_cut_by_their_days_and_their_dates():
    by_days = {"days": "days", "status": "status", "event": ["dead"], "censored": ["alive"]}
    by_dates = {"start": "start_date", "end": "seen", "event_dates": ["died"]}
    trial = bt.Trial(endpoint={"a": by_days | {"at": [50]}, "b": by_dates | {"at": [50]}})

    def table(rows):
        frame = pd.DataFrame(rows, columns=["start", "days", "status"])
        seen = [
            str(day(int(start + days))) for start, days in zip(frame.start, frame.days, strict=True)
        ]
        dates = {"start_date": [str(day(int(start))) for start in frame.pop("start")], "seen": seen}
        return frame.assign(**dates, died=lambda t: t.seen.where(t.status == "dead"))

    now = table(
        [(0, 20, "dead"), (0, 300, "alive"), (40, 45, "dead"), (10, 70, "dead"), (90, 5, "dead")]
    )
    then = table([(0, 20, "dead"), (0, 80, "alive"), (40, 40, "alive"), (10, 70, "dead")])
    cut = bt.endpoints(trial, trial.read(now, as_of=day(80)))
    assert cut.to_dict() == bt.endpoints(trial, then).to_dict()


def test_further_tables_are_cut(tmp_path):
    rows = {"patient": ["P1", "P1", "P4"], "term": list("abc"), "day": [5, 45, 1]}
    pd.DataFrame(rows).to_csv(tmp_path / "events.csv", index=False)
    trial = bt.Trial(
        tables={"events": {"file": str(tmp_path / "events.csv")}},
        summary={"all": {"kind": "listing", "table": "events", "columns": ["term"]}},
    )
    found = bt.summarise(trial, trial.read(table_of("1NNN 2N"), as_of=day(40)))
    assert list(found["all"].table.term) == ["a"]


@pytest.mark.parametrize(
    ("design", "table", "words"),
    [
        (CRM, table_of("1NNN").drop(columns="start_date"), "add a column start_date"),
        (CRM, table_of("1NNN", start_date=[str(day(0)), None, str(day(0))]), "is blank"),
        (CRM.replace(window_days=None), table_of("1NNN"), 'when "dlt" became known'),
    ],
)
def test_a_cut_that_cannot_be_made(design, table, words):
    with pytest.raises(bt.InputError, match=words):
        bt.Trial(dose_finding=design).next(table, as_of=day(10))


def test_an_outcome_string_cannot_be_cut():
    trial = bt.Trial(dose_finding=CRM)
    with pytest.raises(bt.InputError, match="no dates"):
        trial.next(trial.outcomes("1NNN"), as_of=day(10))


def test_a_late_dlt_marks_no_day_for_adaptive_weights():
    trial = bt.Trial(dose_finding=CRM.replace(weights="adaptive"))
    found = trial.next(table_of("1NT?", followup_days=[30, 41, 12]))
    assert found.table.dlts[0] == 1 and "dated after the window" in " ".join(found.warnings)
    assert found.data.patients[-1].weight == pytest.approx(12 / 30)


def test_an_outcome_that_is_cut_is_no_blank_that_means_no(caplog):
    rate = {"kind": "proportion", "column": "flag", "blank_is_no": ["flag"]}
    trial = bt.Trial(dose_finding=CRM, endpoint={"rate": rate})
    table = table_of("1NNN 2NNN", flag=flags("Y?? YYY"))
    found = bt.endpoints(trial, trial.read(table, as_of=day(60)))["rate"]
    assert (found.table.events[0], found.table.patients[0]) == (1, 3)
    assert "only yes and blanks" not in caplog.text


def test_a_dlt_with_the_whole_window_as_its_follow_up_is_held_back():
    trial = bt.Trial(dose_finding=CRM.replace(weights="linear"))
    table = table_of("1NNN 2NTN", followup_days=30)
    found = trial.next(table, as_of=day(76))
    assert found.dose == 2 and "records a DLT for patient P5" in found.warnings[0]
    assert trial.next(table.assign(dlt_date=str(day(80))), as_of=day(76)).dose == 3


def test_faults_in_the_dates_are_named(caplog):
    trial = bt.Trial(dose_finding=CRM, known_after_days={"dtl": 60})
    with pytest.raises(bt.InputError, match="soon"):
        trial.next(table_of("1NNT", dlt_date=[None, None, "soon"]), as_of=day(40))
    assert 'no column "dtl", which [known_after_days] names' in caplog.text
    early = trial.next(table_of("1NNT", dlt_date=[None, None, str(day(-3))]))
    assert "dated before treatment began, for patient P3" in early.warnings[0]


def test_a_patient_on_two_drugs_is_not_lost_for_want_of_a_date():
    design = bt.BOIN(doses={"A": [1, 2], "B": [10, 20]}, target=0.3, window_days=30)
    table = table_of("1NN?", dose_A=1, dose_B=10, start_date=[day(0), day(0), None])
    with pytest.raises(bt.InputError, match="cannot place the patient"):
        bt.Trial(dose_finding=design).next(table.drop(columns="dose"), as_of=day(40))
