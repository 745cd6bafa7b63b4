"""The trial's own names for its doses and sections, in sentences, tables and pictures."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import Self

from matplotlib.figure import Figure

from bayestrial.data.spaces import NO_DOSE
from bayestrial.designs.base import Design
from bayestrial.designs.recommendation import dose_label
from bayestrial.reporting.document import Part, Picture
from bayestrial.reporting.notation import in_percent, in_words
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
        obvious = all(label.endswith(f" {dose}") for dose, label in self._by_spelling.items())
        if obvious or self.design is None:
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

    def names(self, text: str) -> str:
        """`text` with the doses and the sections of the trial file called by their names."""
        for pattern, words in _SECTIONS.items():
            text = re.sub(pattern, partial(_section, words), text)
        return self._mentions.sub(self._named, text)

    def say(self, text: str) -> str:
        """The same, with probabilities in words and proportions as percentages."""
        scale = (self.design.doses, self.design.unit) if self.design else ()
        return self.names(in_words(text, *scale))

    def labelled(self, parts: Sequence[Part]) -> list[Part]:
        """Parts for a statistician: the doses have their labels, and figures stay as they are.

        The sentence that leads each result is for any reader.
        """
        leads = (isinstance(part, Text) and part.tone == "lead" for part in parts)
        pairs = zip(parts, leads, strict=True)
        return [self._part(part, self.say if lead else self.names) for part, lead in pairs]

    def plain(self, parts: Sequence[Part]) -> list[Part]:
        """Parts for a clinician, in whose tables every mean and interval is of a rate."""
        return [self._part(in_percent(p) if isinstance(p, Grid) else p, self.say) for p in parts]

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
