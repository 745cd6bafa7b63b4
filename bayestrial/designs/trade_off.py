"""What the designs that weigh efficacy against toxicity share."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from scipy import special

from bayestrial.data.spaces import EFFICACY, OutcomeSpace
from bayestrial.decisions.scenarios import Scenario, Truth
from bayestrial.designs.base import Design
from bayestrial.errors import log
from bayestrial.numerics import Array, exceeds, reaches
from bayestrial.spec import Probability
from bayestrial.text import percent


class TradeOff(Design):
    """A design that looks for the acceptable dose of greatest utility, and not for the MTD.

    It takes the keys of `Design`, and these.

    Parameters
    ----------
    target
        The highest acceptable DLT rate.
    min_response
        The lowest acceptable response rate.
    """

    min_response: Probability

    outcome_space: ClassVar[OutcomeSpace] = EFFICACY
    goal: ClassVar[str] = "optimal dose"
    endings: ClassVar[dict[str, str]] = {"none_acceptable": "no acceptable dose"}

    @abstractmethod
    def utility_at(self, dlt: Array, response: Array) -> Array:
        """The utility of a dose with these rates, if the two events are independent."""

    @abstractmethod
    def neutral_utility(self) -> tuple[float, str]:
        """The utility that doses are judged against, and its name in a picture."""

    def true_utility(self, truth: Truth) -> Array:
        """Each dose's utility in a scenario."""
        assert truth.response is not None
        return self.utility_at(truth.dlt, truth.response)

    def right_doses(self, truth: Truth) -> Array:
        """Of the doses whose true rates are within both limits, those of greatest utility."""
        assert truth.response is not None
        acceptable = ~self.overdoses(truth) & reaches(truth.response, self.min_response)
        utility = self.true_utility(truth)
        return acceptable & reaches(utility, utility.max(where=acceptable, initial=-np.inf))

    def overdoses(self, truth: Truth) -> Array:
        """The doses whose true DLT rate is above the highest acceptable."""
        return exceeds(truth.dlt, self.target)

    def usual_scenarios(self) -> dict[str, Scenario]:
        """Responses that rise, level off or stay too rare, and doses that are all too toxic."""
        log.info("No scenarios were given, so four are made up around the design's limits.")
        place = np.linspace(0, 1, len(self.doses))

        def around(limit: float, log_odds: Array) -> Array:
            return special.expit(special.logit(limit) + log_odds).round(2)

        safe, rising = around(self.target, 2 * place - 2.5), around(self.min_response, 2 * place)
        level = around(self.min_response, np.minimum(5 * place - 1, 1.5))
        return {
            "Responses rise, all doses safe": Scenario(dlt=safe, response=rising),
            "Responses level off, top doses toxic": Scenario(
                dlt=around(self.target, 3.5 * place - 2.3), response=level
            ),
            "Too few responses": Scenario(dlt=safe, response=around(self.min_response, place - 2)),
            "All doses too toxic": Scenario(dlt=around(self.target, 1 + place), response=rising),
        }

    def scoring(self) -> str:
        return (
            "The right dose has the greatest true utility of those with a true DLT rate of at "
            "most "
            f"{percent(self.target)} and a true response rate of at least "
            f"{percent(self.min_response)}. If there is none, it is right to select no dose. An "
            f"overdose has a true DLT rate above {percent(self.target)}."
        )

    def aim(self) -> str:
        return (
            f"A dose is acceptable if its DLT rate is at most {percent(self.target)} and its "
            f"response rate is at least {percent(self.min_response)}."
        )
