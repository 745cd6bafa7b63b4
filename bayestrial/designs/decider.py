"""The one batched decision, behind the next dose, pathways, enumeration and simulation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.evidence import Evidence
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import Branches, States
from bayestrial.designs.conducting import capacity, keep_to_the_mtd, obey
from bayestrial.models.dose import SHARED, Tail
from bayestrial.numerics import Array, pick
from bayestrial.rules.base import AnyDoseRule, AnyStop, DoseRule, Part
from bayestrial.spec import Many

_STOPS = "Enrolment stops because "


class Decider(Setting, ABC):
    """The half of `Design` that works on batches of states."""

    rules: Many[AnyDoseRule] = Field(default=(), max_length=20)
    stop: Many[AnyStop] = Field(default=(), max_length=20)

    pauses: ClassVar[bool] = False
    """Whether `choose` itself says when accrual waits, by `decisions.wait`."""
    endings: ClassVar[dict[str, str]] = {
        "expansion_complete": "expansion complete",
        "no_mtd": "no MTD",
        "max_patients": "all patients treated",
        "eliminated": "lowest dose eliminated",
    }
    """How a table names each way to end, by its rule. A subclass lists only its own."""

    @model_validator(mode="after")
    def _can_hold_its_rules(self) -> Self:
        for part in self.parts():
            part.check(self)
        return self

    # What a design supplies. Only `choose` is required.

    @abstractmethod
    def choose(self, states: States, decisions: Decisions) -> None:
        """Set each trial's dose, by `decisions.set`, `decisions.end` and `decisions.abandon`.

        Parameters
        ----------
        states
            The trials. Those with no patients already have the starting dose.
        decisions
            Where `decisions.final` is true, the dose that is set is the one selected.
        """

    def select(self, states: States, decisions: Decisions, where: Array) -> None:
        """Select a dose in the trials `where`, which are ending, if not the one recommended.

        Parameters
        ----------
        states : States
            The trials.
        decisions : Decisions
            The decisions so far, one for each trial.
        where : numpy.ndarray of bool
            The trials to which this applies.
        """

    def admissible(self, states: States, decisions: Decisions) -> Array:
        """The doses that a rule may choose in place of the design's; by default, none higher.

        Parameters
        ----------
        states : States
            The trials.
        decisions : Decisions
            The decisions so far, one for each trial.

        Returns
        -------
        numpy.ndarray of bool
            A row for each trial and a column for each dose.
        """
        return self.space.at_or_above.T[decisions.dose]

    def own_rules(self) -> Sequence[DoseRule]:
        """The rules that the design's own keys stand for."""
        return ()

    def tails(self) -> Sequence[Tail]:
        """The posterior probabilities that `choose` reads from `Decisions`."""
        return ()

    def first_memory(self) -> Sequence[int]:
        """The memory before any patient, if the design needs more of the past than the counts."""
        return ()

    def remember(self, before: States, after: States) -> Array:
        """The memory of `after`, which is one cohort on from `before`.

        Parameters
        ----------
        before : States
            The trials before the cohort.
        after : States
            The same trials after it.

        Returns
        -------
        numpy.ndarray
            A row for each trial, like that of `first_memory`.
        """
        return before.memory

    def carried(self, memory: Array, positions: Array) -> Array:
        """`memory` after an amendment has moved each dose that it holds to its new `positions`."""
        return memory

    def usual_size(self, before: States) -> int:
        """The size of a whole cohort that is begun in the state `before`, of one trial."""
        sizes = range(1, self.cohort_size)
        return next((n for n in sizes if self.is_full(before, 0, n, 0)), self.cohort_size)

    def takes_extra(self, dlts: int) -> bool:
        """Whether a further patient, uncounted, may join a full cohort that has `dlts` so far."""
        return False

    def lasting(self, states: States) -> Array:
        """All that later decisions can depend on, beside the counts and the dose just decided.

        Trials that agree in these are enumerated as one.
        """
        past = [states.last, states.last_counts] if states.memory.size else []
        return np.column_stack([states.cohorts, states.memory, *past])

    def relevant(self, states: States) -> Array | None:
        """The doses whose counts can still matter, as (trial, dose); None for all of them."""
        return None

    def branches(self, places: int, dlts_so_far: int = 0) -> Branches:
        """How the rest of a cohort can turn out."""
        return Branches.of(self.outcome_space, int(places))

    def is_full(self, before: States, position: int, patients: int, dlts: int) -> bool:
        """Whether a cohort, begun in the state `before`, has no room for another patient."""
        return patients >= self.planned_size(before, np.array([position]))[0]

    def weigh(self, data: Outcomes) -> Outcomes:
        """`data` with a weight for each pending patient whom the design `follows`."""
        return data

    def follows(self, patient: Patient) -> bool:
        """Whether a pending patient already informs decisions, by their follow-up so far."""
        return False

    def weights_after(self, data: Outcomes, days: Array, onsets: Array | None = None) -> Array:
        """The weights that `days` of follow-up, as (trial, patient), would have in this trial.

        `onsets` are the days of any DLTs beyond those in `data`, with infinity for none.
        """
        return np.zeros_like(days)

    def unbounded(self) -> Self:
        """A copy that does not end for having treated enough patients in all."""
        return self.replace(max_patients=None)

    def backfill_dose(self, states: States, dose: Array) -> Array:
        """The dose for a patient who arrives while a full cohort at `dose` is watched; or -1."""
        return np.full(len(states), NO_DOSE)

    def figures(self, states: States, decisions: Decisions) -> dict[str, Array]:
        """Columns that `next` and `fit` add to their tables of doses, each as (trial, dose).

        Parameters
        ----------
        states : States
            The trials.
        decisions : Decisions
            The decisions so far, one for each trial.

        Returns
        -------
        dict
            The arrays, by the name of the column.
        """
        return {}

    def figure_labels(self) -> dict[str, str]:
        """The heading of each of those columns that people should see."""
        return {}

    def progress(self, states: States) -> dict[str, object]:
        """What `next` adds about where one trial stands."""
        return {}

    @property
    def timed(self) -> bool:
        """Whether decisions depend on how long each patient has been followed."""
        return False

    @property
    def paced(self) -> bool:
        """Whether decisions depend on when patients arrive, so that trials must be simulated."""
        return self.timed

    @property
    def most_patients(self) -> int | None:
        """A bound on the trial's size, if it has one."""
        return self.max_patients

    @property
    def rules_bind_selection(self) -> bool:
        """Whether limits such as no skipping apply to the final selection too."""
        return self.steered_by_model

    @property
    def monotone(self) -> bool:
        """Whether the dose can only fall as any estimate of toxicity rises."""
        return False

    # What the rest of the package calls.

    def dose_rules(self) -> list[DoseRule]:
        """The design's own rules and those in `rules`, in the order in which they apply."""
        return sorted([*self.own_rules(), *self.rules], key=lambda rule: (rule.stage, rule.lowers))

    def parts(self) -> list[Part]:
        """Every rule that the design holds."""
        return [*self.dose_rules(), *self.stop]

    @property
    def sizes_vary(self) -> bool:
        """Whether the design or its rules say how large each cohort is."""
        return self.own_cohorts or any(rule.sets_size for rule in self.rules)

    def planned_size(self, states: States, dose: Array, usual: Array | None = None) -> Array:
        """The size that the rules give a cohort at `dose`, which would otherwise be `usual`."""
        size = np.full(len(states), self.cohort_size) if usual is None else usual
        for rule in self.dose_rules() if self.sizes_vary else ():
            size = rule.size(self, states, dose, size)
        return size

    def room(self, states: States) -> Array:
        """The places left in the last cohort."""
        before = states.plus(states.last.clip(0), -states.last_counts) if self.rules else states
        return np.maximum(self.planned_size(before, states.last) - states.last_patients, 0)

    def allowed(self, states: States) -> Array:
        """The doses that are open and within every rule's limit, as (trial, dose)."""
        masks = (rule.allowed(self, states) for rule in self.dose_rules())
        return np.logical_and.reduce([states.open, *(mask for mask in masks if mask is not None)])

    def ending(self, rule: str) -> str:
        """How a table names the way in which a trial ended."""
        named = {stop.when: stop.ending for stop in self.stop if stop.ending}
        for kind in reversed(type(self).__mro__):
            named |= vars(kind).get("endings", {})
        return named.get(rule, rule.replace("_", " "))

    def fresh(self, trials: int = 1) -> States:
        """Trials with no patients."""
        doses = len(self.doses)
        states = States.fresh(trials, self.outcome_space.width, doses, self.first_memory())
        if self.backfills:
            none = np.zeros((trials, doses), np.int16)
            states = replace(states, backfill=none, backfill_pending=none, responded=none > 0)
        if any(part.eliminates for part in self.parts()):
            return replace(states, closed=np.zeros((trials, doses), bool))
        return states

    def advance(self, states: States, dose: Array, outcomes: Array) -> States:
        """Each trial after a cohort at `dose`, whose `outcomes` are counts as (trial, category)."""
        after = states.plus(dose, outcomes)
        memory = self.remember(states, after).astype(states.memory.dtype, copy=False)
        return self.closing(replace(after, memory=memory))

    def closing(self, states: States) -> States:
        """`states` with the doses closed that their patients show to be too toxic."""
        if states.closed is None:
            return states
        parts = [part for part in self.parts() if part.eliminates]
        kept = states.closed & (not all(part.reopens for part in parts))
        found = [part.closes(self, states) for part in parts]
        closed = self.space.and_above(np.logical_or.reduce([kept, *found]))
        return replace(states, closed=closed)

    def decide(self, states: States, closing: bool = False, quick: bool = False) -> Decisions:
        """Decide every trial. With `closing`, each ends now and selects its dose.

        A decision that the posterior's numerical error could change is made again from a finer
        posterior, and marked as a near tie if the finest leaves it open. `quick` begins with the
        coarsest, for when only the decisions are wanted, and not the figures in their reasons.
        """
        return self._conducted(states, closing, 0 if quick else self.model.usual_effort)

    def decide_simulated(self, states: States) -> Decisions:
        """A quick `decide`. Under a model that `shares_points`, near ties are marked and left."""
        return self._conducted(states, False, SHARED if self.model.shares_points else 0)

    def _conducted(self, states: States, closing: bool, effort: int) -> Decisions:
        decide = partial(self._settled, effort=effort)
        decisions = decide(states, closing)
        if states.conduct.fixed:
            decisions.final = np.full(len(states), closing)
            keep_to_the_mtd(self, states, decisions, decide, self.unsafe(decisions))
        obey(self, states, decisions)
        return decisions

    def unsafe(self, decisions: Decisions) -> Array:
        """Where a safety stop applies to an expansion. A design's counts of a cohort do not."""
        stops = zip(self.stop, decisions.verdicts, strict=True)
        met = [verdict.met for rule, verdict in stops if rule.condemns(self) is not None]
        own = (decisions.too_toxic != NO_DOSE) & self.steered_by_model
        return np.logical_or.reduce([own, *met])

    def capacity(self, states: States) -> Array:
        """How many more patients each trial can take, in dose finding or in its expansion."""
        return capacity(self, states)

    def _settled(self, states: States, closing: bool, effort: int) -> Decisions:
        wanted = [*self.tails(), *(tail for part in self.parts() for tail in part.tails(self))]
        evidence = Evidence(self, states, tuple(dict.fromkeys(wanted)), effort)
        decisions, unsure = self._decided(evidence, closing), np.zeros(len(states), bool)
        monotone = self.monotone and all(part.monotone for part in self.parts())
        for moved in evidence.extremes(monotone):
            unsure |= decisions.differs(self._decided(moved, closing))
        if effort in (SHARED, self.model.efforts - 1) or not unsure.any():
            decisions.near_tie = unsure
            return decisions
        finer = self._settled(states[unsure], closing, effort + 1)
        if unsure.all():
            return finer
        decisions.patch(np.flatnonzero(unsure), finer)
        return decisions

    def _decided(self, evidence: Evidence, closing: bool) -> Decisions:
        states, enrolled = evidence.states, evidence.states.enrolled
        full = enrolled >= (self.max_patients or np.inf)
        decisions = Decisions(evidence, full | closing)
        self.choose(states, decisions)
        decisions.chosen = decisions.dose
        bound = ~decisions.ended & (~decisions.final | self.rules_bind_selection)
        for rule in self.dose_rules():
            rule.apply(self, states, decisions, bound)
        self._keep_open(states, decisions)
        decisions.note_advice()
        decisions.places = self._places(states, decisions)
        if self.max_patients:
            decisions.places = np.minimum(decisions.places, self.max_patients - enrolled)
        self._end(states, decisions, full)
        return decisions

    def _places(self, states: States, decisions: Decisions) -> Array:
        places = self.planned_size(states, decisions.dose, decisions.places)
        if self.pauses and states.positions is not None:  # first fill a cohort that is under way
            room, begun = self.room(states), pick(states.awaited, states.last) > 0
            places = np.where(begun & (room > 0) & (decisions.dose == states.last), room, places)
        return np.where(decisions.waits, 0, places)

    def _keep_open(self, states: States, decisions: Decisions) -> None:
        if states.closed is None:
            return
        cause = ", or ".join(part.why_closed(self) for part in self.parts() if part.eliminates)
        closed = "{first:dose} and all above it are eliminated: {cause}."
        above = states.closed & self.space.at_or_above.T[decisions.dose]
        first = above.argmax(axis=1)
        text = "The design gives {dose:dose}, because " + closed
        decisions.restrict(True, "eliminated", ~states.closed, text, first=first, cause=cause)
        # A grid that has each drug alone has two lowest doses, and no step leads between them.
        stranded = (decisions.dose == NO_DOSE) & ~decisions.ended & ~states.closed.all(axis=1)
        decisions.abandon(stranded, "eliminated", _STOPS + closed, first, first=first, cause=cause)
        all_closed = states.closed.all(axis=1) & (decisions.too_toxic == NO_DOSE)
        decisions.abandon(all_closed, "eliminated", _STOPS + closed, first=0, cause=cause)

    def _end(self, states: States, decisions: Decisions, full: Array) -> None:
        """End the trials that are full or meet a stop rule. Finding a dose too toxic wins."""
        decisions.verdicts = [rule.verdict(self, states, decisions) for rule in self.stop]
        final = ~decisions.ended & decisions.final
        going, stops = ~decisions.ended & ~final, []
        for rule, verdict in zip(self.stop, decisions.verdicts, strict=True):
            if rule.condemns(self) is None:
                met = going & verdict.met & ~decisions.waits
                stops.append((rule.when, met, verdict.words))
                going = going & ~met
        ending = ~decisions.ended & ~going
        if ending.any():
            self.select(states, decisions, ending)
        decisions.end(final & ~full, "selection", decisions.dose, "{why}")
        decisions.end(
            final & full,
            "max_patients",
            decisions.dose,
            "Dose finding ends because it has its {design.max_patients:#patient}. {why}",
        )
        for name, where, words in stops:
            decisions.end(
                where, name, decisions.dose, "Dose finding ends because {met}. {why}", met=words
            )
        for rule, verdict in zip(self.stop, decisions.verdicts, strict=True):
            if (toxic := rule.condemns(self)) is not None:
                decisions.abandon(
                    verdict.met, rule.when, _STOPS + "{met}.", toxic, met=verdict.words
                )
