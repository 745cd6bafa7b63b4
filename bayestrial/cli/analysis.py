"""The commands of the final analysis."""

from pathlib import Path
from typing import Annotated

import typer

from bayestrial.cli.job import Job, command
from bayestrial.files.writing import check_target
from bayestrial.results import Result
from bayestrial.trial import analysis
from bayestrial.trial.trial import Trial

Only = Annotated[str | None, typer.Option(help="Only the sections with these names: a,b.")]
Registry = Annotated[
    Path | None,
    typer.Option(metavar="REGISTRY", help="Draw matched controls from this table, and stop."),
]


def _trial(job: Job, kind: str, only: str | None) -> Trial:
    if only is None:
        return job.trial
    return analysis.only(job.trial, kind, [name.strip() for name in only.split(",")])


@command(without=("outcomes",))
def endpoints_command(job: Job, only: Only = None, match_controls: Registry = None) -> Result:
    """Estimate survival, cumulative incidence and proportions, and compare matched controls.

    Example: bayestrial endpoints bmtctn-0903/trial.toml bmtctn-0903/patients.csv --only nrm
    """
    trial = _trial(job, "endpoint", only)
    if match_controls is None:
        return analysis.endpoints(trial, job.patients)
    if job.output is not None:
        check_target(job.output, [match_controls])
    return analysis.match_controls(trial, job.patients, match_controls, job.seed)


@command(without=("outcomes",))
def summarise_command(job: Job, only: Only = None) -> Result:
    """Make the descriptive tables: baseline, toxicity, visits, recruitment, pharmacokinetics.

    Example: bayestrial summarise seludex-adult/trial.toml seludex-adult/patients.csv
    """
    return analysis.summarise(_trial(job, "summary", only), job.patients)
