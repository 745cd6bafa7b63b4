"""`report`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from bayestrial.cli.inference import Chains, Draws
from bayestrial.cli.job import CHECK_FAILED, Job, Level, command
from bayestrial.cli.options import Cap, Cohorts, Ratio, cohort_sizes
from bayestrial.errors import log
from bayestrial.files.writing import check_target
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler
from bayestrial.trial.cutting import as_date


@command(without=("format", "output", "plot"), sections=True, by_group=False)
def report_command(
    job: Job,
    path: Annotated[
        Path,
        typer.Option("--output", "-o", help="A .html or .docx file, or .xlsx for the tables."),
    ],
    kind: Annotated[
        Literal["design", "meeting", "final"] | None,
        typer.Option(help="By default: design with no patients, final once the trial has ended."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(help="Say what has changed since this day (2025-01-15).")
    ] = None,
    cap: Cap = None,
    ratio: Ratio = None,
    level: Level = 0.95,
    cohorts: Cohorts = None,
    trials: Annotated[
        int | None, typer.Option(min=2, help="Simulate a design's characteristics, so many times.")
    ] = None,
    draws: Draws = DRAWS,
    chains: Chains = CHAINS,
) -> None:
    """Write a report: the design for a protocol, a committee's meeting, or the final analysis.

    Example: bayestrial report sshht/trial.toml sshht/patients.csv -o report.html
    """
    from bayestrial.reporting.report import write_report
    from bayestrial.reporting.sections import Options

    check_target(path, job.inputs())
    sampler = Sampler(draws=draws, chains=chains, seed=job.seed)
    options = Options(
        level, cohort_sizes(cohorts), sampler, trials, kind, as_date(since, "since"), cap, ratio
    )
    passed = write_report(lambda: job.patients, path, options)
    log.info("Wrote %s.", path)
    if not passed:
        log.warning("The sampler's check FAILED; the report's appendix says how.")
        raise typer.Exit(CHECK_FAILED)
