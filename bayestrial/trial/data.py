"""A patient table, turned into each section's data when that section is first asked for."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from bayestrial import limits
from bayestrial.data.events import Counts
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.table import Table
from bayestrial.errors import log
from bayestrial.text import plural
from bayestrial.trial.tables import TrialTables

if TYPE_CHECKING:
    from bayestrial.trial.trial import Trial

S = TypeVar("S")


@dataclass(frozen=True, eq=False, repr=False)
class TrialData:
    """What has happened in a trial. Each section's data is the attribute of the same name."""

    trial: "Trial"
    table: Table | None = None
    outcomes: Outcomes | None = None
    encoding: str | None = None
    further: TrialTables | None = None

    def __post_init__(self) -> None:
        if self.table is not None:
            limits.at_most(len(self.table), limits.PATIENTS, f"patients in {self.table.source}")

    def __repr__(self) -> str:
        if self.table is None:
            return f"TrialData({self.outcomes or 'no patients'})"
        return f"TrialData({plural(len(self.table), 'row')} from {self.table.source})"

    @cached_property
    def dose_finding(self) -> Outcomes:
        design = self.trial.needs("dose_finding", self.trial.dose_finding)
        if self.table is not None:
            outcomes = design.read(self.table)
        else:
            outcomes = design.outcomes("") if self.outcomes is None else self.outcomes
        log.info("Dose finding: read %s.", outcomes)
        return outcomes

    @cached_property
    def response(self) -> Counts:
        rule = self.trial.needs("response", self.trial.response)
        if self.table is None:
            return Counts(events=0, patients=0)
        with self.checking():
            return rule.read(self._for(rule, self.table))

    @cached_property
    def monitor(self) -> dict[str, Any]:
        """Each rule's data, for the rules whose columns the table has."""
        return self.each("monitor", self.trial.monitor, lambda rule, table: rule.read(table))

    @cached_property
    def endpoint(self) -> dict[str, Any]:
        """Each endpoint's data, for the endpoints whose columns the table has."""
        return self.each("endpoint", self.trial.endpoint, lambda e, t: e.read(t, self.tables))

    @property
    def tables(self) -> Mapping[str, Table]:
        """The long tables that the trial file names, each read when first used."""
        return {} if self.further is None else self.further

    def tables_read(self) -> list[Table]:
        """The patient table, and the further tables that have been used so far."""
        further = [] if self.further is None else self.further.used()
        return further if self.table is None else [self.table, *further]

    def afresh(self) -> "TrialData":
        """A copy that reads each section again, and logs again what it notices."""
        if self.further is None:
            return replace(self)
        further = self.further.afresh()
        return replace(self, table=further.patient_table(), further=further)

    def each(
        self, kind: str, sections: Mapping[str, S], read: Callable[[S, Table], Any]
    ) -> dict[str, Any]:
        """`read` for each of `sections`, with all bad cells reported together.

        Where it returns None, the table has no data for the section, which is skipped with a note.
        """
        found = {}
        with self.checking():
            for name, section in sections.items():
                data = None if self.table is None else read(section, self._for(section, self.table))
                if data is None:
                    log.info("Skipped [%s.%s]: there is no data for it.", kind, name)
                else:
                    found[name] = data
        return found

    def _for(self, section: Any, table: Table) -> Table:
        """`table` with its doses checked and spelt one way, if `section` selects by them."""
        design = self.trial.dose_finding
        used = [*(section.where or ()), getattr(section, "by", None)]
        if design is None or "dose" not in used or not table.has("dose"):
            return table
        positions = table.doses(design.doses, design.unit, required=False)
        spelt = (None if at is None else str(design.doses[at]) for at in positions)
        return table.with_cells(table.header("dose"), spelt)

    def checking(self) -> AbstractContextManager[None]:
        return nullcontext() if self.table is None else self.table.checking()
