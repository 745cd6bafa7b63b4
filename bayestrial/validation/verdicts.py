"""Whether a computed figure agrees with the printed one."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from bayestrial.errors import InputError
from bayestrial.validation.places import values_at
from bayestrial.validation.published import Cell, Kind, Series, Stated

Verdict = Literal["agrees", "known error", "not reproduced", "FAILED"]

STANDARD_ERRORS = 3
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Figure:
    """One verdict. `note` gives the reason for any difference."""

    where: str
    name: str
    verdict: Verdict
    printed: Stated | None = None
    computed: Any = None
    tolerance: float | None = None
    exact: Stated | None = None
    note: str = ""
    kind: Kind | None = None  # None for a file that could not be read


def judge(where: str, series: Series, cell: Cell, content: Any) -> Figure:
    """The verdict on `cell`, given the JSON of its computation."""
    place, printed, exact = cell.fill(series.at), cell.printed, cell.exact
    computed = _one(values_at(content, place))
    if series.complement:
        computed = 1 - computed
    ours, theirs = _standard_errors(series, content, place, computed)
    tolerance = series.tolerance or _rounding(printed) + STANDARD_ERRORS * math.hypot(ours, theirs)

    verdict: Verdict = "FAILED"
    if exact and not _near(computed, exact.value, _rounding(exact) + STANDARD_ERRORS * ours):
        note = f"The computed figure is not the exact one, {exact.written}."
    elif _near(computed, printed.value, tolerance):
        verdict, note = "agrees", ""
    elif exact and series.error:
        verdict, note = "known error", series.error
    elif exact and series.not_reproduced:
        verdict, note = "not reproduced", series.not_reproduced
    else:
        note = "The computed figure is not the printed one."
    return Figure(where, cell.fill(series.name), verdict, printed, computed, tolerance, exact, note)


def _one(values: list[Any]) -> Any:
    """The value that all the picked rows share, or else all of them. Padding is dropped."""
    value = values[0] if all(other == values[0] for other in values) else values
    while isinstance(value, list) and value is not values and value[-1:] == [None]:
        value = value[:-1]
    return value


def _standard_errors(
    series: Series, content: Any, place: str, computed: Any
) -> tuple[float, float]:
    """Of our figure and of the document's. Each is 0 where that figure was not simulated."""
    parent, _, key = place.rpartition("/")
    row = values_at(content, parent)[0] if parent else content
    ours = (row.get(f"{key}_se") if isinstance(row, dict) else None) or 0.0
    if series.simulated_trials is None:
        return ours, 0.0
    if ours and "trials" in row:
        return ours, ours * math.sqrt(row["trials"] / series.simulated_trials)
    if not (is_number(computed) and 0 <= computed <= 1 + _ROUND_OFF):
        raise InputError(f'"{place}" is not a chance and has no standard error; give a tolerance')
    return ours, math.sqrt(abs(computed * (1 - computed)) / series.simulated_trials)


def _rounding(stated: Stated) -> float:
    return (stated.step or 0) / 2


def _near(computed: Any, expected: Any, tolerance: float) -> bool:
    if is_number(computed) and is_number(expected):
        return abs(computed - expected) <= tolerance + _ROUND_OFF
    return type(computed) is type(expected) and computed == expected


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
