"""Operating characteristics, of designs and of rules."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from bayestrial.designs.recommendation import dose_label
from bayestrial.monitoring.characteristics import RuleCharacteristics
from bayestrial.planning.characteristics_table import Characteristics
from bayestrial.planning.response_characteristics import ResponseCharacteristics
from bayestrial.reporting.pictures import style


def selection(result: Characteristics, panel: SubFigure) -> float:
    """For each scenario, how often each dose is selected, beside its true DLT rate."""
    return _by_dose(result, panel, "p_select", "Chance of selection")


def allocation(result: Characteristics, panel: SubFigure) -> float:
    return _by_dose(result, panel, "patients", "Mean patients treated")


def _by_dose(result: Characteristics, panel: SubFigure, key: str, measure: str) -> float:
    scenarios = list(dict.fromkeys(row["scenario"] for row in result._rows))
    names, chances = list(result._designs), key == "p_select"
    columns = 2 if max(len(row["doses"]) for row in result._rows) <= 9 else 1
    plots = style.multiples(panel, len(scenarios), columns, sharey=True)
    for axes, scenario in zip(plots, scenarios, strict=True):
        rows = [row for row in result._rows if row["scenario"] == scenario]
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
        first = rows[0]
        if chances or first["true_mtd"] is not None:
            best = len(doses) if first["true_mtd"] is None else doses.index(first["true_mtd"])
            axes.axvspan(best - 0.5, best + 0.5, color=style.PALE, zorder=0, label="True MTD")
        style.name_ticks(axes, [*doses, *["None"] * chances], 90 // columns)
        label = dose_label(result._designs[first.get("design", "")])
        axes.set(title=style.wrapped(scenario, 80 // columns), xlabel=style.wrapped(label))
        if chances:
            axes.set_ylim(0, 1.03)
    for axes in plots[::columns]:
        axes.set_ylabel("Probability" if chances else measure)
    return 0.1 + 1.9 * style.rows_of(plots[0])


def trigger(result: RuleCharacteristics, panel: SubFigure) -> float:
    label = f"True value of {result.rule.label}"
    axes = _chances(panel, result.rates, "p_trigger", label, "Chance of a trigger")
    _reference(axes, result.rule.limit, "Null rate")
    return 2.2


def success(result: ResponseCharacteristics, panel: SubFigure) -> float:
    axes = _chances(panel, result.table, "p_success", "True response rate", "Chance of success")
    _reference(axes, result.rule.threshold, "Threshold")
    return 2.2


def _chances(panel: SubFigure, rows: pd.DataFrame, key: str, xlabel: str, ylabel: str) -> Axes:
    axes, rows = style.frame(panel, xlabel, ylabel), rows.sort_values("rate")
    # The dots are computed, and the line between them is only a guide.
    axes.plot(rows["rate"], rows[key], "o:", color=style.BLUE, label="At the rates studied")
    axes.set_ylim(-0.03, 1.03)
    return axes


def _reference(axes: Axes, rate: float | None, name: str) -> None:
    if rate is not None:
        axes.axvline(rate, color=style.RED, linestyle="--", label=f"{name}, {rate:g}")
