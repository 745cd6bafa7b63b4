"""The safety rules of a running trial: which are triggered, and which the committee has cleared."""

import difflib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

from bayestrial.data.conduct import Hold
from bayestrial.data.table import Table
from bayestrial.designs.reading import START_COLUMNS, cohort_number
from bayestrial.errors import InputError
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.status import Crossing, Status
from bayestrial.trial.events import Decision

StatusOn = Callable[[date], Status | None]
"""A rule's status on an earlier day, or None if the table cannot say."""

_EFFECTS = {"suspend": "Enrolment is suspended", "stop": "The trial is stopped"}


@dataclass
class Safety:
    """What the safety rules mean for the trial today."""

    holds: list[Hold] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, name: str, status: Status, version: str = "") -> None:
        """Take in one rule's status. `version` marks a rule that has since been amended."""
        rule = status.rule
        if status.open_crossings:
            look = status.looks[status.looks["crossed"]].to_dict("records")[status.cleared]
            said = f"safety rule [monitor.{name}]{version} was triggered {status.when(look)}."
            self._raise(name, rule, " ".join(filter(None, [said, status.clearing])), rule.action)
        if not version:
            self.warnings += [
                f"This concerns the safety rule [monitor.{name}]. {each}"
                for each in status.warnings
            ]

    def unreadable(self, name: str, rule: Rule, fault: str) -> None:
        """Take in a rule whose data cannot be read, and which may therefore be triggered."""
        said = f"safety rule [monitor.{name}] cannot be checked, and may be triggered: {fault}"
        self._raise(name, rule.replace(on_trigger="suspend") if holds(rule) else rule, said)

    def absent(self, name: str, rule: Rule, table: Table | None) -> None:
        """Take in a rule whose column is not in the table. A misspelt one cannot be read."""
        if table is not None and (near := _misspelling(table, rule.event)):
            self.unreadable(name, rule, f'its column "{rule.event}" is not there, but {near} is.')
        elif holds(rule):
            self.warnings.append(
                f"The safety rule [monitor.{name}] is NOT checked: there is no column "
                f'"{rule.event}".'
            )

    def _raise(self, name: str, rule: Rule, said: str, action: str | None = None) -> None:
        action = action and f" It calls for action: {action.rstrip('.')}."
        if not holds(rule):
            self.warnings.insert(0, f"The {said}{action or ' It calls for a review.'}")
            return
        effect = "stopped" if rule.on_trigger == "stop" else "suspended"
        reason = f"{_EFFECTS[rule.on_trigger]}: the {said}{action or ''}"
        self.holds.append(Hold(f"monitor.{name}", reason, effect))  # type: ignore[arg-type]


def first_line(error: InputError) -> str:
    """The first of an error's faults, as a sentence."""
    return str(error).split("\n")[0].rstrip(".") + "."


def holds(rule: Rule) -> bool:
    """Whether a trigger of `rule` holds the trial, and does not just warn."""
    return rule.on_trigger != "review"


def in_order_of_treatment(table: Table, rule: Rule) -> Table:
    """`table` by its dates of entry or else its cohorts; itself if those change nothing."""
    own, keys = table.apart(), []
    for column in filter(table.matching, [rule.start or "start_date", *START_COLUMNS, "cohort"]):
        with suppress(InputError):  # whatever needs that column will say what is wrong with it
            keys.append(
                own.parse(column, cohort_number) if column == "cohort" else own.dates(column)
            )
    treated = own.text(rule.event).notna() if table.matching(rule.event) else None
    key = next((each for each in keys if treated is not None and each[treated].notna().all()), None)
    if key is None:
        return table
    order = key.sort_values(kind="stable").index
    return table if order.equals(key.index) else replace(table, frame=table.frame.loc[order])


def _misspelling(table: Table, column: str) -> str | None:
    """What may have been meant for a column that is absent."""
    if column in table.aliases:
        return f'the name "{table.aliases[column]}" under [columns]'
    headers = {header.casefold(): header for header in table.frame.columns}
    near = difflib.get_close_matches(column.casefold(), headers, 1, 0.85)
    return f'"{headers[near[0]]}"' if near else None


def resumed(status: Status, decisions: Sequence[Decision], status_on: StatusOn) -> Status:
    """`status` with the crossings cleared that the committee had seen when it resumed."""
    crossings, cleared, last = status.crossings, 0, None
    if not crossings or not decisions:
        return status
    doubt = ""
    for decision in decisions:
        seen = _seen_by(crossings, decision.date, status_on)
        if seen is None and crossings[0].patient is None:
            seen, doubt = 0, " With no dates, it is unclear which events it had seen."
        elif seen is None:
            seen, doubt = cleared + 1, " With no dates, each decision clears one crossing."
        elif crossings[0].date is None:
            doubt = " An outcome with no date counts from the end of the patient's window."
        seen = min(seen, len(crossings))
        # More patient-time with no new event can only have weakened the evidence.
        while 0 < seen < len(crossings) and crossings[seen].patient is None:
            if crossings[seen].new_events:
                break
            seen += 1
        cleared, last = max(cleared, seen), decision if seen > cleared else last
    said = f"The committee cleared it {last.when_and_why()}" if last else ""
    if cleared < len(crossings):
        said = f"The committee's decision of {decisions[-1].date} does not clear this.{doubt}"
    return replace(status, cleared=cleared, clearing=said)


def _seen_by(crossings: Sequence[Crossing], day: date, status_on: StatusOn) -> int | None:
    """How many of `crossings` had happened by `day`; None if there are no dates to tell."""
    if all(crossing.date for crossing in crossings):
        return sum(bool(crossing.date and crossing.date <= day) for crossing in crossings)
    try:
        then = status_on(day)
    except InputError:
        return None
    if then is None:
        return None
    if not then.crossings:
        return 0
    last = then.crossings[-1]
    return sum(
        crossing.events <= last.events
        and (not crossing.patient or crossing.patients <= last.patients)
        for crossing in crossings
    )
