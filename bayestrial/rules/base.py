"""What a rule supplies, whichever design holds it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from bayestrial.decisions.decisions import Decisions, Verdict
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.models.dose import Tail
from bayestrial.numerics import Array
from bayestrial.registry import Kinds
from bayestrial.spec import Spec
from bayestrial.text import chance


class Part(Spec, ABC):
    """What rules on the dose and stop rules share."""

    monotone: ClassVar[bool] = True
    """False if a higher estimate of toxicity can move the rule's answer either way."""

    @abstractmethod
    def describe(self, design: Setting) -> str:
        """The rule in a sentence, fit for a protocol.

        Parameters
        ----------
        design : Design
            The design that holds the rule.

        Returns
        -------
        str
            The sentence.
        """

    def check(self, design: Setting) -> None:
        """Raise a `ValueError` if `design` cannot hold this rule.

        Parameters
        ----------
        design : Design
            The design that holds the rule.
        """

    def cautions(self, design: Setting) -> list[str]:
        """Warnings about what the rule does to `design`, whatever the data."""
        return []

    def tails(self, design: Setting) -> tuple[Tail, ...]:
        """The posterior probabilities that the rule reads from `Decisions`.

        Parameters
        ----------
        design : Design
            The design that holds the rule.

        Returns
        -------
        tuple of Tail
            Empty, by default.
        """
        return ()

    def figures(self, design: Setting, decisions: Decisions) -> dict[str, Array]:
        """Columns that the rule adds to the table of doses, each as (trial, dose)."""
        return {}

    def figure_labels(self, design: Setting) -> dict[str, str]:
        """The heading of each of those columns."""
        return {}

    def lasting(self, states: States) -> list[Array]:
        """What the rule reads of the past beside the counts and the last cohort, as columns.

        Parameters
        ----------
        states : States
            The trials.

        Returns
        -------
        list of numpy.ndarray
            Each has an entry for each trial. Enumeration keeps apart trials that differ in one.
        """
        return []

    @property
    def reopens(self) -> bool:
        """Whether `closes` judges every dose afresh, so that nothing need stay closed."""
        return False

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

    Subclass it with `apply` and `describe`, and list it in a design's `rules`. Its fields become
    keys of the trial file once the class is named with `bt.register`.

    Parameters
    ----------
    rule
        The kind of rule, as a trial file names it.

    Examples
    --------
    >>> import bayestrial as bt
    >>> class SixFirst(bt.DoseRule):
    ...     def apply(self, design, states, decisions, where):
    ...         few = where & (states.last >= 0) & (states.at(states.last)[0] < 6)
    ...         up = few & (decisions.dose > states.last)
    ...         decisions.set(up, "six_first", states.last, "Treat six at {dose:dose} first.")
    ...     def describe(self, design):
    ...         return "Six patients have a dose before the next is tried."
    >>> bt.BOIN(doses=[1, 2], target=0.3, rules=[SixFirst()]).next("1NNN").reason
    'Treat six at dose 1 first.'
    """

    rule: str = ""

    lowers: ClassVar[bool] = True
    """Rules that can only lower the dose come after the others, so that the safer rule wins."""
    stage: ClassVar[int] = 0
    """Rules of an earlier stage come before all of these."""
    sets_size: ClassVar[bool] = False
    """Whether the rule sizes cohorts, by `size`."""

    @abstractmethod
    def apply(self, design: Setting, states: States, decisions: Decisions, where: Array) -> None:
        """Change the dose that has been chosen so far.

        Parameters
        ----------
        design
            The design that holds the rule.
        states
            The trials.
        decisions
            Change them by `decisions.restrict` or `decisions.set`.
        where
            The trials that the rule binds, as a mask.
        """

    def size(self, design: Setting, states: States, dose: Array, usual: Array) -> Array:
        """Give the size of the next cohort, in a rule whose `sets_size` is true.

        Parameters
        ----------
        design : Design
            The design that holds the rule.
        states : States
            The trials.
        dose : numpy.ndarray of int
            The position of each trial's next dose.
        usual : numpy.ndarray of int
            The size that the cohort would otherwise have.

        Returns
        -------
        numpy.ndarray of int
            The size for each trial.
        """
        return usual

    def allowed(self, design: Setting, states: States) -> Array | None:
        """The doses that the rule allows next, as (trial, dose), if the states alone say."""
        return None


class StopRule(Part):
    """A rule that ends a trial early.

    Subclass it with `verdict` and `condition`, and list it in a design's `stop`. Its fields become
    keys of the trial file once the class is named with `bt.register`.

    Parameters
    ----------
    when
        The kind of rule, as a trial file names it and as results give it in `decided_by`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> class FourDLTs(bt.StopRule):
    ...     def verdict(self, design, states, decisions):
    ...         dlts = states.dlts.sum(axis=1)
    ...         return bt.Verdict(dlts >= 4, bt.Words("there were {dlts:#DLT}", dlts=dlts))
    ...     def condition(self, design):
    ...         return "four patients have had a DLT"
    >>> bt.BOIN(doses=[1, 2], target=0.3, stop=[FourDLTs()]).next("1NNN 2NTT 1NTT").stop
    True
    """

    when: str = "stop_rule"

    ending: ClassVar[str] = ""
    """How a table names this way to end; by default, from `when`."""

    @abstractmethod
    def verdict(self, design: Setting, states: States, decisions: Decisions) -> Verdict:
        """Find where the rule is met.

        Parameters
        ----------
        design
            The design that holds the rule.
        states
            The trials.
        decisions
            `decisions.dose` is the dose that each trial would go on with.

        Returns
        -------
        Verdict
            Where it is met, with a clause that says why.
        """

    def condition(self, design: Setting) -> str:
        """A clause that ends the sentence "The trial stops if".

        Parameters
        ----------
        design : Design
            The design that holds the rule.

        Returns
        -------
        str
            The clause.
        """
        return f"the rule {self.when} is met"

    def describe(self, design: Setting) -> str:
        safety = " with no dose" * (self.condemns(design) is not None)
        return f"The trial stops{safety} if {self.condition(design)}."

    def nearness(self, verdict: Verdict) -> dict[str, object]:
        """How near one trial is to the rule, as `next` gives it in `stop_rules`."""
        found = {
            "when": self.when,
            "probability": None if verdict.probability is None else float(verdict.probability[0]),
            "certainty": getattr(self, "certainty", None),
        }
        if verdict.count is None:
            return found
        return found | {"count": int(verdict.count[0]), "needed": verdict.needed}

    def figure(self, near: Mapping[str, Any]) -> str:
        """That `nearness` in a few words, as in "4 of 6"; nothing if the rule has no figure."""
        if near["probability"] is not None:
            return chance(near["probability"], near["certainty"])
        return f"{near['count']} of {near['needed']}" if "count" in near else ""

    def standing(self, near: Mapping[str, Any]) -> str:
        """A sentence on that `nearness`, to follow the rule's description; or nothing."""
        what = "That probability is now" if near["probability"] is not None else "The count is now"
        return f"{what} {self.figure(near)}." if self.figure(near) else ""

    def condemns(self, design: Setting) -> int | None:
        """The dose that a safety stop finds too toxic; None for a rule that selects a dose.

        Parameters
        ----------
        design : Design
            The design that holds the rule.

        Returns
        -------
        int or None
            The position of that dose.
        """
        return None


DOSE_RULES, STOP_RULES = Kinds(DoseRule, "rule"), Kinds(StopRule, "when")
AnyDoseRule = Annotated[DoseRule, DOSE_RULES]
AnyStop = Annotated[StopRule, STOP_RULES]
