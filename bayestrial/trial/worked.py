"""The worked trials that ship with the package."""

from pathlib import Path

from bayestrial.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent


def worked_trials() -> dict[str, Path]:
    """Each worked trial's folder: inside the package when installed, beside it in a checkout."""
    home = _PACKAGE / "worked" if (_PACKAGE / "worked").is_dir() else _PACKAGE.parent / "models"
    return {file.parent.name: file.parent for file in sorted(home.glob("*/trial.toml"))}


def worked_trial(name: str) -> Path:
    trials = worked_trials()
    if name not in trials:
        raise InputError(f'there is no worked trial "{name}". {suggest(name, trials)}')
    return trials[name]
