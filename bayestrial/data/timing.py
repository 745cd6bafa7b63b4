"""When an outcome in the patient table became known, which a data cut needs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The columns that hold one outcome and its time.

    Attributes
    ----------
    outcome
        The column of the outcome. A column of that name with `_date` added dates it.
    days
        The column of days to the outcome, or to the last contact.
    start
        The column of dates from which days are counted, if that is not the start of treatment.
    event_dates, last_seen
        Columns of dates of events, and of the last contact.
    window
        The days after which the outcome is known, if they are not the design's window.
    so_far
        What `outcome` holds for a patient who is still being followed; None leaves it pending.
    harm
        Whether a yes bears on safety.
    """

    outcome: str | None = None
    days: str | None = None
    start: str | None = None
    event_dates: tuple[str, ...] = ()
    last_seen: str | None = None
    window: float | None = None
    so_far: str | None = None
    harm: bool = False
