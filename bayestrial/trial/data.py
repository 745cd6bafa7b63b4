"""A patient table, turned into each section's data when that section is first asked for."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from bayestrial.data.events import Counts
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.table import Table
from bayestrial.designs.base import Design
from bayestrial.errors import log
from bayestrial.estimators.base import Endpoint
from bayestrial.results import Results
from bayestrial.summaries.base import Summary
from bayestrial.text import plural
from bayestrial.trial.file import TrialFile
from bayestrial.trial.record import Record
from bayestrial.trial.state import TrialState

S = TypeVar("S")
R = TypeVar("R", bound=Results[Any])
T = TypeVar("T", bound=TrialFile)


@dataclass(frozen=True, eq=False, repr=False)
class TrialData(Record):
    """What has happened in a trial, as `Trial.read` gives it.

    Attributes
    ----------
    trial
        The trial, with the sections that are in force.
    table, further, outcomes, encoding, cut
        What was read, in forms that are internal.
    as_of
        The day at which the data were cut, if they were.
    design
        The dose-finding design in force.
    dose_finding, response, monitor, endpoint
        The data of the section of that name. Those of dose finding carry the trial's holds and
        phase, so that whatever is computed from them obeys those.
    """

    @cached_property
    def state(self) -> TrialState:
        """The phase, the MTD, the holds and the warnings, which every command reads."""
        return TrialState(self)

    def within(self, table: Table) -> "TrialData":
        """An analysis set, whose `table` is made from this one. It keeps the phases and the MTD."""
        chosen = replace(self, table=table)
        vars(chosen)["state"] = TrialState(chosen, self.state)
        return chosen

    @property
    def design(self) -> Design:
        """The dose-finding design in force, after any amendments."""
        return self.trial.needs("dose_finding", self.trial.dose_finding)

    def applied(self, trial: T) -> T:
        """`trial` as it applies to these patients: amended, and with its response rule sized."""
        trial = trial.in_force(self.as_of)
        if trial.response is None or trial.expansion is None:
            return trial
        return trial.with_sections({"response": self.state.response_rule(trial.response)})

    def __repr__(self) -> str:
        if self.table is None:
            return f"TrialData({self.outcomes or 'no patients'})"
        return f"TrialData({plural(len(self.table), 'row')} from {self.table.source})"

    @cached_property
    def dose_finding(self) -> Outcomes:
        """The patients of dose finding, with the holds and the phase of the trial."""
        self.trial.needs("dose_finding", self.trial.dose_finding)
        outcomes = self.state.outcomes
        log.info("Dose finding: read %s.", outcomes)
        return outcomes

    @cached_property
    def response(self) -> Counts:
        """The responders among the patients whom the response rule covers."""
        rule = self.trial.needs("response", self.trial.response)
        if self.table is None:
            return Counts(events=0, patients=0)
        self.check_cut("response", rule.sequential)
        with self.checking():
            return rule.read(self.state.table_for(rule, self.table))

    @cached_property
    def monitor(self) -> dict[str, Any]:
        """Each rule's data, for the rules whose columns the table has."""
        return self.each("monitor", self.trial.monitor, lambda rule, _: self.state.histories(rule))

    @cached_property
    def endpoint(self) -> dict[str, Any]:
        """Each endpoint's data, for the endpoints whose columns the table has."""
        return self.samples(self.trial.endpoint)

    def samples(self, endpoints: Mapping[str, Endpoint]) -> dict[str, Any]:
        """The same for any endpoints."""
        for timing in (timing for each in endpoints.values() for timing in each.timings()):
            self.check_cut(timing.outcome or "", decides=False)
        return self.each("endpoint", endpoints, lambda e, table: e.read(table, self.tables))

    def summaries(self, summaries: Mapping[str, Summary]) -> dict[str, Any]:
        """Each of these descriptive tables that has data."""
        if self.cut is not None and summaries:
            self.cut.whole.warn(
                f"the descriptive tables may include what was recorded after {self.as_of}, since "
                "a data cut can date only the columns that a rule or an endpoint reads."
            )
        return self.each("summary", summaries, lambda s, table: s.summarise(table, self.tables))

    def headed(self, results: R) -> R:
        """`results` with the trial's holds and warnings at their head."""
        results.notices = self.state.notices
        return results

    def not_final(self, sections: Iterable[Any]) -> tuple[str, ...]:
        """A warning, if any of these sections gives a verdict while patients are still to come."""
        judged = any(getattr(section, "benchmark", None) is not None for section in sections)
        return (said,) if judged and (said := self.state.unfinished) else ()

    def each(
        self, kind: str, sections: Mapping[str, S], read: Callable[[S, Table], Any]
    ) -> dict[str, Any]:
        """`read` for each of `sections`, with all bad cells reported together.

        Where it returns None, the table has no data for the section, which is skipped with a note.
        """
        found = {}
        with self.checking():
            for name, section in sections.items():
                table = None if self.table is None else self.state.table_for(section, self.table)
                data = None if table is None else read(section, table)
                if data is None:
                    log.info("Skipped [%s.%s]: there is no data for it.", kind, name)
                else:
                    found[name] = data
        return found

    def checking(self) -> AbstractContextManager[None]:
        return nullcontext() if self.table is None else self.table.checking()
