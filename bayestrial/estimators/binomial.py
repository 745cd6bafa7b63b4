"""Exact limits and one-sample tests for a proportion."""

import math
from typing import Literal

from scipy import special

from bayestrial.text import rounded

Test = Literal["exact", "chi_square"]


def exact_limits(events: int, patients: int, level: float) -> tuple[float, float]:
    """The two-sided Clopper-Pearson interval."""
    if not patients:
        return math.nan, math.nan
    tail, others = (1 - level) / 2, patients - events
    lower = special.betaincinv(events, others + 1, tail) if events else 0.0
    upper = special.betaincinv(events + 1, others, 1 - tail) if others else 1.0
    return float(lower), float(upper)


def one_sided_p(events: int, patients: int, benchmark: float, higher: bool, test: Test) -> float:
    """The p-value for a rate that is higher, or else lower, than `benchmark`."""
    if not patients:
        return math.nan
    if not higher:
        events, benchmark = patients - events, 1 - benchmark
    if test == "exact":
        return float(special.bdtrc(events - 1, patients, benchmark))
    spread = math.sqrt(patients * benchmark * (1 - benchmark))
    return float(special.ndtr((patients * benchmark - events) / spread))


def count_and_percent(count: float, total: float) -> str:
    """As in "3/12 (25%)". A percentage is never rounded to 0 or 100."""
    if not total:
        return "0/0"
    percent = int(rounded(100 * count / total, ".0f"))
    shown = (
        "<1" if count and not percent else ">99" if count < total and percent == 100 else percent
    )
    return f"{int(count)}/{int(total)} ({shown}%)"
