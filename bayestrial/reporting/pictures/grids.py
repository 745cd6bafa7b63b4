"""Two drugs: a cell for each combination, with the first drug upwards and the second across."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import SubFigure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from bayestrial.decisions.setting import Setting
from bayestrial.designs.history import replay
from bayestrial.designs.recommendation import Recommendation
from bayestrial.planning.characteristics_table import Characteristics
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.doses import Standing, design_of, has_curve
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.text import rounded

_DARKEST = 0.7  # of a cell's colour, so that its text stays legible
_BOLD: dict[str, Any] = {"fill": False, "edgecolor": style.INK, "linewidth": 2}
_HATCHED: dict[str, Any] = {"fill": False, "edgecolor": "#aaaaaa", "hatch": "///", "linewidth": 0}


def _cells(
    axes: Axes, design: Setting, shades: ArrayLike, texts: Sequence[str], colour: str, size: float
) -> None:
    """Each dose's text, on a shade from 0 to 1."""
    space = design.space
    for (row, column), shade, text in zip(space.levels, np.ravel(shades), texts, strict=True):
        fill = to_rgba(colour, _DARKEST * float(np.clip(shade, 0, 1)))
        axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fc=fill, ec=style.PALE))
        axes.text(column, row, text, ha="center", va="center", size=size, zorder=5)
    unit = f" ({design.unit})" if design.unit else ""
    for axis, (name, doses) in zip((axes.yaxis, axes.xaxis), space.drugs.items(), strict=True):
        axis.set_ticks(range(len(doses)), [f"{dose:g}" for dose in doses])
        axis.set_label_text(style.wrapped(f"Dose of {name}{unit}", 36))
    rows, columns = map(len, space.drugs.values())
    axes.set(xlim=(-0.5, columns - 0.5), ylim=(-0.5, rows - 0.5))
    axes.grid(False)


def _mark(axes: Axes, design: Setting, marked: ArrayLike, label: str, look: dict[str, Any]) -> None:
    for row, column in design.space.levels[np.asarray(marked, bool)]:
        axes.add_patch(Rectangle((column - 0.47, row - 0.46), 0.94, 0.92, label=label, **look))


def _shape(design: Setting) -> tuple[int, int]:
    rows, columns = map(len, design.space.drugs.values())
    return rows, columns


def rates(result: Standing, panel: SubFigure) -> float:
    """Each combination's estimate and counts, with those barred and the one chosen."""
    design, table = design_of(result), result.table
    tried, mean = table.patients.to_numpy() > 0, table.get("exact_mean", table["mean"])
    shown = tried | has_curve(result) | (not tried.any())
    texts = [
        "\n".join([rounded(rate, ".2f")] * bool(seen) + [f"{dlts}/{n}"] * bool(n))
        for rate, seen, dlts, n in zip(mean, shown, table.dlts, table.patients, strict=True)
    ]
    axes, (rows, columns) = panel.subplots(), _shape(design)
    _cells(axes, design, shown * mean / (2 * design.target), texts, style.RED, min(9, 70 / columns))
    informed = tried.any() or result.data.unlisted
    title = f"{'Posterior' if informed else 'Prior'} mean DLT rate (target {design.target:g})"
    axes.set_title(title + ", with DLTs/patients" * bool(tried.any()))
    barred, why = ~replay(design, result.data).open[0], "Eliminated"
    if "within_control" in table:
        why = (
            "Eliminated, or outside overdose control"
            if barred.any()
            else "Outside overdose control"
        )
        barred = barred | ~table.within_control.to_numpy()
    _mark(axes, design, barred, why, _HATCHED)
    if isinstance(result, Recommendation):
        _mark(axes, design, table.recommended, "Selected" if result.stop else "Next dose", _BOLD)
    else:
        _mark(axes, design, table.selected, "Selected on these data", _BOLD)
    return 0.9 + 0.6 * rows


def selection(result: Characteristics, panel: SubFigure) -> float:
    return _by_scenario(result, panel, "p_select", "Chance of selection", ".2f")


def allocation(result: Characteristics, panel: SubFigure) -> float:
    return _by_scenario(result, panel, "patients", "Mean patients treated", ".1f")


def _by_scenario(
    result: Characteristics, panel: SubFigure, key: str, measure: str, spec: str
) -> float:
    order = list(dict.fromkeys(row["scenario"] for row in result.rows))
    found = sorted(result.rows, key=lambda row: order.index(row["scenario"]))
    rows, columns = _shape(next(iter(result.designs.values())))
    across = 2 if columns <= 6 else 1
    plots, most = style.multiples(panel, len(found), across), max(max(r[key]) for r in found)
    for axes, row in zip(plots, found, strict=True):
        design = result.designs[row.get("design", "")]
        pairs = zip(row[key], row["truth"], strict=True)
        texts = [f"{rounded(value, spec)}\n({rounded(rate, '.2f')})" for value, rate in pairs]
        _cells(axes, design, row[key] / max(most, 1e-9), texts, style.BLUE, min(8, 70 / columns))
        _mark(axes, design, [d in row["right_doses"] for d in design.doses], "A right dose", _BOLD)
        title = style.wrapped(
            ": ".join(row[k] for k in ("scenario", "design") if k in row), 80 // across
        )
        axes.set_title(
            title + f"\nNo dose: {rounded(row['p_no_dose'], '.2f')}" * (key == "p_select")
        )
    plots[0].plot([], [], " ", label=f"Each cell: {measure.lower()} (true DLT rate)")
    return 0.1 + (0.95 + 0.42 * rows) * style.rows_of(plots[0])


def _on_a_grid(result: Standing) -> bool:
    return bool(design_of(result).space.drugs)


def _of_grids(result: Characteristics) -> bool:
    return all(design.space.drugs for design in result.designs.values())


DRAWINGS = (
    Drawing("curve", Standing, rates, "The DLT rate at each combination", _on_a_grid, True),
    Drawing("selection", Characteristics, selection, "The combination selected", _of_grids, True),
    Drawing(
        "allocation", Characteristics, allocation, "Patients at each combination", _of_grids, True
    ),
)
