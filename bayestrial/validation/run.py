"""Every published figure of a folder of worked trials, computed again."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bayestrial.errors import InputError, log
from bayestrial.inference.sampling import versions
from bayestrial.spec import checked
from bayestrial.trial.worked import worked_trials
from bayestrial.validation.computing import TRIAL_FILE, compute
from bayestrial.validation.published import Computation, Exhibit, read_contents, read_published
from bayestrial.validation.record import Document, Validation
from bayestrial.validation.verdicts import Figure, judge

FIGURES_FILE, CONTENTS_FILE = "published.toml", "contents.toml"


def validate(folder: str | Path | None = None, *, seed: int = 1) -> Validation:
    """Recompute the published figures of the worked trials.

    A figure that differs or cannot be computed raises nothing: it is recorded, and the `passed` of
    the result is false.

    Parameters
    ----------
    folder : path, optional
        One worked trial, or a folder of them; by default those that are installed.
    seed : int, default 1
        The seed of every figure that is simulated or sampled.

    Returns
    -------
    Validation
        Every published figure beside the computed one.
    """
    seed = checked(Annotated[int, Field(ge=0, lt=2**32)], seed, "seed")
    home = (_installed() if folder is None else Path(folder)).resolve()
    files = {
        found.with_name(FIGURES_FILE)
        for name in (TRIAL_FILE, FIGURES_FILE)
        for found in (*home.glob(name), *home.glob(f"*/{name}"))
    }
    documents = []
    if folder is None or (home / CONTENTS_FILE).exists():
        try:
            files |= {home / name for name in read_contents(home / CONTENTS_FILE).files}
        except InputError as error:
            documents.append(_unreadable("contents", CONTENTS_FILE, error))
    for file in sorted(files, key=lambda file: (file.name != FIGURES_FILE, file)):
        documents.append(_document(file, seed))
    if not documents:
        raise InputError(
            f"{folder} is not a folder of worked trials; name one that holds {FIGURES_FILE} or "
            "whose subfolders do, or name none to validate the installed ones"
        )
    return Validation(documents, home, seed, versions() | {"system": platform.platform()})


def _installed() -> Path:
    for trial in worked_trials().values():
        return trial.parent
    raise InputError("the worked trials are missing from this installation; install it again")


def _document(file: Path, seed: int) -> Document:
    name = file.parent.name if file.name == FIGURES_FILE else file.stem
    log.info("Validating %s.", name)
    try:
        published = read_published(file)
    except InputError as error:
        return _unreadable(name, file.name, error)
    results: dict[str, Any] = {}
    with _without_notes():
        figures = [
            replace(figure, kind=exhibit.kind)
            for exhibit in published.exhibit
            for figure in _figures(exhibit, file.parent, seed, results)
        ]
    return Document(name, published.source, figures)


def _unreadable(name: str, file_name: str, error: InputError) -> Document:
    return Document(name, "", [Figure(file_name, "The file loads", "FAILED", note=str(error))])


def _figures(
    exhibit: Exhibit, folder: Path, seed: int, results: dict[str, Any]
) -> Iterator[Figure]:
    """The exhibit's verdicts. `results` keeps each computation's JSON, or what it raised."""
    shared = Computation(**{key: getattr(exhibit, key) for key in Computation.model_fields})
    for series in exhibit.figures:
        for cell in series.cells():
            asked = shared.replace(outcomes=shared.outcomes and cell.fill(shared.outcomes))
            key = asked.model_dump_json()
            # A broken installation can raise anything, and the record has to show it.
            try:
                if key not in results:
                    results[key] = _attempt(asked, folder, seed)
                if isinstance(results[key], Exception):
                    raise results[key]
                yield judge(exhibit.where, series, cell, results[key])
            except Exception as error:
                cause = str(error) if isinstance(error, InputError) else repr(error)
                name, note = cell.fill(series.name), f"Not computed: {cause}"
                yield Figure(exhibit.where, name, "FAILED", cell.printed, note=note)


def _attempt(asked: Computation, folder: Path, seed: int) -> Any:
    try:
        return compute(asked, folder, seed)
    except Exception as error:
        return error


@contextmanager
def _without_notes() -> Iterator[None]:
    """Hold back the notes on what each computation read and skipped."""

    def refuse(_: object) -> bool:
        return False

    log.addFilter(refuse)
    try:
        yield
    finally:
        log.removeFilter(refuse)
