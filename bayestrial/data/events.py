"""Data for the models of a rate: counts of events, and times to them."""

from collections.abc import Mapping

from pydantic import Field, model_validator

from bayestrial.spec import Spec

DAYS_A_YEAR = 365.25


class Counts(Spec):
    """`events` among `patients` whose outcome is known, and the names of those still pending."""

    events: int = Field(ge=0)
    patients: int = Field(ge=0)
    pending: tuple[str, ...] = ()
    groups: Mapping[str, "Counts"] | None = None

    @model_validator(mode="after")
    def _possible(self) -> "Counts":
        if self.events > self.patients:
            raise ValueError(
                f"{self.events} responders or events among {self.patients} patients: "
                "there cannot be more than there are patients"
            )
        if self.groups and (self.events, self.patients) != _totals(self.groups):
            raise ValueError("the groups must add up to the events and patients")
        return self

    @classmethod
    def by_group(cls, groups: Mapping[str, "Counts"]) -> "Counts":
        """The total of `groups`, which keeps them."""
        events, patients = _totals(groups)
        pending = tuple(name for group in groups.values() for name in group.pending)
        return cls(events=events, patients=patients, pending=pending, groups=groups)


def _totals(groups: Mapping[str, Counts]) -> tuple[int, int]:
    return sum(g.events for g in groups.values()), sum(g.patients for g in groups.values())


class Times(Spec):
    """Each patient's `days` of follow-up, and the `cause` that ended it (None: censored)."""

    days: tuple[float, ...] = ()
    cause: tuple[str | None, ...] = ()

    @model_validator(mode="after")
    def _possible(self) -> "Times":
        if len(self.days) != len(self.cause):
            raise ValueError("days and cause need one entry each for every patient")
        if self.days and min(self.days) < 0:
            raise ValueError(f"a time of {min(self.days):g} days is negative; times start at 0")
        return self
