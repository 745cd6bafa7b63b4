"""Shorthand as whole sentences, and proportions as percentages.

A report takes its reasons and warnings from `next` and the rest, so that it cannot disagree with
them. Only their notation changes here, and no digit is lost. Whatever is in doubt is left alone.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial

import pandas as pd

from bayestrial.results import Grid

_PHRASES = {  # a terminal's shorthand, as whole sentences
    r"\bGo (up|down): (?=\d+ DLT)": r"The dose goes \1, after ",
    r"\bStay: (?=\d+ DLT)": "The dose stays the same, after ",
    r"\bStay at ([^:]{1,40}): the outcome is": r"The trial waits at \1, since the outcome is",
    r"(?<=DLT) among (\d\d+|[2-9]) (?=in|at)": r" among \1 patients ",
    r"(?<=DLTs) among (\d\d+|[2-9]) (?=in|at)": r" among \1 patients ",
    r"\bStop: (?=dose finding has|stage 2 has)": "Enrolment stops because ",
    r"\bThe hold leaves (?=dose)": "Under the hold, the trial stays at ",
    r"\bWithout (it|the cap): ": r"Without \1, the advice would be as follows. ",
    r"(?<=in dose finding\. )The model favours (.+?), is nearest": (
        r"The model then favoured \1, was nearest"
    ),
    r"(?<=in dose finding\. )(Up to [^.]+?) has the": r"\1 then had the",
    r"^(\d+ rows?), for (\d+) of \2 (patients?)\.": r"The listing has \1, for \2 \3.",
    r"^(\d+ rows?), for (\d+) of ": r"The listing has \1, for \2 of the ",
    r"\bIt treats at most": "Dose finding treats at most",
    r"\bThe estimates pool the (\d+ later patients?) too, and would select": (
        r"With the \1 included, the design would select"
    ),
    r"\bNo DLT so far: the": "There has been no DLT so far, so the",
    r"(?<=afety rule )(\[monitor\.[^\]]+\]): The pending": r"\1: the pending",
    r"(?<=for )patient (?=\S*\d(?:, \S*\d)* and \S*\d)": "patients ",
    r"\bP\(better than the benchmark\) is 1(?=\.(?!\d))": "It is all but certain to be beaten",
    r"\bP\(better than the benchmark\)": "The probability of beating the benchmark",
    r"(?<=success, )P\(rate > ([\d.]+)\) above ([\d.]+)": r"a chance above \2 of a rate above \1",
}
_TAIL = re.compile(r"\bP\((?:the )?([^()<>]*?rate[^()<>]*?) ([<>]) ([\d.]+)\)( =)?")
_PROPORTION = re.compile(r"(?<![\w.+/-])0\.\d+(?![\w%+/]|\.\d)")
_ESTIMATE = re.compile(r"[01]\.\d+")
_RATES = (
    r"rates?|target|probabilit\w+|chances?|proportions?|survival|incidence|benchmark|"
    r"(?<=\d%\), )with"
)
_OTHERS = (
    r"ratio|cap|utility|desirability|weight\w*|years?|days?|hazard|variance|sd|slope|skeleton|"
    r"prior|odds|factor|mass|median|quantile|follow-up|windows?|times|p(?= =)|alpha|amended|"
    r"committee|(?<!as the )MTD|(?<!no )(?<!any )doses?(?! -?\d)"
)
_QUANTITY = re.compile(rf"\b(?:(?P<rate>{_RATES})|{_OTHERS})\b", re.IGNORECASE)
_PROPORTIONS = re.compile(r"p_.*|(exact_)?mean(_response)?|plugin|(hpd_)?(low|upp)er|probability")


def in_words(text: str, doses: Sequence[object] = (), unit: str | None = None) -> str:
    """`text` for a clinician. A number that could be one of `doses`, or is in `unit`, stays."""
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    percentage = partial(_percentage, list(map(str, doses)), unit)
    return _PROPORTION.sub(percentage, _TAIL.sub(_tail, text))


def _percentage(doses: list[str], unit: str | None, found: re.Match[str]) -> str:
    """A number as a percentage, if the last quantity that its sentence has named is a rate."""
    before, after = found.string[: found.start()], found.string[found.end() :]
    sentence = before.rpartition(". ")[2] + found[0]
    *_, quantity = None, *_QUANTITY.finditer(sentence)
    may_be_dose = found[0] in doses and not before.endswith(("target ", "exceeds ", "rate is "))
    in_a_prior = re.search(r"\w\([^)]*$", before)  # as in Gamma(shape 2, rate 0.5)
    if quantity is None or not quantity["rate"] or may_be_dose or in_a_prior:
        return found[0]
    return found[0] if unit and after.startswith(f" {unit}") else _shifted(found[0])


def _shifted(proportion: str) -> str:
    return f"{Decimal(proportion).scaleb(2):f}%"


def _tail(found: re.Match[str]) -> str:
    start = found.start() == 0 or found.string[: found.start()].endswith(". ")
    side = "exceeds" if found[2] == ">" else "is below"
    words = f"the probability that the {found[1]} {side} {found[3]}{' is' * bool(found[4])}"
    return words.replace("t", "T", start)


def in_percent(grid: Grid) -> Grid:
    """A table in which every mean and interval is of a rate, with those as percentages."""
    rates = [
        name
        for name, column in grid.frame.items()
        if _PROPORTIONS.fullmatch(str(name)) and column.dropna().map(_is_proportion).all()
    ]
    labels = {
        name: _PROPORTION.sub(lambda found: _shifted(found[0]), label)
        for name, label in grid.labels.items()
        if name in rates
    }
    frame = grid.frame
    if "probability" in rates:  # a sum of chances that should be 1
        frame = frame.assign(probability=frame.probability.astype(float).round(10))
    if "estimate" in frame:  # a mean and its interval, in one cell
        cells = (
            cell if pd.isna(cell) else _ESTIMATE.sub(lambda n: _shifted(n[0]), cell)
            for cell in frame.estimate
        )
        frame = frame.assign(estimate=list(cells))
    formats = {**grid.formats, **dict.fromkeys(map(str, rates), "%")}
    return replace(grid, frame=frame, labels={**grid.labels, **labels}, formats=formats)


def _is_proportion(value: object) -> bool:
    return isinstance(value, float) and 0 <= value <= 1 + 1e-9
