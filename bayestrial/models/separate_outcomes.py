"""A DLT rate and a response rate of its own at each dose: the model behind BOIN12."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.data.spaces import EFFICACY, OutcomeSpace
from bayestrial.models import mixture_priors
from bayestrial.models.beta_mixture import Rates, rates_after
from bayestrial.models.dose import Estimates, Tail, observe
from bayestrial.models.point_masses import Curves
from bayestrial.models.separate_rates import SeparatePosterior, SeparateRates
from bayestrial.numerics import Array

if TYPE_CHECKING:
    import pymc as pm


class SeparateOutcomes(SeparateRates):
    """Independent DLT rates and response rates, each with the same beta prior.

    Parameters
    ----------
    prior
        The prior of every rate.
    """

    curve: Literal["separate_outcomes"] = "separate_outcomes"  # type: ignore[assignment]

    outcome_space: ClassVar[OutcomeSpace] = EFFICACY

    def pymc(self, data: Outcomes) -> "pm.Model":
        import pymc as pm

        self.check_data(data)
        tally = data.tally()
        with pm.Model(coords={"dose": data.doses}) as model:
            observe(mixture_priors.beta("rate", self.prior, dims="dose"), data)
            response = mixture_priors.beta("response_rate", self.prior, dims="dose")
            assessed = pm.Data("assessed", tally.assessed[0], dims="dose")
            seen = pm.Data("responses_seen", tally.responses[0], dims="dose")
            pm.Binomial("responses", assessed, response, observed=seen, dims="dose")
        return model

    def exact(self, data: Outcomes) -> "SeparateOutcomesPosterior":
        toxicity, (responses, gain) = super().exact(data), self._responses(data.tally())
        evidence = toxicity.log_evidence + float(gain[0])
        return SeparateOutcomesPosterior(
            toxicity.rates, toxicity.tried, evidence, data.doses, responses[0]
        )

    def _responses(self, tally: Tally) -> tuple[Rates, Array]:
        """Each trial's response rates, and what they add to its log evidence."""
        rates, gain = rates_after(self.prior, tally.responses, tally.assessed)
        return rates, gain.sum(axis=-1)

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        """Those of toxicity, with every response rate at its likeliest."""
        seen = (tally.responses[0] / np.maximum(tally.assessed[0], 1))[:, None]

        def chances(toxicity: Curves, points: Array) -> Array:
            found = toxicity.chances(points)
            return np.concatenate([found * (1 - seen), found * seen])

        return [c._replace(chances=partial(chances, c)) for c in super().curves(doses, tally)]

    def integrate(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        found = super().integrate(doses, tally, tails, size, effort)
        responses, gain = self._responses(tally)
        above = responses[:, [t.position for t in tails]].p_above([t.limit for t in tails])
        return found._replace(
            above=np.where([tail.event == "response" for tail in tails], above, found.above),
            log_evidence=found.log_evidence + gain,
            response=responses.mean,
        )

    def describe(self) -> str:
        return (
            "No curve: each dose has its own DLT rate and its own response rate, each with the "
            f"prior {self.prior}, so nothing is learnt of a dose that was not tried."
        )


@dataclass(frozen=True)
class SeparateOutcomesPosterior(SeparatePosterior):
    """Two beta posteriors at each dose. See `DosePosterior`."""

    responses: Rates

    def mixtures(self) -> list[dict[str, Any]]:
        return super().mixtures() + self._mixtures(self.responses, "response")

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return super().moments() | {"response_rate": self.responses.moments()["rate"]}

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return super().cdfs() | {"response_rate": self.responses.cdfs()["rate"]}
