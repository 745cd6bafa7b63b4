"""A rule's boundary, with the trial's path where there is one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from bayestrial.data.events import DAYS_A_YEAR
from bayestrial.designs.boin import DecisionTable
from bayestrial.monitoring.boundaries import CountBoundary, TimedBoundary
from bayestrial.monitoring.count_status import CountStatus
from bayestrial.monitoring.status import Status
from bayestrial.monitoring.timed_status import TimedStatus
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.reporting.pictures.style import BLUE, INK, PALE_RED, RED

_HEIGHT = 2.5


def counts(result: CountBoundary | CountStatus, panel: SubFigure) -> float:
    boundary = result.boundary if isinstance(result, CountStatus) else result
    looks = boundary.looks.dropna().astype(int)
    axes = style.frame(panel, f"Patients {boundary.rule.counted}", _events(boundary))
    events = result.events if isinstance(result, CountStatus) else 0
    top = 1.15 * max([*looks.events, events]) + 1
    axes.plot(looks.patients, looks.events, "v", color=RED, label="Fewest events that trigger")
    # Only a look can trigger the rule, so nothing is shaded between looks.
    tops = np.minimum(top, looks.patients) - looks.events
    axes.bar(
        looks.patients,
        tops,
        0.8,
        looks.events,
        color=PALE_RED,
        label="More events, which also trigger",
    )
    if isinstance(result, CountStatus):
        x, y = (np.append(0, result.path[key]) for key in ("patients", "events"))
        axes.step(x, y, where="post", color=BLUE, label="This trial")
        _standing(result, axes, "patients")
    style.whole_ticks(axes.xaxis, axes.yaxis)
    axes.set(ylim=(-0.03 * top, top), xlim=(0, None))
    return _HEIGHT


def exposure(result: TimedBoundary | TimedStatus, panel: SubFigure) -> float:
    boundary = result.boundary if isinstance(result, TimedStatus) else result
    rule, limits = boundary.rule, boundary.limits.dropna()
    years, events = (
        (result.exposure_years or 0, result.events) if isinstance(result, TimedStatus) else (0, 0)
    )
    most = max(rule.max_patients * rule.window_days / DAYS_A_YEAR, years)
    limits = limits.head((limits.exposure_years <= most).sum() + 1)
    across = f"Patient-years, counting each patient up to day {rule.window_days:g}"
    axes = style.frame(panel, across, _events(boundary))
    top = 1.1 * max([*limits.events, events]) + 1
    # Each count of events triggers from no exposure up to its limit.
    x, y = np.append(0, limits.exposure_years), np.append(limits.events.iloc[0], limits.events)
    axes.step(x, y, where="pre", color=RED, linewidth=1, label="Boundary")
    axes.fill_between(x, y, top, step="pre", color=PALE_RED, label="Triggers, on or above it")
    if isinstance(result, TimedStatus):
        path = result.path
        if len(path) > 1:
            axes.plot(path.exposure_years, path.events, ".-", color=BLUE, label="At each look")
        _standing(result, axes, "exposure_years")
    style.whole_ticks(axes.yaxis)
    axes.set(ylim=(-0.03 * top, top), xlim=(0, 1.02 * most))
    return _HEIGHT


def _events(boundary: CountBoundary | TimedBoundary) -> str:
    return f"Events: {boundary.rule.event.replace('_', ' ')}"


def _standing(status: Status, axes: Axes, across: str) -> None:
    now = getattr(status, across)
    axes.plot([now], [status.events], "o", color=BLUE, markersize=7, label="Now", clip_on=False)
    if first := status.first_crossing:
        axes.plot([first[across]], [first["events"]], "X", color=INK, ms=9, label="First trigger")


def decisions(result: DecisionTable, panel: SubFigure) -> float:
    axes, table = style.frame(panel, "Patients at the dose", "DLTs at the dose"), result.decisions
    for column, label, marker, colour in (
        ("escalate", "Go up, at or below", "^", BLUE),
        ("de_escalate", "Go down, at or above", "v", RED),
        ("eliminate", "Eliminate, at or above", "x", INK),
    ):
        axes.plot(table.patients, table[column].astype(float), marker, color=colour, label=label)
    if result.with_pending is not None:
        axes.set_xlabel("Patients at the dose, when none is pending")
    style.whole_ticks(axes.xaxis, axes.yaxis)
    return _HEIGHT


DRAWINGS = (
    Drawing(
        "boundary",
        CountBoundary | CountStatus,
        counts,
        "The number of events that triggers the rule, by the number of patients",
    ),
    Drawing(
        "boundary",
        TimedBoundary | TimedStatus,
        exposure,
        "The number of events that triggers the rule, by the patient-time at risk",
    ),
    Drawing("boundary", DecisionTable, decisions, "The design's boundaries"),
)
