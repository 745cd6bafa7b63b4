"""The pieces that both kinds of report are made of."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from bayestrial.errors import InputError, log
from bayestrial.inference.sampling import Sampler
from bayestrial.reporting.document import Part, Picture
from bayestrial.reporting.pictures.drawing import drawings
from bayestrial.reporting.plots import own_title
from bayestrial.results import Block, Grid, Heading, Result, Text
from bayestrial.results.base import nested


@dataclass(frozen=True)
class Options:
    level: float
    cohorts: Sequence[int] | None
    sampler: Sampler
    trials: int | None


def section(title: str, parts: Sequence[Part], level: int = 1) -> list[Part]:
    """`parts` under a heading, or nothing if there are none."""
    return [Heading(title, level), *parts] if parts else []


def pictures(result: Result, *kinds: str, about: str = "") -> list[Part]:
    """Those of `kinds` that the result has; with none named, its first picture."""
    found = drawings(result)
    chosen = [found[kind] for kind in kinds or list(found)[:1] if kind in found]
    return [
        Picture(
            result,
            d.kind,
            f"{about}: {d.caption[0].lower()}{d.caption[1:]}" if about else d.caption,
        )
        for d in chosen
    ]


def illustrated(blocks: Sequence[Block], drawn: Sequence[Part], level: int = 1) -> list[Part]:
    """A result's blocks below a heading of `level`, with pictures before the first table."""
    lowest = min((b.level for b in blocks if isinstance(b, Heading)), default=1)
    blocks = list(blocks)
    for _ in range(level + 1 - lowest):
        blocks = nested(blocks)
    first = next((n for n, b in enumerate(blocks) if not isinstance(b, Text)), len(blocks))
    return [*blocks[:first], *drawn, *blocks[first:]]


def named(name: str, result: Result, drawn: bool = True) -> list[Part]:
    """A result under its title, or else under its name in the trial file."""
    title = own_title(result) or name
    blocks = [
        replace(block, caption="") if isinstance(block, Grid) and block.caption == title else block
        for block in result.blocks()
    ]
    return section(title, illustrated(blocks, pictures(result, about=title) * drawn, 2), 2)


def if_possible(build: Callable[[], list[Part]]) -> list[Part]:
    """A supporting part, or the reason why this design cannot have it."""
    try:
        return build()
    except InputError as error:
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


def as_text(heard: dict[str, int], warnings: bool) -> list[Part]:
    """The warnings that were heard, or else the notes."""
    return [
        Text(message, "warning" if warnings else "note")
        for message, level in heard.items()
        if (level >= logging.WARNING) == warnings
    ]
