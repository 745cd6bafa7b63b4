"""The report on a design: the statistical section of a protocol."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from bayestrial.designs.base import Design
from bayestrial.designs.cautions import design_cautions
from bayestrial.errors import InputError
from bayestrial.monitoring.boundaries import rule_boundary
from bayestrial.monitoring.characteristics import any_trigger
from bayestrial.planning import path_words, pathway_words
from bayestrial.planning.pathways import Pathways
from bayestrial.reporting.document import Page, Part
from bayestrial.reporting.findings import merged_pathways
from bayestrial.reporting.history import event_table
from bayestrial.reporting.sections import (
    Options,
    as_text,
    as_title,
    illustrated,
    left_out,
    listening,
    named,
    pictures,
    section,
    with_captions,
)
from bayestrial.reporting.synopsis import rules, synopsis
from bayestrial.reporting.vocabulary import Vocabulary, spoken
from bayestrial.response.base import ResponseRule
from bayestrial.response.design_table import response_design
from bayestrial.response.sequential import SequentialRule
from bayestrial.results import Grid, Result, Text
from bayestrial.trial.data import TrialData
from bayestrial.trial.monitoring import about, power
from bayestrial.trial.planning import operating_characteristics
from bayestrial.trial.trial import Trial
from bayestrial.trial.whole import has_sequel, whole_trial


def design_report(
    trial: Trial, as_of: date | None, options: Options, warnings: Sequence[str]
) -> tuple[Page, list[Part]]:
    """A page that sums the design up, and the whole of it."""
    design, words = trial.dose_finding, Vocabulary.of(trial, trial.dose_finding)
    studied, behaviour = _characteristics(trial, options) if design else ({}, [])
    whole = studied.get(("trial",))
    parts = section("Dose finding", _dose_finding(design, words, options)) if design else []
    parts += section("Operating characteristics", words.labelled(behaviour))
    sequel = with_captions(whole.blocks(), "The whole trial") if whole else []
    parts += section("The expansion and the whole trial", words.labelled(sequel))
    parts += section("Response", _response(trial.response, options) if trial.response else [])
    parts += section("Safety monitoring", words.labelled(_monitoring(trial, options)))
    parts += section("Sample size", words.labelled(sample_sizes(trial, None)))
    parts += section("Planned analyses", _planned(trial))
    if not parts:
        raise InputError("the trial has no section to report on; add one")
    if amendments := trial.amendments(as_of):
        table = event_table(trial, amendments, "The amendments, in order of date")
        parts += section("Amendments", [Text("This report states the design as amended."), table])
    page, moved = synopsis(trial, words, studied.get(("dose_finding",)), warnings)
    return page, section("Further notes", moved) + parts


def pathway_parts(found: Pathways | InputError, words: Vocabulary, level: int) -> list[Part]:
    if isinstance(found, InputError):
        return left_out(found)
    lead, *rest = pathway_words.body(found)
    caption = "Dose transition pathways: the dose that follows each outcome of the coming cohorts"
    tables = [replace(b, caption=b.caption or caption) if isinstance(b, Grid) else b for b in rest]
    elsewhere = path_words.remarks(found.today)
    standing = [Text(text) for text in pathway_words.standing(found) if text not in elsewhere]
    drawn = pictures(found) if len(found.rows) > 1 else []
    shown = words.plain(illustrated([lead, *standing, *tables], drawn, level))
    return shown + words.key()


def sample_sizes(trial: Trial, data: TrialData | None) -> list[Part]:
    found: Any = power(trial, data) if trial.power else {}
    return [
        part
        for name, result in found.items()
        for part in named(name, result, about=f"Sample size for {spoken(name)}")
    ]


def _dose_finding(design: Design, words: Vocabulary, options: Options) -> list[Part]:
    start = design.next(level=options.level)
    grid = next(block for block in start.blocks() if isinstance(block, Grid))
    before = replace(
        grid,
        frame=grid.frame.drop(columns=["patients", "dlts", "p_predictive"]),
        caption="The DLT rate at each dose before any data: the prior mean and highest "
        "probability density (HPD) interval",
    )
    prior: list[Part] = [
        Text(design.model.describe()),
        *(Text(caution, "warning") for caution in design_cautions(design)),
        *words.plain(
            [*pictures(start, "curve", "contour", "mtd", about="Before any data"), before]
        ),
    ]
    parts = section("The rules", words.plain(rules(design)), 2)
    parts += section("The model and its prior", prior, 2)
    if (table := design.decision_table()) is not None:
        parts += named("Decision table", table)
    paths = merged_pathways(design, None, options)
    gates = [Text("These paths take every gate as open.", "note")] * bool(design.gate)
    return parts + section("Pathways", [*pathway_parts(paths, words, 2), *gates], 2)


def _characteristics(
    trial: Trial, options: Options
) -> tuple[dict[tuple[str, ...], Result], list[Part]]:
    """Those of dose finding and of the whole trial, with the parts that show the first."""
    assert trial.dose_finding is not None
    how: dict[str, Any] = {"trials": options.trials, "seed": options.sampler.seed}
    how["method"] = "auto" if options.trials is None else "simulate"
    try:
        with listening() as heard:
            if has_sequel(trial):
                found = whole_trial(trial, None, **how)
            else:
                found = {("dose_finding",): operating_characteristics(trial.dose_finding, **how)}
    except InputError as error:
        return {}, left_out(error)
    own, notes = found["dose_finding",], as_text(heard, True) + as_text(heard, False)
    parts = illustrated(own.blocks(), pictures(own) + notes)
    return found, with_captions(parts, "Operating characteristics")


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
    return with_captions(parts, "Response rule")


def _monitoring(trial: Trial, options: Options) -> list[Part]:
    parts: list[Part] = []
    found: dict[str, Result] = {}
    for name, rule in trial.monitor.items():
        title = f"Safety rule for {spoken(name)}"
        with about(f"monitor.{name}"):
            head, *rest = named(name, rule_boundary(rule), about=title)
            parts += [head, Text(rule.describe(), "lead"), *_after(rule.describe(), rest)]
            found[name] = operating_characteristics(
                rule, trials=options.trials, seed=options.sampler.seed
            )
        shown = illustrated(found[name].blocks(), pictures(found[name], about=title), 3)
        parts += section("Operating characteristics", with_captions(shown, title), 3)
    together = any_trigger(found)
    return parts + (named("All safety rules together", together) if together else [])


def _after(said: str, parts: list[Part]) -> list[Part]:
    """`parts` without a sentence that has been `said`, and with no lead of their own."""
    rest = (part for part in parts if not (isinstance(part, Text) and part.text == said))
    return [Text(p.text) if isinstance(p, Text) and p.tone == "lead" else p for p in rest]


def _planned(trial: Trial) -> list[Part]:
    parts: list[Part] = []
    for name, endpoint in trial.endpoint.items():
        parts += section(endpoint.title or as_title(name), [Text(endpoint.plan())], 2)
    if trial.summary:
        titles = "; ".join(s.title or as_title(name) for name, s in trial.summary.items())
        said = f"Each report describes the patients under these headings: {titles}."
        parts += section("Descriptive tables", [Text(said)], 2)
    return parts
