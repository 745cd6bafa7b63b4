"""Statements from arguments, and from a table with a row for each dose."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import pandas as pd

from bayestrial.data import numbers
from bayestrial.data.amounts import amounts
from bayestrial.data.table import Table
from bayestrial.elicitation.statements import KINDS, Kind, Statement
from bayestrial.errors import InputError
from bayestrial.text import listed, percent, plural

SMALLEST_RATE = 1e-4


def rate_in(text: str, percentages: bool = False) -> float:
    """A rate written as 0.3 or 30%; or as 30, in a column of `percentages`."""
    values, rest = numbers.leading(text.strip())
    if not values or rest not in ("", "%"):
        raise ValueError("is not a rate; write it as 30% or 0.3")
    value = min(values.values())  # no rate is in the thousands
    if not rest and percentages and 0 < value < 1:
        raise ValueError(f"could be {value:g}% or {100 * value:g}%; write it with its % sign")
    if not rest and not percentages and 1 <= value < 100:
        raise ValueError(f"is not below 1; for a percentage, write {value:g}%")
    rate = float(f"{value / 100:.12g}") if rest or percentages else value
    if not SMALLEST_RATE <= rate <= 1 - SMALLEST_RATE:
        ends = f"{percent(SMALLEST_RATE)} to {percent(1 - SMALLEST_RATE)}"
        raise ValueError(f"is not from {ends}; leave out a bound that rules out nothing")
    return rate


def as_rate(value: Any, name: str) -> float:
    """An argument that is a number, or text such as "30%"."""
    try:
        return rate_in(str(value))
    except ValueError as error:
        raise InputError(f'{name}: "{str(value)[:60]}" {error}') from None


def from_arguments(given: Mapping[Kind, Any], doses: Sequence[float] | None) -> list[Statement]:
    """Each argument is one rate, or a rate or a blank for each dose."""
    found, places = [], [None] if doses is None else doses
    for kind, value in given.items():
        name = kind.replace("_", " ")
        single = isinstance(value, str | Real) or not hasattr(value, "__len__")
        values = [value] if single else list(value)
        if isinstance(value, Mapping | set):
            raise InputError(f"{name}: give a list, in the order of the doses")
        if doses is None and len(values) != 1:
            raise InputError(f"{name}: give one rate, or else give the doses too")
        if len(values) != len(places):
            raise InputError(
                f"{name}: {plural(len(values), 'rate')} for the {len(places)} doses "
                f"{listed(f'{dose:g}' for dose in places)}. Give one for each, with a blank where "
                "nothing was said."
            )
        found += [
            Statement(dose, kind, as_rate(item, name))
            for dose, item in zip(places, values, strict=True)
            if not (pd.isna(item) is True or str(item).strip() == "")
        ]
    return found


def from_table(
    table: Table, doses: Sequence[float] | None, unit: str | None
) -> tuple[list[Statement], list[float] | None, str | None]:
    """The statements, the doses and their unit. Doses that are given limit the table's."""
    named = {kind: _header(table, kind) for kind in KINDS}
    columns = {kind: header for kind, header in named.items() if header}
    if not columns:
        raise InputError(
            f"{table.source}: there are no statements; head the columns dose, {listed(KINDS)}"
        )
    for header, column in table.frame.items():
        known = header in (*columns.values(), *table.matching("dose"))
        if not known and any(numbers.leading(cell)[0] for cell in column.dropna()):
            table.warn(f'the column "{header}" was not read; statements go under {listed(KINDS)}.')
    with table.checking():
        places, unit = _doses(table, doses, unit)
        rates = {
            kind: table.parse(header, partial(rate_in, percentages="%" in header))
            for kind, header in columns.items()
        }
    found = [
        Statement(places[row], kind, rate)
        for kind, column in rates.items()
        for row, rate in column.dropna().items()
    ]
    own = sorted(places.dropna()) or None
    return found, own if doses is None else list(doses), unit


def _header(table: Table, kind: Kind) -> str | None:
    spelt = [name for name in (kind, f"very {kind}", f"{kind} %") if table.has(name)]
    if len(spelt) > 1:
        raise InputError(f'{table.source}: two columns could be "{kind}"; remove one')
    return table.header(spelt[0]) if spelt else None


def _doses(
    table: Table, doses: Sequence[float] | None, unit: str | None
) -> tuple[pd.Series, str | None]:
    if not table.has("dose"):
        if len(table) > 1 or doses is not None:
            raise InputError(f'{table.source}: add a column "dose", with one row for each dose')
        return pd.Series([None] * len(table), table.frame.index, object), None
    if doses is None:
        found, unit = amounts(table, unit)
    else:
        found = table.doses(doses, unit).map(lambda at: doses[at], na_action="ignore")
    for row in found.index[found.duplicated() & found.notna()]:
        table.problem(row, "dose", "is there twice; agree on one row for each dose")
    return found, unit
