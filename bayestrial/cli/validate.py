"""`validate`."""

from pathlib import Path
from typing import Annotated

import typer

from bayestrial.cli.job import Job, command
from bayestrial.results import Result
from bayestrial.validation.run import validate


@command(trial="none", table=False, without=("plot",))
def validate_command(
    job: Job,
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="FOLDER", help="Worked trials, in place of the installed ones."),
    ] = None,
) -> Result:
    """Recompute the figures that the worked trials' protocols and some papers print.

    The exit status is 3 if any differs, unless that difference and its reason are on record.

    Example: bayestrial validate --output validation.txt
    """
    return validate(folder, seed=job.seed)
