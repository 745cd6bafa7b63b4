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
