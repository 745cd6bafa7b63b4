"""The calls that were made of release 0.1.0, and that the tests make again."""

import contextlib
import csv
import gzip
import io
import json
import shlex
from pathlib import Path

from bayestrial.cli.main import run

FROZEN = Path(__file__).with_name("frozen")


def recorded(name):
    """The contents of frozen/NAME.json.gz."""
    return json.loads(gzip.decompress((FROZEN / f"{name}.json.gz").read_bytes()))


def printed(line, folder=FROZEN):
    """The exit status, standard output and standard error of a command line."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run(shlex.split(line))
    return status, out.getvalue(), err.getvalue()


def answer(line):
    """A command line's exit status, with its JSON or the rows of its CSV."""
    status, out, err = printed(line)
    if not out:
        return {"status": status, "message": err}
    if line.endswith("--format json"):
        return {"status": status, "json": json.loads(out)}
    header, *rows = csv.reader(io.StringIO(out))
    rows = [dict(zip(header, map(_cell, row), strict=True)) for row in rows]
    return {"status": status, "columns": header, "rows": rows}


def _cell(text):
    with contextlib.suppress(ValueError):
        return float(text)
    return text or None
