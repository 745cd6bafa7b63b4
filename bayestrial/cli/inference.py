"""`fit` and `sensitivity`."""

from pathlib import Path
from typing import Annotated

import typer

from bayestrial.cli.job import Job, Level, Trials, comma_list, command
from bayestrial.cli.options import Chains, Cohorts, Draws, Initial, Vary, cohort_sizes, varied
from bayestrial.errors import log
from bayestrial.files.writing import check_target
from bayestrial.inference.sampling import CHAINS, DRAWS
from bayestrial.results import Result
from bayestrial.trial.inference import fit
from bayestrial.trial.sensitivity import sensitivity


@command(sections=True, by_group=False)
def fit_command(
    job: Job,
    save: Annotated[Path | None, typer.Option(help="Keep the fit in a NetCDF (.nc) file.")] = None,
    thresholds: Annotated[
        str | None, typer.Option(help="Response rates t, as 0.2,0.5, for P(rate > t).")
    ] = None,
    level: Level = 0.95,
    draws: Draws = DRAWS,
    chains: Chains = CHAINS,
) -> Result:
    """Sample the posterior of every section that has data, and check it against the exact one.

    Example: bayestrial fit sshht/trial.toml sshht/patients.csv --save fit.nc
    """
    if save is not None:
        check_target(save, job.inputs())
    trial = job.trial
    if thresholds is not None:
        rates = comma_list(thresholds, "--thresholds", float)
        response = trial.needs("response", trial.response).replace(thresholds=rates)
        trial = trial.model_copy(update={"response": response})
    fits = fit(trial, job.patients, level=level, draws=draws, chains=chains, seed=job.seed)
    if save is not None:
        fits.save(save)
        log.info("Wrote %s.", save)
    return fits


@command(sections=True)
def sensitivity_command(
    job: Job,
    vary: Vary = None,
    contaminate: Annotated[
        float | None,
        typer.Option(help="Bound the estimates if this proportion of the prior were any other."),
    ] = None,
    oc: Annotated[
        bool, typer.Option("--oc", help="Add the operating characteristics under each prior.")
    ] = False,
    truth: Annotated[
        list[str] | None, typer.Option(help="True rates for --oc. Repeat for more scenarios.")
    ] = None,
    trials: Trials = None,
    cohorts: Cohorts = None,
    initial: Initial = True,
    level: Level = 0.95,
    sample: Annotated[
        bool,
        typer.Option(
            "--sample", help="Also sample each prior, and look for conflict with the data."
        ),
    ] = False,
    draws: Draws = DRAWS,
    chains: Chains = CHAINS,
) -> Result:
    """Find how firm the decision is: under other priors, outcomes and sets of patients.

    Example: bayestrial sensitivity sshht/trial.toml sshht/patients.csv --contaminate 0.1
    """
    return sensitivity(
        job.trial,
        job.patients,
        varied(vary),
        contaminate=contaminate,
        oc=oc,
        truth=[comma_list(rates, "--truth", float) for rates in truth] if truth else None,
        trials=trials,
        cohorts=cohort_sizes(cohorts),
        initial=initial,
        level=level,
        sample=sample,
        draws=draws,
        chains=chains,
        seed=job.seed,
    )
