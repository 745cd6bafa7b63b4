"""Earlier studies, beside the prior that they give a new trial."""

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import PercentFormatter
from scipy import special

from bayestrial.estimators.binomial import exact_limits
from bayestrial.inference.map_fit import MAPFit
from bayestrial.priors.historical.implied import predicted
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.text import percent

ROW_INCHES = 0.28
MARKERS = "osD^v"
MOST_NAMED = 8


def forest(result: MAPFit, panel: SubFigure) -> float:
    """Each study alone and with borrowing, above the new trial."""
    axes, rows, new = panel.subplots(), result.studies, result.table
    y, band = np.arange(len(rows)), f"{percent(result.level)} interval"
    alone = [exact_limits(r.events, r.patients, result.level) for r in rows.itertuples()]
    axes.hlines(y - 0.17, *np.transpose(alone), color=style.GREY)
    label = f"Alone: proportion and exact {band}"
    axes.plot(
        rows.events / rows.patients, y - 0.17, "s", color=style.GREY, label=label, clip_on=False
    )
    axes.hlines(y + 0.17, rows.lower, rows.upper, color=style.BLUE)
    axes.plot(
        rows["mean"], y + 0.17, "o", color=style.BLUE, label=f"With borrowing: mean and {band}"
    )
    below = len(rows) + 0.5 + np.arange(len(new))
    axes.hlines(below, new.lower, new.upper, color=style.RED, linewidth=2.5)
    axes.plot(new["mean"], below, "D", color=style.RED, markersize=7, label="The prior")
    pairs = zip(result.data.labels(), result.data.rows, strict=True)
    names = [f"{style.wrapped(name, 34, 1)} ({row.events}/{row.patients})" for name, row in pairs]
    names += [f"New trial, dose {dose:g}" for dose in new.get("dose", ())] or ["New trial"]
    axes.set_yticks([*y, *below], names)
    axes.set(ylim=(below[-1] + 0.7, -0.7), xlim=(0, None), ylabel="Study (events/patients)")
    axes.set_xlabel("Rate of dose-limiting toxicity" if result.curve else "Rate")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="x")
    return 1.0 + ROW_INCHES * len(names)


def curve(result: MAPFit, panel: SubFigure) -> float:
    """The prior's band, with each study's proportions, whose areas show the patients."""
    model, rows, unit = result.curve, result.studies, result.subject.unit
    assert model is not None
    axes = style.frame(
        panel, f"Dose ({unit})" if unit else "Dose", "Rate of dose-limiting toxicity"
    )
    ends = model.scaled([*result.subject.doses, *rows.dose])
    x, tail = np.linspace(ends.min(), ends.max(), 20), (1 - result.level) / 2
    setting = result.subject.assumptions(), result.data, result.subject.robust
    odds = [predicted(*setting, at).quantile([tail, 0.5, 1 - tail]) for at in x]
    low, median, high = special.expit(odds).T
    band = f"The prior's central {percent(result.level)}"
    axes.fill_between(model.unscaled(x), low, high, color=style.PALE_BLUE, label=band)
    axes.plot(model.unscaled(x), median, color=style.BLUE, label="Its median")
    for number, (name, own) in enumerate(studies := rows.groupby("study", sort=False)):
        axes.scatter(
            own.dose,
            own.events / own.patients,
            8 + 100 * own.patients / rows.patients.max(),
            facecolors="none",
            edgecolors=style.COLOURS[1 + number % (len(style.COLOURS) - 1)],
            marker=MARKERS[(number + number // len(MARKERS)) % len(MARKERS)],
            label=f"Seen in {style.wrapped(name, 24, 1)}" if len(studies) <= MOST_NAMED else None,
            clip_on=False,
            zorder=3,
        )
    style.dose_axis(axes, result.subject.doses, model.scale)
    return 2.9


DRAWINGS = (
    Drawing("forest", MAPFit, forest, "The earlier studies, and the prior for a new trial"),
    Drawing(
        "curve",
        MAPFit,
        curve,
        "The prior for a new trial, beside the proportions seen; a larger mark has more patients",
        lambda result: result.curve is not None,
    ),
)
