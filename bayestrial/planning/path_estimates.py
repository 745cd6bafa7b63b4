"""The DLT rates that would be estimated at a point of a pathway."""

from collections.abc import Sequence

import numpy as np

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.designs.base import Design
from bayestrial.designs.pending import awaited, open_cohorts
from bayestrial.numerics import Array
from bayestrial.planning.paths import Step


class Curves:
    """The posterior that `next` would show after some steps, worked out once for each state."""

    def __init__(self, design: Design, data: Outcomes, level: float) -> None:
        self._design, self._data, self._level = design, data, level
        self._used = [p for p in data.patients if p.counted or not design.steered_by_model]
        replaced = [p for cohort in open_cohorts(design, data) for p in awaited(data, cohort)]
        self._kept = [patient for patient in self._used if patient not in replaced]
        self._found: dict[bytes, tuple[Array, Array]] = {}

    def after(self, steps: Sequence[Step]) -> tuple[Array, Array]:
        """The rates as (5, dose), and the doses that the data inform.

        The rows are the mean, the ends of the highest-density interval, and those with equal tails.
        """
        added = np.zeros((len(self._design.doses), self._data.space.width), int)
        for step in steps:
            added[step.dose] += step.counts
        if (key := added.tobytes()) not in self._found:
            data = self._data.only([*self._kept, *self._new(added)] if steps else self._used)
            posterior = self._design.model.exact(data)
            ends = posterior.quantile([(1 - self._level) / 2, (1 + self._level) / 2])
            treated = np.bincount(
                [p.position for p in data.patients if p.known or p.weight], minlength=len(added)
            )
            self._found[key] = (
                np.vstack([posterior.mean, posterior.hpd(self._level), ends]),
                self._design.model.informed(treated),
            )
        return self._found[key]

    def _new(self, added: Array) -> list[Patient]:
        patients, space = [], self._data.space
        for dlt in (False, True):
            for response in (False, True) if space.efficacy else (None,):
                for position, count in enumerate(added[:, space.category(dlt, response)].tolist()):
                    if count:
                        one = Patient("", position, "DLT" if dlt else "no DLT", response=response)
                        patients += [one] * count
        return patients
