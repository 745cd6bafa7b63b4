"""The worked trials that ship with the package."""

from pathlib import Path

from bayestrial.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent

EXPORTS = "exports"
"""The folder of sample exports. It is copied like a worked trial, but follows no protocol."""


def _home() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    return _PACKAGE / "worked" if (_PACKAGE / "worked").is_dir() else _PACKAGE.parent / "models"


def worked_trials() -> dict[str, Path]:
    """Each worked trial's folder."""
    return {file.parent.name: file.parent for file in sorted(_home().glob("*/trial.toml"))}


def worked_trial(name: str) -> Path:
    trials = worked_trials() | {EXPORTS: _home() / EXPORTS}
    if name not in trials:
        raise InputError(f'there is no worked trial "{name}". {suggest(name, trials)}')
    return trials[name]
