"""Safety rules and sample sizes, for one section or for a whole trial."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayestrial.data import cells
from bayestrial.designs.boin import BOIN
from bayestrial.errors import InputError, log
from bayestrial.files.tables import Source
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.boundaries import rule_boundary
from bayestrial.monitoring.count_status import count_status
from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.monitoring.timed import TimedRule
from bayestrial.monitoring.timed_status import timed_status
from bayestrial.results import Result, Results
from bayestrial.sizing.power import Power
from bayestrial.sizing.sample_size import SampleSize, Treated, sample_size
from bayestrial.text import listed
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial


def boundaries(subject: Rule | Trial) -> Result:
    """The boundary of a safety rule, or of each rule of a trial and its BOIN design, by name."""
    if not isinstance(subject, Trial):
        return rule_boundary(_one(subject, Rule, "a monitoring rule"))
    design, rules = subject.dose_finding, subject.monitor
    parts: dict[str, Result] = {}
    if isinstance(design, BOIN):
        parts["dose_finding"] = design.decision_table()
    for name, rule in (rules if parts else subject.needs("monitor.NAME", rules)).items():
        with about(f"monitor.{name}"):
            parts[name] = rule_boundary(rule)
    return Results(parts)


def monitor(
    subject: Rule | Trial,
    data: TrialData | Histories | Source,
    *,
    as_of: datetime.date | str | None = None,
) -> Result:
    """Apply a safety rule, or each rule of a trial, to the patients so far.

    `data` is a patient table (a file or a DataFrame), what `Trial.read` returns, or for one rule
    its own part of that. With `as_of`, a date, all that happened after that day is ignored.
    """
    date = _date(as_of)
    if not isinstance(subject, Trial):
        rule = _one(subject, Rule, "a monitoring rule")
        if not isinstance(data, Histories):
            data = _histories(Trial(monitor={"rule": rule}), data)["rule"]
        return _status(rule, data, date)
    parts = {}
    for name, histories in _histories(subject, data).items():
        with about(f"monitor.{name}"):
            parts[name] = _status(subject.monitor[name], histories, date)
    return Results(parts)


def power(subject: Power | Trial, data: TrialData | Source | None = None) -> Result:
    """The sample size, power and precision that a section asks for, or each section of a trial.

    `data` gives the patients that weight a benchmark, and those already treated at the MTD.
    """
    if not isinstance(subject, Trial):
        return _sample_size(_one(subject, Power, "a Power"), _read(Trial(), data))
    trial, parts = subject, {}
    patients = _read(trial, data)
    for name, section in trial.needs("power.NAME", trial.power).items():
        with about(f"power.{name}"):
            parts[name] = _sample_size(section, patients)
    return Results(parts)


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


def _read(trial: Trial, data: Any) -> TrialData:
    if isinstance(data, Histories):
        raise InputError("this is one rule's data; give the patient table, or give that one rule")
    return data if isinstance(data, TrialData) else trial.read(data)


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
    return patients.each("monitor", rules, lambda rule, table: rule.read(table))


def _date(as_of: datetime.date | str | None) -> datetime.date | None:
    if as_of is None:
        return None
    try:
        return cells.date(str(as_of.date() if isinstance(as_of, datetime.datetime) else as_of))
    except ValueError as error:
        raise InputError(f'the as-of date "{as_of}" {error}') from None


def _status(rule: Rule, data: Histories, as_of: datetime.date | None) -> Status:
    if as_of is not None:
        if rule.start is None:
            raise InputError(
                "an as-of date needs to know when each patient entered; add start to the rule, "
                "naming a column of dates, beside days or end"
            )
        data = data.until(as_of)
    if isinstance(rule, TimedRule):
        return timed_status(rule, data, as_of)
    assert isinstance(rule, CountRule)
    return count_status(rule, data, as_of)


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
        mtd, provisional = decision.dose, decision.provisional or not decision.stop
    if mtd is None:
        raise InputError("dose finding found no safe dose, so there is no MTD to count patients at")
    try:
        position = cells.dose(str(mtd), design.doses)
    except ValueError as error:
        raise InputError(f"mtd {mtd} {error}") from None
    count = sum(patient.position == position for patient in outcomes.patients)
    return Treated(count, design.doses[position], provisional)
