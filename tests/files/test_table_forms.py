"""Every way of saving a table gives the values of the clean file."""

import datetime
import io
import sys

import numpy as np
import pandas as pd
import pytest
from table_forms import CLEAN, FIXTURES, FORMS, table

from bayestrial.files.tables import read_table

STARTS = ["2024-01-08", "2024-01-15", "2024-03-05", "2024-03-19", "2024-05-02", "2024-06-03"]


def assert_clean(found):
    assert list(found.patients()) == ["007", "008", "009", "010", "011", "012"]
    assert list(found.doses([-1, 0, 0.3], "Gy")) == [1, 1, 2, 2, 0, 0]
    assert found.flags("dlt").tolist() == [False, False, True, True, False, pd.NA]
    assert list(found.dates("start")) == list(map(pd.Timestamp, STARTS))
    days = (found.dates("last") - found.dates("start")).dt.days
    np.testing.assert_array_equal(days, [43, 43, 7, 14, 43, np.nan])
    assert list(found.text("note")) == ["Zoë: simulated", *[None] * 5]


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    assert_clean(table(tmp_path, FORMS[form]))


@pytest.mark.parametrize("form", ["clean", "utf-16", "xlsx of text"])
def test_standard_input(monkeypatch, form):
    content = FORMS[form] if form != "clean" else CLEAN.encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    found = read_table("-")
    assert found.source == "standard input"
    assert_clean(found)


def frame():
    return pd.read_csv(FIXTURES / "patients.csv", dtype={"patient": str})


def with_flags(dtype):
    return frame().assign(dlt=pd.array([0, 0, 1, 1, 0, None], "Int64").astype(dtype))


FRAMES = {
    "as read": frame,
    "named index": lambda: frame().set_index("patient"),
    "index that is also a column": lambda: frame().set_index("patient", drop=False),
    "two levels of index": lambda: frame().set_index(["patient", "dose"]),
    "categories": lambda: frame().astype("category"),
    "float32": lambda: frame().astype({"dose": "float32"}),
    "floats with NaN": lambda: with_flags(float),
    "nullable integers": lambda: with_flags("Int64"),
    "nullable booleans": lambda: with_flags("boolean"),
    "timestamps": lambda: frame().astype({"start": "datetime64[ns]", "last": "datetime64[s]"}),
    "time zones": lambda: frame().assign(
        start=lambda f: pd.to_datetime(f.start + " 23:30").dt.tz_localize("America/Los_Angeles")
    ),
    "dates": lambda: frame().assign(start=list(map(datetime.date.fromisoformat, STARTS))),
    "pandas' reading of xpt": lambda: frame().assign(
        patient=lambda f: f.patient.map(str.encode), dose=lambda f: f.dose.replace(0, 16.0**-65)
    ),
}


@pytest.mark.parametrize("form", FRAMES)
def test_dataframe(form):
    given = FRAMES[form]()
    before = given.copy()
    assert_clean(read_table(given))
    pd.testing.assert_frame_equal(given, before)


def test_dataframe_rows_are_numbered_as_pandas_shows_them():
    assert list(read_table(frame().iloc[3:]).frame.index) == [3, 4, 5]
    backwards = read_table(frame().iloc[::-1]).patients()
    assert backwards.to_dict() == {0: "012", 1: "011", 2: "010", 3: "009", 4: "008", 5: "007"}


def test_dataframe_of_durations_and_whole_floats():
    given = pd.DataFrame({"patient": [1.0, 2.0], "days": pd.to_timedelta(["36h", None])})
    assert list(read_table(given).patients()) == ["1", "2"]
    np.testing.assert_array_equal(read_table(given).numbers("days"), [1.5, np.nan])


def test_a_lone_column_keeps_its_pending_patients():
    found = read_table(pd.DataFrame({"response": [True, None]}))
    assert found.flags("response").tolist() == [True, pd.NA]
