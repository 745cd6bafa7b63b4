"""An elicited prior, beside the statements that it came from."""

from typing import Any

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import PercentFormatter
from scipy import special

from bayestrial.data.outcomes import Outcomes
from bayestrial.elicitation.result import Elicitation
from bayestrial.elicitation.statements import WORDS
from bayestrial.elicitation.wording import dose_heading
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.priors import Beta
from bayestrial.reporting.pictures import style
from bayestrial.reporting.pictures.drawing import Drawing
from bayestrial.text import percent


def prior(result: Elicitation, panel: SubFigure) -> float:
    """A rate's density, or a curve's band, which reaches as far as the bounds should."""
    unlikely = result.to_dict()["unlikely"]
    band = f"The prior's central {percent(1 - 2 * unlikely)}"
    if result.model is not None:
        return _curve(result, result.model, panel, unlikely, band)
    assert isinstance(result.prior, Beta)
    a, b = result.prior.a, result.prior.b
    axes = style.frame(panel, "Rate", "Prior density")
    ends = special.betaincinv(a, b, [unlikely, 1 - unlikely])
    far = max(special.betaincinv(a, b, 0.999), result.table["said"].max())
    x = np.union1d(np.linspace(0, min(1, 1.3 * far), 801)[1:-1], ends.clip(1e-6, 1 - 1e-6))
    density = np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b))
    inside = (x >= ends[0]) & (x <= ends[1])
    axes.plot(x, density, color=style.BLUE)
    axes.fill_between(x, density, where=inside.tolist(), color=style.PALE_BLUE, label=band)
    for row in result.table.itertuples():
        axes.axvline(row.said, color=style.RED, linewidth=0.8, linestyle=":")
        axes.plot(row.said, 0, **_mark(row.statement, ">o<"))
    axes.set(xlim=(0, min(1, 1.3 * far)), yticks=[])
    axes.set_ylim(0, 1.1 * density[(x > x[-1] / 100) & (x < 0.99)].max())
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return 2.4


def _mark(kind: Any, markers: str) -> dict[str, Any]:
    marker = dict(zip(WORDS, markers, strict=True))[kind]
    look = {"color": style.RED, "linestyle": "", "markersize": 6, "clip_on": False, "zorder": 3}
    return {"marker": marker, "label": f"Said: {WORDS[kind]}", **look}


def _curve(
    result: Elicitation, model: Logistic2Curve, panel: SubFigure, unlikely: float, band: str
) -> float:
    axes = style.frame(panel, dose_heading(result.unit), "Rate of dose-limiting toxicity")
    doses, required = result.rates["dose"].to_numpy(), result.required
    x = model.scaled(doses)
    between = model.unscaled(np.linspace(x[0], x[-1], 30))
    exact = model.exact(Outcomes(tuple(between.tolist())))
    if required is not None:
        unlikely, band = 0.025, "The prior's central 95%"
    low, median, high = exact.quantile([unlikely, 0.5, 1 - unlikely])
    axes.fill_between(between, low, high, color=style.PALE_BLUE, label=band)
    centre = result.to_dict()["about_is"]
    middle = exact.mean if centre == "mean" else median
    axes.plot(between, middle, color=style.BLUE, label=f"Its {centre}")
    if required is not None:
        wanted = required.drop(columns="dose").to_numpy().ravel()
        axes.plot(doses.repeat(3), wanted, "+", color=style.INK, label="Required quantiles")
    for kind, said in result.table.groupby("statement", sort=False):
        axes.plot(said["dose"], said["said"], **_mark(kind, "^ov"))
    style.dose_axis(axes, doses.tolist(), model.scale)
    return 2.9


DRAWINGS = (Drawing("prior", Elicitation, prior, "The prior, beside what was said"),)
