"""The pieces that all kinds of report are made of."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Literal

from bayestrial.errors import InputError, log
from bayestrial.inference.sampling import Sampler
from bayestrial.reporting.document import Part, Picture
from bayestrial.reporting.pictures.drawing import drawings
from bayestrial.reporting.plots import own_title, plot
from bayestrial.reporting.vocabulary import capital, spoken
from bayestrial.results import Block, Grid, Heading, Result, Text
from bayestrial.results.base import nested

Kind = Literal["design", "meeting", "final"]


@dataclass(frozen=True)
class Options:
    """What a user can choose about a report, as `report` describes it."""

    level: float
    cohorts: Sequence[int] | None
    sampler: Sampler
    trials: int | None
    kind: Kind | None = None
    since: date | None = None
    cap: float | None = None
    ratio: float | None = None


def section(title: str, parts: Sequence[Part], level: int = 1) -> list[Part]:
    """`parts` under a heading, or nothing if there are none."""
    return [Heading(title, level), *parts] if parts else []


def pictures(result: Result, *kinds: str, about: str = "") -> list[Part]:
    """Those of `kinds` that the result has; with none named, its first picture."""
    found = drawings(result)
    chosen = [found[kind] for kind in kinds or list(found)[:1] if kind in found]
    return [Picture(partial(plot, result, d.kind), captioned(about, d.caption)) for d in chosen]


def captioned(about: str, caption: str) -> str:
    """`caption`, after the name of what it is about."""
    if not about or not caption:
        return about or caption
    return caption if caption.casefold().startswith(about.casefold()) else f"{about}. {caption}"


def said(result: Result, tone: str) -> list[str]:
    """The sentences of one tone in a result."""
    return [b.text for b in result.blocks() if isinstance(b, Text) and b.tone == tone]


def as_title(name: str) -> str:
    """A section's name in the trial file, as a heading."""
    return capital(spoken(name))


def illustrated(blocks: Sequence[Block], drawn: Sequence[Part], level: int = 1) -> list[Part]:
    """A result's blocks below a heading of `level`, with pictures before the first table."""
    lowest = min((b.level for b in blocks if isinstance(b, Heading)), default=1)
    blocks = list(blocks)
    for _ in range(level + 1 - lowest):
        blocks = nested(blocks)
    first = next((n for n, b in enumerate(blocks) if not isinstance(b, Text)), len(blocks))
    return [*blocks[:first], *drawn, *blocks[first:]]


def with_captions(parts: Sequence[Part], about: str) -> list[Part]:
    """`parts` with each table's caption able to stand alone."""
    shown, below = list[Part](), ""
    for part in parts:
        below = part.text if isinstance(part, Heading) else below
        if isinstance(part, Grid):
            own = ". ".join(filter(None, [below * (not part.caption), part.about or part.caption]))
            part = replace(part, caption=captioned(about, own), about="")
        shown.append(part)
    return shown


def named(name: str, result: Result, drawn: bool = True, about: str = "") -> list[Part]:
    """A result under its title, or else under its name in the trial file."""
    title = own_title(result) or as_title(name)
    parts = illustrated(result.blocks(), pictures(result, about=about or title) * drawn, 2)
    return section(title, with_captions(parts, about or title), 2)


def if_possible(build: Callable[[], list[Part]]) -> list[Part]:
    """A supporting part, or the reason why this design cannot have it."""
    try:
        return build()
    except InputError as error:
        return left_out(error)


def left_out(error: InputError) -> list[Part]:
    log.info("A part of the report is left out: %s", error)
    return [Text(f"This is left out: {error}", "warning")]


@contextmanager
def listening() -> Iterator[dict[str, int]]:
    """The notes and warnings given inside, with their levels. The user is told each only once."""
    heard: dict[str, int] = {}
    level, wanted = log.level, log.getEffectiveLevel()

    def keep(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        new = message not in heard
        if hasattr(record, "progress"):
            return record.levelno >= wanted
        heard[message] = record.levelno
        return new and record.levelno >= wanted

    log.setLevel(min(wanted, logging.INFO))
    log.addFilter(keep)
    try:
        yield heard
    finally:
        log.removeFilter(keep)
        log.setLevel(level)


@contextmanager
def unheard() -> Iterator[None]:
    """Drop the notes and warnings given inside, which are of another day or already given."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)


def as_text(heard: dict[str, int], warnings: bool) -> list[Part]:
    """The warnings that were heard, or else the notes."""
    return [
        Text(message, "warning" if warnings else "note")
        for message, level in heard.items()
        if (level >= logging.WARNING) == warnings
    ]


def warnings_in(heard: dict[str, int]) -> list[str]:
    return [message for message, level in heard.items() if level >= logging.WARNING]
