"""The curve and the estimate under each prior, and where along a setting the decision changes."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from bayestrial.designs.recommendation import dose_label
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.robustness.case import Case
from bayestrial.robustness.findings import Findings
from bayestrial.robustness.rate_cases import QuestionCase
from bayestrial.robustness.sensitivity import Sensitivity
from bayestrial.robustness.tables import flat
from bayestrial.robustness.tipping import Stretches
from bayestrial.text import percent, rounded

MOST_LABELS = 30
_LABEL_INCHES, _CURVE_INCHES = 0.65, 2.4
_SAME: dict[str, Any] = {"color": style.BLUE, "label": "Same decision"}
_OTHER: dict[str, Any] = {"color": style.RED, "linestyle": "--", "label": "Another decision"}
_HELD: dict[str | None, str] = {
    "pending": "A pending patient holds the decision.",
    "rule": "A rule holds the decision.",
    "hold": "The conduct of the trial holds the decision.",
    "design": "The decision takes no prior.",
}


def priors(result: Sensitivity, panel: SubFigure) -> float:
    """Each prior's estimate and decision, the tipping points, and each prior's whole curve."""
    found = result.findings
    tall = 0.4 + 0.17 * min(len(found.tried), MOST_LABELS)
    heights = [tall] + [0.35] * len(found.stretches) + [_CURVE_INCHES] * has_doses(result)
    plots = panel.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _estimates(found, plots[0])
    for axes, along in zip(plots[1:], found.stretches, strict=False):
        _strip(found, along, axes)
    if has_doses(result):
        _curves(found, plots[-1], "mean", "Posterior mean DLT rate")
        _observed(found.case, plots[-1])
    return sum(heights) + _LABEL_INCHES * len(heights) + _caveat(found, plots[0])


def has_doses(result: Sensitivity) -> bool:
    """Whether there are doses on a line, along which to draw curves."""
    case = result.findings.case
    return len(case.doses) > 1 and not case.subject.space.drugs


def curves(result: Sensitivity, panel: SubFigure) -> float:
    """Each prior's curve before the data and after them."""
    found = result.findings
    before, after = panel.subplots(1, 2, sharey=True)
    _curves(found, before, "prior_rate", "Prior mean DLT rate")
    _curves(found, after, "mean", "Posterior mean DLT rate")
    _observed(found.case, after)
    return _CURVE_INCHES + _LABEL_INCHES + _caveat(found, before)


def _curves(found: Findings, axes: Axes, figure: str, label: str) -> None:
    case = found.case
    for row in found.tried:
        look = _OTHER if found.dissenting([row]) else _SAME
        axes.plot(row.figures[figure], linewidth=0.8, alpha=0.8, **look)
    axes.plot(found.own[figure], color=style.INK, linewidth=2, label="The trial's prior")
    target = f"Target, {rounded(case.subject.target, '.3g')}"
    axes.axhline(case.subject.target, color=style.GREY, linestyle=":", label=target)
    axes.set(ylim=(-0.11, 1.11), xlabel=style.wrapped(dose_label(case.subject), 40), ylabel=label)
    style.name_ticks(axes, list(case.doses), 44)


def _observed(case: Case, axes: Axes) -> None:
    seen = case.data.by_dose().query("patients > 0")
    if len(seen):
        rates = seen.dlts / seen.patients
        axes.plot(seen.index, rates, "s", color=style.INK, mfc="white", label="DLTs/patients")
        for at, rate in rates.items():
            text, shift = f"{seen.dlts[at]}/{seen.patients[at]}", (0, 5 if rate else -10)
            label = axes.annotate(text, (at, rate), shift, textcoords="offset points", ha="center")
            label.set(size=7, bbox={"fc": "white", "ec": "none", "pad": 0.5})


def _caveat(found: Findings, axes: Axes) -> float:
    """What a picture of priors that agree would hide. Returns its height."""
    fragile = found.fragility is not None and found.fragility.fewest == 1
    texts = [
        _HELD.get(found.held_by, ""),
        "One patient's outcome can change the decision." * fragile,
    ]
    if found.misfits:
        texts.insert(0, "The trial's model does not fit the data.")
    if not any(texts):
        return 0
    text = style.wrapped(" ".join(filter(None, texts)), 54, 3)
    axes.set_title(text, loc="left", color=style.RED, size=8)
    return 0.15 * (1 + text.count("\n"))


def _decision(case: Case, decision: Any) -> str:
    if len(case.doses):
        return "no dose" if decision is None else style.wrapped(f"dose {decision}", 24, 1)
    if isinstance(decision, str):
        return decision
    return f"P {'>' if decision else chr(0x2264)} {rounded(case.subject.certainty, '.3g')}"


def _estimates(found: Findings, axes: Axes) -> None:
    case, rows = found.case, found.tried
    (what, limit), table = case.quantity, flat(found, rows)
    name = (
        "Target" if len(case.doses) else "Limit" if isinstance(case, QuestionCase) else "Threshold"
    )
    prefix, y = "hpd_" * ("hpd_lower" in table), np.arange(len(table))
    band = f"{percent(found.level)} {'HPD' if prefix else 'interval'}"
    axes.plot(table["mean"], y, "o", color=style.BLUE, label="Mean")
    axes.hlines(y, table[f"{prefix}lower"], table[f"{prefix}upper"], color=style.BLUE, label=band)
    if limit is not None:
        axes.axvline(
            limit, color=style.GREY, linestyle=":", label=f"{name}, {rounded(limit, '.3g')}"
        )
    step = -(-len(y) // MOST_LABELS)
    shown = rows[::step]
    axes.set_yticks(y[::step], [style.wrapped(row.words, 44, 1) for row in shown])
    axes.set(ylim=(len(y) - 0.5, -0.5), ylabel="Prior")
    what = what.removeprefix("the ")
    axes.set_xlabel(style.wrapped(what[0].upper() + what[1:], 50))
    if case.key:
        right = axes.secondary_yaxis("right")
        right.set_yticks(y[::step], [_decision(case, row.figures[case.key]) for row in shown])
        right.set_ylabel("Decision")
        for label, row in zip(right.get_yticklabels(), shown, strict=True):
            if found.dissenting([row]):
                label.set(color=style.RED, weight="bold")


def _strip(study: Findings, found: Stretches, axes: Axes) -> None:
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
    own = study.case.decision()
    for span, (low, high), decision in zip(
        pairwise(edges), pairwise(places), found.decisions, strict=True
    ):
        axes.axvspan(*span, fc=style.PALE_BLUE if decision == own else "white", ec=style.INK)
        text = _decision(study.case, decision)
        if high - low > 0.018 * len(text):
            middle = (low + high) / 2
            axes.text(middle, 0.6, text, transform=axes.transAxes, ha="center", va="center", size=8)
    present = study.case.model.prior_settings()[found.setting]
    axes.plot([present], [0.1], "^", color=style.INK, clip_on=False)
    tips = ", ".join(rounded(edge, ".3g") for edge in edges[1:-1])
    title = f"Tipping point{'s' * (len(edges) > 3)}: {tips}" if tips else "No tipping point"
    title += f" (searched from {rounded(edges[0], '.3g')} to {rounded(edges[-1], '.3g')})"
    axes.set_title(style.wrapped(title, 60, 2), loc="left", size=8)
    axes.set(xlim=edges[[0, -1]], ylim=(0, 1), yticks=[])
    setting = found.setting.replace("_", " ")
    axes.set_xlabel(f"Prior {setting} (\N{BLACK UP-POINTING TRIANGLE} the trial's, {present:g})")


DRAWINGS = (
    Drawing("priors", Sensitivity, priors, "The estimate and the decision under other priors"),
    Drawing("curves", Sensitivity, curves, "Each prior's curve, before and after", has_doses),
)
