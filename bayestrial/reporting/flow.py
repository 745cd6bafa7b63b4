"""The flow of patients, from the table into each analysis."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from bayestrial.reporting.document import Part, Picture
from bayestrial.reporting.findings import Findings, at_the_mtd
from bayestrial.reporting.first_page import size
from bayestrial.reporting.pictures import style
from bayestrial.reporting.plots import sketch
from bayestrial.reporting.sections import section
from bayestrial.reporting.vocabulary import spoken
from bayestrial.results import Grid
from bayestrial.text import listed, plural

_MOST_DRAWN = 3
_STATES = {
    "not evaluable": "not evaluable",
    "withdrawn": "withdrawn early",
    "pending": "outcome pending",
}


class Branch(NamedTuple):
    """One analysis: those who are `left` out, by reason, and those whose outcome is known."""

    analysis: str
    left: dict[str, list[str]]
    patients: int
    outcome: str
    otherwise: str

    def gaps(self, total: int) -> dict[str, int]:
        """How many of `total` are missing for each reason, so that all are accounted for."""
        counts = {reason: len(names) for reason, names in self.left.items()}
        counts[self.otherwise] = total - self.patients - sum(counts.values())
        return {reason: count for reason, count in counts.items() if count > 0}


def _branches(found: Findings) -> Iterator[Branch]:
    if (data := found.outcomes) is not None:
        known = [patient for patient in (*data.patients, *data.unlisted) if patient.known]
        later = sum(patient.expansion for patient in known)
        phases = f"; {len(known) - later} in dose finding and {later} in the expansion" * bool(
            later
        )
        left = {reason: data.named(status) for status, reason in _STATES.items()}  # type: ignore[arg-type]
        outcome = f"{len(data.named('DLT'))} with a DLT{phases}"
        yield Branch("Dose-limiting toxicity (DLT)", left, len(known), outcome, "no dose recorded")
    if (counts := found.responses) is not None and found.trial.response is not None:
        where = found.trial.response.where
        at_mtd = len(where) == 1 and at_the_mtd(where)
        left = {"response pending": list(counts.pending)}
        outside = "outside the analysis, or " * bool(where)
        if at_mtd and data is not None:
            everyone, mtd = (*data.patients, *data.unlisted), found.data.state.mtd
            others = [p.name for p in everyone if p.position != mtd or p.given is not None]
            left, outside = {"not treated at the MTD": others} | left, ""
        outcome = f"{counts.events} responded"
        yield Branch("Response", left, counts.patients, outcome, f"{outside}not evaluable")
    for name, status in found.monitors.items():
        counted = status.rule.denominator == "enrolled" or status.exposure_years is not None
        left = {} if counted else {"outcome pending": list(status.pending)}
        outcome, title = plural(status.events, "event"), f"Safety rule for {spoken(name)}"
        yield Branch(title, left, status.patients, outcome, "not counted by the rule")


def flow(found: Findings) -> list[Part]:
    branches, total = list(_branches(found)), size(found)
    if not branches:
        return []
    rows = [
        (branch.analysis, branch.patients, branch.outcome, _left_out(branch, total))
        for branch in branches
    ]
    table = Grid(
        pd.DataFrame(rows, columns=["analysis", "patients", "outcome", "left"]),
        {"patients": "Patients analysed", "left": "Not analysed"},
        caption=f"How each analysis accounts for the {plural(total, 'patient')} in the table",
    )
    draw = partial(_draw, branches[:_MOST_DRAWN], total)
    caption = "The flow of patients from the patient table into the main analyses"
    return section(
        "Flow of patients", [Picture(partial(sketch, draw, style.WIDTH, 2.7), caption), table]
    )


def _left_out(branch: Branch, total: int) -> str:
    each = (
        f"{count} {reason}"
        + (f" ({listed(branch.left[reason], 8)})" if reason in branch.left else "")
        for reason, count in branch.gaps(total).items()
    )
    return "; ".join(each) or "None"


def _draw(branches: list[Branch], total: int, figure: Figure) -> None:
    axes = figure.subplots()
    axes.set(xlim=(0, len(branches)), ylim=(0, 1))
    axes.set_axis_off()
    width = 96 // max(len(branches), 2)

    def box(x: float, y: float, lines: list[str], colour: str, room: int, **place: str) -> None:
        text = "\n".join(style.wrapped(line, room, 3) for line in lines)
        frame = {"boxstyle": "round,pad=0.5", "facecolor": colour, "edgecolor": style.GREY}
        axes.text(x, y, text, {"ha": "center", "va": "center", **place}, size=8, bbox=frame)

    middles = [index + 0.5 for index in range(len(branches))]
    axes.plot([len(branches) / 2] * 2, [0.93, 0.8], color=style.GREY)
    axes.plot([middles[0], middles[-1]], [0.8, 0.8], color=style.GREY)
    box(len(branches) / 2, 0.93, [f"In the patient table: {total}"], "white", 40)
    for x, branch in zip(middles, branches, strict=True):
        axes.plot([x, x], [0.8, 0.2], color=style.GREY)
        if gaps := branch.gaps(total):
            reasons = [f"{count} {reason}" for reason, count in gaps.items()]
            box(x, 0.58, [f"Not analysed: {sum(gaps.values())}", *reasons], style.PALE, width)
        lines = [branch.analysis, f"Analysed: {branch.patients}", *branch.outcome.split("; ")]
        box(x, 0.34, lines, style.PALE_BLUE, width, va="top")
