"""Operating characteristics, for one section, for several designs, or for a whole trial."""

from collections.abc import Mapping
from typing import Any

from bayestrial.designs.base import Design
from bayestrial.errors import InputError, log
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.characteristics import any_trigger, rule_characteristics
from bayestrial.planning.basket_characteristics import basket_characteristics
from bayestrial.planning.characteristics import (
    Method,
    Scenarios,
    compare_designs,
    design_characteristics,
)
from bayestrial.planning.response_characteristics import response_characteristics
from bayestrial.response.base import ResponseRule
from bayestrial.response.basket import Basket
from bayestrial.results import Result, Results
from bayestrial.trial.trial import Trial


def operating_characteristics(
    subject: Trial | Design | Mapping[str, Design] | ResponseRule | Rule,
    truth: Scenarios | None = None,
    *,
    method: Method = "auto",
    trials: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
) -> Any:
    """How a design or a rule behaves under true rates. Designs by name are compared in one table.

    For a design, `truth` is a DLT rate for each dose, or several such scenarios; for a rule, a
    list of rates. For a `Trial` it goes to the design if there is one, and else to the rules.
    """
    how: dict[str, Any] = {"trials": trials, "seed": seed, "scheduler": scheduler}
    if isinstance(subject, Design):
        return design_characteristics(subject, truth, method=method, **how)
    if (
        isinstance(subject, Mapping)
        and subject
        and all(isinstance(d, Design) for d in subject.values())
    ):
        return compare_designs(subject, truth, method=method, **how)
    if isinstance(subject, Basket):
        return basket_characteristics(subject, truth, method, trials, seed)
    if isinstance(subject, ResponseRule):
        return response_characteristics(subject, _rates(truth))
    if isinstance(subject, Rule):
        return rule_characteristics(subject, _rates(truth), **how)
    if not isinstance(subject, Trial):
        raise InputError(f"give a Trial, a design or a rule, not a {type(subject).__name__}")

    sections = _planned(subject)
    parts: dict[tuple[str, ...], Result] = {}
    for path, part in sections.items():
        mine = path == ("dose_finding",) or ("dose_finding",) not in sections
        parts[path] = operating_characteristics(part, truth if mine else None, method=method, **how)
    rules: dict[str, Any] = {path[1]: part for path, part in parts.items() if path[0] == "monitor"}
    together = any_trigger(rules) if rules else None
    return Results.from_leaves(parts | ({("any_monitor",): together} if together else {}))


def _rates(truth: Any) -> Any:
    """Rates for a rule, from one list or from several."""
    if isinstance(truth, Mapping):
        truth = list(truth.values())
    if isinstance(truth, list) and truth and all(isinstance(row, list) for row in truth):
        return [rate for row in truth for rate in row]
    return truth


def _planned(trial: Trial) -> dict[tuple[str, ...], Any]:
    """The sections that have operating characteristics."""
    found: dict[tuple[str, ...], Any] = {
        ("dose_finding",): trial.dose_finding,
        ("response",): trial.response,
    }
    found |= {("monitor", name): rule for name, rule in trial.monitor.items()}
    found = {path: part for path, part in found.items() if part is not None}
    if not found:
        raise InputError("the trial file has no design and no rule; add one")
    response = found.get(("response",))
    if response and len(found) > 1 and response.lacks:
        log.info("Skipped [response]: it needs %s.", response.lacks)
        del found["response",]
    return found
