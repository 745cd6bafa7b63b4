"""The final analysis: endpoints, descriptive tables and matched controls."""

from collections.abc import Mapping
from typing import Any, overload

from bayestrial.errors import InputError, log
from bayestrial.estimators.base import Endpoint
from bayestrial.estimators.matched import Matched, MatchedResult
from bayestrial.estimators.matching import MatchedControls
from bayestrial.estimators.proportion import Proportion, ProportionResult
from bayestrial.estimators.time_to_event import TimeToEvent, TimeToEventResult
from bayestrial.files.tables import Source
from bayestrial.results import Result, Results
from bayestrial.summaries.base import Summary, SummaryResult
from bayestrial.text import listed
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial

Data = TrialData | Source


@overload
def endpoints(subject: Trial, data: Data) -> Results: ...
@overload
def endpoints(subject: TimeToEvent, data: Data) -> TimeToEventResult: ...
@overload
def endpoints(subject: Proportion, data: Data) -> ProportionResult: ...
@overload
def endpoints(subject: Matched, data: Data) -> MatchedResult: ...
@overload
def endpoints(subject: Endpoint, data: Data) -> Result: ...
def endpoints(subject: Trial | Endpoint, data: Data) -> Result:
    """Estimate survival, cumulative incidence or proportions, or compare matched controls.

    Parameters
    ----------
    subject : Trial, TimeToEvent, Proportion or Matched
        A trial, for each of its `[endpoint.NAME]` sections, or one endpoint.
    data : path, pandas.DataFrame or TrialData
        The patient table, or what `Trial.read` made of it.

    Returns
    -------
    TimeToEventResult, ProportionResult or MatchedResult
        For a trial, a mapping of these by name.

    Examples
    --------
    >>> import bayestrial as bt
    >>> import pandas as pd
    >>> patients = pd.DataFrame({"response": ["yes", "no", "no", "no"]})
    >>> bt.endpoints(bt.Proportion(column="response"), patients).table["estimate"].item()
    0.25
    """
    return _run("endpoint", subject, data)


@overload
def summarise(subject: Trial, data: Data) -> Results[SummaryResult]: ...
@overload
def summarise(subject: Summary, data: Data) -> SummaryResult: ...
def summarise(subject: Trial | Summary, data: Data) -> Result:
    """Make descriptive tables.

    Parameters
    ----------
    subject : Trial or one of its summaries
        A trial, for each of its `[summary.NAME]` sections, or one such section.
    data : path, pandas.DataFrame or TrialData
        The patient table, or what `Trial.read` made of it.

    Returns
    -------
    SummaryResult
        For a trial, a mapping of these by name.

    Examples
    --------
    >>> import bayestrial as bt
    >>> import pandas as pd
    >>> trial = bt.Trial(summary={"baseline": {"kind": "characteristics", "numbers": ["age"]}})
    >>> bt.summarise(trial, pd.DataFrame({"age": [50, 60]}))["baseline"].table["mean"].item()
    55.0
    """
    return _run("summary", subject, data)


def match_controls(
    subject: Trial | Matched, data: Data, registry: Source, seed: int = 1
) -> MatchedControls:
    """Draw matched controls from a registry.

    Parameters
    ----------
    subject : Trial or Matched
        An endpoint with `matching`, or a trial that has one.
    data : path, pandas.DataFrame or TrialData
        The patient table, or what `Trial.read` made of it.
    registry : path or pandas.DataFrame
        A table with a row for each possible control.
    seed : int, default 1
        The seed that settles ties between equally near controls.

    Returns
    -------
    MatchedControls
        The controls, each used once.
    """
    sections = subject.endpoint if isinstance(subject, Trial) else {"endpoint": subject}
    able = {n: e for n, e in sections.items() if isinstance(e, Matched) and e.matching is not None}
    if not able:
        raise InputError(
            'no endpoint says how to match; give one kind = "matched" and matching = {...}'
        )
    section, *others = able.values()
    if any((e.matching, e.where) != (section.matching, section.where) for e in others):
        raise InputError(f"{listed(able)} match in different ways; choose one of them")
    read = _patients(subject, data)
    assert read.table is not None and section.matching is not None
    pool = read.trial.open_table(registry, read.encoding)
    drawn = section.matching.draw(
        section.population(read.state.table_for(section, read.table)), pool, seed
    )
    for warning in drawn.warnings():
        log.warning("%s", warning)
    return drawn


def _run(kind: str, trial: Trial | Endpoint | Summary, data: Data) -> Result:
    if isinstance(trial, Trial):
        trial = trial.in_force(data.as_of if isinstance(data, TrialData) else None)
        sections: Mapping[str, Any] = trial.needs(f"{kind}.NAME", getattr(trial, kind))
    elif isinstance(trial, Endpoint if kind == "endpoint" else Summary):
        sections = {kind: trial}
    else:
        raise InputError(f"give a trial or one {kind}, not {type(trial).__name__}")
    read = _patients(trial, data)
    if kind == "summary":
        found = read.summaries(sections)
    else:
        found = {name: sections[name].estimate(s) for name, s in read.samples(sections).items()}
    if not found:
        assert read.table is not None
        wanted = dict.fromkeys(f'"{c}"' for s in sections.values() for c in s.own_columns())
        raise InputError(
            f"{read.table.source} has no data for any {kind}. Add columns from among "
            f"{listed(wanted)}, or name your own under [columns] in the trial file."
        )
    if not isinstance(trial, Trial):
        return found[kind]
    results = read.headed(Results(found))
    results.notices += read.not_final(sections[name] for name in found)
    return results


def _patients(trial: object, data: Data) -> TrialData:
    if not isinstance(data, TrialData):
        data = (trial if isinstance(trial, Trial) else Trial()).read(data)
    if data.table is None:
        raise InputError("this needs a patient table; name one after the trial file")
    return data
