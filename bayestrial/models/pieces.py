"""Highest-density regions of a rate, which a mixture prior may split in pieces."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayestrial.models.base import Region
from bayestrial.numerics import Array
from bayestrial.text import listed, percent, rounded

LEAST_PIECE = 1e-4  # a piece, or a gap, that holds less probability is not worth stating
LEAST_APART = 0.01  # a curve's region is split only for a second piece that holds so much
_KNOTS, _CELLS, _QUANTILES = 200, 2000, 4001
_KERNEL = np.exp(-(np.linspace(-3, 3, 61) ** 2) / 2)


def rate_edges(cells: int) -> Array:
    """Points from 0 to 1, closer together near the ends."""
    return np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2


def densest(edges: Array, below: Array, level: float, rough: bool = False) -> Region:
    """The highest-density region, from the distribution function `below` at `edges`.

    A `rough` one is smoothed, and a gap counts only if the density there falls by half.
    """
    mass, width = np.maximum(np.diff(below), 0), np.diff(edges)
    height = np.log(np.maximum(mass, 1e-300) / width)
    if rough:
        smooth_mass, smooth_width = (np.convolve(x, _KERNEL, "same") for x in (mass, width))
        height = np.log(np.maximum(smooth_mass, 1e-300) / smooth_width)
    # A flat component leaves a plateau, of which the part nearest the mode is taken.
    order = np.argsort(1e-4 * np.abs(edges[1:] - edges[1 + height.argmax()]) - height)
    taken = order[: np.searchsorted(mass[order].cumsum(), level) + 1]
    inside = np.zeros(len(mass) + 2, int)
    inside[1 + taken] = 1
    starts, ends = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
    held = below[ends] - below[starts] >= min(LEAST_PIECE, level / len(ends) / 2)
    starts, ends = starts[held], ends[held]
    apart = below[starts[1:]] - below[ends[:-1]] >= min(LEAST_PIECE, (1 - level) / 100)
    apart |= edges[starts[1:]] - edges[ends[:-1]] > 0.01
    if rough:
        floors = [height[a:b].min() for a, b in zip(ends[:-1], starts[1:], strict=True)]
        apart &= np.array(floors) < height[taken[-1]] - np.log(2)
    starts, ends = starts[np.r_[True, apart]], ends[np.r_[apart, True]]
    return list(zip(edges[starts].tolist(), edges[ends].tolist(), strict=True))


def split_exactly(whole: Array, survival: Callable[[Array], Array], level: float) -> list[Region]:
    """Each rate's region: its pieces, or else its shortest interval, from `whole` (end, rate).

    `survival` takes a column of limits, and gives the chance above each as (limit, rate).
    """
    from scipy.interpolate import PchipInterpolator

    above = survival(rate_edges(_KNOTS)[1:-1, None])
    below = np.pad(1 - above, ((1, 1), (0, 0)), constant_values=((0, 1), (0, 0)))
    with np.errstate(over="ignore"):
        between = PchipInterpolator(np.linspace(0, 1, _KNOTS + 1), below)
    return _split(whole, list(between(np.linspace(0, 1, _CELLS + 1)).T), level, False)


def split_roughly(whole: Array, quantile: Callable[[Array], Array], level: float) -> list[Region]:
    """The same from the quantiles (probability, rate) of weighted points. Ends are good to 0.01."""
    chances, edges = (np.arange(_QUANTILES) + 0.5) / _QUANTILES, rate_edges(_CELLS)[1:-1]
    below = [np.r_[0, np.interp(edges, own, chances, 0, 1), 1] for own in quantile(chances).T]
    return _split(whole, below, level, True)


def _split(whole: Array, belows: Sequence[Array], level: float, rough: bool) -> list[Region]:
    edges, regions = rate_edges(_CELLS), []
    for (lower, upper), below in zip(np.transpose(whole).tolist(), belows, strict=True):
        pieces = densest(edges, below, level, rough)
        held = np.sort(np.diff(np.interp(pieces, edges, below)).ravel())
        regions.append(pieces if held[:-1].sum() >= LEAST_APART else [(lower, upper)])
    return regions


def outer_ends(regions: Sequence[Region]) -> Array:
    """The lowest and highest rate in each region, as (end, region)."""
    return np.transpose([(region[0][0], region[-1][1]) for region in regions])


def in_pieces(named: Iterable[tuple[str, Region]], level: float) -> list[dict[str, Any]]:
    """A row for each of the named regions that is not one interval."""
    return [{"of": of, "level": level, "pieces": each} for of, each in named if len(each) > 1]


def spans(region: Region) -> str:
    """As in "0.072 to 0.370 and 0.504 to 1.000"."""
    return listed(f"{rounded(low)} to {rounded(high)}" for low, high in region)


def pieces_remarks(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """A paragraph on the rows of `in_pieces`, if there are any."""
    if not rows:
        return []
    each = "; ".join(f"{spans(row['pieces'])} for {row['of']}" for row in rows)
    return [
        f"The {percent(rows[0]['level'])} highest-density region is in pieces: {each}. A table "
        "gives only the outer ends, though the rates between the pieces are less likely."
    ]
