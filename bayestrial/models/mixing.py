"""The weights of a mixture prior, as the data move them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayestrial.models.pieces import pieces_remarks
from bayestrial.numerics import Array
from bayestrial.priors import Mixture, Prior, family_of, parts_of
from bayestrial.text import listed, rounded

_METHODS = {
    "elir": "the expected local-information ratio",
    "moment": "moments",
    "morita": "Morita's method",
}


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


def mixing_remarks(findings: Mapping[str, Any]) -> list[str]:
    """Paragraphs on the rows of `in_pieces` and `mixing`, under their keys in a result's JSON."""
    rows, moves = findings.get("mixtures", ()), dict[str, list[str]]()
    for row in rows:
        before, after = _weights(row["prior_weights"]), _weights(row["posterior_weights"])
        if not np.allclose(row["prior_weights"], row["posterior_weights"], rtol=0, atol=1e-6):
            moves.setdefault(before, []).append(f"to {after} for {row['of']}")
    sentences = [
        f"The data move the weights of the prior's components from {before} {'; '.join(afters)}."
        for before, afters in moves.items()
    ]
    sentences += dict.fromkeys(
        worth(row["prior_ess"], row["ess_unit"]) for row in rows if "prior_ess" in row
    )
    return pieces_remarks(findings.get("hpd_pieces", ())) + [" ".join(sentences)] * bool(sentences)


def _weights(weights: Sequence[float]) -> str:
    return listed(map(rounded, weights))


def worth(sizes: Mapping[str, float | None], unit: str) -> str:
    """The sentence for a prior's effective sample sizes."""
    found = [f"{rounded(n, '.1f')} by {_METHODS[k]}" for k, n in sizes.items() if n is not None]
    return f"The prior's effective sample size, in {unit}, is {listed(found)}."
