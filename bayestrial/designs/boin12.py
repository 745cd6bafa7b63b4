"""BOIN12 (Lin et al. 2020), which moves among safe doses by their utility."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from bayestrial.data.spaces import NO_DOSE, RESPONSE_KNOWN
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.scenarios import Truth
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice
from bayestrial.designs.boin import BOIN
from bayestrial.designs.choosing import best_of, first_of
from bayestrial.designs.desirability_table import DesirabilityTable
from bayestrial.designs.isotonic import isotonic
from bayestrial.designs.trade_off import TradeOff
from bayestrial.models.beta_posterior import BetaPosterior
from bayestrial.models.dose import AnyDoseModel
from bayestrial.models.separate_outcomes import SeparateOutcomes
from bayestrial.numerics import Array, by_counts, distinct_rows, exceeds, highest, pick, reaches
from bayestrial.rules.base import DoseRule
from bayestrial.rules.elimination import Elimination
from bayestrial.spec import OrKeys, Patients, Probability, Spec, checked
from bayestrial.text import percent, rounded

TABLE_PATIENTS = 9

_MOVES = (
    (1, "escalate", "goes up"),
    (0, "stay", "stays the same"),
    (-1, "de_escalate", "goes down"),
)
_SEEN = "{dlts:#DLT} among {patients:#patient} at {last:dose} is a proportion of {proportion:.1%}"
_FINDINGS = (
    ", at least {design.bounds[1]:.1%}, so the dose must go down if it can.",
    ", above {design.bounds[0]:.1%} with {design.settled_patients} or more patients, so the dose "
    "may stay or go down.",
    ", which allows a step either way.",
)
_BEST = (
    " The most desirable admissible choice is {dose:dose}: the probability that its utility "
    "exceeds {design.benchmark:.4g} is {desirability:.1%}.{tie}"
)
_TIE = " It ties with {other:dose}, and a tie goes to the {design.ties} dose."
_NEAREST = "That leaves no admissible choice, and the nearest admissible dose is {dose:dose}."
_EXPLORE = ", below {design.bounds[1]:.1%}, and {dose:dose} is untried, so it is explored."
_SELECTED = (
    "No admissible dose at or below the MTD has been tried.",
    "The MTD by isotonic estimates is {mtd:dose}. Of the admissible doses tried up to it, "
    "{dose:dose} has the greatest posterior mean utility, {utility:.1f}.{tie}",
)


class Utilities(Spec):
    """What an outcome is worth, where a response alone is 100 and a DLT alone is 0.

    Parameters
    ----------
    neither
        No response and no DLT.
    both
        A response with a DLT.
    """

    neither: Annotated[float, Field(ge=0, le=100)] = 40.0
    both: Annotated[float, Field(ge=0, le=100)] = 60.0

    @property
    def scores(self) -> Array:
        """The utilities of N, T, E and B."""
        return np.array([self.neither, 0, 100, self.both])


class BOIN12(TradeOff):
    """BOIN12: among the neighbouring doses that BOIN finds safe, give the most desirable.

    It takes the keys of `Design`, and these.

    Parameters
    ----------
    target
        The highest acceptable DLT rate.
    min_response
        The lowest acceptable response rate.
    utility
        What `neither` outcome and `both` are worth, from 0 to 100.
    elimination_certainty
        A dose and all above it are eliminated when P(DLT rate > `target`) is above this.
    futility_certainty
        A dose is not admissible while P(response rate < `min_response`) is at least this.
    settled_patients
        With this many patients, a proportion with a DLT between BOIN's bounds bars going up.
    explore_patients
        With this many patients at a dose that is not too toxic, an untried dose above is tried.
    ties
        Which of two equally desirable doses is given: `"higher"`, as in the authors' software,
        or `"lower"`.
    model
        It serves the estimates, `fit` and any stop rules, and sets no dose.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.BOIN12(doses=[1, 2, 3, 4, 5], target=0.35, min_response=0.25)
    >>> design.next("1NNN 2ENT 3ETT 2EEN").dose
    2
    """

    cites = ("Lin and others (2020). JCO Precision Oncology 4, 1393. The BOIN12 design",)

    design: Literal["boin12"] = "boin12"
    model: AnyDoseModel = SeparateOutcomes()
    utility: OrKeys[Utilities] = Utilities()
    elimination_certainty: Probability = 0.95
    futility_certainty: Probability = 0.9
    settled_patients: Patients = 6
    explore_patients: Patients = 9
    ties: Literal["higher", "lower"] = "higher"

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if 1.4 * self.target >= 1:
            raise ValueError("target must be below 0.71, as BOIN's upper rate is 1.4 times it")
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        """BOIN's bounds on the proportion with a DLT, for going up and for going down."""
        return BOIN.shared(doses=(1,), target=self.target).bounds

    @property
    def benchmark(self) -> float:
        """The utility halfway from that of a dose at both limits to 100."""
        return float(self.utility_at(np.array(self.target), np.array(self.min_response)) + 100) / 2

    def utility_at(self, dlt: Array, response: Array) -> Array:
        chances = self.outcome_space.chances(dlt, response)[RESPONSE_KNOWN]
        return np.tensordot(self.utility.scores, chances, 1)

    def neutral_utility(self) -> tuple[float, str]:
        return self.benchmark, "The benchmark"

    def true_utility(self, truth: Truth) -> Array:
        return self.utility.scores @ truth.chances[RESPONSE_KNOWN]

    def own_rules(self) -> list[DoseRule]:
        return [Elimination.shared(certainty=self.elimination_certainty, min_patients=1)]

    def _utilities(self, counts: Array) -> BetaPosterior:
        """The posterior of utility / 100, from counts of N, T, E and B on the last axis."""
        worth = counts @ self.utility.scores / 100
        return BetaPosterior(1 + worth, 1 + counts.sum(axis=-1) - worth)

    def _desirability(self, states: States) -> Array:
        cells = _complete(states).reshape(-1, 4)
        first, kind = distinct_rows(cells)
        chances = self._utilities(cells[first]).p_above(self.benchmark / 100)
        return chances[kind].reshape(states.patients.shape)

    def _futile(self, assessed: Array, responses: Array) -> Array:
        too_few = special.betainc(1.0 + responses, 1.0 + assessed - responses, self.min_response)
        return (assessed > 0) & reaches(too_few, self.futility_certainty)

    def _admissible(self, states: States) -> Array:
        return states.open & ~by_counts(self._futile, states.assessed, states.responses)

    def choose(self, states: States, decisions: Decisions) -> None:
        last, (patients, dlts), (low, high) = states.last, states.at(states.last), self.bounds
        proportions = states.dlts / np.maximum(states.patients, 1)
        proportion, step = pick(proportions, last), np.arange(len(self.doses)) - last[:, None]
        settled = exceeds(proportion, low) & (patients >= self.settled_patients)
        most = np.where(reaches(proportion, high), -1, 1 - settled)  # the highest step allowed
        admissible, desirability = self._admissible(states), self._desirability(states)
        seen = {"last": last, "patients": patients, "dlts": dlts, "proportion": proportion}
        words = {"finding": Choice(most + 1, *_FINDINGS)}

        def give(where: Array, dose: Array, text: str, **figures: object) -> None:
            for sign, rule, verb in _MOVES:
                moves = (
                    where & (last != NO_DOSE) & (dose != NO_DOSE) & (np.sign(dose - last) == sign)
                )
                decisions.set(
                    moves, rule, dose, f"The dose {verb}: {_SEEN}{text}", **seen, **words, **figures
                )

        # The nearest admissible dose serves where the rule's own choices are not admissible. It is
        # never reached by going up from, or past, a dose with too many DLTs.
        blocked = np.cumsum((step >= 0) & reaches(proportions, high), axis=1) > 0
        above = (step == 0) | np.roll(~blocked, 1, axis=1) & (step > 0)
        lower = highest(admissible & (step < 0))
        nearest = np.where(lower != NO_DOSE, lower, first_of(admissible & above))
        give(
            nearest != NO_DOSE,
            nearest,
            "{finding} {instead}",
            instead=Choice((most < 0) & (last == 0), _NEAREST, "It is the lowest dose."),
        )

        order = np.broadcast_to(step * (-1 if self.ties == "higher" else 1), step.shape)
        choices = admissible & (step >= -1) & (step <= most[:, None])
        best, other = best_of(desirability, choices, order)
        give(most < 0, best, "{finding}")
        tie = Choice(other != NO_DOSE, "", _TIE)
        chance = pick(desirability, best)
        give(most >= 0, best, "{finding}" + _BEST, desirability=chance, other=other, tie=tie)

        untried = first_of(admissible & (step == 1) & (states.patients == 0))
        give((most >= 0) & (patients >= self.explore_patients), untried, _EXPLORE)

        decisions.end(
            (last != NO_DOSE) & (nearest == NO_DOSE) & states.open.any(axis=1) & ~decisions.final,
            "none_acceptable",
            NO_DOSE,
            "Enrolment stops because no admissible dose can be reached. Each has too few "
            "responses, with a probability of at least {design.futility_certainty:percent} that "
            "its response rate is below {design.min_response:percent}, or is eliminated, or lies "
            "above a dose with too many DLTs.",
        )

    def select(self, states: States, decisions: Decisions, where: Array) -> None:
        tried, patients = states.patients > 0, states.patients.astype(float)
        distance = np.abs(isotonic(states.dlts / np.maximum(patients, 1), patients) - self.target)
        positions = np.broadcast_to(np.arange(len(self.doses)), tried.shape)
        mtd, _ = best_of(-distance, tried, -positions)
        utility = 100 * self._utilities(_complete(states)).mean
        known = self._admissible(states) & (states.assessed > 0)
        best, other = best_of(utility, known & (positions <= mtd[:, None]))
        decisions.set(
            where,
            "selection",
            best,
            "{found}",
            found=Choice(best != NO_DOSE, *_SELECTED),
            tie=Choice(other != NO_DOSE, "", " It ties with {other:dose}, and is the lower."),
            mtd=mtd,
            other=other,
            utility=pick(utility, best),
        )

    def figures(self, states: States, decisions: Decisions) -> dict[str, Array]:
        known = np.where(states.assessed > 0, 1, np.nan)
        return {
            "mean_response": known * decisions.estimates.response,
            "mean_utility": known * 100 * self._utilities(_complete(states)).mean,
            "desirability": self._desirability(states),
            "admissible": self._admissible(states),
        }

    def figure_labels(self) -> dict[str, str]:
        return {
            "mean_response": "Mean response",
            "mean_utility": "Mean utility",
            "desirability": "Desirability",
            "admissible": "Admissible",
        }

    def decision_table(self, patients: int = TABLE_PATIENTS) -> DesirabilityTable:
        """Rank every result at a dose by its desirability.

        Parameters
        ----------
        patients
            The table covers whole cohorts, up to this many patients at a dose.

        Returns
        -------
        DesirabilityTable
            The ranks, with BOIN's bounds on the proportion with a DLT.
        """
        patients = checked(Annotated[int, Field(ge=1, le=60)], patients, "patients")
        sizes = range(0, max(patients, min(self.cohort_size, 60)) + 1, self.cohort_size)
        counts = np.vstack([self.outcome_space.cohorts(n)[:, RESPONSE_KNOWN] for n in sizes])
        n, both = counts.sum(axis=1), counts[:, 3]
        dlts, responses = counts[:, 1] + both, counts[:, 2] + both
        (rule,) = self.own_rules()
        out = rule.too_toxic(self, n, dlts) | self._futile(n, responses)  # type: ignore[attr-defined]
        chance = self._utilities(counts).p_above(self.benchmark / 100)
        keys = {"patients": n, "dlts": dlts, "responses": responses, "both": both}
        frame = pd.DataFrame(keys | {"desirability": np.where(out, np.nan, chance)})
        if np.isclose(self.utility.neither + self.utility.both, 100):  # the totals suffice
            frame = frame.drop(columns="both").drop_duplicates(list(keys)[:3])
        frame["rank"] = frame.desirability.round(11).rank(method="min").astype("Int64")
        ordered = frame.sort_values([key for key in keys if key in frame], ignore_index=True)
        return DesirabilityTable(
            ordered, *self.bounds, self.settled_patients, self.explore_patients
        )

    def method(self) -> list[str]:
        low, high = self.bounds
        return [
            f"The BOIN12 design treats cohorts of {self.cohort_size}. A response alone has a "
            f"utility of 100, a response with a DLT {self.utility.both:g}, neither "
            f"{self.utility.neither:g}, and a DLT alone 0. A dose's desirability is the posterior "
            f"probability that its mean utility is above {self.benchmark:.4g}.",
            "It goes down if the proportion with a DLT at the present dose is at least "
            f"{rounded(high, '.1%')}. "
            f"If that is above {rounded(low, '.1%')} with {self.settled_patients} or more "
            "patients, it takes the more desirable of this dose and the one below. Otherwise it "
            "takes the most desirable of this dose and its two neighbours. A tie goes to the "
            f"{self.ties} dose.",
            f"Once {self.explore_patients} patients have had a dose, with a proportion below "
            f"{rounded(high, '.1%')}, the next dose up is given if it is untried.",
            "Only admissible doses are given: those not eliminated, at which the probability "
            f"of a response rate under {percent(self.min_response)} is below "
            f"{percent(self.futility_certainty)}, with a uniform prior. "
            "If the rule leaves none, the nearest admissible dose below is given, or else the "
            "nearest that can be reached without going up from too many DLTs. Failing that, the "
            "trial stops with no dose.",
            "The optimal dose is the admissible one with the greatest posterior mean utility, at "
            "or below the dose whose isotonic estimate of the DLT rate is nearest "
            f"{percent(self.target)}.",
        ]


def _complete(states: States) -> Array:
    """The counts of N, T, E and B, as (trial, dose, outcome). Pending responses are left out."""
    return states.counts[:, RESPONSE_KNOWN].transpose(0, 2, 1)
