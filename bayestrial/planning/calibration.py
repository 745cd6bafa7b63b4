"""Choosing a design's settings: its skeleton, its prior variance, a stop rule, or a search."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.cells import Dose
from bayestrial.designs.base import Design, as_design
from bayestrial.designs.cautions import planning_cautions
from bayestrial.designs.recommendation import dose_label
from bayestrial.errors import InputError
from bayestrial.models.skeleton import SkeletonCurve
from bayestrial.numerics import Array, bisect, nearest
from bayestrial.planning.characteristics import (
    Method,
    Scenarios,
    design_characteristics,
    scenarios_of,
)
from bayestrial.planning.grid import Vary, as_lists, combinations, shown
from bayestrial.priors import Normal
from bayestrial.results import Block, Grid, Result, Results, Text
from bayestrial.spec import Probability, checked
from bayestrial.workers import run_tasks

CERTAINTY_STEPS = 1000
_LABELS = {
    "p_mtd": "Prior P(MTD)",
    "p_stop": "P(stop as too toxic)",
    "p_correct": "Mean P(correct)",
    "worst_p_correct": "Worst",
    "share_above_mtd": "Proportion above MTD",
    "mean_patients": "Patients",
    "error": "Error of a chance",
}


@dataclass(frozen=True, repr=False, eq=False)
class Setting(Result):
    """What one step of a calibration found, and the design with that applied.

    Attributes
    ----------
    table : pandas.DataFrame
        The step's figures: a row for each dose, or for each value that was tried.
    design : Design
        The design after this step.
    """

    design: Design
    _found: dict[str, Any]
    _lead: str
    _frame: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return self._frame.copy()

    def content(self) -> Any:
        return self._found | {"table": self._frame, "warnings": planning_cautions(self.design)}

    def blocks(self) -> list[Block]:
        labels = _LABELS | {"dose": dose_label(self.design)}
        formats = {name: "g" for name in self._frame if name not in _LABELS}
        return [
            Text(self._lead, "lead"),
            Grid(self._frame, labels, formats | {"mean_patients": ".1f", "error": ".2g"}),
        ]


class Calibration(Results):
    """The steps of a calibration by name: `skeleton`, `variance`, `certainty` and `search`.

    Attributes
    ----------
    design
        The design with every step applied.
    """

    @property
    def design(self) -> Design:
        """The design with every calibrated value in place."""
        return list(self.values())[-1].design  # type: ignore[attr-defined]

    def blocks(self) -> list[Block]:
        warnings = planning_cautions(self.design)
        return [*(Text(warning, "warning") for warning in warnings), *super().blocks()]


def calibrate(
    design: Design,
    *,
    halfwidth: float | None = None,
    prior_mtd: Dose | None = None,
    find_variance: bool = False,
    p_stop: float | None = None,
    vary: Vary | None = None,
    truth: Scenarios | None = None,
    method: Method = "auto",
    trials: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
) -> Calibration:
    """Choose a design's settings. The steps go in this order, each from what the last one left.

    Parameters
    ----------
    design
        The design to start from.
    halfwidth
        Make the skeleton whose indifference interval is the target plus or minus this.
    prior_mtd
        The dose at which that skeleton has the target; by default, where the present one does.
    find_variance
        Find the least informative variance of a normal prior.
    p_stop
        Find the certainty at which `TooToxic` stops this often in the most toxic scenario.
    vary
        Settings and their values. Every combination is ranked by its chance of a right selection.
    truth, method, trials, seed, scheduler
        As for `operating_characteristics`.

    Returns
    -------
    Calibration
        What each step found, and the `design` with all of them applied.

    Examples
    --------
    >>> import bayestrial as bt
    >>> curve = bt.PowerCurve(skeleton=[0.1, 0.25, 0.4])
    >>> design = bt.CRM(doses=[10, 20, 40], target=0.25, model=curve)
    >>> found = bt.calibrate(design, halfwidth=0.05)
    >>> [round(rate, 2) for rate in found.design.model.skeleton]
    [0.16, 0.25, 0.35]
    """
    design = as_design(design)
    steps: dict[str, Setting] = {}
    how: dict[str, Any] = {"method": method, "trials": trials, "seed": seed}

    def latest() -> Design:
        return list(steps.values())[-1].design if steps else design

    if halfwidth is not None:
        steps["skeleton"] = _skeleton(design, halfwidth, prior_mtd)
    elif prior_mtd is not None and "halfwidth" not in (vary or {}):
        raise InputError("prior_mtd places a skeleton, so give halfwidth too")
    if find_variance:
        steps["variance"] = _variance(latest())
    if p_stop is not None:
        steps["certainty"] = _certainty(
            latest(), p_stop, scenarios_of(design, truth), how | {"scheduler": scheduler}
        )
    if vary:
        fixed = {"halfwidth": halfwidth, "prior_mtd": prior_mtd}
        steps["search"] = _search(
            latest(), vary, fixed, scenarios_of(design, truth), how, scheduler
        )
    if not steps:
        raise InputError("say what to calibrate: halfwidth, find_variance, p_stop or vary")
    return Calibration(steps)


def _curve(design: Design) -> SkeletonCurve:
    if not isinstance(design.model, SkeletonCurve):
        raise InputError("this calibration needs the power or the logistic curve")
    return design.model


def _by_dose(design: Design, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"dose": pd.Series(design.doses, dtype=object), **columns})


def _skeleton(design: Design, halfwidth: float, prior_mtd: Dose | None) -> Setting:
    """Lee and Cheung (2009): a dose reaches target - halfwidth as the next reaches + halfwidth."""
    curve, target = _curve(design), design.target
    halfwidth = checked(Probability, halfwidth, "halfwidth")
    if not halfwidth < min(target, 1 - target) or curve.link(target + halfwidth) >= 0:
        raise InputError(f"halfwidth {halfwidth:g} is too wide for the target {target:g}")
    centre = int(nearest(np.array(curve.skeleton), target))
    if prior_mtd is not None:
        centre = design.position(prior_mtd, "prior_mtd")
    ratio = curve.link(target + halfwidth) / curve.link(target - halfwidth)
    linked = curve.link(target) * ratio ** (np.arange(len(design.doses)) - centre)
    skeleton = [float(f"{rate:.7g}") for rate in np.exp(curve.log_rates(linked)[0])]
    lead = (
        f"For an indifference interval of {target - halfwidth:.3g} to {target + halfwidth:.3g} "
        f"about {design.dose_name(centre)}: skeleton = {skeleton}"
    )
    changed = design.varied("skeleton", skeleton)
    return Setting(changed, {"skeleton": skeleton}, lead, _by_dose(design, skeleton=skeleton))


def _variance(design: Design) -> Setting:
    """Lee and Cheung (2011): the prior MTD is as spread out as if all doses were equally likely."""
    curve, positions = _curve(design), np.arange(len(design.doses))
    if not isinstance(curve.prior, Normal) or len(positions) < 3:
        raise InputError("calibrating a variance needs a normal prior and three or more doses")

    def chances(variance: float) -> Array:
        return curve.varied("variance", variance).exact(design.outcomes()).p_mtd(design.target)

    def excess(log_variance: Array) -> Array:
        p_mtd = chances(float(np.exp(log_variance)))
        return p_mtd @ (positions - p_mtd @ positions) ** 2 - positions.var()

    variance = float(f"{np.exp(bisect(excess, -12, 12, steps=30)):.4g}")
    lead = (
        "The least informative prior, whose MTD is as spread out as if all doses were equally "
        f"likely, has variance = {variance:g}"
    )
    frame = _by_dose(design, p_mtd=chances(variance))
    return Setting(design.varied("variance", variance), {"variance": variance}, lead, frame)


def _certainty(
    design: Design, wanted: float, scenarios: Mapping[str, Any], how: dict[str, Any]
) -> Setting:
    """The chance of stopping moves in steps: take the highest certainty that reaches `wanted`."""
    wanted = checked(Probability, wanted, "p_stop")
    if not design.toxic_rules():
        raise InputError('calibrating a certainty needs a stop rule with when = "too_toxic"')
    worst = max(scenarios, key=lambda name: scenarios[name].dlt)

    def stops(steps: int, truth: Mapping[str, Any]) -> list[dict[str, Any]]:
        rows = design_characteristics(
            design.varied("certainty", steps / CERTAINTY_STEPS), truth, **how
        ).rows
        return [
            {
                "scenario": row["scenario"],
                "p_stop": row["p_stop"].get("too_toxic", 0.0),
                "method": row["method"],
            }
            for row in rows
        ]

    low, high = 0, CERTAINTY_STEPS
    while high - low > 1:
        middle = (low + high) // 2
        reached = stops(middle, {worst: scenarios[worst]})[0]["p_stop"] >= wanted
        low, high = (middle, high) if reached else (low, middle)
    if not low:
        raise InputError(
            f'no certainty stops with a chance of {wanted:g} under "{worst}"; '
            "lower p_stop or the rule's limit"
        )
    certainty, frame = low / CERTAINTY_STEPS, pd.DataFrame(stops(low, scenarios))
    reached = frame.p_stop[list(scenarios).index(worst)]
    lead = (
        f'To stop with a chance of at least {wanted:g} under "{worst}", '
        f"use at most certainty = {certainty:g}"
    )
    found = {"certainty": certainty, "p_stop": reached}
    return Setting(design.varied("certainty", certainty), found, lead, frame)


def _search(
    design: Design,
    vary: Vary,
    fixed: dict[str, Any],
    scenarios: Mapping[str, Any],
    how: dict[str, Any],
    scheduler: str | None,
) -> Setting:
    grid = combinations(as_lists(vary))
    designs = [_changed(design, changes, fixed) for changes in grid]
    scores = run_tasks(_score, [(each, scenarios, how) for each in designs], "Searching", scheduler)
    rows = [
        {k: shown(v) for k, v in changes.items()} | score
        for changes, score in zip(grid, scores, strict=True)
    ]
    frame = pd.DataFrame(rows).sort_values(
        ["p_correct", "share_above_mtd"], ascending=[False, True]
    )
    best = frame.index[0]
    frame.insert(0, "rank", range(1, len(frame) + 1))
    lead = f"By the mean chance of a correct selection, the best is {shown(grid[best])}."
    found = {"best": {k: v if isinstance(v, list) else shown(v) for k, v in grid[best].items()}}
    return Setting(designs[best], found, lead, frame.reset_index(drop=True))


def _changed(design: Design, changes: Mapping[str, Any], fixed: Mapping[str, Any]) -> Design:
    for name, value in changes.items():
        design = design if name in fixed else design.varied(name, value)
    if not set(changes) & set(fixed):
        return design
    skeleton = {name: changes.get(name, value) for name, value in fixed.items()}
    if skeleton["halfwidth"] is None:
        raise InputError("prior_mtd places a skeleton, so give halfwidth too")
    return _skeleton(design, **skeleton).design


def _score(design: Design, scenarios: Mapping[str, Any], how: dict[str, Any]) -> dict[str, Any]:
    rows = design_characteristics(design, scenarios, **how).rows
    frame = pd.DataFrame(rows)
    return {
        "p_correct": frame.p_correct.mean(),
        "worst_p_correct": frame.p_correct.min(),
        **frame[["share_above_mtd", "mean_patients"]].mean(),
        "method": frame.method.max(),
        "error": max(row["se"]["p_correct"] if row["se"] else row["dropped"] for row in rows),
    }
