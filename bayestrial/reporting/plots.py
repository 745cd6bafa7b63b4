"""Which pictures each result has, and the figure that holds them."""

import io
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure, SubFigure

from bayestrial.designs.boin import DecisionTable
from bayestrial.designs.recommendation import Recommendation
from bayestrial.errors import InputError, log
from bayestrial.estimators.proportion import ProportionResult
from bayestrial.estimators.time_to_event import TimeToEventResult
from bayestrial.files.writing import replacing
from bayestrial.inference.dose_fit import DoseFit
from bayestrial.inference.fit import Fit
from bayestrial.monitoring.boundaries import CountBoundary, TimedBoundary
from bayestrial.monitoring.characteristics import RuleCharacteristics
from bayestrial.monitoring.count_status import CountStatus
from bayestrial.monitoring.timed_status import TimedStatus
from bayestrial.planning.characteristics_table import Characteristics
from bayestrial.planning.pathway_table import Pathways
from bayestrial.planning.response_characteristics import ResponseCharacteristics
from bayestrial.reporting.pictures import (
    boundaries,
    characteristics,
    doses,
    endpoints,
    pathways,
    posteriors,
    response,
    sensitivity,
    style,
    summaries,
)
from bayestrial.response.design_table import ResponseDesign
from bayestrial.response.state import ResponseState
from bayestrial.results import Result, Results
from bayestrial.results.base import section_title
from bayestrial.robustness.sensitivity import Sensitivity
from bayestrial.summaries.events import EventsResult
from bayestrial.summaries.pharmacokinetics import PharmacokineticsResult
from bayestrial.summaries.recruitment import RecruitmentResult
from bayestrial.summaries.visits import VisitsResult
from bayestrial.text import listed

DPI = 200
MOST_PIXELS = 30_000  # in height; a long figure is drawn more coarsely
_TITLE_INCHES = 0.35
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Drawing(NamedTuple):
    kind: str
    of: Any  # the classes of result that it draws
    draw: Callable[[Any, SubFigure], float]
    caption: str
    possible: Callable[[Any], bool] = lambda _: True


_DOSES = Recommendation | DoseFit
_NEAREST = "The chance that each dose is the nearest of these to the target"
_BOUNDARY = "The safety rule's boundary"
# The first that suits a result is its default.
DRAWINGS = (
    Drawing("curve", _DOSES, doses.curve, "The DLT rate at each dose"),
    Drawing("mtd", _DOSES, doses.mtd, _NEAREST, doses.has_curve),
    Drawing("history", _DOSES, doses.history, "Each patient's dose", doses.has_history),
    Drawing(
        "posterior", Fit, posteriors.density, "The posterior of the rate", posteriors.has_density
    ),
    Drawing("trace", Fit, posteriors.trace, "The sampler's chains, which should overlap"),
    Drawing("predictive", Fit, posteriors.predictive, "The data beside the model's predictions"),
    Drawing("tree", Pathways, pathways.tree, "What the design does after each outcome"),
    Drawing("selection", Characteristics, characteristics.selection, "The dose selected"),
    Drawing("allocation", Characteristics, characteristics.allocation, "Patients at each dose"),
    Drawing("trigger", RuleCharacteristics, characteristics.trigger, "The chance of a trigger"),
    Drawing("success", ResponseCharacteristics, characteristics.success, "The chance of success"),
    Drawing("priors", Sensitivity, sensitivity.priors, "The result under other priors"),
    Drawing("boundary", CountBoundary | CountStatus, boundaries.counts, _BOUNDARY),
    Drawing("boundary", TimedBoundary | TimedStatus, boundaries.exposure, _BOUNDARY),
    Drawing("boundary", DecisionTable, boundaries.decisions, "The design's boundaries"),
    Drawing("boundary", ResponseDesign, response.design, "The response design's boundary"),
    Drawing("boundary", ResponseState, response.state, "The responders beside the boundary"),
    Drawing(
        "curve", TimeToEventResult, endpoints.curve, "The estimate over time", endpoints.has_curve
    ),
    Drawing("proportion", ProportionResult, endpoints.proportion, "The proportion"),
    Drawing(
        "visits", VisitsResult, summaries.visits, "The values at each visit", summaries.has_visits
    ),
    Drawing(
        "toxicity",
        EventsResult,
        summaries.toxicity,
        "Patients by worst grade",
        summaries.has_toxicity,
    ),
    Drawing(
        "recruitment",
        RecruitmentResult,
        summaries.recruitment,
        "Patients by month",
        summaries.has_months,
    ),
    Drawing(
        "concentrations",
        PharmacokineticsResult,
        summaries.concentrations,
        "Concentrations after a dose",
        summaries.has_samples,
    ),
)


def drawings(result: Result) -> dict[str, Drawing]:
    """The pictures of one result, by kind."""
    return {d.kind: d for d in DRAWINGS if isinstance(result, d.of) and d.possible(result)}


def plot(result: Result, kind: str | None = None) -> Figure:
    """Draw a result as a matplotlib figure. `kind` picks one of its pictures.

    A result with several sections gives a panel for each section that has the picture.
    """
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
    with matplotlib.style.context(style.SETTINGS, after_reset=True):
        figure = Figure(layout="constrained")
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
