"""`elicit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayestrial.cli.job import Encoding, Job, Sheet, comma_list, command, in_panel
from bayestrial.elicitation.elicit import Scale, elicit, minimally_informative, read_statements
from bayestrial.elicitation.statements import KINDS, Centre
from bayestrial.errors import InputError
from bayestrial.files.writing import check_target
from bayestrial.results import Result

_SAID, _MEANING, _CURVE = "What was said", "What the words mean", "A curve"


@command(trial="none", table=False, without=("seed", "plot_kind"))
def elicit_command(
    job: Job,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TRIAL] [TABLE]",
            help="A trial file (.toml), for its doses; a table of statements; or both.",
        ),
    ] = None,
    about: Annotated[
        str | None, in_panel("The best guess: 30% or 0.3. By dose: 5%,10%,,40%.", _SAID)
    ] = None,
    unlikely_above: Annotated[
        str | None, in_panel("Very unlikely to be above this.", _SAID)
    ] = None,
    unlikely_below: Annotated[
        str | None, in_panel("Very unlikely to be below this.", _SAID)
    ] = None,
    minimal: Annotated[
        str | None,
        in_panel(
            "The minimally informative prior. 20%,30% says: very unlikely above 20% at the "
            "lowest dose, or below 30% at the highest.",
            _SAID,
        ),
    ] = None,
    about_is: Annotated[Centre, in_panel("The best guess (median).", _MEANING)] = "median",
    unlikely: Annotated[str, in_panel("The chance beyond each bound (5%).", _MEANING)] = "5%",
    doses: Annotated[str | None, in_panel("In place of a trial file: 10,20,40.", _CURVE)] = None,
    reference_dose: Annotated[
        float | None, in_panel("Default: the trial file's, or the middle dose.", _CURVE)
    ] = None,
    scale: Annotated[Scale | None, in_panel("Default: the trial file's, or log.", _CURVE)] = None,
    slope_sd: Annotated[
        float | None, in_panel("Set the log slope's standard deviation.", _CURVE)
    ] = None,
    group: Annotated[str | None, in_panel("In a trial with groups, whose doses.", _CURVE)] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> Result:
    """Turn clinicians' statements into a prior, for one rate or for a dose-toxicity curve.

    A table has the columns dose, unlikely_below, about and unlikely_above. Any may have blanks.

    Example: bayestrial elicit --about 30% --unlikely-above 50%
    """
    line = _doses(job, files or [], doses, group)
    if job.table is None and (sheet or encoding):
        raise InputError("--sheet and --encoding are for a table of statements; give one")
    texts = zip(KINDS, (unlikely_below, about, unlikely_above), strict=True)
    said: dict[str, Any] = {kind: text.split(",") for kind, text in texts if text is not None}
    shared: dict[str, Any] = {"unlikely": unlikely, "scale": scale, "slope_sd": slope_sd}
    shared["reference_dose"] = reference_dose
    if minimal is None:
        table = job.table and read_statements(job.table, sheet=sheet, encoding=encoding)
        return elicit(table, doses=line, about_is=about_is, **said, **shared)
    if said or job.table or about_is != "median":
        raise InputError("--minimal takes only its two thresholds; leave out the other statements")
    if minimal.count(",") != 1:
        raise InputError(f'--minimal "{minimal}": give two thresholds, as in 20%,30%')
    return minimally_informative(line, *minimal.split(","), **shared)


def _doses(job: Job, files: list[str], doses: str | None, group: str | None) -> Any:
    """Give `job` its files, and return the trial or the list that holds the doses, if any."""
    trials = [name for name in files if name.lower().endswith(".toml")]
    tables = [name for name in files if name not in trials]
    if len(trials) > 1 or len(tables) > 1 or "" in files:
        raise InputError("give at most one trial file, ending in .toml, and one table")
    if trials and doses is not None:
        raise InputError("give a trial file or --doses, not both")
    if group is not None and not trials:
        raise InputError("--group needs a trial file; give one")
    job.table, job.group = next(iter(tables), None), group
    if trials:
        job.trial_file = Path(trials[0])
    for target in filter(None, [job.output, job.plot]):
        check_target(target, job.inputs())
    if trials:
        return job.trial
    return None if doses is None else comma_list(doses, "--doses", float)
