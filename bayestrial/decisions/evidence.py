"""The model's estimates for a batch of trials, and those estimates moved by their errors."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.models.dose import Estimates, Tail
from bayestrial.numerics import Array

MIXED_PATTERNS = 10


@dataclass(frozen=True)
class Evidence:
    """Estimates at one of the model's efforts, each computed once and only if asked for.

    `signs` moves each figure up or down by its numerical error: a sign for each dose's DLT rate,
    for each dose's response rate, and for each tail.
    """

    design: Setting
    states: States
    tails: tuple[Tail, ...]
    effort: int
    signs: Array | None = None
    _found: dict[bytes | None, Estimates] = field(default_factory=dict)

    def now(self) -> Estimates:
        """From the patients who count in decisions."""
        if None not in self._found:
            self._found[None] = self._integrate(self.states, False)
        return self._moved(self._found[None])

    def final(self, where: Array) -> Estimates:
        """From all patients, for the trials `where`. The other rows are zero."""
        key = where.tobytes()
        if key not in self._found:
            some = self._integrate(self.states[where], True)
            blank = (None if p is None else np.zeros((len(where), *p.shape[1:])) for p in some)
            self._found[key] = Estimates(*blank)  # type: ignore[arg-type]
            self._found[key].fill(where, some)
        return self._moved(self._found[key])

    @property
    def used(self) -> bool:
        """Whether any estimate has been asked for."""
        return bool(self._found)

    def _integrate(self, states: States, with_uncounted: bool) -> Estimates:
        tally = states.tally(with_uncounted)
        return self.design.model.estimates(self.design.doses, tally, self.tails, self.effort)

    def _moved(self, found: Estimates) -> Estimates:
        if self.signs is None:
            return found
        doses = len(self.design.doses)
        rate_error = 0 if found.rate_error is None else found.rate_error
        tail_error = 0 if found.tail_error is None else found.tail_error
        dlt, response, tails = np.split(self.signs, [doses, 2 * doses])
        return found._replace(
            mean=np.clip(found.mean + dlt * rate_error, 0, 1),
            plugin=np.clip(found.plugin + dlt * rate_error, 0, 1),
            above=np.clip(found.above + tails * tail_error, 0, 1),
            response=None
            if found.response is None
            else np.clip(found.response + response * rate_error, 0, 1),
        )

    def extremes(self, monotone: bool) -> Iterator["Evidence"]:
        """The estimates used so far, moved as far as their errors allow; none if they are exact.

        All toxicity goes up with all efficacy down, and then the reverse. That is enough for a
        `monotone` decision. Others also get fixed patterns in which figures move apart.
        """
        if all(e.rate_error is None and e.tail_error is None for e in self._found.values()):
            return
        ones = np.ones(len(self.design.doses))
        worse = np.concatenate([ones, -ones, [1 if t.event == "dlt" else -1 for t in self.tails]])
        patterns = [worse]
        if not monotone:
            patterns += list(np.random.default_rng(0).choice([-1, 1], (MIXED_PATTERNS, len(worse))))
        for signs in patterns:
            yield replace(self, signs=signs)
            yield replace(self, signs=-signs)
