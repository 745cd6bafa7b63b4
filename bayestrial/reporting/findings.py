"""Everything that a report on a trial with patients computes."""

from dataclasses import dataclass
from typing import Any

from bayestrial.data.events import Counts
from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.reading import has_outcomes
from bayestrial.designs.recommendation import Recommendation
from bayestrial.errors import InputError
from bayestrial.inference.fit import Fit
from bayestrial.monitoring.status import Status
from bayestrial.reporting.sections import Options
from bayestrial.response.reading import has_responses
from bayestrial.response.state import ResponseState
from bayestrial.results import Result
from bayestrial.trial.data import TrialData
from bayestrial.trial.inference import fit
from bayestrial.trial.monitoring import about


@dataclass(frozen=True)
class Findings:
    """What the data say with no sampling. A section with no data is None, or is left out."""

    data: TrialData
    outcomes: Outcomes | None
    recommendation: Recommendation | None
    responses: Counts | None
    monitors: dict[str, Status]
    endpoints: dict[str, Result]
    summaries: dict[str, Result]

    @property
    def response_state(self) -> ResponseState | None:
        """Where a phase II design with interim looks stands."""
        rule = self.data.trial.response
        if rule is None or self.responses is None or not (rule.sequential and rule.decides):
            return None
        return rule.state(self.responses)


def find(data: TrialData, options: Options) -> Findings:
    trial, table = data.trial, data.table
    outcomes = responses = recommendation = None
    with data.checking():
        if trial.dose_finding and (table is None or has_outcomes(table)):
            outcomes = data.dose_finding
        if trial.response and table is not None and has_responses(table):
            responses = data.response if data.response.patients else None
        histories, samples = data.monitor, data.endpoint
        summaries = data.summaries(trial.summary)
    if trial.dose_finding and outcomes is not None and outcomes.ordered:
        recommendation = trial.dose_finding.next(outcomes, level=options.level)
    monitors: dict[str, Any] = {}
    for name in histories:
        with about(f"monitor.{name}"):
            monitors[name] = data.state.status(name, trial.monitor[name])
    endpoints: dict[str, Result] = {
        name: trial.endpoint[name].estimate(sample) for name, sample in samples.items()
    }
    if outcomes is None and not (responses or monitors or endpoints or summaries):
        assert table is not None
        if trial.dose_finding:
            table.header("dlt")
        raise InputError(
            f"{table.source} has no data for any section of the trial; check its headers, or name "
            "your own under [columns] in the trial file"
        )
    return Findings(data, outcomes, recommendation, responses, monitors, endpoints, summaries)


def sample(found: Findings, options: Options) -> dict[str, Fit]:
    """The fits of dose finding and response, by title. Rules and endpoints need no sampler."""
    trial = found.data.applied(found.data.trial)
    subjects: dict[str, Any] = {
        "Dose finding": (trial.dose_finding, found.outcomes),
        "Response": (trial.response, found.responses),
    }
    return {
        title: fit(subject, data, level=options.level, **dict(options.sampler))
        for title, (subject, data) in subjects.items()
        if data is not None
    }
