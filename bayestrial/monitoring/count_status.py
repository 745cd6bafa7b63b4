"""A count rule applied to the patients so far."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.monitoring.boundaries import CountBoundary, count_boundary
from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.histories import Histories
from bayestrial.monitoring.status import Status
from bayestrial.numerics import Array
from bayestrial.results import Grid
from bayestrial.text import plural


@dataclass(frozen=True, eq=False, repr=False)
class CountStatus(Status):
    """`path` has the `events` after each of the `patients`, at a look or not."""

    boundary: CountBoundary
    path: pd.DataFrame
    next_look: int | None  # the next look that can trigger, in patients

    def content(self) -> dict[str, Any]:
        return super().content() | {"next_look": self.next_look}

    def _when(self, look: dict[str, Any]) -> str:
        return (
            f"at the look after {plural(look['patients'], 'patient')}, with "
            f"{plural(look['events'], 'event')} against a boundary of {look['boundary']}"
        )

    def _nearness(self) -> str:
        if self.next_look is None or self.events_to_trigger is None:
            if self.patients < self.boundary.looks["patients"].iloc[-1]:
                return "Too few patients remain to reach the boundary at a later look."
            return "The rule has had its last look."
        if self.events_to_trigger == 0:
            return f"That already reaches the boundary for {plural(self.next_look, 'patient')}."
        more, coming = plural(self.events_to_trigger, "more event"), self.next_look - self.patients
        among = "in the next patient" if coming == 1 else f"among the next {coming} patients"
        return f"The boundary would be reached by {more} {among}."

    def _grid(self) -> Grid:
        return Grid(self.looks, {"patient": "Last patient"})


def count_status(rule: CountRule, data: Histories, as_of: datetime.date | None) -> CountStatus:
    """Patients with a known outcome are counted in the order of the table."""
    known, event = rule.outcomes(data)
    looks, least, boundary = rule.looks(), rule.boundary(), count_boundary(rule)
    patients, events = int(known.sum()), int(event.sum())

    def crossings(outcomes: Array) -> Array:
        due = looks <= len(outcomes)
        return outcomes.cumsum()[looks[due] - 1] >= least[due]

    crossed, running = crossings(event[known]), event[known].cumsum()
    done = looks[: len(crossed)]
    frame = pd.DataFrame(
        {
            "patients": done,
            "patient": data.patient[known][done - 1],
            "events": running[done - 1],
            "boundary": boundary.looks["events"].array[: len(done)],
            "crossed": crossed,
        }
    )
    needed = np.maximum(least - events, 0)
    reachable = np.flatnonzero((looks > patients) & (needed <= looks - patients))
    next_look = int(looks[reachable[0]]) if len(reachable) else None
    to_trigger = int(needed[reachable[0]]) if len(reachable) else None

    warnings = []
    if crossed.any():
        if not (least <= np.append(0, event.cumsum())[np.minimum(looks, len(data))]).any():
            warnings.append(
                "The trigger rests on leaving out pending patients. If they prove free of the "
                "event, no look so far crosses the boundary."
            )
    elif to_trigger == 0:
        warnings.append(
            f"The events so far already reach the boundary of the look after {next_look} patients."
        )
    elif crossings(event | ~known).any():
        warnings.append("The pending patients could still trigger the rule.")
    if patients > looks[-1]:
        warnings.append(
            f"The rule ends at {plural(looks[-1], 'patient')}, so no look covers the last "
            f"{patients - looks[-1]}. Extend the rule if they are to be watched."
        )
    return CountStatus(
        rule=rule,
        looks=frame,
        patients=patients,
        events=events,
        exposure_years=None,
        events_to_trigger=to_trigger,
        pending=tuple(data.patient[~known]),
        late=tuple(data.patient[data.event & ~event]),
        p_above=rule.question(data).p_above(),
        as_of=as_of,
        warnings=tuple(warnings),
        boundary=boundary,
        path=pd.DataFrame({"patients": np.arange(1, patients + 1), "events": running}),
        next_look=next_look,
    )
