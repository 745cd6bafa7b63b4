"""The checks that every design must pass, ours and yours."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.decisions.scenarios import Scenario
from bayestrial.decisions.states import States
from bayestrial.designs.base import Design, as_design
from bayestrial.errors import InputError
from bayestrial.numerics import pick
from bayestrial.planning.characteristics import design_characteristics
from bayestrial.results import Block, Grid, Result, Text

TRIALS = 2000  # each walked by itself, with no states merged
LOOKED_AT = 4  # of those, the trials that are followed through `next`
MOST_ERRORS = 4.5


@dataclass(frozen=True, repr=False, eq=False)
class DesignCheck(Result):
    """What `check_design` found.

    Attributes
    ----------
    faults
        For each check, the first fault that it found, or None.
    passed
        Whether there is no fault.
    """

    faults: dict[str, str | None]

    @property
    def passed(self) -> bool:
        return not any(self.faults.values())

    @property
    def table(self) -> pd.DataFrame:
        rows = [(check, fault is None, fault) for check, fault in self.faults.items()]
        return pd.DataFrame(rows, columns=["check", "passed", "fault"])

    def content(self) -> Any:
        return {"passed": self.passed, "checks": self.table}

    def blocks(self) -> list[Block]:
        lead = "The design passes every check." if self.passed else "The design FAILS a check."
        faults = [Text(f"{check}: {f}", "warning") for check, f in self.faults.items() if f]
        return [Text(lead, "lead"), *faults, Grid(self.table.drop(columns="fault"))]


@dataclass(frozen=True)
class _Round:
    """The trials that reached one cohort: their outcome strings, states and decisions."""

    written: list[str]
    states: States
    decisions: Decisions

    def after(self, row: int | np.integer) -> str:
        return f'after "{self.written[row].strip()}"'


def check_design(design: Design, *, seed: int = 1) -> DesignCheck:
    """Check that a design is consistent with itself, on simulated trials.

    It cannot tell whether the design is the one that you meant: compare it with published
    decisions too.

    Parameters
    ----------
    design
        The design, which needs `max_patients` unless its own rules bound its size.
    seed
        Seeds the simulated trials.

    Returns
    -------
    DesignCheck
        Each check, with the first fault that it found.

    Examples
    --------
    >>> import bayestrial as bt
    >>> bt.check_design(bt.BOIN(doses=[1, 2, 3], target=0.3, max_patients=12)).passed
    True
    """
    design = as_design(design)
    if design.most_patients is None:
        raise InputError("the check needs an end: give the design max_patients")
    height = design.space.levels.sum(axis=1) / max(design.space.levels.sum(axis=1).max(), 1)
    dlt = np.minimum(design.target * (0.5 + 1.5 * height), 0.95)
    scenario = Scenario(dlt=dlt, response=0.25 + 0.5 * height)
    rounds = list(_walk(design, scenario, np.random.default_rng(seed)))
    checks: dict[str, Callable[[Design, list[_Round]], Iterator[str]]] = {
        "Every dose is listed and open, and every trial ends": _valid,
        "Every decision has a reason": _reasons,
        "No decision depends on the other trials in its batch": _alone,
        "The next dose of a real trial is that of a simulated one": _same_as_next,
        "Operating characteristics agree with trials run one by one": lambda design, rounds: (
            _same_characteristics(design, rounds, scenario, seed)
        ),
    }
    faults: dict[str, str | None] = {}
    for name, check in checks.items():
        try:
            faults[name] = next(check(design, rounds), None)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            faults[name] = f"it raised {error!r}"
    return DesignCheck(faults)


def _walk(design: Design, scenario: Scenario, rng: np.random.Generator) -> Iterator[_Round]:
    trials = TRIALS // (10 if design.model.costly else 1)
    chances, states, written = design.truth(scenario).chances, design.fresh(trials), [""] * trials
    while len(states):
        decisions = design.decide_simulated(states)
        yield _Round(written, states, decisions)
        going = np.flatnonzero(~decisions.ended & ~_astray(design, states, decisions))
        dose, outcomes = decisions.dose[going], np.zeros_like(states.last_counts[going])
        kinds = np.column_stack([dose, decisions.places[going], decisions.dlts_so_far[going]])
        for kind in np.unique(kinds, axis=0):
            rows, (counts, log_ways) = (kinds == kind).all(axis=1), design.branches(*kind[1:])
            p = np.exp(log_ways) * (chances[:, kind[0]] ** counts).prod(axis=1)
            outcomes[rows] = counts[rng.choice(len(p), rows.sum(), p=p / p.sum())]
        written = [
            f"{written[row]} {_label(design, at)}{design.outcome_space.written(counts)}"
            for row, at, counts in zip(going, dose, outcomes.tolist(), strict=True)
        ]
        states = design.advance(states[going], dose, outcomes) if len(going) else states[going]


def _label(design: Design, position: int) -> str:
    return f"{design.doses[position]}{':' * (design.space.amounts is None)}"


def _astray(design: Design, states: States, decisions: Decisions) -> np.ndarray:
    """The trials whose decision cannot be carried out."""
    dose, going = decisions.dose, ~decisions.ended
    unlisted = (dose < NO_DOSE) | (dose > design.top) | (going & (dose == NO_DOSE))
    closed = (dose != NO_DOSE) & ~pick(states.open, np.clip(dose, 0, design.top))
    room = (design.most_patients or 0) - states.treated
    return unlisted | closed | (going & ((decisions.places < 1) | (decisions.places > room)))


def _valid(design: Design, rounds: list[_Round]) -> Iterator[str]:
    for each in rounds:
        for row in np.flatnonzero(_astray(design, each.states, each.decisions)):
            dose, places = each.decisions.dose[row], each.decisions.places[row]
            yield f"{each.after(row)}, it gives the position {dose}, with {places} places"


def _reasons(design: Design, rounds: list[_Round]) -> Iterator[str]:
    for number, each in enumerate(rounds):
        for row in np.unique(each.decisions.rule, return_index=True)[1]:
            if not each.decisions.reason(row).strip() or (number and not each.decisions.rule[row]):
                yield f"{each.after(row)}, no rule gives a reason"


def _alone(design: Design, rounds: list[_Round]) -> Iterator[str]:
    for each in rounds:
        for row in range(len(each.states))[-LOOKED_AT:]:
            alone = design.decide(each.states[np.array([row])], quick=True)
            same = _outline(alone, 0) == _outline(each.decisions, row)
            if not (same or (design.model.shares_points and each.decisions.near_tie[row])):
                yield f"{each.after(row)}, the decision changes when it is made alone"


def _outline(decisions: Decisions, row: int) -> tuple[int, bool, int]:
    ended = bool(decisions.ended[row])
    return int(decisions.dose[row]), ended, 0 if ended else int(decisions.places[row])


def _same_as_next(design: Design, rounds: list[_Round]) -> Iterator[str]:
    for each in rounds:
        for row in range(len(each.states))[: 1 if design.model.costly else LOOKED_AT]:
            found, (dose, *rest) = design.next(each.written[row]), _outline(each.decisions, row)
            same = [found.dose, found.stop, found.places] == [design.dose_at(dose), *rest]
            if not (same or found.near_tie or each.decisions.near_tie[row]):
                yield f"{each.after(row)}, next gives {found.dose}, not {design.dose_at(dose)}"


def _same_characteristics(
    design: Design, rounds: list[_Round], scenario: Scenario, seed: int
) -> Iterator[str]:
    """A design that relies on more of the past than it declares is merged wrongly, and fails."""
    if design.paced:  # with slow arrivals, every outcome is known at each decision
        days = design.window_days or 1
        design = design.replace(accrual="fixed", window_days=days, days_between_patients=days)
    ends = [(each.states[each.decisions.ended], each.decisions) for each in rounds]
    selected = np.concatenate([decisions.dose[decisions.ended] for _, decisions in ends])
    patients = States.joined([states for states, _ in ends]).patients
    how: dict[str, Any] = {"seed": seed + 1}
    if design.model.costly or design.outcome_space.efficacy or design.space.drugs or design.paced:
        how |= {"method": "simulate", "trials": len(selected)}
    (found,) = design_characteristics(design, scenario, **how).rows
    walked = {"p_select": selected[:, None] == np.arange(len(design.doses)), "patients": patients}
    for key, values in walked.items():
        error = np.hypot(values.std(axis=0) / len(values) ** 0.5, (found["se"] or {}).get(key, 0))
        slack = (3 / len(values) + found["dropped"]) * max(values.max(), 1)
        gaps = np.abs(values.mean(axis=0) - found[key])
        for dose in np.flatnonzero(gaps > MOST_ERRORS * error + slack):
            yield (
                f"{key} at {design.dose_name(int(dose))} is {found[key][dose]:.3f}, against "
                f"{values[:, dose].mean():.3f}; does `lasting` hold all that decisions depend on?"
            )
