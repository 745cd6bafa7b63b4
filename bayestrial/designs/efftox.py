"""EffTox (Thall and Cook 2004; Thall et al. 2014), which trades response against toxicity."""

from functools import lru_cache
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice
from bayestrial.designs.choosing import best_of
from bayestrial.designs.trade_off import TradeOff
from bayestrial.models.dose import AnyDoseModel, Tail
from bayestrial.numerics import Array, bisect, exceeds, pick
from bayestrial.rules.base import DoseRule
from bayestrial.rules.steps import NoSkipping
from bayestrial.spec import OrKeys, Probability, Spec
from bayestrial.text import percent

_BEST = (
    "Of the acceptable doses within one level of those tried, {dose:dose} has the greatest "
    "utility, "
    "{utility:.3f}, from posterior mean rates of {response:.1%} for a response and {dlt:.1%} for a "
    "DLT.{tie}"
)
_NONE = (
    "Enrolment stops because no dose within one level of those tried is acceptable. That needs a "
    "probability above {design.cutoffs.response:percent} that the response rate exceeds "
    "{design.min_response:percent}, and one above {design.cutoffs.dlt:percent} that the DLT rate "
    "is below {design.target:percent}. The nearest to it is {at:dose}, with "
    "{works:chance{design.cutoffs.response}} and {safe:chance{design.cutoffs.dlt}}."
)


class RatePair(Spec):
    """One figure for each of the two events.

    Parameters
    ----------
    response, dlt
        Each between 0 and 1.
    """

    response: Probability
    dlt: Probability


class Contour(Spec):
    """Three pairs of rates that are equally desirable, and the curve of zero utility through them.

    Parameters
    ----------
    response_if_no_dlt
        The response rate that is just worthwhile if there are no DLTs.
    dlt_if_all_respond
        The DLT rate that is just bearable if every patient responds.
    through
        A `response` rate and a `dlt` rate between those.
    """

    response_if_no_dlt: Annotated[float, Field(ge=0, lt=1)]
    dlt_if_all_respond: Annotated[float, Field(gt=0, le=1)]
    through: RatePair

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if max(self._distances(np.array(self.through.dlt), np.array(self.through.response))) >= 1:
            raise ValueError(
                "no contour passes through these three points: through needs a response rate above "
                f"response_if_no_dlt ({self.response_if_no_dlt:g}) and a DLT rate below "
                f"dlt_if_all_respond ({self.dlt_if_all_respond:g})"
            )
        return self

    def _distances(self, dlt: Array, response: Array) -> tuple[Array, Array]:
        """How far each rate is from the ideal, where the contour's two ends are at 1."""
        return (1 - response) / (1 - self.response_if_no_dlt), dlt / self.dlt_if_all_respond

    @property
    def power(self) -> float:
        """The p of the Lp norm that gives the middle point a utility of 0."""
        one, other = self._distances(np.array(self.through.dlt), np.array(self.through.response))
        return _power(float(one), float(other))

    def utility(self, dlt: Array, response: Array) -> Array:
        """1 with every patient responding and no DLT, 0 on the contour, and below 0 beyond it."""
        with np.errstate(divide="ignore"):
            logs = [self.power * np.log(np.maximum(d, 0)) for d in self._distances(dlt, response)]
        return 1 - np.exp(np.logaddexp(*logs) / self.power)


@lru_cache(maxsize=64)
def _power(one: float, other: float) -> float:
    return float(np.exp(bisect(lambda q: 1 - one ** np.exp(q) - other ** np.exp(q), -20, 40, 70)))


class EffTox(TradeOff):
    """EffTox: give the acceptable dose whose estimated rates have the greatest utility.

    It takes the keys of `Design`, and these.

    Parameters
    ----------
    target
        The highest acceptable DLT rate.
    min_response
        The lowest acceptable response rate.
    cutoffs
        A dose is acceptable if P(DLT rate < `target`) is above the cut-off `dlt`, and P(response
        rate > `min_response`) is above the cut-off `response`.
    contour
        Three equally desirable pairs of rates: `response_if_no_dlt`, `dlt_if_all_respond`, and
        `through`, which has a `response` rate and a `dlt` rate between those.
    model
        A model of both outcomes, such as `EffToxCurves`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> prior = {"mean": [-7.96, 1.55, 0.74, 3.42, 0, 0], "sd": [3.55, 3.5, 2.54, 2.44, 0.2, 1]}
    >>> ends = {"response_if_no_dlt": 0.5, "dlt_if_all_respond": 0.65}
    >>> design = bt.EffTox(
    ...     doses=[1, 2, 4, 6.6, 10],
    ...     target=0.3,
    ...     min_response=0.5,
    ...     contour=ends | {"through": {"response": 0.7, "dlt": 0.25}},
    ...     model=bt.EffToxCurves(prior=prior),
    ... )
    >>> design.next("1NNE 2EEB").dose
    4
    """

    cites = ("Thall and Cook (2004). Biometrics 60, 684. The EffTox design",)

    design: Literal["efftox"] = "efftox"
    model: AnyDoseModel
    cutoffs: OrKeys[RatePair] = RatePair(response=0.1, dlt=0.1)
    contour: OrKeys[Contour]

    steered_by_model: ClassVar[bool] = True
    needs_curve: ClassVar[bool] = True
    endings: ClassVar[dict[str, str]] = {"none_safe": "too toxic"}

    def utility_at(self, dlt: Array, response: Array) -> Array:
        return self.contour.utility(dlt, response)

    def neutral_utility(self) -> tuple[float, str]:
        return 0, "The trade-off contour"

    def own_rules(self) -> list[DoseRule]:
        return [NoSkipping.shared()]

    def tails(self) -> list[Tail]:
        doses = range(len(self.doses))
        responses = (Tail(dose, self.min_response, event="response") for dose in doses)
        return [*(Tail(dose, self.target) for dose in doses), *responses]

    def figures(self, states: States, decisions: Decisions) -> dict[str, Array]:
        dlt, response = decisions.estimates.mean, decisions.estimates.response
        assert response is not None
        works = decisions.p_above(self.min_response, "response")
        safe = 1 - decisions.p_above(self.target)
        passes = exceeds(works, self.cutoffs.response) & exceeds(safe, self.cutoffs.dlt)
        return {
            "mean_response": response,
            "p_response_ok": works,
            "p_dlt_ok": safe,
            "utility": self.utility_at(dlt, response),
            "acceptable": passes,
            "in_reach": self._in_reach(states),
        }

    def figure_labels(self) -> dict[str, str]:
        return {
            "mean_response": "Mean response",
            "p_response_ok": f"P(response > {self.min_response:g})",
            "p_dlt_ok": f"P(DLT < {self.target:g})",
            "utility": "Utility",
            "acceptable": "Acceptable",
            "in_reach": "In reach",
        }

    def admissible(self, states: States, decisions: Decisions) -> Array:
        found = self.figures(states, decisions)
        return found["acceptable"] & found["in_reach"]

    def _in_reach(self, states: States) -> Array:
        floor = (states.patients > 0).argmax(axis=1) - 1
        return self.allowed(states) & (np.arange(len(self.doses)) >= floor[:, None])

    def choose(self, states: States, decisions: Decisions) -> None:
        found, asked = self.figures(states, decisions), (states.treated > 0) | decisions.final
        best, other = best_of(found["utility"], found["acceptable"] & found["in_reach"])
        decisions.set(
            asked,
            "model",
            best,
            _BEST,
            utility=pick(found["utility"], best),
            response=pick(found["mean_response"], best),
            dlt=pick(decisions.estimates.mean, best),
            tie=Choice(other != NO_DOSE, "", " It ties with {other:dose}, and is the lower."),
            other=other,
        )
        works, safe = found["p_response_ok"], found["p_dlt_ok"]
        nearness = np.minimum(works / self.cutoffs.response, safe / self.cutoffs.dlt)
        at, _ = best_of(nearness, found["in_reach"])
        nearest = {"at": at, "works": pick(works, at), "safe": pick(safe, at)}
        decisions.end(asked & (best == NO_DOSE), "none_acceptable", NO_DOSE, _NONE, **nearest)
        toxic = asked & ~(found["in_reach"] & exceeds(safe, self.cutoffs.dlt)).any(axis=1)
        lowest = found["in_reach"].argmax(axis=1)
        decisions.abandon(toxic, "none_safe", "{why}", lowest)

    def method(self) -> list[str]:
        contour = self.contour
        return [
            f"The EffTox design gives each cohort of {self.cohort_size} the dose of greatest "
            "utility, among the acceptable doses within one level of those tried. A dose is "
            "acceptable if the probability that its response rate exceeds "
            f"{percent(self.min_response)} is above {percent(self.cutoffs.response)}, and the "
            f"probability that its DLT rate is below {percent(self.target)} is above "
            f"{percent(self.cutoffs.dlt)}. A tie goes to the lower dose. If there is none, the "
            "trial stops with no dose.",
            "Utility is taken at the posterior mean rates. It is 0 on the contour through three "
            f"equally desirable pairs of a response rate and a DLT rate: "
            f"({percent(contour.response_if_no_dlt)}, 0), ({percent(contour.through.response)}, "
            f"{percent(contour.through.dlt)}) and (1, {percent(contour.dlt_if_all_respond)}).",
            "The optimal dose is the one that the same rule gives at the end of the trial.",
        ]
