"""Numbers and users' text as they appear in sentences and tables."""

import math
import re
from collections.abc import Iterable
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal

_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_SPEC = re.compile(r"(?:\.(?P<digits>\d+))?(?P<kind>[efg%])$")
_SOUND_DIGITS = 12  # of a computed number; those beyond may be the error of binary arithmetic
_WIDE = Context(prec=1000)


def rounded(value: float, spec: str = ".3f", *, down: bool = False) -> str:
    """`value` as the format `spec` shows it, but with a half rounded away from zero, as in SAS.

    Every rounded number that is shown passes through here. So 36.25 is 36.3, and 2.675 is 2.68
    though its binary form is a little less. A limit on a dose is rounded `down`.
    """
    found = _SPEC.search(spec)
    if found is None or not math.isfinite(value):
        return format(value, spec)
    exact, digits = Decimal(repr(float(value))), int(found["digits"] or 6)
    first = exact.adjusted()  # the powers of ten of the first digit, and of the last one shown
    last = {"f": -digits, "%": -digits - 2, "e": first - digits, "g": first - max(digits, 1) + 1}[
        found["kind"]
    ]
    if first - last < _SOUND_DIGITS - 1:
        exact = Context(prec=_SOUND_DIGITS).create_decimal(exact)
    shown = exact.quantize(Decimal(f"1e{last}"), ROUND_FLOOR if down else ROUND_HALF_UP, _WIDE)
    return format(float(shown) + 0.0, spec)  # adding zero drops the sign of -0.0


def percent(proportion: float, digits: int = 4) -> str:
    """As in "95%" and "97.5%", to so many significant `digits`; more if it is nearly 100%."""
    return f"{rounded(100 * proportion, f'.{10 if 0.999 < proportion < 1 else digits}g')}%"


def whole_percent(proportion: float, beside: float | None = None) -> str:
    """As in "16%", "<1%" and ">99%", with more digits if it would look the same as `beside`."""
    if 0 < proportion < 0.005 or 0.995 <= proportion < 1:
        return "<1%" if proportion < 0.5 else ">99%"
    for digits in range(4):
        text = rounded(proportion, f".{digits}%")
        if beside in (None, proportion) or text != rounded(beside or 0, f".{digits}%"):
            break
    return text


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that none can act on a terminal or a page."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def plural(count: float, noun: str, nouns: str = "") -> str:
    """As in "1 patient" and "3 patients"."""
    return f"{rounded(count, ',.0f')} {noun if count == 1 else nouns or noun + 's'}"


def listed(items: Iterable[object], most: int = 20) -> str:
    """As in "a, b and c", cut after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named_patients(names: Iterable[object]) -> str:
    """As in "patient A" and "patients A and B"."""
    names = list(names)
    return f"patient{'s' * (len(names) > 1)} {listed(names)}"


def chance(probability: float, beside: float | None = None, digits: int = 2) -> str:
    """A probability in a sentence: the figure of `decimal_chance`, as a percentage."""
    *bound, figure = decimal_chance(probability, beside, digits).split()
    return " ".join([*bound, f"{Decimal(figure).scaleb(2):f}%"])


def decimal_chance(probability: float, beside: float | None = None, digits: int = 2) -> str:
    """A probability, with enough digits to tell it from 0, 1 and the threshold `beside` it."""
    for shown in range(digits, 7):
        text = rounded(probability, f".{shown}f")
        if float(text) != beside and (0 < float(text) < 1 or shown >= 4):
            break
    if probability in (0, 1):
        return f"{probability:g}"
    if not 0 < float(text) < 1:
        return "over 0.9999" if float(text) else "under 0.0001"
    return text
