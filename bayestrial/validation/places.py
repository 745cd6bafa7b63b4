"""Places in a result's JSON, such as "gvhd/looks/patients=20/events"."""

from typing import Any

from bayestrial.errors import InputError


def values_at(content: Any, place: str) -> list[Any]:
    """Every value at `place`: one, unless a step picks several rows."""
    found = [content]
    for step in place.split("/"):
        found = [value for part in found for value in _take(part, step)]
        if not found:
            raise InputError(f'the result has nothing at "{step}" of "{place}"')
    return found


def _take(part: Any, step: str) -> list[Any]:
    if isinstance(part, dict):
        return [part[step]] if step in part else []
    if not isinstance(part, list):
        return []
    if step == "#":
        return [len(part)]
    if step.isdecimal():
        return part[int(step) - 1 : int(step)]
    picked = [row for row in part if isinstance(row, dict)]
    for test in step.split("&"):
        key, _, span = test.partition("=")
        first, dots, last = span.partition("..")
        wanted = [str(n) for n in range(int(first), int(last) + 1)] if dots else [first]
        groups = [[row for row in picked if _is(row.get(key), one)] for one in wanted]
        picked = [row for group in groups for row in group] if all(groups) else []
    return picked


def _is(value: Any, wanted: str) -> bool:
    try:
        return value == wanted or value == float(wanted)
    except ValueError:
        return False
