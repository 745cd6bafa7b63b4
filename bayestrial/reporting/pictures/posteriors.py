"""The posterior of one rate, and the checks of a sample."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from bayestrial.data.events import Times
from bayestrial.inference.fit import Fit
from bayestrial.inference.question_fit import QuestionFit
from bayestrial.inference.response_fit import ResponseFit
from bayestrial.models.beta_binomial import BetaBinomial
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.reporting.pictures.style import BLUE, GREY, INK, PALE_BLUE, RED
from bayestrial.response.base import ResponseRule
from bayestrial.text import percent, rounded

if TYPE_CHECKING:
    import xarray as xr

MOST_TRACES = 12
_COUNTS = {"dlts": "DLTs", "dlt_so_far": "DLTs so far", "events": "Events"}


def density(fit: Fit, panel: SubFigure) -> float:
    """The exact prior and posterior of one rate."""
    name, limit, called = "the rate", None, "Limit"
    if isinstance(fit, ResponseFit):
        name, limit, called = "response rate", fit.subject.threshold, "Threshold"
        name += ", all groups together" * (fit.hierarchical is not None)
    elif isinstance(fit, QuestionFit):
        name, limit = fit.subject.name, fit.subject.limit
    axes = style.frame(panel, name[0].upper() + name[1:], "Probability density")
    if isinstance(fit.model, BetaBinomial):
        _beta(fit, fit.model, axes)
    else:
        assert isinstance(fit, QuestionFit)
        _histogram(fit, axes)
    if limit is not None:
        axes.axvline(limit, color=RED, linestyle="--", label=f"{called}, {rounded(limit, '.3g')}")
    axes.set_xlim(0, 1)
    return 2.5


def has_density(fit: Fit) -> bool:
    return isinstance(fit, QuestionFit) or isinstance(fit.model, BetaBinomial)


def _beta(fit: Fit, model: BetaBinomial, axes: Axes) -> None:
    exact, x = model.exact(fit.data), np.linspace(0.001, 0.999, 999)
    after = exact.density
    axes.plot(x, after(x), color=BLUE, label="Posterior")
    axes.plot(x, model.after(0, 0).density(x), ":", color=GREY, label="Prior")
    region = exact.hpd(fit.level)
    spans = " and ".join(f"{rounded(low)} to {rounded(high)}" for low, high in region)
    label = f"{percent(fit.level)} HPD, {spans}"
    for index, (low, high) in enumerate(region):
        inside = np.linspace(low, high, 300).clip(x[0], x[-1])
        axes.fill_between(inside, after(inside), color=PALE_BLUE, label=None if index else label)
    axes.set_ylim(0, 1.1 * max(after(x[10:-10]).max(), 1))  # a density can be infinite at an end


def _histogram(fit: QuestionFit, axes: Axes) -> None:
    """For times to an event, where the exact posterior gives quantiles and no density."""
    model: Any = fit.model
    bins, probabilities = np.linspace(0, 1, 101), np.linspace(0, 1, 4001)
    for label, data, colour, dash in (
        ("Posterior", fit.data, BLUE, "-"),
        ("Prior", Times(), GREY, ":"),
    ):
        rates = model.exact(data).quantile(
            probabilities, np.array(model.days[:1]), fit.subject.cause
        )
        below = np.interp(bins[1:-1], np.sort(np.nan_to_num(rates[:, 0])), probabilities)
        heights = np.diff(below, prepend=0, append=1) / np.diff(bins)
        axes.stairs(heights, bins, color=colour, linestyle=dash, label=label, linewidth=1.5)
        if data is fit.data:
            axes.set_ylim(0, 1.1 * heights.max())
    low, high = fit.table[["hpd_lower", "hpd_upper"]].iloc[0]
    label = f"{percent(fit.level)} HPD, {rounded(low)} to {rounded(high)}"
    axes.axvspan(low, high, color=PALE_BLUE, zorder=0, label=label)


def _elements(values: "xr.DataArray") -> list[tuple[str, "xr.DataArray"]]:
    """Each element of a variable, with its labels."""
    dims = [dim for dim in values.dims if dim not in ("chain", "draw")]
    found = []
    for place in product(*(range(values.sizes[dim]) for dim in dims)):
        labels = [values[dim].values[index] for dim, index in zip(dims, place, strict=True)]
        name = ", ".join(label if isinstance(label, str) else f"{label:g}" for label in labels)
        found.append((name, values.isel(dict(zip(dims, place, strict=True)), drop=True)))
    return found


def trace(fit: Fit, panel: SubFigure) -> float:
    """ArviZ's trace of each free parameter, drawn on our axes so that pyplot holds nothing."""
    import arviz_plots
    import xarray as xr

    posterior = fit.idata["posterior"].to_dataset()
    every = [
        (f"{name}[{labels}]" if labels else str(name), draws)
        for name in fit.idata["log_prior"].data_vars
        for labels, draws in _elements(posterior[name])
    ]
    shown = every[:MOST_TRACES]
    plots = style.multiples(panel, len(shown))
    colours = [style.series(chain)["color"] for chain in range(posterior.sizes["chain"])]
    for axes, (name, values) in zip(plots, shown, strict=True):
        draws = values.to_dataset(name="value")
        own = {"figure": np.array(panel, object), "plot": np.array(axes, object)}
        collection = arviz_plots.PlotCollection(
            draws,
            xr.DataTree(xr.Dataset(own)),
            aes={"color": ["chain"]},
            backend="matplotlib",
            color=colours,
        )
        visuals = dict.fromkeys(["title", "xlabel", "ticklabels"], False)
        arviz_plots.plot_trace(
            xr.DataTree.from_dict({"posterior": draws}),
            plot_collection=collection,
            backend="matplotlib",
            visuals=visuals | {"trace": {"width": 0.3, "alpha": 0.6, "rasterized": True}},
        )
        axes.set(ylabel=style.wrapped(name, 18), xlabel=f"Draw, in each of {len(colours)} chains")
    if len(shown) < len(every):
        panel.supxlabel(f"The first {len(shown)} of {len(every)} parameters")
    return 0.1 + 1.6 * style.rows_of(plots[0])


def predictive(fit: Fit, panel: SubFigure) -> float:
    """The counts seen, against those that the prior and the posterior predict."""
    observed = fit.idata["observed_data"].to_dataset()
    name = next(name for name in [*_COUNTS, *observed] if name in observed)
    seen = observed[name]
    counted = (
        "Responders" if isinstance(fit.subject, ResponseRule) else _COUNTS.get(str(name), str(name))
    )
    if seen.size == 1:
        axes = style.frame(panel, counted, "Predicted chance")
        _one_count(fit, str(name), axes)
    else:
        unit = getattr(fit.subject, "unit", None)
        across = ", ".join(map(str, seen.dims)).capitalize() + (f" ({unit})" if unit else "")
        axes = style.frame(panel, across, counted)
        _many_counts(fit, str(name), axes)
    return 2.3


def _one_count(fit: Fit, name: str, axes: Axes) -> None:
    for group, shift, colour in (("prior", -0.2, style.PALE), ("posterior", 0.2, BLUE)):
        draws = fit.idata[f"{group}_predictive"][name].to_numpy().ravel()
        counts, times = np.unique(draws, return_counts=True)
        label = f"{group.title()} predictive"
        axes.bar(
            counts + shift, times / len(draws), 0.4, color=colour, ec=GREY, lw=0.4, label=label
        )
    seen = fit.idata["observed_data"][name].to_numpy().item()
    axes.axvline(seen, color=INK, linestyle="--", label=f"Observed, {seen:g}")
    style.whole_ticks(axes.xaxis)


def _many_counts(fit: Fit, name: str, axes: Axes) -> None:
    seen = _elements(fit.idata["observed_data"].to_dataset()[name])
    sizes = fit.idata["constant_data"].to_dataset().get("patients")
    tried = np.ones(len(seen), bool) if sizes is None else sizes.to_numpy().ravel() > 0
    x, tails = np.flatnonzero(tried), [(1 - fit.level) / 2, (1 + fit.level) / 2]
    for group, shift, colour, width in (("prior", -0.15, GREY, 1.5), ("posterior", 0.15, BLUE, 4)):
        draws = _elements(fit.idata[f"{group}_predictive"].to_dataset()[name])
        ends = np.array([np.quantile(d, tails, method="inverted_cdf") for _, d in draws]).T
        label = f"{group.title()} predictive, central {percent(fit.level)}"
        axes.vlines(x + shift, *ends[:, x], color=colour, lw=width, capstyle="round", label=label)
    axes.plot(x, [float(seen[at][1]) for at in x], "D", color=INK, mfc="white", label="Observed")
    for at in np.flatnonzero(~tried).tolist():
        place = axes.get_xaxis_transform()
        axes.text(at, 0.06, "no patients", transform=place, rotation=90, ha="center", color=GREY)
    axes.set_xlim(-0.5, len(seen) - 0.5)
    top = 3 * max(ends.max(), *(float(count) for _, count in seen), 1)
    if axes.get_ylim()[1] > top:  # a vague prior would flatten all else
        axes.set(
            ylim=(-0.03 * top, top), xlabel=f"{axes.get_xlabel()} (the prior runs off the top)"
        )
    style.name_ticks(axes, [label for label, _ in seen])
    style.whole_ticks(axes.yaxis)


DRAWINGS = (
    Drawing(
        "posterior",
        Fit,
        density,
        "The prior and posterior distributions of the rate, with its credible interval",
        has_density,
    ),
    Drawing("trace", Fit, trace, "The sampler's chains, which should overlap"),
    Drawing("predictive", Fit, predictive, "The data beside the model's predictions"),
)
