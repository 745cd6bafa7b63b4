"""A real trial's holds, committee decisions and expansion, applied to the design's decisions."""

import re
from collections.abc import Callable
from copy import copy

import numpy as np

from bayestrial.data.conduct import Conduct, Hold
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.setting import Setting
from bayestrial.decisions.states import States
from bayestrial.decisions.words import Choice
from bayestrial.numerics import Array, pick

Decide = Callable[[States, bool], Decisions]

_RULES = {"gate": "gate", "ceiling": "held", "wait": "held", "suspended": "suspended"}
_OTHERWISE = 'Otherwise the advice would be: "{why}"'
_FIXED = (
    "The {design.goal} was fixed at {dose:dose} after {patients:#patient} in dose finding. "
    'The reason at that time was: "{grounds}"',
    "The committee fixed the {design.goal} at {dose:dose} {ruling}",
)


def directed(states: States) -> Array:
    """Where the committee's dose applies: today, if it is open and no DLT has come since."""
    ruling = states.conduct.dose
    if ruling is None:
        return np.zeros(len(states), bool)
    today = states.enrolled <= states.conduct.enrolled
    return today & states.open[:, ruling.position] & (states.dlts.sum(axis=1) <= ruling.dlts)


def obey(design: Setting, states: States, decisions: Decisions) -> None:
    """Apply the committee's dose, and then every hold, so that no decision hides one."""
    conduct, today = states.conduct, states.enrolled <= states.conduct.enrolled
    if conduct.dose is not None:
        chosen = directed(states) & ~decisions.ended
        at_most = np.tile(design.space.at_or_above.T[conduct.dose.position], (len(states), 1))
        text = "After a further DLT, the committee's dose is only a limit. " + _OTHERWISE
        decisions.restrict(today & ~decisions.ended & ~chosen, "held", at_most, text)
        text = "The committee chose {dose:dose} for this cohort {ruling} " + _OTHERWISE
        decisions.set(chosen, "committee", conduct.dose.position, text, ruling=conduct.dose.reason)
        places = np.minimum(conduct.dose.places, capacity(design, states))
        decisions.places = np.where(chosen, places, decisions.places)
        decisions.waits = decisions.waits & ~chosen
    for hold in conduct.holds:
        if hold.effect == "stopped":
            decisions.abandon(today | True, "safety_rule", "{said}", NO_DOSE, said=hold.reason)
            decisions.mtd = decisions.dose
        if _limit(design, decisions, hold, today) or hold.halts:
            decisions.holds.append(hold)


def _limit(design: Setting, decisions: Decisions, hold: Hold, today: Array) -> bool:
    """Keep today's dose out of those that `hold` bars, and say whether it was among them."""
    allowed = _without(design, hold.barred, len(today))
    where = today & (~decisions.ended | (hold.effect == "gate"))
    barred = where & (decisions.dose != NO_DOSE) & ~pick(allowed, decisions.dose)
    if barred.any():
        # No lower dose stands in for a fixed MTD: the trial waits.
        lowered = barred & ((decisions.dose != decisions.mtd) | (hold.effect == "suspended"))
        text = "A hold limits the trial to {dose:dose}. " + _OTHERWISE
        if hold.effect == "suspended":
            text = (
                "Nobody may start, at {dose:dose} or at any other dose. "
                'Had there been no hold, the advice would have been: "{why}"'
            )
        decisions.restrict(lowered, _RULES[hold.effect], allowed, text)
    return bool(barred.any())


def _without(design: Setting, barred: tuple[int, ...], trials: int) -> Array:
    allowed = ~np.isin(np.arange(len(design.doses)), barred)
    return np.broadcast_to(allowed, (trials, len(allowed)))


def capacity(design: Setting, states: States) -> Array:
    """How many more patients each trial can take, in dose finding or in its expansion."""
    enrolled, conduct = states.enrolled.astype(int), states.conduct
    if conduct.fixed:
        return conduct.room - np.maximum(enrolled - conduct.enrolled, 0)
    return (design.max_patients or 2**30) - enrolled


def keep_to_the_mtd(
    design: Setting, states: States, decisions: Decisions, decide: Decide, stops: Array
) -> None:
    """Give the MTD that dose finding fixed, except in the trials where a safety rule `stops`.

    `decisions` were made from all patients, and `decide` makes them from those of dose finding.
    """
    assert states.finding is not None
    conduct, found = states.conduct, _selection(design, states.finding, decide, states.conduct)
    mtd = found.dose
    if conduct.mtd is not None:
        mtd = np.where(found.too_toxic == NO_DOSE, conduct.mtd.position, NO_DOSE)
    decisions.too_toxic = np.where(stops, decisions.too_toxic, found.too_toxic)
    decisions.chosen, decisions.near_tie = (
        found.chosen,
        found.near_tie | decisions.near_tie & stops,
    )
    decisions.end(~stops & (mtd == NO_DOSE), "no_mtd", NO_DOSE, "{said}", said=found.reason)
    safe, left = ~stops & (mtd != NO_DOSE), capacity(design, states)
    decisions.end(
        safe,
        "selection" if conduct.mtd is None else "committee",
        mtd,
        _FIXED[conduct.mtd is not None],
        patients=states.finding.treated,
        grounds=_grounds(found),
        ruling=conduct.mtd and conduct.mtd.reason,
    )
    if conduct.expands:
        text = "{why} The expansion needs {left:#more patient} at that dose."
        decisions.set(safe & (left > 0) & ~decisions.final, "expansion", mtd, text, left=left)
        how = Choice(conduct.ended_by is None, "{ended_by}", "The expansion has all its patients.")
        rule = "expansion_complete" if conduct.ended_by is None else "futility"
        decisions.end(
            safe & (left <= 0), rule, mtd, "{how} {why}", how=how, ended_by=conduct.ended_by
        )
    decisions.places = np.maximum(np.minimum(left, conduct.next_look or left), 0)
    text = (
        "Enrolment stops because the {design.goal}, {mtd:dose}, has been eliminated as too toxic."
    )
    decisions.abandon(safe & ~pick(states.open, mtd), "eliminated", text, mtd, mtd=mtd)
    decisions.waits = np.zeros(len(states), bool)
    decisions.mtd = decisions.advised = decisions.dose


def _selection(design: Setting, finding: States, decide: Decide, conduct: Conduct) -> Decisions:
    """The dose that the patients of dose finding select, whether or not they end the design."""
    found = decide(finding, False)
    if not found.ended.all():
        going = np.flatnonzero(~found.ended)
        found.patch(going, decide(finding[going], True))
    text = "{grounds} But that dose is untried and behind a gate, which leaves {dose:dose}."
    allowed = _without(design, conduct.unselectable, len(finding))
    found.restrict(True, "gate", allowed, text, grounds=_grounds(copy(found)))
    return found


def _grounds(found: Decisions) -> Callable[[int], str]:
    """A selection's reason, less the sentence that stops a trial which in fact goes on."""
    return lambda row: re.sub(r"^(?:Dose finding ends|Stop:) .*?\.(?: |$)", "", found.reason(row))
