"""Measures by visit, toxicity, recruitment and concentrations."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import SubFigure

from bayestrial.estimators.selection import ALL
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.summaries.base import heading
from bayestrial.summaries.events import ANY, UNGRADED, EventsResult
from bayestrial.summaries.pharmacokinetics import PharmacokineticsResult
from bayestrial.summaries.recruitment import RecruitmentResult
from bayestrial.summaries.visits import VisitsResult

MOST_TERMS = 25


def visits(result: VisitsResult, panel: SubFigure) -> float:
    table, by = result.parts["visits"], result.summary.by
    if by and (table.group != ALL).any():
        table = table[table.group != ALL]
    measures, groups = list(table.measure.unique()), list(table.group.unique())
    order = list(table.visit.unique())
    columns = 3 if len(order) <= 2 else 2
    plots = style.multiples(panel, len(measures), columns)
    for axes, measure in zip(plots, measures, strict=True):
        for index, group in enumerate(groups):
            rows = table[(table.measure == measure) & (table.group == group)]
            shift, look = (index - (len(groups) - 1) / 2) * 0.4 / len(groups), style.series(index)
            values = result.values[result.values.measure == measure]
            values = values[values.group == group] if by else values
            x = values.visit.map(order.index).to_numpy(float) + shift - 0.12 / len(groups)
            axes.plot(x, values.value, ".", color="#a0a0a0", markersize=3, label="A patient")
            name = style.wrapped(f"{by} {group}: median" if by else "Median") + " and quartiles"
            x = np.arange(len(order)) + shift
            axes.plot(x, rows["median"], marker="o", label=name, **look)
            axes.vlines(x, rows.q1, rows.q3, color=look["color"])
        style.name_ticks(axes, order, 90 // min(columns, len(measures)))
        axes.set(xlabel="Visit", xlim=(-0.5, len(order) - 0.5))
        axes.set_ylabel(style.wrapped(result.summary.label(measure), 22))
    return 0.1 + 1.9 * style.rows_of(plots[0])


def has_visits(result: VisitsResult) -> bool:
    return len(result.values) > 0


def toxicity(result: EventsResult, panel: SubFigure) -> float:
    """For all patients and each widest term, the percentage whose worst event had each grade."""
    table = result.parts["grades"]
    table, terms = table[table.group == ALL], dict(result.summary)["terms"]
    for narrower in terms[1:]:
        table = table[table[narrower] == ANY]
    table = table.assign(bar=table[terms[0]] if terms else ANY)
    totals = table[table.grade == ANY].set_index("bar")["count"]
    order = totals.index[totals.rank(method="first", ascending=False) <= MOST_TERMS + 1]
    axes, left = panel.subplots(), np.zeros(len(order))
    shades = colormaps["Blues"](np.linspace(0.15, 1, len(result.grades)))
    for grade, shade in zip(result.grades, shades, strict=True):
        percentages = table[table.grade == grade].set_index("bar").percent[order].to_numpy(float)
        name = f"Grade {grade}" if isinstance(grade, int) else heading(str(grade))
        axes.barh(
            range(len(order)),
            percentages,
            0.7,
            left,
            color="white" if grade == UNGRADED else shade,
            hatch="////" * (grade == UNGRADED),
            edgecolor=style.INK,
            linewidth=0.5,
            label=style.wrapped(name, 20),
        )
        left += percentages
    for row, (term, end) in enumerate(zip(order, left, strict=True)):
        axes.annotate(
            str(totals[term]), (end, row), (3, 0), textcoords="offset points", va="center", size=8
        )
    names = ["Any event" if term == ANY else style.wrapped(term, 42, 1) for term in order]
    axes.set_yticks(range(len(order)), names)
    label = f"% of {table.denominator.iloc[0]} patients (the count ends each bar)"
    if len(order) < len(totals):
        label += f"\nThe commonest {len(order) - 1} of {len(totals) - 1} terms"
    axes.set(xlabel=label, xlim=(0, 1.08 * left.max()), ylim=(len(order) - 0.4, -0.6))
    return 0.8 + 0.22 * len(order)


def has_toxicity(result: EventsResult) -> bool:
    return bool(result.parts["grades"]["count"].any())


def recruitment(result: RecruitmentResult, panel: SubFigure) -> float:
    months = result.months[result.months.group == ALL]
    axes, x = style.frame(panel, "Month", "Patients"), np.arange(len(months))
    axes.plot(x, months.cumulative, ".-", color=style.BLUE, label="Recruited, by the month's end")
    if "projected" in months:
        axes.plot(x, months.projected, "--", color=style.RED, label="Projected")
    axes.bar(x, months.recruited, color=style.PALE, edgecolor=style.GREY, label="In the month")
    step = -(-len(x) // 9)
    axes.set_xticks(x[::step], months.month.iloc[::step])
    style.whole_ticks(axes.yaxis)
    return 2.4


def has_months(result: RecruitmentResult) -> bool:
    return len(result.months) > 0


def concentrations(result: PharmacokineticsResult, panel: SubFigure) -> float:
    """Each patient's samples: a plot for each group, and a kind of line for each period."""
    samples, by = result.concentrations.dropna(subset="concentration"), result.summary.by
    periods, groups = list(samples.period.unique()), samples.groupby("group")
    unit = f" ({style.wrapped(result.summary.unit, 20, 1)})" if result.summary.unit else ""
    plots = style.multiples(panel, len(groups), sharey=True)
    for axes, (group, own) in zip(plots, groups, strict=True):
        for (_, period), rows in own.sort_values("hours").groupby(["patient", "period"]):
            label = style.wrapped(f"A patient: {period}" if len(periods) > 1 else "A patient")
            look = style.series(periods.index(period))
            axes.plot(rows.hours, rows.concentration, linewidth=0.8, label=label, **look)
        axes.set(xlabel="Hours since the dose", ylabel=f"Concentration{unit}")
        axes.set_title(style.wrapped(f"{heading(by)} {group}" if by else "", 40))
    return 0.1 + 2.2 * style.rows_of(plots[0])


def has_samples(result: PharmacokineticsResult) -> bool:
    return bool(result.concentrations["concentration"].notna().any())


DRAWINGS = (
    Drawing("visits", VisitsResult, visits, "The values at each visit", has_visits),
    Drawing("toxicity", EventsResult, toxicity, "Patients by worst grade", has_toxicity),
    Drawing(
        "recruitment",
        RecruitmentResult,
        recruitment,
        "The patients recruited in each month, and in all",
        has_months,
    ),
    Drawing(
        "concentrations",
        PharmacokineticsResult,
        concentrations,
        "Concentrations after a dose",
        has_samples,
    ),
)
