"""A result's pictures, on a figure of their own or on the user's axes."""

import io
import threading
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, overload

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayestrial.errors import InputError, log
from bayestrial.files.writing import replacing
from bayestrial.inference.fit import Fit
from bayestrial.reporting.borrowed import draw_on
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing, drawings
from bayestrial.results import Result, Results
from bayestrial.results.base import section_title
from bayestrial.text import listed

DPI = 200
MOST_PIXELS = 30_000  # in height; a long figure is drawn more coarsely
_NOTEBOOK_DPI = 100
_TITLE_INCHES = 0.35
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_SETTINGS_IN_USE = threading.RLock()  # matplotlib's settings belong to the whole process

_Panel = tuple[tuple[str, ...], Result, Drawing]


class _ShownFigure(Figure):
    """A figure that a notebook can show, though pyplot has never been loaded."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return image(self, "png"), {"width": round(_NOTEBOOK_DPI * self.get_figwidth())}


@overload
def plot(result: Result, kind: str | None = None, *, ax: None = None) -> Figure: ...
@overload
def plot(result: Result, kind: str | None = None, *, ax: Axes) -> Axes: ...
def plot(result: Result, kind: str | None = None, *, ax: Axes | None = None) -> Figure | Axes:
    """Draw a result with matplotlib. `result.plot(kind, ax=ax)` does the same.

    Parameters
    ----------
    result : Result
        Any result. One with several sections gives a panel for each that has the picture.
    kind : str, optional
        Which of its pictures to draw; by default, its main one.
    ax : matplotlib.axes.Axes, optional
        Where to draw. A picture made of several plots divides the space that `ax` takes up.

    Returns
    -------
    matplotlib.figure.Figure or matplotlib.axes.Axes
        A new figure, which pyplot does not hold; or `ax`, if it was given.

    Examples
    --------
    >>> import bayestrial as bt
    >>> advice = bt.BOIN(doses=[10, 20, 40], target=0.25).next("10NNN 20NNT")
    >>> figure = bt.plot(advice, "history")
    """
    panels = _panels(result, kind)
    with _SETTINGS_IN_USE, matplotlib.style.context(style.SETTINGS, after_reset=True):
        if ax is None:
            return _figure(panels)
        if not isinstance(ax, Axes):
            raise InputError(f"ax: give one matplotlib Axes, not a {type(ax).__name__}")
        (path, leaf, drawing), *others = panels
        if others:
            names = listed(".".join(path) for path, _, _ in panels)
            one = "".join(f'["{name}"]' for name in path)
            raise InputError(
                f"ax holds one picture, and this result has one for each of {names}; choose a "
                f"section, as in result{one}.plot(ax=ax)"
            )
        draw_on(ax, drawing, leaf, "\n".join(_title(path, leaf)))
    return ax


def _panels(result: Result, kind: str | None) -> list[_Panel]:
    if not isinstance(result, Result):
        raise InputError(f"give a result, such as a fit, not a {type(result).__name__}")
    leaves = list(result.leaves()) if isinstance(result, Results) else [((), result)]
    offered = [(path, leaf, found) for path, leaf in leaves if (found := drawings(leaf))]
    if not offered:
        raise InputError(
            "this result has no picture; use its table. There are pictures of the next dose, "
            "fits, pathways, operating characteristics, sensitivity, boundaries and monitoring, "
            "and, where they have data, of times to an event, proportions, visits, graded "
            "events, recruitment and concentrations."
        )
    panels = [
        (path, leaf, found[kind or next(iter(found))])
        for path, leaf, found in offered
        if not kind or kind in found
    ]
    if not panels:
        kinds = dict.fromkeys(name for _, _, found in offered for name in found)
        raise InputError(f'this result has no picture "{kind}"; it has {listed(kinds)}')
    return panels


def _figure(panels: list[_Panel]) -> Figure:
    figure = _ShownFigure(layout="constrained")
    grid, heights = figure.add_gridspec(len(panels), 1), []
    for row, (path, leaf, drawing) in enumerate(panels):
        panel, lines = figure.add_subfigure(grid[row]), _title(path, leaf)
        if lines:
            panel.suptitle("\n".join(lines), color=style.INK if leaf.passed else style.RED)
        height = drawing.draw(leaf, panel) + style.add_legend(panel)
        heights.append(height + _TITLE_INCHES * len(lines))
    grid.set_height_ratios(heights)
    figure.set_size_inches(style.WIDTH, sum(heights))
    return figure


def sketch(draw: Callable[[Figure], None], width: float, height: float) -> Figure:
    """A figure of this size, in inches, drawn in the style of the rest."""
    with _SETTINGS_IN_USE, matplotlib.style.context(style.SETTINGS, after_reset=True):
        figure = Figure((width, height), layout="constrained")
        draw(figure)
    return figure


def own_title(result: Result) -> str:
    """The title that the trial file gives an endpoint or a summary."""
    if isinstance(result, Fit):
        return ""
    return getattr(getattr(result, "endpoint", getattr(result, "summary", None)), "title", "")


def _title(path: tuple[str, ...], result: Result) -> list[str]:
    name = own_title(result) or section_title(path) if path else ""
    warning = "" if result.passed else "The sampler's check FAILED: do not report this picture"
    return [line for line in (style.wrapped(name, 70, 1), warning) if line]


def image(figure: Figure, kind: str) -> bytes:
    """`figure` as png, svg or pdf."""
    content = io.BytesIO()
    dpi = min(DPI, MOST_PIXELS / figure.get_figheight())
    with (
        _SETTINGS_IN_USE,
        matplotlib.style.context(style.SETTINGS, after_reset=True),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", UserWarning)
        figure.savefig(content, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning):
        if "missing from font" in message:
            message = "its font lacks some characters, which show as boxes."
        log.warning("In a picture, %s", message)
    return content.getvalue()


def save_plot(result: Result, path: Path, inputs: Iterable[Path], kind: str | None) -> None:
    content = image(plot(result, kind), path.suffix.lower()[1:])
    with replacing(path, inputs) as scratch:
        scratch.write_bytes(content)
