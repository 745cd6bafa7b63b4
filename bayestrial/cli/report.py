"""`report`."""

from pathlib import Path
from typing import Annotated

import typer

from bayestrial.cli.inference import Chains, Draws
from bayestrial.cli.job import CHECK_FAILED, Job, Level, command
from bayestrial.cli.options import Cohorts, cohort_sizes
from bayestrial.errors import log
from bayestrial.files.writing import check_target
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler


@command(without=("format", "output", "plot"), sections=True, by_group=False)
def report_command(
    job: Job,
    path: Annotated[
        Path,
        typer.Option("--output", "-o", help="A .html or .docx file, or .xlsx for the tables."),
    ],
    level: Level = 0.95,
    cohorts: Cohorts = None,
    trials: Annotated[
        int | None, typer.Option(min=2, help="Simulate a design's characteristics, so many times.")
    ] = None,
    draws: Draws = DRAWS,
    chains: Chains = CHAINS,
) -> None:
    """Write a report for the safety committee or, with no patients, the design for a protocol.

    Example: bayestrial report sshht/trial.toml sshht/patients.csv -o report.html
    """
    from bayestrial.reporting.report import write_report
    from bayestrial.reporting.sections import Options

    job.trial.ungrouped()
    check_target(path, job.inputs())
    sampler = Sampler(draws=draws, chains=chains, seed=job.seed)
    options = Options(level, cohort_sizes(cohorts), sampler, trials)
    passed = write_report(lambda: job.patients, path, options)
    log.info("Wrote %s.", path)
    if not passed:
        log.warning("The sampler's check FAILED; the report says how, at its top.")
        raise typer.Exit(CHECK_FAILED)
