"""One step of every trial: all the ways in which its next cohort can turn out."""

from typing import NamedTuple

import numpy as np

from bayestrial.decisions.states import Branches
from bayestrial.designs.base import Design
from bayestrial.numerics import Array, distinct_rows


class Fan(NamedTuple):
    """Each kind of cohort's outcomes: `counts` (kind, outcome, category), and their `log_ways`.

    Unused cells have no ways.
    """

    counts: Array
    log_ways: Array

    @classmethod
    def of(
        cls, design: Design, places: Array, dlts_so_far: Array, expansion: bool = False
    ) -> tuple["Fan", Array]:
        """A row for each kind of cohort, and each trial's kind.

        In an `expansion`, the design does not close a cohort early.
        """
        first, kind = distinct_rows(places, dlts_so_far)
        kinds = [
            Branches.of(design.outcome_space, int(places[row]))
            if expansion
            else design.branches(int(places[row]), int(dlts_so_far[row]))
            for row in first
        ]
        shape = len(kinds), max(len(branches.counts) for branches in kinds)
        counts = np.zeros((*shape, design.outcome_space.width), np.int16)
        fan = cls(counts, np.full(shape, -np.inf))
        for row, branches in enumerate(kinds):
            for whole, part in zip(fan, branches, strict=True):
                whole[row, : len(part)] = part
        return fan, kind
