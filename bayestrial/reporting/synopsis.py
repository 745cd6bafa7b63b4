"""Page one of a report on a design."""

from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from bayestrial.designs.base import Design
from bayestrial.designs.cautions import planning_cautions
from bayestrial.reporting.document import Page, Part
from bayestrial.reporting.fitting import fitted
from bayestrial.reporting.sections import as_title, section
from bayestrial.reporting.vocabulary import Vocabulary
from bayestrial.results import Grid, Result, Text
from bayestrial.trial.trial import Trial

_MOST_SCENARIOS, _PER_PARAGRAPH = 8, 3


def synopsis(
    trial: Trial, words: Vocabulary, studied: Result | None, warnings: Sequence[str]
) -> tuple[Page, list[Part]]:
    """The page, and the parts for which it has no room. `studied` is the design's behaviour."""
    design = trial.dose_finding
    parts: list[Part] = [Text(words.say(warning), "warning") for warning in warnings]
    spare: list[Part] = []
    if design is not None:
        terms = (
            "A DLT is a dose-limiting "
            f"toxicity.{' The MTD is the maximum tolerated dose.' * (design.goal == 'MTD')}"
        )
        own = [*words.plain(rules(design)), *words.key(), Text(terms, "note")]
        parts += section("How the dose is found", own)
    after = [trial.expansion.describe()] if trial.expansion and design else []
    after += map(words.say, trial.response.describe() if trial.response else ())
    title = " and ".join(
        ["expansion"] * bool(trial.expansion) + ["response rule"] * bool(trial.response)
    )
    parts += section(f"The {title}", [Text(" ".join(after))] * bool(after))
    safety: list[Part] = [
        Text(f"{as_title(name)}. {words.say(rule.describe())}")
        for name, rule in trial.monitor.items()
    ]
    parts += section("How safety is watched", safety)
    if design is not None and studied is not None:
        notes = [Text(words.say(text), "note") for text in planning_cautions(design)]
        parts += section("How the design behaves", [_behaviour(studied, words), *notes])
    if endpoints := [each.title or as_title(name) for name, each in trial.endpoint.items()]:
        parts += section(
            "What is estimated",
            [Text(f"The analysis will report on the following: {'; '.join(endpoints)}.")],
        )
    spare += safety[1:]
    parts.append(Text("This report advises; the committee decides.", "note"))
    return fitted(Page(trial.title or "Untitled trial", "", parts), spare)


def rules(design: Design) -> list[Part]:
    sentences = design.describe()
    ends = [*range(0, max(len(sentences) - 1, 1), _PER_PARAGRAPH), len(sentences)]
    return [Text(" ".join(sentences[start:end])) for start, end in pairwise(ends)]


def _behaviour(studied: Result, words: Vocabulary) -> Grid:
    assert words.design is not None
    columns = ["scenario", "p_correct", "p_no_dose", "mean_patients", "mean_dlts"]
    frame = pd.DataFrame(studied.to_dict())[columns]
    labels = {
        "scenario": "If the truth is",
        "p_correct": "Chance of the right decision",
        "p_no_dose": "Chance of selecting no dose",
        "mean_patients": "Mean number of patients",
        "mean_dlts": "Mean number of DLTs",
    }
    formats = {"p_correct": "%", "p_no_dose": "%", "mean_patients": ".1f", "mean_dlts": ".1f"}
    caption = "How dose finding behaves under assumed true rates"
    if len(frame) > _MOST_SCENARIOS:
        caption += f", in the first {_MOST_SCENARIOS} of {len(frame)} scenarios"
    return Grid(frame.head(_MOST_SCENARIOS), labels, formats, caption)
