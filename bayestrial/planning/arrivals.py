"""Trials simulated arrival by arrival, for designs in which accrual waits or is backfilled.

A patient who finds no place is not enrolled. DLTs and responses are independent, and each falls
on any day of the window with equal chance. A cohort's dose is set when its first patient arrives.
"""

from dataclasses import replace

import numpy as np

from bayestrial.data.outcomes import Patient
from bayestrial.data.spaces import NO_DOSE, toxicity_counts
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.designs.history import cohorts_of
from bayestrial.designs.timed import Paced
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.planning.ledger import Ledger
from bayestrial.planning.midway import Midway
from bayestrial.workers import advance

EARLY = 1e-9  # of a window: an arrival this much before its end is taken to come after it
EARLIER = -1  # the number of each real cohort but the last
RUN_IN = 4  # a long wait is skipped up to this many arrivals before its end


class Roster:
    """The patients of a batch of trials, as (trial, patient), with time counted in windows."""

    def __init__(
        self, design: Paced, truth: Truth, trials: int, rng: np.random.Generator, most: int
    ) -> None:
        self.design, self.truth, self.rng = design, truth, rng
        shape = trials, most
        self.dose = np.full(shape, NO_DOSE, np.int8)
        self.cohort = np.zeros(shape, np.int16)  # 0 for backfill
        self.start, self.dlt, self.response = (np.full(shape, np.inf) for _ in range(3))
        self.size = np.zeros(trials, int)
        self.past = design.fresh(trials)  # keeps the cohorts, the last dose and the closed doses

    def enrol(self, rows: Array, dose: Array, now: Array, cohort: Array | int) -> None:
        """Treat one more patient in each of the trials `rows`."""
        at, truth = (rows, self.size[rows]), self.truth
        self.dose[at], self.start[at], self.cohort[at] = dose, now, cohort
        for times, rates in ((self.dlt, truth.dlt), (self.response, truth.response)):
            if rates is not None:
                has, when = self.rng.random((2, len(rows)))
                times[at] = np.where(has < rates[dose], now + when, np.inf)
        self.size[rows] += 1

    def take_over(self, start: Midway) -> None:
        """Begin with a real trial's patients, as they stand at time 0."""
        trials, cohorts = len(self.size), cohorts_of(self.design, start.data)
        self.past = start.before_arrivals(trials)
        for cohort in cohorts:
            number = self.past.cohorts[0] if cohort is cohorts[-1] else EARLIER
            for patient in cohort.patients:
                at = slice(None), self.size[0]
                self.dose[at], self.cohort[at] = patient.position, 0 if cohort.backfill else number
                self.start[at], self.dlt[at], self.response[at] = self._course(patient, trials)
                self.size += 1

    def _course(self, patient: Patient, trials: int) -> tuple[float, Array | float, Array | float]:
        """A real patient's start, DLT and response. What is still open is drawn, given the past."""
        window, days = self.design.window_days, patient.followup_days or 0
        age = min(days / window, 1) if window else 0
        response: Array | float = -1 if patient.response else np.inf
        if patient.status != "pending":
            return -2, age - 2 if patient.status == "DLT" else np.inf, response
        passed = age % 1  # a window that is over with no outcome recorded tells nothing

        def later(rates: Array) -> Array:
            rate, (has, when) = rates[patient.position], self.rng.random((2, trials))
            comes = has < rate * (1 - passed) / (1 - rate * passed)
            return np.where(comes, when * (1 - age), np.inf)

        if patient.response is None and self.truth.response is not None:
            response = later(self.truth.response)
        return -age, later(self.truth.dlt), response

    def seen(self, rows: Array, now: Array) -> States:
        """The trials `rows` as they are known at the times `now`."""
        at, past = (rows, slice(self.size[rows].max())), self.past[rows]
        dose, cohort, now = self.dose[at], self.cohort[at], now[:, None]
        treated, dlt = dose != NO_DOSE, self.dlt[at] <= now
        followed = treated & ~dlt & (self.start[at] + 1 - EARLY > now)
        doses = len(self.design.doses)
        cells = np.arange(len(rows))[:, None] * doses + dose

        def by_dose(mask: Array) -> Array:
            return np.bincount(cells[mask], minlength=len(rows) * doses).reshape(-1, doses)

        latest = (cohort == past.cohorts[:, None]) & (cohort > 0)
        states = replace(
            past,
            counts=toxicity_counts(by_dose(treated), by_dose(dlt)),
            last_counts=toxicity_counts(latest.sum(axis=1), (latest & dlt).sum(axis=1)),
        )
        if followed.any():
            states = states.following(*self._weights(at, now, followed, dlt))
        if self.design.backfills:
            states = replace(
                states,
                backfill=by_dose(treated & (cohort == 0)),
                backfill_pending=by_dose(followed & (cohort == 0)),
                responded=(by_dose(self.response[at] <= now) > 0) | (self.truth.response is None),
            )
        return self.design.closing(states)

    def _weights(
        self, at: tuple[Array, slice], now: Array, followed: Array, dlt: Array
    ) -> tuple[Array, Array]:
        """The doses and weights of the patients who are `followed`, packed to the left."""
        order = np.argsort(~followed, axis=1, kind="stable")[:, : followed.sum(axis=1).max()]
        start = np.where(self.dose[at] != NO_DOSE, self.start[at], 0)
        positions = np.take_along_axis(np.where(followed, self.dose[at], NO_DOSE), order, axis=1)
        ages = np.take_along_axis(np.where(followed, now - start, 0), order, axis=1)
        onsets = np.where(dlt, self.dlt[at] - start, np.inf)
        return positions, self.design.weights_of(ages, onsets)

    def next_event(self, rows: Array, now: Array) -> Array:
        """When each trial next sees a DLT, a response or the end of a window."""
        times = np.hstack([self.start[rows] + 1 - EARLY, self.dlt[rows], self.response[rows]])
        return np.where(times > now[:, None], times, np.inf).min(axis=1)

    def duration(self) -> Array:
        """The time from each trial's first patient until its last outcome is known."""
        ends = np.minimum(self.start + 1, self.dlt)
        return np.where(self.dose != NO_DOSE, ends, 0).max(axis=1)


def simulate_arrivals(
    design: Paced,
    truth: Truth,
    trials: int,
    stream: np.random.SeedSequence,
    start: Midway | None = None,
) -> Ledger:
    """Sums over simulated trials of one scenario, with their duration and their backfill."""
    if len(design.first_memory()) or design.outcome_space.efficacy:
        raise InputError("a design whose accrual waits must decide from its DLT counts alone")
    rng = np.random.default_rng(stream)
    most = start.most_patients if start else design.most_patients or 0
    roster, gap = Roster(design, truth, trials, rng, most), design.gap_in_windows
    if start is not None:
        roster.take_over(start)
    past, now, room = roster.past, np.zeros(trials), np.zeros(trials, int)
    past = roster.past = replace(past, last=past.last.copy(), cohorts=past.cohorts.copy())
    if start is not None and start.today.decided_by == "pending":  # today's places are all taken
        now += gap * design.gaps(rng, (trials,))
    going, stopped = np.ones(trials, bool), {}
    while going.any():
        rows = np.flatnonzero(going & (room == 0))
        if len(rows):
            states = roster.seen(rows, now[rows])
            decisions = design.decide(states, quick=True)
            if past.closed is not None:
                past.closed[rows] = states.closed
            early = decisions.ended & ~decisions.final
            for row in np.flatnonzero(early).tolist():
                stopped[rows[row]] = decisions.rule_of(row), int(decisions.too_toxic[row])
            going[rows[decisions.ended]] = False
            waits = ~decisions.ended & (decisions.places < 1)
            begins = ~decisions.ended & ~waits
            room[rows[begins]], past.last[rows[begins]] = (
                part[begins] for part in (decisions.places, decisions.dose)
            )
            past.cohorts[rows[begins]] += 1
            lower = design.backfill_dose(states, states.last)
            fills = waits & (lower != NO_DOSE)
            roster.enrol(rows[fills], lower[fills], now[rows[fills]], 0)
            _skip(roster, rows[waits & ~fills], now, gap)
        rows = np.flatnonzero(room)
        roster.enrol(rows, past.last[rows], now[rows], past.cohorts[rows])
        room[rows] -= 1
        now += gap * design.gaps(rng, (trials,))
        advance(1 - going.mean())
    return _closed(design, roster, stopped)


def _skip(roster: Roster, rows: Array, now: Array, gap: float) -> None:
    """Pass over arrivals that would find the trials `rows` waiting as they are now."""
    wait = roster.next_event(rows, now[rows]) - now[rows]
    if np.isinf(wait).any():
        raise InputError("this design waits though no outcome is pending, so it would never end")
    now[rows] += gap * np.maximum(np.floor(wait / gap) - RUN_IN, 0)


def _closed(design: Paced, roster: Roster, stopped: dict[int, tuple[str, int]]) -> Ledger:
    """Follow every patient to the end, and select. A stop for toxicity stands."""
    trials, duration = len(roster.size), roster.duration()
    states = roster.seen(np.arange(trials), duration + 1)
    decisions = design.decide(states, closing=True, quick=True)
    for ending in dict.fromkeys(stopped.values()):
        rule, toxic = ending
        where = np.isin(np.arange(trials), [row for row in stopped if stopped[row] == ending])
        if toxic == NO_DOSE:
            decisions.end(where & (decisions.too_toxic == NO_DOSE), rule, decisions.dose, "{why}")
        else:
            decisions.abandon(where, rule, "", toxic)
    ledger = Ledger(design, [roster.truth], roster.dose.shape[1])
    ledger.record(states, decisions, np.ones((trials, 1)))
    if design.window_days:
        ledger.note("mean_days", design.window_days * duration)
    if states.backfill is not None:
        ledger.note("backfill", states.backfill)
        ledger.note("mean_backfill", states.backfill.sum(axis=1))
    return ledger


def arrivals_in_words(design: Paced, midway: bool = False) -> str:
    """What a simulation takes the arrivals to be."""
    average = " on average" * (design.accrual != "fixed")
    if not design.window_days:
        said = (
            f"{1 / design.gap_in_windows:g} patients arrive in each window{average}; to change "
            "that, and to see how long a trial takes, set window_days and days_between_patients."
        )
    else:
        said = (
            f"Patients arrive {design.mean_gap:g} days apart{average} (days_between_patients), and "
            f"a trial's days run from {'today' if midway else 'its first patient'} to its last "
            "outcome."
        )
    return said + " A patient who finds no place is not enrolled." * design.pauses


def scenario_cautions(design: Design, truth: Truth) -> list[str]:
    """A warning if the backfill waits for a response, and the scenario has no rates of response."""
    if not design.reads_response or truth.response is not None:
        return []
    return [
        "With no true response rates, every dose is taken to have shown a response, which "
        "overstates the backfill. Write a scenario as { dlt = [...], response = [...] }."
    ]
