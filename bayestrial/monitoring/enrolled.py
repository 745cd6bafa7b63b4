"""A count rule that judges each event against the number of patients enrolled."""

import datetime

import numpy as np
import pandas as pd

from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.histories import Histories, as_dates
from bayestrial.numerics import Array


def enrolled_looks(rule: CountRule, data: Histories, event: Array, dated: bool) -> pd.DataFrame:
    """A look for each event, or with dates for each day that has any. `data` is in order of entry.

    Without dates, an event is judged against the fewest patients who can have been enrolled: that
    patient and those before. Between two of the rule's looks, the boundary is that of the later.
    """
    looks, least = rule.looks(), rule.boundary()
    watched = np.flatnonzero(event[: looks[-1]])
    entered = min(len(data), looks[-1])
    if dated:
        days = np.floor(data.start + data.days)[watched]
        order = np.argsort(days, kind="stable")
        watched, days = watched[order], days[order]
        patients = np.minimum(np.searchsorted(data.start, days, side="right"), entered)
    else:
        patients = watched + 1
    # Events before the first permitted look wait for the patient whose entry permits it.
    due = rule.fewest_patients()
    frame = pd.DataFrame(
        {
            "patients": np.maximum(patients, due),
            "patient": data.patient[watched],
            "events": np.arange(1, len(watched) + 1),
        }
    )
    if entered < due:
        frame = frame.iloc[:0]
    if dated:
        dates: list[datetime.date | None] = []
        if len(frame):
            dates = as_dates(np.maximum(days, data.start[due - 1]))
        frame.insert(0, "date", pd.Series(dates, dtype=object))
    frame = frame.drop_duplicates(frame.columns[0], keep="last").reset_index(drop=True)
    at = np.searchsorted(looks, frame["patients"])
    return frame.assign(
        boundary=pd.Series(least[at], dtype="Int64").mask(least[at] > looks[at]),
        crossed=frame["events"].to_numpy() >= least[at],
    )
