"""Recruitment by month and by place, against the projection."""

import datetime
from collections import Counter
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayestrial import limits
from bayestrial.data.events import DAYS_A_YEAR
from bayestrial.estimators.binomial import count_and_percent
from bayestrial.estimators.selection import ALL, BLANK, Population, Tables, in_order, labels
from bayestrial.results import Block, Text
from bayestrial.spec import Many, Patients, Positive
from bayestrial.summaries.base import (
    Summary,
    SummaryResult,
    counted,
    counts_and_percents,
    heading,
    unrepeated,
)
from bayestrial.text import listed

MOST_MONTHS = 600


class Recruitment(Summary):
    """Entries by the month of `start`, and by each column in `places`.

    The projection rises evenly from `opened` to `max_patients` over `accrual_months`.
    """

    kind: Literal["recruitment"] = "recruitment"
    start: str
    places: Many[str] = ()
    opened: datetime.date | None = None
    max_patients: Patients | None = None
    accrual_months: Positive | None = None
    as_of: datetime.date | None = None

    @model_validator(mode="after")
    def _whole_projection(self) -> Self:
        if (self.max_patients or self.accrual_months) and not (
            self.max_patients and self.accrual_months and self.opened
        ):
            raise ValueError("a projection needs all of opened, max_patients and accrual_months")
        if self.opened and self.as_of and self.as_of < self.opened:
            raise ValueError("as_of is before opened; correct one")
        return self

    def own_columns(self) -> tuple[str, ...]:
        return (self.start,)

    def summarise_patients(self, people: Population, tables: Tables) -> "RecruitmentResult":
        table = people.table
        dates = table.dates(self.start)
        for row in dates.index[dates < pd.Timestamp(self.opened)]:
            remedy = f"is before the trial opened, on {self.opened}; correct one"
            table.problem(row, self.start, f"{dates[row]:%Y-%m-%d} {remedy}")
        later = dates > pd.Timestamp(self.as_of)
        end = pd.Timestamp(self.as_of or dates.max())
        months = self._months(dates[~later].dropna(), end, people)
        rows = []
        for column in self.places:
            names = labels(table, column).fillna(BLANK)[~later]
            places, owners = in_order(names), people.group[~later]
            each, sizes = Counter(zip(owners, names, strict=True)), Counter(owners)
            each.update((ALL, name) for name in names if people.grouped)
            sizes[ALL] = len(names)
            rows += [
                {"group": group, "column": column, "place": place}
                | counted(each[group, place], sizes[group])
                for group, _ in people.each_group(total=True)
                for place in places
            ]
        total = int((~later).sum())
        lead = (
            "Recruited: "
            f"{count_and_percent(total, self.max_patients) if self.max_patients else total}"
        )
        lead += "." if pd.isna(end) else f", up to {end:%Y-%m-%d}."
        blocks: list[Block] = [Text(lead, "lead")]
        blocks.append(
            self.grid(
                unrepeated(months, ["group"]),
                formats={"projected": ".1f"},
                about="Patients by month of entry",
            )
        )
        parts = {"months": months}
        if self.places:
            parts["places"] = pd.DataFrame(rows)
        if rows:
            cells = parts["places"].assign(
                cell=counts_and_percents, by=lambda f: f["column"].map(heading)
            )
            blocks.append(
                self.replace(title="").grid_by_group(
                    cells, ["by", "place"], about="Patients by place of entry"
                )
            )
        if dates.isna().any():
            undated = listed(people.patient[dates.isna()])
            blocks.append(
                Text(f"In the total but in no month, with no date: {undated}.", "warning")
            )
        if later.any():
            blocks.append(Text(f"Left out, as recruited later: {listed(people.patient[later])}."))
        return RecruitmentResult(self, parts, blocks, months)

    def _months(self, dates: pd.Series, end: pd.Timestamp, people: Population) -> pd.DataFrame:
        first = pd.Timestamp(self.opened or dates.min())
        if pd.isna(first) or pd.isna(end):
            return pd.DataFrame(columns=["group", "month", "recruited", "cumulative"])
        span = pd.period_range(first, end, freq="M")
        remedy = (
            f'Look for a wrong year in "{self.start}", which runs from {first.year} to {end.year}.'
        )
        limits.at_most(len(span), MOST_MONTHS, "months of recruitment", remedy)
        frames, names = [], span.astype(str)
        month = pd.Series(span.get_indexer(dates.dt.to_period("M")), dates.index)
        for group, rows in people.each_group(total=True):
            own = month.reindex(rows, fill_value=-1).to_numpy()
            counts = np.bincount(own[own >= 0], minlength=len(span))
            head = {"group": group, "month": names}
            frames.append(pd.DataFrame(head | {"recruited": counts, "cumulative": counts.cumsum()}))
        if self.max_patients and self.accrual_months:
            days = np.minimum((span.end_time - first).days, (end - first).days) + 1
            elapsed = np.asarray(days) / (self.accrual_months * DAYS_A_YEAR / 12)
            frames[-1]["projected"] = self.max_patients * np.minimum(elapsed, 1)
        return pd.concat(frames, ignore_index=True)


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentResult(SummaryResult):
    """`months` holds group, month, recruited and cumulative; and for all patients, `projected`."""

    months: pd.DataFrame
