"""Output that is written whole or not at all, and in which users' text stays text."""

import datetime
import io
import math
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.errors import InputError
from bayestrial.text import printable

_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_SHEET_NAME_LENGTH = 31
_WIDEST_COLUMN_PIXELS = 420


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if any(_same_file(path, source) for source in inputs):
        raise InputError(f"{path} is one of the inputs; choose another name for the output")
    with _explained(path):
        folder, exists = Path(os.path.realpath(path)).parent, path.exists()
        if not folder.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; make it first")
        if exists and not path.is_file():
            raise InputError(f"{path} is a folder or a device; name a file for the output")
        if not os.access(folder, os.W_OK) or (exists and not os.access(path, os.W_OK)):
            raise InputError(f"{path} is read-only; choose another place for the output")


def _same_file(path: Path, source: Path) -> bool:
    """Whether `path` is `source` under any name; "-" is the file behind standard input."""
    with suppress(OSError, ValueError):
        piped = source == Path("-") and sys.stdin is not None
        known = os.fstat(sys.stdin.fileno()) if piped else source.stat()
        return os.path.samestat(path.stat(), known)
    return False


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"{path} was not written: {cause}. Check that the disk has room and that no program "
            "has the file open."
        ) from None


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch path, with the same suffix, that becomes `path` if the block ends well."""
    check_target(path, inputs)
    target = path.resolve()
    scratch = target.with_name(f".part-{uuid.uuid4().hex}{path.suffix}")
    with _explained(path):
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())  # a network disk reports that it is full only now
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def csv_text(frame: pd.DataFrame) -> str:
    """`frame` as CSV in which no text cell can run as a formula."""
    safe = frame.rename(columns=_inert)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OSUT":
            column = [_inert(value) for value in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(column, frame.index, object))
    return safe.to_csv(index=False, lineterminator="\n")


def _inert(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def write_workbook(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    """One sheet for each frame. Text stays text and numbers stay numbers."""
    from xlsxwriter import Workbook

    content = io.BytesIO()  # built in memory, so that a full disk can fail only the last line
    options = {"in_memory": True, "default_date_format": "yyyy-mm-dd", "remove_timezone": True}
    with Workbook(content, options) as book:
        bold = book.add_format({"bold": True})
        for name, frame in sheets.items():
            sheet = book.add_worksheet(_sheet_name(name, list(book.sheetnames)))
            for row, values in enumerate(
                [frame.columns, *frame.itertuples(index=False, name=None)]
            ):
                for column, value in enumerate(map(_stored, values)):
                    write = sheet.write_string if isinstance(value, str) else sheet.write
                    write(row, column, value, None if row else bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit(_WIDEST_COLUMN_PIXELS)
    path.write_bytes(content.getvalue())


def _stored(value: Any) -> Any:
    if pd.isna(value) is True:
        return None
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, datetime.date) or (
        isinstance(value, int | float) and math.isfinite(value)
    ):
        return value
    text = printable(str(value))
    return f"{text} " if text.endswith("</r>") else text  # which XlsxWriter would take for markup


def _sheet_name(name: str, taken: list[str]) -> str:
    """A name that Excel allows, and that no other sheet has in any case."""
    plain = re.sub(r"[\\/*?:\[\]']", " ", printable(name)).strip() or "Sheet"
    ends = ["", *(f" {number}" for number in range(2, len(taken) + 2))]
    names = (plain[: _SHEET_NAME_LENGTH - len(end)] + end for end in ends)
    return next(name for name in names if name.casefold() not in map(str.casefold, taken))
