"""The estimate under each prior, and the stretches of each setting that give one decision."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.robustness.cases import DoseCase, QuestionCase
from bayestrial.robustness.sensitivity import PriorRow, Sensitivity
from bayestrial.robustness.tipping import Stretches
from bayestrial.text import percent, rounded

MOST_LABELS = 30
_STRIP_INCHES = 0.95


def priors(result: Sensitivity, panel: SubFigure) -> float:
    tall = 0.4 + 0.2 * min(len(result._rows), MOST_LABELS)
    strips = len(result._stretches)
    plots = panel.subplots(1 + strips, squeeze=False, height_ratios=[tall, *[0.35] * strips])[:, 0]
    _estimates(result, plots[0])
    for axes, found in zip(plots[1:], result._stretches, strict=True):
        _strip(result, found, axes)
    return 0.5 + tall + 1.1 * _STRIP_INCHES * strips


def _decision(result: Sensitivity, decision: Any) -> str:
    case = result._case
    if isinstance(case, DoseCase):
        return "no dose" if decision is None else style.wrapped(f"dose {decision}", 24, 1)
    if isinstance(decision, str):
        return decision
    limit = case.subject.certainty
    return f"P {'>' if decision else chr(0x2264)} {rounded(limit, '.3g')}"


def _label(row: PriorRow) -> str:
    """Each number that was varied, to the four digits of the table."""
    return row.name or re.sub(
        r"\d+\.\d+", lambda found: f"{float(found[0]):.4g}", row.label.replace("_", " ")
    )


def _estimates(result: Sensitivity, axes: Axes) -> None:
    case, table = result._case, result.table
    limit: float | None
    if isinstance(case, DoseCase):
        what = f"DLT rate at {case.subject.dose_name(result._focus)}"
        limit, name = case.subject.target, "Target"
    elif isinstance(case, QuestionCase):
        what, limit, name = case.subject.name, case.subject.limit, "Limit"
    else:
        what, limit, name = "response rate", case.subject.threshold, "Threshold"
    prefix, y = "hpd_" * ("hpd_lower" in table), np.arange(len(table))
    band = f"{percent(result.level)} {'HPD' if prefix else 'interval'}"
    axes.plot(table["mean"], y, "o", color=style.BLUE, label="Mean")
    axes.hlines(y, table[f"{prefix}lower"], table[f"{prefix}upper"], color=style.BLUE, label=band)
    if limit is not None:
        axes.axvline(
            limit, color=style.RED, linestyle="--", label=f"{name}, {rounded(limit, '.3g')}"
        )
    step = -(-len(y) // MOST_LABELS)
    shown = result._rows[::step]
    axes.set_yticks(y[::step], [style.wrapped(_label(row), 44, 1) for row in shown])
    axes.set(ylim=(len(y) - 0.5, -0.5), ylabel="Prior")
    axes.set_xlabel(style.wrapped(what[0].upper() + what[1:], 50))
    if case.key:
        right = axes.secondary_yaxis("right")
        right.set_yticks(y[::step], [_decision(result, row.figures[case.key]) for row in shown])
        right.set_ylabel("Decision")


def _strip(result: Sensitivity, found: Stretches, axes: Axes) -> None:
    edges = np.array(found.edges)
    logarithmic = edges[0] > 0 and edges[-1] / edges[0] > 5
    if logarithmic:
        axes.set_xscale("log")
        few = edges[-1] / edges[0] < 1000
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few else (1,)))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    places = np.log(edges) if logarithmic else edges
    places = (places - places[0]) / np.ptp(places)
    own = result._case.decision()
    for span, (low, high), decision in zip(
        pairwise(edges), pairwise(places), found.decisions, strict=True
    ):
        axes.axvspan(*span, fc=style.PALE_BLUE if decision == own else "white", ec=style.INK)
        text = _decision(result, decision)
        if high - low > 0.018 * len(text):
            middle = (low + high) / 2
            axes.text(middle, 0.6, text, transform=axes.transAxes, ha="center", va="center", size=8)
    present = result._case.model.prior_settings()[found.setting]
    axes.plot([present], [0.1], "^", color=style.INK, clip_on=False)
    tips = ", ".join(rounded(edge, ".3g") for edge in edges[1:-1])
    title = f"Tipping point{'s' * (len(edges) > 3)}: {tips}" if tips else "No tipping point"
    title += f" (searched from {rounded(edges[0], '.3g')} to {rounded(edges[-1], '.3g')})"
    axes.set_title(style.wrapped(title, 60, 2), loc="left", size=8)
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1), yticks=[])
    setting = found.setting.replace("_", " ")
    axes.set_xlabel(f"Prior {setting} (\N{BLACK UP-POINTING TRIANGLE} the trial's, {present:g})")


DRAWINGS = (Drawing("priors", Sensitivity, priors, "The result under other priors"),)
