"""One path, and the decision from which paths begin, in words."""

from collections.abc import Sequence
from typing import Any

from bayestrial.data.spaces import OutcomeSpace
from bayestrial.designs.recommendation import Recommendation
from bayestrial.planning.paths import Flag, Row, Step
from bayestrial.results import Block, Text
from bayestrial.text import listed


def _dlts(steps: Sequence[Step]) -> str:
    """The DLTs that `steps` range over, as in "0 or 1" and "2 or more"."""
    least, most = min(s.dlts for s in steps), max(s.dlts for s in steps)
    if least == most:
        return str(least)
    if most == steps[0].patients and least:
        return f"{least} or more"
    return f"{least} {'or' if most == least + 1 else 'to'} {most}"


def _by_dlts_alone(space: OutcomeSpace, steps: Sequence[Step]) -> bool:
    """Whether `steps` are all the outcomes with so many DLTs, whatever the responses."""
    dlts = range(min(s.dlts for s in steps), max(s.dlts for s in steps) + 1)
    every = space.cohorts(steps[0].patients).tolist()
    return len(steps) == sum(Step(0, tuple(counts)).dlts in dlts for counts in every)


def outcomes(space: OutcomeSpace, steps: Sequence[Step]) -> str:
    """As in "NNT"; for merged outcomes, "2 or more DLTs" or "NNE, NEE"."""
    if len(steps) > 1 and _by_dlts_alone(space, steps):
        return f"{_dlts(steps)} DLT{'s' * (_dlts(steps) != '1')}"
    return ", ".join(space.written(step.counts) for step in steps)


def cell(space: OutcomeSpace, steps: Sequence[Step], sized: bool) -> str:
    """A cohort's outcomes, with its size unless the column is `sized` in its heading."""
    size = steps[0].patients
    if sized:
        return "any" if len(steps) == size + 1 else _dlts(steps)
    if space.efficacy:
        return outcomes(space, steps)
    return f"{steps[0].dlts}/{size}" if len(steps) == 1 else f"{_dlts(steps)} of {size}"


def reason(row: Row) -> str:
    return "In the first of these outcomes: " * (len(row.paths) > 1) + row.first.reason


def flag(found: Flag, cohort: str) -> str:
    move = "escalates after a DLT" if found.rises else "de-escalates after no DLT"
    return f"{move} in {cohort}"


def cohort_name(numbers: Sequence[int]) -> str:
    """As in "cohort 4" and "cohorts 1 to 14"."""
    numbers = sorted(set(numbers) - {0})  # backfilled patients have no cohort
    if not numbers:
        return "backfill"
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"cohorts {numbers[0]} to {numbers[-1]}"
    return f"cohort{'s' * (len(numbers) > 1)} {listed(numbers)}"


def warnings(today: Recommendation) -> list[Block]:
    """What must be read before any pathway."""
    return [Text(warning, "warning") for warning in today.warnings]


def today_content(today: Recommendation) -> dict[str, Any]:
    """What the JSON repeats from `next`."""
    own = {key: getattr(today, key) for key in ("warnings", "holds", "phase")}
    return own | {"today": {key: getattr(today, key) for key in ("dose", "stop", "places")}}


def remarks(today: Recommendation) -> list[str]:
    """The decisions and amendments in force, and the patients who do not count in full."""
    return [*today.data.conduct.remarks, *today.data.remarks()]


def gate_notes(today: Recommendation) -> list[str]:
    """What the mark on a dose means."""
    reasons = [gate.reason for gate in today.data.conduct.gates]
    return [
        "A dose marked * in the table may be given only if its gate has opened by then.",
        *reasons,
    ]
