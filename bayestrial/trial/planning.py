"""Operating characteristics, for one section, for several designs, or for a whole trial."""

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack, overload

from bayestrial.data.events import Counts
from bayestrial.designs.base import Design
from bayestrial.errors import InputError, log
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.characteristics import (
    RuleCharacteristics,
    any_trigger,
    rule_characteristics,
)
from bayestrial.planning.basket_characteristics import basket_characteristics, sized_as
from bayestrial.planning.characteristics import (
    Method,
    Scenarios,
    compare_designs,
    design_characteristics,
)
from bayestrial.planning.characteristics_table import Characteristics
from bayestrial.planning.response_characteristics import (
    ResponseCharacteristics,
    response_characteristics,
)
from bayestrial.response.base import ResponseRule
from bayestrial.response.basket import Basket
from bayestrial.results import Result, Results
from bayestrial.trial.pathways import Patients, design_and_patients
from bayestrial.trial.trial import Trial
from bayestrial.trial.whole import has_sequel, whole_trial


class _Options(TypedDict, total=False):
    data: Patients | Counts
    method: Method
    trials: int | None
    seed: int
    scheduler: str | None


@overload
def operating_characteristics(
    subject: Design | Mapping[str, Design],
    truth: Scenarios | None = None,
    **options: Unpack[_Options],
) -> Characteristics: ...
@overload
def operating_characteristics(
    subject: ResponseRule, truth: Scenarios | None = None, **options: Unpack[_Options]
) -> ResponseCharacteristics: ...
@overload
def operating_characteristics(
    subject: Rule, truth: Scenarios | None = None, **options: Unpack[_Options]
) -> RuleCharacteristics: ...
@overload
def operating_characteristics(
    subject: Trial, truth: Scenarios | None = None, **options: Unpack[_Options]
) -> Results[Result]: ...
def operating_characteristics(  # type: ignore[misc]
    subject: Trial | Design | Mapping[str, Design] | ResponseRule | Rule,
    truth: Scenarios | None = None,
    *,
    data: Patients | Counts = None,
    method: Method = "auto",
    trials: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
) -> Result:
    """Work out how a design or a rule behaves under true rates.

    Parameters
    ----------
    subject : Trial, Design, mapping of str to Design, response rule or safety rule
        What to study. Designs by name are compared in one table.
    truth : optional
        For a design, a dose-limiting toxicity (DLT) rate for each dose or a `Scenario`; or several,
        in a list or by name. For a rule, a list of rates. In a trial it goes to the design if there
        is one, and else to the rules. The default is the subject's own scenarios.
    data : optional
        The patients so far, for the characteristics of the rest of dose finding. With a trial, a
        patient table or what `Trial.read` returns. With a design, `Outcomes` or an outcome string.
        With a response rule, a table or `Counts`.
    method : {"auto", "exact", "simulate"}
        `"auto"` counts every path if it can, and otherwise simulates.
    trials : int, optional
        How many trials to simulate for each scenario.
    seed : int
        Seeds the simulation.
    scheduler : str, optional
        The address of a Dask scheduler on which to simulate.

    Returns
    -------
    Result
        `Characteristics` for designs, a rule's own result for a rule, and for a trial `Results`
        with a part for each section.

    Examples
    --------
    >>> import bayestrial as bt
    >>> design = bt.ThreePlusThree(doses=[10, 20])
    >>> rest = bt.operating_characteristics(design, [0.2, 0.5], data="10NNN 20NNT")
    >>> rest.table.p_select.round(3).tolist()
    [0.875, 0.125]
    """
    how: dict[str, Any] = {"trials": trials, "seed": seed, "scheduler": scheduler}
    if data is not None and isinstance(subject, ResponseRule):
        if not isinstance(data, Counts):
            data = Trial(response=subject).patients(data).response
        if isinstance(subject, Basket):
            return basket_characteristics(sized_as(subject, data), truth, method, trials, seed)
        return response_characteristics(subject, _rates(truth), data)
    if data is not None and isinstance(subject, Trial) and subject.dose_finding is None:
        read = subject.patients(data)
        rule = subject.needs("response", read.applied(subject).response)
        found = operating_characteristics(rule, truth, data=read.response, method=method, **how)
        return read.headed(Results({"response": found}))
    if data is not None:
        if not isinstance(subject, Trial | Design) or isinstance(data, Counts):
            raise InputError("the patients so far go with one design, or its trial")
        design, patients = design_and_patients(subject, data)
        rest = design_characteristics(design, truth, data=patients, method=method, **how)
        if isinstance(subject, Design):
            return rest
        if subject.response or subject.monitor:
            log.info("Skipped the response and safety rules: oc with no patients gives theirs.")
        return Results({"dose_finding": rest})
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

    subject = subject.ungrouped().in_force()
    sections = _planned(subject)
    parts = whole_trial(subject, truth, method=method, **how) if has_sequel(subject) else {}
    for path, part in (section for section in sections.items() if section[0] not in parts):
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
