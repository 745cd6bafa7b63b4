"""A result's table with its rates as percentages, for a clinician. No sentence is changed."""

import re
from dataclasses import replace
from decimal import Decimal

import pandas as pd

from bayestrial.results import Grid

# Columns that hold a rate or a probability, and whose headings name no other kind of number.
_RATES = {
    *("mean", "exact_mean", "mean_response", "plugin", "probability"),
    *("lower", "upper", "hpd_lower", "hpd_upper"),
    *("p_mtd", "p_predictive", "p_above", "p_above_target", "p_exchangeable"),
    *("p_underdose", "p_target", "p_overdose", "p_response_ok", "p_dlt_ok"),
}
_FIGURE = re.compile(r"\b[01]\.\d+")


def _shifted(figures: str) -> str:
    return _FIGURE.sub(lambda found: f"{Decimal(found[0]).scaleb(2):f}%", figures)


def in_percent(grid: Grid) -> Grid:
    """A table in which every mean and interval is of a rate, with those as percentages."""
    frame = grid.frame
    rates = [name for name in frame.columns if name in _RATES]
    labels = {name: _shifted(label) for name, label in grid.labels.items() if name in rates}
    if "probability" in rates:  # a sum of chances that should be 1
        frame = frame.assign(probability=frame.probability.astype(float).round(10))
    if "estimate" in frame:  # a mean and its interval, in one cell
        frame = frame.assign(estimate=[c if pd.isna(c) else _shifted(c) for c in frame.estimate])
    formats = {**grid.formats, **dict.fromkeys(rates, "%")}
    return replace(grid, frame=frame, labels={**grid.labels, **labels}, formats=formats)
