"""The libraries under the sampler: keeping them quiet, and all that differs between versions."""

import atexit
import logging
import os
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

LOGGERS = ("pymc", "pytensor", "arviz", "numba")


class _Silence:
    """Warning filters and log levels belong to the process, so all threads hold one silence."""

    def __init__(self) -> None:
        self._lock, self._holders, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(warnings.catch_warnings())
                warnings.simplefilter("ignore")
                try:
                    self._mute()
                except BaseException:
                    self._undo.close()
                    raise
            self._holders += 1

    def _mute(self) -> None:
        before = logging.root.manager.disable
        logging.disable(logging.ERROR)
        try:
            _import_pymc()  # which logs as it loads, and then sets its own level
        finally:
            logging.disable(before)
        for logger in map(logging.getLogger, LOGGERS):
            self._undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


_silence = _Silence()
_graphs = threading.RLock()


def quiet() -> _Silence:
    """Keep the libraries' warnings and logs off the terminal. A fit's check says what matters."""
    return _silence


@contextmanager
def graph_work() -> Iterator[None]:
    """Build or evaluate PyTensor graphs: one thread at a time, and with no C compiler or cache."""
    with quiet(), _graphs:
        import pytensor

        with pytensor.config.change_flags(cxx="", numba__cache=False):
            yield


def _import_pymc() -> None:
    """PyTensor and ArviZ refuse to load without folders to write in, so lend one if need be."""
    if "pymc" in sys.modules:
        return
    flags, lent = os.environ.get("PYTENSOR_FLAGS", ""), {}
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises where there is none)
    wanted = {
        "PYTENSOR_FLAGS": ("compiledir" in flags or _writable(home / ".pytensor")),
        "XDG_CACHE_HOME": _writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")),
    }
    if not all(wanted.values()):
        scratch = tempfile.mkdtemp(prefix="bayestrial-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        values = {"PYTENSOR_FLAGS": f"{flags},base_compiledir={scratch}", "XDG_CACHE_HOME": scratch}
        lent = {name: value for name, value in values.items() if not wanted[name]}
    before = {name: os.environ[name] for name in lent if name in os.environ}
    os.environ.update(lent)
    try:
        import_module("pymc")
    finally:
        for name in lent:
            del os.environ[name]
        os.environ.update(before)


def _writable(folder: Path) -> bool:
    nearest = next(place for place in (folder, *folder.parents) if os.path.exists(place))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def nutpie_model(**parts: Any) -> Any:
    """nutpie's model of two C functions. The fields that it needs only to change data are None."""
    from nutpie.compile_pymc import CompiledPyMCModel

    unused = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    return CompiledPyMCModel(**unused | parts)


def groups_of(trace: Any) -> dict[str, "xr.Dataset"]:
    """The groups of an `InferenceData` (ArviZ 0) or of a `DataTree` (ArviZ 1)."""
    if hasattr(trace, "children"):
        return {name: node.to_dataset().drop_attrs() for name, node in trace.children.items()}
    return {name: trace[name].drop_attrs() for name in trace.groups()}


def for_arviz(groups: Mapping[str, "xr.Dataset"], attrs: Mapping[Any, Any]) -> Any:
    """`groups` as the installed ArviZ takes them."""
    with quiet():
        import arviz
        import xarray as xr

        if arviz.__version__.startswith("0."):
            return arviz.InferenceData(attrs=dict(attrs), **groups)
    tree = xr.DataTree.from_dict(dict(groups))
    tree.attrs = dict(attrs)
    return tree
