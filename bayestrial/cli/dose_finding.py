"""`next`."""

from typing import Annotated

import typer

from bayestrial.cli.job import Job, Level, command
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
