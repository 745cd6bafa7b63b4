"""Each kind of table, on data small enough to count by eye."""

import pytest
from analysis_support import written

from bayestrial.errors import InputError
from bayestrial.estimators.binomial import count_and_percent
from bayestrial.trial.analysis import summarise


@pytest.fixture
def summary(tmp_path):
    def run(kind, keys, patients="patient A B C D", long=None):
        toml = f'[summary.s]\nkind = "{kind}"\n' + 'table = "long"\n' * bool(long) + keys
        return summarise(*written(tmp_path, toml, patients, **({"long": long} if long else {})))[
            "s"
        ]

    return run


def rows(result, part, *columns):
    return [tuple(row[column] for column in columns) for row in result.to_dict()[part]]


def test_a_percentage_never_rounds_to_none_or_all():
    found = [count_and_percent(*pair) for pair in [(1, 8), (1, 300), (299, 300), (0, 5), (0, 0)]]
    assert found == ["1/8 (13%)", "1/300 (<1%)", "299/300 (>99%)", "0/5 (0%)", "0/0"]


def test_characteristics(summary):
    keys = 'by = "dose"\nnumbers = ["age"]\ncategories = ["sex"]'
    result = summary(
        "characteristics", keys, "patient,dose,age,sex A,10,30,f B,10.0,50,F C,2,70,m D,2,,"
    )
    assert rows(result, "numbers", "group", "n", "missing", "mean", "maximum") == [
        ("2", 1, 1, 70, 70),
        ("10", 2, 0, 40, 50),
        ("All patients", 3, 1, 50, 70),
    ]
    assert result.parts["numbers"]["sd"][2] == 20
    assert rows(result, "categories", "level", "count", "denominator", "missing")[-2:] == [
        ("f", 2, 3, 1),
        ("m", 1, 3, 1),
    ]
    assert "2/3 (67%)" in str(result) and "(missing)" in str(result)


def test_populations(summary):
    keys = "populations.All = {}\npopulations.Evaluable = { treated = true, dose = [1, 2] }"
    result = summary("populations", keys, "patient,treated,dose A,yes,1 B,no, C,yes, D,yes,3")
    assert rows(result, "populations", "count", "denominator", "missing") == [(4, 4, 0), (1, 4, 1)]


def test_visits(summary):
    long = "patient,visit,cd4 A,Day_100,10 B,Day_100,30 A,Day_56,5 C,Day_56, D,Day_56,99"
    result = summary("visits", 'values = ["cd4"]\nwhere = { patient = ["A", "B", "C"] }', long=long)
    assert rows(result, "visits", "visit", "n", "missing", "median") == [
        ("Day 56", 1, 2, 5),
        ("Day 100", 2, 1, 20),
    ]
    assert sorted(result.values["value"]) == [5, 10, 30]


CHIMERISM = """
first_of = { donor = ["t", "marrow"] }
classes.full = { donor = { above = 95, at_most = 100 } }
classes.mixed = { donor = { at_least = 5, at_most = 95 } }
classes.rejection = { donor = { below = 5 } }
"""


def test_classes_take_their_edges_and_the_first_assay_done(summary):
    long = "patient,visit,t,marrow A,1,95,100 B,1,,95.5 C,1,5,0 D,1,,"
    result = summary("classes", CHIMERISM, long=long)
    assert rows(result, "classes", "count", "denominator", "missing") == [
        (1, 3, 1),
        (2, 3, 1),
        (0, 3, 1),
    ]
    assert result.table["percent_upper"][2] == pytest.approx(100 * (1 - 0.025 ** (1 / 3)))


def test_a_missing_value_leaves_a_class_open_only_where_it_matters(summary):
    keys = """
    visits = [100]
    schedule = { days = [100], start = "start", death = "died", end = "seen" }
    classes.yes = { anc = { above = 1500 }, transfused = false }
    otherwise = "no"
    """
    patients = """patient,start,died,seen A,2024-01-01,,2025-01-01 B,2024-01-01,,2025-01-01
        C,2024-01-01,,2025-01-01 D,2024-01-01,2024-02-01,2024-02-01 E,2024-01-01,,2024-02-01"""
    result = summary(
        "classes",
        keys,
        patients,
        "patient,visit,anc,transfused A,100,2000,no B,100,,yes C,100,2000,",
    )
    found = rows(result, "classes", "count", "denominator", "died", "not_reached", "missing")
    assert found == [(1, 2, 1, 1, 1)] * 2


def test_changes_of_class(summary):
    keys = """
    visits = [1, 2]
    changes = true
    classes = { low = { v = "ND" }, high = { v = { above = 0 } } }
    """
    long = "patient,visit,v A,1,50 A,2,nd B,1,70 B,2,80 C,1,90 D,1,ND D,2,ND"
    found = rows(
        summary("classes", keys, long=long),
        "changes",
        "from_class",
        "to_class",
        "count",
        "denominator",
        "missing",
    )
    assert ("high", "low", 1, 2, 1) in found and ("low", "high", 0, 1, 0) in found


EVENTS = """patient,organ,term,grade A,gut,nausea,1 A,gut,nausea,3 A,gut,colitis,4
    B,gut,nausea,3 C,skin,rash, A,skin,rash,2"""


def test_a_patient_counts_once_at_their_worst_grade(summary):
    result = summary("events", 'terms = ["organ", "term"]\nper_patient = true', long=EVENTS)
    found = {
        row[:3]: row[3:]
        for row in rows(
            result, "grades", "organ", "term", "grade", "count", "denominator", "events"
        )
    }
    assert found["gut", "nausea", 1] == (0, 4, 1)
    assert found["gut", "nausea", 3] == (2, 4, 2)
    assert found["gut", "(any)", 3] == (1, 4, 2)
    assert found["gut", "(any)", "(any)"] == (2, 4, 4)
    assert found["(any)", "(any)", "ungraded"] == (1, 4, 1)
    assert found["(any)", "(any)", "(any)"] == (3, 4, 6)
    assert rows(result, "per_patient", "events", "count") == [(0, 1), (1, 2), (4, 1)]


def test_a_minimum_grade_warns_of_ungraded_events(summary):
    result = summary("events", "min_grade = 3", long=EVENTS)
    assert rows(result, "grades", "grade", "count", "events") == [
        (3, 1, 2),
        (4, 1, 1),
        (5, 0, 0),
        ("(any)", 2, 3),
    ]
    assert "with no grade: 1 event" in str(result)


def test_a_listing_joins_the_patient_table(summary):
    keys = 'columns = ["site", "term"]\nrows = { serious = true }\n'
    keys += 'days_between.day = ["start", "onset"]'
    long = "patient,term,onset,serious B,fever,2024-03-01,yes A,rash,2024-03-01,no B,,,yes"
    result = summary("listing", keys, "patient,site,start A,x,2024-01-01 B,y,2024-02-01", long)
    assert rows(result, "rows", "patient", "site", "term", "day") == [
        ("B", "y", "fever", 29),
        ("B", "y", None, None),
    ]


def test_recruitment(summary):
    keys = 'start = "on"\nplaces = ["site"]\nopened = 2024-01-01\n'
    keys += "max_patients = 24\naccrual_months = 12\nas_of = 2024-04-15"
    patients = "patient,on,site A,2024-01-31,x B,2024-03-01,x C,2024-03-31,y D,, E,2024-04-16,y"
    result = summary("recruitment", keys, patients)
    assert rows(result, "months", "recruited", "cumulative") == [(1, 1), (0, 1), (2, 3), (0, 3)]
    assert list(result.months["projected"]) == pytest.approx(
        [24 * d / 365.25 for d in (31, 60, 91, 106)]
    )
    assert rows(result, "places", "place", "count", "denominator") == [
        ("x", 2, 4),
        ("y", 1, 4),
        ("(blank)", 1, 4),
    ]
    assert "no date: D" in str(result) and "later: E" in str(result)


def test_forms(summary):
    result = summary(
        "forms", "", long="patient,form,completed A,entry,yes B,entry,no C,entry, A,exit,yes"
    )
    assert rows(result, "forms", "count", "denominator", "missing") == [
        (1, 3, 1),
        (1, 1, 0),
        (2, 4, 1),
    ]
    assert "No form is expected of D" in str(result)


def test_dosing(summary):
    long = """patient,cycle,dose_received,delay_days,delay_reason,interruptions,interrupted_days
        A,1,75,0,,2,5 B,1,60,2,fever,0,0 C,1,,6,,1, D,1,45,,,0,0 A,2,75,0,,0,0"""
    result = summary("dosing", "", long=long)
    assert rows(result, "doses", "patients", "missing", "mean_dose") == [(4, 1, 60), (1, 0, 75)]
    found = rows(
        result, "changes", "count", "denominator", "missing", "events", "mean_days", "days_missing"
    )
    assert found[:2] == [(2, 3, 1, 2, 4, 0), (2, 4, 0, 3, 5, 1)]
    assert rows(result, "reasons", "reason", "count", "denominator") == [
        ("fever", 1, 2),
        ("(blank)", 1, 2),
    ]


ORGANS = 'targets = ["node", "marrow"]\nnormal_organs = ["liver", "lung"]\n'


@pytest.mark.parametrize(
    ("needs", "expected"), [("all", [True, False, None, False]), ("any", [True, True, None, False])]
)
def test_biodistribution(summary, needs, expected):
    long = """patient,organ,absorbed_dose A,node,9 A,marrow,8 A,liver,7 A,lung,1
        B,node,9 B,marrow,7 B,liver,7 B,lung,1 C,node,9 C,marrow,9 C,liver,1
        D,node,2 D,marrow,2 D,liver,5"""
    result = summary("biodistribution", f'{ORGANS}needs = "{needs}"', long=long)
    assert [row[0] for row in rows(result, "patients", "favourable")] == expected
    assert rows(result, "favourable", "count", "denominator", "missing") == [
        (expected.count(True), 3, 1)
    ]


@pytest.mark.parametrize(
    ("kind", "keys", "long", "message"),
    [
        ("events", "", "patient,grade A,1 Z,2", r'long.csv, row 3.*"Z" is not in .*patients.csv'),
        ("events", "", "patient,grade A,6", r'row 2, column "grade": "6" is unknown'),
        ("events", "min_grade = 6", "patient,grade", "not one of the grades"),
        ("visits", 'values = ["v"]', "patient,visit,v A,1,1 A,1.0,2", "row 3.*repeats row 2"),
        ("visits", 'values = ["v"]\nvisits = [1]', "patient,visit,v A,2,1", "row 2.*is unknown"),
        ("visits", 'values = ["v"]', "patient,visit,v A,1,high", "row 2.*not a number"),
        ("visits", 'values = ["v"]\nlabels.w = "W"', "patient", 'labels names "w"'),
        ("visits", 'values = ["v", "w"]\nlabels.w = "V"', "patient", "named twice"),
        ("classes", CHIMERISM, "patient,visit,t,marrow A,1,101,", "row 2.*none of the classes"),
        ("classes", "classes.a = { v = { over = 1 } }", "patient", 'unknown key "over"'),
        ("biodistribution", ORGANS, "patient,organ,absorbed_dose A,lever,1", "row 2.*is unknown"),
        ("characteristics", 'categories = ["patient"]\nlevels.patient = ["A"]', None, "row 3"),
        ("listing", 'table = "lng"\ncolumns = ["a"]', None, r"no \[tables.lng\]"),
        ("recruitment", 'start = "on"\nmax_patients = 9', None, "needs all of"),
        ("event", "", None, 'Did you mean "events"'),
    ],
)
def test_bad_input_names_its_place(summary, kind, keys, long, message):
    with pytest.raises(InputError, match=message):
        summary(kind, keys, long=long)
