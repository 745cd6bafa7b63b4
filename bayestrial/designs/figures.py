"""The figures that a design adds for each dose, beside the DLT rates."""

import pandas as pd

from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.decider import Decider
from bayestrial.results import Grid

_RESPONSES = {"assessed": "Assessed", "responses": "Responses"}


def with_figures(
    by_dose: pd.DataFrame, design: Decider, states: States, decisions: Decisions
) -> pd.DataFrame:
    """One trial's table of doses, with those of the design's `figures` that it lacks."""
    found = {k: v for part in design.parts() for k, v in part.figures(design, decisions).items()}
    found |= design.figures(states, decisions)
    return by_dose.assign(**{name: found[name][0] for name in found if name not in by_dose})


def own_columns(design: Decider) -> dict[str, str]:
    """The columns that stand apart from the DLT rates, with their headings."""
    ruled = {k: v for part in design.parts() for k, v in part.figure_labels(design).items()}
    return (_RESPONSES if design.outcome_space.efficacy else {}) | ruled | design.figure_labels()


def figure_grids(design: Decider, by_dose: pd.DataFrame, dose_label: str) -> list[Grid]:
    """Those columns as a table, if there are any."""
    labels = own_columns(design)
    if not labels:
        return []
    shown, caption = by_dose[["dose", *labels]], "What the design weighs at each dose"
    return [Grid(shown, labels | {"dose": dose_label}, {"mean_utility": ".1f"}, caption)]
