"""Prior-sensitivity studies: one analysis under many priors."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial import limits
from bayestrial.errors import InputError, log
from bayestrial.inference.fit import Fit
from bayestrial.inference.sampling import Sampler
from bayestrial.inference.stack import quiet
from bayestrial.numerics import Array
from bayestrial.planning.grid import Vary, as_lists, combinations, shown
from bayestrial.planning.pathways import path_keys
from bayestrial.robustness.cases import Case, DoseCase
from bayestrial.robustness.sensitivity import PriorRow, Sensitivity
from bayestrial.robustness.tipping import Stretches, search
from bayestrial.workers import progress

if TYPE_CHECKING:
    import xarray as xr

CONFLICT = 0.05  # ArviZ's threshold for a power-scaling sensitivity


def study(
    case: Case,
    vary: Vary,
    named: Mapping[str, Mapping[str, Any]],
    level: float,
    sampler: Sampler | None,
    cohorts: Sequence[int] | None = None,
    initial: bool = True,
) -> Sensitivity:
    present = case.model.prior_settings()
    if not vary and not named:
        vary = case.model.usual_grid()
    grid = as_lists(vary)
    changes = [("", change) for change in combinations(grid) if grid] + list(named.items())
    limits.at_most(len(changes), limits.PRIORS, "priors")
    cases = [_varied(case, name, change) for name, change in changes]
    paths = _pathways(case, cohorts, initial)

    rows = []
    for (name, change), varied in progress(zip(changes, cases, strict=True), len(cases), "Priors"):
        figures = varied.figures(level)
        if paths is not None:
            others = set(_pathways(varied, cohorts, initial) or ())
            figures["pathways_changed"] = [
                n for n, path in enumerate(paths, 1) if path not in others
            ]
        if sampler is not None:
            figures |= _sampled(varied, sampler, level)
        decision = {case.key: varied.decision()} if case.key else {}
        rows.append(PriorRow(name, dict(change), varied.model.prior_settings(), decision | figures))

    numeric = [name for name in grid if name in present and case.key]
    stretches = [_stretches(case, name, grid, rows) for name in numeric]
    searched = [found for found in stretches if found.edges[0] < found.edges[-1]]
    return Sensitivity(case, grid, rows, searched, level, len(paths or ()))


def _varied(case: Case, name: str, change: Mapping[str, Any]) -> Case:
    try:
        return case.varied(change)
    except InputError as error:
        raise InputError(f"under {name or shown(change)}: {error}") from None


def _pathways(case: Case, cohorts: Sequence[int] | None, initial: bool) -> list[Any] | None:
    if not isinstance(case, DoseCase) or not case.data.ordered:
        return None
    try:
        return path_keys(case.subject, case.front, cohorts, initial)
    except InputError as error:
        if cohorts is not None:
            raise
        log.info("The pathways are not compared: %s", error)
        return None


def _stretches(
    case: Case, name: str, grid: Mapping[str, list[Any]], rows: list[PriorRow]
) -> Stretches:
    """Along one setting, with all others as the trial has them."""

    def decide(value: float) -> Any:
        return case.varied({name: float(value)}).decision()

    if len(grid) == 1:
        known = {row.prior[name]: row.figures[case.key] for row in rows if not row.name}
    else:
        known = {float(value): decide(value) for value in grid[name]}
    return search(name, known | {case.model.prior_settings()[name]: case.decision()}, decide)


def _sampled(case: Case, sampler: Sampler, level: float) -> dict[str, Any]:
    """PyMC's figures for the same prior."""
    idata = sampler.sample(case.model, case.data, predictive=False)
    fit = Fit(case.model, case.model, case.data, idata, level)
    name, elements = getattr(case.subject, "variable", ("rate", slice(None)))
    rows = fit._summary.loc[[name]].iloc[elements]
    pick = slice(None) if isinstance(case, DoseCase) else 0
    return {
        "sampled_mean": rows["mean"].to_numpy()[pick],
        "hdi_lower": rows["hdi_lower"].to_numpy()[pick],
        "hdi_upper": rows["hdi_upper"].to_numpy()[pick],
        **_power_scaling(idata),
        "passed": fit.passed,
    }


def _power_scaling(idata: "xr.DataTree") -> dict[str, Any]:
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
    return {
        "prior_sensitivity": prior,
        "likelihood_sensitivity": likelihood,
        "diagnosis": diagnosis,
    }
