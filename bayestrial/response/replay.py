"""A boundary applied to the patients so far, over every outcome that is still unknown."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from bayestrial.data.events import Counts
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.numerics import binomial
from bayestrial.response.boundary import Boundary, Chances, Look

Decision = Literal["continue", "wait", "futility", "success", "failure"]
Outcome = Literal["passed", "taken as passed", "undecided", "futility", "success", "failure"]


class Reached(NamedTuple):
    """A look that has its patients. `responders` is None where their order is not known."""

    look: Look
    responders: int | None
    pending: int
    outcome: Outcome


@dataclass(frozen=True)
class Replay:
    """`look` is the one that decided, or else the first that could end the trial.

    `assured` is whether the trial ends in success, where no unknown outcome can change that.
    """

    decision: Decision
    look: Look
    reached: tuple[Reached, ...]
    assured: bool | None


def outcomes_of(data: Counts) -> list[bool | None]:
    """Each patient's response. Counts with no order give the responders first, the pending last."""
    if data.sequence is not None:
        return list(data.sequence)
    known: list[bool | None] = [index < data.events for index in range(data.patients)]
    return known + [None] * len(data.pending)


def replay(boundary: Boundary, data: Counts) -> Replay:
    """Follow the least and the greatest count of responders with which the trial goes on."""
    seen, reached = outcomes_of(data), []
    endings: dict[bool, Look] = {}  # by whether it is a success, the first look with that ending
    low = high = before = 0
    for look in boundary.looks:
        size, stop, succeed = look
        failure: Outcome = "failure" if size == boundary.size else "futility"
        if data.sequence is None and size < data.patients:
            fewest, most = max(data.events - (data.patients - size), 0), min(data.events, size)
            if most <= stop or fewest >= succeed:
                ending: Literal["success", "futility"] = "futility" if most <= stop else "success"
                reached.append(Reached(look, None, 0, ending))
                return Replay(ending, look, tuple(reached), ending == "success")
            sure = stop < fewest and most < succeed
            reached.append(Reached(look, None, 0, "passed" if sure else "taken as passed"))
            continue
        low += seen[before:size].count(True)
        high += size - before - seen[before:size].count(False)
        here = [success for success, can in ((False, low <= stop), (True, high >= succeed)) if can]
        endings = dict.fromkeys(here, look) | endings
        low, high, before = max(low, stop + 1), min(high, succeed - 1), size
        over = low > high
        if size <= len(seen):
            outcome: Outcome = "undecided" if here else "passed"
            if over and len(here) == 1:
                outcome = "success" if here[0] else failure
            reached.append(Reached(look, seen[:size].count(True), seen[:size].count(None), outcome))
        if over:
            break
    first, assured = min(endings.values()), next(iter(endings)) if len(endings) == 1 else None
    if assured is not None and look.patients <= len(seen):
        failed: Decision = "failure" if look.patients == boundary.size else "futility"
        return Replay("success" if assured else failed, look, tuple(reached), assured)
    decision: Decision = "wait" if first.patients <= len(seen) else "continue"
    return Replay(decision, first, tuple(reached), assured)


def predictive_success(boundary: Boundary, data: Counts, model: BetaBinomial) -> float:
    """The posterior predictive probability that the trial ends in success, under all its looks.

    Given how many of the unknown outcomes are responses, each order of them is as likely as any
    other. So it is enough to carry, for each such number, the fraction of orders that succeed.
    """
    assured = replay(boundary, data).assured
    if assured is not None:
        return float(assured)
    seen, first = outcomes_of(data), data.patients if data.sequence is None else 0
    looks = {look.patients: look for look in boundary.looks if look.patients >= first}
    fractions, responders = np.array([[1.0], [0.0]]), 0  # of those going on, and succeeded
    for size, outcome in enumerate([*seen, *[None] * boundary.size][: boundary.size], 1):
        if outcome is None:
            last_responded = np.linspace(0, 1, fractions.shape[1] + 1)
            padded = np.pad(fractions, ((0, 0), (1, 1)))
            fractions = padded[:, :-1] * last_responded + padded[:, 1:] * (1 - last_responded)
        responders += bool(outcome)
        if look := looks.get(size):
            counts = responders + np.arange(fractions.shape[1])
            fractions[1] += fractions[0] * (counts >= look.succeed_at_least)
            fractions[0] *= (look.stop_at_most < counts) & (counts < look.succeed_at_least)
    return min(float(model.exact(data).predictive(fractions.shape[1] - 1) @ fractions[1]), 1.0)


def conditional_chances(boundary: Boundary, data: Counts, rate: float) -> Chances:
    """How the trial ends if each unknown outcome is a response with chance `rate`."""
    seen, so_far = outcomes_of(data), replay(boundary, data)
    ends = np.zeros((2, len(boundary.looks)))  # in failure and in success, by look
    if data.sequence is None and so_far.decision not in ("continue", "wait"):
        ends[int(so_far.decision == "success"), boundary.looks.index(so_far.look)] = 1
        return boundary.summed(ends[0], ends[1], len(seen))
    going, before = np.ones(1), 0
    for index, (size, stop, succeed) in enumerate(boundary.looks):
        if data.sequence is None and size < data.patients:
            continue  # taken as passed
        responded, others = (seen[before:size].count(outcome) for outcome in (True, False))
        unknown = binomial(size - before - responded - others, rate)
        going, before = np.pad(np.convolve(going, unknown), (responded, others)), size
        ends[:, index] = going[: stop + 1].sum(), going[succeed:].sum()
        going[: stop + 1] = going[succeed:] = 0
    return boundary.summed(ends[0], ends[1], len(seen))
