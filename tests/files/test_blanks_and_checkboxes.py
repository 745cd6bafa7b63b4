"""A no that may mean "not filled in", and a blank that may mean no."""

import pandas as pd
import pytest
from export_support import DESIGN, MONITOR, counts

import bayestrial as bt

RAW = "patient,dose,dlt___1,dlt_form_complete\n1,10,0,2\n2,10,0,0\n3,10,0,0\n"
LABELLED = """\
patient,Dose,Complete?,Toxicity (choice=DLT),Complete?
1,10,Complete,Unchecked,Complete
2,10,Complete,Unchecked,Incomplete
3,10,Complete,Unchecked,Incomplete
"""
BOXES = [
    (RAW, "dlt___1", "dlt = { dlt_form_complete = 2 }"),
    (LABELLED, "Toxicity (choice=DLT)", 'dlt = { "Complete? #2" = "Complete" }'),
]
RATE = '[endpoint.e]\nkind = "proportion"\ncolumn = "{}"\n'


def rate(done):
    row = done.json["e"]["estimates"][0]
    return row["events"], row["patients"]


@pytest.mark.parametrize(("table", "header", "key"), BOXES, ids=["raw", "labelled"])
def test_a_checkbox_warns_until_the_file_says_when_it_is_known(given, table, header, key):
    trial = f'[columns]\ndlt = "{header}"\n{DESIGN}{MONITOR}{RATE.format("dlt")}'
    for command in ("next", "monitor", "endpoints"):
        done = given(command, trial, table)
        assert done.status == 0 and f'"{header}" is a checkbox' in done.err and key in done.err
    trial += f"[known]\n{key}\n"
    done = given("next", trial, table)
    assert (done.json["dose"], done.json["pending"]) == (10, ["2", "3"])
    assert "is a checkbox" not in done.err
    assert given("monitor", trial, table).json["m"]["patients"] == 1
    assert rate(given("endpoints", trial, table)) == (0, 1)


def test_checked_is_yes_and_counts_on_an_incomplete_form(given):
    table = LABELLED.replace("3,10,Complete,Unchecked", "3,10,Complete,Checked")
    trial = f'[columns]\ndlt = "Toxicity (choice=DLT)"\n{DESIGN}'
    assert counts(given("next", trial, table)) == {10: (3, 1)}
    assert counts(given("next", f"{trial}[known]\n{BOXES[1][2]}", table)) == {10: (2, 1)}


def test_a_repeated_header_must_be_told_apart(given):
    trial = f'[columns]\ndlt = "Toxicity (choice=DLT)"\n{DESIGN}'
    done = given("next", trial + '[known]\ndlt = { "Complete?" = "Complete" }', LABELLED)
    assert done.status == 2 and '"Complete? #1" and "Complete? #2" could each be' in done.err


def test_mistakes_under_known_are_named(given):
    trial = f'[columns]\ndlt = "dlt___1"\n{DESIGN}[known]\n'
    assert given("next", trial + "dlt = { complete = 2 }", RAW).status == 2
    assert "no row has 'Done'" in given("next", trial + 'dlt.dlt_form_complete = "Done"', RAW).err
    assert 'no column "dtl"' in given("next", trial + "dtl.dlt_form_complete = 2", RAW).err


def test_a_checkbox_as_the_response(caplog):
    table = pd.DataFrame({"best___1": [1, 0, 0], "scan_complete": [2, 2, 0]})
    trial = bt.Trial(columns={"response": "best___1"}, response={})
    assert trial.read(table).response.patients == 3 and "is a checkbox" in caplog.text
    known = trial.replace(known={"response": {"scan_complete": 2}})
    assert known.read(table).response.patients == 2


def test_a_checkbox_in_a_long_table(given):
    trial = '[tables.f]\nfile = "f.csv"\ncolumns = { completed = "sent___1" }\n'
    trial += '[summary.s]\nkind = "forms"\ntable = "f"\n'
    forms = "patient,form,sent___1,log_complete\n1,a,0,2\n2,a,0,0\n"
    assert "is a checkbox" in given("summarise", trial, RAW, f=forms).err
    done = given("summarise", trial + "[known]\ncompleted = { log_complete = 2 }", RAW, f=forms)
    assert done.json["s"]["forms"][0]["missing"] == 1 and "is a checkbox" not in done.err


FLAGS = "patient,DTHFL,days\n1,Y,10\n2,,50\n3,,50\n4,,50\n"
ONLY_YES = "holds only yes and blanks"


@pytest.mark.parametrize("keys", ['yes = ["Y"]\nno = [""]', 'blank_is_no = ["DTHFL"]'])
def test_an_endpoint_may_say_that_blank_is_no(given, keys):
    done = given("endpoints", RATE.format("DTHFL") + keys, FLAGS)
    assert rate(done) == (1, 4) and "Warning" not in done.err


@pytest.mark.parametrize("keys", ["", 'yes = ["Y"]\nno = ["N"]'])
def test_otherwise_such_a_column_warns(given, keys):
    done = given("endpoints", RATE.format("DTHFL") + keys, FLAGS)
    assert rate(done) == (1, 1) and ONLY_YES in done.err
    both = given("endpoints", RATE.format("DTHFL") + keys, FLAGS.replace("2,,", "2,N,"))
    assert rate(both) == (1, 2) and "Warning" not in both.err


def test_a_blank_may_be_a_status(given):
    trial = (
        '[endpoint.e]\ndays = "days"\nstatus = "DTHFL"\nevent = ["Y"]\ncensored = [""]\nat = [30]'
    )
    assert given("endpoints", trial, FLAGS).json["e"]["estimates"][0]["estimate"] == 0.75


def test_a_blank_may_be_a_response_code():
    trial = bt.Trial(response={"responders": ["Y"], "non_responders": [""]})
    read = trial.read(pd.DataFrame({"patient": [1, 2, 3], "response": ["Y", "", None]})).response
    assert (read.events, read.patients) == (1, 3)


@pytest.mark.parametrize(
    ("keys", "part", "expected"),
    [
        ('kind = "characteristics"\ncategories = ["DTHFL"]', "categories", (3, 4, 0)),
        ('kind = "populations"\npopulations.alive = { DTHFL = false }', "populations", (3, 4, 0)),
        ('kind = "forms"\ntable = "f"', "forms", (1, 2, 0)),
    ],
)
def test_a_summary_may_say_that_blank_is_no(given, keys, part, expected):
    trial = f'[tables.f]\nfile = "f.csv"\n[summary.s]\n{keys}\n'
    forms = "patient,form,completed\n1,a,Y\n2,a,\n"
    assert ONLY_YES in given("summarise", trial, FLAGS, f=forms).err
    done = given("summarise", trial + 'blank_is_no = ["DTHFL", "completed"]', FLAGS, f=forms)
    row = done.json["s"][part][0]
    assert (row["count"], row["denominator"], row["missing"]) == expected
    assert ONLY_YES not in done.err


def test_a_blank_dlt_or_monitored_event_stays_pending(given):
    table = "patient,dose,dlt\n1,10,Y\n2,10,\n3,10,\n"
    trial = DESIGN + MONITOR + RATE.format("dlt") + 'blank_is_no = ["dlt"]\n'
    done = given("next", trial, table)
    assert done.json["pending"] == ["2", "3"] and ONLY_YES in done.err
    assert given("monitor", trial, table).json["m"]["pending"] == ["2", "3"]
    for section in (DESIGN, MONITOR):
        assert given("next", section + 'blank_is_no = ["dlt"]', table).status == 2


def test_a_blank_that_is_not_yet_known_is_not_no(given):
    trial = "[known]\nDTHFL = { seen = true }\n" + RATE.format("DTHFL")
    table = "patient,DTHFL,seen\n1,Y,Y\n2,,Y\n3,,N\n"
    for keys in ('yes = ["Y"]\nno = [""]', 'blank_is_no = ["DTHFL"]'):
        assert rate(given("endpoints", trial + keys, table)) == (1, 2)
