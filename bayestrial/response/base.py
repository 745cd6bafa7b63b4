"""What every response rule offers, however many looks it has."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Annotated, ClassVar, Self

from pydantic import model_validator

from bayestrial.data.events import Counts
from bayestrial.data.table import Table
from bayestrial.estimators.selection import Filter
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.models.hierarchical import HierarchicalRates
from bayestrial.priors import Beta, BetaPrior, Proper
from bayestrial.registry import Kinds
from bayestrial.response.boundary import Boundary, Chances
from bayestrial.response.reading import Code, read_responses
from bayestrial.response.state import ResponseState
from bayestrial.spec import Many, Patients, Probability, Rate, Spec, checked
from bayestrial.text import listed


class ResponseRule(Spec, ABC):
    """The base of the phase II rules: the keys that each has, and what a trial asks of each.

    Parameters
    ----------
    prior : Beta or Mixture, optional
        The prior on the response rate. Each kind of rule has its own default.
    responders, non_responders : sequence of str or int, optional
        The codes in the `response` column. Without them, the column holds yes and no.
    not_evaluable : sequence of str or int, optional
        Codes that leave a patient out.
    where : dict, optional
        The patients to use, as in ``{"dose": 0}``.
    thresholds : sequence of float, optional
        Further rates t for which a fit reports P(rate > t).
    max_patients : int, optional
        The planned number of evaluable patients.
    true_rates : sequence of float, optional
        The rates at which to compute operating characteristics.
    margin : float, default 0.15
        The difference within which the rates of groups count as alike.
    spread_sd : float, default 1
        The scale of the half-normal prior on the spread of the groups' log odds.
    """

    prior: BetaPrior | None = None
    responders: Many[Code] = ()
    non_responders: Many[Code] = ()
    not_evaluable: Many[Code] = ()
    where: Filter = {}
    thresholds: Many[Probability] = ()
    max_patients: Patients | None = None
    true_rates: Many[Rate] = ()
    margin: Probability = 0.15
    spread_sd: Proper = 1.0

    sequential: ClassVar[bool] = False
    """Whether the rule can stop early, so that the order of the patients matters."""
    by_group: ClassVar[bool] = False
    """Whether each group has its own decision, and the trial as a whole has none."""

    if TYPE_CHECKING:  # a key of some rules, and a property of the others

        @property
        def threshold(self) -> float | None: ...

    @model_validator(mode="after")
    def _codes_are_clear(self) -> Self:
        if bool(self.responders) != bool(self.non_responders):
            raise ValueError("list both responders and non_responders, or neither")
        codes = [*self.responders, *self.non_responders, *self.not_evaluable]
        if len({str(code).casefold() for code in codes}) < len(codes):
            raise ValueError("a response code is listed twice; give each one meaning")
        return self

    @property
    def model(self) -> BetaBinomial:
        """The model of the response rate, with all patients pooled."""
        return BetaBinomial(prior=self.prior or Beta(a=1, b=1))

    @property
    def group_model(self) -> HierarchicalRates:
        """The model of the response rates of several groups."""
        return HierarchicalRates(prior=self.model.prior, spread_sd=self.spread_sd)

    @property
    @abstractmethod
    def decides(self) -> bool:
        """Whether the rule has a criterion and a size, and so a boundary and a state."""

    @property
    def lacks(self) -> str:
        """The keys that its operating characteristics need, or "" if it has them."""
        return "" if self.decides else "certainty and max_patients"

    @abstractmethod
    def boundary(self, patients: int | None = None) -> Boundary:
        """The counts of responders that end the trial at each look.

        Parameters
        ----------
        patients : int, optional
            The size of the last look, if it is not the one planned.

        Returns
        -------
        Boundary
        """

    @abstractmethod
    def sized(self, patients: int) -> Self:
        """The rule for a trial that will have this many evaluable patients in all.

        Parameters
        ----------
        patients : int
            The total, such as everyone who will be treated at the maximum tolerated dose.

        Returns
        -------
        ResponseRule
            A design that has interim looks keeps them, and moves its last look.
        """

    @abstractmethod
    def terms(self) -> list[str]:
        """The sentences that state the criterion, for `describe`."""

    @abstractmethod
    def verdict(self, data: Counts) -> tuple[bool | None, float | None]:
        """Whether the data are a success, and its predictive probability; None where unknown."""

    def departures(self, patients: int) -> list[str]:
        """Sentences on what is done when the last look is at `patients`, if that is unplanned."""
        return []

    def with_prior(self, prior: BetaPrior) -> Self:
        """The rule under another prior, with every cut-off on a probability as it is."""
        return self.replace(prior=prior)

    @property
    def responders_needed(self) -> int | None:
        """The fewest responders that are a success at the last look; None if none are."""
        return self.needed(0)

    def needed(self, so_far: int) -> int | None:
        """The same among `so_far` patients, if the trial has gone past its planned size."""
        return self.boundary(max(so_far, self.boundary().size)).needed if self.decides else None

    def usual_rates(self) -> list[float]:
        """The true rates at which operating characteristics are shown by default."""
        around = [round((self.threshold or 0) + step, 12) for step in (-0.1, 0, 0.1, 0.2)]
        return list(self.true_rates) or [rate for rate in around if 0 <= rate <= 1]

    def describe(self) -> list[str]:
        """The rule in sentences, fit for a protocol."""
        prior = f"The response rate has a {self.model.prior} prior."
        return [" ".join([*self.who_responds(), prior]), *self.terms()]

    def who_responds(self) -> list[str]:
        """The sentence that says which codes are a response, if the rule lists any."""
        codes = listed(self.responders).replace(" and ", " or ")
        return [f"A responder is a patient with {codes}."] * bool(self.responders)

    def read(self, table: Table) -> Counts:
        """The responses in a patient table; in order of treatment, if the rule can stop early."""
        codes = self.responders, self.non_responders, self.not_evaluable
        return read_responses(table, self.where, codes, self.sequential)

    def state(self, data: Counts) -> ResponseState:
        """Apply the rule to the patients so far.

        Parameters
        ----------
        data : Counts
            The responses. `Counts.in_order` gives them the order that interim looks need.

        Returns
        -------
        ResponseState
            Whether to continue, to wait for pending patients, or to stop, and why.
        """
        size = self.boundary().size
        if data.sequence is None or not self.sequential:
            data, size = data.replace(sequence=None), max(size, data.patients)
        return ResponseState(self.boundary(size), data, self.model, tuple(self.departures(size)))

    def chances(self, rate: float, treated: int = 0, total: int | None = None) -> Chances:
        """The exact chance of success, and the expected number of patients.

        Parameters
        ----------
        rate : float
            The true response rate.
        treated : int, default 0
            Patients already treated, whose responses are not known. They come first at the
            looks, and are in the expected number even if a look among them stops the trial.
        total : int, optional
            The number planned in all, with those treated. The default is the rule's own size.

        Returns
        -------
        Chances
        """
        rule = self if total is None else self.sized(total)
        return rule.boundary(total).chances(checked(Rate, rate, "rate"), treated)


AnyResponse = Annotated[ResponseRule, Kinds(ResponseRule, "design", default="posterior")]
