"""What a monitor or an endpoint asks of a model, so that one fit and one study serve them all."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayestrial.data.events import Counts, Times
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.hazard import PiecewiseHazard
from bayestrial.models.pieces import in_pieces
from bayestrial.priors import Mixture


@dataclass(frozen=True)
class Question:
    """How high is a rate, and is it past a limit?

    With a `BetaBinomial` and `Counts`, the rate is the model's. With a `PiecewiseHazard` and
    `Times`, it is the cumulative incidence of `cause`, or survival where that is None, on the
    first of the model's reporting days.
    """

    model: BetaBinomial | PiecewiseHazard
    data: Counts | Times
    label: str  # names the rate inside a sentence: "the rejection rate", "survival"
    limit: float | None = None
    cause: str | None = None
    higher_is_better: bool = False
    certainty: float | None = None  # a rule acts when P(rate > limit) is above this
    names_day: bool = False  # the label already says on which day the rate is taken

    @property
    def name(self) -> str:
        """The label, with its day where it has one."""
        if isinstance(self.model, BetaBinomial) or self.names_day:
            return self.label
        return f"{self.label} at day {self.model.days[0]:g}"

    @property
    def variable(self) -> tuple[str, slice]:
        """The model's variable that holds the rate, and the rate's elements in it, flattened."""
        if isinstance(self.model, BetaBinomial) or self.cause is None:
            return "rate" if isinstance(self.model, BetaBinomial) else "survival", slice(None)
        days, cause = len(self.model.days), self.model.causes.index(self.cause)
        return "incidence", slice(cause * days, (cause + 1) * days)

    def mixed(self, level: float | None = None, whose: str = "") -> dict[str, Any]:
        """Under a mixture prior, its weights and, at a `level`, the regions that are in pieces."""
        if not isinstance(self.model.prior, Mixture):
            return {}
        after, (name, elements) = self.model.exact(self.data), self.variable  # type: ignore[arg-type]
        found = {"mixtures": [row | {"of": row["of"] + whose} for row in after.mixtures()]}
        if level is None:
            return found
        names = [self.name]
        if isinstance(self.model, PiecewiseHazard):
            names += [f"{self.label} at day {day:g}" for day in self.model.days[1:]]
        named = zip((of + whose for of in names), after.regions(level)[name][elements], strict=True)
        return found | {"hpd_pieces": in_pieces(named, level)}

    def p_above(self) -> float | None:
        """The posterior probability that the rate is above the limit, with no sampling."""
        if self.limit is None:
            return None
        if isinstance(self.model, BetaBinomial):
            assert isinstance(self.data, Counts)
            return float(self.model.exact(self.data).p_above(self.limit))
        assert isinstance(self.data, Times)
        first_day = np.array(self.model.days[:1])
        return float(self.model.exact(self.data).p_above(self.limit, first_day, self.cause)[0])
