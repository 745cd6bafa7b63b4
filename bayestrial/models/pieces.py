"""What is particular to a mixture prior: weights that the data move, and regions in pieces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayestrial.numerics import Array
from bayestrial.priors import Mixture, Prior, family_of, parts_of
from bayestrial.text import chance, listed, rounded

LEAST_PIECE = 1e-4  # a piece, or a gap, that holds less probability is not worth stating
_METHODS = {
    "elir": "the expected local-information ratio",
    "moment": "moments",
    "morita": "Morita's method",
}


def rate_edges(cells: int) -> Array:
    """Points from 0 to 1, closer together near the ends."""
    return np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2


def densest(edges: Array, below: Array, level: float) -> list[tuple[float, float]]:
    """The highest-density region, from the distribution function `below` at `edges`."""
    mass, width = np.maximum(np.diff(below), 0), np.diff(edges)
    height = np.log(np.maximum(mass, 1e-300) / width)
    # A flat component leaves a plateau, of which the part nearest the mode is taken.
    order = np.argsort(1e-4 * np.abs(edges[1:] - edges[1 + height.argmax()]) - height)
    inside = np.zeros(len(mass) + 2, int)
    inside[1 + order[: np.searchsorted(mass[order].cumsum(), level) + 1]] = 1
    starts, ends = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
    held = below[ends] - below[starts] >= min(LEAST_PIECE, level / len(ends) / 2)
    starts, ends = starts[held], ends[held]
    apart = below[starts[1:]] - below[ends[:-1]] >= min(LEAST_PIECE, (1 - level) / 100)
    apart |= edges[starts[1:]] - edges[ends[:-1]] > 0.01
    starts, ends = starts[np.r_[True, apart]], ends[np.r_[apart, True]]
    return list(zip(edges[starts].tolist(), edges[ends].tolist(), strict=True))


def responsibilities(prior: Mixture, *values: Array) -> Array:
    """For normal or bivariate normal components, the chance of each at each point, as rows."""
    heights = []
    for weight, part in zip(*parts_of(prior), strict=True):
        if len(values) == 1:
            distance = ((values[0] - part.mean) / part.scale) ** 2
        else:
            u, v = ((x - m) / sd for x, m, sd in zip(values, part.mean, part.sd, strict=True))
            distance = v**2 + (u - part.correlation * v) ** 2 / (1 - part.correlation**2)
        heights.append(np.log(weight / part.breadth()) - distance / 2)
    return special.softmax(heights, axis=0)


def mixing(prior: Prior, shares: Mapping[str, Array], unit: str = "") -> list[dict[str, Any]]:
    """A row for each thing that has a mixture `prior`, from the `shares` of its `parts_of`.

    With the `unit` of the data, a row also has the prior's effective sample size.
    """
    if not isinstance(prior, Mixture):
        return []
    weights, rows = np.array(prior.weights), []
    for name, own in shares.items():
        after = np.zeros(len(weights))
        after[weights > 0] = own
        row = {"of": name, "prior_weights": weights / weights.sum(), "posterior_weights": after}
        sized = unit and family_of(prior) in ("beta", "gamma")
        rows.append(row | ({"prior_ess": prior.ess(), "ess_unit": unit} if sized else {}))
    return rows


def mixing_remarks(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The sentences for the rows of `mixing`."""
    sentences = [
        f"The components of the mixture prior on {row['of']} have the posterior weights "
        f"{listed(map(chance, row['posterior_weights']))}, from prior weights of "
        f"{listed(map(chance, row['prior_weights']))}."
        for row in rows
    ]
    sizes = [worth(row["prior_ess"], row["ess_unit"]) for row in rows if "prior_ess" in row]
    return [*sentences, *dict.fromkeys(sizes)]


def worth(sizes: Mapping[str, float | None], unit: str) -> str:
    """The sentence for a prior's effective sample sizes."""
    found = [f"{rounded(n, '.1f')} by {_METHODS[k]}" for k, n in sizes.items() if n is not None]
    return f"The prior's effective sample size, in {unit}, is {listed(found)}."
