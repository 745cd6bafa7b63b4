"""Each reader as a function of any bytes, with inputs to start from.

A reader may return or raise `InputError`. Anything else that it raises is a bug.
"""

import io
import math
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest.mock import patch

import bayestrial as bt
from bayestrial.data import cells, dates, numbers
from bayestrial.files.tables import read_table
from bayestrial.summaries.concentrations import stated_limit
from bayestrial.trial.trial import load

ROOT = Path(__file__).parent.parent.parent
MODELS = ROOT / "models"


@dataclass(frozen=True)
class Target:
    read: Callable[[bytes], None]
    seeds: list[bytes]
    longest: int

    def __call__(self, content):
        with suppress(bt.InputError):
            self.read(content)


def lines(content):
    return content.decode(errors="replace").split("\n")


def refusal_or(read, *arguments):
    """A cell's value, or None. The readers of cells refuse with a plain `ValueError` that is the
    end of a sentence, which `Table` turns into an `InputError`."""
    try:
        return read(*arguments)
    except ValueError as error:
        assert str(error).startswith(("is ", "could be ", "may have ", "has ")), error
        return None


def read_numbers(content):
    column = lines(content)
    mark = numbers.decimal_mark(column, None)
    for cell in column:
        value = refusal_or(numbers.number, cell, mark)
        assert value is None or math.isfinite(value)
        refusal_or(cells.flag, cell)
        refusal_or(cells.dose, cell, [-1, 0.5, 1, 1000, "2a"], "mg/m2")
        refusal_or(numbers.within, cell, mark, 0, True)
        limit = refusal_or(stated_limit, cell, "ng/mL")
        assert limit is None or not limit <= 0


def read_dates(content):
    column = lines(content)
    for order, day_zero in [(None, None), ("day_first", dates.SAS), (None, dates.EXCEL_1904)]:
        reader = dates.DateReader(column, order, day_zero)
        for cell in column:
            date = refusal_or(reader, cell)
            assert date is None or cells.date(date.isoformat()) == date


@cache
def trials():
    """One trial for a plain table, and one that cuts and joins the rows of an export."""
    plain = {"design": "3+3", "doses": [0.5, 1, 3, 5, 10, 20]}
    return bt.Trial(dose_finding=plain), load(MODELS / "exports" / "redcap.toml")


def read_layout(content):
    def piped():
        return patch("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))

    with piped():
        table = read_table("-", expected=["patient", "dose", "dlt"])
    for header in table.frame.columns[:2]:
        for reading in (table.numbers, table.dates):
            with suppress(bt.InputError):
                reading(header)
    with piped():
        _ = trials()[b"redcap" in content].read("-").dose_finding


def read_trial_file(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trial.toml")
        path.write_bytes(content)
        trial = load(path)
        path.write_text(trial.to_toml(), "utf-8")
        try:
            again = load(path)
        except bt.InputError as error:
            raise AssertionError("a trial's own file is refused") from error
        assert again == trial


@cache
def designs():
    timed = {"skeleton": [0.05, 0.1, 0.2, 0.3], "curve": "power"}
    return [
        bt.BOIN(doses=[-1, 0.5, 1, 2], target=0.3),
        bt.BOIN(doses=["low", "2a", "2N", "10"], target=0.3),
        bt.CRM(doses=[1, 2, 3, 4], target=0.25, model=timed, window_days=28, weights="linear"),
    ]


def read_outcomes(content):
    for design in designs():
        with suppress(bt.InputError):
            str(design.outcomes(content.decode(errors="surrogateescape")))


def _texts(*texts):
    return [text.encode() for text in texts]


def _tables():
    files = [MODELS / "sshht" / "patients.csv", MODELS / "exports" / "redcap.csv"]
    return [file.read_bytes()[:600].rpartition(b"\n")[0] for file in files] + _texts(
        "sep=;\nTitle\n\nPatient;Dose (mg);DLT;Start (dd/mm/yyyy)\n"
        '="007";0,5;N;01/02/2024\nTotal;;1',
        'USUBJID\tdose\tdlt\tcohort\tevaluable\n"a\nb"\t1\tChecked\tC1\tno\n\nNote: made up',
        "dose|patients|dlts\n1|3|0\n3|6|2",
        "patient,dose,dlt,start,followup_days,counted\n1,1,,2024-03-05,3,y\n2,3,1,05MAR2024,28,n",
    )


def _trial_files():
    """Each section of each worked trial alone, so that a change is not lost in a long file."""
    texts = [file.read_text("utf-8") for file in sorted(MODELS.glob("*/*.toml"))]
    texts = [text for text in texts if "[dose_finding]" in text or "[monitor." in text]
    return _texts(*(part for text in texts for part in text.split("\n\n")))


TARGETS = {
    "numbers": Target(
        read_numbers,
        _texts("1,234\n0,5", "1 234.5e-3\n−1", "0.5 mg/m2\nyes", "BLQ (<2 ng/mL)"),
        200,
    ),
    "dates": Target(
        read_dates,
        _texts("2024-03-05 14:30\n05MAR2024", "13/03/24\n01/02/2024", "Mon, Mar 5, 2024\n45356.5"),
        200,
    ),
    "layout": Target(read_layout, _tables(), 800),
    "trial_files": Target(read_trial_file, _trial_files(), 1500),
    "outcomes": Target(read_outcomes, _texts("1NNN 2NTN", "-1NN 0.5T", "lowN 2aTN 2NN"), 200),
}
