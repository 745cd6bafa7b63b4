"""A rate of its own at each dose: the model behind designs that assume no curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from scipy import special

from bayestrial.data.cells import Dose
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.models import mixture_priors
from bayestrial.models.beta_mixture import BetaMixture, Rates, rates_after
from bayestrial.models.dose import DoseModel, Estimates, Tail, observe
from bayestrial.models.dose_posterior import DosePosterior
from bayestrial.models.mixing import mixing
from bayestrial.models.point_masses import Curves, two_outcomes
from bayestrial.numerics import Array
from bayestrial.priors import Beta, BetaPrior

if TYPE_CHECKING:
    import pymc as pm

DISTANCES = 4000


class SeparateRates(DoseModel):
    """Independent rates of dose-limiting toxicity (DLT), each with the same beta prior.

    Parameters
    ----------
    curve : {"separate"}
        The kind of model, as a trial file names it.
    prior : Beta or Mixture
        The prior of each dose's DLT rate; by default uniform.
    """

    curve: Literal["separate"] = "separate"
    prior: BetaPrior = Beta(a=1, b=1)

    has_curve: ClassVar[bool] = False

    def check_doses(self, doses: Sequence[Dose]) -> None:
        """Any doses will do."""

    def pymc(self, data: Outcomes) -> "pm.Model":
        import pymc as pm

        self.check_data(data)
        with pm.Model(coords={"dose": data.doses}) as model:
            observe(mixture_priors.beta("rate", self.prior, dims="dose"), data)
        return model

    def exact(self, data: Outcomes) -> "SeparatePosterior":
        tally = self.tally_of(data)
        rates, log_evidence = self._after(tally)
        tried = self.informed(data.by_dose().patients.to_numpy())
        return SeparatePosterior(rates[0], tried, float(log_evidence[0]), data.doses)

    def _after(self, tally: Tally) -> tuple[Rates, Array]:
        """Each trial's rates, and its log evidence."""
        followed = None
        if tally.positions is not None and tally.weights is not None and tally.weights.any():
            followed = tally.positions, tally.weights
        rates, gain = rates_after(self.prior, tally.dlts, tally.patients, followed)
        return rates, gain.sum(axis=-1)

    def informed(self, patients: Array) -> Array:
        return (patients > 0) | (not patients.any())

    def curves(self, doses: tuple[Dose, ...], tally: Tally) -> list[Curves]:
        """For each dose, any rate there, with the other doses' rates at their likeliest."""
        seen = tally.dlts[0] / np.maximum(tally.patients[0], 1)

        def chances(at: int, points: Array) -> Array:
            own = np.arange(len(doses)) == at
            return two_outcomes(np.where(own, special.expit(2 * points), seen))

        return [Curves(1, partial(chances, at), (at,)) for at in range(len(doses))]

    def integrate(
        self, doses: tuple[Dose, ...], tally: Tally, tails: tuple[Tail, ...], size: int, effort: int
    ) -> Estimates:
        rates, log_evidence = self._after(tally)
        above = rates[:, [tail.position for tail in tails]].p_above([tail.limit for tail in tails])
        return Estimates(rates.mean, rates.mean, above, log_evidence)

    def describe(self) -> str:
        return (
            f"No curve: each dose has its own DLT rate, with the prior {self.prior}, so nothing "
            "is learnt of a dose that was not tried."
        )


@dataclass(frozen=True)
class SeparatePosterior(DosePosterior):
    """A beta posterior at each dose. See `DosePosterior`."""

    rates: Rates
    tried: Array
    log_evidence: float
    doses: tuple[Dose, ...]

    def mixtures(self) -> list[dict[str, Any]]:
        return self._mixtures(self.rates, "DLT")

    def _mixtures(self, rates: Rates, event: str) -> list[dict[str, Any]]:
        if not isinstance(rates, BetaMixture) or rates.prior is None:
            return []
        each = zip(self.doses, rates.component_weights(), self.tried, strict=True)
        shares = {f"the {event} rate at dose {dose}": own for dose, own, tried in each if tried}
        return mixing(rates.prior, shares, "patients")

    def moments(self) -> dict[str, tuple[Array, Array]]:
        return self.rates.moments()

    def cdfs(self) -> dict[str, Callable[[Array], Array]]:
        return self.rates.cdfs()

    @property
    def plugin(self) -> Array:
        return self.rates.mean

    def survival(self, rates: Array) -> Array:
        return self.rates.p_above(rates)

    def inverse_cdf(self, probabilities: Array) -> Array:
        return self.rates.quantile(probabilities[:, None])

    def count_chances(self, position: int, patients: int) -> Array:
        return self.rates[position].predictive(patients)

    def mtd_chances(self, target: float) -> Array:
        """Among the doses tried. Summed over distances: this dose is so far, the others farther."""
        distance = np.linspace(0, max(target, 1 - target), DISTANCES)[:, None]
        farther = self.rates.p_above(np.minimum(target + distance, 1))
        farther += 1 - self.rates.p_above(np.maximum(target - distance, 0))
        farther[:, ~self.tried] = 1
        middle = np.maximum((farther[1:] + farther[:-1]) / 2, 1e-300)
        chances = (-np.diff(farther, axis=0) * middle.prod(axis=1)[:, None] / middle).sum(axis=0)
        return chances / chances.sum()
