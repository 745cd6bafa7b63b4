"""Treatment received in each cycle: doses, delays, interruptions and modifications."""

from typing import Any, Literal

import pandas as pd

from bayestrial.data.table import Table
from bayestrial.data.times import equated
from bayestrial.estimators.selection import BLANK, Population, in_order, labels
from bayestrial.results import Block, Text
from bayestrial.summaries.base import (
    LongSummary,
    SummaryResult,
    counted,
    counts_and_percents,
    each_group,
    figures,
    refuse_repeats,
    unrepeated,
)

# Each change: the column that shows it, and the column that holds its days.
_CHANGES = {
    "delay": ("delay_days", "delay_days"),
    "interruption": ("interruptions", "interrupted_days"),
    "modification": ("modified", None),
}
_KEYS = ["group", "drug", "cycle"]


class Dosing(LongSummary):
    """A row is one patient's `cycle` of one `drug`. It needs `cycle` and `dose_received`."""

    kind: Literal["dosing"] = "dosing"

    def read_records(self, long: Table) -> pd.DataFrame:
        found = pd.DataFrame({"cycle": labels(long, "cycle", required=True)})
        found["drug"] = labels(long, "drug", required=True) if long.has("drug") else "Treatment"
        refuse_repeats(long, found, "cycle")
        found["dose_received"] = long.numbers("dose_received", minimum=0)
        for column in filter(long.has, ["delay_days", "interrupted_days", "interruptions"]):
            found[column] = equated(
                long.numbers(column, minimum=0, whole=column == "interruptions")
            )
        if long.has("modified"):
            found["modified"] = long.flags("modified").astype(float)
        if "interrupted_days" in found:
            long.header("interruptions")
            for row in found.index[(found["interruptions"] == 0) & (found["interrupted_days"] > 0)]:
                long.problem(row, "interruptions", "is 0, but days were interrupted; correct one")
        for column in filter(long.has, [f"{change}_reason" for change in _CHANGES]):
            found[column] = labels(long, column).fillna(BLANK)
        return found

    def tabulate(self, records: pd.DataFrame, people: Population) -> SummaryResult:
        doses: list[dict[str, Any]] = []
        changes: list[dict[str, Any]] = []
        reasons: list[dict[str, Any]] = []
        for group, _, own in each_group(records, people):
            for drug in in_order(own["drug"]):
                given = own[own["drug"] == drug]
                for cycle in in_order(given["cycle"]):
                    rows = given[given["cycle"] == cycle]
                    head, dose = (
                        {"group": group, "drug": drug, "cycle": cycle},
                        rows["dose_received"],
                    )
                    counts = {"patients": len(rows), "missing": int(dose.isna().sum())}
                    doses.append(head | counts | {"mean_dose": dose.mean()})
                    changes += [head | change for change in _changes(rows)]
                reasons += [{"group": group, "drug": drug} | reason for reason in _reasons(given)]
        parts = {"doses": doses, "changes": changes, "reasons": reasons}
        frames = {name: pd.DataFrame(rows) for name, rows in parts.items()}
        return SummaryResult(self, frames, self._shown(frames))

    def _shown(self, parts: dict[str, pd.DataFrame]) -> list[Block]:
        doses, changes, reasons = parts.values()
        if doses.empty:
            return [Text("There are no cycles yet.")]
        blocks: list[Block] = [
            self.grid(
                unrepeated(figures(doses, ["mean_dose"]), _KEYS[:2]),
                about="The mean dose of each drug in each cycle",
            )
        ]
        if not changes.empty:
            shown = unrepeated(changes[[*_KEYS, "change"]], _KEYS).assign(
                patients=counts_and_percents(changes)
            )
            shown = shown.join(changes[["missing", "events", "mean_days", "days_missing"]])
            caption = "Changes; mean days are among the patients with the change"
            blocks.append(self.grid(shown, formats={"mean_days": ".1f"}, caption=caption))
        if not reasons.empty:
            keys = ["group", "drug", "change"]
            shown = unrepeated(reasons[[*keys, "reason"]], keys).assign(
                cycles=counts_and_percents(reasons)
            )
            blocks.append(self.grid(shown, caption="Reasons, among the cycles with the change"))
        return blocks


def _changes(rows: pd.DataFrame) -> list[dict[str, Any]]:
    found = []
    for change, (column, days) in _CHANGES.items():
        if column in rows:
            amount, affected = rows[column], rows[rows[column] > 0]
            lasted = affected[days] if days in rows else pd.Series([], dtype=float)
            events = amount.sum() if change == "interruption" else len(affected)
            found.append(
                {"change": change}
                | counted(len(affected), amount.count())
                | {"missing": int(amount.isna().sum()), "events": int(events)}
                | {"mean_days": lasted.mean(), "days_missing": int(lasted.isna().sum())}
            )
    return found


def _reasons(rows: pd.DataFrame) -> list[dict[str, Any]]:
    found = []
    for change, (column, _) in _CHANGES.items():
        if column in rows and f"{change}_reason" in rows:
            given = rows.loc[rows[column] > 0, f"{change}_reason"]
            for reason in in_order(given):
                found.append(
                    {"change": change, "reason": reason}
                    | counted((given == reason).sum(), len(given))
                )
    return found
