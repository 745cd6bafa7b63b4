"""Making a summary fit one printed page, in a browser and in Word alike.

Neither can be asked where a page ends, so the height is estimated, a little on the high side.
"""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

from bayestrial.reporting.columns import PAGE_CHARACTERS, column_shares
from bayestrial.reporting.document import BESIDE_MM, PAGE_MM, TEXT_MM, Beside, Page, Part, Picture
from bayestrial.results import Grid, Heading, Text

SCALES = (1.0, 0.95, 0.9, 0.85, 0.8)
POINTS = {"plain": 10, "lead": 12, "note": 8.5, "warning": 10}
TITLE_POINTS, HEADING_POINTS, TABLE_POINTS = 16, 11, 8.5
_MM_A_POINT, _LEADING = 0.353, 1.25
_LETTER, _BOLD_LETTER = 0.46, 0.51  # the mean width in Arial, as a proportion of the type's size
_SPARE_MM = 2
_MORE = Text("Further notes follow the contents.", "note")


def _text(text: str, points: float, width: float = TEXT_MM, bold: bool = False) -> float:
    size = points * _MM_A_POINT
    across = max(int(width / (size * (_BOLD_LETTER if bold else _LETTER))), 1)
    return len(textwrap.wrap(text, across)) * size * _LEADING


def _table(grid: Grid, scale: float) -> float:
    points = TABLE_POINTS * scale
    rooms = [max(round(share * PAGE_CHARACTERS / scale) - 2, 1) for share in column_shares(grid)]
    lines = [
        max(len(textwrap.wrap(cell, room)) for cell, room in zip(row, rooms, strict=True))
        for row in [grid.header(), *grid.rows()]
    ]
    rows = sum(count * points * _MM_A_POINT * _LEADING + 1.2 for count in lines)
    return _text(f"Table 1. {grid.caption}", points, bold=True) + rows + 4


def _height(part: Part, scale: float, width: float = TEXT_MM) -> float:
    if isinstance(part, Heading):
        return _text(part.text, HEADING_POINTS * scale, width, bold=True) + 4.5 * scale
    if isinstance(part, Text):
        warns = part.tone == "warning"
        text, points = "Warning: " * warns + part.text, POINTS[part.tone] * scale
        return _text(text, points, width - 5 * warns, part.tone == "lead") + 1.5 + 1.6 * warns
    if isinstance(part, Picture):
        return part.height + _text(f"Figure 1. {part.caption}", POINTS["note"] * scale, width) + 3
    if isinstance(part, Beside):
        words = sum(_height(each, scale, TEXT_MM - BESIDE_MM - 4) for each in part.words)
        return max(_height(part.picture, scale, BESIDE_MM), words)
    return _table(part, scale)


def _fits(page: Page, scale: float) -> bool:
    head = _text(page.title, TITLE_POINTS, bold=True) + _text(page.facts, POINTS["plain"]) + 9
    return head + sum(_height(part, scale) for part in page.parts) <= PAGE_MM - _SPARE_MM


def fitted(page: Page, spare: Sequence[Part] = ()) -> tuple[Page, list[Part]]:
    """`page` in the largest type that fits, and those of its `spare` parts that have no room.

    Nothing else is ever left out, so a page with very many warnings runs on.
    """
    for kept in range(len(spare), -1, -1):
        moved = list(spare[kept:])
        parts = [part for part in page.parts if not any(part is each for each in moved)]
        shorter = replace(page, parts=parts + [_MORE] * bool(moved))
        for scale in SCALES:
            if _fits(shorter, scale):
                return replace(shorter, scale=scale), moved
    return replace(shorter, scale=SCALES[-1]), moved
