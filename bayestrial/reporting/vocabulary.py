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
from bayestrial.reporting.percentages import in_percent
from bayestrial.reporting.pictures import style
from bayestrial.results import Grid, Text
from bayestrial.text import listed
from bayestrial.trial.file import TrialFile
from bayestrial.trial.labels import by_position

_ABBREVIATIONS = {"dlt", "gvhd", "nrm", "trm", "pfs", "os", "auc", "pk", "sae", "cmv", "hiv"}
_MONTHS = "January February March April May June July August September October November December"
_SECTION = r"\[(?P<kind>monitor|summary)\.(?P<name>[^\]]+)\]"  # as in "the rule [monitor.harm]"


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
    """A trial's own words for the doses of one design. `verbatim` text is never changed."""

    design: Design | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    verbatim: Sequence[str] = ()

    @classmethod
    def of(cls, trial: TrialFile, design: Design | None) -> Self:
        labels = by_position(trial.dose_labels, design) if design else {}
        return cls(design, labels, _own_text(trial, design))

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
        """The user's own text, a section, or one dose by its name unless it opens a list."""
        own = sorted(self.verbatim, key=len, reverse=True)
        named = _SECTION
        if self.design is not None:
            each = "|".join(re.escape(str(dose)) for dose in self.design.doses)
            unit = re.escape(f" {self.design.unit}") if self.design.unit else ""
            end = r"(?![\w+/%]|\.\d)"
            named += (
                rf"|\b[Dd]ose (?P<dose>{each}){unit}{end}(?!(?:, | or | and | to )(?:{each}){end})"
            )
        # Text that is no more than a dose's name cannot be told from our own mention of that dose.
        kept = [re.escape(t) for t in own if re.search(named, t) and not re.fullmatch(named, t)]
        return re.compile("|".join([*kept, named]))

    def _named(self, found: re.Match[str]) -> str:
        if found["kind"]:
            return f"{'for' if found['kind'] == 'monitor' else 'on'} {spoken(found['name'])}"
        if self.design is None or found["dose"] is None:
            return found[0]
        name = self.dose([str(dose) for dose in self.design.doses].index(found["dose"]))
        return capital(name) if found[0].startswith("D") else name

    def say(self, text: str) -> str:
        """`text` with the trial's doses and sections called by their names."""
        return self._mentions.sub(self._named, text)

    def labelled(self, parts: Sequence[Part]) -> list[Part]:
        """Parts for a statistician: the doses have their labels, and figures stay as they are."""
        return [self._part(part) for part in parts]

    def plain(self, parts: Sequence[Part]) -> list[Part]:
        """Parts for a clinician, in whose tables every mean and interval is of a rate."""
        return self.labelled([in_percent(p) if isinstance(p, Grid) else p for p in parts])

    def _part(self, part: Part) -> Part:
        if isinstance(part, Text):
            return replace(part, text=self.say(part.text))
        if isinstance(part, Picture):
            return replace(part, draw=partial(self._ticks, part.draw))
        if not isinstance(part, Grid):
            return part
        frame = part.frame
        if self.labels and "dose" in frame:
            frame = frame.assign(dose=frame["dose"].map(self.cell))
        if "then" in frame and "given" in frame:  # the single changes that move a decision
            frame = frame.assign(given=frame.given.map(self.cell), then=frame.then.map(self.say))
        labels = dict(part.labels)
        if self.labels:
            heads = zip(frame.columns, part.header(), strict=True)
            labels |= {name: new for name, head in heads if (new := self.say(head)) != head}
            labels["dose"] = "Dose"
        return replace(part, frame=frame, labels=labels, caption=self.say(part.caption))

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


def _own_text(trial: TrialFile, design: Design | None) -> tuple[str, ...]:
    """What the trial file says in the user's words, as our sentences and captions quote it."""
    reasons = [event.when_and_why() for event in (*trial.decision, *trial.amendment)]
    actions = [f"action: {r.action.rstrip('.')}" for r in trial.monitor.values() if r.action]
    titles = [each.title or "" for each in (*trial.endpoint.values(), *trial.summary.values())]
    return (*reasons, *actions, *titles, *(design.scenarios if design else ()))
