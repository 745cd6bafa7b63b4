"""Every combination of the values given for some settings."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from bayestrial import limits
from bayestrial.errors import InputError

Vary = Mapping[str, Iterable[Any]]


def as_lists(vary: Vary) -> dict[str, list[Any]]:
    """Each setting's values as plain data, without repeats."""
    if not isinstance(vary, Mapping):
        raise InputError('vary: give settings and their values, as in {"variance": [0.5, 1, 2]}')
    lists = {}
    for name, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: give a list of values for {name}")
        given = list(values)
        limits.at_most(len(given), limits.PRIORS, f"values of {name}")
        given = [value.tolist() if hasattr(value, "tolist") else value for value in given]
        lists[name] = [value for index, value in enumerate(given) if value not in given[:index]]
        if not given:
            raise InputError(f"vary: give at least one value for {name}")
    if {"variance", "sd"} <= set(lists):
        raise InputError("vary: variance and sd are one setting; give one of them")
    return lists


def combinations(lists: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    count = math.prod(map(len, lists.values()))
    limits.at_most(count, limits.PRIORS, "combinations of settings", "Use a coarser grid.")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def shown(value: Any) -> Any:
    """A setting's value as one table cell."""
    if isinstance(value, list | tuple):
        return ", ".join(str(shown(item)) for item in value)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {shown(item)}" for key, item in value.items())
    return value if isinstance(value, int | float | str) else str(value)
