"""Unusual files that are sound, text that leaves intact, and trial files that are too deep."""

import io
import sys
import zipfile

import pandas as pd
import pyreadstat
import pytest
from export_support import DESIGN
from table_forms import FIXTURES, save

from bayestrial.cli.main import run
from bayestrial.errors import InputError
from bayestrial.files.tables import read_table
from bayestrial.files.toml import read_toml


@pytest.mark.parametrize("folder", ["", "book/parts/"])
@pytest.mark.parametrize("file", ["patients.xlsx", "marked.xlsx"])
def test_a_workbook_has_its_parts_where_it_says(tmp_path, file, folder):
    moved = io.BytesIO()
    with zipfile.ZipFile(FIXTURES / file) as old, zipfile.ZipFile(moved, "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"xl/", folder.encode())
            new.writestr(name.replace("xl/", folder), content)
    found = read_table(save(tmp_path, moved.getvalue()))
    pd.testing.assert_frame_equal(found.frame, read_table(FIXTURES / file).frame)


def transport(tmp_path, text):
    """A transport file whose one cell holds the bytes `text`."""
    path = tmp_path / "sites.xpt"
    pyreadstat.write_xport(pd.DataFrame({"dose": [10], "site": ["@" * len(text)]}), path)
    start, _, end = path.read_bytes().rpartition(b"@" * len(text))
    path.write_bytes(start + text + end)
    return path


@pytest.mark.parametrize(
    ("encoding", "site"),
    [
        ("euc-jp", "東京"),
        ("sjis", "東京"),
        ("euc_kr", "서울"),
        ("gbk", "北京"),
        ("cp1250", "Šťáv"),
        ("latin-1", "Köln"),
        ("mac_roman", "Köln"),
        ("utf8", "Łódź"),
    ],
)
def test_sas_text_in_any_encoding(tmp_path, encoding, site):
    table = read_table(transport(tmp_path, site.encode(encoding)), encoding=encoding)
    assert table.text("site").tolist() == [site]


def test_sas_text_cut_within_a_character(tmp_path):
    table = read_table(transport(tmp_path, "東京".encode("euc-jp")[:3]), encoding="euc-jp")
    assert table.text("site").tolist() == ["東"]


@pytest.mark.parametrize("encoding", [None, "utf-8"])
def test_sas_text_that_cannot_be_read_asks_for_the_encoding(tmp_path, encoding):
    with pytest.raises(InputError, match="name its code page with --encoding"):
        read_table(transport(tmp_path, "Šťáv".encode("cp1250")), encoding=encoding)


SUMMARY = '[summary.b]\nkind = "characteristics"\ncategories = ["age", "site"]\n'
SITES = "patient,age,site\n1,≥65,Łódź\n2,<65,Köln\n"
MARK = b"\xef\xbb\xbf"


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("options", ["--format table", "--format csv", "--format csv --bom"])
def test_redirected_text_is_utf_8(tmp_path, monkeypatch, options, terminal):
    class Stream(io.BytesIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := Stream(), "cp1252"))
    files = save(tmp_path, SUMMARY, "trial.toml"), save(tmp_path, SITES)
    assert run(["summarise", *map(str, files), *options.split()]) == 0
    out = written.getvalue()
    if terminal:
        assert b"\\u226565" in out and b"K\xf6ln" in out
    else:
        assert "≥65".encode() in out and "Łódź".encode() in out
        assert out.startswith(MARK) == ("--bom" in options)


def test_a_byte_order_mark_is_only_for_csv_and_on_request(cli, tmp_path):
    files, out = (save(tmp_path, SUMMARY, "trial.toml"), save(tmp_path, SITES)), tmp_path / "o.csv"
    for options in ([], ["--bom"]):
        assert cli("summarise", *files, "-o", out, *options).status == 0
        assert out.read_bytes().startswith(MARK) == bool(options)
    assert "--bom is for CSV" in cli("summarise", *files, "--format", "json", "--bom").err


DEEP = {
    "a key": "a" + ".a" * 30_000 + " = 1",
    "a quoted key": "'a'" + ' . "a"' * 30_000 + " = 1",
    "a header": "[a" + ".a" * 30_000 + "]",
    "a list of tables": "[[a" + ".a" * 30_000 + "]]",
    "an inline key": "x = { a" + ".a" * 30_000 + " = 1 }",
    "lists": "x = " + "[\n" * 300 + "]" * 300,
    "tables": "x = " + "{ a.a.a.a.a = " * 10 + "1" + " }" * 10,
}


@pytest.mark.parametrize("kind", DEEP)
def test_deep_nesting_is_refused_before_it_is_parsed(tmp_path, monkeypatch, kind):
    monkeypatch.delattr("tomllib.loads")
    with pytest.raises(InputError, match="past the limit of 20 levels"):
        read_toml(save(tmp_path, DEEP[kind], "trial.toml"))


def test_dots_and_brackets_that_are_not_nesting(tmp_path):
    noise = "[{." * 50
    text = f'a = "{noise}" # {noise}\nb = """\n{noise}"""\nc = [{"[0.5, 1.5], " * 50}]\n'
    text += "d" + ".d" * 19 + " = 1\n"
    found = read_toml(save(tmp_path, text, "trial.toml"))
    assert (found["a"], found["b"], found["c"]) == (noise, noise, [[0.5, 1.5]] * 50)


def test_the_values_of_an_option_have_the_same_limit(cli, tmp_path):
    trial = save(tmp_path, DESIGN, "trial.toml")
    done = cli("sensitivity", trial, "--outcomes", "10NNN", "--vary", "a=" + "[" * 5000)
    assert done.status == 2 and "past the limit of 20 levels" in done.err
