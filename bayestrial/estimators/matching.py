"""Drawing matched controls from a registry."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayestrial import limits
from bayestrial.data import cells
from bayestrial.data.table import Table
from bayestrial.errors import InputError
from bayestrial.estimators.selection import Population, labels
from bayestrial.numerics import Array
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Many, Positive, Spec
from bayestrial.text import listed, plural
from bayestrial.workers import progress

MOST_PAIRS = 50_000_000


class Matching(Spec):
    """Up to `ratio` controls a patient: equal in `exact`, and no further away than `within`."""

    ratio: int = Field(default=4, ge=1, le=20)
    exact: Many[str] = ()
    within: dict[str, Positive] = {}

    @model_validator(mode="after")
    def _has_criteria(self) -> Self:
        if not (self.exact or self.within):
            raise ValueError("name the columns to match on, in exact or within")
        return self

    def draw(self, people: Population, registry: Table, seed: int) -> "MatchedControls":
        """Each control is used once. The draw fills as many places as can be filled, as evenly
        as it can, and then makes the total distance least. The seed settles ties."""
        from scipy.optimize import linear_sum_assignment

        limits.at_most(
            len(people.table) * self.ratio * len(registry),
            MOST_PAIRS,
            "pairs of a place and a control",
            "Cut the registry down to the controls who could match.",
        )
        if registry.has("control"):
            raise InputError(f'{registry.source}: the draw adds a column "control"; rename yours')
        names = registry.patients()
        order = np.random.default_rng(seed).permutation(len(registry))
        distance, complete = self._distances(people.table, registry)
        distance = distance[:, order]
        # A place is worth more than any saving in distance, and a patient's earlier places more
        # than their later ones.
        worth = (len(self.within) + 1) * len(distance) * self.ratio
        gains = [distance - worth * (self.ratio - place) for place in range(self.ratio)]
        cost = np.minimum(np.concatenate(gains), 0)
        places, chosen = linear_sum_assignment(cost)
        filled = cost[places, chosen] < 0
        pairs = sorted(zip(places[filled] % len(distance), order[chosen[filled]], strict=True))
        patient, control = np.array(pairs, int).reshape(-1, 2).T
        own_name = [registry.header("patient")] if registry.has("patient") else []
        controls = registry.frame.drop(columns=own_name).iloc[control].reset_index(drop=True)
        controls.insert(0, "control", names.to_numpy()[control])
        header = people.table.header("patient")
        controls.insert(0, header, people.patient.to_numpy()[patient])
        counts = np.bincount(patient, minlength=len(distance))
        short = {p: int(n) for p, n in zip(people.patient, counts, strict=True) if n < self.ratio}
        return MatchedControls(self, controls, len(distance), short, int((~complete).sum()), seed)

    def _distances(self, patients: Table, registry: Table) -> tuple[Array, Array]:
        """(patient, control) distances, infinite where the two do not match; and which controls
        have every matching column filled."""
        distance = np.zeros((len(patients), len(registry)))
        complete = np.ones(len(registry), bool)
        with patients.checking(), registry.checking():
            for column in self.exact:
                theirs = labels(registry, column)
                complete &= theirs.notna().to_numpy()
                own, values = patients.text(column, required=True), theirs.dropna().unique()
                for cell in progress(own.unique(), own.nunique(), "Matching"):
                    same = theirs.isin([v for v in values if cells.is_one_of(cell, [v])])
                    distance[np.ix_(own.isin([cell]), ~same)] = np.inf
            for column, width in self.within.items():
                own = patients.numbers(column, required=True).to_numpy()
                values = registry.numbers(column).to_numpy()
                complete &= ~np.isnan(values)
                gap = np.abs(own[:, None] - values) / width
                distance += np.where(gap <= 1 + 1e-9, gap, np.inf)
        return distance, complete


@dataclass(frozen=True, eq=False, repr=False)
class MatchedControls(Result):
    """The controls that were drawn from a registry.

    Attributes
    ----------
    matching : Matching
        How they were drawn.
    controls : pandas.DataFrame
        A row for each control: the long table that a matched endpoint reads.
    patients : int
        The number of patients for whom controls were sought.
    short : dict
        The number of controls of each patient who has fewer than were wanted.
    incomplete : int
        The number of controls passed over for a blank in a column to match on.
    seed : int
        The seed that settled ties.
    """

    matching: Matching
    controls: pd.DataFrame
    patients: int
    short: dict[str, int]
    incomplete: int
    seed: int

    @property
    def table(self) -> pd.DataFrame:
        return self.controls

    def content(self) -> Any:
        head = {"ratio": self.matching.ratio, "seed": self.seed, "incomplete": self.incomplete}
        return head | {"short": self.short, "controls": self.controls}

    def warnings(self) -> list[str]:
        """Sentences on the patients who are short of controls, and on those passed over."""
        found = []
        if self.short:
            counts = listed(f"{patient} ({count})" for patient, count in self.short.items())
            found.append(f"Fewer than {self.matching.ratio} controls were found for {counts}.")
        if self.incomplete:
            found.append(
                f"Passed over {plural(self.incomplete, 'control')} with a blank to match on."
            )
        return found

    def blocks(self) -> list[Block]:
        drawn = f"{plural(len(self.controls), 'control')} for {plural(self.patients, 'patient')}"
        return [
            Text(f"Drew {drawn}, with seed {self.seed}.", "lead"),
            Grid(self.controls),
            *(Text(warning, "warning") for warning in self.warnings()),
        ]
