"""Cells that could be misread are read rightly or refused."""

from dataclasses import replace

import pandas as pd
import pytest
from table_forms import table

from bayestrial.data import cells
from bayestrial.errors import InputError


@pytest.fixture
def column(tmp_path):
    def make(*values, header="x", delimiter="\t"):
        rows = [f"{n}{delimiter}{value}" for n, value in enumerate(values)]
        return table(tmp_path, "\n".join([f"patient{delimiter}{header}", *rows]))

    return make


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        (["1.234"], [1.234]),
        (["0,125", "1,250"], [0.125, 1.25]),
        (["1.234,5", "2,5"], [1234.5, 2.5]),
        (["1,234.5", "1,234,567"], [1234.5, 1234567]),
        (["1 234", "1\u202f234,5", "1'234"], [1234, 1234.5, 1234]),
        (["−2", "–3", "+4", ".5", "1e-3", "1,5E2", "0·5"], [-2, -3, 4, 0.5, 0.001, 150, 0.5]),
        (["１２．５"], [12.5]),
        (["1234.567", "0.1234"], [1234.567, 0.1234]),
    ],
)
def test_numbers(column, typed, values):
    assert list(column(*typed).numbers("x")) == values


@pytest.mark.parametrize(
    ("typed", "delimiter"),
    [(["1,234"], "\t"), (["1,234", "0.5"], "\t"), (["1.234", "0,5"], "\t"), (["1.234"], ";")],
)
def test_a_mark_that_may_group_thousands_is_not_guessed(column, typed, delimiter):
    with pytest.raises(InputError, match=r"row 2.*could be 1.234 or 1234; write 1.2340 or 1234"):
        column(*typed, delimiter=delimiter).numbers("x")


def test_a_column_can_show_its_point_among_semicolons(column):
    assert list(column("1.234", "0.5", delimiter=";").numbers("x")) == [1.234, 0.5]


@pytest.mark.parametrize(
    "typed", ["1_000", "inf", "1e999", "12%", "<5", "1,2,3", "1.2.3", "1 2", "3-4", "1,234,5", "-"]
)
def test_not_numbers(column, typed):
    with pytest.raises(InputError, match="is not a number"):
        column(typed).numbers("x")


@pytest.mark.parametrize("typed", ["2", "-1", "0.5", "x", "?", "None", "1,000", "yes?", "Uncheck"])
def test_not_outcomes(column, typed):
    with pytest.raises(InputError, match="is not yes or no"):
        column(typed).flags("x")


@pytest.mark.parametrize(
    ("typed", "doses", "unit", "position"),
    [
        ("12Gy", [10, 12], "Gy", 1),
        ("0,5 mg/m²", [0.5, 5], "mg/m2", 0),
        ("5 mcg/kg", [1, 5], "µg/kg", 1),
        ("1,000 mg", [500, 1000], "mg", 1),
        ("1.000", [500, 1000], None, 1),
        ("1,250", [1.25, 2.5], None, 0),
        ("0.10000000149", [0.1, 0.2], None, 0),
        ("LOW", ["low", "high"], None, 0),
        ("2A", [1, "2a", 2], None, 1),
        ("2.0", ["1", "2"], None, 1),
    ],
)
def test_doses(typed, doses, unit, position):
    assert cells.dose(typed, doses, unit) == position


@pytest.mark.parametrize(
    ("typed", "unit", "message"),
    [
        ("1 cGy", "Gy", "is not in Gy"),
        ("1 mg", "g", "is not in g"),
        ("1 mg/kg", "mg", "is not in mg"),
        ("1 mg", None, 'add unit = "mg"'),
        ("1,000", None, "could be dose 1 or 1000"),
        ("2", None, "not one of the doses, which are 1 and 1000"),
        ("1.0001", None, "not one of the doses"),
        ("level 1", None, "not one of the doses"),
        ("1-1000", "mg", "not one of the doses"),
    ],
)
def test_not_doses(typed, unit, message):
    with pytest.raises(ValueError, match=message):
        cells.dose(typed, [1, 1000], unit)


@pytest.mark.parametrize("header", ["Dose (cGy)", "dose [mg/m2]", "dose_mg"])
def test_a_wrong_unit_in_the_header(column, header):
    found = replace(column("12", header=header), aliases={"dose": header})
    with pytest.raises(InputError, match="but the trial file's doses are in Gy"):
        found.doses([12], "Gy")


def test_a_remark_that_may_change_the_meaning_must_be_confirmed(column):
    with pytest.raises(InputError, match=r'write pfs = "PFS \(months\)" under'):
        column("3", header="PFS (months)").numbers("pfs")
    with pytest.raises(InputError, match="may change its meaning"):
        column("0", header="DLT (0=yes, 1=no)").flags("dlt")
    with pytest.raises(InputError, match="may change its meaning"):
        column("12", header="Dose (planned)").doses([12], "Gy")
    confirmed = replace(column("70", header="Age (years)"), aliases={"age": "age (years)"})
    assert list(confirmed.numbers("age")) == [70]
    assert list(column("3", header="PFS (days)").numbers("pfs")) == [3]


def days(found):
    return [f"{date:%Y-%m-%d}" for date in found.dates("x")]


@pytest.mark.parametrize(
    "typed",
    [
        *("2024/3/5", "20240305", "2024-03-05 00:00:00.000", "2024-Mar-05", "5-Mar-24"),
        *("5th March 2024", "Mar. 5, 2024", "05MAR2024:23:59:59", "45356", "45356.99"),
    ],
)
def test_dates(column, typed):
    assert days(column(typed)) == ["2024-03-05"]


def test_short_years_run_from_1940_to_2039(column):
    assert days(column("01JAN40", "31DEC39")) == ["1940-01-01", "2039-12-31"]


@pytest.mark.parametrize(
    "typed",
    ["2024-02-30", "31/31/2024", "2024-03", "March 2024", "0224-03-05", "12", "2024", "23440"],
)
def test_not_dates(column, typed):
    with pytest.raises(InputError, match="is not a date; write it as 2024-03-05"):
        column(typed).dates("x")


def test_an_order_is_asked_for_and_then_obeyed(column):
    found = column("01/02/2024", "03/03/2024")
    with pytest.raises(InputError, match="1 February 2024; add date_order") as error:
        found.dates("x")
    assert "row 3" not in str(error.value)
    assert days(replace(found, date_order="day_first")) == ["2024-02-01", "2024-03-03"]
    assert days(replace(found, date_order="month_first")) == ["2024-01-02", "2024-03-03"]
    assert days(column("01/02/2024", header="x (dd/mm/yyyy)")) == ["2024-02-01"]


def test_an_order_that_the_column_contradicts(column):
    with pytest.raises(InputError, match=r"row 3.*not a date in the order month_first"):
        replace(column("01/02/2024", "13/02/2024"), date_order="month_first").dates("x")
    with pytest.raises(InputError, match="mixes day-first and month-first"):
        column("13/02/2024", "02/13/2024").dates("x")


def test_a_short_year_may_come_first(column):
    found = column("24-03-05", "24-04-17")
    with pytest.raises(InputError, match="could be 24 March 2005 or 5 March 2024"):
        found.dates("x")
    assert days(replace(column("13/03/24"), date_order="day_first")) == ["2024-03-13"]


def test_rows_left_out_still_settle_the_order(column):
    assert days(column("01/02/2024", "13/02/2024").where({"patient": 0})) == ["2024-02-01"]


def test_missing_words_are_names_and_categories_where_they_can_be(tmp_path):
    found = table(tmp_path, "patient,region,prior\nNA,NA,None\nNan,EU,N/A\n")
    assert list(found.patients()) == ["NA", "Nan"]
    assert list(found.text("prior")) == ["None", None]
    assert list(found.choice("region", ["EU", "NA"])) == ["NA", "EU"]
    assert list(found.choice("region", ["EU"])) == [None, "EU"]
    assert list(found.where({"region": "NA"}).patients()) == ["NA"]


def test_an_exact_option_wins_over_an_equal_number(column):
    assert list(column("1.10", "1.1", "01").choice("x", ["1.1", "1.10", 1])) == ["1.10", "1.1", 1]


def test_all_bad_cells_come_at_once_with_the_rows_that_the_user_sees(tmp_path):
    found = table(tmp_path, 'Title\n\npatient,Dose,DLT,note\n1,9,no,"two\nlines"\n\n1,,maybe,\n')
    with pytest.raises(InputError) as error, found.checking():
        found.patients(), found.doses([1]), found.flags("dlt")
    assert [line.split(".csv, ")[1].split(":")[0] for line in str(error.value).split("\n")] == [
        'row 4, column "Dose"',
        'row 6, column "DLT"',
        'row 6, column "Dose"',
        'row 6, column "patient"',
    ]


def test_only_the_first_twenty_are_shown(column):
    with pytest.raises(InputError) as error:
        column(*["maybe"] * 23).flags("x")
    *lines, last = str(error.value).split("\n")
    assert (len(lines), last) == (20, "... and 3 more.")


def test_a_table_of_no_patients(tmp_path):
    found = table(tmp_path, "patient,dose,dlt,start\n")
    assert len(found) == len(found.doses([1])) == len(found.where({"dose": 1})) == 0
    assert pd.api.types.is_datetime64_dtype(found.dates("start"))
