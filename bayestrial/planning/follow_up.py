"""Pathways over days of follow-up: the dose for a patient who comes while others are watched."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.designs.base import Design
from bayestrial.designs.history import cohorts_of, decide_next, replay
from bayestrial.designs.waiting import (
    Advice,
    advice_of,
    advice_today,
    as_followed,
    days_ahead,
    days_so_far,
    watched,
)
from bayestrial.errors import InputError, log
from bayestrial.numerics import Array
from bayestrial.planning.follow_up_table import FollowUpPathways, Span
from bayestrial.planning.pathways import planned

MOST_STATES, MOST_COSTLY_STATES = 40_000, 1_500
MOST_PATIENTS = 12


def follow_up_pathways(
    design: Design,
    data: Outcomes | str | None = None,
    cohorts: Sequence[int] | None = None,
    *,
    initial: bool = True,
    numbered: bool = False,
    beyond: bool = False,
) -> FollowUpPathways:
    """The next dose by the outcomes and follow-up of the pending patients, or the next cohort's."""
    used, sizes = planned(design, cohorts, initial, beyond)
    if not design.timed:
        raise InputError(
            "--days needs a time-to-event design: give the design weights and window_days"
        )
    data = design.prepare(data)
    today = decide_next(used, data, replay(used, data))
    budget = MOST_COSTLY_STATES if design.model.costly else MOST_STATES
    if pending := watched(used, data):
        spans, most = _by_day(used, data, pending, advice_of(today)[0], budget)
        return FollowUpPathways(design, data, spans, tuple(pending), most, False, True, numbered)
    if today.ended[0]:
        return FollowUpPathways(design, data, (), (), 0, True, True, numbered)
    if cohorts is not None and len(sizes) > 1:
        log.info("--days shows one cohort; go on from a later point with --outcomes.")
    size = min(sizes[0], int(used.capacity(replay(used, data))[0]))
    if size > MOST_PATIENTS:
        raise InputError(f"--days takes a cohort of at most {MOST_PATIENTS} patients")
    number = max([len(cohorts_of(used, data)), *(p.cohort or 0 for p in data.patients)]) + 1
    new = [
        Patient(f"new {n}", int(today.dose[0]), "pending", number, expansion=data.conduct.fixed)
        for n in range(size)
    ]
    spans, most, every = _by_total(used, data.only([*data.patients, *new]), new, budget)
    return FollowUpPathways(design, data, spans, tuple(new), most, True, every, numbered)


def _day_of_dlt_matters(design: Design, data: Outcomes) -> bool:
    """Whether the day of a new DLT would change the others' weights."""
    half = np.full((1, 1), (design.window_days or 0) / 2)
    return bool(design.weights_after(data, half) != design.weights_after(data, half, half / 2))


def _spans(dlts: tuple[int, ...], days: Sequence[int], advice: Sequence[Advice]) -> Iterator[Span]:
    """Runs of `days` over which the same decisions are possible."""
    possible: dict[int, set[Advice]] = {}
    for day, one in zip(days, advice, strict=True):
        possible.setdefault(day, set()).add(one)
    for options, run in itertools.groupby(sorted(possible), possible.__getitem__):
        first, *rest = run
        yield Span(dlts, first, max([first, *rest]), tuple(sorted(options)))


def _by_day(
    design: Design, data: Outcomes, pending: Sequence[Patient], today: Advice, budget: int
) -> tuple[tuple[Span, ...], int]:
    """Spans of days from today for every set of patients with a DLT, up to a number of DLTs."""
    ahead, size = days_ahead(design, pending), len(pending)
    sets: list[tuple[int, ...]] = [()]
    for dlts in range(1, 0 if _day_of_dlt_matters(design, data) else size + 1):
        if (len(sets) + math.comb(size, dlts)) * len(ahead) * max(size / 3, 1) > budget:
            break
        sets += itertools.combinations(range(size), dlts)
    had_dlt = np.array([[patient in chosen for patient in range(size)] for chosen in sets])
    days = np.tile(days_so_far(pending) + ahead[:, None], (len(sets), 1))
    states = as_followed(design, data, had_dlt.repeat(len(ahead), axis=0), days)
    advice = advice_today(states, design.decide(states, quick=True))
    advice[0] = today
    at = np.array([patient.position for patient in pending])
    by_outcome: dict[tuple[int, ...], list[Advice]] = {}
    for row, chosen in enumerate(had_dlt):
        outcome = tuple(int(chosen[at == dose].sum()) for dose in np.unique(at))
        by_outcome.setdefault(outcome, []).extend(advice[row * len(ahead) :][: len(ahead)])
    spans = (
        span
        for outcome in sorted(by_outcome, key=lambda outcome: (sum(outcome), outcome))
        for span in _spans(
            outcome, ahead.tolist() * (len(by_outcome[outcome]) // len(ahead)), by_outcome[outcome]
        )
    )
    return tuple(spans), len(sets[-1])


def _by_total(
    design: Design, data: Outcomes, cohort: Sequence[Patient], budget: int
) -> tuple[tuple[Span, ...], int, bool]:
    """Spans of the combined follow-up of those in `cohort` with no DLT, by the count of DLTs."""
    size, window = len(cohort), math.ceil(design.window_days or 0)
    most = 0 if _day_of_dlt_matters(design, data) else size
    spans: list[Span] = []
    for dlts in range(most + 1):
        free = size - dlts
        every = math.comb(window + free - 1, free) <= budget
        splits = every_split(free, window) if every else extreme_splits(free, window)
        days = np.pad(splits, ((0, 0), (0, dlts)))
        had_dlt = np.broadcast_to(np.arange(size) >= free, days.shape)
        states = as_followed(design, data, had_dlt, days.astype(float))
        advice = advice_of(design.decide(states, quick=True))
        spans += _spans((dlts,), splits.sum(axis=1).tolist(), advice)
    return tuple(spans), most, math.comb(window + size - 1, size) <= budget


def every_split(patients: int, window: int) -> Array:
    """Every way for `patients` to have from 1 to `window` days each, in falling order."""
    return np.array(
        list(itertools.combinations_with_replacement(range(window, 0, -1), patients)), int
    )


def extreme_splits(patients: int, window: int) -> Array:
    """For each total, the most even and the most uneven ways to share it out.

    With linear weights, the more uneven the follow-up, the more the likelihood favours low rates.
    So these two bound what every other way gives.
    """
    spare, order = np.arange(patients * (window - 1) + 1)[:, None], np.arange(patients)
    even = (spare + patients - 1 - order) // patients
    return 1 + np.vstack([even, np.clip(spare - order * (window - 1), 0, window - 1)])
