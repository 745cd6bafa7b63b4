"""Forms completed, out of those expected."""

from typing import Literal

import pandas as pd

from bayestrial.data.table import Table
from bayestrial.estimators.selection import Population, labels
from bayestrial.results import Block, Text
from bayestrial.summaries.base import (
    LongSummary,
    SummaryResult,
    counted,
    counts_and_percents,
    each_group,
)
from bayestrial.text import listed

ALL_FORMS = "All forms"


class Forms(LongSummary):
    """A row is one expected `form`. One whose `completed` is blank stays in the denominator."""

    kind: Literal["forms"] = "forms"

    def read_records(self, long: Table) -> pd.DataFrame:
        return pd.DataFrame(
            {"form": labels(long, "form", True), "completed": long.flags("completed")}
        )

    def tabulate(self, records: pd.DataFrame, people: Population) -> SummaryResult:
        rows, forms = [], records["form"].unique()
        for group, _, own in each_group(records, people):
            places, completed = own.groupby("form").indices, own["completed"].array
            kinds = {form: completed[places.get(form, [])] for form in forms}
            for form, done in (kinds | {ALL_FORMS: completed}).items():
                missing = {"missing": int(done.isna().sum())}
                rows.append(
                    {"group": group, "form": form} | counted(done.sum(), len(done)) | missing
                )
        frame = pd.DataFrame(rows)
        cells = counts_and_percents(frame) + frame["missing"].map(
            lambda n: f", {n} blank" if n else ""
        )
        blocks: list[Block] = [self.grid_by_group(frame.assign(cell=cells), ["form"])]
        if absent := list(people.patient[~people.patient.isin(records["patient"])]):
            blocks.append(Text(f"No form is expected of {listed(absent)}.", "warning"))
        return SummaryResult(self, {"forms": frame}, blocks)
