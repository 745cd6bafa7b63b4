"""A timed rule applied to the patients so far."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.events import DAYS_A_YEAR
from bayestrial.monitoring.base import TIE
from bayestrial.monitoring.boundaries import TimedBoundary, timed_boundary
from bayestrial.monitoring.histories import Histories, as_dates
from bayestrial.monitoring.status import Crossing, Status
from bayestrial.monitoring.timed import TimedRule
from bayestrial.results import Grid
from bayestrial.text import plural, rounded


@dataclass(frozen=True, eq=False, repr=False)
class TimedStatus(Status):
    """Where a trial stands against a rule that weighs events against patient-time.

    Attributes
    ----------
    rule : Rule
        The rule that was applied.
    looks : pandas.DataFrame
        A row for every look so far, with whether it `crossed` the boundary.
    patients : int
        The patients who are counted now.
    events : int
        The events among them.
    exposure_years : float or None
        Their patient-years, in a timed rule.
    events_to_trigger : int or None
        The further events that would reach the boundary; None if none could.
    pending : tuple of str
        The patients whose outcome is not yet known.
    late : tuple of str
        The patients whose event came after the window.
    p_above : float or None
        The posterior probability that the rate is above the rule's null rate.
    as_of : datetime.date or None
        The day at which the data were cut.
    warnings : tuple of str
        What the verdict depends on, or leaves out.
    boundary : TimedBoundary
        The rule's boundary.
    boundary_years : float or None
        The patient-years below which the present events trigger the rule.
    last_event : datetime.date or None
        The date of the latest event that counts.
    """

    boundary: TimedBoundary
    boundary_years: float | None
    last_event: datetime.date | None

    @property
    def crossings(self) -> tuple[Crossing, ...]:
        """Every look that crossed the boundary, from the first to the last.

        The present, between two monthly looks, is a crossing only if it has new events. It then
        has the date of the last of them, so that its date does not move with the calendar.
        """
        found, looks = super().crossings, self.looks
        if not (found and looks["crossed"].iloc[-1] and pd.isna(looks["month"].iloc[-1])):
            return found
        *earlier, now = found
        return (*earlier, replace(now, date=self.last_event)) if now.new_events else tuple(earlier)

    @property
    def path(self) -> pd.DataFrame:
        """The `events` and `exposure_years` at each look."""
        return self.looks[["events", "exposure_years"]]

    def content(self) -> dict[str, Any]:
        return super().content() | {"boundary_years": self.boundary_years}

    def when(self, look: dict[str, Any]) -> str:
        when = "now" if pd.isna(look["date"]) else f"at the look on {look['date']}"
        return (
            f"{when}, with {plural(look['events'], 'event')} in {rounded(look['exposure_years'])} "
            f"patient-years against a boundary of {rounded(look['boundary_years'])}"
        )

    def nearness(self) -> str:
        text = "So few events cannot trigger the rule."
        if self.boundary_years is not None:
            years = rounded(self.boundary_years)
            text = f"That many events trigger the rule if they come in under {years} patient-years."
        if self.events_to_trigger:
            more = plural(self.events_to_trigger, "more event")
            text += f" With no more patient-time, {more} would cross the boundary."
        return text

    def looks_grid(self) -> Grid:
        shown = self.looks.astype({"month": object}).fillna({"month": "now"})
        labels = {"exposure_years": "Patient-years", "boundary_years": "Boundary"}
        if self.rule.start is None:
            caption = "The present only: with no start dates, earlier looks cannot be checked"
            return Grid(shown.drop(columns=["month", "date"]), labels, caption=caption)
        return Grid(
            shown, labels, about="The events, the patient-years and the boundary at each look"
        )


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
            "crossed": bool(years < limits[events] - TIE),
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
    crossing = np.flatnonzero(now["exposure_years"] < limits[now["events"] :] - TIE)
    if len(crossing) and 0 < crossing[0] <= len(data) - len(known):
        warnings.append("Events among the pending patients could take the trial past the boundary.")
    if now["crossed"] and len(data) > len(known):
        warnings.append(
            "The pending patients' time is left out, and could take the trial back inside the "
            "boundary. Write no for a patient who has had no event so far."
        )
    struck = known.rows(known.within(rule.window_days).event)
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
        _mixed=rule.question(data).mixed(),
        as_of=as_of,
        warnings=tuple(warnings),
        last_event=as_dates([max(struck.start + struck.days, default=np.nan)])[0],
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
