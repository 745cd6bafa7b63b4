"""Numbers and users' text as they appear in sentences and tables."""

import re
from collections.abc import Iterable

_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that none can act on a terminal or a page."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def plural(count: float, noun: str, nouns: str = "") -> str:
    """As in "1 patient" and "3 patients"."""
    return f"{count:,.0f} {noun if count == 1 else nouns or noun + 's'}"


def listed(items: Iterable[object], most: int = 20) -> str:
    """As in "a, b and c", cut after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def chance(probability: float, beside: float | None = None, digits: int = 2) -> str:
    """A probability, with enough digits to tell it from 0, 1 and the threshold `beside` it."""
    for shown in range(digits, 7):
        rounded = round(probability, shown)
        if rounded != beside and (0 < rounded < 1 or shown >= 4):
            break
    if probability in (0, 1):
        return f"{probability:g}"
    if not 0 < rounded < 1:
        return "over 0.9999" if rounded else "under 0.0001"
    return f"{probability:.{shown}f}"
