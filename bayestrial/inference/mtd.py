"""The MTD as a continuous dose, under the two-parameter logistic curve."""

from typing import Any

import numpy as np
from scipy import special

from bayestrial.data.outcomes import Outcomes
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.models.plane_quadrature import PlanePosterior, mtd_quantile


def continuous_mtd(
    model: Logistic2Curve, posterior: PlanePosterior, data: Outcomes, target: float, level: float
) -> dict[str, Any]:
    """The median and equal-tailed interval. The tails are too heavy for a mean."""
    probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
    median, lower, upper = model.unscaled(mtd_quantile(posterior.p_above_at, probabilities, target))
    found = {"median": median, "lower": lower, "upper": upper}
    tried = np.flatnonzero(data.by_dose().patients)
    if not len(tried):
        return found | dict.fromkeys(["p_below_tried", "p_above_tried", "p_outside_tried"])
    below, not_above = posterior.p_above(target)[tried[[0, -1]]]
    chances = {"p_below_tried": below, "p_above_tried": 1 - not_above}
    return found | chances | {"p_outside_tried": sum(chances.values())}


def likelihood_mtd(model: Logistic2Curve, data: Outcomes, target: float) -> dict[str, Any]:
    """The maximum-likelihood MTD with its delta-method standard error, or why there is none."""
    tally = data.tally()
    tried = tally.patients[0] > 0
    x, patients, dlts = (
        model.scaled(data.doses)[tried],
        tally.patients[0][tried],
        tally.dlts[0][tried],
    )
    reason = _obstacle(x, patients, dlts)
    if reason is not None:
        return {"dose": None, "se": None, "reason": reason}

    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM

    # One row for each dose and outcome, since a curve through every proportion is not separation.
    outcome, both = np.repeat([1, 0], len(x)), np.tile(x, 2)
    counts = np.concatenate([dlts, patients - dlts])
    terms = np.column_stack([np.ones(len(both)), both])
    seen = counts > 0
    fitted = GLM(outcome[seen], terms[seen], Binomial(), var_weights=counts[seen]).fit(tol=1e-12)
    intercept, slope = fitted.params
    at = (special.logit(target) - intercept) / slope
    gradient = np.array([1, at]) / slope
    dose = float(model.unscaled(at))
    stretch = dose if model.scale == "log" else model.reference_dose
    if not 0 < dose < np.inf:
        return {
            "dose": None,
            "se": None,
            "reason": "the fitted curve meets the target at no positive dose",
        }
    return {
        "dose": dose,
        "se": stretch * np.sqrt(gradient @ fitted.cov_params() @ gradient),
        "reason": None,
    }


def _obstacle(x: Any, patients: Any, dlts: Any) -> str | None:
    toxic, spared = x[dlts > 0], x[dlts < patients]
    if not len(toxic):
        return "no patient has had a DLT"
    if not len(spared):
        return "every patient has had a DLT"
    if len(x) == 1:
        return "only one dose has been tried"
    # The slope has the sign of the gap between the mean doses of those with and without a DLT.
    if np.average(x, weights=dlts) <= np.average(x, weights=patients) + 1e-12:
        return "the fitted curve is flat or falls as the dose rises"
    if spared.max() <= toxic.min():
        return "the data show separation: no DLT is at a lower dose than a patient without one"
    return None
