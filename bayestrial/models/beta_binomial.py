"""A rate with a beta prior: responses, or harms that are counted."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.data.events import Counts
from bayestrial.models import mixture_priors
from bayestrial.models.base import Alternative, Model, components_of
from bayestrial.models.beta_mixture import BetaMixture, Rates, rates_after
from bayestrial.models.beta_posterior import BetaPosterior
from bayestrial.priors import Beta, BetaPrior

if TYPE_CHECKING:
    import pymc as pm


class BetaBinomial(Model):
    """events ~ Binomial(patients, rate), with a beta prior on the rate.

    Parameters
    ----------
    prior : Beta or Mixture, default Beta(1, 1)
        The prior on the rate.

    Examples
    --------
    >>> import bayestrial as bt
    >>> float(bt.BetaBinomial().exact(bt.Counts(events=6, patients=13)).mean.round(3))
    0.467
    """

    prior: BetaPrior = Beta(a=1, b=1)

    def pymc(self, data: Counts) -> "pm.Model":
        import pymc as pm

        with pm.Model() as model:
            rate = mixture_priors.beta("rate", self.prior)
            patients = pm.Data("patients", np.array(data.patients))  # a bare int becomes a float
            seen = pm.Data("events_seen", np.array(data.events))
            pm.Binomial("events", patients, rate, observed=seen)
        return model

    def exact(self, data: Counts) -> Rates:
        return self.after(data.events, data.patients)

    def after(self, events: ArrayLike, patients: ArrayLike) -> Rates:
        """The posteriors after each of several counts, as one batch."""
        if isinstance(self.prior, Beta):
            return BetaPosterior.after(self.prior, events, patients)
        return rates_after(self.prior, events, patients)[0]

    def alternatives(self, data: Counts) -> list[Alternative]:
        if not isinstance(posterior := self.exact(data), BetaMixture):
            return []
        each = zip(*components_of(self), posterior.shares, strict=True)
        return [Alternative("", model, before, after) for before, model, after in each]

    def describe(self) -> str:
        return f"Binomial events, with a {self.prior} prior on the rate."
