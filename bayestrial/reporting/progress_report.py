"""The report on a trial with patients, for its safety committee."""

from dataclasses import replace
from functools import partial
from typing import Any

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.recommendation import dose_label
from bayestrial.estimators.proportion import ProportionResult
from bayestrial.inference.basket_fit import BasketFit
from bayestrial.inference.dose_fit import DoseFit
from bayestrial.inference.fit import Fit
from bayestrial.monitoring.timed_status import TimedStatus
from bayestrial.reporting.design_report import pathway_parts, rules
from bayestrial.reporting.document import Part
from bayestrial.reporting.findings import Findings
from bayestrial.reporting.sections import (
    Options,
    if_possible,
    illustrated,
    named,
    pictures,
    section,
)
from bayestrial.results import Block, Grid, Result, Results, Text
from bayestrial.results.base import section_title
from bayestrial.text import listed
from bayestrial.trial.sensitivity import sensitivity
from bayestrial.trial.trial import Study

_DOSES, _RESPONSE = "Dose finding", "Response"


def alarms(found: Findings, fits: dict[str, Fit]) -> list[Part]:
    """What must be read before the recommendation."""
    texts = [
        f"{title}. {check.text().text}"
        for title, fit in fits.items()
        for check in _checks(fit)
        if not check.passed
    ]
    if found.recommendation is None:  # or else it opens with them
        texts += found.data.state.notices
    if state := found.response_state:
        halted = [state.reason] * (state.decision in ("futility", "wait"))
        texts += [f"Response. {text}" for text in halted + state.warnings]
    if isinstance(basket := fits.get(_RESPONSE), BasketFit):
        texts += [f"Response. {text}" for text in basket.state.warnings]
    trial = found.data.trial
    if trial.dose_finding and found.outcomes is None:
        texts.append('No dose is recommended, because the table has no "dlt" column.')
    if unchecked := [name for name in trial.monitor if name not in found.monitors]:
        texts.append(f"These safety rules have no data, and are NOT checked: {listed(unchecked)}.")
    return [Text(text, "warning") for text in texts]


def answers(found: Findings, fits: dict[str, Fit]) -> list[Part]:
    """The recommendation and its reason, and where each other decision stands."""
    parts: list[Part] = []
    if found.recommendation:
        blocks = found.recommendation.blocks()
        parts += [block for block in blocks if isinstance(block, Text) and block.tone != "note"]
    elif isinstance(fit := fits.get(_DOSES), DoseFit):
        parts += [Text(_said(fit, "lead")[0], "lead"), Text(fit.mtd["reason"])]
        parts.append(Text("The table has one row a dose and no order, so it gives no next dose."))
    tone: Any = "plain" if parts else "lead"
    if _RESPONSE in fits:
        parts.append(Text(f"Response: {_said(fits[_RESPONSE], 'lead')[0]}", tone))
    if found.monitors and not any(status.triggered for status in found.monitors.values()):
        checked = "" if len(found.monitors) == len(found.data.trial.monitor) else " that has data"
        parts.append(Text(f"No safety rule{checked} is triggered.", tone))
    parts += [
        Text(f"Safety rule {name}. {_said(s, 'plain')[0]}") for name, s in found.monitors.items()
    ]
    undated = [
        name
        for name, status in found.monitors.items()
        if isinstance(status, TimedStatus) and status.rule.start is None
    ]
    if undated:
        parts.append(
            Text(f"With no start dates, only the present is checked for {listed(undated)}.")
        )
    return parts or [Text("No dose, response rule or safety rule has data to act on.")]


def data_parts(found: Findings) -> list[Part]:
    parts: list[Part] = []
    design = found.data.trial.dose_finding
    if design and found.recommendation and found.outcomes and found.outcomes.patients:
        parts += pictures(found.recommendation, "history")
        parts.append(_patients(found.outcomes, dose_label(design)))
    for name, histories in found.data.monitor.items():
        who = listed(histories.patient[histories.event], len(histories)) or "none"
        parts.append(Text(f"Patients recorded with the event of the safety rule {name}: {who}."))
    return parts


def analysis_parts(found: Findings, fits: dict[str, Fit], options: Options) -> list[Part]:
    design, advice = found.data.trial.dose_finding, found.recommendation
    parts: list[Part] = []
    if isinstance(fit := fits.get(_DOSES), DoseFit):
        parts += section("The dose-toxicity posterior", _posterior(found, fit))
    if design and advice and not advice.stop:
        parts += section("The next pathways", pathway_parts(design, found.outcomes, options, 1))
    if response := fits.get(_RESPONSE):
        looks = pictures(found.response_state) if found.response_state else []
        parts += section(_RESPONSE, illustrated(_body(response), looks + pictures(response)))
    parts += section("Sensitivity to the prior", _sensitivity(found, fits, options))
    groups: dict[str, Any] = {
        "Safety monitoring": found.monitors,
        "Endpoints": found.endpoints,
        "Descriptive tables": found.summaries,
    }
    for title, results in groups.items():
        shown = [named(n, r, drawn=not isinstance(r, ProportionResult)) for n, r in results.items()]
        parts += section(title, [part for each in shown for part in each])
    return parts


def design_in_brief(found: Findings) -> list[Part]:
    """A safety rule's own section describes it."""
    trial = found.data.trial
    parts = rules(trial.dose_finding) if trial.dose_finding else []
    return parts + ([Text(" ".join(trial.response.describe()))] if trial.response else [])


def check_parts(fits: dict[str, Fit]) -> list[Part]:
    parts: list[Part] = []
    for title, fit in fits.items():
        tables = [block for block in fit.blocks() if _is_diagnostics(block)]
        drawn = pictures(fit, "trace", "predictive", about=title)
        parts += section(title, [fit.check.text(), *tables, *drawn], 2)
    return parts


def _checks(fit: Fit) -> list[Any]:
    partly = getattr(fit, "hierarchical", None)
    return [fit.check, *([partly.check] if partly else [])]


def _said(result: Result, tone: str) -> list[str]:
    return [b.text for b in result.blocks() if isinstance(b, Text) and b.tone == tone]


def _is_diagnostics(block: Block) -> bool:
    return isinstance(block, Grid) and "r_hat" in block.frame


def _body(fit: Fit) -> list[Block]:
    """A fit without the sampler's own figures, which come last. A failure is said here too."""
    passed = fit.check.text() if fit.check.passed else None
    return [
        block for block in fit.blocks() if not _is_diagnostics(block) and not _same(block, passed)
    ]


def _same(block: Block, text: Text | None) -> bool:
    return isinstance(block, Text) and block == text


def _posterior(found: Findings, fit: DoseFit) -> list[Part]:
    advice, blocks = found.recommendation, _body(fit)
    if advice is None:
        return illustrated(blocks, pictures(fit, "curve", "contour", "mtd"))
    # The fit says what would be selected now, which must not be taken for the next dose.
    opening = (
        "" if advice.stop else f"The trial goes on, so this is only the {fit.subject.goal} so far. "
    )
    blocks = [
        Text(opening + b.text) if isinstance(b, Text) and b.tone == "lead" else b
        for b in blocks
        if not _same(b, Text(advice.reason))
        and not (isinstance(b, Text) and b.text.endswith(tuple(advice.warnings)))  # said at the top
    ]
    parts = illustrated(blocks, pictures(fit, "curve", "contour", "mtd"))
    if not advice.table.patients.equals(fit.table.patients):
        grid = next(block for block in advice.blocks() if isinstance(block, Grid))
        caption = "The rates behind the recommendation, from the counted patients only (exact)"
        parts.append(replace(grid, caption=caption))
    return parts


def _patients(outcomes: Outcomes, label: str) -> Grid:
    table = outcomes.table.dropna(axis=1, how="all")
    if table.counted.all():
        table = table.drop(columns="counted")
    labels = {"dose": label, "followup_days": "Follow-up (days)"}
    return Grid(table, labels, {"followup_days": "g"}, "The patients, in order of treatment")


def _sensitivity(found: Findings, fits: dict[str, Fit], options: Options) -> list[Part]:
    """For each decision that rests on a prior, and each study that the trial file asks for."""
    trial, data = found.data.trial, found.data
    subjects: dict[tuple[str, ...], tuple[Any, Any]] = {}
    for key, title in (("dose_finding", _DOSES), ("response", _RESPONSE)):
        if title in fits:
            subjects[key,] = fits[title].subject, fits[title].data
    for kind in ("monitor", "endpoint"):
        for name, own in getattr(data, kind).items():
            subject = getattr(trial, kind)[name]
            bayesian = kind == "monitor" and subject.question(own).certainty is not None
            if bayesian or f"{kind}.{name}" in trial.sensitivity:
                subjects[kind, name] = subject, own
    parts: list[Part] = []
    advice = found.recommendation
    if advice and not advice.stop and not advice.design.steered_by_model:
        counts, goal = "DLTs" + " and responses" * advice.data.efficacy, advice.design.goal
        note = (
            f"The next dose follows from counts of {counts}. The doses below are the {goal} so far."
        )
        parts.append(Text(note))
    for path, (subject, own) in subjects.items():
        study = trial.sensitivity.get(".".join(path), Study())
        build = partial(_study, path, subject, own, study, options)
        parts += build() if study.vary or study.named else if_possible(build)
    return parts


def _study(
    path: tuple[str, ...], subject: Any, data: Any, study: Study, options: Options
) -> list[Part]:
    found = sensitivity(
        subject, data, study.vary, study.named, cohorts=options.cohorts, level=options.level
    )
    leaves = found.leaves() if isinstance(found, Results) else [((), found)]
    return [part for own, leaf in leaves for part in named(section_title((*path, *own)), leaf)]
