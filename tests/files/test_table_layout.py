"""Files whose shape could be misread, and files that are no table."""

import datetime
import io
import random
import re
import zipfile
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import pytest
from support import ROOT
from table_forms import CLEAN, FIXTURES, FORMS, marked_workbook, table, typed_rows, workbook

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.files.tables import read_table

TOP = "patient,dose,dlt\n"
XPT = (FIXTURES / "patients.xpt").read_bytes()


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


REFUSED = {
    "empty": ("\n,,\n", "is empty"),
    "bare decimal comma": (TOP + "1,1,no\n2,0,5,no\n", "row 3: there are 4 cells"),
    "bare decimal comma, then a blank": (TOP + "1,1,0\n2,0,1,\n", "row 3: there are 4 cells"),
    "open quote": (TOP + '1,1,"no\n2,1,yes\n', "row 2: a quotation mark"),
    "ditto marks": ('dose,dlt,site\n1,0,A\n1,0,"\n1,1,"\n1,0,B\n', "row 3: a quotation mark"),
    "header sorted into the data": ("1,1,no\n" + TOP + "2,1,yes\n", "row 1: this looks like data"),
    "header sorted to the end": ("1,1,no\n2,1,yes\n" + TOP, "row 1: this looks like data"),
    "two tables": (
        TOP + "1,1,no\n\ndose,patients,dlts,rate\n1,1,0,0\n",
        "rows 1 and 4 each start a table",
    ),
    "web page": ("<html><table><tr><td>dose", "is a web page"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
    "mark that lies": (b"\xef\xbb\xbf" + CLEAN.encode("cp1252"), "line 2: this is not utf-8"),
    "other code page": (TOP.encode() + "表、".encode("cp932"), "line 2: .*--encoding"),
    "other archive": (zipped({"a.csv": CLEAN}), "is damaged, or is not a workbook"),
    "cut xlsx": (FORMS["xlsx of text"][:-200], "is damaged"),
    "cut xls": ((FIXTURES / "patients.xls").read_bytes()[:2000], "is damaged"),
    "cut xpt": (XPT[:-50], "cut short"),
    "cut sas7bdat": ((FIXTURES / "patients.sas7bdat").read_bytes()[:-50], "cut short"),
    "two data sets": (XPT + XPT[240:], "several data sets"),
    "cport": (b"**COMPRESSED** " * 9, "PROC CPORT"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(tmp_path, case):
    content, message = REFUSED[case]
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        table(tmp_path, content)


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


def test_a_repeated_header_matters_only_when_it_is_used(tmp_path):
    found = table(tmp_path, "dose,DLT,dlt,note,note\n1,no,yes,a,b\n")
    assert list(found.numbers("dose")) == [1]
    with pytest.raises(InputError, match='the columns "DLT" and "dlt" could each be "dlt"'):
        found.flags("dlt")
    assert list(replace(found, aliases={"dlt": "dlt"}).flags("dlt")) == [True]


def test_a_missing_column_offers_the_nearest(tmp_path):
    with pytest.raises(InputError, match=r'no column "dose". Did you mean "DOSES"\?'):
        table(tmp_path, "patient,DOSES\n1,1\n").numbers("dose")


def test_a_mapped_header_that_is_absent_is_named(tmp_path, caplog):
    found = replace(table(tmp_path, CLEAN), aliases={"evaluable": "Evaluabel"})
    assert not found.has("evaluable")
    assert 'no column "Evaluabel"' in caplog.text


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("totals", 'left out row 8 as totals ("Total")'),
        ("footnotes", "left out row 10 as a footnote"),
        ("cp1252", "was read as Windows-1252"),
        ("blank last cells left off", "fewer cells than headers in row 3, 4, 5, 6 and 7"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, caplog, form, note):
    table(tmp_path, FORMS[form])
    assert note in caplog.text


@pytest.mark.parametrize("last", ["Jane Doe,,", "#3,1,no", "3 1 no", "ALL,1,0", "*Jane Doe,1,yes"])
def test_a_last_patient_is_not_taken_for_a_footnote(tmp_path, last):
    assert len(table(tmp_path, f"{TOP}1,1,no\n2,1,no\n{last}\n")) == 3


def test_a_subtotal_is_no_patient(tmp_path):
    with pytest.raises(InputError, match=r"row 3.*is not a patient"):
        table(tmp_path, f"{TOP}1,1,yes\nSubtotal,1,1\n2,2,no\n").patients()


def test_a_named_code_page(tmp_path):
    content = f"{TOP}Łódź,1,no\n".encode("cp1250")
    assert list(table(tmp_path, content, encoding="cp1250").patients()) == ["Łódź"]
    with pytest.raises(InputError, match='"polish" is not an encoding'):
        table(tmp_path, content, encoding="polish")


def test_utf8_with_a_line_added_on_windows(tmp_path):
    content = f"{TOP}Zoë,1,no\n".encode() + "René,1,no\n".encode("cp1252")
    assert list(table(tmp_path, content).patients()) == ["Zoë", "René"]


def test_a_transport_file_in_a_windows_code_page(tmp_path):
    content = XPT.replace("Zoë: simulated".encode(), "Zoë: simulated ".encode("cp1252"))
    assert table(tmp_path, content).text("note")[1] == "Zoë: simulated"


def test_a_transport_file_that_ends_in_blanks_keeps_its_last_row():
    assert list(read_table(FIXTURES / "blank-end.xpt").flags("dlt")) == [False, True, False, True]


def test_sheets(tmp_path):
    sheets = {"Old": [row[:3] for row in typed_rows()[:3]], "New": typed_rows()}
    with pytest.raises(InputError, match='the sheets "Old" and "New" could each be the table'):
        table(tmp_path, workbook(sheets))
    chosen = table(tmp_path, workbook(sheets), sheet="old")
    assert len(chosen) == 2
    assert chosen.source.endswith('sheet "Old"')
    with pytest.raises(InputError, match='there is no sheet "Newer"'):
        table(tmp_path, workbook(sheets), sheet="Newer")
    with pytest.raises(InputError, match="is not a workbook"):
        table(tmp_path, CLEAN, sheet="New")
    hidden = workbook(sheets, edit=lambda book: setattr(book["Old"], "sheet_state", "hidden"))
    assert len(table(tmp_path, hidden)) == 6


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_what_a_workbook_shows_beyond_its_values(caplog, kind):
    found = read_table(FIXTURES / f"marked.{kind}")
    assert found.patients().to_dict() == {2: "007", 3: "8", 4: "9"}
    assert "hidden rows were read like the others: 4" in caplog.text
    assert list(found.doses([10, 20])) == [0, 0, 1]
    assert found.numbers("days").dropna().to_dict() == {2: 28, 4: 3}
    with pytest.raises(InputError, match='row 3, column "dlt": "#DIV/0!" is a spreadsheet error'):
        found.flags("dlt")
    with pytest.raises(InputError, match='row 3, column "response": "yes" is in a merged cell'):
        found.flags("response")


@pytest.mark.parametrize("placeholder", [b"<v/>", b"<v>0</v>"])
def test_a_formula_that_was_never_calculated_is_no_outcome(tmp_path, placeholder):
    with zipfile.ZipFile(io.BytesIO(marked_workbook())) as book:
        parts = {n: re.sub(rb"<v ?/>|<v></v>", placeholder, book.read(n)) for n in book.namelist()}
    with pytest.raises(InputError, match=r"row 3.*has no stored value"):
        table(tmp_path, zipped(parts)).flags("dlt")


def test_dates_that_a_spreadsheet_has_half_converted(tmp_path):
    rows = [["patient", "start"], [1, datetime.date(2024, 5, 3)], [2, "19/03/2024"]]
    with pytest.raises(InputError, match=r"row 3.*may have swapped"):
        table(tmp_path, workbook({"a": rows})).dates("start")


@pytest.mark.parametrize(
    ("limit", "value", "form", "message"),
    [
        ("TABLE_BYTES", 100, "clean", "larger than the limit of 100 bytes"),
        ("UNPACKED_BYTES", 8000, "xlsx of text", "unpacked bytes"),
        *(
            (limit, 5, form, f"{limit.lower()} in .* past the limit of 5")
            for limit in ("ROWS", "COLUMNS", "CELLS")
            for form in ("clean", "patients.xlsx", "patients.xls", "patients.ods", "patients.xpt")
        ),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, value, form, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        table(tmp_path, FORMS[form])


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_built(tmp_path):
    content = workbook({"a": typed_rows()}, edit=lambda b: b.active.cell(1_000_000, 16_000, "x"))
    with pytest.raises(InputError, match="1,000,000 rows"):
        table(tmp_path, content)


def test_the_documented_limits_are_the_real_ones():
    section = (ROOT / "docs" / "input.md").read_text("utf-8").split("## Limits")[1]
    stated = [int(n.replace(",", "")) for n in re.findall(r"(?m)^\|[^|]+\| ([\d,]+) \|$", section)]
    assert sorted(stated) == sorted(v for name, v in vars(limits).items() if name.isupper())


def test_a_dataframe_past_the_limit():
    with pytest.raises(InputError, match="200,001 rows in the DataFrame"):
        read_table(pd.DataFrame({"dose": range(200_001)}))


@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("patients.*")))
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    chance, whole, refused = random.Random(1), (FIXTURES / name).read_bytes(), 25
    for _ in range(25):
        content = bytearray(whole)
        for _ in range(8):
            content[chance.randrange(min(len(whole), 6000))] = chance.randrange(256)
        with suppress(InputError):
            table(tmp_path, bytes(content))
            refused -= 1
    assert refused > 0
