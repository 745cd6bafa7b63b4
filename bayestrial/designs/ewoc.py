"""Escalation with overdose control."""

from typing import ClassVar, Literal

from pydantic import Field

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design
from bayestrial.models.babb import BabbCurve
from bayestrial.models.dose import Tail
from bayestrial.numerics import Array, exceeds, highest, pick
from bayestrial.rules.base import DoseRule
from bayestrial.rules.steps import MaxStep
from bayestrial.spec import Positive, Probability
from bayestrial.text import percent

_RISK = (
    "the probability that the DLT rate at {at:dose} exceeds {design.limit:percent} is "
    "{risk:chance{design.feasibility}}"
)
_MODEL = (
    "The highest dose within overdose control is {dose:dose}: "
    + _RISK
    + ", within the limit of {design.feasibility:percent}."
)
_NONE = "Enrolment stops because " + _RISK + ", above the limit of {design.feasibility:percent}."
_TRIED = "The highest dose tried is {dose:dose}. {why}"


class EWOC(Design):
    """Escalation with overdose control: give the highest dose that is unlikely to be too toxic.

    It takes the keys of `Design`, and these.

    Parameters
    ----------
    overdose_limit
        The DLT rate that counts as an overdose; by default the top of `target_interval` if that is
        given, and otherwise `target`.
    feasibility
        A dose may be given if P(DLT rate > `overdose_limit`) is at most this.
    max_step
        The most doses to go above the highest tried.
    max_increase
        The most to go above that dose, as a fraction of it: 1 allows doubling.
    """

    cites = (
        "Babb, Rogatko and Zacks (1998). Statistics in Medicine 17, 1103. Overdose control",
        "Neuenschwander, Branson and Gsponer (2008). Statistics in Medicine 27, 2420. Overdose "
        "control by intervals of the DLT rate",
    )

    design: Literal["ewoc"] = "ewoc"
    overdose_limit: Probability | None = None
    feasibility: Probability = 0.25
    max_step: int = Field(default=1, ge=1)
    max_increase: Positive | None = None

    steered_by_model: ClassVar[bool] = True
    needs_curve: ClassVar[bool] = True
    endings: ClassVar[dict[str, str]] = {"overdose": "too toxic"}

    @property
    def limit(self) -> float:
        """The DLT rate that counts as an overdose."""
        return self.overdose_limit or (self.target_interval or [self.target])[-1]

    @property
    def monotone(self) -> bool:
        return True

    def own_rules(self) -> list[DoseRule]:
        return [MaxStep.shared(doses=self.max_step, increase=self.max_increase)]

    def tails(self) -> list[Tail]:
        return [Tail(dose, self.limit) for dose in range(len(self.doses))]

    def choose(self, states: States, decisions: Decisions) -> None:
        risk = decisions.p_above(self.limit)
        best = highest(~exceeds(risk, self.feasibility))
        asked = (states.treated > 0) | decisions.final
        decisions.set(asked, "model", best, _MODEL, at=best, risk=pick(risk, best))
        decisions.abandon(asked & (best == NO_DOSE), "overdose", _NONE, at=0, risk=risk[:, 0])

    def admissible(self, states: States, decisions: Decisions) -> Array:
        return ~exceeds(decisions.p_above(self.limit), self.feasibility)

    def select(self, states: States, decisions: Decisions, where: Array) -> None:
        tried = states.highest_tried
        untried = where & (tried != NO_DOSE) & (decisions.dose > tried)
        decisions.set(untried, "model", tried, _TRIED)

    def progress(self, states: States) -> dict[str, object]:
        if not isinstance(self.model, BabbCurve) or not states.treated[0]:
            return {}
        tally = states.tally(False)
        return {
            "continuous": self.model.continuous(self.doses, tally, self.limit, self.feasibility)
        }

    def method(self) -> list[str]:
        return [
            f"Each cohort of {self.cohort_size} gets the highest dose at which the probability "
            f"of a DLT rate above {percent(self.limit)} is at most {percent(self.feasibility)} "
            "(escalation with overdose control). "
            "If there is none, the trial stops with no dose. The MTD is the highest dose tried "
            "that is within overdose control."
        ]
