"""Independent tasks, run on this machine's cores or on a Dask cluster, with the same result."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from bayestrial.errors import InputError, log
from bayestrial.progress import Work, advance, progress, tracked, working

__all__ = ["advance", "progress", "run_tasks", "seeded_blocks", "working"]

T = TypeVar("T")

CONNECT_SECONDS = 10

_task = threading.local()


def seeded_blocks(trials: int, size: int, seed: int) -> list[tuple[int, np.random.SeedSequence]]:
    """`trials` cut into blocks of at most `size`, each with a random stream of its own."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: give a whole number from 0 up, not {seed!r}")
    sizes = [min(size, trials - done) for done in range(0, trials, size)]
    return list(zip(sizes, np.random.SeedSequence(seed).spawn(len(sizes)), strict=True))


def run_tasks(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    label: str,
    scheduler: str | None = None,
) -> list[T]:
    """`function(*task)` for each task, in order. For Dask, both must pickle.

    Long work shows its progress under `label`. A long task calls `advance` as it goes.
    """
    if scheduler is not None:
        return _on_cluster(function, tasks, label, scheduler)
    if getattr(_task, "running", False):  # the cores are already shared out
        return [function(*task) for task in progress(tasks, len(tasks), label)]
    # NumPy releases the interpreter lock, so threads fill the cores without copying any data.
    # Threads inside a small matrix product would only wait on each other.
    with _libraries().limit(limits=1, user_api="blas"):
        if len(tasks) < 2:
            return [function(*task) for task in progress(tasks, len(tasks), label)]
        with tracked(len(tasks), label) as work, ThreadPoolExecutor(_cores()) as pool:
            try:
                return list(pool.map(partial(_run_step, work, function), tasks))
            finally:
                work.abandoned = True


def _run_step(work: Work, function: Callable[..., T], task: tuple[Any, ...]) -> T:
    with work.step():
        return _run(function, task)


def _run(function: Callable[..., T], task: tuple[Any, ...]) -> T:
    _task.running = True
    try:
        return function(*task)
    finally:
        _task.running = False


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _on_cluster(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], label: str, scheduler: str
) -> list[T]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'a scheduler needs the dask extra: run pip install ".[dask]" in the checkout'
        ) from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            log.warning("The cluster has no workers yet; waiting for one.")
        futures = [client.submit(partial(_run, function, task), pure=False) for task in tasks]
        return [future.result() for future in progress(futures, len(futures), label)]
