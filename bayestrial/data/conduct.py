"""What the rest of a trial means for its dose finding: holds, decisions and the expansion.

It travels with the patients, so whatever is computed from them obeys it.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from bayestrial.registry import AnyKind

Effect = Literal["gate", "ceiling", "wait", "suspended", "stopped"]


@dataclass(frozen=True)
class Hold:
    """Something outside the design that limits today's decision.

    Attributes
    ----------
    by
        What imposes it, as the trial file names that, such as "monitor.rejection".
    reason
        A sentence that says why.
    effect
        A `"gate"` or a `"ceiling"` bars some doses, and only a gate bars their selection too.
        Under `"wait"` and `"suspended"` nobody may be treated. `"stopped"` ends the trial.
    barred
        The positions of the doses that may not be given.
    """

    by: str
    reason: str
    effect: Effect
    barred: tuple[int, ...] = ()

    @property
    def halts(self) -> bool:
        """Whether it leaves no place at any dose."""
        return self.effect not in ("gate", "ceiling")


@dataclass(frozen=True)
class Ruling:
    """A dose that the committee chose, with a clause that says when and why.

    A dose for one cohort has so many `places` left, and stands while the trial has just `dlts`.
    """

    position: int
    reason: str
    places: int = 0
    dlts: int = 0


@dataclass(frozen=True)
class Conduct:
    """How a real trial stands today. The default has no effect on any decision.

    Attributes
    ----------
    enrolled
        The patients who hold a place today. `holds` and `dose` bind a decision with no more.
    holds
        Every hold, with each closed gate whether or not it bars today's dose.
    warnings, remarks
        What a reader must know first, and the decisions and amendments that are in force.
    dose, mtd
        The committee's dose for the present cohort, and its maximum tolerated dose (MTD).
    expands
        Whether an expansion follows dose finding.
    fixed
        Whether dose finding is over, so that later patients cannot move the MTD.
    unselectable
        The doses that a gate kept from being selected.
    room
        The patients whom the expansion still needs.
    next_look
        How many of those may be treated before a look at the responses.
    ended_by
        Why the expansion ended early, if it did.
    earlier
        The designs that amendments have replaced, oldest first.
    directed
        The patients whose dose the committee chose.
    """

    enrolled: int = 0
    holds: tuple[Hold, ...] = ()
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    dose: Ruling | None = None
    mtd: Ruling | None = None
    expands: bool = False
    fixed: bool = False
    unselectable: tuple[int, ...] = ()
    room: int = 0
    next_look: int | None = None
    ended_by: str | None = None
    earlier: tuple[Annotated[Any, AnyKind()], ...] = ()
    directed: tuple[str, ...] = ()

    @property
    def gates(self) -> list[Hold]:
        """The gates that are closed today."""
        return [hold for hold in self.holds if hold.effect == "gate"]


NO_CONDUCT = Conduct()
