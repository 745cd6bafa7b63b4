"""A sample restated by patient, so that cross-validation leaves out a patient and not a dose.

The models observe counts, which is quicker to sample and gives the same posterior.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from bayestrial.data.events import DAYS_A_YEAR, Counts, Times
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.errors import InputError
from bayestrial.inference.predictive import log_likelihood
from bayestrial.inference.stack import graph_work
from bayestrial.models.base import Model
from bayestrial.numerics import Array
from bayestrial.priors.historical.studies import Studies

if TYPE_CHECKING:
    import xarray as xr

Groups = Mapping[str, "xr.Dataset"]
_SOURCES = ("posterior", "prior")
_DIMS = ("chain", "draw", "patient")


@singledispatch
def by_patient(data: Any, model: Model, groups: Groups, seed: int) -> Groups:
    """ArviZ's groups with an entry for each patient. A kind of data registers its own way."""
    raise InputError(f"{type(data).__name__} cannot be restated by patient; use the fit's idata")


@by_patient.register(Counts)
def _of_counts(data: Counts, model: Model, groups: Groups, seed: int) -> Groups:
    """Counts name nobody: in each group, those with the event come first."""
    parts = list(data.groups.values()) if data.groups else [data]
    seen = np.concatenate([np.arange(part.patients) < part.events for part in parts])
    own = np.repeat(np.arange(len(parts)), [part.patients for part in parts])

    def rates(source: str) -> Array:
        rate = groups[source]["rate"].to_numpy()
        return rate[..., own] if rate.ndim > 2 else np.repeat(rate[..., None], len(own), axis=2)

    chances = {source: rates(source) for source in _SOURCES if source in groups}
    names = np.arange(1, len(seen) + 1)
    return _with(groups, names, "event", seen, chances, seed)


@by_patient.register(Studies)
def _of_studies(data: Studies, model: Model, groups: Groups, seed: int) -> Groups:
    """In a meta-analysis it is a row of the table that is left out."""
    return groups


@by_patient.register(Outcomes)
def _of_outcomes(data: Outcomes, model: Model, groups: Groups, seed: int) -> Groups:
    """A patient who is weighted by follow-up has had no DLT so far, and counts for that."""
    patients = [p for p in (*data.patients, *data.unlisted) if p.known or p.weight > 0]

    @cache
    def alone(kind: Patient, source: str) -> Array:
        one = Outcomes.of(data.doses, [kind], data.efficacy)
        return _evaluated(model, data, one, groups, source, seed)

    def dlt_chance(patient: Patient, source: str) -> Array:
        if patient.given is not None:
            return np.exp(alone(Patient("", patient.position, "DLT", given=patient.given), source))
        rate = groups[source]["rate"].to_numpy()[..., patient.position]
        return rate if patient.known else patient.weight * rate

    if not patients:
        return _without_likelihood(groups)
    chances = {
        source: np.stack([dlt_chance(patient, source) for patient in patients], axis=-1)
        for source in _SOURCES
        if source in groups
    }
    names, seen = [p.name for p in patients], np.array([p.status == "DLT" for p in patients])
    found = dict(_with(groups, names, "dlt", seen, chances, seed))
    if data.efficacy:  # a patient's DLT and response are left out together
        whole = found["log_likelihood"].rename(dlt="outcome")
        for index, p in enumerate(patients):
            if p.known and p.response is not None:
                kind = replace(p, name="", cohort=None, followup_days=None)
                whole["outcome"][..., index] = alone(kind, "posterior")
        found["log_likelihood"] = whole
    return found


@by_patient.register(Times)
def _of_times(data: Times, model: Any, groups: Groups, seed: int) -> Groups:
    """The density of a patient's time, in days. The predictions stay as counts by interval."""
    if not data.days:
        return _without_likelihood(groups)
    pairs = zip(data.days, data.cause, strict=True)
    events, years = zip(*(model.tally(Times(days=(d,), cause=(c,))) for d, c in pairs), strict=True)
    hazard = groups["posterior"]["hazard"].to_numpy()
    log_hazard = np.log(np.maximum(hazard, 1e-300) / DAYS_A_YEAR)
    values = np.einsum("abci,pci->abp", log_hazard, events) - hazard.sum(2) @ np.transpose(years)
    names = np.arange(1, len(years) + 1)
    return {**groups, "log_likelihood": _draws(groups["posterior"], names, "time", values)}


def _without_likelihood(groups: Groups) -> Groups:
    return {name: group for name, group in groups.items() if name != "log_likelihood"}


def _draws(like: "xr.Dataset", names: Any, variable: str, values: Array) -> "xr.Dataset":
    import xarray as xr

    coords = {"chain": like["chain"], "draw": like["draw"], "patient": names}
    return xr.Dataset({variable: (_DIMS, values)}, coords)


def _with(
    groups: Groups,
    names: Sequence[Any] | Array,
    variable: str,
    seen: Array,
    chances: Mapping[str, Array],
    seed: int,
) -> Groups:
    """`groups` with yes-or-no outcomes, whose `chances` are (chain, draw, patient) by source."""
    import xarray as xr

    if not len(seen):
        return _without_likelihood(groups)
    found, rng = dict(groups), np.random.default_rng(seed)
    found["observed_data"] = xr.Dataset({variable: ("patient", 1 * seen)}, {"patient": names})
    for source, chance in chances.items():
        predicted = rng.binomial(1, chance.clip(0, 1))
        found[f"{source}_predictive"] = _draws(groups[source], names, variable, predicted)
    own = np.where(seen, chances["posterior"], 1 - chances["posterior"]).clip(1e-100)
    found["log_likelihood"] = _draws(groups["posterior"], names, variable, np.log(own))
    return found


def _evaluated(
    model: Model, data: Outcomes, one: Outcomes, groups: Groups, source: str, seed: int
) -> Array:
    """The log likelihood of `one` patient at each draw, from the PyMC model of them alone."""
    draws = {str(name): values.to_numpy() for name, values in groups[source].items()}
    several = model.alternatives(data)
    with graph_work():
        if not several:
            return log_likelihood(model.pymc(one), draws)
        each = [
            log_likelihood(
                it.model.pymc(one), {k.removeprefix(f"{it.name}::"): v for k, v in draws.items()}
            )
            for it in several
        ]
    if source == "posterior":
        return np.choose(groups["sample_stats"]["model"].to_numpy() - 1, each)
    weights = [it.prior_weight for it in several]
    return np.choose(np.random.default_rng(seed).choice(len(each), each[0].shape, p=weights), each)
