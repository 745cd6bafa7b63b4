"""Rates in several groups, each of which may share a common distribution or stand apart."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field

from bayestrial import limits
from bayestrial.data.events import Counts
from bayestrial.errors import InputError, suggest
from bayestrial.models import mixture_priors
from bayestrial.models.base import Model
from bayestrial.models.exnex_quadrature import ExNexPosterior, Pooling
from bayestrial.models.exnex_transform import cubic
from bayestrial.models.hierarchical import by_group
from bayestrial.priors import Beta, Gamma, Mixture, Normal, family_of
from bayestrial.priors.mixture import of_family
from bayestrial.spec import Rate
from bayestrial.text import listed

if TYPE_CHECKING:
    import pymc as pm


def _resolved(prior: Any) -> Any:
    """The grid of log odds must be finer than the prior."""
    for part in prior.components if isinstance(prior, Mixture) else ():
        _resolved(part)
    if isinstance(prior, Normal) and not (0.2 <= prior.scale <= 100 and abs(prior.mean) <= 7):
        raise ValueError(
            "this prior is on the log odds; keep its mean from -7 to 7, and its sd from 0.2 to 100"
        )
    if isinstance(prior, Gamma) and prior.shape > 100:
        raise ValueError("a shape above 100 all but fixes the spread; lower it")
    return prior


OwnPrior = Annotated[Normal, AfterValidator(_resolved)]
CentrePrior = Annotated[
    Normal | Beta | Mixture,
    Field(discriminator="family"),
    of_family("normal", "beta"),
    AfterValidator(_resolved),
]
PrecisionPrior = Annotated[Gamma, AfterValidator(_resolved)]
SpreadScale = Annotated[float, Field(gt=0, le=100)]


class ExNex(Model):
    """The exchangeable and non-exchangeable (EXNEX) model of Neuenschwander et al. (2016).

    With probability `exchangeable`, a group's log odds is normal about a common centre, with a
    common spread. Otherwise it has a prior of its own, and neither borrows nor lends.

    Parameters
    ----------
    exchangeable : float
        Each group's prior probability of sharing the common distribution.
    centre_prior : Normal, Beta or Mixture
        The prior on the centre: normal on its log odds, or beta on its rate.
    own_prior : Normal
        The prior on the log odds of a group that stands apart.
    spread_sd : float, default 1
        The scale of the half-normal prior on the spread, which is a standard deviation.
    precision_prior : Gamma, optional
        In place of `spread_sd`, a prior on 1 / spread ** 2.
    group_exchangeable, group_priors : mapping, optional
        By name, the groups that have their own `exchangeable`, or their own `own_prior`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> vague = bt.Normal(mean=-1.7, sd=2.7)
    >>> model = bt.ExNex(exchangeable=0.5, centre_prior=vague, own_prior=vague)
    >>> lung, colon = bt.Counts(events=8, patients=19), bt.Counts(events=0, patients=10)
    >>> data = bt.Counts.by_group({"lung": lung, "colon": colon})
    >>> model.exact(data).groups.p_above(0.15).round(1).tolist()
    [1.0, 0.1]
    """

    exchangeable: Rate
    centre_prior: CentrePrior
    own_prior: OwnPrior
    spread_sd: SpreadScale = 1.0
    precision_prior: PrecisionPrior | None = None
    group_exchangeable: Mapping[str, Rate] = {}
    group_priors: Mapping[str, OwnPrior] = {}

    thinning: ClassVar[int] = 4  # where the groups differ, the centre moves between them slowly

    def pooling(self, data: Counts) -> Pooling:
        """The prior on the quadrature's grid, for the groups of `data`."""
        patients, names = by_group(data)[1], list(data.groups or {})
        limits.at_most(len(names), limits.BASKET_GROUPS, "groups")
        limits.at_most(data.patients, limits.BASKET_PATIENTS, "patients in a basket trial")
        for name in (*self.group_exchangeable, *self.group_priors):
            if name not in names:
                raise InputError(f'the data have no group "{name}". {suggest(name, names)}')
        return Pooling(
            self.centre_prior,
            self.precision_prior or self.spread_sd,
            np.array([self.group_exchangeable.get(name, self.exchangeable) for name in names]),
            tuple(self.group_priors.get(name, self.own_prior) for name in names),
            patients,
        )

    def exact(self, data: Counts) -> ExNexPosterior:
        return ExNexPosterior(self.pooling(data), by_group(data)[0])

    def pymc(self, data: Counts) -> "pm.Model":
        import pymc as pm

        pooling = self.pooling(data)

        def by_name(name: str, values: Any) -> Any:
            return pm.Data(name, np.array(values), dims="group")

        with pm.Model(coords={"group": list(data.groups or {})}) as model:
            centre, spread = self._centre(), self._spread()
            chance = by_name("exchangeable", pooling.exchangeable)
            own_mean = by_name("own_mean", [prior.mean for prior in pooling.own])
            own_sd = by_name("own_sd", [prior.scale for prior in pooling.own])
            log_odds = pm.Mixture(
                "log_odds",
                pm.math.stack([chance, 1 - chance], axis=-1),
                [pm.Normal.dist(centre, spread), pm.Normal.dist(own_mean, own_sd)],
                dims="group",
                default_transform=cubic(),
            )
            pm.Deterministic("rate", pm.math.invlogit(log_odds), dims="group")
            size, seen = (
                by_name("patients", pooling.patients),
                by_name("events_seen", by_group(data)[0]),
            )
            pm.Binomial("events", size, logit_p=log_odds, observed=seen, dims="group")
        return model

    def _centre(self) -> Any:
        import pymc as pm

        prior = self.centre_prior
        if family_of(prior) == "beta":
            return pm.math.logit(mixture_priors.beta("centre", prior))
        log_odds = mixture_priors.normal("centre_log_odds", prior, "centre_mean", "centre_sd")
        pm.Deterministic("centre", pm.math.invlogit(log_odds))
        return log_odds

    def _spread(self) -> Any:
        import pymc as pm

        prior = self.precision_prior
        if prior is None:
            return pm.HalfNormal("spread", pm.Data("spread_sd", self.spread_sd))
        shape, rate = pm.Data("precision_shape", prior.shape), pm.Data("precision_rate", prior.rate)
        return pm.Deterministic("spread", pm.Gamma("precision", shape, rate) ** -0.5)

    def with_exchangeable(self, chance: float) -> Self:
        """The model with this prior probability in every group: 0 for no borrowing at all."""
        return self.replace(exchangeable=chance, group_exchangeable={})

    @property
    def priors(self) -> dict[str, Any]:
        """The priors that it has, by the word that starts the names of their settings."""
        named = {"centre": self.centre_prior, "own": self.own_prior}
        return named | ({"precision": self.precision_prior} if self.precision_prior else {})

    def prior_settings(self) -> dict[str, float]:
        spread = {} if self.precision_prior else {"spread_sd": self.spread_sd}
        return {"exchangeable": self.exchangeable, **spread} | {
            f"{word}_{name}": value
            for word, prior in self.priors.items()
            for name, value in prior.settings().items()
        }

    def usual_grid(self) -> dict[str, list[float]]:
        name, factor = ("precision_rate", 4) if self.precision_prior else ("spread_sd", 2)
        present = self.prior_settings()[name]
        return {
            "exchangeable": sorted({0.0, 0.25, 0.5, 0.75, 1.0, self.exchangeable}),
            name: [present / factor, present, present * factor],
        }

    def describe(self) -> str:
        spread = f"a half-normal prior of scale {self.spread_sd:g}"
        if self.precision_prior:
            spread = f"a {self.precision_prior} prior on its precision"
        scale = "rate" if family_of(self.centre_prior) == "beta" else "log odds"
        chances = listed((f"{v:g} for {k}" for k, v in self.group_exchangeable.items()), 50)
        priors = listed((f"{v} for {k}" for k, v in self.group_priors.items()), 50)
        return (
            f"With prior probability {self.exchangeable:g}{f' ({chances})' * bool(chances)}, a "
            "group is exchangeable: its log odds of response is normal about a common centre. "
            f"The centre's {scale} has a {self.centre_prior} prior, and the standard deviation "
            f"has {spread}. Otherwise the group stands apart, and its log odds has a "
            f"{self.own_prior} prior{f' ({priors})' * bool(priors)}."
        )
