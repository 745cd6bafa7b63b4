"""Operating characteristics, of designs and of rules."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from bayestrial.designs.recommendation import dose_label
from bayestrial.monitoring.characteristics import RuleCharacteristics, rule_characteristics
from bayestrial.planning.characteristics_table import Characteristics
from bayestrial.planning.response_characteristics import (
    ResponseCharacteristics,
    response_characteristics,
)
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing


def selection(result: Characteristics, panel: SubFigure) -> float:
    """For each scenario, how often each dose is selected, beside its true DLT rate."""
    return _by_dose(result, panel, "p_select", "Chance of selection")


def allocation(result: Characteristics, panel: SubFigure) -> float:
    return _by_dose(result, panel, "patients", "Mean patients treated")


def _by_dose(result: Characteristics, panel: SubFigure, key: str, measure: str) -> float:
    scenarios = list(dict.fromkeys(row["scenario"] for row in result.rows))
    names, chances = list(result.designs), key == "p_select"
    columns = 2 if max(len(row["doses"]) for row in result.rows) <= 9 else 1
    plots = style.multiples(panel, len(scenarios), columns, sharey=True)
    for axes, scenario in zip(plots, scenarios, strict=True):
        rows = [row for row in result.rows if row["scenario"] == scenario]
        doses = list(dict.fromkeys(dose for row in rows for dose in row["doses"]))
        for place, row in enumerate(rows):
            index, width = names.index(row.get("design", "")), 0.75 / len(rows)
            x = np.array([*map(doses.index, row["doses"]), *[len(doses)] * chances])
            axes.bar(
                x + (place - (len(rows) - 1) / 2) * width,
                [*row[key], *[row["p_no_dose"]] * chances],
                width,
                color=(style.series(index)["color"], 0.55),
                edgecolor=style.INK,
                linewidth=0.5,
                hatch=style.HATCHES[index % len(style.HATCHES)],
                label=style.wrapped(row.get("design", measure), 40),
            )
            if chances:
                axes.plot(x[:-1], row["truth"], "D:", color=style.INK, ms=3, label="True DLT rate")
            if chances and "true_response" in row:
                works: dict[str, Any] = {"color": style.GREEN, "label": "True response rate"}
                axes.plot(x[:-1], row["true_response"], "*--", linewidth=0.8, **works)
        first = rows[0]
        goal = result.designs[first.get("design", "")].goal
        whose = " for the first design" * any(
            r["right_doses"] != first["right_doses"] for r in rows
        )
        for best in [*map(doses.index, first["right_doses"])] or [len(doses)] * chances:
            span = best - 0.5, best + 0.5
            axes.axvspan(*span, color=style.PALE, zorder=0, label=f"True {goal}{whose}")
        style.name_ticks(axes, [*doses, *["None"] * chances], 90 // columns)
        label = dose_label(result.designs[first.get("design", "")])
        axes.set(title=style.wrapped(scenario, 80 // columns), xlabel=style.wrapped(label))
        if chances:
            axes.set_ylim(0, 1.03)
    for axes in plots[::columns]:
        axes.set_ylabel("Probability" if chances else measure)
    return 0.1 + 1.9 * style.rows_of(plots[0])


def trigger(result: RuleCharacteristics, panel: SubFigure) -> float:
    rule = result.rule
    axes = style.frame(panel, f"True value of {rule.label}", "Chance of a trigger")
    if result.method == "exact":  # a straight line between simulated points would mislead
        curve = rule_characteristics(rule, _span(result.rates, rule.limit)).rates
        axes.plot(curve["rate"], curve.p_trigger, color=style.BLUE, label="Exact, at any rate")
    return _studied(axes, result.rates, "p_trigger", rule.limit, "Null rate")


def success(result: ResponseCharacteristics, panel: SubFigure) -> float:
    rule = result.rule
    axes = style.frame(panel, "True response rate", "Chance of success")
    so_far = None if result.state is None else result.state.data
    curve = response_characteristics(rule, _span(result.table, rule.threshold), so_far).table
    axes.plot(curve["rate"], curve.p_success, color=style.BLUE, label="Exact, at any rate")
    return _studied(axes, result.table, "p_success", rule.threshold, "Threshold")


def _span(rows: pd.DataFrame, reference: float | None) -> list[float]:
    rates = [*rows["rate"], *filter(None, [reference])]
    return np.linspace(max(min(rates) - 0.05, 0), min(max(rates) + 0.05, 1), 61).tolist()


def _studied(axes: Axes, rows: pd.DataFrame, key: str, reference: float | None, name: str) -> float:
    axes.plot(rows["rate"], rows[key], "o", color=style.BLUE, label="At the rates studied")
    if reference is not None:
        axes.axvline(reference, color=style.RED, linestyle="--", label=f"{name}, {reference:g}")
    axes.set_ylim(-0.03, 1.03)
    return 2.2


DRAWINGS = (
    Drawing(
        "selection",
        Characteristics,
        selection,
        "The chance of selecting each dose, under each scenario of true rates",
    ),
    Drawing("allocation", Characteristics, allocation, "Patients at each dose"),
    Drawing(
        "trigger",
        RuleCharacteristics,
        trigger,
        "The chance that the rule is triggered, at each true rate",
    ),
    Drawing(
        "success",
        ResponseCharacteristics,
        success,
        "The chance of success at each true response rate",
    ),
)
