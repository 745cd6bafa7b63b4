"""Efficacy with toxicity: both rates by dose, and the doses among the contours of utility."""

from typing import Any

import numpy as np
from matplotlib.figure import SubFigure

from bayestrial.designs.recommendation import Recommendation, dose_label
from bayestrial.designs.trade_off import TradeOff
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.doses import Standing, design_of, has_curve, modelled
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.reporting.pictures.style import BLUE, GREY, INK, RED
from bayestrial.text import rounded

_APART = 0.035  # doses nearer than this in the plane share a label


def _means(result: Standing) -> tuple[Any, Any, Any]:
    """The mean rates of a DLT and of a response, and the doses at which they say anything."""
    moments = design_of(result).model.exact(modelled(result)).moments()
    tried = result.table.patients.to_numpy() > 0
    return moments["rate"][0], moments["response_rate"][0], tried | has_curve(result)


def rates(result: Standing, panel: SubFigure) -> float:
    design, table, (dlt, response, shown) = design_of(result), result.table, _means(result)
    assert isinstance(design, TradeOff)
    x, known = np.arange(len(table)), "Posterior" if table.patients.any() else "Prior"
    shown, joined = shown | (not table.patients.any()), has_curve(result)
    axes = style.frame(panel, dose_label(design), "Rate")
    for name, mean, events, among, colour, marker, shift in (
        ("response", response, table.responses, table.assessed, BLUE, "o", -0.04),
        ("DLT", dlt, table.dlts, table.patients, RED, "s", 0.04),
    ):
        label, seen = f"{known} mean {name} rate", among.to_numpy() > 0
        axes.plot(x[shown] + shift, mean[shown], marker + "-" * joined, color=colour, label=label)
        if seen.any():
            observed = x[seen] + 3 * shift, events[seen] / among[seen]
            axes.plot(*observed, marker, color=colour, mfc="white", label=f"Observed {name} rate")
    for limit, colour, dashes, name in (
        (design.min_response, BLUE, ":", "Lowest acceptable response rate"),
        (design.target, RED, "--", "Highest acceptable DLT rate"),
    ):
        axes.axhline(limit, color=colour, linestyle=dashes, linewidth=1, label=f"{name}, {limit:g}")
    style.name_ticks(axes, design.doses)
    if table.patients.any():
        ticks = zip(axes.get_xticks().astype(int), axes.get_xticklabels(), strict=True)
        named = {at: f"{label.get_text()}\nn = {table.patients[at]}" for at, label in ticks}
        axes.set_xticks(list(named), list(named.values()))
    axes.set(ylim=(-0.03, 1.03), xlim=(-0.3, len(x) - 0.7))
    return 3.2


def contour(result: Standing, panel: SubFigure) -> float:
    design, table, (dlt, response, shown) = design_of(result), result.table, _means(result)
    assert isinstance(design, TradeOff)
    axes = style.frame(panel, "Response rate", "DLT rate")
    axes.grid(False)
    across, up = np.meshgrid(*[np.linspace(0, 1, 201)] * 2)
    utility = design.utility_at(up, across)
    lines = axes.contour(across, up, utility, 10, colors=GREY, linewidths=0.5, linestyles="-")
    axes.clabel(lines, fontsize=6.5, fmt=lambda value: rounded(value, ".3g"))
    axes.plot([], [], color=GREY, linewidth=0.5, label="Equal utility")
    level, name = design.neutral_utility()
    axes.contour(across, up, utility, [level], colors=INK, linewidths=1.6, linestyles="-")
    axes.plot([], [], color=INK, linewidth=1.6, label=f"{name}, utility {rounded(level, '.4g')}")
    corner = [design.min_response, 1], [design.target] * 2
    axes.fill_between(*corner, color=style.PALE_BLUE, alpha=0.6, label="Within both limits")
    if shown.any():
        label = f"{'Posterior' if table.patients.any() else 'Prior'} mean rates at each dose"
        look = "o:" if has_curve(result) else "o"
        axes.plot(response[shown], dlt[shown], look, color=BLUE, label=label, clip_on=False)
    names: dict[int, list[object]] = {}
    for at in np.flatnonzero(shown).tolist():
        near = (k for k in names if np.hypot(response[k] - response[at], dlt[k] - dlt[at]) < _APART)
        names.setdefault(next(near, at), []).append(design.doses[at])
    for at, doses in names.items():
        text, place = style.wrapped(", ".join(map(str, doses)), 20, 1), (response[at], dlt[at])
        axes.annotate(text, place, (-7, 6), textcoords="offset points", ha="right", weight="bold")
    going = isinstance(result, Recommendation) and not result.stop
    chosen = table.get("recommended", table.get("selected")).to_numpy() & shown
    if chosen.any():
        ring: dict[str, Any] = {"mfc": "none", "mec": RED, "mew": 1.5, "ms": 11, "clip_on": False}
        axes.plot(
            response[chosen], dlt[chosen], "o", label="Next dose" if going else "Selected", **ring
        )
    axes.set(xlim=(0, 1), ylim=(0, 1))
    return 4.0


def _trades_off(result: Standing) -> bool:
    return isinstance(design_of(result), TradeOff)


DRAWINGS = (
    Drawing(
        "contour", Standing, contour, "The doses among the contours of utility", _trades_off, True
    ),
    Drawing("curve", Standing, rates, "The response and DLT rates at each dose", _trades_off, True),
)
