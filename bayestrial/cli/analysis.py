"""The commands of the final analysis."""

from pathlib import Path
from typing import Annotated

import typer

from bayestrial.cli.job import Job, command
from bayestrial.files.writing import check_target
from bayestrial.results import Result
from bayestrial.trial import analysis

Registry = Annotated[
    Path | None,
    typer.Option(metavar="REGISTRY", help="Draw matched controls from this table, and stop."),
]


@command(without=("outcomes",), sections=True)
def endpoints_command(job: Job, match_controls: Registry = None) -> Result:
    """Estimate survival, cumulative incidence and proportions, and compare matched controls.

    Example: bayestrial endpoints bmtctn-0903/trial.toml bmtctn-0903/patients.csv --only nrm
    """
    if match_controls is None:
        return analysis.endpoints(job.trial, job.patients)
    if job.output is not None:
        check_target(job.output, [match_controls])
    return analysis.match_controls(job.trial, job.patients, match_controls, job.seed)


@command(without=("outcomes",), sections=True)
def summarise_command(job: Job) -> Result:
    """Make the descriptive tables: baseline, toxicity, visits, recruitment, pharmacokinetics.

    Example: bayestrial summarise seludex-adult/trial.toml seludex-adult/patients.csv
    """
    return analysis.summarise(job.trial, job.patients)
