"""Samples as laboratories write them: before the dose, and too low to measure."""

import math
import re
import unicodedata

import pandas as pd

from bayestrial.data import cells, numbers
from bayestrial.data.table import Table
from bayestrial.data.times import equated

_LIMIT = r"(?:l?loq|llq|lod)"
_WORD = (
    rf"(?:(?:<=?|≤) ?)?(?:b\.?l\.?q\.?|b\.?q\.?l\.?|bl?loq|bllq|blod|bld|bdl)"
    rf"|(?:<=?|≤|below(?: the)?) ?(?:{_LIMIT}|(?:lower )?limit(?: of quanti\w+| of detection)?)"
)
_LOW = re.compile(rf"(?:(?:{_WORD}) ?[:=,]? ?[(\[]?(?:<=?|≤)?|<=?|≤) ?(?P<limit>.*?)[)\]]?", re.I)
_PRE_DOSE = re.compile(r"pre(?:[- _]?dose)?", re.I)


def stated_limit(cell: str, unit: str | None = None) -> float | None:
    """The limit that `cell` says it is below: NaN if it names none, and None for any other cell.

    A limit that can be read in two ways, such as 1,000, is taken as the larger.
    """
    found = _LOW.fullmatch(unicodedata.normalize("NFKC", cell))
    if found is None:
        return None
    if not (text := found["limit"].strip()):
        return math.nan if any(map(str.isalpha, cell)) else None
    values, rest = numbers.leading(text)
    if not values or (rest and not rest[0].isalpha()):
        return math.nan if re.fullmatch(r"[0-9.,]+", text) else None
    if rest and unit and cells.unit_key(rest) != cells.unit_key(unit):
        raise ValueError(f"is not in {unit}, the unit of the concentrations")
    limit = max(values.values())
    return None if limit < 0 else limit or math.nan


def read_concentrations(long: Table, unit: str | None) -> pd.DataFrame:
    """Each `concentration`, which is 0 where it is `below` a limit; and any `limit` stated."""
    limits = long.parse("concentration", lambda cell: (stated_limit(cell, unit),))
    below = limits.map(lambda found: found is not None and found[0] is not None).astype(bool)
    values = long.rows(~below).numbers("concentration", minimum=0)
    return pd.DataFrame(
        {
            "concentration": values.reindex(below.index, fill_value=0.0),
            "below": below,
            "limit": limits[below].map(lambda found: found[0]).astype(float),
        }
    )


def read_hours(long: Table) -> pd.Series:
    """Hours since the dose, which are negative before it. The word pre-dose is 0."""
    words = long.text("hours").map(lambda cell: bool(cell and _PRE_DOSE.fullmatch(cell)))
    hours = long.rows(~words.astype(bool)).numbers("hours", required=True)
    return pd.Series(equated(hours.reindex(words.index, fill_value=0.0)), words.index)


def from_hour_zero(samples: pd.DataFrame, curve: list[str]) -> pd.DataFrame:
    """`samples`, in which each curve's last value up to the dose stands at hour 0.

    `curve` names the columns that tell one curve from another. Earlier samples are left out.
    """
    early = samples[samples["hours"] <= 0].assign(known=samples["concentration"].notna())
    last = early.sort_values(["known", "hours"]).drop_duplicates(curve, keep="last").index
    kept = samples[(samples["hours"] > 0) | samples.index.isin(last)]
    return kept.assign(hours=kept["hours"].clip(lower=0))
