"""Trial files as plain data."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.files.content import decode, read_bytes

# What a word processor or a paste from a protocol puts in place of TOML's own characters.
_TYPOGRAPHY = (
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013\u2011", "-")
    | dict.fromkeys("\u200b\ufeff", "")
)
# A string that is not closed runs to the end, so that no text is searched twice.
_STRING = (
    r'''"""(?:\\.?|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?'''
    r"|'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?"
)
_TOKEN = re.compile(
    rf"{_STRING}|#[^\n]*"
    r"|[\u201c\u201d\u201e](?P<double>[^\u201c\u201d\u201e\"\n]*)[\u201c\u201d]"
    r"|\u2018(?P<single>[^\u2018\u2019\"\n]*)\u2019"
    r"|[^\x00-\x7f]",
    re.DOTALL,
)
_STRUCTURE = re.compile(rf"{_STRING}|#[^\n]*|[][{{}}.=,\n]", re.DOTALL)
_HINTS = {
    r"\\": "Write / in place of \\, or put the text in single quotes.",
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.25.",
    r"[=\[,]\s*-?\.\d": "Write a zero before the point, as in 0.25.",
    r"\d\s*%": "Write a proportion, such as 0.25 for 25%.",
    r"(?i)=\s*(true|false|yes|no)\s*(#|$)": "Write true or false, in lower case.",
    r"=\s*[^\W\d]": 'Put text in quotes, as in design = "crm".',
    r"^[^=\[]*[,;\t]": "If this is the patient table, name the trial file first.",
}


def read_toml(path: Path) -> dict[str, Any]:
    content = read_bytes(path, limits.TRIAL_FILE_BYTES)
    text = decode(content, str(path), None, "save the file as UTF-8")
    text = _TOKEN.sub(_plain, text)
    check_nesting(text, str(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: this is not valid TOML: {error}{_help(text, error)}") from None
    except ValueError:
        raise InputError(f"{path}: a number has too many digits") from None


def check_nesting(text: str, name: str) -> None:
    """Refuse deep keys and brackets unparsed: the parser's memory grows as a key's length squared.

    The depth is the brackets that are open, and the dots in the keys that lead to them.
    """
    opened: list[int] = []
    dots = 0
    for token in _STRUCTURE.finditer(text):
        if token[0] in "[{":
            opened.append(dots + 1)
            dots = 0
        elif token[0] == ".":
            dots += 1
        elif token[0] in "]},\n":
            dots = 0
            del opened[len(opened) - (token[0] in "]}") :]
        if sum(opened) + dots > limits.NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{name}, line {line}: keys and brackets are nested too deeply, past the limit of "
                f"{limits.NESTING} levels. Look for a bracket that is not closed."
            )


def _plain(token: re.Match[str]) -> str:
    """Strings and comments stay as they are; typography outside them becomes plain."""
    if token.lastgroup:
        return f'"{token[token.lastgroup]}"'
    return _TYPOGRAPHY.get(token[0], token[0])


def _help(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line at fault, and its likely correction."""
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return ". Look for a bracket or quote that is not closed."
    line = text.split("\n")[int(place[1]) - 1].strip()[:100]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    if str(error).startswith("Cannot"):
        hints = ["Give each key and each section only once."]
    return "\n".join(["", f"  {line}", *hints[:1]])
