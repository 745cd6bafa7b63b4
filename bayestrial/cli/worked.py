"""`new`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from bayestrial.errors import InputError, log
from bayestrial.files.toml import read_toml
from bayestrial.files.writing import replacing
from bayestrial.trial.worked import EXPORTS, worked_trial, worked_trials


def new_command(
    name: Annotated[
        str | None, typer.Argument(help="A worked trial. Without it, list them.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(help="Where to put it. Default: ./NAME")] = None,
) -> None:
    """Copy a worked trial into a folder, to run as it is or to start your own from.

    Example: bayestrial new seludex-adult my-trial
    """
    if name is None:
        for known, home in worked_trials().items():
            print(f"{known:20}{read_toml(home / 'trial.toml')['title']}")
        print(f"{EXPORTS:20}A simulated trial, as REDCap and CDISC ADaM export it")
        return
    files, folder = sorted(worked_trial(name).iterdir()), folder or Path(name)
    for file in files:
        if (folder / file.name).exists():
            raise InputError(f"{folder / file.name} is already there; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
    for file in files:
        with replacing(folder / file.name) as scratch:
            shutil.copyfile(file, scratch)
    log.info("Copied %s to %s. Its README.md says what to try.", name, folder)
