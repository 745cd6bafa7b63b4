"""A line that shows how far sampling has come, in a terminal or a notebook, and then goes."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from bayestrial.errors import log
from bayestrial.progress import advance, working

BAR_WIDTH = 20


@contextmanager
def sampling_progress() -> Iterator[Callable[[float], None]]:
    """Gives a function to be told what proportion of the draws is done."""
    line = _Line()

    def report(done: float) -> None:
        done = min(done, 1)
        advance(done)
        line.write(f"Sampling [{'#' * round(BAR_WIDTH * done):-<{BAR_WIDTH}}] {done:4.0%}")

    try:
        with working("Sampling"):
            line.write("Preparing the sampler")
            yield report
    finally:
        line.write("")


class _Line:
    """Nothing is written to a file or a pipe, nor from any thread but the main one.

    Nor is anything written where the package's log is shown, as it is by the command line, since
    that has a bar of its own.
    """

    def __init__(self) -> None:
        self._shown = ""
        self._handle: Any = None

    def write(self, line: str) -> None:
        elsewhere = threading.current_thread() is not threading.main_thread() or log.handlers
        if elsewhere or line == self._shown:
            return
        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            bundle = {"text/plain": line}
            if self._handle is None:
                self._handle = ipython.display.display(bundle, raw=True, display_id=True)
            else:
                self._handle.update(bundle, raw=True)
        elif sys.stderr is not None and sys.stderr.isatty():
            print(f"\r{line.ljust(len(self._shown))}\r", end="", file=sys.stderr, flush=True)
        self._shown = line
