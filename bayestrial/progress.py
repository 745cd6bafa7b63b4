"""Signs of life from long work: how much is done, and how long the rest will take.

The outermost piece of work has a clock, which reports through the package's logger. Work inside it
only stores a number, so it may report as often as it likes, and from any thread.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TypeVar

from bayestrial.errors import log

T = TypeVar("T")

QUIET_SECONDS = 3.0  # work that is shorter than this shows nothing
LINE_SECONDS = 4.0
REDRAW_SECONDS = 0.25
BRIEF_SECONDS = 1.0  # an inner loop that is shorter than this says nothing about the whole

_here = threading.local()


class Work:
    """A piece of work made of `steps` equal steps, of which several may be running at once."""

    def __init__(self, steps: int, outer: "_Step | None") -> None:
        self.steps, self.outer = max(steps, 1), outer
        self.began = time.monotonic()
        self.abandoned = False
        self._done = 0
        self._running: list[_Step] = []
        self._lock = threading.Lock()

    def fraction(self) -> float:
        """How much is done, from 0 to 1."""
        with self._lock:
            done, running = self._done, list(self._running)
        return min((done + sum(step.fraction() for step in running)) / self.steps, 1.0)

    @contextmanager
    def step(self) -> Iterator[None]:
        """Run one step in this thread, so that `advance` and inner loops report to it."""
        step = _here.step = _Step(self, _present())
        with self._lock:
            self._running.append(step)
        try:
            yield
        finally:
            step.ended = True
            with self._lock:
                self._running.remove(step)
                self._done += 1
            _here.step = _present()


class _Step:
    def __init__(self, work: Work, before: "_Step | None") -> None:
        self.work, self.before = work, before
        self.stated: float | None = None
        self.inner: Work | None = None
        self.ended = False

    def fraction(self) -> float:
        if self.stated is not None:
            return min(max(self.stated, 0.0), 1.0)
        inner = self.inner
        if inner is None or time.monotonic() - inner.began < BRIEF_SECONDS:
            return 0.0
        return inner.fraction()


def _present() -> _Step | None:
    """The step that this thread is in. Loops need not end in the order that they began."""
    step = getattr(_here, "step", None)
    while step is not None and step.ended:
        step = step.before
    return step


def advance(fraction: float) -> None:
    """Say that `fraction` of the present task, or of the present pass of a loop, is done.

    It does nothing outside `run_tasks`, `progress` and `working`. It also ends a task whose result
    is no longer wanted, as after Ctrl-C.
    """
    step = _present()
    if step is not None:
        step.stated = fraction
        _check_wanted(step)


def _check_wanted(step: _Step | None) -> None:
    while step is not None:
        if step.work.abandoned:
            raise CancelledError
        step = step.work.outer


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """`items`, for a loop of `total` equal passes. Inside other work, it is a part of that work."""
    with tracked(total, label) as work:
        for item in items:
            with work.step():
                yield item
            _check_wanted(work.outer)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show the progress of a block, which calls `advance` to say how far it has got."""
    with tracked(1, label) as work, work.step():
        yield


@contextmanager
def tracked(steps: int, label: str) -> Iterator[Work]:
    """New work, as a part of the present step or else with a clock of its own."""
    outer = _present()
    work = Work(steps, outer)
    if outer is not None:
        outer.inner = work
        try:
            yield work
        finally:
            outer.inner = None
        return
    ended = threading.Event()
    clock = threading.Thread(target=_report, args=(work, label, ended), daemon=True)
    with suppress(RuntimeError):  # with no thread to spare, the work still gets done
        clock.start()
    try:
        yield work
    finally:
        ended.set()
        if clock.is_alive():
            clock.join()


def _report(work: Work, label: str, ended: threading.Event) -> None:
    """Log records that have `progress`: the fraction done, or None to take a bar away."""
    if ended.wait(QUIET_SECONDS):
        return
    redrawn = any(getattr(handler, "redraws", False) for handler in log.handlers)
    while True:
        done, spent = work.fraction(), time.monotonic() - work.began
        log.info("%s: %s.", label, outlook(done, spent), extra={"progress": done})
        if ended.wait(REDRAW_SECONDS if redrawn else LINE_SECONDS):
            break
    if redrawn:
        log.info("%s: ended.", label, extra={"progress": None})


def outlook(done: float, seconds: float) -> str:
    """As in "25% done, about 30 s left", after `seconds` of work."""
    if done <= 0:
        return f"{_duration(seconds)} so far; the time left is not yet known"
    left = _duration(seconds * (1 - done) / done)
    return f"{min(int(100 * done), 99)}% done, about {left} left"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size):,} {unit}"
    return f"{max(round(seconds), 1)} s"
