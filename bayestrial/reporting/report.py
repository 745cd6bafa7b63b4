"""A whole report: its order, and the file that it is written to."""

import datetime
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

from bayestrial.data.outcomes import Outcomes
from bayestrial.errors import InputError
from bayestrial.files.tables import Source
from bayestrial.files.writing import check_target, replacing
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler
from bayestrial.reporting import progress_report as progress
from bayestrial.reporting.design_report import design_parts, sample_sizes
from bayestrial.reporting.document import Document, Part
from bayestrial.reporting.findings import find, sample
from bayestrial.reporting.provenance import file_of, record, without_folders
from bayestrial.reporting.sections import Options, as_text, if_possible, listening, section
from bayestrial.reporting.web import write_html
from bayestrial.reporting.word import write_word
from bayestrial.reporting.workbook import write_tables
from bayestrial.results import Text
from bayestrial.spec import Probability, checked
from bayestrial.text import plural
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial

WRITERS = {".html": write_html, ".docx": write_word, ".xlsx": write_tables}
ADVICE = "This report advises; the committee decides."


def report(
    trial: Trial,
    data: TrialData | Outcomes | Source | None,
    path: str | Path,
    *,
    level: float = 0.95,
    cohorts: Sequence[int] | None = None,
    trials: int | None = None,
    draws: int = DRAWS,
    chains: int = CHAINS,
    seed: int = 1,
) -> bool:
    """Write a report as .html or .docx, or its tables as .xlsx. Return whether its checks passed.

    `data` is a patient table (a file or a DataFrame), or what `Trial.read` or `Trial.outcomes`
    returns. With None, the report is on the design. `cohorts` gives the sizes for the pathways,
    and `trials` has the operating characteristics simulated from that many trials.
    """
    if not isinstance(trial, Trial):
        raise InputError(f"give a Trial, as load returns it, not a {type(trial).__name__}")

    def read() -> TrialData:
        if not isinstance(data, TrialData):
            return trial.patients(data)
        if data.trial.stated != trial.stated:
            raise InputError("these patients were read for another trial; use this trial's read")
        return data.afresh()  # read afresh, so that the notes on reading are heard

    sampler = Sampler(draws=draws, chains=chains, seed=seed)
    return write_report(read, Path(path), Options(level, cohorts, sampler, trials))


def write_report(read: Callable[[], TrialData], path: Path, options: Options) -> bool:
    """`read` is called here, so that its warnings reach the report."""
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"{path}: end the report's name in one of {', '.join(WRITERS)}")
    checked(Probability, options.level, "level")
    with listening() as heard:
        data = read()
    inputs = [*data.trial.files(), *filter(None, map(file_of, data.tables_read()))]
    check_target(path, inputs)
    size = len(data.table) if data.table else len(data.outcomes.patients) if data.outcomes else 0
    if size:
        kind, (parts, passed) = "Report to the safety committee", _progress(data, options, heard)
    else:
        kind, parts, passed = "The design, before any patient", _design(data, options, heard), True
    parts += section("Versions, seed and inputs", record(data, options.sampler.seed))
    subtitle = f"{kind}. Made by bayestrial on {datetime.date.today()}."
    document = Document(
        data.trial.title or "Untitled trial", subtitle, without_folders(parts, data)
    )
    with replacing(path, inputs) as scratch:
        WRITERS[path.suffix.lower()](document, scratch)
    return passed


def _design(data: TrialData, options: Options, heard: dict[str, int]) -> list[Part]:
    parts = design_parts(cast(Trial, data.trial), options)
    if not parts:
        raise InputError("the trial has no section to report on; add one")
    return [Text(ADVICE), *as_text(heard, warnings=True), *parts]


def _progress(data: TrialData, options: Options, heard: dict[str, int]) -> tuple[list[Part], bool]:
    with listening() as more:
        found = find(data, options)
        sizes = if_possible(lambda: sample_sizes(cast(Trial, data.trial), data))
    heard = heard | more
    fits = sample(found, options)
    top = progress.alarms(found, fits) + progress.answers(found, fits)
    rows = [
        Text(f"Read {plural(len(t), 'row')} from {t.source}.", "note") for t in [data.table] if t
    ]
    unsampled = [Text("Nothing was sampled: each posterior here is computed directly.")]
    parts = [
        *section("Recommendation", [*top, *as_text(heard, warnings=True), Text(ADVICE)]),
        *section("The data as read", [*rows, *as_text(heard, False), *progress.data_parts(found)]),
        *progress.analysis_parts(found, fits, options),
        *section("Sample size", sizes),
        *section("The design's rules", progress.design_in_brief(found)),
        *section("The sampler's checks", progress.check_parts(fits) or unsampled),
    ]
    return parts, all(fit.passed for fit in fits.values())
