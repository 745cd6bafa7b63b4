"""Dose transition pathways: what the design will do after every outcome of the next cohorts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy import special

from bayestrial import limits
from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.scenarios import Truth
from bayestrial.designs.base import Design, as_design
from bayestrial.designs.history import cohorts_of, replay
from bayestrial.designs.pending import Front, awaited, by_dose, completions, filled, open_cohorts
from bayestrial.errors import InputError, log, suggest
from bayestrial.numerics import distinct_rows
from bayestrial.planning import pathway_words
from bayestrial.planning.branching import Fan
from bayestrial.planning.paths import Flag, Path, Step
from bayestrial.planning.pathway_table import Layout, PathwayTable
from bayestrial.planning.walk import lasting_past
from bayestrial.results import Block
from bayestrial.spec import Probability, checked

DEFAULT_COHORTS, FEW_PATHS = 3, 30
CohortSizes = Annotated[
    list[Annotated[int, Field(ge=1, le=1000)]], Field(min_length=1, max_length=200)
]
_FEWER = (
    "Ask for fewer or smaller cohorts, and go on from a later point with --outcomes; or use oc, "
    "which sums over all paths."
)
_MERGE = "With --merge, the pending patients at one dose branch by their count of DLTs. "


class Pathways(PathwayTable):
    """What a design does after every outcome of the next cohorts.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each pathway: each step's dose, patients and dose-limiting toxicities (DLTs), how
        it ends, its probability, and the estimated DLT rate at its last dose.
    design : Design
        The design.
    data : Outcomes
        The patients so far.
    today : Recommendation
        What `next` gives for those patients. Its warnings are the pathways' too.
    paths : tuple
        Each distinct path once, neither padded nor merged. Its doses are positions, from 0.
    pending : int
        How many of each path's first steps stand for patients who are now pending.
    cohorts : tuple of tuple of int
        The trial's numbers for the cohorts in each step.
    numbered : bool
        Whether doses are written as 1, 2, 3.
    truth : Truth or None
        The true rates, if any were given.
    level : float
        The probability in each credible interval.
    layout : Layout
        The cohorts' sizes, and whether rows are padded, merged or past the trial's size.
    """

    def blocks(self) -> list[Block]:
        return pathway_words.blocks(self)


def pathways(
    design: Design,
    data: Outcomes | str | None = None,
    cohorts: Sequence[int] | None = None,
    *,
    initial: bool = True,
    pad: bool = False,
    numbered: bool = False,
    merge: bool = False,
    beyond: bool = False,
    truth: Any = None,
    level: float = 0.95,
) -> Pathways:
    """Every path over the next `cohorts`, after any pending outcomes. See `bt.pathways`."""
    if pad and merge:
        raise InputError("padding repeats rows and merging joins them; ask for only one")
    used, sizes = planned(design, cohorts, initial, beyond)
    data, rates = design.prepare(data), None if truth is None else _truth(design, truth)
    whole = _gone_on(used, data, beyond)
    start, steps = _start(used, whole, merge)
    waited = open_cohorts(used, whole)
    levels = list(
        _levels(used, start, sizes, not merge and len(set(by_dose(waited))) < len(waited))
    )
    total = special.logsumexp(start.log_predicted(used))
    flags, paths = _Flags(used, whole, start.steps.shape[1]), []
    for front, decisions, rows in _ends(levels):
        chances = np.exp(front.log_predicted(used) - total).tolist()
        if_true = [None] * len(rows)
        if rates is not None:
            if_true = np.exp(front.log_if_true(rates) - start.log_total_if_true(rates)).tolist()
        for row, taken, chance, true in zip(
            rows, front.steps.tolist(), chances, if_true, strict=True
        ):
            path = Path(
                tuple(Step(dose, tuple(counts)) for dose, *counts in taken),
                int(decisions.dose[row]),
                decisions.rule_of(row) if decisions.ended[row] else None,
                decisions.reason(row),
                chance,
                true,
            )
            paths.append(path._replace(flags=flags.of(path)))
    paths.sort(key=lambda path: [(s.dlts, -s.patients, s.counts[::-1]) for s in path.steps])
    return Pathways(
        design=design,
        data=data,
        paths=tuple(paths),
        pending=start.steps.shape[1],
        cohorts=_numbers(used, whole, steps, len(sizes)),
        numbered=numbered,
        truth=rates,
        level=checked(Probability, level, "level"),
        layout=Layout(tuple(sizes), pad, merge, beyond, len(whole.patients) > len(data.patients)),
        _levels=levels,
    )


def path_keys(
    design: Design, front: Front, cohorts: Sequence[int] | None, initial: bool
) -> list[tuple[int, ...]]:
    """A value for each row of the pathway table, which differs if any of its doses does."""
    design, sizes = planned(design, cohorts, initial)
    keys = []
    for ended, decisions, rows in _ends(list(_levels(design, front, sizes, quick=True))):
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


def planned(
    design: Design, cohorts: Sequence[int] | None, initial: bool, beyond: bool = False
) -> tuple[Design, list[int]]:
    """The design that the paths follow, and the sizes of their cohorts."""
    sizes = [as_design(design).cohort_size] * DEFAULT_COHORTS
    if design.outcome_space.efficacy or design.model.shares_points:  # many paths, or slow ones
        ways = len(design.outcome_space.cohorts(design.cohort_size))
        sizes = sizes[: max(int(np.log(FEW_PATHS) / np.log(ways)), 1)]
    if cohorts is not None:
        sizes = checked(CohortSizes, np.asarray(cohorts, object).tolist(), "cohorts")
    if design.sizes_vary and any(size != design.cohort_size for size in sizes):
        log.warning("This design sets its own cohort sizes; showing %d cohorts.", len(sizes))
    if not initial and "initial" in type(design).model_fields:
        design = design.replace(initial=(), start=design.doses[design.first_position])
    return design.unbounded() if beyond else design, sizes


def _gone_on(design: Design, data: Outcomes, beyond: bool) -> Outcomes:
    """`data` with any patients who are to be replaced, and with no end to an expansion `beyond`."""
    conduct = data.conduct
    if beyond and conduct.fixed and conduct.expands and conduct.ended_by is None:
        return replace(data, conduct=replace(conduct, room=limits.PATIENTS))
    replaces = design.replace_unevaluable and not open_cohorts(design, data)
    return filled(design, data) if replaces else data


def _truth(design: Design, truth: Any) -> Truth:
    if isinstance(truth, str):
        if truth not in design.scenarios:
            hint = suggest(truth, design.scenarios) if design.scenarios else ""
            raise InputError(f'truth: the design has no scenario "{truth}". {hint}'.strip())
        truth = design.scenarios[truth]
    return design.truth(truth)


def after_pending(design: Design, data: Outcomes) -> Front:
    """The trial so far, branched on every way in which its pending patients can turn out."""
    return _start(design, data, False)[0]


def _start(design: Design, data: Outcomes, merge: bool) -> tuple[Front, list[int]]:
    """The same, and the step of each cohort that has pending patients.

    With `merge`, those at one dose share a step, unless it matters which of them had a DLT.
    """
    cohorts = open_cohorts(design, data)
    for apart in [*([0, 1] if merge and len(cohorts) > 1 else []), len(cohorts)]:
        steps = by_dose(cohorts, apart)
        front = completions(design, data, steps, limits.PATHWAY_ROWS)
        if front is None:
            break
        if len(set(steps)) < len(steps):
            then = design.decide(front.states)
            future = then.dose, then.ended, then.places, then.dlts_so_far, then.ended * then.rule
            front = front.merged(*lasting_past(design, front.states), *future)
        if len(distinct_rows(front.steps.reshape(len(front), -1))[0]) == len(front):
            return front, steps
    raise InputError(
        "the pending patients can turn out in more ways than the limit of "
        f"{limits.PATHWAY_ROWS:,} pathway rows. {'' if merge else _MERGE}The command next gives "
        "the chance of each dose, and oc the rest of the trial."
    )


def _levels(
    design: Design, front: Front, sizes: Sequence[int], can_merge: bool = False, quick: bool = False
) -> Iterator[tuple[Front, Decisions]]:
    """The paths that reach each cohort, and then the end, with the decision for each."""
    finished = 0
    for size in [*sizes, 0]:
        decisions = design.decide(front.states, quick=quick)
        yield front, decisions
        going = np.flatnonzero(~decisions.ended)
        if not size or not len(going):
            return
        finished += len(front) - len(going)
        places, fixed = decisions.places, front.states.conduct.fixed
        if fixed or not design.sizes_vary:
            places = np.minimum(size, design.capacity(front.states))
        fan, kind = Fan.of(design, places[going], decisions.dlts_so_far[going], fixed)
        rows = finished + np.isfinite(fan.log_ways).sum(axis=1)[kind].sum()
        remedy = _MERGE * can_merge + _FEWER
        limits.at_most(rows, limits.PATHWAY_ROWS, "or more pathway rows", remedy)
        parent, outcome = np.nonzero(np.isfinite(fan.log_ways)[kind])
        counts, log_ways = (part[kind[parent], outcome] for part in fan)
        front, dose = front[going[parent]], decisions.dose[going[parent]]
        front = front.grown(design.advance(front.states, dose, counts), (dose, counts), log_ways)


def _ends(levels: Sequence[tuple[Front, Decisions]]) -> Iterator[tuple[Front, Decisions, Any]]:
    """The paths of each length, with the decisions that end them and their rows in those."""
    for number, (front, decisions) in enumerate(levels, 1):
        rows = np.flatnonzero(decisions.ended | (number == len(levels)))
        if len(rows):
            yield front[rows], decisions, rows


def _numbers(
    design: Design, data: Outcomes, steps: Sequence[int], count: int
) -> tuple[tuple[int, ...], ...]:
    """The trial's numbers for the cohorts of each step, and for the one after the last."""
    cohorts, step = cohorts_of(design, data), iter(steps)
    pending: list[list[int]] = [[] for _ in set(steps)]
    number = 0
    for cohort in cohorts:
        number = number + (not cohort.backfill) if cohort.number is None else cohort.number
        if awaited(data, cohort):
            pending[next(step)].append(number)
    number = max([number, *(patient.cohort or 0 for patient in data.patients)])
    if cohorts and design.own_cohorts and not data.conduct.fixed:
        today, last = design.decide(replay(design, data)), cohorts[-1]
        unnumbered = data.only(replace(patient, cohort=None) for patient in data.patients)
        has_room = not cohorts_of(design, unnumbered)[-1].whole
        if has_room and today.dose[0] == last.position:
            number -= 1  # the next patients fill that cohort
    return (*map(tuple, pending), *((number + n,) for n in range(1, count + 2)))


class _Flags:
    """Finds the steps that go against the outcomes just seen. A final selection is no step."""

    def __init__(self, design: Design, data: Outcomes, pending: int) -> None:
        self._steps, self._pending, self._last = design.space.steps, pending, None
        if pending:
            last = cohorts_of(design, data)[-1]
            self._last, waited = last.position, awaited(data, last)
            self._seen = sum(p.status == "DLT" for p in last.patients if p not in waited)
        else:
            self._seen = int(design.decide(replay(design, data), quick=True).dlts_so_far[0])

    def of(self, path: Path) -> tuple[Flag, ...]:
        doses = [step.dose for step in path.steps] + ([] if path.ends else [path.dose])
        first, flags = max(self._pending - 1, 0), []
        for index in range(first, len(doses) - 1):
            dose, latest, earlier = doses[index], path.steps[index].dlts, 0
            if index == first:
                dose, latest = dose if self._last is None else self._last, latest + self._seen
                earlier = sum(step.dlts for step in path.steps[:first])
            if latest and self._steps[dose, doses[index + 1]]:
                flags.append(Flag(index, True))
            if not latest + earlier and self._steps[doses[index + 1], dose]:
                flags.append(Flag(index, False))
        return tuple(flags)
