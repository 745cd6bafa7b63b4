"""Drawing on axes that belong to the user's own figure."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.gridspec import GridSpec
from matplotlib.text import Text

from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.results import Result

_GAP = 0.6  # between plots, as a proportion of their size


def draw_on(ax: Axes, drawing: Drawing, result: Result, title: str) -> None:
    """Draw one picture in the space of `ax`."""
    panel = _Panel(ax)
    before = {text: text.get_text() for text in ax.findobj(Text)}
    drawing.draw(result, cast(SubFigure, panel))
    style.add_legend(cast(SubFigure, panel))
    if title:
        ax.set_title(title, color=style.INK if result.passed else style.RED, pad=panel.title_pad)
    for text in ax.findobj(Text):  # made before our settings held, these would read $...$ as TeX
        if text.get_text() != before.get(text):
            text.set_parse_math(False)


class _Panel:
    """Stands in for a `SubFigure`: one plot is `ax` itself, and several share its space."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._plots = ax, [ax]

    @property
    def axes(self) -> list[Axes]:
        return [plot for plot in self._plots if plot.figure is not None]

    @property
    def title_pad(self) -> int:
        """Room, in points, for the titles of the plots inside."""
        return 6 if self._plots == [self._ax] else 20

    def subplots(self, nrows: int = 1, ncols: int = 1, squeeze: bool = True, **keys: Any) -> Any:
        if nrows == ncols == 1:
            return self._ax if squeeze else np.array([[self._ax]])
        layout = {key: keys.pop(key, None) for key in ("height_ratios", "width_ratios")}
        layout |= {"hspace": _GAP, "wspace": _GAP / 2}
        if (place := self._ax.get_subplotspec()) is not None:
            grid: Any = place.subgridspec(nrows, ncols, **layout)
        else:
            left, bottom, right, top = self._ax.get_position().extents
            figure: Any = self._ax.figure
            grid = GridSpec(nrows, ncols, figure, left, bottom, right, top, **layout)
        self._ax.set_axis_off()
        plots = grid.subplots(squeeze=squeeze, **keys)
        self._plots = list(np.ravel(plots))
        return plots

    def legend(self, *entries: Any, **keys: Any) -> None:
        """Inside the plot, since the space around it is the user's."""
        frame = {"frameon": True, "edgecolor": "none", "fontsize": 7}
        self.axes[0].legend(*entries, **keys | frame | {"loc": "best", "ncols": 1})

    def supxlabel(self, label: str) -> None:
        self.axes[-1].set_xlabel(f"{self.axes[-1].get_xlabel()}\n{label}")
