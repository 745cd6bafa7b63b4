"""A basket trial: one treatment in several groups, with a decision for each."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from bayestrial import limits
from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.errors import InputError, suggest
from bayestrial.models.exnex import CentrePrior, ExNex, OwnPrior, PrecisionPrior, SpreadScale
from bayestrial.numerics import Array
from bayestrial.priors import Normal
from bayestrial.response.base import ResponseRule
from bayestrial.response.boundary import Boundary
from bayestrial.spec import Many, Patients, Probability, Rate, Spec
from bayestrial.text import listed, percent, plural

Threshold = Annotated[float, Field(ge=0.001, le=0.999)]
USUAL_GAIN = 0.2
_NOT_FOR_BASKETS = {
    "prior": "give centre_prior and own_prior",
    "max_patients": "give each group's size, as in groups = { lung = 20, colon = 15 }",
    "margin": "remove it",
}


class Group(Spec):
    """One group of a basket trial. A bare number stands for `patients`.

    Parameters
    ----------
    patients : int, optional
        The planned number of evaluable patients.
    threshold, exchangeable, own_prior : optional
        The group's own values for these keys of `Basket`.
    """

    patients: Patients | None = None
    threshold: Threshold | None = None
    exchangeable: Rate | None = None
    own_prior: OwnPrior | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_size(cls, value: Any) -> Any:
        return {"patients": value} if isinstance(value, int | np.integer) else value


class Basket(ResponseRule):
    """A basket trial under the exchangeable and non-exchangeable model, `ExNex`.

    A group succeeds if P(its response rate > `threshold`) is above `certainty`. It also takes the
    keys of `ResponseRule` that say how to read the patients, and `thresholds` and `true_rates`.

    Parameters
    ----------
    design : str, optional
        `"basket"`. A section with a basket's keys need not say so.
    threshold : float
        The response rate of a treatment that is not worth pursuing.
    certainty : float, optional
        The posterior probability that a success must exceed. Without it there is no decision.
    exchangeable : float
        Each group's prior probability of sharing the common distribution. At 1 all groups are
        partly pooled, and at 0 each stands alone.
    centre_prior : Normal, Beta or Mixture, optional
        The prior on the common centre: normal on its log odds, or beta on its rate. The default
        is normal about the log odds of the threshold t, with variance 1 / (t (1 - t)) - 1.
    own_prior : Normal, optional
        The prior on the log odds of a group that stands apart. The default is worth one patient:
        it is normal about the log odds of t, with variance 1 / (t (1 - t)).
    spread_sd : float, default 1
        The scale of the half-normal prior on the standard deviation between exchangeable groups.
    precision_prior : Gamma, optional
        In place of `spread_sd`, a prior on 1 / (that standard deviation) ** 2.
    groups : mapping, optional
        Each group's planned size, by name; or a table of `patients` and any of its own
        `threshold`, `exchangeable` and `own_prior`. Operating characteristics need the sizes.
    alternative_rate : float, optional
        The rate of an active group in the usual scenarios. The default is 0.2 above its threshold.
    scenarios : mapping, optional
        Named lists of true rates, with one for each of `groups`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> rule = bt.Basket(threshold=0.15, certainty=0.9, exchangeable=0.5)
    >>> lung, colon = bt.Counts(events=8, patients=19), bt.Counts(events=0, patients=10)
    >>> bt.monitor(rule, bt.Counts.by_group({"lung": lung, "colon": colon})).succeeding
    ['lung']
    """

    cites = (
        "Neuenschwander and others (2016). Pharmaceutical Statistics 15, 123. The exchangeable "
        "and non-exchangeable (EXNEX) model",
    )

    design: Literal["basket", "posterior"] = "basket"
    threshold: Threshold
    certainty: Probability | None = None
    exchangeable: Rate
    centre_prior: CentrePrior | None = None
    own_prior: OwnPrior | None = None
    spread_sd: SpreadScale = 1.0
    precision_prior: PrecisionPrior | None = None
    groups: Mapping[str, Group] = {}
    alternative_rate: Probability | None = None
    scenarios: Mapping[str, Many[Rate]] = {}

    by_group: ClassVar[bool] = True

    @classmethod
    def suits(cls, keys: Mapping[str, Any]) -> bool:
        """Whether a section that names no design is a basket trial's."""
        return bool({"exchangeable", "centre_prior", "own_prior", "groups"} & set(keys))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, remedy in _NOT_FOR_BASKETS.items():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"a basket trial takes no {key}; {remedy}")
        if self.precision_prior and self.spread_sd != 1:
            raise ValueError("give either spread_sd or precision_prior, not both")
        if len({name.casefold() for name in self.groups}) < len(self.groups):
            raise ValueError("two groups differ only in their capitals; give each its own name")
        limits.at_most(len(self.groups), limits.BASKET_GROUPS, "groups")
        highest = max(self.limits(list(self.groups)), default=self.threshold)
        if self.alternative_rate is not None and self.alternative_rate <= highest:
            raise ValueError("alternative_rate must be above every group's threshold")
        for name, rates in self.scenarios.items():
            if len(rates) != len(self.groups):
                raise ValueError(
                    f'the scenario "{name}" has {plural(len(rates), "rate")}, and groups lists '
                    f"{len(self.groups)}; give one rate for each group"
                )
        return self

    @property
    def model(self) -> ExNex:  # type: ignore[override]
        """The model of all the groups' response rates."""
        own = {
            name: group.own_prior or (None if self.own_prior else _worth_one(group.threshold))
            for name, group in self.groups.items()
            if group.own_prior or group.threshold
        }
        return ExNex(
            exchangeable=self.exchangeable,
            centre_prior=self.centre_prior or _worth_one(self.threshold, less=1),
            own_prior=self.own_prior or _worth_one(self.threshold),
            spread_sd=self.spread_sd,
            precision_prior=self.precision_prior,
            group_exchangeable={
                k: g.exchangeable for k, g in self.groups.items() if g.exchangeable is not None
            },
            group_priors={name: prior for name, prior in own.items() if prior},
        )

    def limits(self, names: list[str]) -> Array:
        """The threshold of each of these groups."""
        return np.array([self.groups.get(n, Group()).threshold or self.threshold for n in names])

    @property
    def sizes(self) -> dict[str, int] | None:
        """Each group's planned size, or None unless every group has one."""
        sizes = {name: group.patients for name, group in self.groups.items() if group.patients}
        return sizes if sizes and len(sizes) == len(self.groups) else None

    def usual_scenarios(self) -> dict[str, tuple[float, ...]]:
        """Those stated; or else none, the first, the first half and all of the groups active."""
        count, null = len(self.groups), self.limits(list(self.groups))
        stated = {f"all at {rate:g}": (rate,) * count for rate in self.true_rates}
        if stated or self.scenarios:
            return {**self.scenarios, **stated}
        active = self.alternative_rate or np.minimum(null + USUAL_GAIN, 1).round(12)
        return {
            f"{some} of {count} active": tuple(
                np.where(np.arange(count) < some, active, null).tolist()
            )
            for some in sorted({0, 1, count // 2, count - 1, count})
        }

    def prepare(self, data: Counts) -> Counts:
        """`data` with every planned group, under its planned name and in the planned order."""
        if not data.groups and (data.patients or data.pending):
            raise InputError(
                'a basket trial needs each patient\'s group: add a "group" column to the table, '
                "or in Python use Counts.by_group"
            )
        nobody, names = Counts(events=0, patients=0), {k.casefold(): k for k in self.groups}
        if not names:
            return Counts.by_group(data.groups or {"a new group": nobody})
        found: dict[str, Counts] = {}
        for name, counts in (data.groups or {}).items():
            if name.casefold() not in names:
                raise InputError(
                    f'the group "{name}" is not among the groups of [response]. '
                    + suggest(name, self.groups)
                )
            if found.setdefault(names[name.casefold()], counts) is not counts:
                raise InputError(f'the group "{name}" is given twice, with different capitals')
        return Counts.by_group({name: found.get(name, nobody) for name in self.groups})

    def read(self, table: Table) -> Counts:
        table.header("group")
        return self.prepare(super().read(table))

    def varied(self, name: str, value: Any) -> Self:
        """The rule with one key changed, or one of `model.prior_settings()`."""
        word, _, setting = name.partition("_")
        prior = self.model.priors.get(word)
        if prior is None or setting not in prior.settings():
            return self.replace(**{name: value})
        return self.replace(**{f"{word}_prior": prior.varied(setting, value)})

    def setting_names(self) -> list[str]:
        """All that a sensitivity study can vary."""
        priors = [f"{word}_prior" for word in ("centre", "own", "precision")]
        return [*self.model.prior_settings(), *priors]

    def terms(self) -> list[str]:
        own = [
            f"{percent(g.threshold)} for {name}" for name, g in self.groups.items() if g.threshold
        ]
        sentences = []
        if self.certainty is not None:
            sentences.append(
                f"A group succeeds if the probability that its response rate exceeds "
                f"{percent(self.threshold)} is above {percent(self.certainty)}."
            )
        if own:
            sentences.append(
                f"In place of {percent(self.threshold)}, the threshold is {listed(own, 50)}."
            )
        if self.sizes:
            sizes = listed((f"{size} in {name}" for name, size in self.sizes.items()), 50)
            sentences.append(f"The planned numbers of evaluable patients are {sizes}.")
        return sentences

    def describe(self) -> list[str]:
        name = "This is a basket trial, under the exchangeable and non-exchangeable (EXNEX) model."
        return [name, *self.who_responds(), self.model.describe(), *self.terms()]

    @property
    def decides(self) -> bool:
        """Never: there is a decision for each group, and none for the trial as a whole."""
        return False

    @property
    def lacks(self) -> str:
        return " and ".join(
            ["certainty"] * (not self.certainty)
            + ["each group's size, in groups"] * (not self.sizes)
        )

    def boundary(self, patients: int | None = None) -> Boundary:
        raise InputError(
            "a basket trial has no boundary, since each group's decision depends on the others; "
            "use oc for its error rates"
        )

    def sized(self, patients: int) -> Self:
        return self

    def verdict(self, data: Counts) -> tuple[None, None]:
        return None, None


def _worth_one(rate: Any, less: float = 0) -> Normal:
    """A prior on the log odds with one patient's information, and `less` off its variance."""
    sd = np.sqrt(1 / (rate * (1 - rate)) - less)
    return Normal(mean=round(float(special.logit(rate)), 3), sd=round(float(sd), 3))
