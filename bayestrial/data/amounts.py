"""A column of doses that no trial file lists."""

from functools import partial

import pandas as pd

from bayestrial.data import cells, headers, numbers
from bayestrial.data.table import Table


def amounts(table: Table, unit: str | None = None) -> tuple[pd.Series, str | None]:
    """Each row's dose, and their unit: the one given, or else that of the header or the cells."""
    header = table.header("dose")
    split = [numbers.leading(text) for text in table.frame[header].dropna()]
    if unit is None:
        units = [headers.unit(header), *(rest for _, rest in split)]
        unit = next((word for word in units if word and headers.unit(word)), None)
    marks = {mark for found, _ in split if len(found) == 1 for mark in found} - {""}
    read = partial(_amount, unit=unit, mark=marks.pop() if len(marks) == 1 else None)
    return table.parse(header, read, required=True), unit


def _amount(cell: str, unit: str | None, mark: str | None) -> float:
    values, rest = numbers.leading(cell)
    if not values or (rest and cells.unit_key(rest) != cells.unit_key(unit or "")):
        raise ValueError("is not a number" + f" of {unit}" * bool(unit))
    if (value := numbers.number(cell.removesuffix(rest).strip(), mark)) < 0:
        raise ValueError("is negative; give the amount, and not a dose level")
    return value
