"""A boundary on the count of responders, and the exact chance of each way across it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.numerics import Array, binomial

ROUNDING = 1e-12
"""Chances that differ by less than this are equal."""


class Look(NamedTuple):
    """An analysis of the first `patients`. A bound that no count meets is -1, or `patients` + 1."""

    patients: int
    stop_at_most: int
    succeed_at_least: int


class Chances(NamedTuple):
    """What a rule does under one true response rate.

    Attributes
    ----------
    p_success : float
        The chance of declaring the treatment active, at any look.
    mean_patients : float
        The expected number of patients.
    p_stop_futility, p_stop_success : float
        The chances of stopping for each reason before the last look.
    """

    p_success: float
    mean_patients: float
    p_stop_futility: float
    p_stop_success: float


@dataclass(frozen=True)
class Boundary:
    """Looks in order of size. At the last, every count is either a failure or a success."""

    looks: tuple[Look, ...]

    @classmethod
    def of(cls, patients: Sequence[int], stop: ArrayLike, succeed: ArrayLike | None = None) -> Self:
        """From a bound for each look. Without `succeed`, only the last look can be a success."""
        stops = np.asarray(stop)
        goes = success_bounds(patients, stops, succeed)
        return cls(tuple(Look(*map(int, row)) for row in zip(patients, stops, goes, strict=True)))

    @property
    def size(self) -> int:
        return self.looks[-1].patients

    @property
    def needed(self) -> int | None:
        """The fewest responders that are a success at the last look; None if none are."""
        last = self.looks[-1]
        return last.succeed_at_least if last.succeed_at_least <= last.patients else None

    def crossings(self, rate: float) -> tuple[Array, Array]:
        """The chance of ending at each look in failure, and in success."""
        patients, stop, succeed = np.array(self.looks).T
        failed, succeeded = crossings(patients.tolist(), stop[None], succeed[None], rate)
        return failed[0], succeeded[0]

    def chances(self, rate: float, treated: int = 0) -> Chances:
        """Under a true `rate`. A stop cannot spare the first `treated` patients."""
        return self.summed(*self.crossings(rate), treated)

    def summed(self, failed: Array, succeeded: Array, treated: int) -> Chances:
        """From the chances of each ending at each look."""
        sizes = np.maximum([look.patients for look in self.looks], treated)
        return Chances(
            min(float(succeeded.sum()), 1.0),
            float((failed + succeeded) @ sizes),
            min(float(failed[:-1].sum()), 1.0),
            min(float(succeeded[:-1].sum()), 1.0),
        )

    def ending_at(self, patients: int, null_rate: float, alpha: float) -> Self:
        """With the last look moved, and the lowest bound there that keeps the type I error."""
        kept = [look for look in self.looks[:-1] if look.patients < patients]
        sizes, stop, succeed = np.array([*kept, (patients, -1, patients + 1)]).T
        *earlier, last = _walk(sizes.tolist(), stop[None], succeed[None], null_rate)
        spent = sum(float(succeeded[0]) for _, succeeded, _ in earlier)
        errors = spent + last[2][0, ::-1].cumsum()[::-1]
        needed = int((errors > alpha + ROUNDING).sum())
        return type(self)((*kept, Look(patients, needed - 1, needed)))


def success_bounds(patients: Sequence[int], stop: Array, succeed: ArrayLike | None) -> Array:
    """Bounds for success that lie above those for futility, and meet them at the last look."""
    bounds = np.maximum(np.add(patients, 1) if succeed is None else succeed, stop + 1)
    bounds[..., -1] = stop[..., -1] + 1
    return bounds


def crossings(
    patients: Sequence[int], stop: Array, succeed: Array, rate: float
) -> tuple[Array, Array]:
    """The chances of failure and of success, by boundary and look, for a batch of boundaries."""
    ends = [(failed, succeeded) for failed, succeeded, _ in _walk(patients, stop, succeed, rate)]
    failed, succeeded = np.transpose(ends, (1, 2, 0))
    return failed, succeeded


def _walk(
    patients: Sequence[int], stop: Array, succeed: Array, rate: float
) -> Iterator[tuple[Array, Array, Array]]:
    """At each look: the chances of failure, of success, and of going on with each count."""
    going = np.ones((len(stop), 1))
    for look, size in enumerate(patients):
        before = going.shape[1]
        reached = np.zeros((len(stop), size + 1))
        for more, chance in enumerate(binomial(size + 1 - before, rate)):
            reached[:, more : more + before] += chance * going
        counts = np.arange(size + 1)
        low, high = counts <= stop[:, [look]], counts >= succeed[:, [look]]
        going = np.where(low | high, 0, reached)
        yield (reached * low).sum(axis=1), (reached * high).sum(axis=1), going
