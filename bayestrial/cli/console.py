"""Standard output and error, made safe, and errors turned into exit statuses."""

import io
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from bayestrial.errors import InputError, log
from bayestrial.text import printable

SYSTEM_FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
BAR_WIDTH = 20


class _Notes(logging.Handler):
    """Notes as lines. On a terminal, progress is a bar that is redrawn in place."""

    def __init__(self) -> None:
        super().__init__()
        self.redraws = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._drawn = 0
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        line = printable(record.getMessage())
        if self.redraws and hasattr(record, "progress"):
            self._draw("" if record.progress is None else _bar(record.progress, line))
        elif line not in self._said:  # several sections may read one table
            self._said.add(line)
            self._draw("")
            _say(("Warning: " if record.levelno >= logging.WARNING else "") + line)

    def _draw(self, bar: str) -> None:
        if bar or self._drawn:
            _say(f"\r{bar.ljust(self._drawn)}\r", end="")
        self._drawn = len(bar)


def _bar(done: float, line: str) -> str:
    """A bar and its words, short enough not to wrap."""
    columns = 80
    with suppress(OSError, ValueError):
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or columns
    return f"[{'#' * int(BAR_WIDTH * done):-<{BAR_WIDTH}}] {line}"[: columns - 1]


def guarded(run: Callable[[], object]) -> int:
    """Run a command with its notes on standard error, and return its exit status."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            # A terminal shows only its own code page. A file or a pipe must lose nothing.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    notes, level, propagate = _Notes(), log.level, log.propagate
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        try:
            run()
        finally:
            sys.stdout.flush()
    except SystemExit as stop:
        # Typer turns a closed pipe into status 1, but a reader such as `head` is no failure.
        return 0 if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except InputError as error:
        _say("Error: " + "\n".join(map(printable, str(error).split("\n"))))
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard(sys.stdout)
    except OSError as error:
        place = error.filename or "the output is incomplete"
        _say(printable(f"Error: {place}: {error.strerror or error}"))
        _discard(sys.stdout)
        return SYSTEM_FAILED
    except MemoryError:
        _say("Error: there is not enough memory; ask for fewer draws, trials or cohorts")
        return SYSTEM_FAILED
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
        log.propagate = propagate
    return 0


def _say(line: str, end: str = "\n") -> None:
    """A note that cannot be shown must not cost the user the result."""
    try:
        print(line, end=end, file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Drop what a broken stream still holds, or Python would fail on it again as it exits."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
