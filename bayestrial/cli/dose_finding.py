"""`next`."""

from bayestrial.cli.job import Job, Level, command
from bayestrial.cli.options import Cap, Ratio
from bayestrial.results import Result


@command()
def next_command(
    job: Job,
    level: Level = 0.95,
    cap: Cap = None,
    ratio: Ratio = None,
) -> Result:
    """The next dose, or the end of the trial, with the reason.

    Example: bayestrial next seludex-adult/trial.toml --outcomes "0NN 0NT"
    """
    design = job.trial.needs("dose_finding", job.trial.dose_finding)
    return design.next(job.patients.dose_finding, level=level, cap=cap, ratio=ratio)
