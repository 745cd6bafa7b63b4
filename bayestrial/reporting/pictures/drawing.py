"""What a picture is, and which pictures a result has.

Each module of this package lists its own in `DRAWINGS`, where they are found.
"""

import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, get_args

from matplotlib.figure import SubFigure

from bayestrial.results import Result


class Drawing(NamedTuple):
    """One kind of picture.

    Attributes
    ----------
    kind
        The name by which a user asks for it.
    of
        The class of result that it draws, or a union of classes.
    draw
        Draws a result on a panel, and returns the height that it needs, in inches. Of the panel
        it uses only `subplots`, `axes`, `legend` and `supxlabel`, so a user's axes can stand in.
    caption
        What a report prints below it.
    possible
        Whether a result has this picture.
    special
        Whether it is for certain designs only, and there comes before the usual pictures, taking
        the place of any of the same kind.
    """

    kind: str
    of: Any
    draw: Callable[[Any, SubFigure], float]
    caption: str
    possible: Callable[[Any], bool] = lambda _: True
    special: bool = False


@cache
def _every_drawing() -> list[Drawing]:
    names = [entry.name for entry in pkgutil.iter_modules(import_module(__package__).__path__)]
    modules = [import_module(f"{__package__}.{name}") for name in names]
    return [drawing for module in modules for drawing in getattr(module, "DRAWINGS", ())]


def drawings(result: Result) -> dict[str, Drawing]:
    """The pictures of one result by kind, its main one first. Its own precede its base class's."""
    lineage = type(result).__mro__

    def rank(drawing: Drawing) -> tuple[bool, int]:
        kinds = get_args(drawing.of) or (drawing.of,)
        return not drawing.special, min(lineage.index(kind) for kind in kinds if kind in lineage)

    found: dict[str, Drawing] = {}
    for drawing in sorted((d for d in _every_drawing() if isinstance(result, d.of)), key=rank):
        if drawing.kind not in found and drawing.possible(result):
            found[drawing.kind] = drawing
    return found
