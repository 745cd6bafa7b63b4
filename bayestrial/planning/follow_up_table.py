"""Pathways over days of follow-up, as a result."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.designs.base import Design
from bayestrial.designs.recommendation import Recommendation, dose_label
from bayestrial.designs.waiting import Advice
from bayestrial.planning.path_words import gate_notes, remarks, today_content, warnings
from bayestrial.planning.pathway_words import ended
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import listed, plural


class Span(NamedTuple):
    """With these `dlts` at each dose, the decisions possible from day `first` to day `last`."""

    dlts: tuple[int, ...]
    first: int
    last: int
    options: tuple[Advice, ...]


@dataclass(frozen=True, repr=False, eq=False)
class FollowUpPathways(Result):
    """The dose that a time-to-event design gives a new patient, by outcomes and follow-up.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each count of dose-limiting toxicities (DLTs), run of days and possible decision.
    design : Design
        The design.
    data : Outcomes
        The patients so far.
    today : Recommendation
        What `next` gives for those patients.
    spans : tuple
        Each run of days, with the decisions that are possible in it.
    patients : tuple
        The patients whose outcomes vary: those now pending, or else the next cohort.
    most_dlts : int
        The most DLTs among them that the table goes to.
    combined : bool
        Whether days are the next cohort's combined follow-up, and not days from today.
    exhaustive : bool
        Whether every way of sharing out the days was tried, and not just the two extremes.
    numbered : bool
        Whether doses are written as 1, 2, 3.
    """

    design: Design
    data: Outcomes
    spans: tuple[Span, ...]
    patients: tuple[Patient, ...]
    most_dlts: int
    combined: bool
    exhaustive: bool
    numbered: bool

    @cached_property
    def today(self) -> Recommendation:
        """The recommendation with no further follow-up."""
        return self.design.next(self.data)

    def _dose(self, position: int) -> Dose | None:
        return (
            position + 1 if self.numbered and position != NO_DOSE else self.design.dose_at(position)
        )

    @property
    def _treated(self) -> list[tuple[int, int]]:
        return sorted(Counter(patient.position for patient in self.patients).items())

    def _decision(self, advice: Advice) -> dict[str, Any]:
        found = {"dose": self._dose(advice.dose), "stop": advice.ends, "wait": advice.waits}
        return found | {"gated": self._gated(advice)}

    def _days(self, span: Span) -> dict[str, Any]:
        return {"days_from": span.first, "days_to": span.last, "ambiguous": len(span.options) > 1}

    @property
    def table(self) -> pd.DataFrame:
        names = [f"dlts_at_{self._dose(position)}" for position, _ in self._treated]
        rows = [
            [sum(span.dlts), *self._days(span).values(), *self._decision(one).values(), *span.dlts]
            for span in self.spans
            for one in span.options
        ]
        columns = [
            "dlts",
            "days_from",
            "days_to",
            "ambiguous",
            "dose",
            "stop",
            "wait",
            "gated",
            *names,
        ]
        return pd.DataFrame(rows, columns=columns, dtype=object)

    def content(self) -> Any:
        return {
            **today_content(self.today),
            "waiting": self.today.waiting,
            "days": "combined" if self.combined else "from_today",
            "patients": [{"dose": self._dose(at), "patients": n} for at, n in self._treated],
            "most_dlts": self.most_dlts,
            "exhaustive": self.exhaustive,
            "follow_up": [
                {"dlts": span.dlts}
                | self._days(span)
                | {"decisions": list(map(self._decision, span.options))}
                for span in self.spans
            ],
        }

    def blocks(self) -> list[Block]:
        if not self.spans:
            return ended(self.today)
        return [
            *warnings(self.today),
            Text(self.today.headline, "lead"),
            *map(Text, [*self.today.prospect.sentences(), *remarks(self.today)]),
            self._grid(),
            Text(self._notes(), "note"),
        ]

    def _grid(self) -> Grid:
        days = "Combined follow-up (days)" if self.combined else "Days from today"
        dlts = [f"DLTs at dose {self._dose(position)}" for position, _ in self._treated]
        rows = [
            [
                *(f"{y}/{n}" for y, (_, n) in zip(span.dlts, self._treated, strict=True)),
                self._range(span),
                " or ".join(map(self._cell, span.options))
                + " (ambiguous)" * (len(span.options) > 1),
            ]
            for span in self.spans
        ]
        label = "dose" if self.numbered else dose_label(self.design).replace("Dose", "dose", 1)
        who = f"next cohort of {len(self.patients)}" if self.combined else "pending patients"
        return Grid(
            pd.DataFrame(rows, columns=[*dlts, days, f"Next {label}"], dtype=object),
            {name: name for name in dlts},
            caption=f"The dose for a new patient, by the outcomes and follow-up of the {who}",
        )

    def _range(self, span: Span) -> str:
        if sum(other.dlts == span.dlts for other in self.spans) == 1:
            return "any"
        if span.last == max(other.last for other in self.spans if other.dlts == span.dlts):
            return f"{span.first} or more"
        return f"{span.first}" + f" to {span.last}" * (span.last > span.first)

    def _cell(self, advice: Advice) -> str:
        dose = self._dose(advice.dose)
        if advice.ends:
            return (
                "stop with no dose"
                if dose is None
                else f"stop with MTD {dose}{'*' * self._gated(advice)}"
            )
        return "wait" if advice.waits else f"{dose}{'*' * self._gated(advice)}"

    def _gated(self, advice: Advice) -> bool:
        return not advice.waits and any(advice.dose in g.barred for g in self.data.conduct.gates)

    def _notes(self) -> str:
        notes = ["A DLT is a dose-limiting toxicity."]
        if self.combined:
            notes.append(
                "Combined follow-up is the sum over the cohort's patients without a DLT, each "
                f"followed for 1 to {self.design.window_days:g} whole days."
            )
        else:
            names = listed(patient.name for patient in self.patients)
            notes.append(f"The DLTs are those seen by that day in patient {names}.")
        if any(len(span.options) > 1 for span in self.spans):
            hangs = "how the days are shared out" if self.combined else "who had the DLTs"
            notes.append(f"In an ambiguous row the dose depends on {hangs}: run next on the day.")
        if not self.exhaustive:
            notes.append("Each total was tried at its most even and its most uneven.")
        if self.most_dlts < len(self.patients):
            more = f"more than {plural(self.most_dlts, 'DLT')}" if self.most_dlts else "a DLT"
            notes.append(f"The table leaves out the many ways to have {more}: run next after one.")
        if any(self._gated(one) for span in self.spans for one in span.options):
            notes += gate_notes(self.today)
        if self.numbered:
            notes.append("The table numbers the doses from 1.")
        return " ".join(notes)
