"""The three kinds of report, each put together from its parts."""

import datetime
import logging
from dataclasses import replace
from typing import cast

from bayestrial.errors import InputError
from bayestrial.inference.fit import Fit
from bayestrial.reporting.changes import Changes
from bayestrial.reporting.design_report import design_report
from bayestrial.reporting.document import Document, Page, Part, Picture
from bayestrial.reporting.evidence import checks, evidence, response_parts
from bayestrial.reporting.findings import RESPONSE, Findings, find
from bayestrial.reporting.first_page import first_page, pooled_page
from bayestrial.reporting.flow import flow
from bayestrial.reporting.history import history
from bayestrial.reporting.methods import methods
from bayestrial.reporting.provenance import inputs, record
from bayestrial.reporting.sections import Kind, Options, as_text, section, unheard, warnings_in
from bayestrial.reporting.vocabulary import day
from bayestrial.results import Grid, Heading, Text
from bayestrial.text import listed, plural
from bayestrial.trial.data import TrialData
from bayestrial.trial.inference import sections_of
from bayestrial.trial.trial import Trial

NAMES: dict[Kind, str] = {
    "design": "The statistical design",
    "meeting": "Report to the safety committee",
    "final": "Final analysis",
}
_NOT_FINAL = "The trial has not finished, or outcomes are pending, so this analysis is not final."


def assemble(data: TrialData, options: Options, heard: dict[str, int]) -> tuple[Document, bool]:
    """The report, and whether its checks passed. `heard` is what reading the table gave."""
    trial = cast(Trial, data.trial)
    groups = {name: data.for_group(name) for name in trial.group} or {"": data}
    size = len(data.table) if data.table else len(data.outcomes.patients) if data.outcomes else 0
    if options.kind == "design" and size:
        raise InputError(
            "a report on the design has no patients; leave them out, or choose another kind"
        )
    if size:
        kind, pages, parts, fits, heard = _with_patients(data, groups, options, heard)
        read = inputs(data, groups.values())
        sizes = [f"{table.source} ({plural(len(table), 'row')})" for table in read]
        notes = [Text(f"The report uses {listed(sizes)}.")] * bool(sizes)
        appendix = section("What was read", [*notes, *as_text(heard, warnings=False)], 2)
        appendix += section("The sampler's checks", checks(fits), 2)
    else:
        needs = options.kind not in (None, "design"), options.since, options.cap, options.ratio
        if any(needs):
            raise InputError(
                "there are no patients, so the report can only be on the design; give a patient "
                "table, or leave out kind, since and the cap"
            )
        kind, pages, parts, fits, appendix = "design", [], [], {}, []
        for name, own in groups.items():
            page, body = design_report(
                cast(Trial, own.trial), data.as_of, options, warnings_in(heard)
            )
            pages, parts = [*pages, page], parts + _of_group(name, body)
    if kind != "meeting":
        parts += methods([own.trial for own in groups.values()], options.level, kind == "design")
    appendix += section(
        "Versions, seed and checksums",
        record(data, inputs(data, groups.values()), options.sampler.seed),
        2,
    )
    about = [NAMES[kind], f"Protocol {trial.protocol}" * bool(trial.protocol)]
    subtitle = ". ".join(
        [*filter(None, about), f"Made by bayestrial on {day(datetime.date.today())}."]
    )
    parts += section("Appendix", appendix)
    document = Document(trial.title or "Untitled trial", subtitle, parts, pages, trial.note)
    return document, all(fit.passed for fit in fits.values())


def _with_patients(
    data: TrialData, groups: dict[str, TrialData], options: Options, heard: dict[str, int]
) -> tuple[Kind, list[Page], list[Part], dict[str, Fit], dict[str, int]]:
    found, everything = {}, dict(heard)
    for name, own in groups.items():
        found[name] = find(own, options, may_be_empty=bool(name and not len(own.table or ())))
        for part, more in found[name].heard.items():
            notes = {
                _titled(name, text): logging.INFO
                for text in more
                if part == "unused" or text not in warnings_in(more)
            }
            everything |= notes
    over = all(each.finished and not each.data.state.safety.holds for each in found.values())
    kind = options.kind or ("final" if over and options.since is None else "meeting")
    pages, parts, fits = [], [], dict[str, Fit]()
    for name, each in found.items():
        changes = Changes(each, options.since) if options.since else None
        decides = each.outcomes is not None or each.response_state or each.basket
        early = [_NOT_FINAL] * bool(kind == "final" and decides and not each.finished)
        page, moved = first_page(
            each, [*early, *warnings_in(heard)], changes.news() if changes else ()
        )
        body = section("Further notes", moved) + (changes.parts() if changes else [])
        body += flow(each) if kind == "final" else []
        body += history(each, whole=kind == "final") + evidence(each)
        pages.append(page)
        parts += _of_group(name, body)
        fits |= {_titled(name, title): fit for title, fit in each.fits.items()}
    if pooled := _pooled(data, options):
        pages.append(pooled_page(pooled, found))
        parts += section("The pooled response", response_parts(pooled, "The pooled response"))
        fits["The pooled response"] = pooled.fits[RESPONSE]
    return kind, pages, parts, fits, everything


def _pooled(data: TrialData, options: Options) -> Findings | None:
    """The responses of all the groups together, if `fit` pools them."""
    trial = cast(Trial, data.trial)
    if not trial.group or trial.response is None:
        return None
    try:
        with unheard():
            rule, counts = sections_of(trial, data)["response",]
    except (KeyError, InputError):  # no two groups have responses; any fault was raised before
        return None
    return Findings(data, trial.with_sections({"response": rule}), options, responses=counts)


def _titled(group: str, text: str) -> str:
    return f"Group {group}. {text}" if group else text


def _of_group(name: str, parts: list[Part]) -> list[Part]:
    """`parts` with the group's name in each main heading and each caption."""
    shown: list[Part] = []
    for part in parts:
        if isinstance(part, Heading) and part.level == 1:
            part = replace(part, text=_titled(name, part.text))
        elif isinstance(part, Grid | Picture):
            part = replace(part, caption=_titled(name, part.caption))
        shown.append(part)
    return shown
