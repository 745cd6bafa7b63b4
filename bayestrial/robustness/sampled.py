"""A prior's figures from PyMC, with ArviZ's power-scaling diagnostic."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial.designs.misfit import MISFIT
from bayestrial.inference.fit import Fit
from bayestrial.inference.sampling import Sampler
from bayestrial.inference.stack import quiet
from bayestrial.numerics import Array
from bayestrial.robustness.case import Case

if TYPE_CHECKING:
    import xarray as xr

CONFLICT = 0.05  # ArviZ's threshold for a power-scaling sensitivity


def sampled(
    case: Case, sampler: Sampler, level: float, least_p_predictive: float
) -> dict[str, Any]:
    """PyMC's figures for the same prior."""
    idata = sampler.sample(case.model, case.data, predictive=False)
    fit = Fit(case.model, case.model, case.data, idata, level)
    name, elements = getattr(case.subject, "variable", ("rate", slice(None)))
    rows = fit.summary[fit.summary.index.str.partition("[").get_level_values(0) == name].iloc[
        elements
    ]
    pick = slice(None) if len(case.doses) else 0
    return {
        "sampled_mean": rows["mean"].to_numpy()[pick],
        "hdi_lower": rows["hdi_lower"].to_numpy()[pick],
        "hdi_upper": rows["hdi_upper"].to_numpy()[pick],
        **_power_scaling(idata, least_p_predictive < MISFIT),
        "passed": fit.passed,
    }


def _power_scaling(idata: "xr.DataTree", misfit: bool) -> dict[str, Any]:
    """ArviZ's sensitivities to the prior and the likelihood, for the parameter of most concern."""
    import arviz_stats

    def scaled(group: str) -> Array:
        with quiet():
            found = arviz_stats.psense(idata, group=group, var_names=list(idata["log_prior"]))
        return np.concatenate([np.ravel(values) for values in found.data_vars.values()])

    prior, likelihood, diagnosis = np.nan, np.nan, "no data"
    if any(values.any() for values in idata["log_likelihood"].to_dataset().values()):
        pairs = zip(scaled("prior"), scaled("likelihood"), strict=True)
        prior, likelihood = max(pairs, key=lambda pair: (min(pair) >= CONFLICT, pair[0]))
        concern = "possible conflict" if likelihood >= CONFLICT else "weak data"
        diagnosis = concern if prior >= CONFLICT else "no conflict"
        if misfit and diagnosis != "possible conflict":  # scaling misses a curve of the wrong shape
            diagnosis = "poor fit"
    return {
        "prior_sensitivity": prior,
        "likelihood_sensitivity": likelihood,
        "diagnosis": diagnosis,
    }
