"""The values of a prior setting at which a decision changes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import pairwise
from typing import Any

import numpy as np

FINE, COARSE = (24, 1e-5), (4, 1e-2)  # the steps of a scan, and the precision of a bisection


@dataclass(frozen=True)
class Stretches:
    """The decision is `decisions[i]` from `edges[i]` to `edges[i + 1]`."""

    setting: str
    edges: list[float]
    decisions: list[Any]

    def tipping_points(self) -> list[dict[str, Any]]:
        return [
            {"setting": self.setting, self.setting: edge, "below": below, "above": above}
            for edge, (below, above) in zip(self.edges[1:], pairwise(self.decisions), strict=False)
        ]

    def sentence(
        self, present: float, says: Callable[[Any], str], name: str, again: bool = False
    ) -> str:
        """The stretch that holds `present`, with its ends rounded inwards, and what lies beyond."""
        at = min(max(int(np.searchsorted(self.edges, present)) - 1, 0), len(self.decisions) - 1)
        first, last = at == 0, at == len(self.decisions) - 1
        for digits in range(3, 9):
            low, high = (
                float(Context(digits, rounding).create_decimal(f"{edge:.12g}"))
                for edge, rounding in zip(
                    self.edges[at : at + 2], (ROUND_CEILING, ROUND_FLOOR), strict=True
                )
            )
            if low < high:
                break
        clause = "the decision is the same" if again else says(self.decisions[at])
        text = f"{clause[0].upper()}{clause[1:]} for any {name} from {low:g} to {high:g}"
        if first and last:
            return f"{text}, the whole range searched."
        below = "" if first else f" Just below {low:g}, {says(self.decisions[at - 1])}."
        above = "" if last else f" Just above {high:g}, {says(self.decisions[at + 1])}."
        stop = low if first else high
        further = (first or last) and not ("weight" in self.setting and stop in (0, 1))
        end = f" The search ends at {stop:g}." if further else ""
        return f"{text}.{below}{above}{end}"


def search(
    setting: str, known: Mapping[float, Any], decide: Callable[[float], Any], coarse: bool = False
) -> Stretches:
    """Scan the span of the `known` decisions, and bisect wherever two neighbours differ."""
    low, high = min(known), max(known)
    steps, precision = COARSE if coarse else FINE
    spaced = np.geomspace if low > 0 else np.linspace
    found, given = dict(known), sorted(known)
    for left, right in pairwise(spaced(low, high, steps + 1).tolist()):
        if not any(left <= value <= right for value in given):
            found[(left + right) / 2] = decide((left + right) / 2)
    edges, decisions = [low], [found[low]]
    for left, end in pairwise(sorted(found)):
        while decisions[-1] != found[end]:
            right, beyond = end, found[end]
            while right - left > precision * (right if low > 0 else high - low):
                middle = (left + right) / 2
                if (decision := decide(middle)) == decisions[-1]:
                    left = middle
                else:
                    right, beyond = middle, decision
            edges.append((left + right) / 2)
            decisions.append(beyond)
            left = right
    return Stretches(setting, [*edges, high], decisions)
