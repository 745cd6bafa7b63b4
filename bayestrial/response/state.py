"""Where a response rule stands on today's patients, as a result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayestrial.data.events import Counts
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.response.boundary import Boundary, Look
from bayestrial.response.replay import Decision, Replay, outcomes_of, predictive_success, replay
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import chance, listed, plural

BOUND_LABELS = {
    "stop_at_most": "Stop if responders at most",
    "succeed_at_least": "Success if at least",
}


def bounds_table(looks: list[Look] | tuple[Look, ...]) -> pd.DataFrame:
    """A row for each look, in which a bound that no count can meet is missing."""
    frame = pd.DataFrame(list(looks), columns=list(Look._fields)).astype("Int64")
    return frame.assign(
        stop_at_most=frame.stop_at_most.where(frame.stop_at_most >= 0),
        succeed_at_least=frame.succeed_at_least.where(frame.succeed_at_least <= frame.patients),
    )


@dataclass(frozen=True, repr=False, eq=False)
class ResponseState(Result):
    """A response rule applied to the patients so far. Nothing in it is sampled.

    Each look is judged on the first evaluable patients, in order of treatment. A look is decided
    as soon as the responses still pending cannot change it.

    Attributes
    ----------
    boundary : Boundary
        The looks that were applied.
    data : Counts
        The patients so far.
    model : BetaBinomial
        The model behind `predictive`.
    departures : tuple of str
        How the looks applied differ from those planned.
    """

    boundary: Boundary
    data: Counts
    model: BetaBinomial
    departures: tuple[str, ...] = ()

    @cached_property
    def _replay(self) -> Replay:
        return replay(self.boundary, self.data)

    @property
    def decision(self) -> Decision:
        """One of continue, wait, futility (an early stop), success and failure (at the end)."""
        return self._replay.decision

    @property
    def ended(self) -> bool:
        """Whether the rule has decided, so that it needs no more patients."""
        return self.decision not in ("continue", "wait")

    @property
    def look(self) -> int:
        """The size of the look that decided, or else of the first that could end the trial."""
        return self._replay.look.patients

    @property
    def enrolled(self) -> int:
        """The evaluable patients, with those whose response is pending."""
        return self.data.patients + len(self.data.pending)

    @property
    def places(self) -> int:
        """How many more patients can be treated before a look that could end the trial."""
        return self.look - self.enrolled if self.decision == "continue" else 0

    @property
    def waiting_for(self) -> tuple[str, ...]:
        """The pending patients whose responses an undecided look needs."""
        pending = outcomes_of(self.data)[: self.look].count(None)
        return self.data.pending[:pending] if self.decision == "wait" else ()

    @cached_property
    def predictive(self) -> float:
        """The predictive probability of success, allowing for the looks to come."""
        return predictive_success(self.boundary, self.data, self.model)

    @property
    def reason(self) -> str:
        """The decision and its grounds, in sentences."""
        look = self._replay.look
        if self.decision == "continue":
            return (
                f"Continue: {self.data.events} of {plural(self.data.patients, 'patient')} "
                f"responded, and {self.places} more can be treated before the look at "
                f"{look.patients}, {self._terms(look)}."
            )
        row = next(row for row in self._replay.reached if row.look == look)
        count = row.responders
        if count is None:
            seen = f"{self.data.events} of {self.data.patients} patients responded, so in any order"
            return f"{_HEADLINES[self.decision]}: {seen} the trial ended at the look at " + (
                f"{look.patients}, {self._terms(look)}."
            )
        seen = f"{count} of the first {plural(look.patients, 'patient')} responded"
        if self.decision == "wait":
            seen += f", and the response is pending for {listed(self.waiting_for)}"
        elif row.pending:
            seen += f", and the {row.pending} still pending cannot change the decision"
        return f"{_HEADLINES[self.decision]}: {seen}. This is the look {self._terms(look)}."

    def _terms(self, look: Look) -> str:
        if look.patients == self.boundary.size:
            if self.boundary.needed is None:
                return "at which no number of responders is a success"
            return f"at which success needs {look.succeed_at_least} or more responders"
        most = f"{look.stop_at_most} or fewer" if look.stop_at_most else "no"
        terms = [f"for futility with {most} responders"] * (look.stop_at_most >= 0)
        if look.succeed_at_least <= look.patients:
            terms.append(f"for success with {look.succeed_at_least} or more responders")
        return f"that stops {' or '.join(terms)}"

    @property
    def warnings(self) -> list[str]:
        """Each way in which the trial left its plan, and what was done about it."""
        found, beyond = list(self.departures), self.enrolled - self.look
        assumed = [r.look.patients for r in self._replay.reached if r.outcome == "taken as passed"]
        if assumed:
            found.append(
                "Totals do not show the order of the responses, so each look at "
                f"{listed(assumed)} patients is taken as passed, since the trial went on. Give a "
                "row for each patient to have it checked."
            )
        if beyond > 0 and self.decision == "wait":
            found.append(
                f"The trial went {plural(beyond, 'patient')} past the look at {self.look} while "
                f"that look was undecided. It is still judged on the first {self.look} alone."
            )
        elif beyond > 0 and self.look < self.boundary.size:
            found.append(
                f"The trial went {plural(beyond, 'patient')} past the look at {self.look}, at "
                "which the design stops. They count in the estimate, but not in the decision."
            )
        elif beyond > 0 and self.data.sequence is not None:
            found.append(
                f"There are {self.enrolled} patients, and the design has {self.look}. The decision "
                f"uses the first {self.look}, and the estimate uses all. To decide on all, write "
                f"final_patients = {self.enrolled} under [response]."
            )
        return found

    @property
    def table(self) -> pd.DataFrame:
        """A row for each look, with what was seen at those that have their patients."""
        seen = pd.DataFrame(
            [row[1:] for row in self._replay.reached], columns=["responders", "pending", "outcome"]
        ).astype({"responders": "Int64", "pending": "Int64"})
        return bounds_table(self.boundary.looks).join(seen).assign(decision=self.decision)

    def content(self) -> Any:
        return {
            "decision": self.decision,
            "reason": self.reason,
            "look": self.look,
            "places": self.places,
            "responders": self.data.events,
            "patients": self.data.patients,
            "pending": self.data.pending,
            "waiting_for": self.waiting_for,
            "predictive": self.predictive,
            "looks": self.table.drop(columns="decision"),
            "warnings": self.warnings,
        }

    def blocks(self) -> list[Block]:
        shown = self.table.drop(columns="decision").dropna(axis=1, how="all")
        return [
            Text(self.reason, "lead"),
            *(Text(warning, "warning") for warning in self.warnings),
            *map(Text, self._outlook()),
            Grid(
                shown,
                BOUND_LABELS,
                caption="The looks",
                about="The responders that end the trial at each look, and those seen",
            ),
        ]

    def _outlook(self) -> list[str]:
        reached = self._replay.reached
        early = [row.look.patients for row in reached if row.pending and row.outcome == "passed"]
        said = [
            f"Each look at {listed(early)} patients was passed with responses pending, which "
            "cannot change it."
        ] * bool(early)
        if self.ended:
            return said
        if self._replay.assured is None:
            outlook = (
                f"The predictive probability of success is {chance(self.predictive, digits=3)}"
            )
        else:
            ending = "will end in success" if self._replay.assured else "cannot end in success"
            outlook = f"Whatever the remaining responses, the trial {ending}"
        return [*said, f"{outlook}."]


CLAUSES = {
    "continue": "the trial continues",
    "wait": "the trial waits for pending responses",
    "futility": "the trial stops for futility",
    "success": "the trial succeeds",
    "failure": "the trial ends without success",
}
_HEADLINES = {
    "wait": "Wait, and treat no more patients",
    "futility": "Stop for futility",
    "success": "Success",
    "failure": "No success",
}
