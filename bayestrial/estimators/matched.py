"""The Cochran-Mantel-Haenszel comparison of patients with their matched controls."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayestrial.data.table import Table
from bayestrial.estimators.base import (
    Samples,
    each_sample,
    pending_note,
    samples,
)
from bayestrial.estimators.binomial import count_and_percent
from bayestrial.estimators.matching import Matching
from bayestrial.estimators.proportion import Binary, p_text
from bayestrial.estimators.selection import Tables
from bayestrial.numerics import Array
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import listed, percent, plural


class Matched(Binary):
    """A proportion, compared with that among matched controls (Cochran-Mantel-Haenszel).

    Parameters
    ----------
    column : str
        The column of outcomes.
    yes, no : sequence, optional
        The values that count as each, where the column does not say yes or no.
    controls : str
        The name of a long table with a row for each control, whose `patient` is the patient that
        they match.
    continuity_correction : bool, default False
        Whether the test is corrected for continuity.
    matching : dict, optional
        How `match_controls` draws controls: up to `ratio` for each patient, equal in the columns
        `exact`, and no further away than `within`.
    title : str, optional
        The table's caption.
    where : dict, optional
        The patients to use: the wanted value, or values, of each column.
    by : str, optional
        A column, each of whose values is estimated apart.
    blank_is_no : sequence of str, optional
        The columns in which a blank means no.
    level : float, default 0.95
        The probability in each two-sided interval.
    kind : str, optional
        The name of this kind of endpoint in a trial file.

    Examples
    --------
    >>> import bayestrial as bt
    >>> alive = bt.Matched(column="alive", controls="registry")
    """

    kind: Literal["matched"] = "matched"
    controls: str
    continuity_correction: bool = False
    matching: Matching | None = None

    def read(self, table: Table, tables: Tables) -> Samples | None:
        if not table.has(self.column):
            return None
        with table.checking():
            people = self.population(table)
            events = self.read_events(people.table)
            controls = people.among(tables[self.controls], {})
            with controls.checking():
                theirs = self.read_events(controls).groupby(people.owners(controls))
                if controls.has("control"):
                    names = controls.text("control").dropna()
                    for row, name in names[names.duplicated()].items():
                        controls.problem(row, "control", f'"{name}" is used twice; use it once')
            sets = pd.DataFrame(
                {"control_events": theirs.sum(), "controls": theirs.count()}
                | {"controls_missing": theirs.size() - theirs.count()}
            )
            sets = sets.reindex(events.index, fill_value=0).astype(int).assign(event=events)
            return samples(people, sets, events.notna(), None)

    def plan(self) -> str:
        return self.planned("A proportion, compared with that among matched controls.")

    def question(self, data: Samples) -> None:
        return None

    def estimate(self, data: Samples) -> "MatchedResult":
        rows, unmatched = [], []
        for name, sample in each_sample(data):
            unmatched += list(sample.outcomes["patient"][sample.outcomes["controls"] == 0])
            sets = sample.outcomes[sample.outcomes["controls"] > 0]
            own, theirs = sets["event"].to_numpy(int), sets["control_events"].to_numpy(int)
            cells = np.array([[own, 1 - own], [theirs, sets["controls"] - theirs]], float)
            rows.append(
                {"group": name, "events": own.sum(), "patients": len(sets)}
                | {"control_events": theirs.sum(), "controls": sets["controls"].sum()}
                | {"controls_missing": sample.outcomes["controls_missing"].sum()}
                | mantel_haenszel(cells, self.level, self.continuity_correction)
            )
        pending = tuple(patient for sample in data.values() for patient in sample.pending)
        return MatchedResult(self, pd.DataFrame(rows), pending, tuple(unmatched))


def mantel_haenszel(cells: Array, level: float, correction: bool) -> dict[str, float]:
    """The common odds ratio and the test, from counts by (arm, outcome, set)."""
    from statsmodels.stats.contingency_tables import StratifiedTable

    found = dict.fromkeys(["odds_ratio", "lower", "upper", "statistic", "p_value"], math.nan)
    cells = cells[..., (cells.sum(axis=0) > 0).all(axis=0)]  # sets of one outcome add nothing
    if not cells.size:
        return found
    expected = cells[0].sum(axis=0) * cells[:, 0].sum(axis=0) / cells.sum(axis=(0, 1))
    excess = abs((cells[0, 0] - expected).sum())
    with np.errstate(divide="ignore", invalid="ignore"):
        table = StratifiedTable(cells)
        # A correction larger than the excess would move the statistic away from zero.
        test = table.test_null_odds(correction=correction and excess >= 0.5 - 1e-12)
        found |= {"statistic": float(test.statistic), "p_value": float(test.pvalue)}
        found["odds_ratio"] = float(table.oddsratio_pooled)
        if 0 < found["odds_ratio"] < math.inf:
            found["lower"], found["upper"] = map(float, table.oddsratio_pooled_confint(1 - level))
    return found


@dataclass(frozen=True, eq=False, repr=False)
class MatchedResult(Result):
    """The comparison of patients with their matched controls.

    Attributes
    ----------
    endpoint : Matched
        The endpoint.
    estimates : pandas.DataFrame
        A row for each group, with the common odds ratio, its limits and the test.
    pending : tuple of str
        The patients who were left out, with no outcome yet.
    unmatched : tuple of str
        The patients who were left out, with no control to compare.
    """

    endpoint: Matched
    estimates: pd.DataFrame
    pending: tuple[str, ...]
    unmatched: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        return self.estimates

    def content(self) -> Any:
        head = {"kind": self.endpoint.kind, "level": self.endpoint.level}
        left_out = {"pending": self.pending, "unmatched": self.unmatched}
        return head | {"estimates": self.estimates} | left_out

    def blocks(self) -> list[Block]:
        spec, found = self.endpoint, self.estimates
        columns = ["group"] * bool(spec.by) + [
            "odds_ratio",
            "lower",
            "upper",
            "statistic",
            "p_value",
        ]
        labels = {"statistic": "Chi-square", "p_value": "p"}
        formats = dict.fromkeys(["odds_ratio", "lower", "upper", "statistic", "p_value"], ".3g")
        blocks: list[Block] = [Text(self._sentence(row), "lead") for _, row in found.iterrows()]
        blocks += [
            Grid(
                found[columns],
                labels,
                formats,
                spec.title,
                about="The patients beside their matched controls",
            ),
            *pending_note(self.pending),
        ]
        if self.unmatched:
            blocks.append(Text(f"Left out, with no control to compare: {listed(self.unmatched)}."))
        if missing := found["controls_missing"].sum():
            blocks.append(Text(f"Left out, with no outcome: {plural(missing, 'control')}."))
        method = (
            f"Two-sided Cochran-Mantel-Haenszel test over matched sets, "
            f"{'with' if spec.continuity_correction else 'without'} continuity correction. "
            f"Mantel-Haenszel odds ratio of patients to controls, with {percent(spec.level)} "
            "Robins-Breslow-Greenland limits."
        )
        return [*blocks, Text(method, "note")]

    def _sentence(self, row: pd.Series) -> str:
        opening = f"{self.endpoint.by} {row['group']}: " if self.endpoint.by else ""
        counts = (
            f"{opening}{count_and_percent(row['events'], row['patients'])} of patients, and "
            f"{count_and_percent(row['control_events'], row['controls'])} of their controls"
        )
        if math.isnan(row["p_value"]):
            return f"{counts}. There is no test: no matched set holds both outcomes."
        return f"{counts}: p {p_text(row['p_value'])}."
