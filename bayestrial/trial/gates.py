"""The gates of a running trial: which are closed today, and why."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayestrial.data.conduct import Hold
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.table import Table
from bayestrial.decisions.gates import COMMITTEE, Gate
from bayestrial.designs.base import Design
from bayestrial.errors import InputError
from bayestrial.text import named_patients
from bayestrial.trial.committee import opens
from bayestrial.trial.record import Record
from bayestrial.trial.safety import first_line

TableFor = Callable[[Any, Table], Table]
"""The patient table as one section reads it."""


def behind(design: Design, gate: Gate) -> tuple[int, ...]:
    """The positions of the doses that a gate closes."""
    return tuple(np.flatnonzero(design.space.at_or_above[design.position(gate.dose)]).tolist())


def closed_gates(design: Design, record: Record, table_for: TableFor) -> Iterator[Hold]:
    """A hold for each gate that neither its rule nor the committee has opened."""
    for gate in design.gate:
        if any(opens(decision, gate, design) for decision in record.decisions):
            continue
        why: str | None = "The committee has not opened it."
        if gate.needs == COMMITTEE or (why := _unmet(gate.needs, record, table_for)):
            said = f"The gate on {design.dose_name(design.position(gate.dose))} is closed. {why}"
            yield Hold(gate.needs, said, "gate", behind(design, gate))


def _unmet(section: str, record: Record, table_for: TableFor) -> str | None:
    """Why the rule of a summary is not shown to be met, or None if it is."""
    needs = f"It needs the rule [{section}] to be met"
    summary = record.plan.summary.get(section.removeprefix("summary."))
    if summary is None:
        return f"{needs}, and the trial has no such section."
    if record.table is None:
        return f"{needs}, which only a patient table can show."
    try:
        found = summary.summarise(table_for(summary, record.table.apart()), record.tables)
    except InputError as error:
        return f"{needs}, and its data cannot be read: {first_line(error)}"
    if found is None:
        return f"{needs}, and there are no data for it."
    if found.lacking:
        return f"{needs}, and the data for that are missing for {named_patients(found.lacking)}."
    return None if found.rule_met else f"{needs}. {found.rule_reason}"


def passed_gates(data: Outcomes) -> Iterator[str]:
    """A warning for each closed gate behind which a patient has been treated."""
    for hold in data.conduct.gates:
        if names := [p.name for p in data.patients if p.position in hold.barred]:
            then = "" if hold.by == COMMITTEE else " It may have been open when they started."
            needs = "the committee" if hold.by == COMMITTEE else f"the rule [{hold.by}]"
            yield (
                f"The gate that needs {needs} is closed today, and {named_patients(names)} had a "
                f"dose behind it.{then}"
            )
