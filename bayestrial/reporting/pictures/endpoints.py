"""Survival and cumulative incidence with numbers at risk, and proportions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from bayestrial.estimators.curves import on_days
from bayestrial.estimators.proportion import ProportionResult
from bayestrial.estimators.time_to_event import TimeToEventResult
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.summaries.base import heading
from bayestrial.text import percent

MOST_BANDS = 2


def curve(result: TimeToEventResult, panel: SubFigure) -> float:
    spec = result.endpoint
    groups = {str(name): steps for name, steps in result.curves.groupby("group", sort=False)}
    below = 0.17 * len(groups)
    axes, risk = panel.subplots(2, height_ratios=[1.8, below])
    last, xlabel = max(result.curves.day.max(), 1), "Days"
    # A recovery within weeks would be lost on an axis of years.
    eventful = 1.25 * max([*spec.at, *result.curves.day[result.curves.events > 0]])
    if eventful < last / 4:
        last, xlabel = (
            eventful,
            f"Days (follow-up goes on to day {last:g}, with no more such events)",
        )
    for index, (name, steps) in enumerate(groups.items()):
        look = style.series(index)
        label = style.wrapped(f"{heading(spec.by)}: {name}", 60, 1) if spec.by else "Estimate"
        axes.step(steps.day, steps.estimate, where="post", label=label, **look)
        limits = None if index else f"{percent(spec.level)} pointwise limits"
        if len(groups) <= MOST_BANDS:
            # Each step's limits hold up to the next step, even where that one has none.
            ends = np.repeat(steps[["lower", "upper"]].to_numpy(), 2, axis=0)[:-1].T
            days, shade = np.repeat(steps.day.to_numpy(), 2)[1:], (look["color"], 0.15)
            axes.fill_between(days, *ends, color=shade, linewidth=0, label=limits)
        lost = steps[steps.censored > 0]
        if len(lost):
            axes.plot(lost.day, lost.estimate, "|", color=style.INK, ms=6, label="Censored")
    if spec.benchmark is not None:
        marks = result.estimates.dropna(subset="benchmark")
        axes.plot(marks.day, marks.benchmark, "D", color=style.RED, label="Benchmark")
        last = max(last, spec.at[0])
    ticks = np.array(MaxNLocator(8, integer=True, steps=[1, 2, 3, 5, 10]).tick_values(0, last))
    ticks = ticks[(ticks >= 0) & (ticks <= last)]
    measure = "Survival" if spec.reported == "survival" else "Cumulative incidence"
    axes.set(ylim=(-0.03, 1.03), ylabel=measure, xlabel=xlabel, xticks=ticks)
    axes.grid(axis="y")
    _at_risk(risk, groups, ticks, named=spec.by is not None)
    for each in (axes, risk):
        each.set_xlim(-0.03 * last, 1.03 * last)
    return 2.5 + below


def has_curve(result: TimeToEventResult) -> bool:
    return len(result.curves) > 0


def _at_risk(axes: Axes, groups: dict[str, pd.DataFrame], days: np.ndarray, named: bool) -> None:
    for row, steps in enumerate(groups.values()):
        for day, count in zip(days, on_days(steps, days)["at_risk"], strict=True):
            axes.text(day, row, str(count), ha="center", va="center", size=8)
    names = [f"At risk: {style.wrapped(name, 20, 1)}" if named else "At risk" for name in groups]
    axes.set_yticks(range(len(groups)), names)
    axes.set(xticks=[], ylim=(len(groups) - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0)


def proportion(result: ProportionResult, panel: SubFigure) -> float:
    spec, rows = result.endpoint, result.estimates
    axes, y = panel.subplots(), np.arange(len(rows))
    axes.plot(rows.estimate, y, "o", color=style.BLUE, label="Observed", clip_on=False)
    limits = f"{percent(spec.level)} Clopper-Pearson limits"
    axes.hlines(y, rows.lower, rows.upper, color=style.BLUE, label=limits)
    if spec.benchmark is not None:
        axes.plot(rows.benchmark.astype(float), y, "D", color=style.RED, label="Benchmark")
    names = [
        f"{style.wrapped(r.group, 24, 1)} ({r.events}/{r.patients})" for r in rows.itertuples()
    ]
    axes.set_yticks(y, names)
    axes.set(xlim=(0, 1), ylim=(len(y) - 0.5, -0.5), xlabel="Proportion of patients")
    return 0.9 + 0.25 * len(y)


DRAWINGS = (
    Drawing(
        "curve",
        TimeToEventResult,
        curve,
        "The estimate over time, with its confidence limits and the numbers at risk",
        has_curve,
    ),
    Drawing("proportion", ProportionResult, proportion, "The proportion"),
)
