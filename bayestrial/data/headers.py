"""Headers as people write them: in any case and spacing, and with a remark in brackets."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from bayestrial.data.dates import Order

_REMARKED = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]][?:*]?")
_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # from their full-width forms
_UNIT = re.compile(
    r"(?:^|[ _(\[])((?:(?:[kmunµμ]|mc)?g|[cm]?gy|[kmg]?bq|[muµμ]?ci|[muµμ]?(?:l|mol)|m?iu)"
    r"(?:/[^)\]]*)?)[)\]]?$",
    re.IGNORECASE,
)
_YES_OR_NO = re.compile(r"(?:(?:y|yes|n|no|true|false|1=yes|yes=1|0=no|no=0)[/,;]?)+|0/1|1/0")


def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\s_.\-?:*]+", "", unicodedata.normalize("NFKC", header)).casefold()


def split(header: str) -> tuple[str, str]:
    """As "Dose (mg)" splits into "Dose" and "mg"."""
    found = _REMARKED.fullmatch(header.translate(_BRACKETS))
    return (found[1], found[2].strip()) if found else (header, "")


def matching(wanted: str, headers: Iterable[str]) -> list[str]:
    """The headers that spell `wanted`; failing those, the ones that add a remark to it."""
    key, known = header_key(wanted), list(headers)
    return [header for header in known if header_key(header) == key] or [
        header for header in known if header_key(split(header)[0]) == key
    ]


def numbered(names: Sequence[str]) -> dict[str, str]:
    """Each header under a name of its own: those that repeat become "Complete? #1" and so on."""
    counts, found = Counter(names), {}
    seen: Counter[str] = Counter()
    for header in names:
        name = header
        while name in found or counts[name] > (name == header):
            seen[header] += 1
            name = f"{header} #{seen[header]}"
        found[name] = header
    return found


def unit(header: str) -> str | None:
    """The unit of dose that ends a header such as "Dose (mg/m2)" or "dose_mg"."""
    found = _UNIT.search(header.translate(_BRACKETS))
    return found[1] if found else None


def says_yes_or_no(remark: str) -> bool:
    return bool(_YES_OR_NO.fullmatch(remark.casefold().replace(" ", "")))


def date_order(remark: str) -> Order | None:
    """The order that a remark such as "dd/mm/yyyy" states."""
    if re.fullmatch(r"d+\W?m+\W?y+", remark, re.IGNORECASE):
        return "day_first"
    return "month_first" if re.fullmatch(r"m+\W?d+\W?y+", remark, re.IGNORECASE) else None
