"""The report on a trial with no patients: its design, for a protocol."""

from dataclasses import replace
from typing import Any

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.base import Design
from bayestrial.designs.cautions import design_cautions
from bayestrial.monitoring.boundaries import rule_boundary
from bayestrial.monitoring.characteristics import any_trigger
from bayestrial.planning.pathways import pathways
from bayestrial.reporting.document import Part
from bayestrial.reporting.sections import (
    Options,
    as_text,
    if_possible,
    illustrated,
    listening,
    named,
    pictures,
    section,
)
from bayestrial.response.base import ResponseRule
from bayestrial.response.design_table import response_design
from bayestrial.response.sequential import SequentialRule
from bayestrial.results import Grid, Result, Text
from bayestrial.trial.data import TrialData
from bayestrial.trial.monitoring import about, power
from bayestrial.trial.planning import operating_characteristics
from bayestrial.trial.trial import Trial


def design_parts(trial: Trial, options: Options) -> list[Part]:
    parts: list[Part] = []
    if trial.dose_finding:
        parts += section("Dose finding", _dose_finding(trial.dose_finding, options))
    if trial.response:
        parts += section("Response", _response(trial.response, options))
    parts += section("Safety monitoring", _monitoring(trial, options))
    parts += section("Sample size", sample_sizes(trial, None))
    return parts + section("Planned analyses", _planned(trial))


def rules(design: Design) -> list[Part]:
    return [Text(sentence) for sentence in design.describe()]


def pathway_parts(
    design: Design, data: Outcomes | None, options: Options, level: int
) -> list[Part]:
    def build() -> list[Part]:
        found = pathways(design, data, options.cohorts)
        return illustrated(found.blocks(), pictures(found), level)

    # Cohorts that the user asked for must be shown, or refused.
    return if_possible(build) if options.cohorts is None else build()


def sample_sizes(trial: Trial, data: TrialData | None) -> list[Part]:
    found: Any = power(trial, data) if trial.power else {}
    return [part for name, result in found.items() for part in named(name, result)]


def _dose_finding(design: Design, options: Options) -> list[Part]:
    start = design.next(level=options.level)
    grid = next(block for block in start.blocks() if isinstance(block, Grid))
    before = replace(
        grid,
        frame=grid.frame.drop(columns=["patients", "dlts"]),
        caption="Prior DLT rates (exact; equal tails)",
    )
    prior: list[Part] = [
        Text(design.model.describe()),
        *(Text(caution, "warning") for caution in design_cautions(design)),
        *pictures(start, "curve", "contour", "mtd", about="Before any data"),
        before,
    ]
    parts = section("The rules", rules(design), 2) + section("The model and its prior", prior, 2)
    if (table := design.decision_table()) is not None:
        parts += named("Decision table", table)
    parts += section("Pathways", pathway_parts(design, None, options, 2), 2)

    def characteristics() -> list[Part]:
        with listening() as heard:
            found = operating_characteristics(
                design,
                method="auto" if options.trials is None else "simulate",
                trials=options.trials,
                seed=options.sampler.seed,
            )
        notes = as_text(heard, warnings=True) + as_text(heard, warnings=False)
        return illustrated(found.blocks(), pictures(found) + notes, 2)

    return parts + section("Operating characteristics", if_possible(characteristics), 2)


def _response(rule: ResponseRule, options: Options) -> list[Part]:
    described = " ".join(rule.describe())
    parts: list[Part] = [Text(described)]
    if isinstance(rule, SequentialRule) and rule.decides:
        design = response_design(rule)
        parts = illustrated(design.blocks(), pictures(design))
    if rule.by_group and rule.lacks:
        parts.append(Text(f"For operating characteristics, [response] needs {rule.lacks}.", "note"))
    if not rule.lacks:
        found = operating_characteristics(rule, trials=options.trials, seed=options.sampler.seed)
        unsaid = [block for block in found.blocks() if getattr(block, "text", "") != described]
        parts += [*pictures(found), *(b for b in unsaid if isinstance(b, Grid) or b not in parts)]
    return parts


def _monitoring(trial: Trial, options: Options) -> list[Part]:
    parts: list[Part] = []
    found: dict[str, Result] = {}
    for name, rule in trial.monitor.items():
        with about(f"monitor.{name}"):
            parts += named(name, rule_boundary(rule))
            found[name] = operating_characteristics(
                rule, trials=options.trials, seed=options.sampler.seed
            )
        shown = illustrated(found[name].blocks(), pictures(found[name], about=name), 3)
        parts += section("Operating characteristics", shown, 3)
    together = any_trigger(found)
    return parts + (named("All rules together", together) if together else [])


def _planned(trial: Trial) -> list[Part]:
    parts: list[Part] = []
    for name, endpoint in trial.endpoint.items():
        parts += section(endpoint.title or name, [Text(endpoint.plan())], 2)
    if trial.summary:
        titles = [summary.title or name for name, summary in trial.summary.items()]
        parts += section("Descriptive tables", [Text(f"{'; '.join(titles)}.")], 2)
    return parts
