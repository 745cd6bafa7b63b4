"""A count rule applied to the patients so far."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.monitoring.boundaries import CountBoundary, count_boundary
from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.enrolled import enrolled_looks
from bayestrial.monitoring.histories import Histories, as_dates
from bayestrial.monitoring.status import Status
from bayestrial.numerics import Array
from bayestrial.results import Grid
from bayestrial.text import listed, plural


@dataclass(frozen=True, eq=False, repr=False)
class CountStatus(Status):
    """Where a trial stands against a rule that counts events among patients.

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
    boundary : CountBoundary
        The rule's boundary.
    path : pandas.DataFrame
        The `events` after each number of `patients`, at a look or not.
    next_look : int or None
        The patients at the next look that can trigger.
    """

    boundary: CountBoundary
    path: pd.DataFrame
    next_look: int | None  # the next look that can trigger, in patients

    def content(self) -> dict[str, Any]:
        return super().content() | {"next_look": self.next_look}

    def when(self, look: dict[str, Any]) -> str:
        on = f"on {look['date']}, " if look.get("date") else ""
        if self.rule.denominator == "enrolled":
            return (
                f"{on}with {plural(look['events'], 'event')} among "
                f"{plural(look['patients'], 'patient')} enrolled, against a boundary of "
                f"{look['boundary']}"
            )
        return (
            f"{on}at the look after {plural(look['patients'], 'patient')}, with "
            f"{plural(look['events'], 'event')} against a boundary of {look['boundary']}"
        )

    def nearness(self) -> str:
        if self.rule.denominator == "enrolled" and self.next_look and self.events_to_trigger:
            more = plural(self.events_to_trigger, "more event")
            return f"With {self.next_look} enrolled, {more} would reach the boundary."
        if self.next_look is None or self.events_to_trigger is None:
            if self.patients < self.boundary.looks["patients"].iloc[-1]:
                return "Too few patients remain to reach the boundary at a later look."
            return "The rule has had its last look."
        if self.events_to_trigger == 0:
            return f"That already reaches the boundary for {plural(self.next_look, 'patient')}."
        more, coming = plural(self.events_to_trigger, "more event"), self.next_look - self.patients
        among = "in the next patient" if coming == 1 else f"among the next {coming} patients"
        return f"The boundary would be reached by {more} {among}."

    def looks_grid(self) -> Grid:
        if self.rule.denominator == "enrolled":
            return Grid(
                self.looks,
                {"patients": "Enrolled", "patient": "Event in"},
                about="The events and the boundary at each look",
            )
        return Grid(
            self.looks,
            {"patient": "Last patient"},
            about="The events and the boundary at each look",
        )


def count_status(rule: CountRule, data: Histories, as_of: datetime.date | None) -> CountStatus:
    """Patients are counted in the order of the table or, if enrolled and dated, of their entry."""
    enrolled, dated = rule.denominator == "enrolled", rule.start is not None and data.dated
    looks, least, boundary = rule.looks(), rule.boundary(), count_boundary(rule)
    warnings = []
    if enrolled and dated:
        if undated := list(data.patient[np.isnan(data.start)]):
            warnings.append(f"Not counted as enrolled, with no date: {listed(undated)}.")
        data = data.rows(np.argsort(data.start, kind="stable")[: len(data) - len(undated)])
    known, event = rule.outcomes(data)
    if enrolled:
        counted, frame = np.ones(len(data), bool), enrolled_looks(rule, data, event, dated)
    else:
        counted, frame = known, _known_looks(rule, data, boundary, dated)
    patients, last = int(counted.sum()), looks[-1]
    # Among those enrolled, a pending patient can still add an event with no new patient.
    undecided = int((counted & ~known)[:last].sum())
    needed = np.maximum(least - int(event[counted][:last].sum()), 0)
    ahead = (looks > patients) | ((looks == min(patients, last)) & (undecided > 0))
    reachable = np.flatnonzero(ahead & (needed <= np.maximum(looks - patients, 0) + undecided))
    next_look = int(looks[reachable[0]]) if len(reachable) else None
    to_trigger = int(needed[reachable[0]]) if len(reachable) else None
    if enrolled and dated:
        at_risk = to_trigger is not None and to_trigger <= undecided
        days = np.sort((data.start + data.days)[event])
        running = np.searchsorted(days, np.append(data.start, np.inf)[1:])  # until the next entry
    else:
        at_risk = bool(_crossed(looks, least, event | ~known).any())
        running = event[counted].cumsum()

    if frame["crossed"].any():
        all_known = np.append(0, event.cumsum())[np.minimum(looks, len(data))]
        if enrolled and not dated:
            warnings.append(
                "With no dates, each event is judged against the fewest patients who can have "
                "been enrolled by then. Dates of entry and of the events could clear this trigger."
            )
        elif not enrolled and not (least <= all_known).any():
            warnings.append(
                "The trigger rests on leaving out pending patients. If they prove free of the "
                "event, no look so far crosses the boundary."
            )
    elif to_trigger == 0:
        warnings.append(
            f"The events so far already reach the boundary of the look after {next_look} patients."
        )
    elif at_risk:
        warnings.append("The pending patients could still trigger the rule.")
    if patients > last:
        warnings.append(
            f"The rule ends at {plural(last, 'patient')}, so no look covers the last "
            f"{patients - last}. Extend the rule if they are to be watched."
        )
    return CountStatus(
        rule=rule,
        looks=frame,
        patients=patients,
        events=int(event.sum()),
        exposure_years=None,
        events_to_trigger=to_trigger,
        pending=tuple(data.patient[~known]),
        late=tuple(data.patient[data.event & ~event]),
        p_above=rule.question(data).p_above(),
        _mixed=rule.question(data).mixed(),
        as_of=as_of,
        warnings=tuple(warnings),
        boundary=boundary,
        path=pd.DataFrame({"patients": np.arange(1, patients + 1), "events": running}),
        next_look=next_look,
    )


def _crossed(looks: Array, least: Array, outcomes: Array) -> Array:
    due = looks <= len(outcomes)
    return outcomes.cumsum()[looks[due] - 1] >= least[due]


def _known_looks(
    rule: CountRule, data: Histories, boundary: CountBoundary, dated: bool
) -> pd.DataFrame:
    known, event = rule.outcomes(data)
    crossed = _crossed(rule.looks(), rule.boundary(), event[known])
    done = rule.looks()[: len(crossed)]
    frame = pd.DataFrame(
        {
            "patients": done,
            "patient": data.patient[known][done - 1],
            "events": event[known].cumsum()[done - 1],
            "boundary": boundary.looks["events"].array[: len(done)],
            "crossed": crossed,
        }
    )
    if dated:
        # With no window, the last contact moves with every visit, so it cannot date a look.
        waited = data.within(rule.window_days).days if rule.window_days else data.days * event
        settled = np.maximum.accumulate((data.start + waited)[known])
        frame["date"] = pd.Series(as_dates(settled[done - 1]), dtype=object)
    return frame
