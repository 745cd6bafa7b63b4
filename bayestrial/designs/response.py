"""The phase II decision on a response rate."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from bayestrial.data import cells
from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.errors import log
from bayestrial.estimators.selection import Filter, pick
from bayestrial.models.beta_binomial import BetaBinomial, BetaPosterior
from bayestrial.numerics import Array
from bayestrial.priors import Beta, Proper
from bayestrial.spec import Patients, Probability, Rate, Spec
from bayestrial.text import listed, plural

Code = str | int


class Response(Spec):
    """Success is P(the response rate > `threshold`) above `certainty`, at `max_patients`.

    Without `responders`, the column holds yes and no. `thresholds` are further rates to report
    P(rate > t) for. Groups are alike within `margin`; `spread_sd` sets how far they are pooled.
    """

    prior: Beta = Beta(a=1, b=1)
    responders: tuple[Code, ...] = ()
    non_responders: tuple[Code, ...] = ()
    not_evaluable: tuple[Code, ...] = ()
    where: Filter = {}
    threshold: Probability | None = None
    thresholds: tuple[Probability, ...] = ()
    certainty: Probability | None = None
    max_patients: Patients | None = None
    true_rates: tuple[Rate, ...] = ()
    margin: Probability = 0.15
    spread_sd: Proper = 1.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.responders) != bool(self.non_responders):
            raise ValueError("list both responders and non_responders, or neither")
        codes = [str(code).casefold() for code in self._codes]
        if len(set(codes)) < len(codes):
            raise ValueError("a response code is listed twice; give each one meaning")
        if self.certainty is not None and self.threshold is None:
            raise ValueError("certainty needs a threshold for the rate to be above")
        return self

    @property
    def model(self) -> BetaBinomial:
        return BetaBinomial(prior=self.prior)

    @property
    def responders_needed(self) -> int | None:
        """The fewest responders among `max_patients` that are a success; None if none are."""
        return self.needed(0)

    def needed(self, so_far: int) -> int | None:
        """The same among `so_far` patients, if the trial has gone past its planned size."""
        if self.certainty is None or self.max_patients is None:
            return None
        patients = max(so_far, self.max_patients)
        wins = self.succeeds(np.arange(patients + 1), patients)
        return int(wins.argmax()) if wins.any() else None

    def describe(self) -> list[str]:
        """The rule in sentences, fit for a protocol."""
        who = f"A responder is a patient with {listed(self.responders).replace(' and ', ' or ')}. "
        sentences = [who * bool(self.responders) + f"The response rate has a {self.prior} prior."]
        if self.certainty is not None:
            sentences.append(
                f"Success is that P(rate > {self.threshold:g}) is above {self.certainty:g}."
            )
            if self.max_patients is not None:
                needed = self.responders_needed
                count = (
                    "no number of responders" if needed is None else f"{needed} or more responders"
                )
                sentences.append(f"Among {plural(self.max_patients, 'patient')}, {count} will do.")
        return sentences

    @property
    def _codes(self) -> tuple[Code, ...]:
        return (*self.responders, *self.non_responders, *self.not_evaluable)

    def succeeds(self, responders: Array, patients: int) -> Array:
        assert self.threshold is not None and self.certainty is not None
        return (
            BetaPosterior.after(self.prior, responders, patients).p_above(self.threshold)
            > self.certainty
        )

    def predictive(self, data: Counts) -> float | None:
        """The chance of success at `max_patients`; at or past that size, 0 or 1."""
        if self.certainty is None or self.max_patients is None:
            return None
        more = max(self.max_patients - data.patients, 0)
        wins = self.succeeds(data.events + np.arange(more + 1), data.patients + more)
        return min(float(self.model.exact(data).predictive(more) @ wins), 1.0)

    def read(self, table: Table) -> Counts:
        with table.checking():
            table = pick(table, self.where)
            if table.has("patients", "responders") and not table.has("response"):
                rows = _totals(table)
            else:
                rows = self._patients(table)
            grouped = table.has("group") and table.text("group").notna().any()
            if grouped:
                rows["group"] = table.text("group", required=True)

        def counts(part: pd.DataFrame) -> Counts:
            events, patients = int(part.events.sum()), int(part.patients.sum())
            return Counts(events=events, patients=patients, pending=list(part.pending.dropna()))

        data = counts(rows)
        if grouped:
            groups = rows.groupby(rows.group.str.casefold())
            data = Counts.by_group({min(part.group): counts(part) for _, part in groups})
        log.info(
            "Response: read %s among %s, and %d pending.",
            plural(data.events, "responder"),
            plural(data.patients, "patient"),
            len(data.pending),
        )
        return data

    def _patients(self, table: Table) -> pd.DataFrame:
        def read(cell: str) -> str:
            if cells.is_one_of(cell, self.not_evaluable):
                return "out"
            if not self.responders:
                return "yes" if cells.flag(cell) else "no"
            return "yes" if cells.choice(cell, self._codes) in self.responders else "no"

        names, outcome = table.patients(), table.parse("response", read, keep=self._codes)
        if (outcome == "out").any():
            log.info(
                "Not evaluable for response, and left out: %s.", listed(names[outcome == "out"])
            )
        return pd.DataFrame(
            {
                "events": outcome == "yes",
                "patients": outcome.isin(["yes", "no"]),
                "pending": names.where(outcome.isna()),
            }
        )


def has_responses(table: Table) -> bool:
    return table.has("response") or table.has("patients", "responders")


def _totals(table: Table) -> pd.DataFrame:
    events, patients = (
        table.numbers(column, required=True, minimum=0, whole=True)
        for column in ("responders", "patients")
    )
    for row in events.index[events > patients]:
        table.problem(
            row, "responders", f"{events[row]:g} is more than the {patients[row]:g} patients"
        )
    return pd.DataFrame({"events": events, "patients": patients, "pending": None})
