"""Sensitivity studies, for one section or for every section of a trial that has data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

from bayestrial.designs.base import Design
from bayestrial.errors import InputError, log
from bayestrial.estimators.base import Endpoint
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler
from bayestrial.inference.subjects import Subject
from bayestrial.models.base import Model
from bayestrial.models.question import Question
from bayestrial.monitoring.base import Rule
from bayestrial.planning.characteristics import Scenarios
from bayestrial.planning.grid import Vary, as_lists
from bayestrial.response.base import ResponseRule
from bayestrial.response.sequential import SequentialRule
from bayestrial.response.single import Response
from bayestrial.results import Result, Results
from bayestrial.robustness.basket import BasketCase, BasketSensitivity, basket_study
from bayestrial.robustness.cases import case_of
from bayestrial.robustness.sensitivity import Sensitivity
from bayestrial.robustness.study import Plan, study
from bayestrial.spec import Probability, checked
from bayestrial.trial.inference import cases_by_set, sections_of
from bayestrial.trial.trial import Study, Trial

Named = Mapping[str, Mapping[str, Any]]


@overload
def sensitivity(
    subject: Design | Response | SequentialRule | Question | Model | Rule,
    data: object = ...,
    vary: Vary | None = ...,
    named: Named | None = ...,
    *,
    contaminate: float | None = ...,
    oc: bool = ...,
    truth: Scenarios | None = ...,
    trials: int | None = ...,
    cohorts: Sequence[int] | None = ...,
    initial: bool = ...,
    level: float = ...,
    sample: bool = ...,
    draws: int = ...,
    chains: int = ...,
    seed: int = ...,
) -> Sensitivity: ...
@overload
def sensitivity(
    subject: ResponseRule,
    data: object = ...,
    vary: Vary | None = ...,
    named: Named | None = ...,
    *,
    contaminate: float | None = ...,
    oc: bool = ...,
    truth: Scenarios | None = ...,
    trials: int | None = ...,
    cohorts: Sequence[int] | None = ...,
    initial: bool = ...,
    level: float = ...,
    sample: bool = ...,
    draws: int = ...,
    chains: int = ...,
    seed: int = ...,
) -> Sensitivity | BasketSensitivity: ...
@overload
def sensitivity(
    subject: Trial,
    data: object = ...,
    vary: Vary | None = ...,
    named: Named | None = ...,
    *,
    contaminate: float | None = ...,
    oc: bool = ...,
    truth: Scenarios | None = ...,
    trials: int | None = ...,
    cohorts: Sequence[int] | None = ...,
    initial: bool = ...,
    level: float = ...,
    sample: bool = ...,
    draws: int = ...,
    chains: int = ...,
    seed: int = ...,
) -> Results[Sensitivity | BasketSensitivity | Results[Sensitivity]]: ...
@overload
def sensitivity(
    subject: Endpoint,
    data: object = ...,
    vary: Vary | None = ...,
    named: Named | None = ...,
    *,
    contaminate: float | None = ...,
    oc: bool = ...,
    truth: Scenarios | None = ...,
    trials: int | None = ...,
    cohorts: Sequence[int] | None = ...,
    initial: bool = ...,
    level: float = ...,
    sample: bool = ...,
    draws: int = ...,
    chains: int = ...,
    seed: int = ...,
) -> Sensitivity | Results[Sensitivity]: ...
def sensitivity(
    subject: Trial | Subject | Rule | Endpoint,
    data: object = None,
    vary: Vary | None = None,
    named: Named | None = None,
    *,
    contaminate: float | None = None,
    oc: bool = False,
    truth: Scenarios | None = None,
    trials: int | None = None,
    cohorts: Sequence[int] | None = None,
    initial: bool = True,
    level: float = 0.95,
    sample: bool = False,
    draws: int = DRAWS,
    chains: int = CHAINS,
    seed: int = 1,
) -> Result:
    """Find how firm a decision is: under other priors, other outcomes and other sets of patients.

    Parameters
    ----------
    subject
        A trial, or one design, response rule, safety rule or endpoint.
    data
        Its patients: for a trial, a patient table; for a design, an outcome string will do.
    vary
        Settings and their values, which are crossed, as in ``{"prior_mtd": [10, 20]}``.
    named
        Sets of changes by name. With neither this nor `vary`, a trial's `[sensitivity]` sections
        are used, or else a grid about the prior, with other skeletons and curves.
    contaminate
        Also bound the estimates over all priors in which this proportion is any other prior.
    oc
        Also give the operating characteristics under each prior.
    truth, trials
        The scenarios for those, and how many trials to simulate where they cannot be enumerated.
    cohorts, initial
        The pathway table to compare, as for `pathways`.
    level
        The probability in each credible interval.
    sample
        Also fit each prior with PyMC, and add the power-scaling diagnostic.
    draws, chains, seed
        As for `fit`. The seed is also that of any simulation.

    Returns
    -------
    Sensitivity
        The study. A trial gives one for each section that has data, by the section's name, and an
        endpoint with groups gives one for each group.

    Examples
    --------
    >>> import bayestrial as bt
    >>> curve = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.40])
    >>> design = bt.CRM(doses=[10, 20, 40, 80], target=0.25, model=curve)
    >>> bt.sensitivity(design, "10NNN").held_by  # no dose may be skipped
    'rule'
    """
    if not oc and (truth is not None or trials is not None):
        raise InputError("truth and trials are for operating characteristics, so ask for oc too")
    plan = Plan(
        checked(Probability, level, "level"),
        Sampler(draws=draws, chains=chains, seed=seed) if sample else None,
        cohorts,
        initial,
        None if contaminate is None else checked(Probability, contaminate, "contaminate"),
    )
    studies, sets = {}, {}
    if isinstance(subject, Trial):
        data = subject.patients(data)
    cases = {
        path: BasketCase.of(*pair) or case_of(*pair)
        for path, pair in sections_of(subject, data).items()
    }
    if isinstance(subject, Trial):
        studies, sets = subject.sensitivity, cases_by_set(subject, subject.patients(data))
    vary = as_lists(vary or {})
    asked = {*vary, *(name for changes in (named or {}).values() for name in changes)}
    fitting = {path: case for path, case in cases.items() if asked <= set(case.settings())}
    parts: dict[tuple[str, ...], Result] = {}
    for path, case in cases.items():
        if fitting and path not in fitting:
            log.info("Skipped [%s]: its prior lacks those settings.", ".".join(path))
            continue
        own = studies.get(".".join(path[:2]), Study())
        grid, changes = (vary, named or {}) if asked else (own.vary, own.named)
        if isinstance(case, BasketCase):
            if oc or contaminate:
                log.warning("A basket's study has no bounds, and no operating characteristics.")
            parts[path] = basket_study(case, grid, changes, plan.level, plan.sampler)
            continue
        rates = truth if path == next(iter(cases)) else None  # the design's, if there is one
        how = {"truth": rates, "trials": trials, "seed": seed} if oc else None
        parts[path] = study(case, grid, changes, replace(plan, oc=how, sets=sets.get(path, {})))
    if () in parts:
        return parts[()]
    whole: Results[Result] = Results.from_leaves(parts)
    return subject.patients(data).headed(whole) if isinstance(subject, Trial) else whole
