"""A whole report, and the file that it is written to."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from bayestrial.data.outcomes import Outcomes
from bayestrial.errors import InputError
from bayestrial.files.tables import Source
from bayestrial.files.writing import check_target, replacing
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler
from bayestrial.reporting.document import numbered
from bayestrial.reporting.kinds import NAMES, assemble
from bayestrial.reporting.provenance import file_of, without_folders
from bayestrial.reporting.sections import Kind, Options, listening
from bayestrial.reporting.vocabulary import either
from bayestrial.reporting.web import write_html
from bayestrial.reporting.word import write_word
from bayestrial.reporting.workbook import write_tables
from bayestrial.spec import Probability, checked
from bayestrial.trial.cutting import as_date
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial

WRITERS = {".html": write_html, ".docx": write_word, ".xlsx": write_tables}


def report(
    trial: Trial,
    data: TrialData | Outcomes | Source | None,
    path: str | Path,
    *,
    kind: Kind | None = None,
    as_of: datetime.date | str | None = None,
    since: datetime.date | str | None = None,
    cap: float | None = None,
    ratio: float | None = None,
    level: float = 0.95,
    cohorts: Sequence[int] | None = None,
    trials: int | None = None,
    draws: int = DRAWS,
    chains: int = CHAINS,
    seed: int = 1,
) -> bool:
    """Write a report on a design, for a committee's meeting, or of the final analysis.

    Parameters
    ----------
    trial : Trial
        The trial. `trial.only([...])` limits the report to some of its sections.
    data : path, DataFrame, TrialData or None
        The patient table, or what `Trial.read` or `Trial.outcomes` returns. With None, the report
        is on the design.
    path : str or pathlib.Path
        The file to write: .html, .docx, or .xlsx for the tables.
    kind : {"design", "meeting", "final"}, optional
        By default, the design if there are no patients, the final analysis if the trial has
        finished, and otherwise a report for a meeting.
    as_of : datetime.date or str, optional
        Take the trial as it stood at the end of this day.
    since : datetime.date or str, optional
        Also say what has changed since the end of this earlier day.
    cap : float, optional
        The most that a second organ of the next patient may receive.
    ratio : float, optional
        That patient's dose to the organ for each unit of the trial's dose.
    level : float, default 0.95
        The probability in each credible interval for a dose or a response rate.
    cohorts : sequence of int, optional
        The sizes of the cohorts in the pathways; by default, up to three of the design's size.
    trials : int, optional
        In a report on the design, simulate the operating characteristics from this many trials.
    draws, chains : int
        The size of the sample that checks each posterior, as for `fit`.
    seed : int, default 1
        Seeds that sample, and any simulation of operating characteristics.

    Returns
    -------
    bool
        Whether the sampler's checks passed. The report is written either way, and says so.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import bayestrial as bt
    >>> trial = bt.Trial(dose_finding=bt.ThreePlusThree(doses=[10, 20]), note="A draft")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bt.report(trial, None, pathlib.Path(folder) / "design.xlsx")
    True
    """
    if not isinstance(trial, Trial):
        raise InputError(f"give a Trial, as load returns it, not a {type(trial).__name__}")

    def read() -> TrialData:
        if not isinstance(data, TrialData):
            return trial.patients(data, as_of)
        if data.trial.stated != trial.stated:
            raise InputError("these patients were read for another trial; use this trial's read")
        own = data if trial is trial.stated else replace(data, trial=trial.in_force(data.as_of))
        return trial.patients(own.afresh(), as_of)  # afresh, so that the notes on reading are heard

    sampler = Sampler(draws=draws, chains=chains, seed=seed)
    options = Options(level, cohorts, sampler, trials, kind, as_date(since, "since"), cap, ratio)
    return write_report(read, Path(path), options)


def write_report(read: Callable[[], TrialData], path: Path, options: Options) -> bool:
    """`read` is called here, so that its warnings reach the report."""
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path}: end the report's name in one of {', '.join(WRITERS)}")
    if options.kind not in (None, *NAMES):
        raise InputError(f'kind "{options.kind}": give {either(list(NAMES))}')
    checked(Probability, options.level, "level")
    with listening() as heard:
        data = read()
    inputs = [*data.trial.files(), *filter(None, map(file_of, data.tables_read()))]
    check_target(path, inputs)
    document, passed = assemble(data, options, heard)
    document = numbered(document.changed(partial(without_folders, data=data)))
    with replacing(path, inputs) as scratch:
        WRITERS[path.suffix.lower()](document, scratch)
    return passed
