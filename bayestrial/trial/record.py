"""A trial's file and its tables, as they stand on one day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

from bayestrial import limits
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.table import Table
from bayestrial.data.timing import Timing
from bayestrial.designs.base import Design
from bayestrial.designs.reading import START_COLUMNS
from bayestrial.errors import InputError, without_notes
from bayestrial.monitoring.apply import rule_status
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.text import listed
from bayestrial.trial.cutting import Cut, CutTables, with_windows
from bayestrial.trial.events import Amendment, Decision
from bayestrial.trial.file import TrialFile
from bayestrial.trial.plan import Plan, outgrown
from bayestrial.trial.safety import holds, in_order_of_treatment
from bayestrial.trial.tables import TrialTables


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The half of `TrialData` that judges nothing. `trial` may be limited to some sections."""

    trial: TrialFile
    table: Table | None = None
    outcomes: Outcomes | None = None
    encoding: str | None = None
    further: TrialTables | None = None
    as_of: date | None = None
    cut: Cut | None = None

    def __post_init__(self) -> None:
        if self.table is not None:
            limits.at_most(len(self.table), limits.PATIENTS, f"patients in {self.table.source}")

    @property
    def plan(self) -> Plan:
        """All the sections in force, whichever `trial` is limited to."""
        return self.trial.plan_on(self.as_of)

    @property
    def decisions(self) -> list[Decision]:
        """The committee's decisions so far, in order of date."""
        made = (each for each in self.trial.decision if each.date <= (self.as_of or date.max))
        return sorted(made, key=lambda decision: decision.date)

    def events(self) -> list[Amendment | Decision]:
        """The amendments and the decisions so far, in order of date."""
        events: list[Amendment | Decision] = [*self.trial.amendments(self.as_of), *self.decisions]
        return sorted(events, key=lambda event: event.date)

    def _amendments(self) -> Iterator[tuple[Amendment, Plan]]:
        """Each amendment so far, with the sections as they were before it."""
        return zip(self.trial.amendments(self.as_of), self.trial.plans(self.as_of), strict=False)

    def history(self) -> Iterator[str]:
        """A sentence for each amendment and decision so far."""
        for event in self.events():
            yield event.describe()
        for amendment, before in self._amendments():
            if dropped := outgrown(before, amendment):
                yield f"The scenarios {listed(dropped)} were for other doses, and are dropped."

    @cached_property
    def replaced(self) -> list[tuple[date, Design]]:
        """Each design that an amendment has replaced, with the date of that amendment."""
        changed = (pair for pair in self._amendments() if pair[0].dose_finding)
        return [(a.date, before.dose_finding) for a, before in changed if before.dose_finding]

    def replaced_rules(self) -> Iterator[tuple[date, str, Rule]]:
        """Each safety rule that an amendment has changed: the date, its name and its old form."""
        for amendment, before in self._amendments():
            for name in before.monitor.keys() & (amendment.monitor or {}):
                yield amendment.date, name, before.monitor[name]

    def on(self, day: date) -> Self:
        """The trial as it stood at the end of `day`."""
        if self.outcomes is not None:
            raise InputError("an outcome string has no dates, so it cannot be cut; give a table")
        then = replace(self, trial=self.trial.in_force(day), as_of=day)
        whole = self.table if self.cut is None else self.cut.whole
        if whole is None:
            return then
        timings, windows = then._timings(), self.trial.known_after_days
        read = [timing.outcome for timing in timings]
        read += [column for each in then.plan.summary.values() for column in each.own_columns()]
        for column in windows:
            if column not in read and not whole.matching(column):
                whole.warn(f'there is no column "{column}", which [known_after_days] names.')
        cut = Cut.of(whole, day, with_windows(timings, windows), then.plan.dose_finding)
        return replace(then, table=cut.table, cut=cut)

    def for_group(self, name: str) -> Self:
        """The same for one group of the trial."""
        trial = self.trial.for_group(name).in_force(self.as_of)
        further = None if self.further is None else replace(self.further, members=trial.members)
        return replace(self, trial=trial, further=further).afresh()

    def _timings(self) -> list[Timing]:
        plan = self.plan
        sections = [plan.dose_finding, *plan.monitor.values(), *plan.endpoint.values()]
        found = [timing for each in sections if each is not None for timing in each.timings()]
        return [*found, Timing("response")]

    def check_start(self) -> None:
        """Refuse a data cut that would rest on other dates than those of treatment."""
        if self.cut is not None and not any(map(self.cut.whole.matching, START_COLUMNS)):
            raise InputError(
                f"{self.cut.whole.source}: an as-of date needs each patient's start of treatment; "
                'add a column start_date, or name yours with start_date = "..." under [columns]. '
                "A safety rule may instead have a start of its own, beside days or end."
            )

    def check_cut(self, column: str, decides: bool = True) -> None:
        """Refuse an outcome that a data cut could not date, or if nothing `decides` on it, warn."""
        if self.cut is None or column not in self.cut.undated:
            return
        said = self.cut.undated[column] or (
            f'an as-of date needs to know when "{column}" became known for each patient. Add a '
            f"column {column}_date, or write {column} = DAYS under [known_after_days] in the "
            "trial file."
        )
        if decides:
            raise InputError(said)
        self.cut.whole.warn(f"{said} Until then it is taken as recorded, which may be hindsight.")

    @property
    def tables(self) -> Mapping[str, Table]:
        """The long tables that the trial file names, each read when first used."""
        if self.further is None:
            return {}
        return self.further if self.cut is None else CutTables(self.further, self.cut)

    def tables_read(self) -> list[Table]:
        """The patient table, and the further tables that have been used so far."""
        further = [] if self.further is None else self.further.used()
        return further if self.table is None else [self.table, *further]

    def afresh(self) -> Self:
        """A copy that reads each section again, and logs again what it notices."""
        if self.further is None:
            return replace(self)
        further = self.further.afresh()
        whole = replace(self, table=further.patient_table(), further=further, cut=None)
        return whole if self.as_of is None else whole.on(self.as_of)

    def table_of(self, rule: Rule) -> Table | None:
        """The table that a safety rule reads: with dates of its own, it makes its own cut."""
        return self.cut.whole if self.cut and _has_dates(rule, self.cut.whole) else self.table

    def histories(self, rule: Rule, table: Table) -> Histories | None:
        """A safety rule's data from `table`, which `table_of` gave; None if it has none."""
        found = rule.read(table)
        if found is None or self.as_of is None:
            return found
        if _has_dates(rule, table):
            then = found.until(self.as_of)
            passed = then.days >= self.trial.known_after_days.get(rule.event, float("inf"))
            return replace(then, complete=then.complete | (then.recorded & passed))
        self.check_start()
        self.check_cut(rule.event)
        return found

    def status(self, rule: Rule, table: Table) -> Status | None:
        """Where the patients of that table stand against a safety rule.

        A rule that holds the trial takes them in order of treatment. Any other takes the order of
        the rows, and warns if that matters.
        """
        ordered = in_order_of_treatment(table, rule)
        found = self._status(rule, ordered if holds(rule) else table)
        if found is None or ordered is table or holds(rule):
            return found
        with without_notes():
            other = self._status(rule, ordered)
        if other is None or other.triggered == found.triggered:
            return found
        said = (
            "The rows are not in order of treatment. In that order the rule is "
            f"{'' if other.triggered else 'not '}triggered; sort the table."
        )
        return replace(found, warnings=(said, *found.warnings))

    def _status(self, rule: Rule, table: Table) -> Status | None:
        found = self.histories(rule, table)
        if found is None:
            return None
        if _has_dates(rule, table):
            return rule_status(rule, found, self.as_of)
        return replace(rule_status(rule, found), as_of=self.as_of)


def _has_dates(rule: Rule, table: Table) -> bool:
    times = rule.start, rule.end or rule.days_column
    return all(column and table.matching(column) for column in times)
