"""Long work says how far it has got. The tests wait on events, never on the clock."""

import logging
import sys
import threading
from concurrent.futures import CancelledError

import pytest

from bayestrial import progress as clock
from bayestrial import workers
from bayestrial.cli.console import guarded
from bayestrial.errors import log
from bayestrial.workers import advance, progress, run_tasks, working


@pytest.fixture
def shown(monkeypatch, caplog):
    """A function that waits until a fraction has been reported, and gives that report."""
    for name in ("QUIET", "LINE", "REDRAW", "BRIEF"):
        monkeypatch.setattr(clock, f"{name}_SECONDS", 0.001)
    caplog.set_level(logging.INFO, "bayestrial")
    seen, changed, handler = {}, threading.Condition(), logging.Handler()

    def emit(record):
        with changed:
            seen[getattr(record, "progress", None)] = record.getMessage()
            changed.notify_all()

    def wait(fraction):
        with changed:
            assert changed.wait_for(lambda: fraction in seen, 30), seen
            return seen[fraction]

    handler.emit = emit
    log.addHandler(handler)
    yield wait
    log.removeHandler(handler)


def test_one_long_task_shows_life_and_then_the_time_left(shown):
    def task():
        first = shown(0)
        advance(0.25)
        return first, shown(0.25)

    [(first, second)] = run_tasks(task, [()], "Simulating")
    assert "not yet known" in first
    assert second.startswith("Simulating: 25% done, about ")


def test_threads_add_up_and_inner_loops_are_parts_of_their_task(shown, monkeypatch):
    monkeypatch.setattr(workers, "_cores", lambda: 2)

    def task(stop):
        for index in progress(range(4), 4, "Inner"):
            if index == stop:
                advance(0.5)
                return shown((1.5 / 4 + 2.5 / 4) / 2)
        return None

    assert all(line.startswith("Outer: 50%") for line in run_tasks(task, [(1,), (2,)], "Outer"))


def test_a_failure_ends_the_other_tasks(monkeypatch):
    monkeypatch.setattr(workers, "_cores", lambda: 2)
    started, ended = threading.Event(), []

    def task(fails):
        if fails:
            started.wait(30)
            raise ZeroDivisionError
        started.set()
        with pytest.raises(CancelledError):
            for _ in range(10**8):
                advance(0.1)
        ended.append(True)

    with pytest.raises(ZeroDivisionError):
        run_tasks(task, [(True,), (False,)], "Simulating")
    assert ended


def test_quick_work_is_silent_and_leaves_no_thread(caplog):
    caplog.set_level(logging.INFO, "bayestrial")
    before = threading.active_count()
    advance(0.5)
    assert [item for item in progress("abc", 3, "Reading") if item != "b"] == ["a", "c"]
    assert not caplog.records and threading.active_count() == before


def test_time_left():
    assert clock.outlook(0.25, 10) == "25% done, about 30 s left"
    assert clock.outlook(0.01, 10) == "1% done, about 16 min left"


@pytest.mark.parametrize("terminal", [True, False])
def test_a_terminal_gets_a_bar_that_is_wiped(shown, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")

    def run():
        with working("Searching"):
            advance(0.5)
            shown(0.5)

    assert guarded(run) == 0
    out, err = capsys.readouterr()
    assert not out and "Searching: 50% done" in err
    assert ("[##########----------]" in err) == terminal == err.endswith(" \r") == ("\n" not in err)
