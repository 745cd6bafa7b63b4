"""What `next` says of the outcomes and the follow-up that are still to come."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.designs.cautions import awaited_for_selection
from bayestrial.designs.decider import Decider
from bayestrial.designs.pending import Outlook, open_cohorts, outlook
from bayestrial.designs.waiting import Advice, timeline, watched
from bayestrial.numerics import Array
from bayestrial.text import chance, listed, plural


@dataclass(frozen=True)
class Prospect:
    """The `outlook` once all outcomes are in and, with follow-up weights, the `changes` by day.

    It `awaits_others` if the trial is ending, and a pending patient who is in no cohort, and so not
    in the outlook, bears on its selection.
    """

    design: Decider
    data: Outcomes
    outlook: Outlook
    changes: list[tuple[int, Advice]] | None
    awaits_others: bool

    @classmethod
    def of(
        cls, design: Decider, data: Outcomes, today: Decisions, allowed: Array | None = None
    ) -> Self:
        """From today's decision. `allowed` marks the doses within a cap on the next patient."""
        changes = timeline(design, data, today, allowed) if design.timed else None
        others = bool(today.ended[0]) and awaited_for_selection(design, data)
        return cls(design, data, outlook(design, data, today, allowed), changes, others)

    @property
    def settled(self) -> bool:
        """Whether every outcome of the pending patients leads to the same decision."""
        return self.outlook.settled and not self.awaits_others

    @property
    def waiting(self) -> list[dict[str, Any]] | None:
        """The first day of each dose."""
        if self.changes is None:
            return None
        runs = groupby(self.changes, lambda change: change[1].dose)
        return [{"days": next(run)[0], "dose": self.design.dose_at(at)} for at, run in runs]

    def content(self) -> dict[str, Any]:
        found = {"outlook": self.outlook.doses(self.design), "settled": self.settled}
        if self.changes is None:
            return found
        opens = [day for day, advice in self.changes if not (advice.waits or advice.ends)]
        return found | {"waiting": self.waiting, "days_until_place": min(opens, default=None)}

    def sentences(self) -> list[str]:
        if self.awaits_others or not open_cohorts(self.design, self.data):
            return []
        held = " This takes today's holds and closed gates as they stand." * self.outlook.held
        return [*self.by_day(), self._in_the_end() + held]

    def by_day(self) -> list[str]:
        """As in "dose 1 today; dose 2 in 12 days if there is no DLT"."""
        if self.changes is None or not watched(self.design, self.data):
            return []
        (_, today), *later = self.changes
        if not later:
            unchanged = "If there is no DLT, more follow-up will not change today's decision."
            return [] if self.outlook.settled or today.waits else [unchanged]
        then = [f"{advised(self.design, to)} in {plural(day, 'day')}" for day, to in later]
        return [
            f"The design gives {advised(self.design, today)} today; {listed(then)} if there is no "
            "DLT."
        ]

    def _in_the_end(self) -> str:
        if self.outlook.chances is None:
            return "The pending outcomes are too many to give the chance of each dose."
        named = {
            advised(self.design, Advice(dose, ends, False)): probability
            for (dose, ends), probability in self.outlook.chances.items()
        }
        if self.outlook.settled:
            return (
                "The dose is settled: whatever the pending outcomes are, the design will then give "
                f"{next(iter(named))}."
            )
        each = [f"{chance(probability)} for {name}" for name, probability in named.items()]
        return (
            f"Once the pending outcomes are in, the chances under the model are {listed(each)}."
            + " This leaves out the patients pending at doses that are not listed."
            * (not self.outlook.whole)
        )


def advised(design: Decider, advice: Advice) -> str:
    """A decision as a phrase: "dose 2", "no place", "a stop with no dose"."""
    name = design.dose_name(advice.dose)
    if advice.ends:
        return f"a stop with {name}" if advice.dose == NO_DOSE else f"{name} as the {design.goal}"
    return "no place" if advice.waits else name
