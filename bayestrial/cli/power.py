"""The command for sample size, power and precision."""

from typing import Annotated

import typer

from bayestrial.cli.job import Job, comma_list, command, in_panel
from bayestrial.errors import InputError
from bayestrial.estimators.binomial import Test
from bayestrial.results import Result, Results
from bayestrial.sizing.power import Interval, Power
from bayestrial.trial.monitoring import about
from bayestrial.trial.monitoring import power as answer

_TEST, _PRECISION = "Sample size and power", "Precision"


@command(trial="optional", without=("plot",))
def power_command(
    job: Job,
    only: Annotated[
        str | None, typer.Option(help="Only the sections with these names: a,b.")
    ] = None,
    patients: Annotated[int | None, typer.Option(help="The sample size, if it is fixed.")] = None,
    null_rate: Annotated[float | None, in_panel("The rate to be rejected.", _TEST)] = None,
    alternative_rate: Annotated[float | None, in_panel("The rate to be detected.", _TEST)] = None,
    alpha: Annotated[float | None, in_panel("The one-sided level (0.05).", _TEST)] = None,
    power: Annotated[float | None, in_panel("The power wanted (0.8).", _TEST)] = None,
    test: Annotated[
        Test | None, in_panel("The test that sets the size (chi_square).", _TEST)
    ] = None,
    treated: Annotated[int | None, in_panel("Patients who already count.", _TEST)] = None,
    mtd: Annotated[str | None, in_panel("Count the table's patients at this dose.", _TEST)] = None,
    level: Annotated[float | None, in_panel("Two-sided confidence (0.95).", _PRECISION)] = None,
    interval: Annotated[Interval | None, in_panel("Its kind (exact).", _PRECISION)] = None,
    observed_rates: Annotated[
        str | None, in_panel("Show the interval about each: 0.4,0.5.", _PRECISION)
    ] = None,
    true_rates: Annotated[str | None, in_panel("With --thresholds: 0.5,0.6.", _PRECISION)] = None,
    thresholds: Annotated[
        str | None, in_panel("Show the chance of ruling out each: 0.3,0.4.", _PRECISION)
    ] = None,
) -> Result:
    """Find the sample size, power and precision for one proportion.

    With a trial file, it answers the power sections, and any option replaces that key in them.

    Example: bayestrial power --null-rate 0.30 --alternative-rate 0.54
    """
    given = {k: v for k, v in locals().items() if k in Power.model_fields and v is not None}
    for key in ("observed_rates", "true_rates", "thresholds"):
        if key in given:
            given[key] = comma_list(given[key], "--" + key.replace("_", "-"), float)
    if job.trial_file is None:
        if only or mtd or job.outcomes:
            raise InputError("--only, --mtd and --outcomes need a trial file; give one")
        return answer(Power(**given))
    sections = job.trial.power
    if given and not sections and only is None:
        return answer(Power(**given), job.patients)
    if only is not None:
        sections = job.trial.only(comma_list(only, "--only", str)).power
    if treated is not None or mtd is not None:
        given = {"treated": None, "mtd": None} | given
    data, parts = job.patients, {}
    for name in job.trial.needs("power.NAME", sections):
        with about(f"power.{name}"):
            parts[name] = answer(sections[name].replace(**given), data)
    return data.headed(Results(parts))
