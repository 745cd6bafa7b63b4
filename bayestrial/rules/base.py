"""What a rule supplies, whichever design holds it."""

from abc import ABC, abstractmethod
from typing import Annotated, ClassVar

from bayestrial.decisions.decisions import Decisions, Verdict
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.models.dose import Tail
from bayestrial.numerics import Array
from bayestrial.registry import Kinds
from bayestrial.spec import Spec


class Part(Spec, ABC):
    """What rules on the dose and stop rules share."""

    @abstractmethod
    def describe(self, design: Setting) -> str:
        """The rule in a sentence, fit for a protocol."""

    def check(self, design: Setting) -> None:
        """Raise a `ValueError` if `design` cannot hold this rule."""

    def cautions(self, design: Setting) -> list[str]:
        """Warnings about what the rule does to `design`, whatever the data."""
        return []

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        """The posterior probabilities that the rule reads from `Decisions`."""
        return ()

    @property
    def eliminates(self) -> bool:
        """Whether the rule can close doses for good, by `closes`."""
        return False

    def closes(self, design: Setting, states: States) -> Array:
        """The doses found too toxic after the last cohort, as a mask (trial, dose)."""
        raise NotImplementedError

    def why_closed(self, design: Setting) -> str:
        """A clause that says what closed a dose."""
        raise NotImplementedError


class DoseRule(Part):
    """A rule that changes the dose or the cohort that a design has chosen.

    Subclass it with `apply` and `describe`, and list it in a design's `rules`.

    Parameters
    ----------
    rule
        The kind of rule, as a trial file names it.
    """

    rule: str = ""

    lowers: ClassVar[bool] = True
    """Rules that can only lower the dose come after the others, so that the safer rule wins."""

    @abstractmethod
    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        """Change `decisions` in the trials `where`, as by `decisions.restrict`."""

    def allowed(self, design: Setting, states: States) -> Array | None:
        """The doses that the rule allows next, as (trial, dose), if the states alone say."""
        return None


class StopRule(Part):
    """A rule that ends a trial early.

    Subclass it with `verdict` and `describe`, and list it in a design's `stop`.

    Parameters
    ----------
    when
        The kind of rule, as a trial file names it and as results give it in `decided_by`.
    """

    when: str = "stop_rule"

    ending: ClassVar[str] = ""
    """How a table names this way to end; by default, from `when`."""

    @abstractmethod
    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        """Where the rule is met, given the dose in `decisions`, with a clause that says why."""

    def condemns(self, design: Setting) -> int | None:
        """The dose that a safety stop finds too toxic; None for a rule that selects a dose."""
        return None


DOSE_RULES, STOP_RULES = Kinds(DoseRule, "rule"), Kinds(StopRule, "when")
AnyDoseRule = Annotated[DoseRule, DOSE_RULES]
AnyStop = Annotated[StopRule, STOP_RULES]
