"""Running totals over trials that have ended, from which operating characteristics follow."""

from collections import defaultdict
from typing import Self

import numpy as np

from bayestrial.designs.base import Design
from bayestrial.designs.states import NO_DOSE, Decisions, States
from bayestrial.numerics import Array, nearest

TOO_TOXIC_MARGIN = 0.1


def true_mtd(truth: Array, target: float) -> int:
    """The dose whose true DLT rate is nearest the target, or NO_DOSE if all are far above it."""
    if truth.min() > target + TOO_TOXIC_MARGIN + 1e-12:
        return NO_DOSE
    order = np.argsort(truth, kind="stable")
    return int(order[nearest(truth[order], target)])


class Ledger:
    """Sums for each scenario (first axis), weighted by probability or by a count of trials."""

    def __init__(self, design: Design, truth: Array) -> None:
        scenarios, doses = truth.shape
        mtds = np.array([true_mtd(rates, design.target) for rates in truth])
        self._above = np.arange(doses)[:, None] > mtds
        self.sums: dict[str, Array] = defaultdict(float)  # type: ignore[arg-type]
        self.sums["selected"] = np.zeros((scenarios, doses + 1))  # the last is no dose
        self.sums["sizes"] = np.zeros((scenarios, (design.most_patients or 0) + 1))
        self.sums["dropped"] = np.zeros(scenarios)
        self.stops: dict[str, Array] = defaultdict(float)  # type: ignore[arg-type]

    def record(self, states: States, decisions: Decisions, mass: Array) -> None:
        """Add the trials that have ended. `mass` is (trial, scenario)."""
        rows = np.flatnonzero(decisions.ended)
        mass, rule = mass[rows], decisions.rule[rows]
        patients, dlts = states.patients[rows].astype(float), states.dlts[rows].astype(float)
        size, above = patients.sum(axis=1), patients @ self._above
        for name, kinds in (("selected", decisions.dose[rows]), ("sizes", size.astype(int))):
            width = self.sums[name].shape[1]
            self.sums[name] += [np.bincount(kinds % width, weights, width) for weights in mass.T]
        counts = {"patients": patients, "dlts": dlts, "all_dlts": dlts.sum(axis=1), "size": size}
        for name, values in counts.items():
            self.sums[name] += mass.T @ values
            self.sums[f"{name}_squared"] += mass.T @ values**2
        self.sums["above"] += (mass * above).sum(axis=0)
        self.sums["above_squared"] += (mass * above**2).sum(axis=0)
        self.sums["above_by_size"] += size @ (mass * above)
        for code in np.unique(rule):
            self.stops[decisions.rules[code]] += mass[rule == code].sum(axis=0)

    def __add__(self, other: Self) -> Self:
        for mine, theirs in ((self.sums, other.sums), (self.stops, other.stops)):
            for name, values in theirs.items():
                mine[name] = mine[name] + values
        return self
