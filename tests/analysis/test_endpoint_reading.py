"""From tables to times, groups, questions and matched sets; and what is refused."""

import re

import pandas as pd
import pytest
from analysis_support import written

from bayestrial.errors import InputError
from bayestrial.estimators.matched import Matched
from bayestrial.trial.analysis import endpoints, match_controls
from bayestrial.trial.trial import Trial

STATUS = """
[endpoint.a]
days = "days"
status = "status"
event = ["dead"]
censored = ["alive"]
at = [10]
"""
DATES = """
[endpoint.a]
start = "entry"
end = "seen"
event_dates = ["relapse", "progression"]
competing_dates = ["died"]
at = [10]
"""
DATED = "patient,entry,seen,relapse,progression,died "


def times(*trial):
    result = endpoints(*trial)["a"]
    return {row.patient: (row.days, row.cause) for row in result.times.itertuples()}, result.pending


def test_times_from_dates(tmp_path):
    rows = """
        A,2024-02-20,2024-03-01,,,  B,2024-01-01,2024-06-01,2024-01-21,2024-01-11,2024-06-01
        C,2024-01-01,2024-01-03,,,2024-01-06  D,2024-01-01,,,,  E,,,,,  F,2024-01-01,,2024-01-01,,
    """
    found, pending = times(*written(tmp_path, DATES, DATED + rows))
    assert found == {
        "A": (10, "censored"),
        "B": (10, "event"),
        "C": (5, "competing"),
        "F": (0, "event"),
    }
    assert pending == ("D", "E")


def test_two_kinds_of_event_on_one_day_need_a_ruling(tmp_path):
    table = DATED + "A,2024-01-01,2024-01-05,2024-01-05,,2024-01-05"
    with pytest.raises(InputError, match=r"row 2.*same_day"):
        times(*written(tmp_path, DATES, table))
    for cause in ("event", "competing"):
        assert times(*written(tmp_path, f'{DATES}same_day = "{cause}"', table))[0] == {
            "A": (4, cause)
        }


@pytest.mark.parametrize(
    ("toml", "table", "message"),
    [
        (
            STATUS,
            "patient,days,status A,5,dead B,6,daed",
            'row 3, column "status": "daed" is unknown',
        ),
        (STATUS, "patient,days,status A,,dead", 'row 2, column "days": is blank'),
        (STATUS, "patient,days,status A,-1,dead", "is negative"),
        (STATUS, "patient,days,status A,1,dead A,2,dead", "also in row 2"),
        (STATUS, "patient,days,stats A,1,dead", 'no column "status"'),
        (STATUS, "patient,dose A,1", "no data for any endpoint"),
        (DATES, DATED + "A,2024-01-05,2024-02-01,2024-01-04,,", 'row 2, column "relapse".*before'),
        (DATES, DATED + "A,,,2024-01-04,,", 'row 2, column "entry": is blank'),
    ],
)
def test_bad_tables(tmp_path, toml, table, message):
    with pytest.raises(InputError, match=message):
        endpoints(*written(tmp_path, toml, table))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "proportions"}, 'Did you mean "proportion"'),
        ({"censored": ["Dead"]}, '"Dead" is named twice'),
        ({"start": "entry"}, "give either"),
        ({"event": []}, "add event"),
        ({"at": [10, 10]}, "only once"),
        ({"breaks": [10]}, "breaks must rise"),
        ({"competing": ["relapse"], "measure": "survival"}, "no competing events"),
        ({"benchmark": 40}, "less than 1"),
        ({"benchmark": {"colum": "a"}}, 'Did you mean "column"'),
        ({"where": {"age": {"above": 3}}}, "should be a word"),
        ({"recovery": {"table": "t", "value": "v", "above": 1}}, "remove event"),
    ],
)
def test_bad_sections(keys, message):
    section = {"days": "days", "status": "status", "event": ["dead"], "at": [10]}
    with pytest.raises(InputError, match=re.escape(message)):
        Trial(endpoint={"a": section | keys})


def test_groups_filters_and_questions(tmp_path, caplog):
    toml = STATUS + 'by = "arm"\nwhere = { treated = true }\nbenchmark = 0.3'
    table = """patient,days,status,arm,treated A,5,dead,x,yes B,20,alive,X,yes C,20,alive,y,yes
        D,1,dead,y,no E,,,y,yes F,3,dead,,yes G,2,dead,x,"""
    trial, path = written(tmp_path, toml, table)
    result = endpoints(trial, path)["a"]
    assert dict(result.table[["group", "estimate"]].to_numpy()) == {"x": 0.5, "y": 1, "(blank)": 0}
    assert result.pending == ("E",) and "(E)" in str(result)
    assert '"treated" is blank (8)' in caplog.text
    question = trial.endpoint["a"].question(trial.read(path).endpoint["a"])["x"]
    assert (question.data.days, question.data.cause) == ((5, 20), ("event", None))
    assert (question.limit, question.cause, question.higher_is_better) == (0.3, None, True)


def test_a_weighted_benchmark_is_the_mean_over_patients_analysed(tmp_path):
    toml = STATUS + 'benchmark = { column = "type", rates = { FL = 0.6, HL = 0.3 } }'
    table = "patient,days,status,type A,5,dead,FL B,20,alive,HL C,20,alive,HL D,,,FL"
    assert endpoints(*written(tmp_path, toml, table))["a"].table["benchmark"][0] == pytest.approx(
        0.4
    )
    with pytest.raises(InputError, match=r'row 2.*"CLL" is unknown'):
        endpoints(*written(tmp_path, toml, table.replace("dead,FL", "dead,CLL")))


RECOVERY = """
[endpoint.a]
days = "days"
status = "status"
competing = ["dead"]
censored = ["alive"]
at = [28]
recovery = { table = "counts", value = "n", in_a_row = 3, %s }
"""


@pytest.mark.parametrize(
    ("values", "keys", "expected"),
    [
        ("0,900 1,800 2,700 5,10 9,500 10,600 11,700", "at_least = 500", (9, "event")),
        ("5,10 9,500 10,600 11,700 12,800", "above = 500", (10, "event")),
        ("5,10 8,600 9,600 10,400 11,600 12,600 14,600", "at_least = 500", (11, "event")),
        ("1,400 2,600 3,600 4,600 7,0 12,600 13,600 14,600", "at_least = 500", (12, "event")),
        ("5,10 9,600 10,600 11,600 35,0", "at_least = 500", (9, "event")),
        ("5,10 9,600 9,700 10,600", "at_least = 500", (40, "competing")),
        ("11,600 -3,0 5,10 10,600 9,600 10,", "at_least = 500", (9, "event")),
        ("5,10 15,600 16,600 17,600 18,600", 'above = 500, transfusions = "given"', (16, "event")),
    ],
)
def test_count_recovery(tmp_path, caplog, values, keys, expected):
    counts = "patient,day,n " + " ".join(f"A,{value}" for value in values.split()) + " B,5,10"
    patients = "patient,days,status A,40,dead B,30,alive C,30,alive"
    found, pending = times(
        *written(tmp_path, RECOVERY % keys, patients, counts=counts, given="patient,day A,8")
    )
    assert found == {"A": expected, "B": (30, "censored")}
    assert pending == ("C",)
    assert "B: taken as not recovered" in caplog.text


def test_recovery_from_dated_counts(tmp_path):
    toml = DATES.replace('event_dates = ["relapse", "progression"]', "")
    toml += 'recovery = { table = "counts", value = "n", in_a_row = 1, above = 20 }'
    counts = "patient,date,n A,2024-01-03,1 A,2024-01-13,30"
    trial = written(tmp_path, toml, DATED + "A,2024-01-01,2024-03-01,,,", counts=counts)
    assert times(*trial)[0] == {"A": (12, "event")}
    with pytest.raises(InputError, match=r'counts.csv, row 4.*"Z" is not in'):
        times(
            *written(tmp_path, toml, DATED + "A,2024-01-01,,,,", counts=counts + " Z,2024-01-04,1")
        )


def test_matched_sets_count_what_they_leave_out(tmp_path):
    toml = '[endpoint.a]\nkind = "matched"\ncolumn = "died"\ncontrols = "controls"'
    patients, controls = "patient,died A,no B,no C,", "patient,control,died A,1,no A,2, C,3,yes"
    result = endpoints(*written(tmp_path, toml, patients, controls=controls))["a"]
    row = result.to_dict()["estimates"][0]
    assert (row["patients"], row["controls"], row["controls_missing"], row["p_value"]) == (
        1,
        1,
        1,
        None,
    )
    assert (result.pending, result.unmatched) == (("C",), ("B",))
    with pytest.raises(InputError, match=r"row 5.*used twice"):
        endpoints(*written(tmp_path, toml, patients, controls=controls + " B,1,no"))


def drawn(patients, registry, seed=1, **matching):
    section = Matched(column="died", controls="controls", matching=matching)
    frames = (
        pd.DataFrame(rows, columns=["patient", "sex", "age"]) for rows in (patients, registry)
    )
    return match_controls(section, *frames, seed=seed)


def test_a_draw_fills_places_that_a_greedy_one_would_leave_empty():
    patients = [("A", "f", 50), ("B", "f", 54)]
    registry = [("1", "F", 51), ("2", "f", 46), ("3", "m", 54), ("4", "f", 60), ("5", "f", None)]
    result = drawn(patients, registry, ratio=1, exact=["sex"], within={"age": 5})
    assert result.table[["patient", "control"]].to_numpy().tolist() == [["A", "2"], ["B", "1"]]
    assert (result.short, result.incomplete) == ({}, 1)


def test_scarce_controls_are_shared_evenly():
    registry = [(f"R{n}", "f", 50) for n in range(4)]
    result = drawn([("A", "f", 50), ("B", "f", 54)], registry, ratio=4, within={"age": 5})
    assert result.short == {"A": 2, "B": 2}
    assert result.table["control"].is_unique


def test_the_seed_settles_ties():
    registry = [(f"R{n}", "f", 50) for n in range(40)]
    first, again, other = (
        list(drawn([("A", "f", 50)], registry, seed, exact=["sex"]).table["control"])
        for seed in (1, 1, 2)
    )
    assert first == again != other
