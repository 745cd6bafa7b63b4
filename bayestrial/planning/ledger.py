"""Running totals over trials that have ended, from which operating characteristics follow."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from bayestrial.data.spaces import Counted
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.numerics import Array


class Ledger:
    """Sums for each scenario (first axis), weighted by probability or by a count of trials."""

    def __init__(self, design: Design, truths: Sequence[Truth], most: int = 0) -> None:
        scenarios, doses = len(truths), len(design.doses)
        self._truths = truths
        self._above = np.column_stack([design.overdoses(truth) for truth in truths])
        self._totals = ["patients", "dlts", *["responses"] * design.outcome_space.efficacy]
        self.sums: dict[str, Array] = defaultdict(float)  # type: ignore[arg-type]
        self.sums["selected"] = np.zeros((scenarios, doses + 1))  # the last is no dose
        self.sums["sizes"] = np.zeros((scenarios, max(most, design.most_patients or 0) + 1))
        self.sums["dropped"] = np.zeros(scenarios)
        self.stops: dict[str, Array] = defaultdict(float)  # type: ignore[arg-type]

    def record(self, states: States, decisions: Decisions, mass: Array) -> None:
        """Add the trials that have ended. `mass` is (trial, scenario)."""
        rows = np.flatnonzero(decisions.ended)
        if not len(rows):
            return
        mass, rule = mass[rows], decisions.rule[rows]
        counts = self._counts(states, rows)
        size, above = counts["size"], counts["patients"] @ self._above
        for name, kinds in (("selected", decisions.dose[rows]), ("sizes", size.astype(int))):
            width = self.sums[name].shape[1]
            self.sums[name] += [np.bincount(kinds % width, weights, width) for weights in mass.T]
        self._add(counts, mass)
        for name, values in counts.items():
            self.sums[f"{name}_squared"] += mass.T @ values**2
        self.sums["above_squared"] += (mass * above**2).sum(axis=0)
        self.sums["above_by_size"] += size @ (mass * above)
        if (sequel := self._truths[0].sequel) is not None:
            found = sequel(states[rows], decisions.dose[rows], self._truths, mass)
            for name, values in found.items():
                self.sums[name] += (mass * values).sum(axis=0)
                self.sums[f"{name}_squared"] += (mass * values**2).sum(axis=0)
        for code in np.unique(rule):
            self.stops[decisions.rules[code]] += mass[rule == code].sum(axis=0)

    def note(self, name: str, values: Array) -> None:
        """Add a further figure of some simulated trials, such as how long each took."""
        values = values.astype(float)
        self.sums[name] += values.sum(axis=0)[None]
        self.sums[f"{name}_squared"] += (values**2).sum(axis=0)[None]

    def transfer(self, states: States, rows: Array, onto: Array, mass: Array) -> None:
        """Keep the means right when the trials `rows` go on as `onto`, whose counts differ."""
        own, other = self._counts(states, rows), self._counts(states, onto)
        self._add({name: own[name] - other[name] for name in own}, mass)

    def _counts(self, states: Counted, rows: Array) -> dict[str, Array]:
        counts = {name: getattr(states, name)[rows].astype(float) for name in self._totals}
        totals = {f"all_{name}": values.sum(axis=1) for name, values in counts.items()}
        return counts | {"size": totals.pop("all_patients")} | totals

    def _add(self, counts: dict[str, Array], mass: Array) -> None:
        for name, values in counts.items():
            self.sums[name] += mass.T @ values
        self.sums["above"] += (mass * (counts["patients"] @ self._above)).sum(axis=0)

    def __add__(self, other: Self) -> Self:
        for mine, theirs in ((self.sums, other.sums), (self.stops, other.stops)):
            for name, values in theirs.items():
                mine[name] = mine[name] + values
        return self
