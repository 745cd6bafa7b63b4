"""What a report was made from, so that it can be made again."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.inference.sampling import versions
from bayestrial.reporting.document import Part
from bayestrial.results import Text
from bayestrial.trial.data import TrialData
from bayestrial.trial.file import TrialFile
from bayestrial.trial.trial import load


def inputs(data: TrialData, groups: Iterable[TrialData]) -> list[Table]:
    """The tables that have been read, for the whole trial or for any of its groups."""
    found: dict[str, Table] = {}
    for each in (data, *groups):
        found |= {table.source: table for table in each.tables_read() if table.source not in found}
    return list(found.values())


def record(data: TrialData, tables: list[Table], seed: int) -> list[Part]:
    used = versions() | {name: version(name) for name in ("statsmodels", "matplotlib")}
    read = [*filter(None, [_trial(data.trial)]), *map(_table, tables)]
    if data.outcomes is not None:
        read.append(("The outcomes, as read", _csv(data.outcomes.table)))
    return [
        Text(f"The seed is {seed}. Versions: {', '.join(f'{k} {v}' for k, v in used.items())}."),
        Text("The SHA-256 checksum of each input:"),
        *(Text(f"{name}: {hashlib.sha256(text).hexdigest()}", "note") for name, text in read),
    ]


def file_of(table: Table) -> Path | None:
    """The file that a table came from. A workbook's source goes on to name its sheet."""
    names = [table.source, table.source.rpartition(', sheet "')[0]]
    return next((Path(name) for name in names if Path(name).is_file()), None)


def without_folders(parts: list[Part], data: TrialData) -> list[Part]:
    """`parts` with each input called by its name alone, since a report is handed on."""
    paths = [*data.trial.files(), *filter(None, map(file_of, data.tables_read()))]

    def shortened(text: str) -> str:
        for path in sorted(paths, key=lambda path: -len(str(path))):
            text = text.replace(str(path), path.name)
        return text

    return [replace(p, text=shortened(p.text)) if isinstance(p, Text) else p for p in parts]


def _trial(trial: TrialFile) -> tuple[str, bytes] | None:
    with suppress(InputError):
        if trial.path is not None:
            whole = load(trial.path)
            if trial.stated in (whole, *map(whole.for_group, whole.group)):
                return trial.path.name, trial.path.read_bytes()
    with suppress(InputError):
        return "The trial, as to_toml() writes it", trial.to_toml().encode()
    return None  # it holds a model or a design that is not registered, which no file can state


def _table(table: Table) -> tuple[str, bytes]:
    if file := file_of(table):
        return file.name, file.read_bytes()
    return f"The cells of {table.source}, as CSV", _csv(table.frame)


def _csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False, lineterminator="\n").encode(errors="backslashreplace")
