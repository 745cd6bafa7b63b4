"""Data for the models of a rate: counts of events, and times to them."""

from collections.abc import Iterable, Mapping

from pydantic import Field, model_validator

from bayestrial.spec import Many, Spec

DAYS_A_YEAR = 365.25
_OUTCOMES = (True, False, None)


class Counts(Spec):
    """Events, such as responses, among the patients whose outcome is known.

    Parameters
    ----------
    events, patients : int
        The patients with the event, and all whose outcome is known.
    pending : sequence of str, optional
        The names of the patients whose outcome is not yet known.
    groups : mapping of str to Counts, optional
        The same for each group; see `by_group`.
    sequence : sequence of bool or None, optional
        Each patient's outcome in order of treatment, with None if pending; see `in_order`.
    """

    events: int = Field(ge=0)
    patients: int = Field(ge=0)
    pending: Many[str] = ()
    groups: Mapping[str, "Counts"] | None = None
    sequence: Many[bool | None] | None = None

    @model_validator(mode="after")
    def _possible(self) -> "Counts":
        if self.events > self.patients:
            raise ValueError(
                f"{self.events} responders or events among {self.patients} patients: "
                "there cannot be more than there are patients"
            )
        if self.groups and (self.events, self.patients) != _totals(self.groups):
            raise ValueError("the groups must add up to the events and patients")
        counts = self.events, self.patients - self.events, len(self.pending)
        if self.sequence is not None and counts != tuple(map(self.sequence.count, _OUTCOMES)):
            raise ValueError("the sequence must agree with the events, patients and pending")
        return self

    @classmethod
    def in_order(cls, outcomes: Iterable[bool | int | None]) -> "Counts":
        """Make counts from each patient's outcome, and keep their order.

        Parameters
        ----------
        outcomes : iterable
            In order of treatment: 1 for an event, 0 for none, or None if pending.

        Returns
        -------
        Counts
            The totals, with their `sequence` and the `pending` patients.
        """
        sequence = list(outcomes)
        events, others, _ = map(sequence.count, _OUTCOMES)
        pending = [f"patient {n}" for n, outcome in enumerate(sequence, 1) if outcome is None]
        return cls(events=events, patients=events + others, pending=pending, sequence=sequence)

    @classmethod
    def by_group(cls, groups: Mapping[str, "Counts"]) -> "Counts":
        """Add up several groups' counts, and keep each group's own.

        Parameters
        ----------
        groups : dict
            The `Counts` of each group, by its name.

        Returns
        -------
        Counts
            The totals, with their `groups`.
        """
        events, patients = _totals(groups)
        pending = tuple(name for group in groups.values() for name in group.pending)
        return cls(events=events, patients=patients, pending=pending, groups=groups)


def _totals(groups: Mapping[str, Counts]) -> tuple[int, int]:
    return sum(g.events for g in groups.values()), sum(g.patients for g in groups.values())


class Times(Spec):
    """Each patient's `days` of follow-up, and the `cause` that ended it (None: censored).

    Parameters
    ----------
    days : sequence of float
        Each patient's days to the event, or else to the last contact.
    cause : sequence of str or None
        For each patient, the name of the event's cause, or None if there was no event.
    """

    days: Many[float] = ()
    cause: Many[str | None] = ()

    @model_validator(mode="after")
    def _possible(self) -> "Times":
        if len(self.days) != len(self.cause):
            raise ValueError("days and cause need one entry each for every patient")
        if self.days and min(self.days) < 0:
            raise ValueError(f"a time of {min(self.days):g} days is negative; times start at 0")
        return self
