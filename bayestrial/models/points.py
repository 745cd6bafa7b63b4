"""Posteriors of any model, by importance sampling on fixed lattices that follow each trial's data.

A trial starts on points that cover the prior. If too few of them carry its posterior, it moves to
a frame fitted to that posterior and rounded, and so on. Only its own data choose its frame, and
trials that reach the same frame share its points and one matrix product.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Tally
from bayestrial.data.spaces import WITH_DLT, WITH_RESPONSE
from bayestrial.models.density import Density
from bayestrial.models.dose import SHARED, Estimates, Tail
from bayestrial.models.lattice import (
    COPIES,
    Frame,
    fitted_frames,
    guarded_points,
    prime_below,
    rounded,
    standard_points,
)
from bayestrial.models.nodes import Nodes
from bayestrial.numerics import Array

STANDARD_ERRORS = 4.5  # in a stated error; with 8 copies, an error is greater 3 times in 1,000
MOST_MOVES = 40
POINTS_AT_ONCE = 8192
ROWS_AT_ONCE = 256
KEPT_BYTES = 150_000_000


class Effort(NamedTuple):
    """The points in each copy of the lattice, and the efficiency at which a frame will do."""

    size: int
    efficiency: float


# The efforts below the usual one accept poorer frames, which many more trials share.
EFFORTS = (
    *(Effort(2**9, 0.05), Effort(2**11, 0.05), Effort(2**14, 0.03)),
    *(Effort(2**14, 0.3), Effort(2**16, 0.3)),
)
USUAL_EFFORT = 3
# A shared frame: the trials, points and moves that fit it, and the efficiency at which it will do.
SHARING_ROWS, SHARING_POINTS, SHARING_MOVES, SHARING_EFFICIENCY, SHARING_EFFORT = (
    64,
    4096,
    2,
    0.01,
    1,
)


@dataclass(frozen=True)
class Cloud:
    """One copy of a lattice in one frame.

    Attributes
    ----------
    nodes
        The points' weights and their log chances.
    rates
        The DLT rate, and then the response rate if there is one, as (event, dose, point).
    parameters
        As (element, point).
    """

    nodes: Nodes
    rates: Array
    parameters: Array

    def part(self, points: slice) -> "Cloud":
        nodes = Nodes(self.nodes.terms[:, points], self.nodes.categories)
        return Cloud(nodes, self.rates[..., points], self.parameters[:, points])


def event_rates(chances: Array) -> Array:
    """From the chances (category, ...), the DLT rate and any response rate: (event, ...)."""
    events = [WITH_DLT] if len(chances) == 2 else [WITH_DLT, WITH_RESPONSE]
    return np.minimum([chances[categories].sum(axis=0) for categories in events], 1)


def _cloud(density: Density, points: Array, log_volume: Array) -> Cloud:
    parts = [
        density.at(points[start : start + POINTS_AT_ONCE])
        for start in range(0, len(points), POINTS_AT_ONCE)
    ]
    log_prior, parameters, chances = (
        np.concatenate(arrays, axis)
        for arrays, axis in zip(zip(*parts, strict=True), (0, 0, -1), strict=True)
    )
    rates = event_rates(chances)
    if len(rates) > 1:  # a patient whose response is pending has the chance of the DLT alone
        chances = np.concatenate([chances, [chances[0] + chances[2], rates[0]]])
    terms = np.empty((chances[..., 0].size + 1, len(points)))
    np.log(np.maximum(chances, 1e-100, out=chances).reshape(-1, len(points)), out=terms[:-1])
    terms[-1] = np.maximum(log_prior + log_volume, -1e30)
    return Cloud(Nodes(terms, len(chances)), rates, parameters.T)


class _Recent:
    """The clouds last used, up to `KEPT_BYTES` of them."""

    def __init__(self) -> None:
        self._clouds: OrderedDict[tuple[object, ...], tuple[Cloud, int]] = OrderedDict()
        self._bytes, self._lock = 0, threading.Lock()

    def get(self, density: Density, frame: Frame, size: int, copies: range) -> Cloud:
        """These copies of the lattice, end to end. With none, the pilot points."""
        key = density, frame, size, copies
        with self._lock:
            if key in self._clouds:
                self._clouds.move_to_end(key)
                return self._clouds[key][0]
        guards = [guard for guard in density.cover if guard != frame]
        guards += [frame.widened()] * (frame != density.frame)
        lattices = [guarded_points(frame, guards, size, copy) for copy in copies]
        lattices = lattices or [density.pilot_points(frame)]
        cloud = _cloud(density, *map(np.concatenate, zip(*lattices, strict=True)))
        cost = cloud.nodes.terms.nbytes + 2 * cloud.rates.nbytes + cloud.parameters.nbytes
        with self._lock:
            self._bytes += cost * (key not in self._clouds)
            self._clouds[key] = cloud, cost
            while self._bytes > KEPT_BYTES:
                self._bytes -= self._clouds.popitem(last=False)[1][1]
        return cloud


_recent = _Recent()


def clouds(density: Density, frame: Frame, effort: int) -> Iterator[Cloud]:
    """Each copy of the lattice in turn."""
    size = EFFORTS[effort].size
    together = min(COPIES, max(1, POINTS_AT_ONCE // size))
    for first in range(0, COPIES, together):
        cloud = _recent.get(density, frame, size, range(first, first + together))
        each = cloud.rates.shape[-1] // together
        yield from (cloud.part(slice(k * each, (k + 1) * each)) for k in range(together))


def frames_of(density: Density, tally: Tally, effort: int) -> Iterator[tuple[Frame, Array]]:
    """Each frame that some trials come to, with their rows."""
    waiting = [(density.frame, np.arange(len(tally)), np.zeros(len(tally), int), 0)]
    while waiting:
        frame, rows, fits, moves = waiting.pop()
        points = frame.standardised(density.pilot_points(frame)[0])
        nodes = _recent.get(density, frame, density.pilot, range(0)).nodes
        parts = [
            fitted_frames(points, nodes.log_mass(tally[rows[start : start + ROWS_AT_ONCE]]))
            for start in range(0, len(rows), ROWS_AT_ONCE)
        ]
        centre, factor, efficiency, whole = map(np.concatenate, zip(*parts, strict=True))
        # After two fits to the whole weights, no normal would do much better.
        stay = (efficiency >= EFFORTS[effort].efficiency) | (fits >= 2) | (moves >= MOST_MOVES)
        if stay.any():
            yield frame, rows[stay]
        if stay.all():
            continue
        rows, fits = rows[~stay], (fits + whole)[~stay]
        groups: dict[Frame, list[int]] = {}
        for index, place in enumerate(zip(*rounded(centre[~stay], factor[~stay]), strict=True)):
            groups.setdefault(Frame.of(*place), []).append(index)
        for move, group in groups.items():
            waiting.append((frame.within(move), rows[group], fits[group], moves + 1))


def shared_frames(density: Density, tally: Tally) -> Iterator[tuple[Frame, Array]]:
    """One frame for like trials, fitted to their posteriors together; others for the outliers."""
    frame, some = density.frame, tally[:: -(-len(tally) // SHARING_ROWS)]
    for move in range(SHARING_MOVES + 1):
        points, log_volume = standard_points(prime_below(SHARING_POINTS), frame.dimensions, 0)
        nodes = _cloud(density, frame.place(points), log_volume).nodes
        if move < SHARING_MOVES:
            together = special.logsumexp(special.log_softmax(nodes.log_mass(some), axis=1), axis=0)
            centre, factor, _, _ = fitted_frames(points, together[None])
            frame = frame.within(Frame.of(centre[0], factor[0]))
    starts = range(0, len(tally), ROWS_AT_ONCE)
    masses = (special.softmax(nodes.log_mass(tally[k : k + ROWS_AT_ONCE]), axis=1) for k in starts)
    effective = 1 / np.concatenate([(mass**2).sum(axis=1) for mass in masses])
    served = effective >= SHARING_EFFICIENCY * len(points)
    if served.any():
        yield frame, np.flatnonzero(served)
    if len(others := np.flatnonzero(~served)):
        yield from ((own, others[rows]) for own, rows in frames_of(density, tally[others], 0))


def pooled(values: Array, portions: Array) -> tuple[Array, Array]:
    """From each copy's estimates (copy, trial, ...), the estimate of all and its stated error.

    `portions` (copy, trial) is each copy's part of the posterior weight.
    """
    portions = portions.reshape(*portions.shape, *[1] * (values.ndim - 2))
    mean = (portions * values).sum(axis=0)
    variance = ((portions * (values - mean)) ** 2).sum(axis=0) * COPIES / (COPIES - 1)
    return mean, STANDARD_ERRORS * np.sqrt(variance)


def least_error(effort: int) -> float:
    """What a few points weigh: a tail that none of them reaches may still hold this much."""
    size, efficiency = EFFORTS[effort]
    return 0.5 / (COPIES * size * efficiency)


def point_estimates(
    density: Density, tally: Tally, doses: int, tails: tuple[Tail, ...], effort: int
) -> Estimates:
    """Estimates at the first `doses` of the tally's doses, which are the listed ones."""
    rows, parts = [], []
    found = shared_frames(density, tally) if effort == SHARED else frames_of(density, tally, effort)
    effort = SHARING_EFFORT if effort == SHARED else effort
    for frame, group in found:
        for start in range(0, len(group), 64 * ROWS_AT_ONCE):
            rows.append(group[start : start + 64 * ROWS_AT_ONCE])
            parts.append(_in_frame(density, frame, tally[rows[-1]], doses, tails, effort))
    return Estimates.joined(parts).rows(np.argsort(np.concatenate(rows)))


def _in_frame(
    density: Density, frame: Frame, tally: Tally, doses: int, tails: tuple[Tail, ...], effort: int
) -> Estimates:
    found = []
    for cloud in clouds(density, frame, effort):
        past = [cloud.rates[int(t.event == "response"), t.position] > t.limit for t in tails]
        features = np.vstack([*cloud.rates[:, :doses], *past, cloud.parameters])
        found.append(cloud.nodes.expect(tally, features.T))
    means, log_evidence = map(np.array, zip(*found, strict=True))
    portions = special.softmax(log_evidence, axis=0)
    mean, error = pooled(means, portions)

    events = len(cloud.rates)
    rates, above = slice(events * doses), slice(events * doses, events * doses + len(tails))
    centres = np.concatenate([means, mean[None]])[..., above.stop :]
    curves = event_rates(density.chances(centres.reshape(-1, centres.shape[2])))[0, :doses]
    plugins = curves.T.reshape(COPIES + 1, len(tally), doses)
    rate_error = error[:, rates].reshape(len(tally), events, doses).max(axis=1)
    return Estimates(
        mean=mean[:, :doses],
        plugin=plugins[-1],
        above=np.clip(mean[:, above], 0, 1),
        log_evidence=np.logaddexp.reduce(log_evidence) - np.log(COPIES),
        response=mean[:, doses : rates.stop] if events > 1 else None,
        rate_error=np.fmax(rate_error, pooled(plugins[:-1], portions)[1])
        + least_error(effort) / 100,
        tail_error=error[:, above] + least_error(effort),
        evidence_error=STANDARD_ERRORS * np.sqrt(COPIES) * portions.std(axis=0, ddof=1),
    )
