"""`prior`."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bayestrial.borrowing.map_prior import map_prior
from bayestrial.borrowing.reading import studies_table
from bayestrial.cli.job import Encoding, Job, Level, Sheet, comma_list, command, in_panel
from bayestrial.cli.options import Chains, Draws
from bayestrial.errors import log
from bayestrial.files.writing import check_target
from bayestrial.inference.sampling import CHAINS, DRAWS
from bayestrial.results import Result

_MODEL = "The meta-analysis (for a curve, give each as intercept,log slope)"
_CURVE = "A curve"


@command(trial="none", table=False)
def prior_command(
    job: Job,
    studies: Annotated[
        str, typer.Argument(metavar="TABLE", help="The earlier studies; - reads stdin.")
    ],
    robust: Annotated[float, typer.Option(help="The weight of a vague part, such as 0.2.")] = 0.0,
    spread_sd: Annotated[
        str | None,
        in_panel("The half-normal scale of the SD between studies (1; 0.5 for a curve).", _MODEL),
    ] = None,
    spread_median: Annotated[
        str | None, in_panel("In its place, the median of a log-normal prior.", _MODEL)
    ] = None,
    spread_log_sd: Annotated[
        str | None, in_panel("That prior's SD on the log scale (0.35).", _MODEL)
    ] = None,
    centre_mean: Annotated[
        str | None, in_panel("The prior mean of the centre (0; -1.386,0 for a curve).", _MODEL)
    ] = None,
    centre_sd: Annotated[str | None, in_panel("Its SD (2; 2,1 for a curve).", _MODEL)] = None,
    doses: Annotated[str | None, in_panel("The new trial's doses: 10,20,40.", _CURVE)] = None,
    reference_dose: Annotated[float | None, in_panel("Default: the middle dose.", _CURVE)] = None,
    scale: Annotated[Literal["log", "linear"] | None, in_panel("Default: log.", _CURVE)] = None,
    events: Annotated[
        str | None, in_panel("The column of counts, if there are several.", "Reading the table")
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    save: Annotated[Path | None, typer.Option(help="Keep the fit in a NetCDF (.nc) file.")] = None,
    level: Level = 0.95,
    draws: Draws = DRAWS,
    chains: Chains = CHAINS,
) -> Result:
    """Make a prior from earlier studies: the meta-analytic predictive prior of a rate or a curve.

    The table has the columns study, patients and responders; or study, dose, patients and dlts.

    Example: bayestrial prior studies.csv --spread-sd 1 --robust 0.2 --plot forest.png
    """
    job.table = studies
    for target in filter(None, [job.output, job.plot, save]):
        check_target(target, job.inputs())
    found = map_prior(
        studies_table(studies, sheet, encoding),
        spread_sd=_numbers(spread_sd, "--spread-sd"),
        spread_median=_numbers(spread_median, "--spread-median"),
        spread_log_sd=_numbers(spread_log_sd, "--spread-log-sd"),
        centre_mean=_numbers(centre_mean, "--centre-mean"),
        centre_sd=_numbers(centre_sd, "--centre-sd"),
        robust=robust,
        events=events,
        reference_dose=reference_dose,
        scale=scale,
        doses=None if doses is None else comma_list(doses, "--doses", float),
        level=level,
        draws=draws,
        chains=chains,
        seed=job.seed,
    )
    if save is not None:
        found.save(save)
        log.info("Wrote %s.", save)
    return found


def _numbers(text: str | None, option: str) -> Any:
    if text is None:
        return None
    values = comma_list(text, option, float)
    return values[0] if len(values) == 1 else values
