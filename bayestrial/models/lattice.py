"""Fixed, evenly spread points in any number of dimensions, and the frames that place them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from bayestrial.numerics import Array

COPIES = 8  # shifted copies of a lattice, whose disagreement measures the error
WIDTH = 0.6  # makes the points a little wider than a standard normal
GUARD = 1 / 8  # the proportion of points in each frame that guards the main one
FEWEST = 0.03  # a frame is fitted to at least this proportion of the points


@lru_cache(maxsize=64)
def prime_below(limit: int) -> int:
    """The largest prime that is at most `limit`."""
    return next(n for n in range(limit, 1, -1) if all(n % k for k in range(2, int(n**0.5) + 1)))


@lru_cache(maxsize=64)
def _generator(size: int, dimensions: int) -> Array:
    """A rank-1 lattice's generating vector for a prime `size`, chosen a component at a time.

    Each component minimises the worst error over smooth periodic functions. In the order of a
    primitive root's powers, the errors of all candidates are one circular correlation.
    """
    factors = [k for k in range(2, size) if (size - 1) % k == 0]
    root = next(
        g for g in range(2, size) if all(pow(g, (size - 1) // k, size) > 1 for k in factors)
    )
    powers = np.ones(1, np.int64)
    while len(powers) < size - 1:
        powers = np.append(powers, powers * pow(root, len(powers), size) % size)[: size - 1]
    kernel = 2 * np.pi**2 * ((powers / size - 0.5) ** 2 - 1 / 12) / max(dimensions, 2)
    spectrum, product, chosen = np.fft.rfft(kernel), 1 + kernel, [1]
    for _ in range(dimensions - 1):
        errors = np.fft.irfft(spectrum * np.fft.rfft(product).conj(), size - 1)
        best = int(np.argmax(errors <= errors.min() + 1e-9))  # rounding must not settle a tie
        chosen.append(powers[best])
        product = product * (1 + np.roll(kernel, -best))
    return np.array(chosen)


@lru_cache(maxsize=8 * COPIES)
def standard_points(size: int, dimensions: int, copy: int) -> tuple[Array, Array]:
    """One copy of the lattice about the origin, as (point, axis), and each point's log volume."""
    shift = np.random.Generator(np.random.PCG64(copy)).random(dimensions)
    unit = (np.arange(size)[:, None] * _generator(size, dimensions) % size / size + shift) % 1
    points = 6 * WIDTH * np.sinh(special.logit(unit) / 6)  # tails like Student's t on 6 degrees
    points = np.asfortranarray(points)  # NumPy is slow along a short axis that lies together
    return points, -np.log(size * standard_density(points))


def standard_density(points: Array) -> Array:
    """The density that the standard points follow, at (point, axis)."""
    square = 1 + (points / (6 * WIDTH)) ** 2
    return (1 / (4 * WIDTH * square * np.sqrt(square) * (4 * square - 3) ** 2)).prod(axis=1)


@dataclass(frozen=True)
class Frame:
    """Where standard points are put: at `centre + factor @ point`, with `factor` lower triangular.

    Frames are equal if their numbers are, so that points can be looked up by their frame.
    """

    numbers: tuple[float, ...]
    dimensions: int

    @classmethod
    def of(cls, centre: Array, factor: Array) -> "Frame":
        return cls(tuple(np.append(centre, factor).tolist()), len(centre))

    @property
    def centre(self) -> Array:
        return np.array(self.numbers[: self.dimensions])

    @property
    def factor(self) -> Array:
        return np.reshape(self.numbers[self.dimensions :], (self.dimensions, -1))

    @property
    def log_volume(self) -> float:
        return float(np.log(self.factor.diagonal()).sum())

    def place(self, points: Array) -> Array:
        return (self.factor @ points.T).T + self.centre

    def standardised(self, placed: Array) -> Array:
        """The reverse of `place`."""
        return (np.linalg.inv(self.factor) @ (placed - self.centre).T).T

    def density(self, placed: Array) -> Array:
        """The density that this frame's points follow, at (point, axis)."""
        with np.errstate(over="ignore"):
            return standard_density(self.standardised(placed)) * np.exp(-self.log_volume)

    def widened(self) -> "Frame":
        """A frame that is wider and less correlated, to hold the arms of a curved posterior."""
        covariance = self.factor @ self.factor.T
        return Frame.of(
            self.centre, np.linalg.cholesky(covariance + np.diag(covariance.diagonal()))
        )

    def within(self, move: "Frame") -> "Frame":
        """The frame that is `move` in the coordinates of this one."""
        return Frame.of(self.place(move.centre), self.factor @ move.factor)


def mixed_points(parts: Sequence[tuple[Frame, int]], copy: int) -> tuple[Array, Array]:
    """So many points in each frame, as (point, axis), and each one's log volume among them all."""
    lattices = [standard_points(size, frame.dimensions, copy) for frame, size in parts]
    if len(parts) == 1:
        return parts[0][0].place(lattices[0][0]), lattices[0][1] + parts[0][0].log_volume
    placed = [f.place(each).T for (f, _), (each, _) in zip(parts, lattices, strict=True)]
    points = np.hstack(placed).T
    return points, -np.log(sum(size * frame.density(points) for frame, size in parts))


def guarded_points(
    frame: Frame, guards: Sequence[Frame], size: int, copy: int
) -> tuple[Array, Array]:
    """About `size` points, most in `frame` and some in `guards`, so that no region is missed."""
    portions = [(frame, 1 - GUARD * len(guards)), *((guard, GUARD) for guard in guards)]
    return mixed_points([(each, prime_below(int(size * part))) for each, part in portions], copy)


def fitted_frames(points: Array, log_mass: Array) -> tuple[Array, Array, Array, Array]:
    """For each row of `log_mass` (row, point): the normal with the weighted points' moments.

    Where a few points would carry all the weight, the weights are flattened by a power, and the
    normal is only a step on the way.

    Returns
    -------
    centre, factor
        The mean, and the Cholesky factor of the covariance.
    efficiency
        The effective number of points, as a proportion of all.
    whole
        Whether the weights were used as they are.
    """
    size, dimensions = points.shape
    log_mass = log_mass - log_mass.max(axis=1, keepdims=True)

    def weigh(logs: Array) -> tuple[Array, Array]:
        mass = np.exp(np.maximum(logs, -100))
        mass /= mass.sum(axis=1, keepdims=True)
        return mass, 1 / np.einsum("ij,ij->i", mass, mass) / size

    mass, efficiency = weigh(log_mass)
    rows = np.flatnonzero(efficiency < FEWEST)
    for halvings in range(1, 60):
        if not len(rows):
            break
        mass[rows], flattened = weigh(log_mass[rows] / 2**halvings)
        rows = rows[flattened < FEWEST]
    centre = mass @ points
    squares = mass @ (points[:, :, None] * points[:, None]).reshape(size, -1)
    covariance = squares.reshape(-1, dimensions, dimensions) - centre[:, :, None] * centre[:, None]
    factor = np.linalg.cholesky(covariance + 1e-6 * np.eye(dimensions))
    return centre, factor, efficiency, efficiency >= FEWEST


def rounded(centre: Array, factor: Array) -> tuple[Array, Array]:
    """Frames (row, ...) moved to a coarse grid, so that trials with like posteriors share one.

    The grid is finer in more dimensions, where the losses along all axes multiply.
    """
    step = min(1.0, 2 / centre.shape[1])
    scale = 2 ** (np.ceil(np.log2(factor.diagonal(axis1=1, axis2=2)) / step - 0.25) * step)
    grid = step * scale[:, :, None]
    factor = np.tril(np.round(factor / grid) * grid, -1) + scale[:, None] * np.eye(len(scale.T))
    steps = np.round(np.linalg.solve(factor, centre[:, :, None]) / step)
    return (factor @ steps)[:, :, 0] * step + 0.0, factor + 0.0
