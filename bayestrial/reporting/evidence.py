"""The evidence behind page one, and the sampler's checks for the appendix."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.cautions import PROVISIONAL
from bayestrial.designs.recommendation import dose_label
from bayestrial.errors import InputError
from bayestrial.estimators.proportion import ProportionResult
from bayestrial.estimators.time_to_event import TimeToEventResult
from bayestrial.inference.fit import Fit
from bayestrial.reporting.design_report import pathway_parts, sample_sizes
from bayestrial.reporting.document import Part, Picture
from bayestrial.reporting.findings import DOSES, RESPONSE, Findings, at_the_mtd
from bayestrial.reporting.pictures.world import unplaced
from bayestrial.reporting.plots import own_title
from bayestrial.reporting.sections import (
    as_text,
    as_title,
    if_possible,
    illustrated,
    left_out,
    named,
    pictures,
    section,
    with_captions,
)
from bayestrial.reporting.synopsis import rules
from bayestrial.reporting.vocabulary import spoken
from bayestrial.results import Block, Grid, Results, Text
from bayestrial.text import listed
from bayestrial.trial.inference import analysis_sets

_STUDY_MM = 165  # so that the picture shares a page with its sentences
_COLUMNS = (
    "P stands for a probability. P(so many DLTs) is the chance that the fitted model gives to at "
    "least as many DLTs as were seen at a dose; if it is under 5%, the model fits poorly there."
)


def evidence(found: Findings) -> list[Part]:
    """First what a clinician reads, in percentages, and then what a statistician does."""
    words, paths, advice = found.words, found.pathways, found.recommendation
    stated = advice.warnings if advice else found.data.state.notices
    clinical = [
        *section(
            "Dose and toxicity",
            [
                *words.plain(_doses(found)),
                *words.key() * (found.outcomes is not None and paths is None),
            ],
        ),
        *section("Dose pathways", [] if paths is None else pathway_parts(paths, words, 1)),
        *section(RESPONSE, response_parts(found)),
    ]
    statistical = [
        *section("Safety monitoring", _monitoring(found)),
        *section("Endpoints", _endpoints(found)),
        *section("Analysis sets", _sets(found)),
        *section("Sensitivity of the decisions", _sensitivity(found, stated)),
        *section("Descriptive tables", _warned(found, "summaries", _summaries(found))),
        *section("Sample size", if_possible(lambda: sample_sizes(found.trial, found.data))),
    ]
    return [*clinical, *words.labelled(statistical), *section("The design's rules", _rules(found))]


def checks(fits: dict[str, Fit]) -> list[Part]:
    """Everything that depends on the seed."""
    parts: list[Part] = []
    for title, fit in fits.items():
        own = with_captions([block for block in fit.blocks() if _is_sampled(fit, block)], title)
        own.sort(key=lambda block: isinstance(block, Grid))
        parts += section(title, [*own, *pictures(fit, "trace", "predictive", about=title)], 3)
    how = (
        "Every posterior figure before this appendix is computed directly, and does not depend on "
        "a seed. As a check, the same models were sampled with PyMC. R-hat compares the chains, "
        "and ESS is the effective sample size."
    )
    return (
        [Text(how), *parts]
        if parts
        else [Text("Nothing was sampled: each posterior here is computed directly.")]
    )


def _is_sampled(fit: Fit, block: Block) -> bool:
    if isinstance(block, Grid):
        return "r_hat" in block.frame
    return any(
        block == each.check.text() for each in (fit, getattr(fit, "hierarchical", None)) if each
    )


def _exact(fit: Fit, unsaid: Sequence[str] = ()) -> list[Block]:
    """A fit without the sampler's figures, and without the sentences that end as `unsaid`."""
    return [
        block
        for block in fit.blocks()
        if not _is_sampled(fit, block)
        and not (isinstance(block, Text) and block.text.endswith(tuple(unsaid)))
    ]


def _doses(found: Findings) -> list[Part]:
    if found.outcomes is None:
        return []
    advice, fit = found.recommendation, found.fits[DOSES]
    drawn = pictures(fit, "curve", "contour", "mtd")
    if advice is None:
        return with_captions(illustrated(_exact(fit, found.data.state.notices), drawn), "")
    # The fit says what would be selected now, which must not be taken for the next dose.
    so_far = " Dose finding goes on, so that is not final, and it need not be the next dose."
    ending = so_far * (advice.phase == "dose_finding")
    blocks = [
        Text(b.text + ending) if isinstance(b, Text) and b.tone == "lead" else b
        for b in _exact(fit, [advice.reason, PROVISIONAL, *advice.warnings, *advice.data.remarks()])
    ]
    parts = with_captions(illustrated(blocks, drawn), "")
    if not advice.table.patients.equals(fit.table.patients):
        grid = next(block for block in advice.blocks() if isinstance(block, Grid))
        caption = "The DLT rates behind the recommendation, from the counted patients only"
        parts.append(replace(grid, caption=caption))
    parts.append(Text(_COLUMNS, "note"))
    patients = _patients(found.outcomes, dose_label(advice.design))
    return [*parts, *pictures(advice, "history"), patients]


def _patients(outcomes: Outcomes, label: str) -> Grid:
    table = outcomes.table.dropna(axis=1, how="all")
    if "counted" in table and table.counted.all():
        table = table.drop(columns="counted")
    labels = {"dose": label, "followup_days": "Follow-up (days)"}
    caption = "Each patient's dose and outcome, in order of treatment"
    return Grid(table, labels, {"followup_days": "g"}, caption)


def response_parts(found: Findings, about: str = RESPONSE) -> list[Part]:
    if (fit := found.fits.get(RESPONSE)) is None:
        return []
    looks = (
        pictures(found.response_state) if fit.subject.sequential and found.response_state else []
    )
    parts = illustrated(_exact(fit), looks + pictures(fit, about=about))
    return found.words.plain(with_captions(parts, about))


def _monitoring(found: Findings) -> list[Part]:
    parts: list[Part] = []
    for name, status in found.monitors.items():
        histories = found.data.monitor[name]
        who = listed(histories.patient[histories.event], len(histories))
        parts += named(name, status, about=f"Safety rule for {spoken(name)}")
        parts += [Text(f"The patients recorded with the event are {who}.", "note")] * bool(who)
    return parts


def _warned(found: Findings, part: str, parts: list[Part]) -> list[Part]:
    """`parts` after the warnings from reading their data, which bear on no decision."""
    return [*as_text(found.heard[part], warnings=True), *parts]


def _endpoints(found: Findings) -> list[Part]:
    """An endpoint with no patient yet gets a mention, in place of tables with nothing in them."""
    parts: list[Part] = []
    empty = []
    for name, result in found.endpoints.items():
        sizes = result.groups if isinstance(result, TimeToEventResult) else result.table
        if "patients" in sizes and not sizes["patients"].any():
            empty.append(own_title(result) or as_title(name))
        else:
            parts += named(name, result, drawn=not isinstance(result, ProportionResult))
    if not empty:
        return _warned(found, "endpoints", parts)
    said = f"These endpoints have no patient with an outcome yet: {'; '.join(empty)}."
    if parts or found.recommendation is None or found.recommendation.phase != "dose_finding":
        return _warned(found, "endpoints", [Text(said), *parts])
    if all(at_the_mtd(found.trial.endpoint[name].where) for name in found.endpoints):
        return [Text(f"{said} They are judged at the MTD, and dose finding has not yet fixed it.")]
    return _warned(found, "endpoints", [Text(said)])


def _summaries(found: Findings) -> list[Part]:
    parts: list[Part] = []
    for name, result in found.summaries.items():
        parts += [*named(name, result), *pictures(result, "map")]
        if lost := unplaced(result):
            parts.append(Text(f"These are not on the map, as no country has that name: {lost}."))
    return parts


def _sets(found: Findings) -> list[Part]:
    sets = analysis_sets(found.trial, found.data, found.options.level)
    return [part for name, result in sets.items() for part in named(name, result)]


def _sensitivity(found: Findings, stated: Sequence[str]) -> list[Part]:
    parts: list[Part] = []
    advice = found.recommendation
    if advice and advice.phase == "dose_finding" and not advice.design.steered_by_model:
        counts, goal = "DLTs" + " and responses" * advice.data.efficacy, advice.design.goal
        note = (
            f"The next dose follows from counts of {counts}. The doses below are the {goal} so far."
        )
        parts.append(Text(note))
    for path, study in found.studies.items():
        if isinstance(study, InputError):
            parts += section(as_title(path[-1]), left_out(study), 2)
            continue
        leaves: Any = study.leaves() if isinstance(study, Results) else [((), study)]
        for own, leaf in leaves:
            name = ", ".join([path[-1], *own])
            shown = named(name, leaf, about=f"Sensitivity analysis of {spoken(name)}")
            parts += [replace(p, height=_STUDY_MM) if isinstance(p, Picture) else p for p in shown]
    return [part for part in parts if not (isinstance(part, Text) and part.text in stated)]


def _rules(found: Findings) -> list[Part]:
    """A safety rule's own section describes it."""
    trial = found.trial
    parts = rules(trial.dose_finding) if trial.dose_finding else []
    parts += [Text(trial.expansion.describe())] if trial.expansion and trial.dose_finding else []
    parts += [Text(" ".join(trial.response.describe()))] if trial.response else []
    return found.words.plain(parts)
