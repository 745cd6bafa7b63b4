"""A timed rule applied to the patients so far."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.events import DAYS_A_YEAR
from bayestrial.monitoring.boundaries import TimedBoundary, timed_boundary
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.monitoring.timed import TimedRule
from bayestrial.results import Grid
from bayestrial.text import plural, rounded


@dataclass(frozen=True, eq=False, repr=False)
class TimedStatus(Status):
    """`boundary_years` is the patient-time below which the present events trigger the rule."""

    boundary: TimedBoundary
    boundary_years: float | None

    @property
    def path(self) -> pd.DataFrame:
        """The `events` and `exposure_years` at each look."""
        return self.looks[["events", "exposure_years"]]

    def content(self) -> dict[str, Any]:
        return super().content() | {"boundary_years": self.boundary_years}

    def _when(self, look: dict[str, Any]) -> str:
        when = "now" if pd.isna(look["date"]) else f"at the look on {look['date']}"
        return (
            f"{when}, with {plural(look['events'], 'event')} in {rounded(look['exposure_years'], '.3f')} "
            f"patient-years against a boundary of {rounded(look['boundary_years'], '.3f')}"
        )

    def _nearness(self) -> str:
        text = "So few events cannot trigger the rule."
        if self.boundary_years is not None:
            text = f"The boundary for that many events is {rounded(self.boundary_years, '.3f')} patient-years."
        if self.events_to_trigger:
            more = plural(self.events_to_trigger, "more event")
            text += f" With no more patient-time, {more} would cross the boundary."
        return text

    def _grid(self) -> Grid:
        shown = self.looks.astype({"month": object}).fillna({"month": "now"})
        labels = {"exposure_years": "Patient-years", "boundary_years": "Boundary"}
        if self.rule.start is None:
            caption = "The present only: with no start dates, earlier looks cannot be checked"
            return Grid(shown.drop(columns=["month", "date"]), labels, caption=caption)
        return Grid(shown, labels)


def timed_status(rule: TimedRule, data: Histories, as_of: datetime.date | None) -> TimedStatus:
    """With dates, each monthly look is rebuilt. Once the first is due, the present is one too."""
    known = data.rows(data.recorded)
    limits = rule.boundary(len(known))

    def look(month: int | None, date: datetime.date | None) -> dict[str, Any]:
        seen = (known if date is None else known.until(date)).within(rule.window_days)
        events, years = int(seen.event.sum()), float(seen.days.sum()) / DAYS_A_YEAR
        return {
            "month": month,
            "date": date,
            "patients": len(seen),
            "events": events,
            "exposure_years": years,
            "boundary_years": limits[events],
            "crossed": bool(years < limits[events]),
        }

    today = as_of or data.last_date()
    now, warnings = look(None, today), []
    rows = [now] if rule.start is None else [look(*due) for due in _due(rule, data, today)]
    if rule.start is not None and rows and rows[-1]["date"] != today:
        if now["crossed"] and not any(row["crossed"] for row in rows):
            warnings.append(
                f"The boundary is crossed on {today}, which falls between the rule's own looks; "
                "none of those has crossed it."
            )
        rows.append(now)
    if not rows and now["crossed"]:
        warnings.append(
            "The data are past the boundary, but the first look is not due until the end of "
            f"month {rule.first_look_month}."
        )
    if len(data) > rule.max_patients:
        warnings.append(
            f"The rule was planned for {plural(rule.max_patients, 'patient')} and there are "
            f"{len(data)}. All are counted, which raises the chance of a false trigger."
        )
    crossing = np.flatnonzero(now["exposure_years"] < limits[now["events"] :])
    if len(crossing) and 0 < crossing[0] <= len(data) - len(known):
        warnings.append("Events among the pending patients could take the trial past the boundary.")
    if now["crossed"] and len(data) > len(known):
        warnings.append(
            "The pending patients' time is left out, and could take the trial back inside the "
            "boundary. Write no for a patient who has had no event so far."
        )
    kinds = {"month": "Int64", "date": object, "crossed": bool}
    return TimedStatus(
        rule=rule,
        looks=pd.DataFrame(rows, columns=list(now)).astype(kinds),
        patients=now["patients"],
        events=now["events"],
        exposure_years=now["exposure_years"],
        events_to_trigger=int(crossing[0]) if len(crossing) else None,
        pending=tuple(data.patient[~data.recorded]),
        late=tuple(data.patient[data.event & (data.days > rule.window_days)]),
        p_above=rule.question(data).p_above(),
        as_of=as_of,
        warnings=tuple(warnings),
        boundary=timed_boundary(rule, len(known)),
        boundary_years=None if np.isnan(now["boundary_years"]) else float(now["boundary_years"]),
    )


def _due(
    rule: TimedRule, data: Histories, today: datetime.date | None
) -> Iterator[tuple[int, datetime.date]]:
    """The month and date of each look up to `today`, until nothing more can change."""
    settled = data.within(rule.window_days).last_date()
    if today is None or settled is None:
        return
    opened = rule.opened or datetime.date.fromordinal(int(np.nanmin(data.start)))
    elapsed = 12 * (today.year - opened.year) + today.month - opened.month
    for month in range(rule.first_look_month, elapsed + 1, rule.every_months):
        date = (pd.Timestamp(opened) + pd.DateOffset(months=month)).date()
        if date <= today:
            yield month, date
        if date >= settled:
            return
