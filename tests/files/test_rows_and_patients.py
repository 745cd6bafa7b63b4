"""Rows that are not patients: repeats, `rows`, `where`, and columns joined from other rows."""

import pandas as pd
import pytest
from export_support import DESIGN, MONITOR, counts

import bayestrial as bt

NAMED = '[columns]\npatient = "record_id"\n'
RATE = '[endpoint.e]\nkind = "proportion"\ncolumn = "dlt"\n'
SECTIONS = {
    "next": DESIGN,
    "monitor": MONITOR,
    "endpoints": RATE,
    "summarise": '[summary.s]\nkind = "characteristics"\ncategories = ["dlt"]\n',
}
CYCLES = "{},cycle,dose,dlt,response\n1,1,10,0,1\n1,2,10,0,1\n1,3,10,0,1\n"


@pytest.mark.parametrize("command", SECTIONS)
@pytest.mark.parametrize("header", ["record_id", "Record ID", "USUBJID", "subjid"])
def test_a_repeated_identifier_is_refused(given, command, header):
    done = given(command, SECTIONS[command], CYCLES.format(header))
    assert done.status == 2 and f'row 3, column "{header}": "1" is also in row 2' in done.err


def test_response_power_and_a_registry_refuse_repeats():
    table = pd.DataFrame({"USUBJID": ["a", "a"], "response": [1, 1], "risk": ["low", "low"]})
    with pytest.raises(bt.InputError, match="is also in row 0"):
        _ = bt.Trial(response={}).read(table).response
    power = {"benchmark": {"column": "risk", "rates": {"low": 0.2}}, "alternative_rate": 0.5}
    with pytest.raises(bt.InputError, match="is also in row 0"):
        bt.power(bt.Trial(power={"p": power | {"patients": 20}}), table)
    matched = {"kind": "matched", "column": "response", "controls": "controls"}
    trial = bt.Trial(endpoint={"e": matched | {"matching": {"exact": ["risk"]}}})
    with pytest.raises(bt.InputError, match="is also in row 0"):
        bt.match_controls(trial, table[:1].rename(columns={"USUBJID": "patient"}), table)


def test_only_the_first_identifier_is_checked_and_names_stay(given):
    table = "STUDYID,SUBJID,USUBJID,dose,dlt\nX,1,A-1,10,0\nX,1,B-1,10,\n"
    done = given("next", DESIGN, table)
    assert done.json["pending"] == ["row 3"] and "taken as a patient" not in done.err


def test_a_repeated_study_id_only_warns(given):
    done = given("next", DESIGN, CYCLES.format("study_id"))
    assert done.json["dose"] == 20
    assert "Warning" in done.err and '"study_id" repeats, yet each row is taken' in done.err


def test_with_no_identifier_a_note_says_that_rows_are_patients(given):
    done = given("next", DESIGN, CYCLES.format("site"))
    assert done.json["dose"] == 20 and done.err.count("each row is taken as a patient") == 1


REPEATING = """\
record_id,redcap_repeat_instrument,redcap_repeat_instance,dose,dlt,ae_term,ae_grade
1,,,10,0,,
1,adverse_event,1,,,nausea,2
2,,,10,0,,
3,,,10,0,,
"""


@pytest.mark.parametrize("table", [REPEATING, REPEATING.replace(",,,10", ",NA,NA,10")])
def test_the_rows_that_the_message_suggests_give_the_dose(given, table):
    key = 'rows = { redcap_repeat_instrument = "" }'
    refused = given("next", NAMED + DESIGN, table)
    assert refused.status == 2 and key in refused.err
    done = given("next", f"{key}\n{NAMED}{DESIGN}", table)
    assert (done.json["dose"], counts(done)) == (20, {10: (3, 0)})
    assert "Warning" not in done.err


def test_rows_that_match_nothing_do_not_restart_the_trial(given):
    done = given("next", 'rows = { redcap_repeat_instrument = "x" }\n' + DESIGN, REPEATING)
    assert done.status == 2 and "no row has the values" in done.err


PARAMETERS = """\
patient,PARAMCD,AVAL,CNSR,dlt,response,AVALU
01,OS,100,0,1,1,DAYS
01,PFS,40,0,1,1,MONTHS
02,OS,200,1,0,0,DAYS
02,PFS,80,0,1,1,MONTHS
03,OS,300,1,0,0,DAYS
03,PFS,300,1,1,1,MONTHS
"""
WHERE = 'where = { PARAMCD = "OS" }\n'
SURVIVAL = (
    '[endpoint.os]\ndays = "AVAL"\nstatus = "CNSR"\nevent = [0]\ncensored = [1]\nat = [180]\n'
)


def test_where_applies_before_the_check_for_repeats(given):
    done = given("endpoints", SURVIVAL + WHERE, PARAMETERS)
    assert done.json["os"]["estimates"][0]["estimate"] == pytest.approx(2 / 3)
    assert "Warning" not in done.err
    assert given("monitor", MONITOR + WHERE, PARAMETERS).json["m"]["events"] == 1
    assert 'rows = { PARAMCD = "..." }' in given("endpoints", SURVIVAL, PARAMETERS).err


def test_where_applies_first_for_response(tmp_path):
    (tmp_path / "t.csv").write_text(PARAMETERS)
    read = bt.Trial(response={"where": {"PARAMCD": "OS"}}).read(tmp_path / "t.csv").response
    assert (read.events, read.patients) == (1, 3)


def test_where_applies_before_a_long_table_is_matched(given):
    trial = '[tables.ae]\nfile = "ae.csv"\n[summary.s]\nkind = "forms"\ntable = "ae"\n' + WHERE
    done = given("summarise", trial, PARAMETERS, ae="patient,form,completed\n01,a,Y\n02,a,N\n")
    first = done.json["s"]["forms"][0]
    assert (first["count"], first["denominator"]) == (1, 2)


def test_times_in_months_are_not_taken_for_days_in_silence(given):
    done = given("endpoints", SURVIVAL + WHERE.replace("OS", "PFS"), PARAMETERS)
    assert '"AVAL" is in MONTHS' in done.err


EVENTS = """\
record_id,event,dose,dlt
1,start,10,
1,review,,0
2,start,10,
2,review,,1
3,start,10,0
"""
JOINED = (
    f'rows = {{ event = "start" }}\n{NAMED}{DESIGN}'
    '[tables.review]\nrows = { event = "review" }\njoin = ["dlt"]\n'
)


def test_a_joined_outcome_is_pending_for_a_patient_with_no_row(given):
    done = given("next", JOINED, EVENTS)
    assert (counts(done), done.json["pending"]) == ({10: (2, 1)}, ["3"])
    rate = given("endpoints", JOINED + RATE + 'blank_is_no = ["dlt"]', EVENTS).json["e"]
    assert rate["pending"] == ["3"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,review,,maybe", 'row 7, column "dlt": "maybe" is not yes or no'),
        ("2,review,,0", 'row 7, column "record_id": "2" is also in row 5'),
    ],
)
def test_a_fault_in_a_joined_row_names_that_row(given, row, message):
    done = given("next", JOINED, f"{EVENTS}{row}\n")
    assert done.status == 2 and message in done.err


def test_nothing_is_left_out_in_silence(given):
    done = given("next", JOINED, EVENTS + "1,later,,1\n4,review,,0\n")
    assert (
        "is yes in a row that is not read, so it does not count, for patient 1 (row 7)" in done.err
    )
    assert "left out 1 patient with no row that rows = {...} asks for: 4." in done.err
    assert "Warning" not in given("next", JOINED, EVENTS).err


def test_a_joined_column_is_read_as_its_own_file_writes_it(given):
    trial = (
        DESIGN + '[tables.t]\nfile = "t.csv"\ncolumns = { dose = "Dose (mg)" }\njoin = ["dose"]\n'
    )
    done = given("next", trial, "patient,dlt\n1,0\n", t="patient,Dose (mg)\n1,10\n")
    assert done.status == 2 and '"Dose (mg)" is in mg' in done.err
    trial = SURVIVAL + '[tables.t]\nfile = "t.csv"\njoin = ["AVAL"]\n'
    done = given("endpoints", trial, "patient,CNSR\n1,0\n", t="patient;AVAL\n1;1.234\n")
    assert done.status == 2 and 't.csv, row 2, column "AVAL": "1.234" could be' in done.err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tables": {"a": {}}}, "file is required"),
        ({"tables": {"a": {"file": "a", "join": ["patient"]}}}, "remove it from join"),
        ({"tables": {n: {"file": "a", "join": ["AVAL"]} for n in "ab"}}, "is joined twice"),
        ({"known": {"dlt": {}}}, "at least 1 item"),
    ],
)
def test_keys_that_cannot_be_meant(keys, message):
    with pytest.raises(bt.InputError, match=message):
        bt.Trial(**keys)
