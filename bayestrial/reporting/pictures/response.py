"""The boundary of a phase II design, and a trial's path beside it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.response.boundary import Boundary
from bayestrial.response.design_table import ResponseDesign
from bayestrial.response.state import ResponseState

MOST_LABELS = 12


def design(result: ResponseDesign, panel: SubFigure) -> float:
    """The counts of responders that end the trial at each look."""
    _looks(result.boundary, panel, 0)
    return 2.6


def state(result: ResponseState, panel: SubFigure) -> float:
    """The same, with the responders so far."""
    data = result.data
    axes = _looks(result.boundary, panel, data.events + len(data.pending))
    if data.sequence is None:
        axes.plot(data.patients, data.events, "o", color=style.BLUE, label="Responders so far")
        return 2.6
    paths: list[tuple[str, list[bool | None], str]] = [("Responders so far", [True], "-")]
    paths += [("If all the pending respond", [True, None], ":")] * bool(data.pending)
    for label, counted, dash in paths:
        path = np.cumsum([0, *(outcome in counted for outcome in data.sequence)])
        axes.step(range(len(path)), path, dash, where="post", color=style.BLUE, label=label)
    return 2.6


def _looks(boundary: Boundary, panel: SubFigure, highest: int) -> Axes:
    axes = style.frame(panel, "Evaluable patients, in order of treatment", "Responders")
    sizes, stop, succeed = np.array(boundary.looks).T
    top = 1.15 * max(highest, *stop, *succeed[succeed <= sizes]) + 2
    regions = [
        (stop >= 0, stop, 0 * stop, "v", style.RED, "Stop without success at or below"),
        (
            succeed <= sizes,
            succeed,
            np.minimum(sizes, top),
            "^",
            style.GREEN,
            "Success at or above",
        ),
    ]
    for used, bound, far, marker, colour, label in regions:
        if not used.any():
            continue
        axes.vlines(sizes[used], bound[used], far[used], color=colour, alpha=0.3, linewidth=4)
        axes.plot(sizes[used], bound[used], marker, color=colour, label=label)
        for point in (
            zip(sizes[used], bound[used], strict=True) if len(sizes) <= MOST_LABELS else ()
        ):
            axes.annotate(str(point[1]), point, (6, 0), textcoords="offset points", va="center")
    axes.update_datalim([(0, 0)])
    axes.set_ylim(-0.04 * top, top)
    style.whole_ticks(axes.xaxis, axes.yaxis)
    return axes


DRAWINGS = (
    Drawing("boundary", ResponseDesign, design, "The response design's boundary"),
    Drawing(
        "boundary",
        ResponseState,
        state,
        "The responders so far, beside the counts that end the trial at each look",
    ),
)
