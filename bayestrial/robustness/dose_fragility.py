"""The search for the changes of outcome that move a dose, in batches of whole trials."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.designs.history import cohorts_of, decide_next, replay, select_all
from bayestrial.errors import log
from bayestrial.numerics import Array
from bayestrial.robustness.fragility import Change, Fragility
from bayestrial.workers import progress

DEPTH = 5
MOST_COHORTS = 100_000  # replayed one at a time, for the single changes
MORE_COHORTS = 10_000  # likewise, for each greater number of changes

Edit = tuple[int, str]  # a patient's place in the data, and the change


def affordable(design: Design) -> int:
    """How many trials a search may decide at one step."""
    return 100 if design.model.approximate else 1_500 if design.model.costly else 20_000


def dose_fragility(
    design: Design, data: Outcomes, selecting: bool, says: Callable[[Any], str]
) -> Fragility | None:
    """For the dose selected now or, unless `selecting`, the next dose. None with no outcomes."""
    search = _Search(design, data, selecting)
    known = sum(map(len, search.groups))
    if not known:
        return None
    if len(search.groups) * len(search.cohorts) > MOST_COHORTS:
        log.info("There are too many cohorts to find which patients decide the dose.")
        return None
    present = search.replayed([()])[0]

    def change(edit: Edit, dose: int) -> Change:
        patient = search.everyone[edit[0]]
        return Change(patient.name, edit[1], design.dose_at(dose), data.dose_of(patient))

    singles = sorted((edit, dose) for edit, dose in search.singles() if dose != present)
    example = [single for single in singles if single[0][1] != "left_out"][:1]
    depth = 1
    while not example and depth < min(DEPTH, known) and search.can_try(depth + 1):
        depth += 1
        example = search.moving(depth, present)
    return Fragility(
        design.dose_at(present),
        len(example) or None,
        depth,
        known,
        "dose",
        tuple(change(*single) for single in singles),
        tuple(change(*one) for one in example),
        says,
    )


def _changes(patient: Patient, efficacy: bool) -> list[str]:
    assessed = efficacy and patient.response is not None
    response = ["no_response" if patient.response else "response"] * assessed
    return ["no_dlt" if patient.status == "DLT" else "dlt", *response]


def _changed(patient: Patient, change: str, window_days: float | None) -> Patient:
    if change == "dlt":
        return replace(patient, status="DLT")
    if change != "no_dlt":
        return replace(patient, response=change == "response")
    days = patient.followup_days  # with no DLT, they would have been watched to the end
    watched = None if days is None else max(days, window_days or 0)
    return replace(patient, status="no DLT", followup_days=watched)


def _shape(states: States | None) -> object:
    """What trials must share, to be decided as one batch."""
    if states is None:
        return None
    weighted = None if states.weights is None else states.weights.shape
    return states.unlisted, weighted, _shape(states.finding)


@dataclass(frozen=True)
class _Search:
    design: Design
    data: Outcomes
    selecting: bool

    @cached_property
    def everyone(self) -> tuple[Patient, ...]:
        return (*self.data.patients, *self.data.unlisted)

    @cached_property
    def cohorts(self) -> list[list[Patient]]:
        return [cohort.patients for cohort in cohorts_of(self.design, self.data)]

    @cached_property
    def _cohort_of(self) -> list[int]:
        """Each patient's cohort; -1 for one who is in none."""
        found = {id(p): number for number, cohort in enumerate(self.cohorts) for p in cohort}
        return [found.get(id(patient), -1) for patient in self.everyone]

    @cached_property
    def _order_matters(self) -> bool:
        """Whether outcomes can move the ends of cohorts, or weights depend on when DLTs came."""
        unnumbered = self.data.ordered and any(p.cohort is None for p in self.data.patients)
        return (self.design.sizes_vary and unnumbered) or any(p.weight for p in self.everyone)

    @cached_property
    def _shiftable(self) -> bool:
        """Whether a change of outcome is just a change in one cohort's counts."""
        pairs = zip(self.everyone, self._cohort_of, strict=True)
        whole = all(cohort >= 0 if p.known else p.status == "not evaluable" for p, cohort in pairs)
        return whole and not self._order_matters and not self._replaces

    @cached_property
    def _replaces(self) -> bool:
        return bool(self.design.replace_unevaluable and self.data.named("not evaluable"))

    def _category(self, patient: Patient) -> int:
        return self.data.space.category(patient.status == "DLT", patient.response)

    def _grouped(self, cohort_key: Callable[[int], object]) -> list[list[int]]:
        groups: dict[object, list[int]] = {}
        for at, p in enumerate(self.everyone):
            if p.known:
                own = p.position, p.given, p.status, p.response, p.backfill, p.expansion, p.era
                alike = cohort_key(self._cohort_of[at]), own
                groups.setdefault((alike, self._order_matters and at + 1), []).append(at)
        return list(groups.values())

    @cached_property
    def groups(self) -> list[list[int]]:
        """The patients whom no design can tell apart."""
        return self._grouped(lambda cohort: cohort)

    @cached_property
    def _pools(self) -> list[list[int]]:
        """The same for changes of outcome: a design with no memory sees only its last cohort."""
        fresh = self.design.fresh()
        phased = self.data.conduct.fixed or self.data.conduct.earlier
        if fresh.memory.size or fresh.closed is not None or phased or not self._shiftable:
            return self.groups
        return self._grouped(lambda cohort: cohort == len(self.cohorts) - 1)

    @cached_property
    def _moves(self) -> list[tuple[int, str]]:
        firsts = (self.everyone[pool[0]] for pool in self._pools)
        return [
            (pool, change)
            for pool, p in enumerate(firsts)
            for change in _changes(p, self.data.efficacy)
        ]

    def singles(self) -> Iterator[tuple[Edit, int]]:
        """Every single change, with the dose that follows."""
        tried = [
            (group, change)
            for group in self.groups
            for change in [*_changes(self.everyone[group[0]], self.data.efficacy), "left_out"]
        ]
        doses = self.replayed([[(group[0], change)] for group, change in tried])
        for (group, change), dose in zip(tried, doses.tolist(), strict=True):
            yield from (((at, change), dose) for at in group)

    def can_try(self, depth: int) -> bool:
        sets = comb(len(self._moves) + depth - 1, depth)
        quick = self._shiftable or sets * len(self.cohorts) <= MORE_COHORTS
        return quick and sets <= affordable(self.design)

    def moving(self, depth: int, present: int) -> list[tuple[Edit, int]]:
        """Changes in `depth` patients that move the dose, to the lowest that any can; or none."""
        sets = np.array(list(combinations_with_replacement(range(len(self._moves)), depth)))
        pool = np.array([pool for pool, _ in self._moves])[sets]
        needed = (pool[:, :, None] == pool[:, None, :]).sum(axis=2)
        sets = sets[(needed <= np.array(list(map(len, self._pools)))[pool]).all(axis=1)]
        if self._shiftable:
            doses = self._decided(self._shifted(sets))
        else:
            doses = self.replayed([self._edits(moves) for moves in sets])
        moved = np.flatnonzero(doses != present)
        if not len(moved):
            return []
        row = moved[doses[moved].argmin()]
        return [(edit, int(doses[row])) for edit in sorted(self._edits(sets[row]))]

    def _edits(self, moves: Array) -> list[Edit]:
        chosen = [self._moves[move] for move in moves]
        unused = {pool: iter(self._pools[pool]) for pool, _ in chosen}
        return [(next(unused[pool]), change) for pool, change in chosen]

    def _shifted(self, sets: Array) -> States:
        shifts = np.zeros((len(self._moves), len(self.cohorts), self.data.space.width), np.int8)
        for shift, (pool, change) in zip(shifts, self._moves, strict=True):
            at = self._pools[pool][0]
            patient, counts = self.everyone[at], shift[self._cohort_of[at]]
            counts[self._category(patient)] -= 1
            counts[self._category(_changed(patient, change, None))] += 1
        return replay(self.design, self.data, shifts[sets].sum(axis=1, dtype=np.int8))

    def _edited(self, edits: Sequence[Edit]) -> Outcomes:
        changes, listed = dict(edits), len(self.data.patients)

        def kept(places: range) -> tuple[Patient, ...]:
            return tuple(
                _changed(self.everyone[at], changes[at], self.design.window_days)
                if at in changes
                else self.everyone[at]
                for at in places
                if changes.get(at) != "left_out"
            )

        patients, unlisted = kept(range(listed)), kept(range(listed, len(self.everyone)))
        return self.design.prepare(replace(self.data, patients=patients, unlisted=unlisted))

    def replayed(self, trials: Sequence[Sequence[Edit]]) -> Array:
        """The dose after each set of edits, from the trial replayed in full."""
        doses = np.zeros(len(trials), int)
        batches: dict[object, dict[int, States]] = {}
        for row, edits in progress(enumerate(trials), len(trials), "Changing outcomes"):
            data = self._edited(edits)
            states = replay(self.design, data)
            if not self.selecting and (np.any(states.waiting) or self._replaces):
                doses[row] = decide_next(self.design, data, states).dose[0]
            else:
                batches.setdefault(_shape(states), {})[row] = states
        for batch in batches.values():
            doses[list(batch)] = self._decided(States.joined(list(batch.values())))
        return doses

    def _decided(self, states: States) -> Array:
        if self.selecting:
            return select_all(self.design, states, self.data.ordered)
        return self.design.decide(states, quick=True).dose
