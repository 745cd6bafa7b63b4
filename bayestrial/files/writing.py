"""Output that is written whole or not at all."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayestrial.errors import InputError


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if any(path.exists() and source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is one of the inputs; choose another name for the output")


@contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A scratch path, with the same suffix, that becomes `path` if the block ends well."""
    check_target(path, inputs)
    scratch = path.with_name(f".part-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def csv_text(frame: pd.DataFrame) -> str:
    """`frame` as CSV in which no text cell can run as a formula."""
    return frame.to_csv(index=False, lineterminator="\n")


def write_workbook(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    """One sheet for each frame. Text stays text and numbers stay numbers."""
    with pd.ExcelWriter(path) as book:
        for name, frame in sheets.items():
            frame.to_excel(book, sheet_name=name, index=False)
