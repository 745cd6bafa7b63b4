"""A file's bytes, under a limit, and its text."""

import codecs
import re
import sys
from pathlib import Path

from bayestrial.errors import InputError, log

STANDARD_INPUT = "standard input"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WINDOWS = "cp1252"
ASK_FOR_ENCODING = "name its code page with --encoding, such as cp1250"
# Byte by byte, since a UTF-8 file that was edited on Windows can hold both.
_STRAY = re.compile("[\udc80-\udcff]")
_FROM_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode(WINDOWS, "surrogateescape") for byte in range(128, 256)
}
_FENCED = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)  # as copied from a Markdown page


def read_bytes(path: Path | None, limit: int) -> bytes:
    """The content of a file, or of standard input for None."""
    name = path or STANDARD_INPUT
    try:
        if path is not None:
            with path.open("rb") as file:
                content = file.read(limit + 1)
        elif sys.stdin is None or sys.stdin.isatty():
            raise InputError(f"nothing is piped to {name}; name a file in place of -")
        else:
            content = sys.stdin.buffer.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file; check its name and folder") from None
    except OSError as error:
        folder = path is not None and isinstance(error, IsADirectoryError)
        cause = "this is a folder; name a file in it" if folder else error.strerror
        raise InputError(f"{name}: {cause}") from None
    if len(content) > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit:,} bytes; check that it is the right file"
        )
    return content


def codec(encoding: str) -> str:
    """Python's own name for an encoding that the user names."""
    try:
        "a".encode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(
            f'"{encoding}" is not an encoding; use a name such as utf-8, cp1250 or shift_jis'
        ) from None
    return codecs.lookup(encoding).name


def decode(content: bytes, name: str, encoding: str | None, advice: str) -> str:
    """Text with plain line ends. `advice` says what to do when the encoding is in doubt.

    A byte-order mark decides; then `encoding`; then UTF-8; then, with a warning, Windows-1252.
    """
    marked = next((known for mark, known in _MARKS.items() if content.startswith(mark)), None)
    stated = marked or (codec(encoding) if encoding else _unmarked_utf16(content))
    try:
        text = content.decode(stated) if stated else content.decode(errors="surrogateescape")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: this is not {stated} text; {advice}") from None
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = _line(text, text.index("\0"))
        raise InputError(
            f"{name} is not text: line {line} has a zero byte. Check the file, or save it again"
        )
    if stray := _STRAY.search(text):
        text = text.translate(_FROM_WINDOWS)
        if unknown := _STRAY.search(text):
            line = _line(text, unknown.start())
            raise InputError(
                f"{name}, line {line}: this is not UTF-8 or Windows-1252 text; {advice}"
            )
        near = " ".join(text[max(stray.start() - 10, 0) : stray.start() + 10].split())
        log.warning(
            '%s is not UTF-8, and was read as Windows-1252. If "%s" in line %d is wrong, %s.',
            *(name, near, _line(text, stray.start()), advice),
        )
    fenced = _FENCED.fullmatch(text)
    return fenced[1] if fenced else text


def _unmarked_utf16(content: bytes) -> str | None:
    """In UTF-16, every other byte of mostly Latin text is zero."""
    start = content[:1000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
