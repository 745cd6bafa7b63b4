"""Standard output and error, made safe, and errors turned into exit statuses."""

import io
import logging
import os
import sys
from collections.abc import Callable

from bayestrial.errors import InputError, log
from bayestrial.text import printable

BAD_INPUT = 2


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


def guarded(run: Callable[[], object]) -> int:
    """Run a command with its notes on standard error, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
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
        return int(stop.code or 0)
    except InputError as error:
        print("Error: " + "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
        log.propagate = propagate
    return 0
