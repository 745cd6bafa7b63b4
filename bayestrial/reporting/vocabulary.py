"""The commands' sentences and tables as a clinician reads them: with labels and percentages.

A report takes its reasons and warnings from `next` and the rest, so that it cannot disagree with
them. Only their notation changes here, and no digit is lost. Whatever is in doubt is left alone.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property, partial
from typing import Self

import pandas as pd
from matplotlib.figure import Figure

from bayestrial.data.spaces import NO_DOSE
from bayestrial.designs.base import Design
from bayestrial.designs.recommendation import dose_label
from bayestrial.reporting.document import Part, Picture
from bayestrial.reporting.pictures import style
from bayestrial.results import Grid, Text
from bayestrial.text import listed
from bayestrial.trial.file import TrialFile
from bayestrial.trial.labels import by_position

_ABBREVIATIONS = {"dlt", "gvhd", "nrm", "trm", "pfs", "os", "auc", "pk", "sae", "cmv", "hiv"}
_MONTHS = "January February March April May June July August September October November December"
_SECTIONS = {
    r"(?<=afety rule )\[monitor\.([^\]]+)\]": "for {}",
    r"the rule of \[summary\.([^\]]+)\]": "the rule on {}",
    r"(?:\[|(?<=needs ))summary\.(\w+)\]?": "the rule on {}",
    r"(?<=looks of )\[(response)\]": "the {} rule",
    r" under \[(monitor)\]": "",
}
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
    r"rates?|target|probabilit\w+|chances?|proportions?|interval|power|error|survival|benchmark"
)
_OTHERS = (
    r"ratio|cap|limits this|utility|desirability|weight\w*|years?|days?|hazard|variance|sd|slope|"
    r"skeleton|prior|odds|factor|mass|doses|patients? [^ ,.]*\d|amended|committee"
)
_QUANTITY = re.compile(rf"\b(?:(?P<rate>{_RATES})|{_OTHERS})\b", re.IGNORECASE)
_PROPORTIONS = re.compile(r"p_.*|(exact_)?mean(_response)?|plugin|(hpd_)?(low|upp)er|probability")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def spoken(name: str) -> str:
    """A name from the trial file, such as "severe_gvhd", as words: "severe GVHD"."""
    return " ".join(w.upper() if w in _ABBREVIATIONS else w for w in name.split("_"))


def day(when: date) -> str:
    """As in "1 March 2025", which no reader can take for another day."""
    return f"{when.day} {_MONTHS.split()[when.month - 1]} {when.year}"


def either(items: Sequence[object]) -> str:
    """As in "a, b or c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} or {last}" if others else last


def _shifted(proportion: str) -> str:
    return f"{Decimal(proportion).scaleb(2):f}%"


def _tail(found: re.Match[str]) -> str:
    start = found.start() == 0 or found.string[: found.start()].endswith(". ")
    side = "exceeds" if found[2] == ">" else "is below"
    words = f"the probability that the {found[1]} {side} {found[3]}{' is' * bool(found[4])}"
    return capital(words) if start else words


@dataclass(frozen=True)
class Vocabulary:
    """A trial's own words for the doses of one design."""

    design: Design | None = None
    labels: Mapping[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, trial: TrialFile, design: Design | None) -> Self:
        return cls(design, by_position(trial.dose_labels, design) if design else {})

    def dose(self, position: int) -> str:
        """A dose in a sentence: its label, or else as in "12 Gy" and "dose -1"."""
        assert self.design is not None
        if position in self.labels:
            return self.labels[position]
        name = self.design.dose_name(position)
        return name.removeprefix("dose ") if self.design.unit and position != NO_DOSE else name

    def value(self, dose: object) -> str:
        """The same for a dose as results give it, which is None for no dose."""
        assert self.design is not None
        return self.dose(NO_DOSE if dose is None else self.design.doses.index(dose))

    def cell(self, dose: object) -> object:
        """A dose in a table: its label, or else the dose as it is."""
        return self._by_spelling.get(str(dose), dose)

    def key(self) -> list[Part]:
        """What the labels stand for, since some tables have room only for a number."""
        if not self.labels or self.design is None:
            return []
        each = (f"{self.design.dose_name(at)} is {self.labels[at]}" for at in sorted(self.labels))
        return [
            Text(f"Where a dose is given as a number, {listed(each, len(self.labels))}.", "note")
        ]

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        doses = self.design.doses if self.design else ()
        return {str(doses[position]): label for position, label in self.labels.items()}

    @cached_property
    def _mentions(self) -> re.Pattern[str]:
        """One dose by its name, unless it opens a list of them."""
        if self.design is None:
            return re.compile("(?!)")
        each = "|".join(re.escape(str(dose)) for dose in self.design.doses)
        unit = re.escape(f" {self.design.unit}") if self.design.unit else ""
        end = r"(?![\w+/%]|\.\d)"
        return re.compile(
            rf"\b[Dd]ose ({each}){unit}{end}(?!(?:, | or | and | to )(?:{each}){end})"
        )

    def _named(self, found: re.Match[str]) -> str:
        assert self.design is not None
        name = self.dose([str(dose) for dose in self.design.doses].index(found[1]))
        return capital(name) if found[0].startswith("D") else name

    def _percentage(self, found: re.Match[str]) -> str:
        """A proportion as a percentage, if the last quantity named before it is one."""
        before = found.string[: found.start()]
        *_, quantity = None, *_QUANTITY.finditer(before.rpartition(". ")[2])
        doses = map(str, self.design.doses if self.design else ())
        may_be_dose = found[0] in doses and not before.endswith(("target ", "exceeds "))
        in_a_prior = re.search(r"\w\([^)]*$", before)  # as in Gamma(shape 2, rate 0.5)
        if in_a_prior or quantity is None or not quantity["rate"] or may_be_dose:
            return found[0]
        return _shifted(found[0])

    def names(self, text: str) -> str:
        """`text` with the doses and the sections of the trial file called by their names."""
        for pattern, words in _SECTIONS.items():
            text = re.sub(pattern, partial(_section, words), text)
        return self._mentions.sub(self._named, text)

    def say(self, text: str) -> str:
        """The same, with probabilities in words and proportions as percentages."""
        for pattern, words in _PHRASES.items():
            text = re.sub(pattern, words, text)
        return self.names(_PROPORTION.sub(self._percentage, _TAIL.sub(_tail, text)))

    def labelled(self, parts: Sequence[Part]) -> list[Part]:
        """Parts for a statistician: the doses have their labels, and figures stay as they are.

        The sentence that leads each result is for any reader.
        """
        leads = (isinstance(part, Text) and part.tone == "lead" for part in parts)
        pairs = zip(parts, leads, strict=True)
        return [self._part(part, self.say if lead else self.names) for part, lead in pairs]

    def plain(self, parts: Sequence[Part]) -> list[Part]:
        """Parts for a clinician, in whose tables every mean and interval is of a rate."""
        return [self._part(_in_percent(p) if isinstance(p, Grid) else p, self.say) for p in parts]

    def _part(self, part: Part, say: Callable[[str], str]) -> Part:
        if isinstance(part, Text):
            return replace(part, text=say(part.text))
        if isinstance(part, Picture):
            return replace(part, draw=partial(self._ticks, part.draw))
        if not isinstance(part, Grid):
            return part
        frame = part.frame
        if self.labels and "dose" in frame:
            frame = frame.assign(dose=frame["dose"].map(self.cell))
        labels = dict(part.labels)
        if self.labels:
            heads = zip(frame.columns, part.header(), strict=True)
            labels |= {name: new for name, head in heads if (new := self.names(head)) != head}
            labels["dose"] = "Dose"
        return replace(part, frame=frame, labels=labels, caption=say(part.caption))

    def _ticks(self, draw: Callable[[], Figure]) -> Figure:
        """A picture with the labels along each axis of doses that has room for them."""
        figure = draw()
        if self.design is None or not self.labels:
            return figure
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            roomy = axis.axis_name == "y" or len(self.design.doses) * len(figure.axes) <= 6
            if roomy and axis.get_label_text().partition(",")[0] == dose_label(self.design):
                ticks = (tick.get_text().partition("\n") for tick in axis.get_ticklabels())
                names = [style.wrapped(self.cell(d), 22, 2) + n + rest for d, n, rest in ticks]
                axis.set_ticks(axis.get_ticklocs(), names, parse_math=False)
        return figure


def _section(words: str, found: re.Match[str]) -> str:
    return words.format(spoken(found[1]))


def _in_percent(grid: Grid) -> Grid:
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
