"""Dose transition pathways, for a design or for a whole trial."""

from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack, overload

from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.scenarios import Scenario
from bayestrial.designs.base import Design, as_design
from bayestrial.errors import InputError
from bayestrial.files.tables import Source
from bayestrial.planning.follow_up import follow_up_pathways
from bayestrial.planning.follow_up_table import FollowUpPathways
from bayestrial.planning.pathways import Pathways
from bayestrial.planning.pathways import pathways as cohort_pathways
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial

Patients = TrialData | Outcomes | Source | None
TrueRates = Sequence[float] | Sequence[Sequence[float]] | Scenario | str


class _Options(TypedDict, total=False):
    initial: bool
    pad: bool
    numbered: bool
    merge: bool
    beyond: bool
    truth: TrueRates | None
    level: float


def design_and_patients(subject: Trial | Design, data: Patients) -> tuple[Design, Outcomes]:
    """The design in force and its patients. With a trial, `data` may be a patient table."""
    if isinstance(data, TrialData) and isinstance(subject, Design):
        data = data.dose_finding
    if not isinstance(subject, Trial):
        design = as_design(subject)
        return design, design.prepare(data)  # type: ignore[arg-type]
    read = subject.patients(data)
    design = subject.needs("dose_finding", subject.in_force(read.as_of).dose_finding)
    return design, design.prepare(data if isinstance(data, Outcomes) else read.dose_finding)


@overload
def pathways(
    design: Trial | Design,
    data: Patients = None,
    cohorts: Sequence[int] | None = None,
    *,
    days: Literal[False] = False,
    **options: Unpack[_Options],
) -> Pathways: ...
@overload
def pathways(
    design: Trial | Design,
    data: Patients = None,
    cohorts: Sequence[int] | None = None,
    *,
    days: Literal[True],
    **options: Unpack[_Options],
) -> FollowUpPathways: ...
@overload
def pathways(
    design: Trial | Design,
    data: Patients = None,
    cohorts: Sequence[int] | None = None,
    *,
    days: bool,
    **options: Unpack[_Options],
) -> Pathways | FollowUpPathways: ...
def pathways(  # type: ignore[misc]
    design: Trial | Design,
    data: Patients = None,
    cohorts: Sequence[int] | None = None,
    *,
    initial: bool = True,
    pad: bool = False,
    numbered: bool = False,
    merge: bool = False,
    beyond: bool = False,
    truth: TrueRates | None = None,
    level: float = 0.95,
    days: bool = False,
) -> Pathways | FollowUpPathways:
    """List what the design will do after every outcome of the next cohorts.

    Patients who are pending branch first. The result carries every warning that `next` gives.

    Parameters
    ----------
    design : Trial or Design
        A trial, or a dose-finding design alone.
    data : optional
        The patients so far. With a trial, a patient table (a file or a DataFrame) or what
        `Trial.read` or `Trial.outcomes` returns. With a design, `Outcomes` or an outcome string.
    cohorts : sequence of int, optional
        The sizes of the next cohorts; by default, three of the design's size.
    initial : bool
        Whether to follow a continual reassessment method's initial design.
    pad : bool
        Repeat the paths that end early, to fill the table.
    numbered : bool
        Write the doses as 1, 2, 3.
    merge : bool
        Join the rows that lead to the same doses, as in "2 or more DLTs". Pending patients at one
        dose then branch by their count of dose-limiting toxicities (DLTs).
    beyond : bool
        Go on past the trial's planned size.
    truth : sequence of float, Scenario or str, optional
        True rates, or the name of one of the design's scenarios, for each path's chance under them.
    level : float
        The probability in each credible interval.
    days : bool
        In a time-to-event design, give the next dose by days of follow-up instead.

    Returns
    -------
    Pathways or FollowUpPathways
        The table; the second with `days`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.ThreePlusThree(doses=[10, 20, 40])
    >>> found = bt.pathways(design, "10NNN", [3], merge=True).to_dict()["paths"]
    >>> [(path["outcomes"], path["doses"][-1]) for path in found]
    [(['NNN'], 40), (['NNT'], 20), (['2 or more DLTs'], 10)]
    """
    design, data = design_and_patients(design, data)
    shared = {"initial": initial, "numbered": numbered, "beyond": beyond}
    if not days:
        return cohort_pathways(
            design, data, cohorts, pad=pad, merge=merge, truth=truth, level=level, **shared
        )
    if pad or truth is not None:
        raise InputError("the table by days has no padding and no chances; leave out pad and truth")
    return follow_up_pathways(design, data, cohorts, **shared)
