"""How many patients are in each analysis population."""

from typing import Literal

import pandas as pd
from pydantic import Field

from bayestrial.estimators.binomial import count_and_percent
from bayestrial.estimators.selection import Filter, Population, Tables
from bayestrial.summaries.base import Summary, SummaryResult, counted


class Populations(Summary):
    """Each of `populations` is a name and a `where`. A blank that decides it counts as missing."""

    kind: Literal["populations"] = "populations"
    populations: dict[str, Filter] = Field(min_length=1)

    def own_columns(self) -> list[str]:
        return [column for wanted in self.populations.values() for column in wanted]

    def summarise_patients(self, people: Population, tables: Tables) -> SummaryResult:
        table, found, cells = people.table, [], []
        for name, wanted in self.populations.items():
            inside = pd.Series(True, table.frame.index, "boolean")
            for column, value in wanted.items():
                matches = table.matches({column: value})
                inside &= matches.astype("boolean").mask(table.text(column).isna() & ~matches)
            for group, rows in people.each_group(total=True):
                count, missing = inside.loc[rows].sum(), int(inside.loc[rows].isna().sum())
                row = {"group": group, "population": name}
                found.append(row | counted(count, len(rows)) | {"missing": missing})
                cells.append(
                    count_and_percent(count, len(rows)) + f", {missing} missing" * bool(missing)
                )
        frame = pd.DataFrame(found)
        grid = self.grid_by_group(frame.assign(cell=cells), ["population"])
        return SummaryResult(self, {"populations": frame}, [grid])
