"""`oc` and `calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayestrial.cli.job import Job, Trials, command, true_rates
from bayestrial.cli.options import Vary, varied
from bayestrial.files.writing import check_target
from bayestrial.planning.calibration import calibrate
from bayestrial.planning.characteristics import Method
from bayestrial.results import Result, Results
from bayestrial.trial.planning import operating_characteristics
from bayestrial.trial.trial import load

Truth = Annotated[
    list[str] | None,
    typer.Option(
        help="True rates, as 0.1,0.2,0.3; any response rates follow a slash. Repeat for more."
    ),
]
How = Annotated[Method, typer.Option(help="auto enumerates if it can, and else simulates.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")]


def _scenarios(truth: list[str] | None) -> list[Any] | None:
    return [true_rates(rates) for rates in truth] if truth else None


@command(sections=True)
def oc_command(
    job: Job,
    truth: Truth = None,
    compare: Annotated[
        list[Path] | None, typer.Option(help="Another trial file, whose design joins the table.")
    ] = None,
    method: How = "auto",
    trials: Trials = None,
    scheduler: Scheduler = None,
) -> Result:
    """Operating characteristics: how the design and each rule behave under true rates.

    With a patient table or --outcomes, they are those of the rest of the trial.

    Example: bayestrial oc seludex-adult/trial.toml --truth 0.05,0.17,0.35
    """
    how: dict[str, Any] = {
        "method": method,
        "trials": trials,
        "seed": job.seed,
        "scheduler": scheduler,
    }
    if job.table is not None or job.outcomes is not None:
        how["data"] = job.patients
    if not compare:
        return operating_characteristics(job.trial, _scenarios(truth), **how)
    if job.output is not None:
        check_target(job.output, compare)
    files = {str(path): load(path).in_force() for path in [job.trial_file, *compare]}
    designs = {
        name: trial.needs("dose_finding", trial.dose_finding) for name, trial in files.items()
    }
    return Results({"dose_finding": operating_characteristics(designs, _scenarios(truth), **how)})


@command(table=False, without=("plot",))
def calibrate_command(
    job: Job,
    halfwidth: Annotated[
        float | None, typer.Option(help="Make a skeleton with this indifference half-width.")
    ] = None,
    prior_mtd: Annotated[
        str | None, typer.Option(help="The dose that it puts at the target.")
    ] = None,
    find_variance: Annotated[
        bool, typer.Option("--find-variance", help="Find the least informative prior variance.")
    ] = False,
    p_stop: Annotated[
        float | None, typer.Option(help="Find the certainty that stops this often when most toxic.")
    ] = None,
    vary: Vary = None,
    truth: Truth = None,
    method: How = "auto",
    trials: Trials = None,
    scheduler: Scheduler = None,
) -> Result:
    """Choose a skeleton, a prior variance or a stop rule's certainty, or rank such settings.

    Example: bayestrial calibrate seludex-adult/trial.toml --halfwidth 0.05 --find-variance
    """
    return calibrate(
        job.trial.needs("dose_finding", job.trial.dose_finding),
        halfwidth=halfwidth,
        prior_mtd=prior_mtd,
        find_variance=find_variance,
        p_stop=p_stop,
        vary=varied(vary),
        truth=_scenarios(truth),
        method=method,
        trials=trials,
        seed=job.seed,
        scheduler=scheduler,
    )
