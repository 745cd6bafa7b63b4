"""Dose-finding data: who had which dose, and what came of it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.cells import Dose
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.text import listed, plural

Status = Literal["DLT", "no DLT", "pending", "not evaluable"]

_COHORT = re.compile(
    r"(?:(?P<number>[-+\N{MINUS SIGN}]?[\d.]+(?:e[-+]?\d+)?)|(?P<name>[^:]+):)"
    r"(?P<letters>[NT]+)(?:\s+|$)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Patient:
    """One patient. `weight` is the part of a DLT-free window that a pending patient stands for."""

    name: str
    position: int
    status: Status
    cohort: int | None = None
    counted: bool = True
    followup_days: float | None = None
    weight: float = 0.0

    @property
    def known(self) -> bool:
        return self.status in ("DLT", "no DLT")


@dataclass(frozen=True)
class Tally:
    """The likelihood's input for many trials at once: arrays of (trial, dose).

    `patients` holds those whose outcome is known. The others, if any, are in `positions` and
    `weights`, as (trial, patient); a weight of 0 adds nothing.
    """

    patients: Array
    dlts: Array
    positions: Array | None = None
    weights: Array | None = None

    def __len__(self) -> int:
        return len(self.patients)

    def __getitem__(self, rows: Array | slice) -> "Tally":
        parts = (self.patients, self.dlts, self.positions, self.weights)
        return Tally(*(None if part is None else part[rows] for part in parts))  # type: ignore[arg-type]

    @property
    def sizes(self) -> Array:
        partly = 0 if self.weights is None else (self.weights > 0).sum(axis=1)
        return self.patients.sum(axis=1) + partly


@dataclass(frozen=True, repr=False)
class Outcomes:
    """The patients of a dose-finding trial, in order of treatment if `ordered`."""

    doses: tuple[Dose, ...]
    patients: tuple[Patient, ...] = ()
    ordered: bool = True

    @classmethod
    def parse(cls, text: str, doses: Sequence[Dose]) -> Self:
        """Read an outcome string such as "0NN 1NT": a dose, then a letter for each patient."""
        patients: list[Patient] = []
        text, at, cohort = text.strip(), 0, 0
        while at < len(text):
            found = _COHORT.match(text, at)
            if found is None:
                raise InputError(
                    f'outcomes: cannot read "{text[at:].split()[0]}". Write a dose and then N (no '
                    'DLT) or T (DLT) for each patient, as in "0NN 1NT"; for a named dose, "low:NT"'
                )
            dose = (found["number"] or found["name"]).strip()
            try:
                position = cells.dose(dose, doses)
            except ValueError as error:
                raise InputError(f'outcomes: the dose "{dose}" {error}') from None
            at, cohort = found.end(), cohort + 1
            limits.at_most(len(patients) + len(found["letters"]), limits.PATIENTS, "patients")
            for letter in found["letters"].upper():
                status: Status = "DLT" if letter == "T" else "no DLT"
                patients.append(Patient(str(len(patients) + 1), position, status, cohort))
        return cls(tuple(doses), tuple(patients))

    def only(self, patients: Iterable[Patient]) -> Self:
        return replace(self, patients=tuple(patients))

    def named(self, status: Status) -> list[str]:
        return [patient.name for patient in self.patients if patient.status == status]

    def tally(self) -> Tally:
        """All patients' outcomes, as a tally of one trial."""

        def count(patients: Iterable[Patient]) -> Array:
            positions = np.array([patient.position for patient in patients], int)
            return np.bincount(positions, minlength=len(self.doses))[None]

        known = count(p for p in self.patients if p.known)
        dlts = count(p for p in self.patients if p.status == "DLT")
        partly = [(p.position, p.weight) for p in self.patients if p.weight > 0]
        if not partly:
            return Tally(known, dlts)
        positions, weights = zip(*partly, strict=True)
        return Tally(known, dlts, np.array([positions]), np.array([weights]))

    def by_dose(self) -> pd.DataFrame:
        """Each dose with the patients who inform the model there, and their DLTs."""
        tally = self.tally()
        partly = [] if tally.positions is None else tally.positions[0]
        patients = tally.patients[0] + np.bincount(partly, minlength=len(self.doses))
        dose = pd.Series(self.doses, dtype=object)
        return pd.DataFrame({"dose": dose, "patients": patients, "dlts": tally.dlts[0]})

    @property
    def table(self) -> pd.DataFrame:
        """A row for each patient, as read."""
        rows = [
            (p.name, p.cohort, self.doses[p.position], p.status, p.counted, p.followup_days)
            for p in self.patients
        ]
        columns = ["patient", "cohort", "dose", "outcome", "counted", "followup_days"]
        return pd.DataFrame(rows, columns=columns, dtype=object)

    def remarks(self) -> list[str]:
        """A sentence for each kind of patient who does not count in full."""
        weighed = [f"{p.name} ({p.weight:.2f})" for p in self.patients if p.weight > 0]
        waiting = [p.name for p in self.patients if p.status == "pending" and not p.weight]
        uncounted = [
            p.name + " (DLT)" * (p.status == "DLT")
            for p in self.patients
            if not p.counted and p.status != "not evaluable"
        ]
        kinds = {
            "Pending, and not yet in the model": waiting,
            "Pending, and weighted by follow-up": weighed,
            "Not evaluable, and left out": self.named("not evaluable"),
            "In the fit, but not counted in dose decisions": uncounted,
        }
        return [f"{kind}: {listed(names)}." for kind, names in kinds.items() if names]

    def __repr__(self) -> str:
        return (
            f"{plural(len(self.patients), 'patient')}: {plural(len(self.named('DLT')), 'DLT')}, "
            f"{len(self.named('pending'))} pending, {len(self.named('not evaluable'))} left out"
        )
