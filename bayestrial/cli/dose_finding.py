"""`next` and `pathways`."""

from typing import Annotated

import typer

from bayestrial.cli.job import Job, Level, command
from bayestrial.cli.options import Cohorts, Initial, cohort_sizes
from bayestrial.planning.pathways import pathways
from bayestrial.results import Result


@command()
def next_command(
    job: Job,
    level: Level = 0.95,
    cap: Annotated[
        float | None, typer.Option(help="The most that a second organ (marrow) may receive.")
    ] = None,
    ratio: Annotated[
        float | None, typer.Option(help="This patient's dose to that organ per unit of dose.")
    ] = None,
) -> Result:
    """The next dose, or the end of the trial, with the reason.

    Example: bayestrial next seludex-adult/trial.toml --outcomes "0NN 0NT"
    """
    design = job.trial.needs("dose_finding", job.trial.dose_finding)
    return design.next(job.patients.dose_finding, level=level, cap=cap, ratio=ratio)


@command()
def pathways_command(
    job: Job,
    cohorts: Cohorts = None,
    initial: Initial = True,
    pad: Annotated[
        bool, typer.Option("--pad", help="Repeat ended paths to fill the table.")
    ] = False,
    numbered: Annotated[bool, typer.Option("--numbered", help="Write doses as 1, 2, 3.")] = False,
) -> Result:
    """Dose transition pathways: the design's answer to every outcome of the next cohorts.

    Example: bayestrial pathways seludex-adult/trial.toml --cohorts 2,2,2
    """
    design = job.trial.needs("dose_finding", job.trial.dose_finding)
    data, sizes = job.patients.dose_finding, cohort_sizes(cohorts)
    return pathways(design, data, sizes, initial=initial, pad=pad, numbered=numbered)
