"""Trial files as plain data."""

import tomllib
from pathlib import Path
from typing import Any

from bayestrial.errors import InputError
from bayestrial.files.tables import read_text


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}") from None
