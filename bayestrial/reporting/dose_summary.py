"""The table of doses and the curve, as a first page shows them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.base import Design
from bayestrial.designs.recommendation import dose_label
from bayestrial.reporting.document import BESIDE_MM, Marked, Picture
from bayestrial.reporting.findings import DOSES, Findings
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.doses import modelled
from bayestrial.reporting.plots import sketch
from bayestrial.reporting.vocabulary import Vocabulary, capital
from bayestrial.results import Text
from bayestrial.text import percent, plural, whole_percent

_ALL_ROWS, _SOME_ROWS = 10, (7, 12)
_CURVE_MM, _INCH = 50, 25.4
_MOST_LABELS = 4


def interval(lower: float, upper: float) -> str:
    """As in "1% to 32%". An end is not rounded to "<1%", since an interval may start at zero."""
    ends = (whole_percent(end) for end in (lower, upper))
    return " to ".join({"<1%": "0%", ">99%": "100%"}.get(end, end) for end in ends)


@dataclass(frozen=True)
class DoseSummary:
    """The figures of `next` or, if the patients have no order, those of `fit`.

    `marks` has a word on each dose that needs one, and `chosen` is the dose that stands out.
    """

    design: Design
    data: Outcomes
    rates: pd.DataFrame
    level: float
    words: Vocabulary
    marks: dict[int, str]
    chosen: int | None

    @classmethod
    def of(cls, found: Findings) -> "DoseSummary":
        design, advice, data = found.trial.dose_finding, found.recommendation, found.outcomes
        assert design is not None and data is not None
        if advice is None:
            rates = found.fits[DOSES].table
            rates, picked, mark = rates.assign(mean=rates.exact_mean), rates.selected, design.goal
        else:
            rates, data, picked = advice.table, modelled(advice), advice.table.recommended
            mark = design.goal + " so far" * advice.provisional if advice.stop else "next dose"
            picked = picked & bool(advice.stop or advice.places)
        marks = {at: "gate closed" for gate in data.conduct.gates for at in gate.barred}
        if advice is not None and advice.backfill_dose is not None:
            marks[design.doses.index(advice.backfill_dose)] = "backfill"
        chosen = int(np.argmax(picked)) if picked.any() else None
        if chosen is not None:
            marks[chosen] = mark
        if advice is not None and advice.mtd is not None and not advice.stop:
            at = design.doses.index(advice.mtd)
            marks[at] = ", ".join(filter(None, [design.goal, marks.get(at)]))
        return cls(design, data, rates, found.options.level, found.words, marks, chosen)

    @property
    def limit(self) -> float:
        """The DLT rate above which a dose is an overdose."""
        return (self.design.target_interval or (0, self.design.target))[1]

    @cached_property
    def known(self) -> np.ndarray:
        """The doses of which the model has something to say."""
        return np.asarray(self.design.model.informed(self.rates.patients.to_numpy()), bool)

    @cached_property
    def rows(self) -> list[int]:
        """Every dose or, if they are many, those tried and their neighbours that matter most."""
        tried, at = self.rates.patients.to_numpy() > 0, np.arange(len(self.rates))
        focus = self.chosen if self.chosen is not None else at[tried].max(initial=0)
        wanted = tried | (abs(at - focus) <= 1)
        order = np.lexsort([abs(at - focus), ~wanted, self.rates.dlts == 0, at != focus])
        count = len(at) if len(at) <= _ALL_ROWS else np.clip(wanted.sum(), *_SOME_ROWS)
        return sorted(order[:count].tolist())

    def table(self) -> Marked:
        design, rates, shown = self.design, self.rates, pd.DataFrame()
        shown["dose"] = [self.words.cell(dose) for dose in design.doses]
        shown["patients"], shown["dlts"] = rates.patients, rates.dlts
        waiting = [p.position for p in self.data.patients if p.status == "pending"]
        if waiting:
            shown["pending"] = np.bincount(waiting, minlength=len(rates))
        estimates = {"mean": rates["mean"]}
        estimates["interval"] = pd.Series(map(interval, rates.hpd_lower, rates.hpd_upper))
        estimates["overdose"] = pd.Series(design.model.exact(self.data).p_above(self.limit))
        if self._plugs_in:
            estimates["plugin"] = rates.plugin
        if "mean_response" in rates:
            pairs = zip(rates.responses, rates.assessed, strict=True)
            estimates["responses"] = pd.Series(f"{k} of {n}" if n else "" for k, n in pairs)
            estimates["mean_response"] = rates.mean_response
        shown = shown.assign(**{name: cells.where(self.known) for name, cells in estimates.items()})
        if any(at in self.marks for at in self.rows):
            shown["mark"] = [capital(self.marks.get(at, "")) for at in range(len(rates))]
        labels = {
            "dose": "Dose" if self.words.labels else dose_label(design),
            "dlts": "DLTs",
            "pending": "Outcome pending",
            "mean": "Estimated DLT rate",
            "interval": f"{percent(self.level)} credible interval",
            "overdose": "Risk of overdose",
            "plugin": "Plug-in DLT rate",
            "mean_response": "Estimated response rate",
            "mark": "Status",
        }
        caption = "Dose-limiting toxicities (DLTs) and the estimated DLT rate at each dose"
        if len(self.rows) < len(rates):
            caption += f" ({len(self.rows)} of the {len(rates)} doses are shown)"
        formats = dict.fromkeys(["mean", "overdose", "mean_response"], "%") | {"plugin": ".1%"}
        row = None if self.chosen is None else self.rows.index(self.chosen)
        return Marked(shown.iloc[self.rows], labels, formats, caption, row=row)

    @property
    def _plugs_in(self) -> bool:
        return getattr(self.design, "estimate", None) == "plugin"

    def note(self) -> Text:
        """What the table's columns mean, and whom they count."""
        later = sum(patient.expansion for patient in self.data.patients)
        drugs = " and of ".join(self.design.space.drugs or ())
        said = [
            f"Each dose gives the amount of {drugs}, in that order." * bool(drugs),
            f"The risk of overdose is the chance that the true DLT rate is above "
            f"{percent(self.limit)}.",
            "The plug-in rate is a second estimate, read off the fitted curve; it is the one that "
            "the design uses." * self._plugs_in,
            "A dose that nobody has had has no estimate." * (not self.known[self.rows].all()),
            f"The table includes the {plural(later, 'patient')} treated since the "
            f"{self.design.goal} was fixed." * bool(later),
        ]
        if "pending" in self.table().frame:
            weighed = any(patient.weight for patient in self.data.patients)
            said.append(
                "Pending patients count in part, by their follow-up so far."
                if weighed
                else "Pending patients are in no other column."
            )
        return Text(" ".join(filter(None, said)), "note")

    def curve(self) -> Picture:
        caption = (
            f"The estimated DLT rate at each dose, with its {percent(self.level)} credible "
            "interval. Diamonds mark the proportions seen"
        )
        size = BESIDE_MM / _INCH, _CURVE_MM / _INCH
        return Picture(partial(sketch, self._draw, *size), caption, _CURVE_MM)

    def _draw(self, figure: Figure) -> None:
        design, rates, axes = self.design, self.rates.iloc[self.rows], figure.subplots()
        x, known, tried = np.arange(len(rates)), self.known[self.rows], rates.patients > 0
        joined = design.model.has_curve and not design.space.drugs
        ends = x[known], rates.hpd_lower[known], rates.hpd_upper[known]
        if joined:
            axes.fill_between(*ends, color=style.PALE_BLUE)
        axes.vlines(*ends, color=style.BLUE, linewidth=0.7)
        line = "o-" if joined else "o"
        axes.plot(x[known], rates["mean"][known], line, color=style.BLUE, zorder=4)
        seen = (rates.dlts / rates.patients)[tried]
        axes.plot(x[tried], seen, "D", color=style.INK, mfc="white", zorder=5, clip_on=False)
        word = "Limit" if design.outcome_space.efficacy else "Target"
        target = f"{word}, {percent(design.target)}"
        axes.axhline(design.target, color=style.RED, linestyle="--", linewidth=1, label=target)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderpad=0, borderaxespad=0.2)
        labelled = self.words.labels and len(x) <= _MOST_LABELS
        style.name_ticks(axes, list(rates.dose), 42)
        if labelled:
            names = (str(self.words.cell(dose)).replace(" (", "\n(", 1) for dose in rates.dose)
            lines = (
                [style.wrapped(n, 42 // len(x), 2) for n in each.split("\n")[:2]] for each in names
            )
            axes.set_xticks(x, list(map("\n".join, lines)))
        top = max(rates.hpd_upper[known].max(), seen.max(), design.target, key=np.nan_to_num)
        axes.set(xlim=(-0.4, len(x) - 0.6), ylim=(0, min(1.1 * top, 1)), ylabel="DLT rate")
        axes.set_xlabel("" if labelled else style.wrapped(dose_label(design), 40, 1))
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        axes.grid(axis="y")
