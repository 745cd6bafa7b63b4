"""BOIN for combinations of two drugs (Lin and Yin 2017), as the R package BOIN runs it."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE, DoseSpace, is_grid
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice, Words
from bayestrial.designs.boin import BOIN
from bayestrial.designs.choosing import GRID_TIE, best_of
from bayestrial.errors import InputError
from bayestrial.numerics import Array, by_counts, pick, reaches
from bayestrial.text import listed, rounded

PER_PATIENT = 0.0005  # added to a candidate's score, so that more data win a close contest
PER_LEVEL = 1e-5  # added to a final estimate, so that pooled doses keep their order
_CELLS = 2**20  # (trial, lower set) pairs worked on at once

_SEEN = "The dose {verb}: {dlts:#DLT} among {patients:#patient} at {last:dose} {finding}."
_MOVED = (
    " Of the combinations one step {way} that may be given, {dose:dose} has the best score: "
    "the probability that its DLT rate is from {design.bounds[0]:.1%} to {design.bounds[1]:.1%} is "
    "{chance:.1%}.{tie}"
)
_STUCK = (
    " There is no lower combination.",
    "",
    " No combination one step up may be given: each is off the grid, is eliminated, or is at or "
    "above one with too many DLTs.",
)
_SELECTED = (
    "No combination that is still allowed has been tried.",
    "The isotonic estimate at {dose:dose}, {rate:.0%}, is nearest the target of "
    "{design.target:percent}.{tie}",
)


class TwoDrugBOIN(BOIN):
    """BOIN on a grid of two drugs' doses, which changes one drug by one level at a time.

    `BOIN` gives this class whenever `doses` names two drugs, and it takes the same keys.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.BOIN(doses={"A": [1, 2, 3], "B": [10, 20]}, target=0.3)
    >>> design.next("1+10NNN 1+20NNN").dose.amounts
    (2, 20)
    """

    cites = (
        "Lin and Yin (2017). Statistical Methods in Medical Research 26, 2155. BOIN for two drugs",
    )

    takes_grid: ClassVar[bool] = True

    @classmethod
    def suits(cls, keys: Mapping[str, Any]) -> bool:
        """Whether these keys are for two drugs."""
        return is_grid(keys.get("doses"))

    @model_validator(mode="after")
    def _has_two_drugs(self) -> Self:
        if not self.space.drugs:
            raise ValueError("doses: give a list for each of two drugs, or use BOIN for one")
        return self

    def prepare(self, data: Outcomes | str | None) -> Outcomes:
        data = self.outcomes(data) if isinstance(data, str) else data
        if isinstance(data, Outcomes) and data.unlisted and not self.model.takes_any_dose:
            raise InputError(
                f"patient {listed(p.name for p in data.unlisted)} had one drug alone, which is "
                "outside the grid. BOIN cannot use them: leave them out, put 0 among the other "
                'drug\'s doses, or use design = "ewoc" with the two_drug model.'
            )
        return super().prepare(data)

    def choose(self, states: States, decisions: Decisions) -> None:
        last, (patients, dlts) = states.last, states.at(states.last)
        move = by_counts(lambda n, y: self.moves(np.maximum(n, 1), y), patients, dlts)
        seen = {"last": last, "patients": patients, "dlts": dlts}
        seen |= {"proportion": dlts / np.maximum(patients, 1)}
        seen |= {"finding": Choice(move + 1, *self.findings)}  # type: ignore[dict-item]
        stuck = Choice(move + 1, *_STUCK)
        begun = last != NO_DOSE
        decisions.set(
            begun, "stay", last, _SEEN + "{stuck}", verb="stays the same", stuck=stuck, **seen
        )

        space, (low, high) = self.space, self.bounds
        chance = by_counts(
            lambda n, y: np.subtract(
                *(special.betainc(y + 0.5, n - y + 0.5, end) for end in (high, low))
            ),
            states.patients,
            states.dlts,
        )
        steps = space.steps[last] - space.steps.T[last]
        beside = (space.steps[last] + space.steps.T[last] == 1) & (steps == move[:, None])
        candidates = beside & states.open & ~((steps > 0) & self._barred(states))
        rate = (states.dlts + 0.5) / (states.patients + 1)
        best, other = best_of(chance + PER_PATIENT * states.patients, candidates, rate)
        found = {"chance": pick(chance, best), "other": other}
        found |= {"tie": Choice(other != NO_DOSE, "", GRID_TIE)}  # type: ignore[dict-item]
        for size, rule, way in ((1, "escalate", "up"), (-1, "de_escalate", "down")):
            where = begun & (move == size) & (best != NO_DOSE)
            words = {"verb": f"goes {way}", "way": way}
            decisions.set(where, rule, best, _SEEN + _MOVED, **words, **seen, **found)

    def _barred(self, states: States) -> Array:
        """The doses that raise a drug to a level at which it has already given too many DLTs.

        That is with the other drug at or under its present level.
        """
        levels, below = self.space.levels, self.space.at_or_above
        toxic = reaches(states.dlts / np.maximum(states.patients, 1), self.bounds[1])
        barred = np.zeros(toxic.shape, bool)
        for level in levels.T:
            same_level = (below & (level[:, None] == level)).astype(np.float32)
            barred |= (level > level[states.last, None]) & (toxic @ same_level > 0)
        return barred

    def isotonic(self, patients: Array, dlts: Array) -> Array:
        """Estimate DLT rates that never fall as either drug rises.

        Parameters
        ----------
        patients, dlts
            The counts, as (trial, dose).

        Returns
        -------
        numpy.ndarray
            The weighted least-squares fit to (DLTs + 0.05) / (patients + 0.1), as (trial, dose).
        """
        sets = _lower_sets(self.space)
        parts = np.array_split(np.arange(len(dlts)), 1 + len(dlts) * len(sets) // _CELLS)
        return np.vstack([_pooled(dlts[rows] + 0.05, patients[rows] + 0.1, sets) for rows in parts])

    def select(self, states: States, decisions: Decisions, where: Array) -> None:
        rates, levels = np.zeros(states.patients.shape), self.space.levels
        rates[where] = self.isotonic(states.patients[where], states.dlts[where]).round(2)
        distance = np.abs(rates + PER_LEVEL * (levels + 1).sum(axis=1) - self.target)
        second_drug = np.broadcast_to(levels[:, 1], rates.shape)
        best, other = best_of(-distance, (states.patients > 0) & states.open, second_drug)
        tied = " It ties with {other:dose}, and has less of the second drug."
        words: dict[str, Words] = {
            "found": Choice(best != NO_DOSE, *_SELECTED),
            "tie": Choice(other != NO_DOSE, "", tied),
        }
        rate = pick(rates, best)
        decisions.set(where, "selection", best, "{found}", rate=rate, other=other, **words)

    def method(self) -> list[str]:
        low, high = self.bounds
        return [
            f"The BOIN design for combinations treats cohorts of {self.cohort_size}. It raises one "
            f"drug by one level if the proportion with a DLT at the present combination is at most "
            f"{rounded(low, '.1%')}, lowers one if it is at least {rounded(high, '.1%')}, and "
            "otherwise stays.",
            "Of the two ways to move, it takes the one whose DLT rate is more likely to lie "
            "between "
            f"those bounds, under a Beta(0.5, 0.5) prior and with {PER_PATIENT:g} added for each "
            "patient treated there. A tie goes to the lower estimated DLT rate, and then to less "
            "of the first drug.",
            "A drug is not raised to a level at which, with no more of the other drug than now, "
            f"the proportion with a DLT is at least {rounded(high, '.1%')}.",
            "The MTD is the combination, of those tried and not eliminated, whose two-way isotonic "
            "estimate is nearest the target.",
        ]


@lru_cache(maxsize=16)
def _lower_sets(space: DoseSpace) -> Array:
    """Every set of doses that holds all those below each of its members, as (set, dose)."""
    sets = np.zeros((1, len(space)), bool)
    for dose, below in enumerate(space.at_or_above.T):
        grown = sets[sets[:, :dose][:, below[:dose]].all(axis=1)]
        grown[:, dose] = True
        sets = np.vstack([sets, grown])
    return sets[1:]


def _pooled(events: Array, weights: Array, sets: Array) -> Array:
    """Isotonic regression, exactly: the lower set of least mean takes that mean, and so on up."""
    fitted, members = np.full(events.shape, np.nan), sets.T.astype(float)
    while len(rows := np.flatnonzero(np.isnan(fitted).any(axis=1))):
        left = np.isnan(fitted[rows])
        total, weight = ((part[rows] * left) @ members for part in (events, weights))
        means = np.divide(total, weight, out=np.full(total.shape, np.inf), where=weight > 0)
        block = left & sets[means.argmin(axis=1)]
        fitted[rows] = np.where(block, means.min(axis=1, keepdims=True), fitted[rows])
    return fitted
