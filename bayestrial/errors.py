"""The one error that bad input raises, and the channel for notes."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("bayestrial")
"""Notes on what was read or skipped. The command line prints them to standard error."""


class InputError(ValueError):
    """Input that cannot be used. The message says where it is, and how to correct it."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them all."""
    words = list(known)
    nearest = difflib.get_close_matches(word.lower(), words, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Use one of: {', '.join(words)}." if words else "There are none."


@contextmanager
def without_notes() -> Iterator[None]:
    """Drop the notes, but not the warnings, of reading what has been read once already."""

    def is_warning(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.WARNING

    log.addFilter(is_warning)
    try:
        yield
    finally:
        log.removeFilter(is_warning)
