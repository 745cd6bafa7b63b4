"""Everything that a report on a trial with patients computes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

from bayestrial.data.events import Counts
from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.base import Design
from bayestrial.designs.reading import has_outcomes
from bayestrial.designs.recommendation import Recommendation
from bayestrial.errors import InputError, log
from bayestrial.inference.fit import Fit
from bayestrial.monitoring.status import Status
from bayestrial.planning.pathways import Pathways, pathways
from bayestrial.reporting.sections import Options, listening
from bayestrial.reporting.vocabulary import Vocabulary
from bayestrial.response.basket import Basket
from bayestrial.response.basket_state import BasketState
from bayestrial.response.reading import has_responses
from bayestrial.response.state import ResponseState
from bayestrial.results import Result
from bayestrial.trial.data import TrialData
from bayestrial.trial.inference import fit
from bayestrial.trial.monitoring import about
from bayestrial.trial.sensitivity import sensitivity
from bayestrial.trial.trial import Study, Trial

DOSES, RESPONSE = "Dose finding", "Response"

_MOST_PATHS = 64


@dataclass(frozen=True)
class Findings:
    """What the data say. A section with no data is None, or is left out.

    `trial` is the trial as it applies to these patients. Only `fits` depends on the seed.
    `heard` has the notes and warnings from reading, by what they bear on.
    """

    data: TrialData
    trial: Trial
    options: Options
    outcomes: Outcomes | None = None
    recommendation: Recommendation | None = None
    responses: Counts | None = None
    monitors: dict[str, Status] = field(default_factory=dict)
    endpoints: dict[str, Result] = field(default_factory=dict)
    summaries: dict[str, Result] = field(default_factory=dict)
    heard: dict[str, dict[str, int]] = field(default_factory=dict)

    @cached_property
    def words(self) -> Vocabulary:
        return Vocabulary.of(self.trial, self.trial.dose_finding)

    @cached_property
    def response_state(self) -> ResponseState | None:
        """Where a response rule stands that has a criterion and a size."""
        rule = self.trial.response
        if rule is None or self.responses is None or not rule.decides:
            return None
        return rule.state(self.responses)

    @cached_property
    def basket(self) -> BasketState | None:
        rule = self.trial.response
        if not isinstance(rule, Basket) or self.responses is None:
            return None
        return BasketState(rule, rule.prepare(self.responses), self.options.level)

    @cached_property
    def subjects(self) -> dict[str, tuple[Any, Any]]:
        """The design and the response rule by title, each with its data, if it has any."""
        both = {
            DOSES: (self.trial.dose_finding, self.outcomes),
            RESPONSE: (self.trial.response, self.responses),
        }
        return {title: pair for title, pair in both.items() if pair[1] is not None}

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """Their fits. Safety rules and endpoints need no sampler."""
        how = {"level": self.options.level, **dict(self.options.sampler)}
        return {title: fit(*pair, **how) for title, pair in self.subjects.items()}

    @cached_property
    def pathways(self) -> Pathways | InputError | None:
        """The paths of a trial that goes on, or the reason why they cannot be listed."""
        advice, design = self.recommendation, self.trial.dose_finding
        if advice is None or design is None or advice.stop:
            return None
        return merged_pathways(design, self.outcomes, self.options)

    @cached_property
    def studies(self) -> dict[tuple[str, ...], Result | InputError]:
        """A sensitivity study of each decision that rests on a prior, and any that is asked for."""
        keys = {DOSES: ("dose_finding",), RESPONSE: ("response",)}
        subjects: dict[tuple[str, ...], Any] = {keys[k]: v for k, v in self.subjects.items()}
        for kind, names in (("monitor", self.monitors), ("endpoint", self.endpoints)):
            for name in names:
                subject, own = getattr(self.trial, kind)[name], getattr(self.data, kind)[name]
                bayesian = kind == "monitor" and subject.question(own).certainty is not None
                if bayesian or f"{kind}.{name}" in self.trial.sensitivity:
                    subjects[kind, name] = subject, own
        return {path: self._study(path, *pair) for path, pair in subjects.items()}

    def _study(self, path: tuple[str, ...], subject: Any, data: Any) -> Result | InputError:
        study, options = self.trial.sensitivity.get(".".join(path), Study()), self.options
        try:
            return sensitivity(
                subject, data, study.vary, study.named, cohorts=options.cohorts, level=options.level
            )
        except InputError as error:
            if study.vary or study.named:
                raise
            return error

    @property
    def finished(self) -> bool:
        """Whether the trial has made its last decision. One with none never says so itself."""
        advice, state = self.recommendation, self.response_state
        if self.outcomes is not None:
            awaited = self.responses is not None and self.responses.pending
            return advice is None or (advice.stop and not (advice.provisional or awaited))
        if self.basket is not None:
            return self.basket.complete and all(
                g.patients for g in self.basket.rule.groups.values()
            )
        return state is not None and state.ended


def at_the_mtd(where: Mapping[str, Any]) -> bool:
    """Whether a section takes only patients who had the MTD."""
    return str(where.get("dose")).casefold() == "mtd"


def merged_pathways(
    design: Design, data: Outcomes | None, options: Options
) -> Pathways | InputError:
    """Cohorts that the user asked for must be shown, or refused. Others must fit a page or so."""
    try:
        found = pathways(design, data, options.cohorts, merge=True, level=options.level)
        while options.cohorts is None and len(found.rows) > _MOST_PATHS and found.layout.sizes[1:]:
            found = pathways(design, data, found.layout.sizes[:-1], merge=True, level=options.level)
        return found
    except InputError as error:
        if options.cohorts is not None:
            raise
        return error


def find(data: TrialData, options: Options, may_be_empty: bool = False) -> Findings:
    trial, table = data.applied(cast(Trial, data.trial)), data.table
    outcomes = responses = recommendation = None
    heard = {}
    with data.checking():
        with listening() as heard["decisions"]:
            if trial.dose_finding and (table is None or has_outcomes(table)):
                outcomes = data.dose_finding
            histories = data.monitor
        with listening() as heard["unused"]:
            if trial.response and table is not None and has_responses(table):
                responses = data.response if data.response.patients else None
        if responses is not None or outcomes is None:
            heard["decisions"] |= heard.pop("unused")
        with listening() as heard["endpoints"]:
            samples = data.endpoint
            for warning in data.not_final(trial.endpoint[name] for name in samples):
                log.warning("%s", warning)
        with listening() as heard["summaries"]:
            summaries = data.summaries(trial.summary)
    if trial.dose_finding and outcomes is not None and outcomes.ordered:
        recommendation = trial.dose_finding.next(
            outcomes, level=options.level, cap=options.cap, ratio=options.ratio
        )
    elif (options.cap, options.ratio) != (None, None):
        raise InputError("a cap limits the next dose, and this report gives none; leave it out")
    monitors: dict[str, Any] = {}
    for name in histories:
        with about(f"monitor.{name}"):
            monitors[name] = data.state.status(name, trial.monitor[name])
    endpoints: dict[str, Result] = {
        name: trial.endpoint[name].estimate(sample) for name, sample in samples.items()
    }
    if outcomes is None and not (responses or monitors or endpoints or summaries or may_be_empty):
        assert table is not None
        if trial.dose_finding:
            table.header("dlt")
        raise InputError(
            f"{table.source} has no data for any section of the trial; check its headers, or name "
            "your own under [columns] in the trial file"
        )
    return Findings(
        data,
        trial,
        options,
        outcomes,
        recommendation,
        responses,
        monitors,
        endpoints,
        summaries,
        heard,
    )
