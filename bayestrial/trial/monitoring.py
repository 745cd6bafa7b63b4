"""Safety rules and sample sizes, for one section or for a whole trial."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast, overload

from bayestrial.data import cells
from bayestrial.data.events import Counts
from bayestrial.errors import InputError, log
from bayestrial.files.tables import Source
from bayestrial.monitoring.apply import rule_status
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.boundaries import CountBoundary, TimedBoundary, rule_boundary
from bayestrial.monitoring.count_status import CountStatus
from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.monitoring.timed import TimedRule
from bayestrial.monitoring.timed_status import TimedStatus
from bayestrial.response.base import ResponseRule
from bayestrial.response.basket import Basket
from bayestrial.response.basket_state import BasketState
from bayestrial.response.design_table import ResponseDesign, response_design
from bayestrial.response.reading import has_responses
from bayestrial.response.sequential import SequentialRule
from bayestrial.response.state import ResponseState
from bayestrial.results import Result, Results
from bayestrial.sizing.power import Power
from bayestrial.sizing.sample_size import SampleSize, Treated, sample_size
from bayestrial.text import listed
from bayestrial.trial.cutting import as_date
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial

RESPONSE_DESIGN = "response_design"
Watched = TrialData | Histories | Source
Day = datetime.date | str | None


@overload
def boundaries(subject: Trial) -> Results[Any]: ...
@overload
def boundaries(subject: CountRule) -> CountBoundary: ...
@overload
def boundaries(subject: TimedRule) -> TimedBoundary: ...
@overload
def boundaries(subject: Rule) -> CountBoundary | TimedBoundary: ...
@overload
def boundaries(subject: SequentialRule) -> ResponseDesign: ...
def boundaries(subject: Rule | SequentialRule | Trial) -> Result:
    """The boundary of a safety rule or a phase II design, or each boundary of a trial, by name.

    Parameters
    ----------
    subject : Rule, SequentialRule or Trial
        One safety rule, one phase II design with interim looks, or a trial.

    Returns
    -------
    CountBoundary, TimedBoundary, ResponseDesign or Results
        For a trial, each rule's boundary by its name, any decision table as `dose_finding`,
        and any phase II design as `response_design`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> rule = bt.Pocock(null_rate=0.2, alpha=0.05, max_patients=20)
    >>> table = bt.boundaries(rule).table
    """
    if isinstance(subject, SequentialRule):
        return response_design(subject)
    if not isinstance(subject, Trial):
        return rule_boundary(_one(subject, Rule, "a monitoring rule"))
    subject = subject.in_force()
    design, rules = subject.dose_finding, subject.monitor
    parts: dict[str, Result] = {}
    if design and (table := design.decision_table()) is not None:
        parts["dose_finding"] = table
    if isinstance(subject.response, Basket) and not (parts or rules):
        subject.response.boundary()  # which says why it has none
    if sequential := _sequential(subject):
        with about("response"):
            parts[RESPONSE_DESIGN] = response_design(sequential)
    for name, rule in (rules if parts else subject.needs("monitor.NAME", rules)).items():
        with about(f"monitor.{name}"):
            parts[name] = rule_boundary(rule)
    return Results(parts)


@overload
def monitor(subject: Trial, data: Watched, *, as_of: Day = None) -> Results[Any]: ...
@overload
def monitor(subject: CountRule, data: Watched, *, as_of: Day = None) -> CountStatus: ...
@overload
def monitor(subject: TimedRule, data: Watched, *, as_of: Day = None) -> TimedStatus: ...
@overload
def monitor(subject: Rule, data: Watched, *, as_of: Day = None) -> Status: ...
@overload
def monitor(subject: Basket, data: Watched | Counts, *, as_of: Day = None) -> BasketState: ...  # type: ignore[overload-overlap]
@overload
def monitor(
    subject: ResponseRule, data: Watched | Counts, *, as_of: Day = None
) -> ResponseState: ...
def monitor(
    subject: Rule | ResponseRule | Trial,
    data: TrialData | Histories | Counts | Source,
    *,
    as_of: datetime.date | str | None = None,
) -> Result:
    """Apply a safety rule, a response rule, or each rule of a trial, to the patients so far.

    Parameters
    ----------
    subject : Rule, ResponseRule or Trial
        One safety rule, one response rule, or a trial.
    data : path, DataFrame or TrialData
        The patient table, what `Trial.read` returns, or for one rule its own part of that.
    as_of : datetime.date or str, optional
        All that happened after this day is ignored. The table needs `start_date`, or the
        rule its own `start`.

    Returns
    -------
    CountStatus, TimedStatus, ResponseState, BasketState or Results
        For a trial, the status of each rule that has data, by its name, and that of a phase II
        design as `response_design`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayestrial as bt
    >>> rule = bt.BoundaryTable(patients=[4], events=[2], or_fewer=True)
    >>> bt.monitor(rule, pd.DataFrame({"event": ["yes", "no", "yes"]})).triggered
    True
    """
    date = as_date(as_of)
    if isinstance(subject, ResponseRule):
        return _response_state(Trial(response=subject), data, date)
    if not isinstance(subject, Trial):
        rule = _one(subject, Rule, "a monitoring rule")
        if not isinstance(data, Histories):
            data = _histories(Trial(monitor={"rule": rule}), data)["rule"]
        return rule_status(rule, data, date)
    patients = _read(subject, data, date)
    trial, table = patients.applied(subject), patients.table
    parts: dict[str, Result] = {}
    looks = _sequential(trial) or isinstance(trial.response, Basket)
    for name in _histories(trial, patients) if trial.monitor or not looks else ():
        with about(f"monitor.{name}"):
            parts[name] = cast(Status, patients.state.status(name, trial.monitor[name]))
    if looks and parts and (table is None or not has_responses(table)):
        log.warning("The rule of [response] is NOT checked: there is no data for it.")
    elif looks:
        parts[RESPONSE_DESIGN] = _response_state(trial, patients, None)
    return patients.headed(Results(parts))


def _sequential(trial: Trial) -> SequentialRule | None:
    """The trial's phase II design, if it has interim looks."""
    if not isinstance(trial.response, SequentialRule):
        return None
    if RESPONSE_DESIGN in trial.monitor:
        raise InputError(f"[monitor.{RESPONSE_DESIGN}] has the name of a result; rename it")
    return trial.response


def _response_state(trial: Trial, data: Any, as_of: datetime.date | None) -> Result:
    if isinstance(data, Counts) and as_of is not None:
        raise InputError("counts have no dates, so they cannot be judged as of a date")
    if not isinstance(data, Counts):
        patients = _read(trial, data, as_of)
        if patients.table is None:
            raise InputError("monitoring needs a patient table; give one")
        data = patients.response
    with about("response"):
        if isinstance(basket := trial.response, Basket):
            return BasketState(basket, basket.prepare(data))
        return trial.needs("response", trial.response).state(data)


@overload
def power(subject: Trial, data: TrialData | Source | None = None) -> Results[SampleSize]: ...
@overload
def power(subject: Power, data: TrialData | Source | None = None) -> SampleSize: ...
def power(subject: Power | Trial, data: TrialData | Source | None = None) -> Result:
    """The sample size, power and precision that a section asks for, or each section of a trial.

    Parameters
    ----------
    subject : Power or Trial
        One question, or a trial with `[power.NAME]` sections.
    data : path, DataFrame or TrialData, optional
        The patients who weight a benchmark, and those already treated at the maximum tolerated
        dose.

    Returns
    -------
    SampleSize or Results
        For a trial, each section's answer by its name.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.power(bt.Power(null_rate=0.30, alternative_rate=0.54)).patients
    24
    """
    if not isinstance(subject, Trial):
        return _sample_size(_one(subject, Power, "a Power"), _read(Trial(), data))
    patients, parts = _read(subject, data), {}
    trial = subject.in_force(patients.as_of)
    for name, section in trial.needs("power.NAME", trial.power).items():
        with about(f"power.{name}"):
            parts[name] = _sample_size(section, patients)
    return patients.headed(Results(parts))


@contextmanager
def about(section: str) -> Iterator[None]:
    """Name `section` in any error that is raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"[{section}]: {error}") from None


def _one(given: Any, kind: type, name: str) -> Any:
    if not isinstance(given, kind):
        raise InputError(f"give {name} or a whole Trial, not a {type(given).__name__}")
    return given


def _read(trial: Trial, data: Any, as_of: Day = None) -> TrialData:
    if isinstance(data, Histories):
        raise InputError("this is one rule's data; give the patient table, or give that one rule")
    return trial.patients(data, as_of)


def _histories(trial: Trial, data: Any) -> dict[str, Histories]:
    """The data of each rule that has any."""
    rules = trial.needs("monitor.NAME", trial.monitor)
    patients = _read(trial, data)
    if patients.table is None:
        raise InputError("monitoring needs a patient table; give one")
    if not any(patients.table.has(rule.event) for rule in rules.values()):
        events = listed(dict.fromkeys(f'"{rule.event}"' for rule in rules.values()))
        raise InputError(
            f"{patients.table.source}: no rule has data, because the events are read from "
            f"{events}. Add the column, or name your own header under [columns] in the trial file."
        )
    return patients.each("monitor", rules, lambda rule, _: patients.state.histories(rule))


def _sample_size(section: Power, data: TrialData) -> SampleSize:
    enrolled = None
    if section.benchmark is not None and data.table is not None:
        column = section.benchmark.column
        if data.table.has(column):
            data.table.patients()  # refuses a table with several rows for a patient
            kinds = data.table.choice(column, list(section.benchmark.rates), required=True)
            enrolled = kinds.value_counts().to_dict()
        else:
            log.warning('The benchmark is not weighted by the patients: no column "%s".', column)
    return sample_size(section, enrolled, _treated(section, data))


def _treated(section: Power, data: TrialData) -> Treated | None:
    if section.treated is not None:
        return Treated(section.treated)
    if not section.counts:
        return None
    if data.table is None and data.outcomes is None:
        log.info("With no patient table, no patients are counted as treated at the MTD.")
        return None
    design = data.trial.needs("dose_finding", data.trial.dose_finding)
    outcomes, mtd, provisional = data.dose_finding, section.mtd, False
    if mtd is None:
        decision = design.next(outcomes)
        mtd, provisional = decision.mtd, decision.mtd is None
        mtd = decision.dose if provisional else mtd
    if mtd is None:
        raise InputError("dose finding found no safe dose, so there is no MTD to count patients at")
    try:
        position = cells.dose(str(mtd), design.doses)
    except ValueError as error:
        raise InputError(f"mtd {mtd} {error}") from None
    return Treated(len(data.state.treated_at(position)), design.doses[position], provisional)
