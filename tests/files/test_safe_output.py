"""Output is whole or absent, text stays text, and a failing console gives no traceback."""

import datetime
import errno
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayestrial.cli.console import guarded
from bayestrial.errors import InputError, log
from bayestrial.files.writing import check_target, csv_text, replacing, write_workbook

posix = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux devices and links")


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure, raised):
    target = tmp_path / "result.csv"
    target.write_text("old")
    with pytest.raises(raised) as error, replacing(target) as scratch:
        scratch.write_text("half")
        raise failure
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"result.csv": "old"}
    assert raised is KeyboardInterrupt or "not written: No space left" in str(error.value)


@posix
def test_a_write_follows_a_link_and_keeps_the_permissions(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    with replacing(link) as scratch:
        scratch.write_text("new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


@posix
def test_no_name_for_an_input_can_be_written(tmp_path, monkeypatch):
    source = tmp_path / "patients.csv"
    source.touch()
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("patients.csv", "soft.csv", "hard.csv"):
        with pytest.raises(InputError, match="is one of the inputs"):
            check_target(tmp_path / name, [tmp_path / "absent.csv", source])
    with source.open() as piped, pytest.raises(InputError, match="is one of the inputs"):
        monkeypatch.setattr(sys, "stdin", piped)
        check_target(source, [Path("-")])


def test_places_that_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        check_target(tmp_path / "absent" / "result.csv")
    with pytest.raises(InputError, match="is a folder"):
        check_target(tmp_path)


def test_csv_holds_no_formula():
    names = ["=1+1", " @SUM(A1)", "-1", "-2+3", "a\x1b[2J", None]
    frame = pd.DataFrame(
        {"+name": names, "dose": pd.Series([-1, 0.5, "-a", 1, 2, 3], dtype=object)}
    )
    assert csv_text(frame).split("\n") == [
        *("'+name,dose", "'=1+1,-1", "' @SUM(A1),0.5", "-1,'-a", "'-2+3,1", r"a\x1b[2J,2", ",3", "")
    ]
    assert frame["+name"][0] == "=1+1"
    assert csv_text(pd.DataFrame({"a": pd.Categorical(["=x"])})) == "a\n'=x\n"


def test_a_workbook_holds_no_formula(tmp_path):
    values = ["=1+1", "#N/A", "007", "a\x07", -1, np.float64(0.5), np.nan, np.inf, np.True_]
    frame = pd.DataFrame({"=x": pd.Series([*values, pd.Timestamp("2024-03-05")], dtype=object)})
    write_workbook({"a/b" + "c" * 40: frame, "A:B" + "c" * 40: frame}, tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book.sheetnames == ["a b" + "c" * 28, "A B" + "c" * 26 + " 2"]
    assert [(cell.value, cell.data_type) for cell in book.active["A"]] == [
        *(("=x", "s"), ("=1+1", "s"), ("#N/A", "s"), ("007", "s"), (r"a\x07", "s"), (-1, "n")),
        *((0.5, "n"), (None, "n"), ("inf", "s"), (True, "b"), (datetime.datetime(2024, 3, 5), "d")),
    ]


def test_a_workbook_holds_no_markup(tmp_path):
    write_workbook({"a": pd.DataFrame({"x": ["<r>&</r>", "{=1}"]})}, tmp_path / "out.xlsx")
    column = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [cell.value.strip() for cell in column] == ["x", "<r>&</r>", "{=1}"]


@posix
def test_a_workbook_on_a_disk_with_no_room(tmp_path):
    import resource

    target, frame = tmp_path / "out.xlsx", pd.DataFrame({"x": range(2000)})
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="was not written"), replacing(target) as scratch:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, before[1]))
        try:
            write_workbook({"a": frame}, scratch)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not list(tmp_path.iterdir())


def test_users_text_cannot_act_on_the_terminal(capsys):
    def run():
        log.warning("[bold]%s", "\x1b[2J")
        raise InputError("[red]a\x07\nb")

    assert guarded(run) == 2
    assert capsys.readouterr().err == "Warning: [bold]\\x1b[2J\nError: [red]a\\x07\nb\n"


def process(body, **options):
    """Run `body` as the one command of a program, as `bayestrial` runs its own."""
    program = (
        "import signal, sys, typer\n"
        "from bayestrial.cli.console import guarded\n"
        "from bayestrial.errors import log\n"
        f"def command(): {body}\n"
        "sys.exit(guarded(lambda: typer.run(command)))"
    )
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    done = subprocess.run([sys.executable, "-c", program], **options)
    return done.returncode, done.stdout, done.stderr


def test_ctrl_c():
    handler = "signal.signal(signal.SIGINT, signal.default_int_handler)"
    status, _, err = process(f"{handler}; signal.raise_signal(signal.SIGINT)")
    assert (status, err.strip()) == (130, b"")


@posix
@pytest.mark.parametrize("size", [1, 100_000])
def test_a_closed_pipe(size):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        assert process(f"print('x' * {size})", stdout=pipe) == (0, None, b"")


@posix
@pytest.mark.parametrize("size", [1, 100_000])
def test_a_full_disk_behind_standard_output(size):
    with Path("/dev/full").open("w") as full:
        status, _, err = process(f"print('x' * {size})", stdout=full)
    assert (status, err) == (1, b"Error: the output is incomplete: No space left on device\n")


@posix
def test_notes_that_cannot_be_shown_do_not_lose_the_result():
    with Path("/dev/full").open("w") as full:
        assert process("log.info('note'); print('result')", stderr=full) == (0, b"result\n", None)


def test_a_pipe_gets_utf_8_whatever_the_code_page():
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    status, out, _ = process(r"print('Zo\xeb \u2265')", env=windows)
    assert (status, out.strip()) == (0, "Zo\xeb \u2265".encode())
