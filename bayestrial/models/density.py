"""A PyMC model's prior and its chances of each outcome, as NumPy functions of one vector."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.models.graph import BatchFunction
from bayestrial.models.lattice import (
    Frame,
    fitted_frames,
    guarded_points,
    mixed_points,
    prime_below,
    standard_points,
)
from bayestrial.numerics import Array

if TYPE_CHECKING:
    import pymc as pm

NEGLIGIBLE = 25.0  # this far below its peak, the log prior is taken to rule a point out
MOST_PARTS = 5
THINLY = 30.0  # a region is missed if its prior density is this many times that of the points
_DISTANCES = np.geomspace(1e-8, 1e12, 241)
_STEPS = np.concatenate([-_DISTANCES[::-1], [0], _DISTANCES])


class Density:
    """The parameters are laid end to end, on scales that have no bounds and no heavy tails.

    Parameters
    ----------
    model
        It holds the priors, and nothing observed. Potentials count as part of the prior.
    chances
        Variables of the model: the chance of each complete outcome, at each dose.
    doses
        The number of doses.
    name
        What error messages call the model.

    Attributes
    ----------
    shapes
        Each parameter's shape, by name.
    frame
        The prior's centre and spread.
    cover
        `frame`, and one for each part of the prior that it would miss, as in a mixture.
    pilot
        The number of points that it takes to find a distribution's centre and spread.
    """

    def __init__(self, model: "pm.Model", chances: Sequence[Any], doses: int, name: str) -> None:
        from pymc.initial_point import make_initial_point_expression

        self.name, free = name, model.free_RVs
        _check_variables(model, chances, name)
        start = make_initial_point_expression(
            free_rvs=free,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=dict.fromkeys(free),
            return_transformed=True,
        )
        start = [value[0] for value in BatchFunction([], [], start)()]
        self._free_shapes = [value.shape for value in start]
        self._start = np.nan_to_num(
            flattened([value[None] for value in start])[0], posinf=0, neginf=0
        )
        self._owners = np.repeat([rv.name for rv in free], [value.size for value in start])
        limits.at_most(len(self._start), limits.PARAMETERS, f"parameters in {name}")
        outputs = [model.logp(), *model.replace_rvs_by_values(free)]
        values = [model.rvs_to_values[rv] for rv in free]
        self._prior = BatchFunction(values, self._free_shapes, outputs)
        first = self._prior(*split(self._start[None], self._free_shapes))[1:]
        self.shapes = {rv.name: value.shape[1:] for rv, value in zip(free, first, strict=True)}
        self._chances = BatchFunction(free, list(self.shapes.values()), chances)
        for found in self._chances(*first):
            if found.shape[1:] != (doses,):
                raise InputError(
                    f"{name} must give one rate for each of the {doses} doses, but its result has "
                    f"the shape {found.shape[1:]}"
                )

        self.pilot = prime_below(256 * max(len(self._start), 2))
        self._heavy, self._log_total = np.zeros(len(self._start)), 0.0
        self.frame = self._settled(self._along_axes())
        self.cover = self._covering()
        copies = [guarded_points(self.frame, self.cover[1:], 4 * self.pilot, k) for k in range(8)]
        points, log_volume = map(np.concatenate, zip(*copies, strict=True))
        log_prior = self.prior(points)[0]
        self._normalise(model, special.logsumexp((log_prior + log_volume).reshape(8, -1), axis=1))
        self._floor = log_prior.max() - self._log_total - NEGLIGIBLE
        self.at(points)

    def pilot_points(self, frame: Frame) -> tuple[Array, Array]:
        """A few points in `frame`, and in each part of a prior that has several, with volumes."""
        others = [each for each in self.cover if each != frame] * (len(self.cover) > 1)
        return mixed_points([(each, self.pilot) for each in (frame, *others)], 0)

    def prior(self, points: Array) -> tuple[Array, Array]:
        """At (point, axis): the log prior density, and the parameters on their own scales."""
        log_stretch: Any = -self._log_total
        if self._heavy.any():
            angles = np.clip(points, -300, 300) * (self._heavy > 0)
            points = np.where(self._heavy, self._start + self._heavy * np.sinh(angles), points)
            stretch = np.where(self._heavy, self._heavy * np.cosh(angles), 1)
            log_stretch = log_stretch + np.log(stretch).sum(axis=1)
        log_prior, *parameters = self._prior(*split(points, self._free_shapes))
        log_prior = np.where(np.isfinite(log_prior), log_prior + log_stretch, -np.inf)
        return log_prior, flattened(parameters)

    def chances(self, parameters: Array) -> Array:
        """At (point, parameter): each complete outcome's chance, as (category, dose, point)."""
        chances = self._chances(*split(parameters, list(self.shapes.values())))
        return np.array([chance.T for chance in chances], float, order="C")

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """The log prior, the parameters and the chances, which are checked."""
        log_prior, parameters = self.prior(points)
        chances = self.chances(parameters)
        sound = np.isfinite(parameters @ np.ones(parameters.shape[1]))
        sound &= chances.min(axis=(0, 1)) >= -1e-9
        sound &= np.abs(chances.sum(axis=0) - 1).max(axis=0) < 1e-6
        if not sound.all():
            faulty = np.flatnonzero(~sound)
            worst = faulty[np.argmax(log_prior[faulty])]
            if log_prior[worst] > self._floor:
                raise InputError(self._unsound(parameters[worst], chances[..., worst]))
            log_prior[~sound], parameters[~sound], chances[..., ~sound] = -np.inf, 0, 0.5
        return log_prior, parameters, np.clip(chances, 0, 1, out=chances)

    def _unsound(self, parameters: Array, chances: Array) -> str:
        values = zip(self.shapes, split(parameters[None], list(self.shapes.values())), strict=True)
        where = ", ".join(f"{name} = {np.round(value[0], 3).tolist()}" for name, value in values)
        if np.isnan(chances).any():
            return (
                f"{self.name} gives a rate that is not a number (NaN) at {where}. Look for the "
                "logarithm or the root of a number that can be 0 or negative, such as a dose."
            )
        return (
            f"{self.name} gives a rate outside 0 to 1 at {where}. Every value that the prior "
            "allows must give a probability, as it does through pm.math.invlogit."
        )

    def _profiles(self, centre: Array) -> Array:
        """The log prior at `_STEPS` along each axis from `centre`, as (axis, step)."""
        lines = centre + np.eye(len(centre))[:, None] * _STEPS[:, None]
        heights = self.prior(lines.reshape(-1, len(centre)))[0].reshape(len(centre), -1)
        if not np.isfinite(heights).any():
            raise InputError(
                f"{self.name} has a prior with no density. Check its settings: a standard "
                "deviation, for one, must be above 0."
            )
        return np.where(np.isfinite(heights).any(axis=1, keepdims=True), heights, -(_STEPS**2))

    def _along_axes(self) -> Frame:
        """A first frame. An axis with a heavy tail is put on an inverse hyperbolic sine scale."""
        heights = self._profiles(self._start)
        log_mass = heights + np.log(np.gradient(_STEPS))
        mass = special.softmax(log_mass, axis=1)
        for owner in self._owners[mass[:, :12].sum(axis=1) + mass[:, -12:].sum(axis=1) > 1e-3]:
            raise InputError(
                f'{self.name} has an improper prior on "{owner}". A design decides before the data '
                "could make up for that, so give it a proper one, such as a wide pm.Normal."
            )
        low, middle, high = (
            _STEPS[(mass.cumsum(axis=1) > part).argmax(axis=1)] for part in (0.16, 0.5, 0.84)
        )
        scale = np.maximum((high - low) / 2, 0.1 * np.abs(middle) + _DISTANCES[0])
        far = np.abs(_STEPS - middle[:, None]) > 1000 * scale[:, None]
        heavy = (far & (heights > heights.max(axis=1)[:, None] - 50)).any(axis=1)
        self._heavy = scale * heavy
        return Frame.of((self._start + middle) * ~heavy, np.diag(np.where(heavy, 1, scale)))

    def _settled(self, frame: Frame) -> Frame:
        points, log_volume = standard_points(prime_below(2 * self.pilot), frame.dimensions, 0)
        for _ in range(40):
            log_mass = self.prior(frame.place(points))[0] + log_volume
            if not np.isfinite(log_mass).any():
                break
            (centre,), (factor,), _, (whole,) = fitted_frames(points, log_mass[None])
            frame = frame.within(Frame.of(centre, factor))
            moved = max(np.abs(centre).max(), np.abs(factor - np.eye(len(centre))).max())
            if whole and moved < 0.3:
                return frame
        raise InputError(
            f"{self.name} has a prior that cannot be integrated: it is improper, or too extreme. "
            "Give each parameter a proper prior, and write a hierarchy in non-centred form."
        )

    def _covering(self) -> tuple[Frame, ...]:
        """Search ever farther from `frame` for prior probability that its points would miss."""
        cover, size = [self.frame], prime_below(4 * self.pilot)
        search = [Frame.of(self.frame.centre, self.frame.factor * 3.0**k) for k in range(-2, 6)]
        while len(cover) < MOST_PARTS:
            points, log_volume = mixed_points([(frame, size) for frame in search + cover], 0)
            log_prior = self.prior(points)[0]
            log_prior -= special.logsumexp(log_prior + log_volume)
            missed = np.exp(log_prior) > THINLY * sum(frame.density(points) for frame in cover)
            mass = np.exp(log_prior + log_volume) * missed
            if mass.sum() < 1e-5:
                break
            mass /= mass.sum()
            centre = mass @ points
            # Each point stands for a cell, which gives a width even to a part that one has hit.
            cell = np.exp(2 * (mass @ log_volume - self.frame.log_volume) / len(centre))
            spread = (points - centre).T * mass @ (points - centre)
            spread += cell * self.frame.factor @ self.frame.factor.T
            cover.append(Frame.of(centre, np.linalg.cholesky(spread)))
        return tuple(cover)

    def _normalise(self, model: "pm.Model", log_totals: Array) -> None:
        """Scale a prior that PyMC does not make sum to 1. Any other must be found to sum to 1."""
        total = float(special.logsumexp(log_totals) - np.log(len(log_totals)))
        transforms = {getattr(each, "name", None) for each in model.rvs_to_transforms.values()}
        if model.potentials or transforms & {"ordered", "chain"}:
            self._log_total = total
        elif abs(total) > 0.002 + 3 * log_totals.std():
            raise InputError(
                f"{self.name} has a prior that cannot be integrated: its probabilities were found "
                f"to sum to {np.exp(total):.3g}, not 1. Look for a density that is not normalised, "
                "or a mixture whose parts are narrow and far apart."
            )


def _check_variables(model: "pm.Model", chances: Sequence[Any], name: str) -> None:
    from pymc.pytensorf import rvs_in_graph

    if model.observed_RVs:
        raise InputError(
            f'{name} holds the observed variable "{model.observed_RVs[0].name}". Give the priors '
            "and the rates alone; the patients' outcomes are added for you."
        )
    if not model.free_RVs:
        raise InputError(f"{name} has no parameter. Give it at least one prior, such as pm.Normal.")
    for rv in model.free_RVs:
        if not rv.dtype.startswith("float"):
            raise InputError(
                f'{name} has a discrete prior on "{rv.name}". Priors must be continuous; to weigh '
                'several curves against each other, use curve = "average".'
            )
    if rvs_in_graph(model.replace_rvs_by_values(list(chances))):
        raise InputError(
            f"{name} uses a random variable that is not in the model. Name each prior, as in "
            'pm.Normal("slope", 0, 1), and create it inside the function.'
        )


def flattened(values: list[Array]) -> Array:
    """Arrays (point, ...) side by side, as (point, element)."""
    return np.hstack([value.reshape(len(value), -1) for value in values], dtype=float)


def split(columns: Array, shapes: list[tuple[int, ...]]) -> list[Array]:
    """The reverse of `flattened`."""
    parts, start = [], 0
    for shape in shapes:
        end = start + int(np.prod(shape))
        parts.append(np.ascontiguousarray(columns[:, start:end]).reshape(-1, *shape))
        start = end
    return parts
