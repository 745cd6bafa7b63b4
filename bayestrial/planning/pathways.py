"""Dose transition pathways: what the design will do after every outcome of the next cohorts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from bayestrial import limits
from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import Branches, States
from bayestrial.designs.base import Design, as_design
from bayestrial.designs.history import beginning, cohorts_of, needs_order, replay
from bayestrial.errors import log
from bayestrial.numerics import Array
from bayestrial.planning.branching import Fan
from bayestrial.planning.pathway_table import Path, Pathways, Step
from bayestrial.spec import checked

DEFAULT_COHORTS = 3
CohortSizes = Annotated[
    list[Annotated[int, Field(ge=1, le=1000)]], Field(min_length=1, max_length=200)
]


@dataclass(frozen=True)
class Front:
    """The paths that are still growing. `steps` is (path, cohort, [dose, *counts])."""

    states: States
    steps: Array
    log_ways: Array

    def __getitem__(self, rows: Array) -> "Front":
        return Front(self.states[rows], self.steps[rows], self.log_ways[rows])

    def grown(self, states: States, step: Sequence[Array], log_ways: Array) -> "Front":
        steps = np.concatenate([self.steps, np.column_stack(step)[:, None, :]], axis=1)
        return Front(states, steps, self.log_ways + log_ways)


def pathways(
    design: Design,
    data: Outcomes | str | None = None,
    cohorts: Sequence[int] | None = None,
    *,
    initial: bool = True,
    pad: bool = False,
    numbered: bool = False,
) -> Pathways:
    """Every path over the next `cohorts` (their sizes), after any pending outcomes.

    `initial=False` leaves out a CRM's initial design. `pad` repeats ended paths to fill the table,
    and `numbered` writes the doses as 1, 2, 3, as published tables do.
    """
    design, sizes = _planned(design, cohorts, initial)
    data = design.prepare(data)
    now = replay(design, data)
    start = _evidence(design, now)[0]
    paths: list[Path] = []
    for front, decisions, rows in _path_ends(design, after_pending(design, data), sizes):
        chances = np.exp(front.log_ways + _evidence(design, front.states) - start)
        for row, steps, probability in zip(rows, front.steps.tolist(), chances, strict=True):
            paths.append(
                Path(
                    steps=tuple(Step(dose, tuple(counts)) for dose, *counts in steps),
                    dose=int(decisions.dose[row]),
                    ends=decisions.rule_of(row) if decisions.ended[row] else None,
                    reason=decisions.reason(row),
                    probability=float(probability),
                )
            )
    paths.sort(key=lambda path: [(s.dlts, -s.patients, s.counts[::-1]) for s in path.steps])
    pending = [cohort for cohort in cohorts_of(design, data) if cohort.pending]
    seen = pending[-1].dlts if pending else int(design.decide(now).dlts_so_far[0])
    return Pathways(design, data, tuple(paths), len(pending), seen, tuple(sizes), pad, numbered)


def path_keys(
    design: Design, front: Front, cohorts: Sequence[int] | None, initial: bool
) -> list[tuple[int, ...]]:
    """A value for each row of the pathway table, which differs if any of its doses does."""
    design, sizes = _planned(design, cohorts, initial)
    keys = []
    for ended, decisions, rows in _path_ends(design, front, sizes):
        counts = ended.steps[..., 1:]
        order = [
            counts[..., 1::2].sum(axis=2),
            -counts.sum(axis=2),
            counts[..., ::-1],
            ended.steps[..., 0],
        ]
        steps = np.dstack(order).reshape(len(rows), -1)  # sorts as the table does
        keys += np.column_stack([steps, decisions.dose[rows], decisions.ended[rows]]).tolist()
    return sorted(map(tuple, keys))


def _planned(
    design: Design, cohorts: Sequence[int] | None, initial: bool
) -> tuple[Design, list[int]]:
    sizes = [as_design(design).cohort_size] * DEFAULT_COHORTS
    if cohorts is not None:
        sizes = checked(CohortSizes, np.asarray(cohorts, object).tolist(), "cohorts")
    if design.own_cohorts and any(size != design.cohort_size for size in sizes):
        log.warning("This design sets its own cohort sizes; showing %d cohorts.", len(sizes))
    if not initial and "initial" in type(design).model_fields:
        design = design.replace(initial=(), start=design.doses[design.first_position])
    return design, sizes


def _evidence(design: Design, states: States) -> Array:
    return design.model.estimates(design.doses, states.tally(with_uncounted=True)).log_evidence


def _path_ends(
    design: Design, front: Front, sizes: Sequence[int]
) -> list[tuple[Front, Decisions, Array]]:
    """The paths of each length, with the decisions that end them and their rows in those."""
    ends, finished = [], 0
    for size in [*sizes, 0]:
        decisions = design.decide(front.states)
        over = decisions.ended | (size == 0)
        if over.any():
            ends.append((front[over], decisions, np.flatnonzero(over)))
            finished += int(over.sum())
        if over.all():
            break
        places = decisions.places
        if not design.own_cohorts:
            places = np.minimum(
                size, (design.max_patients or 2**30) - front.states.enrolled.astype(int)
            )
        going = np.flatnonzero(~over)
        fan, kind = Fan.of(design, places[going], decisions.dlts_so_far[going])
        _within_limit(finished + np.isfinite(fan.log_ways).sum(axis=1)[kind].sum())
        parent, outcome = np.nonzero(np.isfinite(fan.log_ways)[kind])
        counts, log_ways = (part[kind[parent], outcome] for part in fan)
        front, dose = front[going[parent]], decisions.dose[going[parent]]
        states = design.advance(front.states, dose, counts)
        front = front.grown(states, (dose, counts), log_ways)
    return ends


def _within_limit(rows: int) -> None:
    limits.at_most(
        rows,
        limits.PATHWAY_ROWS,
        "or more pathway rows",
        "Ask for fewer or smaller cohorts, and go on from a later point with --outcomes; or use "
        "oc, which sums over all paths.",
    )


def after_pending(design: Design, data: Outcomes) -> Front:
    """The trial so far, branched on every way in which its pending patients can turn out."""
    needs_order(data)
    start = beginning(design, data)
    front = Front(start, np.zeros((1, 0, 1 + data.space.width), int), np.zeros(1))
    for cohort in cohorts_of(design, data):
        known, pending = cohort.counts(data), cohort.pending
        if not pending:
            front = replace(front, states=cohort.advance(design, front.states, known))
            continue
        counts, log_ways = Branches.in_any_order(data.space.cohorts(len(pending)))
        _within_limit(len(front.states) * len(counts))
        if any(patient.weight for patient in pending):
            # One followed without a DLT for a weight w can still have one in the other 1 - w.
            log_ways = np.log(np.poly([patient.weight - 1 for patient in pending]))
        parent, outcome = np.divmod(np.arange(len(front.states) * len(counts)), len(counts))
        front = front[parent]
        states = cohort.advance(design, front.states, known + counts[outcome])
        step = (np.full(len(parent), cohort.position), counts[outcome])
        front = front.grown(states, step, log_ways[outcome])
    return front
