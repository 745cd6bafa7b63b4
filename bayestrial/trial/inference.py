"""Fits, for one section or for every section of a trial that has data."""

from typing import Any, TypedDict, Unpack, overload

from bayestrial.data.events import Counts
from bayestrial.designs.base import Design
from bayestrial.designs.reading import has_outcomes
from bayestrial.errors import InputError, log, without_notes
from bayestrial.estimators.base import Endpoint
from bayestrial.inference.basket_fit import BasketFit
from bayestrial.inference.dose_fit import DoseFit
from bayestrial.inference.fit import Fit, Fits
from bayestrial.inference.question_fit import QuestionFit
from bayestrial.inference.response_fit import ResponseFit
from bayestrial.inference.sampling import CHAINS, DRAWS, Sampler
from bayestrial.inference.subjects import Subject, fit_subject
from bayestrial.models.base import Model
from bayestrial.monitoring.base import Rule
from bayestrial.response.base import ResponseRule
from bayestrial.response.basket import Basket
from bayestrial.response.reading import has_responses
from bayestrial.robustness.case import Case
from bayestrial.robustness.cases import case_of
from bayestrial.robustness.sets import AnalysisSets, side_by_side
from bayestrial.spec import Probability, checked
from bayestrial.trial.data import TrialData
from bayestrial.trial.trial import Trial

Sections = dict[tuple[str, ...], tuple[Subject, Any]]


class _Options(TypedDict, total=False):
    level: float
    draws: int
    chains: int
    seed: int


@overload
def fit(subject: Trial, data: Any = None, **options: Unpack[_Options]) -> Fits: ...
@overload
def fit(subject: Design, data: Any = None, **options: Unpack[_Options]) -> DoseFit: ...
@overload
def fit(subject: Basket, data: Any = None, **options: Unpack[_Options]) -> BasketFit: ...  # type: ignore[overload-overlap]
@overload
def fit(subject: ResponseRule, data: Any = None, **options: Unpack[_Options]) -> ResponseFit: ...
@overload
def fit(subject: Rule, data: Any = None, **options: Unpack[_Options]) -> QuestionFit: ...
@overload
def fit(subject: Endpoint, data: Any = None, **options: Unpack[_Options]) -> QuestionFit | Fits: ...
@overload
def fit(subject: Model, data: Any = None, **options: Unpack[_Options]) -> Fit: ...
def fit(
    subject: Trial | Subject | Rule | Endpoint,
    data: Any = None,
    *,
    level: float = 0.95,
    draws: int = DRAWS,
    chains: int = CHAINS,
    seed: int = 1,
) -> Fit | Fits:
    """Compute a posterior exactly, sample it with PyMC, and check that the two agree.

    Parameters
    ----------
    subject : Trial, Design, rule, endpoint or model
        What to fit. A `Trial` gives a fit for each section that has data.
    data : optional
        The patients, as the subject takes them: for a trial, a file or a table; for a design,
        `Outcomes` or a string such as "1NNN 2NNT". With none, the fit is of the prior.
    level : float, default 0.95
        The probability in each credible interval.
    draws, chains : int
        How many draws to keep from each chain, and how many chains to run.
    seed : int, default 1
        The sampler's seed. It moves only the sampled figures, which are shown beside the check.

    Returns
    -------
    Fit or Fits
        A `DoseFit` for a design, a `ResponseFit` for a response rule, a `QuestionFit` for a safety
        rule or an endpoint, and a `Fit` for a bare model. A trial, or an endpoint with groups,
        gives `Fits`, which holds them by name.

    Examples
    --------
    >>> import bayestrial as bt
    >>> fit = bt.fit(bt.Response(threshold=0.35), bt.Counts(events=6, patients=13))
    >>> round(fit.to_dict()["exact_mean"], 3)
    0.467
    """
    sampler, level = (
        Sampler(draws=draws, chains=chains, seed=seed),
        checked(Probability, level, "level"),
    )
    data = subject.patients(data) if isinstance(subject, Trial) else data
    sets = analysis_sets(subject, data, level) if isinstance(subject, Trial) else {}
    fits = {
        path: fit_subject(part, its_data, sampler.sample, level)
        for path, (part, its_data) in sections_of(subject, data).items()
    }
    if () in fits:
        return fits[()]
    whole = Fits.from_leaves(fits | {("analysis_sets", name): sets[name] for name in sets})
    whole.trial_text = subject.to_toml() if isinstance(subject, Trial) else ""
    return data.headed(whole) if isinstance(subject, Trial) else whole


def cases_by_set(trial: Trial, data: TrialData) -> dict[tuple[str, ...], dict[str, Case]]:
    """Dose finding and the response rule on each of the trial's analysis sets."""
    found: dict[tuple[str, ...], dict[str, Case]] = {}
    if trial.group and trial.analysis_set:
        log.warning("The analysis sets are applied to one group at a time; choose it with --group.")
    if data.table is None or trial.group:
        return found
    codes = trial.response.non_responders if trial.response else ()
    basket = isinstance(trial.response, Basket)
    if basket and trial.analysis_set:
        log.warning("The analysis sets are not applied to a basket's responses.")
    for name, chosen in trial.analysis_set.items():
        try:
            table = chosen.of(data.table, str(codes[0]) if codes else "no")
            theirs = data.within(table)
            with without_notes():
                own = theirs.applied(trial)
                if trial.dose_finding and has_outcomes(table):
                    case = case_of(own.dose_finding, theirs.dose_finding)
                    found.setdefault(("dose_finding",), {})[name] = case
                if trial.response and has_responses(table) and not basket:
                    case = case_of(own.response, theirs.response)
                    found.setdefault(("response",), {})[name] = case
        except InputError as error:
            raise InputError(f'in the analysis set "{name}": {error}') from None
    return found


def analysis_sets(trial: Trial, data: TrialData, level: float) -> dict[str, AnalysisSets]:
    """For each section, the final analysis on each of the trial's analysis sets, side by side."""
    others, found = cases_by_set(trial, data), {}
    for path, pair in sections_of(trial, data).items() if others else ():
        if path in others:
            finals = {name: case.as_final() for name, case in others[path].items()}
            found[path[0]] = side_by_side(case_of(*pair).as_final(), finals, level)
    return found


def sections_of(subject: Any, data: Any) -> Sections:
    """What there is to fit, by the names that lead to it."""
    if isinstance(subject, Trial):
        data = subject.patients(data)
        if subject.group:
            return _group_sections(subject, data)
        return _trial_sections(data.applied(subject), data)
    if isinstance(subject, Rule | Endpoint):
        found = _questions((), subject.question(data))
        if not found:
            raise InputError("this endpoint has no Bayesian model")
        return found
    return {(): (subject, data)}


def _questions(path: tuple[str, ...], asked: Any) -> Sections:
    if isinstance(asked, dict):
        return {(*path, group): (question, None) for group, question in asked.items()}
    return {} if asked is None else {path: (asked, None)}


def _group_sections(trial: Trial, data: TrialData) -> Sections:
    """Each group's sections, and then their responses together, each at its group's own MTD."""
    found: Sections = {}
    for name in trial.group:
        own = sections_of(trial.for_group(name), data.for_group(name))
        found |= {(name, *path): section for path, section in own.items()}
    responses = {path[0]: section for path, section in found.items() if path[1:] == ("response",)}
    if len(responses) > 1 and data.table is not None and trial.response is not None:
        if trial.response.sequential or trial.response.by_group:
            log.info("The groups' responses are not pooled: each has a design of its own.")
            return found
        counts = {name: seen.replace(groups=None) for name, (_, seen) in responses.items()}
        sizes = [rule.max_patients for rule, _ in responses.values()]
        rule = trial.response.sized(sum(sizes)) if all(sizes) else trial.response
        found["response",] = rule, Counts.by_group(counts)
    return found


def _trial_sections(trial: Trial, data: TrialData) -> Sections:
    """With no table there is only the design to fit or, if there is none, the rules' priors."""
    found: Sections = {}
    table = data.table
    priors = table is None and trial.dose_finding is None
    with data.checking():
        if trial.dose_finding and (table is None or has_outcomes(table)):
            found["dose_finding",] = trial.dose_finding, data.dose_finding
        answered = table is not None and has_responses(table)
        if trial.response and (priors or (answered and data.response.patients)):
            found["response",] = trial.response, data.response
        for name, histories in (dict.fromkeys(trial.monitor) if priors else data.monitor).items():
            found |= _questions(("monitor", name), trial.monitor[name].question(histories))
        for name, samples in data.endpoint.items():
            found |= _questions(("endpoint", name), trial.endpoint[name].question(samples))
    for kind in ("dose_finding", "response"):
        if getattr(trial, kind) and (kind,) not in found:
            log.info("Skipped [%s]: there is no data for it.", kind)
    if not found:
        if table is not None and (trial.dose_finding or trial.response):
            table.header("dlt" if trial.dose_finding else "response")
        raise InputError("no section with a model has data; check the table's headers")
    return found
