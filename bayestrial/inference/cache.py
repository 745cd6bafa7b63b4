"""Compiled code kept on disk between runs. Whatever goes wrong here costs only time."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

MOST_ENTRIES = 200
SUFFIX = ".compiled"
CHECKSUM_BYTES = hashlib.sha256().digest_size


def folder() -> Path:
    """`BAYESTRIAL_CACHE` if it is set, and otherwise the user's own cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESTRIAL_CACHE") or user_cache_path("bayestrial", False))


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def read(key: str) -> bytes | None:
    """What was stored under `key`, or None if it is missing, damaged or another user's."""
    path = folder() / f"{key}{SUFFIX}"
    try:
        with path.open("rb") as file:
            # The content will be run, so only this user or the administrator may have written it.
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid not in (0, os.getuid()):
                return None
            checksum, content = file.read(CHECKSUM_BYTES), file.read()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return content if checksum == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    """Store `content` in one step, so that no other process reads half of it."""
    with suppress(OSError):
        place = folder()
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, scratch = tempfile.mkstemp(dir=place)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_checksum(key, content) + content)
            Path(scratch).replace(place / f"{key}{SUFFIX}")
        finally:
            Path(scratch).unlink(missing_ok=True)
        by_last_use = sorted(place.glob(f"*{SUFFIX}"), key=lambda path: path.stat().st_mtime)
        for stale in by_last_use[:-MOST_ENTRIES]:
            stale.unlink()
