"""A dose-finding trial as it stands: the curve, the MTD and the patients."""

from itertools import groupby

import numpy as np
from matplotlib.figure import SubFigure

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.decider import Decider
from bayestrial.designs.recommendation import Recommendation, dose_label
from bayestrial.inference.dose_fit import DoseFit
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.reporting.pictures.style import BLUE, GREEN, GREY, INK, RED
from bayestrial.text import percent, rounded

Standing = Recommendation | DoseFit

MOST_NAMES = 45
_MARKS = {
    "no DLT": ("No DLT", "o", "white", BLUE),
    "DLT": ("DLT", "X", RED, RED),
    "pending": ("Pending", "D", style.PALE, INK),
    "withdrawn": ("Withdrawn", "D", "white", GREY),
    "not evaluable": ("Not evaluable", "s", "white", GREY),
}
_RESPONSES = {True: ("Response", "*"), None: ("Response not known", "3")}


def design_of(result: Standing) -> Decider:
    return result.design if isinstance(result, Recommendation) else result.subject


def modelled(result: Standing) -> Outcomes:
    """The patients behind the result's estimates."""
    if isinstance(result, Recommendation) and result.design.steered_by_model:
        return result.data.only(p for p in result.data.patients if p.counted)
    return result.data


def curve(result: Standing, panel: SubFigure) -> float:
    """The exact means and intervals are those of the result's own table."""
    design, table = design_of(result), result.table
    x, tried = np.arange(len(table)), table.patients.to_numpy() > 0
    ends, mean = [table.hpd_lower, table.hpd_upper], table.get("exact_mean", table["mean"])
    band = f"{percent(result.level)} HPD interval"
    axes = style.frame(panel, dose_label(design), "DLT rate")
    # With no curve, an untried dose keeps its prior, and would look safer than a toxic one below.
    joined = has_curve(result)
    shown = tried | joined | (not tried.any())
    if tried.any():
        means = x[shown], mean[shown]
        axes.plot(*means, "o-" if joined else "o", color=BLUE, label="Posterior mean", zorder=4)
    band = f"{'Posterior' if tried.any() else 'Prior'} {band}"
    if joined:
        axes.fill_between(x, *ends, color=style.PALE_BLUE, label=band)
    bars = (end[shown] for end in ends)
    axes.vlines(x[shown], *bars, color=BLUE, linewidth=0.6, label="" if joined else band)
    if getattr(design, "estimate", None) == "plugin":
        axes.plot(x, table.plugin, "-.", color=INK, linewidth=0.9, label="Plug-in, which decides")
    prior = design.model.exact(result.data.empty()).mean
    axes.plot(x, prior, ".:", color=GREY, label="Prior mean")
    axes.axhline(design.target, color=RED, linestyle="--", label=f"Target, {design.target:g}")
    style.name_ticks(axes, design.doses)
    if tried.any():
        seen = table[tried]
        proportions = seen.dlts / seen.patients
        axes.plot(x[tried], proportions, "D", color=INK, mfc="white", label="Observed", zorder=5)
        axes.set_xlabel(f"{axes.get_xlabel()}, with DLTs/patients")
        counts = [f"{row.dlts}/{row.patients}" * bool(row.patients) for row in table.itertuples()]
        ticks = axes.get_xticks().astype(int)
        names = [label.get_text() for label in axes.get_xticklabels()]
        axes.set_xticks(ticks, [f"{n}\n{counts[t]}" for n, t in zip(names, ticks, strict=True)])
    axes.set(ylim=(-0.03, 1.03), xlim=(-0.3, len(x) - 0.7))
    return 3.3


def mtd(result: Standing, panel: SubFigure) -> float:
    design, data = design_of(result), modelled(result)
    x = np.arange(len(design.doses))
    axes = style.frame(panel, dose_label(design), "Chance of being the MTD")
    before, after = (design.model.exact(d).p_mtd(design.target) for d in (data.empty(), data))
    if data.by_dose().patients.any():
        axes.bar(x - 0.2, before, 0.4, color=style.PALE, edgecolor=GREY, label="Prior")
        bars = axes.bar(x + 0.2, after, 0.4, color=BLUE, edgecolor=BLUE, label="Posterior")
    else:
        bars = axes.bar(x, before, 0.6, color=style.PALE, edgecolor=GREY, label="Prior")
    if len(x) <= 9:
        axes.bar_label(bars, fmt=_share, fontsize=7, padding=2)
    style.name_ticks(axes, design.doses)
    axes.margins(y=0.12)
    return 2.4


def _share(chance: float) -> str:
    return "" if chance < 0.005 else ">0.99" if chance >= 0.995 else rounded(chance, ".2f")


def history(result: Standing, panel: SubFigure) -> float:
    design, patients = design_of(result), result.data.patients
    axes = style.frame(panel, "Patient, in order of treatment", dose_label(design))
    for status, (label, marker, face, edge) in _MARKS.items():
        own = [(n, p.position) for n, p in enumerate(patients, 1) if p.status == status]
        if own:
            x, y = zip(*own, strict=True)
            axes.plot(x, y, marker, mfc=face, mec=edge, markersize=7, label=label)
    for response, (label, marker) in _RESPONSES.items() if result.data.efficacy else ():
        above = [(n, p.position + 0.3) for n, p in enumerate(patients, 1) if p.response is response]
        if above:
            axes.plot(
                *zip(*above, strict=True),
                linestyle="",
                marker=marker,
                color=GREEN,
                ms=7,
                label=label,
            )
    uncounted = [(n, p.position) for n, p in enumerate(patients, 1) if not p.counted]
    if uncounted:
        x, y = zip(*uncounted, strict=True)
        axes.plot(x, y, "o", mfc="none", mec=GREY, ms=12, label="Not counted in decisions")
    if backfilled := [(n, p.position) for n, p in enumerate(patients, 1) if p.backfill]:
        axes.plot(
            *zip(*backfilled, strict=True), "s", mfc="none", mec=GREY, ms=12, label="Backfill"
        )
    start = 0.5
    for index, (cohort, members) in enumerate(groupby(patients, lambda p: p.cohort)):
        size = len(list(members))
        if index % 2 and cohort is not None:
            axes.axvspan(start, start + size, color="#f3f3f3", linewidth=0, zorder=0)
        start += size
    if any(p.cohort is not None for p in patients):
        axes.set_xlabel(f"{axes.get_xlabel()} (bands mark cohorts)")
    if len(patients) <= MOST_NAMES:
        names = [style.wrapped(p.name, 14, 1) for p in patients]
        turned = sum(len(name) + 2 for name in names) > 100
        axes.set_xticks(range(1, len(names) + 1), names, rotation=90 * turned, fontsize=7)
    else:
        style.whole_ticks(axes.xaxis)
    axes.set_yticks(range(len(design.doses)), [style.wrapped(d, 20, 1) for d in design.doses])
    axes.set(xlim=(0.5, len(patients) + 0.5), ylim=(-0.6, len(design.doses) - 0.4))
    return max(2.5, 1.5 + 0.14 * len(design.doses))


def has_curve(result: Standing) -> bool:
    """Whether the model takes the DLT rate to rise with the dose."""
    return design_of(result).model.has_curve


def has_history(result: Standing) -> bool:
    return bool(result.data.patients) and result.data.ordered


DRAWINGS = (
    Drawing(
        "curve",
        Standing,
        curve,
        "The rate of dose-limiting toxicity (DLT) at each dose, with its highest posterior "
        "density (HPD) interval",
    ),
    Drawing(
        "mtd",
        Standing,
        mtd,
        "The chance that each dose is the MTD, the one whose DLT rate is nearest the target",
        lambda result: has_curve(result) and design_of(result).seeks_one_mtd,
    ),
    Drawing(
        "history",
        Standing,
        history,
        "Each patient's dose and whether a dose-limiting toxicity (DLT) followed",
        has_history,
    ),
)
