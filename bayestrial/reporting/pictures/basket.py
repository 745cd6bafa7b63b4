"""The groups of a basket trial: their rates, their chances of success, and other priors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from bayestrial.inference.basket_fit import BasketFit
from bayestrial.planning.basket_characteristics import BasketCharacteristics
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.response.basket_state import BasketState
from bayestrial.robustness.basket import BasketSensitivity
from bayestrial.text import percent

ROW_INCHES = 0.32
MOST_SCENARIOS = 12


def _rows(axes: Axes, names: Sequence[str], label: str) -> None:
    axes.set_yticks(range(len(names)), [style.wrapped(name, 34, 1) for name in names])
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=label, ylabel="Group")
    axes.grid(axis="y", visible=False)
    axes.grid(axis="x")


def forest(result: BasketFit | BasketState, panel: SubFigure) -> float:
    """Each group's rate with and without borrowing, from a basket's fit or its state."""
    state = result.state if isinstance(result, BasketFit) else result
    axes, rows = panel.subplots(), state.table
    y, band = np.arange(len(rows)), f"mean and {percent(state.level)} HPD"
    for figures, shift, colour, marker, name in (
        (rows, -0.14, style.BLUE, "o", "With borrowing"),
        (state.alone, 0.2, style.GREY, "s", "Alone"),
    ):
        axes.hlines(y + shift, figures.hpd_lower, figures.hpd_upper, color=colour)
        axes.plot(figures.exact_mean, y + shift, marker, color=colour, label=f"{name}: {band}")
    axes.vlines(rows.threshold, y - 0.5, y + 0.5, style.RED, "--", label="Threshold")
    names = [f"{row.group} ({row.responders}/{row.patients})" for row in rows.itertuples()]
    _rows(axes, names, "Response rate")
    axes.set(xlim=(-0.01, None), ylabel="Group (responders/patients)")
    if rows.success.notna().any():
        words = {True: "met", False: "not met", None: "no decision"}
        right = axes.secondary_yaxis("right")
        right.set_yticks(y, [words[met] for met in rows.success])
        right.set_ylabel("Rule for success" + ", so far" * (not state.complete))
    return 1.3 + ROW_INCHES * len(rows)


def success(result: BasketCharacteristics, panel: SubFigure) -> float:
    """A plot for each scenario."""
    scenarios = list(result.groups.groupby("scenario", sort=False))
    shown = scenarios[:MOST_SCENARIOS]
    plots = style.multiples(panel, len(shown))
    for axes, (name, rows) in zip(plots, shown, strict=True):
        y, active = np.arange(len(rows)), rows.active.to_numpy()
        for used, colour, hatch, label in (
            (active, style.PALE_BLUE, "", "Active group: power"),
            (~active, style.PALE_RED, "////", "Inactive group: type I error"),
        ):
            if used.any():
                widths = rows.p_success[used]
                axes.barh(y[used], widths, fc=colour, ec=style.GREY, hatch=hatch, label=label)
        axes.plot(rows.p_success_alone, y, "D", color=style.INK, label="With no borrowing")
        names = [f"{style.wrapped(r.group, 16, 1)}, at {r.rate:g}" for r in rows.itertuples()]
        _rows(axes, names, "Chance of success")
        axes.set(xlim=(0, 1), title=style.wrapped(name, 30, 1))
    if len(shown) < len(scenarios):
        panel.supxlabel(f"The first {len(shown)} of {len(scenarios)} scenarios")
    return style.rows_of(plots[0]) * (0.9 + 0.2 * len(result.rule.groups))


def priors(result: BasketSensitivity, panel: SubFigure) -> float:
    """Each group's probability under every prior, beside the certainty that it needs."""
    axes, state = panel.subplots(), result.state
    y = np.arange(len(state.names))
    for prior in result.priors:
        axes.plot(prior["groups"].p_above, y, "|", ms=10, color=style.GREY, label="A prior tried")
    axes.plot(state.table.p_above, y, "o", color=style.BLUE, label="The trial's prior")
    if certainty := state.rule.certainty:
        axes.axvline(certainty, color=style.RED, linestyle="--", label=f"Certainty, {certainty:g}")
    _rows(axes, state.names, "P(rate > threshold)")
    axes.set_xlim(-0.02, 1.02)
    return 0.9 + 0.25 * len(y)


DRAWINGS = (
    Drawing("groups", BasketFit | BasketState, forest, "The response rate in each group"),
    Drawing("success", BasketCharacteristics, success, "Each group's chance of success"),
    Drawing("priors", BasketSensitivity, priors, "Each group under other priors"),
)
