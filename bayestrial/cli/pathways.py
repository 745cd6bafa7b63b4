"""`pathways`."""

from typing import Annotated, Any

import typer

from bayestrial.cli.job import Job, Level, command, true_rates
from bayestrial.cli.options import Cohorts, Initial, cohort_sizes
from bayestrial.errors import log
from bayestrial.files.writing import replacing
from bayestrial.results import Result
from bayestrial.trial.pathways import pathways

DOCUMENTS = (".docx", ".html")


def _flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


@command(writes=DOCUMENTS)
def pathways_command(
    job: Job,
    cohorts: Cohorts = None,
    initial: Initial = True,
    merge: Annotated[bool, _flag("--merge", 'Join like rows, as in "2 or more DLTs".')] = False,
    days: Annotated[bool, _flag("--days", "Give the next dose by days of follow-up.")] = False,
    beyond: Annotated[bool, _flag("--beyond", "Go on past the trial's size.")] = False,
    truth: Annotated[
        str | None, typer.Option(help="True DLT rates, as 0.1,0.2,0.3, or a scenario's name.")
    ] = None,
    level: Level = 0.95,
    pad: Annotated[bool, _flag("--pad", "Repeat ended paths to fill the table.")] = False,
    numbered: Annotated[bool, _flag("--numbered", "Write doses as 1, 2, 3.")] = False,
) -> Result:
    """Dose transition pathways: the design's answer to every outcome of the next cohorts.

    With -o FILE.docx it writes the table for Word, and with -o FILE.html a page to click through.

    Example: bayestrial pathways seludex-adult/trial.toml --cohorts 2,2,2
    """
    named = job.trial.needs("dose_finding", job.trial.dose_finding).scenarios
    listed = truth is not None and truth not in named and not truth[:1].isalpha()
    found = pathways(
        job.trial,
        job.patients,
        cohort_sizes(cohorts),
        initial=initial,
        pad=pad,
        numbered=numbered,
        merge=merge,
        beyond=beyond,
        truth=true_rates(truth or "") if listed else truth,
        level=level,
        days=days,
    )
    if job.output is not None and job.output.suffix.lower() in DOCUMENTS:
        from bayestrial.reporting.pathway_files import write_pathways

        with replacing(job.output, job.inputs()) as scratch:
            write_pathways(found, job.trial.title, scratch, job.output.suffix.lower())
        log.info("Wrote %s.", job.output)
    return found
