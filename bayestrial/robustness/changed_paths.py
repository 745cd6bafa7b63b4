"""Where another prior's pathways first part from the trial's: from what dose, to what."""

from collections.abc import Iterator
from typing import Any

from bayestrial.planning.paths import Step
from bayestrial.planning.pathways import Pathways

Turn = tuple[int, bool]  # a dose, and whether the trial ends with it


def _turns(table: Pathways) -> Iterator[tuple[tuple[Step, ...], Turn, float]]:
    """Each decision on each path, with the cohorts before it and the chance of the path."""
    for path in table.paths:
        for done in range(table.pending, len(path.steps)):
            yield path.steps[:done], (path.steps[done].dose, False), path.probability
        yield path.steps, (path.dose, path.ends is not None), path.probability


def changed_paths(own: Pathways, other: Pathways) -> list[dict[str, Any]]:
    """Each point that both tables reach and leave differently, likeliest first."""
    theirs = {steps: turn for steps, turn, _ in _turns(other)}
    design, found = own.design, dict[tuple[Step, ...], dict[str, Any]]()
    for steps, turn, probability in _turns(own):
        instead = theirs.get(steps, turn)
        if instead == turn:
            continue
        if steps not in found:
            cohorts = [f"{design.doses[s.dose]}{own.data.space.written(s.counts)}" for s in steps]
            cohorts[: own.pending] = [f"({cohort})" for cohort in cohorts[: own.pending]]
            found[steps] = {
                "after": " ".join(cohorts),
                "from": design.dose_at(turn[0]),
                "to": other.design.dose_at(instead[0]),
                "from_stop": turn[1],
                "to_stop": instead[1],
                "probability": 0.0,
            }
        found[steps]["probability"] += probability
    return sorted(found.values(), key=lambda change: -change["probability"])
