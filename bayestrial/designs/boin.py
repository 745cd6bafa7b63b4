"""The Bayesian optimal interval design (Liu and Yuan 2015)."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy import special

from bayestrial.designs.base import Fitted
from bayestrial.designs.elimination import Eliminating
from bayestrial.designs.states import NO_DOSE, Decisions, States, highest
from bayestrial.numerics import Array
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Probability
from bayestrial.text import plural

LEAST_TO_ELIMINATE = 3
TABLE_PATIENTS = 30


class BOIN(Eliminating):
    """Go up, stay or go down by the share with a DLT at the present dose.

    `safe_rate` and `toxic_rate` are 0.6 and 1.4 times the target unless given.
    """

    design: Literal["boin"] = "boin"
    safe_rate: Probability | None = None
    toxic_rate: Probability | None = None
    elimination_certainty: Probability = 0.95

    @model_validator(mode="after")
    def _around_target(self) -> Self:
        safe, toxic = self._rates
        if not safe < self.target < toxic < 1:
            raise ValueError("safe_rate must be below the target, and toxic_rate between it and 1")
        return self

    @property
    def _rates(self) -> tuple[float, float]:
        return self.safe_rate or 0.6 * self.target, self.toxic_rate or 1.4 * self.target

    @property
    def _bounds(self) -> tuple[float, float]:
        """The shares at which the target and each of the other two rates are equally likely."""
        other = np.array(self._rates)
        odds = special.logit(self.target) - special.logit(other)
        low, high = np.log((1 - other) / (1 - self.target)) / odds
        return float(low), float(high)

    def _moves(self, patients: Array, dlts: Array) -> Array:
        low, high = self._bounds
        return (dlts <= low * patients).astype(int) - (dlts >= high * patients)

    def _eliminates(self, patients: Array, dlts: Array) -> Array:
        above = special.betaincc(1.0 + dlts, 1.0 + patients - dlts, self.target)
        return (patients >= LEAST_TO_ELIMINATE) & (above > self.elimination_certainty)

    def choose(self, states: States, final: Array, fit: Fitted, decisions: Decisions) -> None:
        ceiling, last = self._ceiling(states), states.last
        patients, dlts = states.at(last)
        move, (low, high) = self._moves(patients, dlts), self._bounds
        dose = np.clip(last + move, 0, self.top)
        tests = {
            1: f"at most {low:.3f}",
            -1: f"at least {high:.3f}",
            0: f"from {low:.3f} to {high:.3f}",
        }

        def share(row: int) -> str:
            end = {1: " It is the top dose.", -1: " It is the lowest dose.", 0: ""}
            return (
                f"{plural(dlts[row], 'DLT')} among {patients[row]} at "
                f"{self.dose_name(last[row])} is "
                f"a share of {dlts[row] / patients[row]:.3f}, {tests[move[row]]}."
                + end[move[row]]
                * bool(dose[row] == last[row])
            )

        def eliminated(row: int) -> str:
            return (
                f"{self.dose_name(ceiling[row] + 1)} and all above it are eliminated: P(DLT rate > "
                f"{self.target:g}) there went above {self.elimination_certainty:g}."
            )

        for rule, step, verb in (
            ("escalate", 1, "Go up"),
            ("stay", 0, "Stay"),
            ("de_escalate", -1, "Go down"),
        ):
            where = (last != NO_DOSE) & (dose - last == step)
            decisions.set(where, rule, dose, lambda row, verb=verb: f"{verb}: {share(row)}")  # type: ignore[misc]
        decisions.cap(
            True,
            "eliminated",
            ceiling,
            lambda r: f"Give {self.dose_name(ceiling[r])}, as {eliminated(r)}",
        )
        if final.any():
            self._select(states, final, decisions)
        decisions.set(
            ceiling == NO_DOSE, "eliminated", NO_DOSE, lambda r: f"Stop: {eliminated(r)}", end=True
        )

    def _select(self, states: States, final: Array, decisions: Decisions) -> None:
        allowed = (states.patients > 0) & (
            np.arange(len(self.doses)) <= self._ceiling(states)[:, None]
        )
        rates = _isotonic(states.patients, states.dlts, allowed)
        distance = np.where(allowed, np.abs(rates - self.target), np.inf)
        tied = allowed & (distance <= distance.min(axis=1, keepdims=True) + 1e-12)
        # Doses pooled into one estimate still differ: below the target, the highest is nearest.
        below = highest(tied & (rates < self.target))
        best = np.where((below != NO_DOSE) | ~tied.any(axis=1), below, tied.argmax(axis=1))

        def say(row: int) -> str:
            if best[row] == NO_DOSE:
                return "No dose that is still allowed has been tried."
            return (
                f"The isotonic estimate at {self.dose_name(best[row])}, "
                f"{rates[row, best[row]]:.3f}, "
                f"is nearest the target {self.target:g}."
            )

        decisions.set(final, "selection", best, say)

    def decision_table(self) -> "DecisionTable":
        """For each number of patients at a dose, the DLTs that move the dose or eliminate it."""
        rows = []
        for patients in range(1, (self.max_patients or TABLE_PATIENTS) + 1):
            dlts = np.arange(patients + 1)
            moves, out = (
                self._moves(np.array(patients), dlts),
                self._eliminates(np.array(patients), dlts),
            )
            first_out = dlts[out][0] if out.any() else None
            rows.append((patients, dlts[moves > 0][-1], dlts[(moves < 0) | out][0], first_out))
        columns = ["patients", "escalate", "de_escalate", "eliminate"]
        return DecisionTable(pd.DataFrame(rows, columns=columns).astype("Int64"), *self._bounds)

    def _describe(self) -> list[str]:
        low, high = self._bounds
        return [
            f"The BOIN design treats cohorts of {self.cohort_size}. It goes up one dose if the "
            f"share with a DLT at the present dose is at most {low:.3f}, down one if it is at "
            f"least {high:.3f}, and otherwise stays.",
            f"With {LEAST_TO_ELIMINATE} or more patients, a dose and all above it are eliminated "
            f"if P(DLT rate > {self.target:g}) is above {self.elimination_certainty:g} under a "
            "uniform prior. The MTD is the dose left whose isotonic estimate is nearest the "
            "target.",
        ]


def _isotonic(patients: Array, dlts: Array, allowed: Array) -> Array:
    """Rates that never fall, weighted by inverse variance under a Beta(0.05, 0.05) prior."""
    rate = (dlts + 0.05) / (patients + 0.1)
    weight = allowed * (patients + 1.1) / (rate * (1 - rate))
    fitted = np.zeros(rate.shape)
    for first in range(rate.shape[1]):  # the largest, over starts, of the least mean from there
        total = np.maximum(weight[:, first:].cumsum(axis=1), 1e-300)
        means = (weight * rate)[:, first:].cumsum(axis=1) / total
        least = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
        fitted[:, first:] = np.maximum(fitted[:, first:], least)
    return fitted


@dataclass(frozen=True, repr=False, eq=False)
class DecisionTable(Result):
    _frame: pd.DataFrame
    escalation_bound: float
    de_escalation_bound: float

    @property
    def table(self) -> pd.DataFrame:
        return self._frame.copy()

    def content(self) -> Any:
        return {
            "escalation_bound": self.escalation_bound,
            "de_escalation_bound": self.de_escalation_bound,
            "decisions": self._frame,
        }

    def blocks(self) -> list[Block]:
        labels = {
            "patients": "Patients at the dose",
            "escalate": "Go up if DLTs at most",
            "de_escalate": "Go down if at least",
            "eliminate": "Eliminate if at least",
        }
        lead = (
            f"Go up when the share with a DLT is at most {self.escalation_bound:.3f}, and down "
            f"when it is at least {self.de_escalation_bound:.3f}."
        )
        return [Text(lead, "lead"), Grid(self._frame, labels)]
