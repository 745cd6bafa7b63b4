"""What a design decides for a batch of trials, rule by rule."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayestrial.data.conduct import Hold
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.evidence import Evidence
from bayestrial.decisions.words import Words
from bayestrial.models.dose import Estimates, Tail
from bayestrial.numerics import Array, highest, pick


@dataclass(frozen=True)
class Verdict:
    """What a stop rule finds in a batch of trials.

    Attributes
    ----------
    met
        The trials that meet the rule, as a mask.
    words
        A clause that says why, for those that do.
    probability
        The probability that the rule tests, if it tests one.
    count, needed
        What the rule counts, if anything, and the count at which it is met.
    parts
        The verdicts of the rules that it is made of.
    """

    met: Array
    words: Words
    probability: Array | None = None
    count: Array | None = None
    needed: int | None = None
    parts: tuple["Verdict", ...] = ()


class Decisions:
    """A decision for each trial of a batch, which a design and its rules build up in turn.

    It begins with the starting dose. Each call of `set` overrides what came before, in the trials
    that it names, and records its reason. A dose is a position in `doses`, and -1 is no dose.

    Attributes
    ----------
    dose
        The dose for the next patients or, once a trial has ended, the dose selected.
    places
        How many patients may have that dose. A design may assign to it.
    final
        The trials that end now whatever is decided, so that `dose` is their selection.
    ended
        The trials that have ended.
    waits
        The trials in which accrual waits for pending outcomes; see `wait`.
    dlts_so_far
        The DLTs already seen in the cohort that `places` belong to.
    planned
        The trials whose dose comes from a fixed plan, which no rule raises.
    chosen
        The design's own choice, before any rule limited it.
    advised
        The dose after those limits, before any ending or final selection.
    too_toxic
        In a trial that stopped for toxicity, the dose that was found too toxic; otherwise -1.
    near_tie
        Where the posterior's numerical error, at its smallest, could still change the decision.
    verdicts
        What each stop rule found, in the order of the design's `stop`.
    mtd
        The maximum tolerated dose, where an expansion or the committee has fixed it; otherwise -1.
    holds
        The holds of a real trial that bind any of these decisions.
    """

    def __init__(self, evidence: Evidence, final: Array) -> None:
        design, trials = evidence.design, len(final)
        self._evidence, self._design = evidence, design
        self.final = final
        self.dose = self.chosen = self.advised = np.full(trials, design.first_position)
        self.places = np.full(trials, design.cohort_size)
        self.dlts_so_far = np.zeros(trials, int)
        self.ended = self.waits = self.planned = self.near_tie = np.zeros(trials, bool)
        self.too_toxic = np.full(trials, NO_DOSE, np.int8)
        self.rule = self._advised_by = np.zeros(trials, np.int16)
        self.rules = ["start"]
        self.verdicts: list[Verdict] = []
        self.mtd = np.full(trials, NO_DOSE, np.int8)
        self.holds: list[Hold] = []
        first = design.dose_name(design.first_position)
        self._says: list[Callable[[int], str]] = [lambda _: f"Start at {first}."]

    @property
    def estimates(self) -> Estimates:
        """The model's `mean` and `plugin` DLT rates as (trial, dose), and any `response` rates."""
        return self._evidence.now()

    @property
    def used_model(self) -> bool:
        """Whether the model, and so its prior, had any part in these decisions."""
        return self._evidence.used

    def final_estimates(self, where: Array) -> Estimates:
        """The same for a final selection in the trials `where`, with uncounted patients too."""
        return self._evidence.final(where)

    def p_above(self, limit: float, event: Any = "dlt") -> Array:
        """P(the rate of `event` > `limit`) as (trial, dose), if the design's `tails` ask for it.

        Parameters
        ----------
        limit : float
            The limit on the rate.
        event : {"dlt", "response"}, default "dlt"
            The outcome whose rate it is.

        Returns
        -------
        numpy.ndarray
            A row for each trial and a column for each dose.
        """
        doses = range(len(self._design.doses))
        return self.tails(*(Tail(dose, limit, event=event) for dose in doses))

    def tails(self, *wanted: Tail) -> Array:
        """Some of the probabilities that the design's `tails` ask for, as (trial, tail).

        Parameters
        ----------
        *wanted : Tail
            The probabilities to give.

        Returns
        -------
        numpy.ndarray
            A row for each trial and a column for each tail.
        """
        asked = self._evidence.tails
        if missing := [tail for tail in wanted if tail not in asked]:
            raise LookupError(f"the design's tails() must include {missing[0]}")
        return self.estimates.above[:, [asked.index(tail) for tail in wanted]]

    def set(self, where: ArrayLike, rule: str, dose: ArrayLike, text: str, **figures: Any) -> None:
        """Give a dose, in place of whatever was decided before.

        Parameters
        ----------
        where
            The trials that this applies to: a mask, or True for all.
        rule
            A short name, which results give as `decided_by`.
        dose
            The dose, for all trials or for each.
        text
            The reason, as a template for `str.format`. `{dose:dose}` names this dose, `{why}` is
            the reason that it replaces, `{design.target}` a key of the design, and `{dlts:#DLT}`
            a figure with its noun.
        **figures
            The template's other values: single ones, or arrays with one for each trial.
        """
        if not np.any(where):
            return
        before, says, design = self.rule, self._says, self._design
        self.dose = np.where(where, dose, self.dose)
        self.ended = np.where(where, False, self.ended)
        self.rule = np.where(where, len(self.rules), self.rule)
        own = {"dose": self.dose, "why": lambda row: says[before[row]](row)}
        words = Words(text, **(own | figures))
        self.rules.append(rule)
        self._says.append(lambda row: words.say(design, row))

    def end(self, where: ArrayLike, rule: str, dose: ArrayLike, text: str, **figures: Any) -> None:
        """End trials, and select a dose.

        Parameters
        ----------
        where : numpy.ndarray of bool
            The trials to which this applies.
        rule : str
            The name that `next` gives as `decided_by`.
        dose : int or numpy.ndarray
            The position of the dose selected.
        text : str
            The reason, as a template for `Words`.
        **figures
            The values that fill the template.
        """
        self.set(where, rule, dose, text, **figures)
        self.ended = self.ended | where

    def wait(self, where: ArrayLike, rule: str, dose: ArrayLike, text: str, **figures: Any) -> None:
        """Hold trials at `dose` with no places. No stop rule selects a dose while they wait.

        Parameters
        ----------
        where : numpy.ndarray of bool
            The trials to which this applies.
        rule : str
            The name that `next` gives as `decided_by`.
        dose : int or numpy.ndarray
            The position of the dose at which the trial waits.
        text : str
            The reason, as a template for `Words`.
        **figures
            The values that fill the template.
        """
        self.set(where, rule, dose, text, **figures)
        self.waits = self.waits | where

    def abandon(
        self, where: Array, rule: str, text: str, toxic: ArrayLike = 0, **figures: Any
    ) -> None:
        """End trials with no dose.

        Parameters
        ----------
        where : numpy.ndarray of bool
            The trials to which this applies.
        rule : str
            The name that `next` gives as `decided_by`.
        text : str
            The reason, as a template for `Words`.
        toxic : int or numpy.ndarray, default 0
            The position of the dose that is found too toxic.
        **figures
            The values that fill the template.
        """
        self.end(where, rule, NO_DOSE, text, **figures)
        self.too_toxic = np.where(where, toxic, self.too_toxic)

    def restrict(
        self, where: ArrayLike, rule: str, allowed: Array, text: str, **figures: Any
    ) -> None:
        """Lower a dose that is not allowed to the highest one below it that is.

        A trial that has ended stays so.

        Parameters
        ----------
        where : numpy.ndarray of bool
            The trials to which this applies.
        rule : str
            The name that `next` gives as `decided_by`.
        allowed : numpy.ndarray of bool
            A row for each trial and a column for each dose.
        text : str
            The reason, as a template for `Words`.
        **figures
            The values that fill the template.
        """
        barred = where & (self.dose != NO_DOSE) & ~pick(allowed, self.dose)
        if barred.any():
            rows, dose, ended = np.flatnonzero(barred), self.dose.copy(), self.ended
            dose[rows] = highest(allowed[rows] & self._design.space.at_or_above.T[dose[rows]])
            self.set(barred, rule, dose, text, **figures)
            self.ended = ended

    def note_advice(self) -> None:
        """Record the present doses as `advised`, with the rules that set them."""
        self.advised, self._advised_by = self.dose, self.rule

    def rule_of(self, row: int) -> str:
        """The name of the rule that decided one trial."""
        return self.rules[self.rule[row]]

    def advised_by(self, row: int) -> str:
        """The name of the rule that set one trial's `advised` dose."""
        return self.rules[self._advised_by[row]]

    def reason(self, row: int) -> str:
        """The reason for one trial's decision."""
        return self._says[self.rule[row]](row)

    def differs(self, other: "Decisions") -> Array:
        """The trials for which `other` would treat patients differently."""
        unlike = (self.dose != other.dose) | (self.ended != other.ended)
        return unlike | (~self.ended & (self.places != other.places))

    def patch(self, rows: Array, other: "Decisions") -> None:
        """Take the decisions for `rows`, a rising list, from `other`, which holds just those."""
        first = len(self.rules)
        for name, values in vars(other).items():
            if isinstance(values, np.ndarray):
                mine = np.array(getattr(self, name))
                mine[rows] = values + first if name in ("rule", "_advised_by") else values
                setattr(self, name, mine)
        self.rules += other.rules
        for say in other._says:
            self._says.append(lambda row, say=say: say(int(np.searchsorted(rows, row))))  # type: ignore[misc]
