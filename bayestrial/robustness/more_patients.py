"""Whether more patients would help: the chance that another cohort or two changes the MTD."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.designs.history import replay, select_all
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.planning.branching import Fan
from bayestrial.planning.pathways import after_pending
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import chance

_COHORTS = ("one more cohort", "two")


@dataclass(frozen=True, repr=False, eq=False)
class MorePatients(Result):
    """The chance that further cohorts change the maximum tolerated dose (MTD) that is selected.

    The cohorts get the doses that the design gives or, once the trial has ended, the dose selected
    at the time. Their outcomes, and any pending ones, have the model's predictive chances.

    Attributes
    ----------
    dose
        The MTD that the design selects now.
    table : pandas.DataFrame
        A row for each number of further `cohorts`, with `p_change`, and its parts `p_higher` and
        `p_lower`. The last counts no dose and, with two drugs, any dose that is higher in neither.
    outcomes : list of dict
        Each `outcome` of the first cohort, its `probability`, the `dose` then selected, and the
        posterior `mean` DLT rate then at the present MTD. It is empty while patients are pending.
    sentence : str
        The finding, in words.
    """

    dose: Dose
    outcomes: list[dict[str, Any]]
    _design: Design
    _rows: list[dict[str, Any]]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows)

    @property
    def sentence(self) -> str:
        """The finding in words."""
        name = self._design.dose_name(self._design.position(self.dose))
        first, *others = (
            f"{chance(row['p_change'])} after {cohorts}"
            for row, cohorts in zip(self._rows, _COHORTS, strict=False)
        )
        return (
            f"If the model is right, the chance that the {self._design.goal} selected would move "
            f"from {name} is {' and '.join([first, *others])}."
        )

    def content(self) -> Any:
        own = {"dose": self.dose, "cohorts": self._rows, "outcomes": self.outcomes}
        return own | {"sentence": self.sentence}

    def blocks(self) -> list[Block]:
        return [Text(self.sentence, "lead"), *self.grids()]

    def grids(self) -> list[Block]:
        """The table of chances."""
        labels = {
            "cohorts": "More cohorts",
            "p_change": f"P({self._design.goal} changes)",
            "p_lower": "P(lower, or none)",
            "p_higher": "P(higher)",
        }
        return [
            Grid(
                self.table,
                labels,
                caption="With more patients",
                about="The chance that more patients would change the dose selected",
            )
        ]


def more_patients(design: Design, data: Outcomes, most_trials: int) -> MorePatients | None:
    """None where no dose is selected, or the design has no rule for patients past its end."""
    now, ordered = replay(design, data), data.ordered
    present = int(select_all(design, now, ordered)[0])
    dose = design.dose_at(present)
    rules_alone = design.own_cohorts and not design.model.has_curve
    if dose is None or (rules_alone and design.decide(now, not ordered).ended[0]):
        return None
    states, log_ways = now, np.zeros(1)
    pending = data.named("pending") + data.awaiting_response()
    if pending:
        try:
            front = after_pending(design, data)
        except InputError:  # too many ways for them to turn out
            return None
        states, log_ways = front.states, front.log_ways
    rows: list[dict[str, Any]] = []
    outcomes: list[dict[str, Any]] = []
    stopped = np.zeros(0)  # the log chances of the paths that have ended with no dose
    for cohorts in range(1, len(_COHORTS) + 1):
        if len(states) * len(design.outcome_space.cohorts(design.cohort_size)) > most_trials:
            break
        decisions = design.decide(states, closing=not ordered, quick=True)
        going = decisions.dose >= 0
        places = np.where(decisions.ended, design.cohort_size, decisions.places)
        places = np.where(places > 0, places, design.cohort_size)
        fan, kind = Fan.of(design, places, decisions.dlts_so_far * ~decisions.ended)
        stopped = np.append(stopped, log_ways[~going] + _estimates(design, states[~going])[0])
        parent, outcome = np.nonzero(np.isfinite(fan.log_ways)[kind] & going[:, None])
        if not len(parent):
            break
        counts, ways = (part[kind[parent], outcome] for part in fan)
        given, alone = decisions.dose[parent], len(states) == 1 and not pending
        states, log_ways = design.advance(states[parent], given, counts), log_ways[parent] + ways
        evidence, means = _estimates(design, states)
        chances = special.softmax(np.append(log_ways + evidence, stopped))
        selected = np.append(select_all(design, states, ordered), np.full(len(stopped), -1))
        higher = (selected >= 0) & (design.space.steps[present, selected] > 0)
        lower = ~higher & (selected != present)
        parts = {"p_lower": chances[lower].sum(), "p_higher": chances[higher].sum()}
        rows.append({"cohorts": cohorts, "p_change": min(sum(parts.values()), 1)} | parts)
        if alone and cohorts == 1:
            outcomes = [
                {
                    "outcome": f"{design.doses[given[row]]}{data.space.written(counts[row])}",
                    "probability": chances[row],
                    "dose": design.dose_at(selected[row]),
                    "mean": means[row, present],
                }
                for row in range(len(states))
            ]
    return MorePatients(dose, outcomes, design, rows) if rows else None


def _estimates(design: Design, states: States) -> tuple[Array, Array]:
    effort = 1 if design.model.shares_points else None  # good to the two decimals that are shown
    found = design.model.estimates(design.doses, states.tally(with_uncounted=True), (), effort)
    return found.log_evidence, found.mean
