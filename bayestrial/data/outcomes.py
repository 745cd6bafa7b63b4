"""Dose-finding data: who had which dose, and what came of it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Literal, Self

import numpy as np
import pandas as pd

from bayestrial import limits
from bayestrial.data.cells import Dose
from bayestrial.data.conduct import NO_CONDUCT, Conduct
from bayestrial.data.spaces import (
    EFFICACY,
    NO_DOSE,
    TOXICITY,
    Combination,
    Counted,
    Doses,
    DoseSpace,
    OutcomeSpace,
)
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.text import listed, plural, rounded

Status = Literal["DLT", "no DLT", "pending", "not evaluable", "withdrawn"]

_COHORT = re.compile(
    r"(?:(?P<number>[-+\N{MINUS SIGN}]?[\d.]+(?:e[-+]?\d+)?(?:\+[\d.]+)?)|(?P<name>[^:]+):)"
    r"(?P<letters>[NTEB]+)(?:\s+|$)",
    re.IGNORECASE,
)
_HOW = {
    False: 'Write a dose and then N (no DLT) or T (DLT) for each patient, as in "0NN 1NT"; for a '
    'named dose, "low:NT"; for two drugs, "3+400NT"',
    True: "Write a dose and then N (neither), E (a response), T (a DLT) or B (both) for each "
    'patient, as in "1NNE 2EEB"',
}


@dataclass(frozen=True)
class Patient:
    """One patient, at the dose with this `position`.

    `weight` is the part of a DLT-free window that a pending patient stands for. `response` is None
    while it is pending, and in designs that do not use it. `given` is the dose that was really
    given, if that is not a listed one; `position` is then the planned dose, or NO_DOSE.
    `era` is the earlier design, in the conduct, under which they started; None is the present one.
    `expansion` marks those who came after dose finding had ended.
    """

    name: str
    position: int
    status: Status
    cohort: int | None = None
    counted: bool = True
    followup_days: float | None = None
    weight: float = 0.0
    response: bool | None = None
    given: float | tuple[float, ...] | None = None
    backfill: bool = False
    start: date | None = None
    era: int | None = None
    expansion: bool = False

    @property
    def known(self) -> bool:
        return self.status in ("DLT", "no DLT")


Unlisted = tuple[tuple[float | tuple[float, ...], tuple[int, ...]], ...]
"""Patients at doses that are not listed: each amount, with its counts by category."""


@dataclass(frozen=True)
class Tally(Counted):
    """The likelihood's input for many trials at once.

    `counts` holds the patients whose DLT is known, as (trial, category, dose). The others, if any,
    are in `positions` and `weights`, as (trial, patient); a weight of 0 adds nothing. Every trial
    has the patients in `unlisted` too.
    """

    counts: Array
    positions: Array | None = None
    weights: Array | None = None
    unlisted: Unlisted = ()

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, rows: Array | slice) -> "Tally":
        if self.positions is None or self.weights is None:
            return Tally(self.counts[rows], unlisted=self.unlisted)
        return Tally(self.counts[rows], self.positions[rows], self.weights[rows], self.unlisted)

    @property
    def sizes(self) -> Array:
        """How many patients inform each trial's posterior."""
        partly = 0 if self.weights is None else (self.weights > 0).sum(axis=1)
        return self.patients.sum(axis=1) + partly + sum(sum(seen) for _, seen in self.unlisted)


@dataclass(frozen=True, repr=False)
class Outcomes:
    """The patients of a dose-finding trial, as a design or a trial has read them.

    Attributes
    ----------
    doses
        The design's doses.
    patients
        The patients who had one of those doses, in order of treatment if `ordered`.
    ordered
        False if the table had a row for each dose, which does not say who came first.
    efficacy
        Whether responses are recorded beside DLTs.
    unlisted
        The patients who had another dose. They inform the model, and belong to no cohort.
    conduct
        The holds, the committee's decisions and the phase, if a `Trial` read these patients.
    """

    doses: Doses
    patients: tuple[Patient, ...] = ()
    ordered: bool = True
    efficacy: bool = False
    unlisted: tuple[Patient, ...] = ()
    conduct: Conduct = NO_CONDUCT

    @classmethod
    def parse(cls, text: str, doses: tuple[Dose, ...], efficacy: bool = False) -> Self:
        """Read an outcome string such as "0NN 1NT": a dose, then a letter for each patient."""
        patients: list[Patient] = []
        text, at, cohort, space = text.strip(), 0, 0, DoseSpace.of(doses)
        while at < len(text):
            found = _COHORT.match(text, at)
            if found is None:
                raise InputError(
                    f'outcomes: cannot read "{text[at:].split()[0]}". {_HOW[efficacy]}'
                )
            dose, letters = (found["number"] or found["name"]).strip(), found["letters"].upper()
            if not efficacy and letters.strip("NT"):
                raise InputError(
                    f'outcomes: "{found[0].strip()}" records a response (E or B), but this design '
                    f"uses toxicity alone. {_HOW[False]}"
                )
            at, cohort = found.end(), cohort + 1
            position, given = locate(space, dose, f'outcomes: the dose "{dose}"')
            limits.at_most(len(patients) + len(letters), limits.PATIENTS, "patients")
            for letter in letters:
                patients.append(
                    Patient(
                        str(len(patients) + 1),
                        position,
                        "DLT" if letter in "TB" else "no DLT",
                        cohort,
                        response=letter in "EB" if efficacy else None,
                        given=given,
                    )
                )
        return cls.of(doses, patients, efficacy)

    @classmethod
    def of(cls, doses: tuple[Dose, ...], patients: Sequence[Patient], efficacy: bool) -> Self:
        """These patients, with those at unlisted doses set apart."""
        on_list = tuple(patient for patient in patients if patient.given is None)
        others = tuple(patient for patient in patients if patient.given is not None)
        return cls(doses, on_list, efficacy=efficacy, unlisted=others)

    @property
    def space(self) -> OutcomeSpace:
        """The categories that an outcome can fall in."""
        return EFFICACY if self.efficacy else TOXICITY

    def counts(self, patients: Iterable[Patient]) -> Array:
        """How many of `patients` are in each category, leaving out those whose DLT is not known."""
        found = [self.space.category(p.status == "DLT", p.response) for p in patients if p.known]
        return np.bincount(np.array(found, int), minlength=self.space.width)

    def empty(self) -> Self:
        """The same doses with no patients, which gives the prior."""
        return replace(self, patients=(), unlisted=(), conduct=NO_CONDUCT)

    def only(self, patients: Iterable[Patient]) -> Self:
        return replace(self, patients=tuple(patients))

    def each(self, change: Callable[[Patient], Patient]) -> Self:
        """A copy with every patient, at a listed dose or not, passed through `change`."""
        listed, others = (tuple(map(change, part)) for part in (self.patients, self.unlisted))
        return replace(self, patients=listed, unlisted=others)

    def dose_finding(self) -> Self:
        """A copy without the patients of the expansion."""
        others = tuple(patient for patient in self.unlisted if not patient.expansion)
        return replace(self.only(p for p in self.patients if not p.expansion), unlisted=others)

    def named(self, status: Status) -> list[str]:
        return [p.name for p in (*self.patients, *self.unlisted) if p.status == status]

    def tally(self) -> Tally:
        """All patients' outcomes, as a tally of one trial."""
        counts = np.zeros((1, self.space.width, len(self.doses)), int)
        for p in self.patients:
            counts[0, self.space.category(p.status == "DLT", p.response), p.position] += p.known
        unlisted = tuple(
            (given, tuple(self.counts(p for p in self.unlisted if p.given == given).tolist()))
            for given in dict.fromkeys(p.given for p in self.unlisted if p.known)
            if given is not None
        )
        partly = [(p.position, p.weight) for p in self.patients if p.weight > 0]
        if not partly:
            return Tally(counts, unlisted=unlisted)
        positions, weights = zip(*partly, strict=True)
        return Tally(counts, np.array([positions]), np.array([weights]), unlisted)

    def by_dose(self) -> pd.DataFrame:
        """Each dose with the patients who inform the model there, and their DLTs."""
        tally = self.tally()
        partly = [] if tally.positions is None else tally.positions[0]
        patients = tally.patients[0] + np.bincount(partly, minlength=len(self.doses))
        dose = pd.Series(self.doses, dtype=object)
        frame = pd.DataFrame({"dose": dose, "patients": patients, "dlts": tally.dlts[0]})
        if not self.efficacy:
            return frame
        return frame.assign(assessed=tally.assessed[0], responses=tally.responses[0])

    @property
    def table(self) -> pd.DataFrame:
        """A row for each patient, as read."""
        rows = [
            (p.name, p.cohort, self.dose_of(p), p.status, p.counted, p.followup_days, p.response)
            for p in (*self.patients, *self.unlisted)
        ]
        columns = ["patient", "cohort", "dose", "outcome", "counted", "followup_days", "response"]
        frame = pd.DataFrame(rows, columns=columns, dtype=object)
        if any(patient.backfill for patient in self.patients):
            return frame.assign(backfill=[p.backfill for p in (*self.patients, *self.unlisted)])
        return frame if self.efficacy else frame.drop(columns="response")

    def dose_of(self, patient: Patient) -> Dose:
        """The dose that a patient really had."""
        if patient.given is None:
            return self.doses[patient.position]
        return Combination(patient.given) if isinstance(patient.given, tuple) else patient.given

    def awaiting_response(self) -> list[str]:
        """The patients whose DLT is known, but not yet their response."""
        return [p.name for p in self.patients if self.efficacy and p.known and p.response is None]

    def remarks(self) -> list[str]:
        """A sentence for each kind of patient who does not count in full."""
        weighed, left = (
            [
                f"{p.name} ({rounded(p.weight, '.2f')})"
                for p in self.patients
                if p.weight and p.status == s
            ]
            for s in ("pending", "withdrawn")
        )
        waiting = [p.name for p in self.patients if p.status == "pending" and not p.weight]
        uncounted = [
            p.name + " (DLT)" * (p.status == "DLT")
            for p in self.patients
            if not p.counted and p.status != "not evaluable"
        ]
        kinds = {
            "The outcome is pending, and not yet in the model, for": waiting,
            "The outcome is pending, and weighted by follow-up, for": weighed,
            "After withdrawal, the weight of the follow-up so far is kept for": left,
            "Toxicity is in the model, but the response is pending, for": self.awaiting_response(),
            "The model also uses the DLTs/patients on each drug alone, at": [
                f"{Combination(given)} ({seen[1]}/{sum(seen)})"
                for given, seen in self.tally().unlisted
                if isinstance(given, tuple)
            ],
            "The model uses a dose that is not listed for": [
                f"{p.name} ({self.dose_of(p)}{', DLT' * (p.status == 'DLT')})"
                for p in self.unlisted
                if p.known and not isinstance(p.given, tuple)
            ],
            "Backfill was given to": [p.name for p in self.patients if p.backfill],
            "As not evaluable, the model leaves out": self.named("not evaluable"),
            "The fit includes, but dose decisions do not count,": uncounted,
        }
        return [f"{kind} {listed(names)}." for kind, names in kinds.items() if names]

    def __repr__(self) -> str:
        size = len(self.patients) + len(self.unlisted)
        return (
            f"{plural(size, 'patient')}: {plural(len(self.named('DLT')), 'DLT')}, "
            f"{len(self.named('pending'))} pending, {len(self.named('not evaluable'))} left out"
            + f", {len(self.named('withdrawn'))} withdrawn"
            * bool(self.named("withdrawn"))
        )


def locate(space: DoseSpace, dose: str, what: str) -> tuple[int, tuple[float, ...] | None]:
    """A dose's position; or NO_DOSE and the amounts, for one of two drugs given alone.

    A drug alone may be at any dose. A pair outside the grid is refused, as it may be mistyped.
    """
    try:
        given = space.combination(dose) if space.drugs else None
        if given is not None and given not in space.doses and sum(map(bool, given.amounts)) == 1:
            return NO_DOSE, given.amounts
        return space.position(dose), None
    except ValueError as error:
        raise InputError(f"{what} {error}") from None
