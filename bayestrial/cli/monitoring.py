"""The commands for safety rules."""

from bayestrial.cli.job import Job, command
from bayestrial.results import Result
from bayestrial.trial.monitoring import boundaries, monitor


@command(table=False)
def boundaries_command(job: Job) -> Result:
    """Show the boundary of each safety rule and design, as a protocol prints it.

    Example: bayestrial boundaries fhcc-2186/trial.toml
    """
    return boundaries(job.trial)


@command(without=("outcomes",), sections=True)
def monitor_command(job: Job) -> Result:
    """Apply each safety rule, and the looks of a phase II design, to the patients so far.

    Example: bayestrial monitor bmtctn-0603/trial.toml bmtctn-0603/patients.csv
    """
    return monitor(job.trial, job.patients)
