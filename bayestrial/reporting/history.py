"""The history of a trial: its cohorts, its amendments and its committee's decisions."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.gates import COMMITTEE
from bayestrial.designs.history import cohorts_of
from bayestrial.designs.past import past_advice
from bayestrial.reporting.document import Part
from bayestrial.reporting.findings import Findings
from bayestrial.reporting.sections import section
from bayestrial.reporting.vocabulary import Vocabulary, day, spoken
from bayestrial.results import Grid, Text
from bayestrial.text import listed
from bayestrial.trial.events import Amendment, Decision
from bayestrial.trial.file import TrialFile


def history(found: Findings, whole: bool) -> list[Part]:
    """The amendments and decisions and, in a `whole` history, each cohort and each trigger too."""
    events = found.data.events()
    caption = "Amendments and committee decisions, in order of date"
    parts: list[Part] = [event_table(found.trial, events, caption)] if events else []
    if whole:
        none = Text("The trial file records no amendment and no decision of the committee.")
        parts = [*_cohorts(found), *(parts or [none]), *_triggers(found)]
    return section("History of decisions and amendments", parts)


def event_table(trial: TrialFile, events: Sequence[Amendment | Decision], caption: str) -> Grid:
    rows = [(day(event.date), _done(trial, event), event.reason) for event in events]
    frame = pd.DataFrame(rows, columns=["date", "done", "reason"])
    return Grid(frame, {"done": "What was done"}, caption=caption)


def _done(trial: TrialFile, event: Amendment | Decision) -> str:
    if isinstance(event, Amendment):
        each = (f"{spoken(k)}: {', '.join(_settings(v))}" for k, v in event.changes().items())
        return f"Amendment to {'; and to '.join(each)}."
    design = trial.plan_on(event.date).dose_finding
    words = Vocabulary.of(trial, design)

    def name(dose: Any) -> str:
        if design is None or any(dose == gate.needs for gate in design.gate):
            needs = "the committee" if dose == COMMITTEE else f"the rule [{dose}]"
            return words.say(f"the dose that needs {needs}")
        return words.dose(design.position(dose))

    acts = []
    if event.resume is not None:
        acts.append(f"cleared the safety rule for {spoken(event.resume.removeprefix('monitor.'))}")
    for dose, act in (
        (event.open, "opened the gate on {}"),
        (event.dose, "chose {} for one cohort"),
        (event.mtd, "fixed the MTD at {}"),
    ):
        acts += [] if dose is None else [act.format(name(dose))]
    return f"The committee {listed(acts)}."


def _settings(changes: Mapping[str, Any], within: str = "") -> Iterator[str]:
    for key, value in changes.items():
        if isinstance(value, Mapping):
            yield from _settings(value, f"{within}{spoken(key)} ")
        else:
            yield f"{within}{spoken(key)} set to {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({', '.join(f'{spoken(key)} {_value(each)}' for key, each in value.items())})"
    if isinstance(value, list | tuple):
        return listed(map(_value, value), len(value)) or "none"
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _cohorts(found: Findings) -> list[Part]:
    design, data, words = found.trial.dose_finding, found.outcomes, found.words
    if design is None or data is None or not data.ordered:
        return []
    advice = [] if design.paced else past_advice(design, data.dose_finding())
    advised = {
        each.cohort.patients[0].name: (
            "stop" if each.selects or each.dose == NO_DOSE else each.design.dose_at(each.dose)
        )
        for each in advice
        if each.cohort and each.certain
    }
    rows, number = [], 0
    for cohort in (each for each in cohorts_of(design, data) if not each.backfill):
        first, number = cohort.patients[0], cohort.number or number + 1
        rows.append(
            {
                "cohort": number,
                "start": day(first.start) if first.start else None,
                "phase": "Expansion" if first.expansion else "Dose finding",
                "advice": words.cell(advised.get(first.name)),
                "dose": words.cell(design.doses[cohort.position]),
                "patients": len(cohort.patients),
                "dlts": cohort.dlts,
                "pending": len(cohort.pending) or None,
            }
        )
    frame = pd.DataFrame(rows, dtype=object).dropna(axis=1, how="all")
    if "phase" in frame and frame.phase.nunique() == 1:
        frame = frame.drop(columns="phase")
    unit = f" ({design.unit})" if design.unit and not words.labels else ""
    labels = {
        "start": "First treated",
        "advice": f"The design's advice{unit}",
        "dose": f"Dose given{unit}",
        "patients": "Patients counted",
        "dlts": "DLTs",
    }
    caption = "Each cohort's dose and dose-limiting toxicities (DLTs), in order of treatment"
    note = (
        "The advice is that of the design of the day, on the earlier outcomes as they are now "
        "recorded, before any gate, hold or decision of the committee."
    )
    grid = Grid(frame, labels, {"advice": "g"}, caption)
    return [grid, *[Text(note, "note")] * ("advice" in frame)]


def _triggers(found: Findings) -> list[Part]:
    return [
        Text(f"The safety rule for {spoken(name)} was first triggered {status.when(look)}.")
        for name, status in found.monitors.items()
        if (look := status.first_crossing) is not None
    ]
