"""The base of the phase II designs that have interim looks."""

from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from bayestrial.data.events import Counts
from bayestrial.errors import InputError
from bayestrial.limits import SEQUENTIAL_PATIENTS
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.priors import Beta, BetaPrior
from bayestrial.response.base import ResponseRule
from bayestrial.response.boundary import Boundary
from bayestrial.response.search import Aims
from bayestrial.spec import Many, Probability
from bayestrial.text import rounded

Size = Annotated[int, Field(ge=1, le=SEQUENTIAL_PATIENTS)]


class SequentialRule(ResponseRule):
    """The keys that every phase II design with interim looks has, beside those of `ResponseRule`.

    Parameters
    ----------
    null_rate : float
        The response rate of a treatment that is not worth pursuing.
    alternative_rate : float
        The response rate that the trial should detect.
    alpha : float, optional
        The greatest one-sided type I error that a search may accept.
    power : float, optional
        The least power at `alternative_rate` that a search may accept.
    looks : sequence of int, optional
        The numbers of evaluable patients at the looks. Without `max_patients`, the last of them
        is the final analysis.
    final_patients : int, optional
        The size at which the trial did end, if not the one planned. The interim looks stay, and
        the last bound becomes the lowest that keeps the type I error.
    """

    null_rate: Probability
    alternative_rate: Probability
    alpha: Probability | None = None
    power: Probability | None = None
    looks: Many[Size] = ()
    max_patients: Size | None = None
    final_patients: Size | None = None

    sequential: ClassVar[bool] = True
    uses_prior: ClassVar[bool] = True
    """Whether the prior has any part in the boundary."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.alternative_rate <= self.null_rate:
            raise ValueError("alternative_rate must be above null_rate")
        if self.alpha is not None and self.power is not None and self.power <= self.alpha:
            raise ValueError(
                "power must be above alpha; it is 1 minus the type II error, as in 0.8"
            )
        if any(later <= earlier for earlier, later in pairwise(self.looks)):
            raise ValueError("looks must rise: give the total number of patients at each look")
        if self.max_patients and max(self.looks, default=0) > self.max_patients:
            raise ValueError(f"a look at {self.looks[-1]} patients is past max_patients")
        return self

    @abstractmethod
    def planned(self) -> Boundary:
        """The boundary at the planned size, searched for if need be."""

    @abstractmethod
    def constants(self) -> dict[str, Any]:
        """The keys that state the planned design outright, so that it needs no search."""

    def cautions(self) -> list[str]:
        """What a reader should know of the search's limits."""
        return []

    @property
    def threshold(self) -> float:
        """The null rate, which posterior probabilities are about."""
        return self.null_rate

    @property
    def decides(self) -> bool:
        return True

    @property
    def aims(self) -> Aims:
        """The error rates that a search must meet."""
        assert self.alpha is not None
        return Aims(self.null_rate, self.alternative_rate, self.alpha, self.power or 0)

    def boundary(self, patients: int | None = None) -> Boundary:
        planned, size = self.planned(), patients or self.final_patients
        if size is None or size == planned.size:
            return planned
        return planned.ending_at(size, self.null_rate, self._error_allowed())

    def _error_allowed(self) -> float:
        return self.alpha or self.planned().chances(self.null_rate).p_success

    def sized(self, patients: int) -> Self:
        return self if self.final_patients else self.replace(final_patients=patients)

    def with_prior(self, prior: BetaPrior) -> Self:
        return self.replace(**self.constants(), prior=prior)

    def needed(self, so_far: int) -> int | None:
        return self.boundary().needed

    def usual_rates(self) -> list[float]:
        half = (self.alternative_rate - self.null_rate) / 2
        around = [round(self.null_rate + step * half, 12) for step in range(-1, 4)]
        return list(self.true_rates) or [rate for rate in around if 0 < rate < 1]

    def departures(self, patients: int) -> list[str]:
        planned, used = self.planned(), self.boundary(patients)
        if patients == planned.size:
            return []
        null, alternative = map(used.chances, (self.null_rate, self.alternative_rate))
        bound = (
            "No number of responders there keeps"
            if used.needed is None
            else f"Success there needs {used.needed} or more responders, the fewest that keep"
        )
        return [
            f"The last look is at {patients} patients, not the {planned.size} planned. {bound} the "
            f"type I error within {rounded(self._error_allowed(), '.3g')}. The type I error is "
            f"then {rounded(null.p_success, '.3f')}, and the power "
            f"{rounded(alternative.p_success, '.3f')}."
        ]

    def verdict(self, data: Counts) -> tuple[bool | None, float | None]:
        if not self.decides:
            return None, None
        state = self.state(data)
        return state.decision == "success" if state.ended else None, state.predictive


class MonitoredRule(SequentialRule):
    """A design with any number of looks, which can also be spaced evenly.

    Parameters
    ----------
    first_look : int, optional
        In place of `looks`, the number of patients at the first look.
    look_every : int, default 1
        The patients between later looks, after `first_look`.
    """

    first_look: Size | None = None
    look_every: Size | None = None

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if bool(self.looks) == bool(self.first_look):
            raise ValueError("say when the looks are with either looks or first_look; give one")
        if self.look_every and self.looks:
            raise ValueError("look_every goes with first_look; remove it, or remove looks")
        if self.max_patients and (self.first_look or 0) > self.max_patients:
            raise ValueError(f"a first look at {self.first_look} patients is past max_patients")
        return self

    @property
    def model(self) -> BetaBinomial:
        """The default prior is worth one patient, and has the null rate as its mean."""
        usual = Beta(a=self.null_rate, b=round(1 - self.null_rate, 15))
        return BetaBinomial(prior=self.prior or usual)

    @property
    def stated_size(self) -> int | None:
        """The size that the keys give, if they give one."""
        return self.max_patients or max(self.looks, default=None)

    @property
    def decides(self) -> bool:
        return self.stated_size is not None

    def schedule(self, size: int | None = None) -> tuple[int, ...]:
        """The patients at each look of a trial of `size`; by default, of the size stated."""
        size = size or self.stated_size
        if size is None:
            raise InputError("this response design needs its size; add max_patients")
        looks = self.looks or range(self.first_look or 1, size, self.look_every or 1)
        return (*(look for look in looks if look < size), size)

    def sized(self, patients: int) -> Self:
        if self.max_patients or (self.decides and not self.looks):
            return super().sized(patients)
        # The size is not the design's to choose, so a power that it falls short of is no error.
        looks = self.schedule(patients)
        unset = dict.fromkeys(["first_look", "look_every", "power"])
        return self.replace(**unset, looks=looks, max_patients=patients)
