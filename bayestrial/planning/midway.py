"""A trial under way, as the point from which its operating characteristics are worked out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.designs.history import replay
from bayestrial.designs.pending import MOST_STATES, by_dose, completions, filled, open_cohorts
from bayestrial.designs.recommendation import Recommendation
from bayestrial.errors import InputError
from bayestrial.numerics import Array

LIFTED = "These figures take every gate as open, and every hold as lifted."


@dataclass(frozen=True)
class Midway:
    """The patients so far, with holds lifted and an open cohort filled; and `today`'s advice."""

    design: Design
    data: Outcomes
    today: Recommendation

    @classmethod
    def of(cls, design: Design, data: Outcomes) -> Self | None:
        """None if there are no patients."""
        data = design.prepare(data)
        if not data.patients and not data.unlisted:
            return None
        stops = tuple(hold for hold in data.conduct.holds if hold.effect == "stopped")
        lifted = replace(data, conduct=replace(data.conduct, holds=stops))
        return cls(design, filled(design, lifted), design.next(data))

    @property
    def most_patients(self) -> int:
        """A bound on the trial's size, which may have gone past its design's."""
        so_far, most = int(replay(self.design, self.data).enrolled[0]), self.design.most_patients
        if self.data.conduct.fixed:
            return so_far + max(self.data.conduct.room, 0)
        return max(so_far, most or 0) if self.design.max_patients else so_far + (most or 0)

    def states(self, truths: Sequence[Truth]) -> tuple[States, Array]:
        """The trial once its pending outcomes are in, and the chances, as (state, scenario)."""
        steps = by_dose(open_cohorts(self.design, self.data))
        front = completions(self.design, self.data, steps, MOST_STATES)
        if front is None:
            raise InputError(
                f"the pending patients can turn out in more than {MOST_STATES:,} ways; record "
                "some of their outcomes first"
            )
        logs = [front.log_if_true(truth) - front.log_total_if_true(truth) for truth in truths]
        return front.states, np.exp(logs).T

    def noted(self, figures: dict[str, Any]) -> dict[str, Any]:
        """A scenario's figures with today's warnings, and no benchmark: that ignores the past."""
        data = self.today.data
        lifted = [LIFTED] * (data.conduct.holds != self.data.conduct.holds)
        now = replay(self.design, data)
        backfilled = 0 if now.backfill is None else now.backfill.sum()
        return figures | {
            "patients_so_far": int(now.enrolled[0] + backfilled),
            "phase": self.today.phase,
            "expansion_follows": data.conduct.expands and not data.conduct.fixed,
            "p_select_benchmark": np.full(len(data.doses), np.nan),
            "benchmark_patients": None,
            "warnings": list(dict.fromkeys([*self.today.warnings, *lifted, *figures["warnings"]])),
        }

    def before_arrivals(self, trials: int) -> States:
        """What a simulation by arrivals keeps of the past, beside each patient's own course."""
        now, left = replay(self.design, self.data), self.data.named("withdrawn")
        kept = [p for p in self.data.patients if p.name in left and p.counted]
        now = replace(
            now,
            cohorts=np.maximum(now.cohorts, 1),
            waiting=None,
            positions=np.array([[p.position for p in kept]]) if kept else None,
            weights=np.array([[p.weight for p in kept]]) if kept else None,
        )
        return now[np.zeros(trials, int)]
