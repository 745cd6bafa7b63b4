"""One quiet style. Colour never carries a meaning alone: a shape, a dash or a hatch repeats it."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayestrial.text import printable

WIDTH = 6.7  # inches: the text of a printed page
_LEGEND_CHARACTERS, _KEY_CHARACTERS = 104, 9  # across the page, and in an entry beside its words

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PURPLE = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7"
INK, GREY, PALE, PALE_BLUE, PALE_RED = "#222222", "#707070", "#e4e4e4", "#cfe3f0", "#fbe6d9"
COLOURS = (BLUE, RED, GREEN, INK, ORANGE, PURPLE)
HATCHES = ("", "////", "....", "xxxx", "++++")

SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "figure.titleweight": "bold",
    "grid.color": PALE,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.markersize": 4.5,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "svg.hashsalt": "bayestrial",  # the same picture is the same bytes
}


def series(index: int) -> dict[str, Any]:
    """How the `index`th of several lines is drawn."""
    dashes = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": dashes[index % len(dashes)]}


def wrapped(text: object, width: int = 30, lines: int = 3) -> str:
    """Users' text as a label. A long one loses its middle, since names differ at their ends."""
    shown, half = printable(str(text)), (width * lines - 1) // 2
    if len(shown) > width * lines:
        shown = f"{shown[:half]}\N{HORIZONTAL ELLIPSIS}{shown[-half:]}"
    return textwrap.fill(shown, width)


def frame(panel: SubFigure, xlabel: str, ylabel: str) -> Axes:
    axes = panel.subplots()
    axes.set(xlabel=wrapped(xlabel, 90), ylabel=wrapped(ylabel, 36))
    axes.grid(axis="y")
    return axes


def multiples(panel: SubFigure, count: int, columns: int = 2, **shared: Any) -> list[Axes]:
    """`count` small plots, in rows."""
    columns = min(columns, count)
    found = list(panel.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)
    for spare in found[count:]:
        spare.remove()
    for axes in found[:count]:
        axes.grid(axis="y")
    return found[:count]


def rows_of(axes: Axes) -> int:
    """How many rows of plots there are in the grid that holds `axes`."""
    grid = axes.get_gridspec()
    return 1 if grid is None else grid.nrows


def add_legend(panel: SubFigure) -> float:
    """One key below all of a panel's plots, where it hides no data. Returns its height."""
    entries: dict[str, Any] = {}
    for axes in panel.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not entries:
        return 0
    widths = sorted((len(label) + _KEY_CHARACTERS for label in entries), reverse=True)
    rows = -(-len(entries) // max(int((np.cumsum(widths) <= _LEGEND_CHARACTERS).sum()), 1))
    panel.legend(
        entries.values(), entries, loc="outside lower center", ncols=-(-len(entries) // rows)
    )
    return 0.1 + 0.17 * rows


def name_ticks(axes: Axes, names: Sequence[object], room: int = 90) -> None:
    """Names at 0, 1, 2 on the x axis, turned if they need more than `room` characters."""
    step = -(-len(names) * 2 // room)
    words = max(len(word) for name in names for word in [*str(name).split(), ""])
    each = room * step // len(names) - 1
    shown = [wrapped(name, min(each, 20) if words <= each else 14, 4) for name in names][::step]
    longest = max((len(line) for name in shown for line in name.split("\n")), default=0)
    turned = (longest + 1) * len(shown) > room
    axes.set_xticks(np.arange(0, len(names), step), shown, rotation=90 * turned)


def dose_axis(axes: Axes, doses: Sequence[float], scale: str) -> None:
    """Amounts along the x axis, with ticks at up to twelve `doses`, and percentages up the y."""
    axes.set(xscale=scale, ylim=(0, 1))
    ticks = doses[:: -(-len(doses) // 12)]
    axes.set_xticks(ticks, [f"{dose:g}" for dose in ticks])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def whole_ticks(*axis: Any) -> None:
    for each in axis:
        each.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
