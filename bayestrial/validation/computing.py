"""An exhibit's computation, done by the functions that users call."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bayestrial.borrowing.map_prior import meta_analysis
from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.base import Design
from bayestrial.elicitation.elicit import minimally_informative
from bayestrial.errors import InputError
from bayestrial.inference.map_figures import Prediction
from bayestrial.models.skeleton import SkeletonCurve
from bayestrial.monitoring.timed import TimedRule
from bayestrial.planning.pathways import pathways
from bayestrial.results.base import plain
from bayestrial.trial.inference import fit
from bayestrial.trial.monitoring import boundaries, monitor, power
from bayestrial.trial.planning import operating_characteristics
from bayestrial.trial.sensitivity import sensitivity
from bayestrial.trial.trial import Trial, load
from bayestrial.validation.published import Computation

TRIAL_FILE = "trial.toml"


def compute(asked: Computation, folder: Path, seed: int) -> Any:
    """The JSON of the result, from the trial file in `folder` unless `asked` states a trial."""
    if asked.compute == "prior":
        table = (
            pd.DataFrame(asked.table)
            if isinstance(asked.table, dict)
            else folder / str(asked.table)
        )
        return plain(Prediction(*meta_analysis(table, **asked.options)).figures)
    if asked.compute == "minimal":
        return minimally_informative(**asked.options).to_dict()
    trial = load(folder / TRIAL_FILE) if asked.trial is None else Trial(**asked.trial)
    if asked.changes:
        trial = Trial(**_changed(trial.to_dict(), asked.changes))
    if asked.section is not None:
        trial = trial.only([asked.section])
    return plain(_result(asked, trial, _data(asked, trial, folder), seed))


def _result(asked: Computation, trial: Trial, data: Any, seed: int) -> Any:
    options = asked.options
    subject = trial if asked.counts is None else trial.needs("response", trial.response)
    match asked.compute:
        case "settings":
            return trial.to_dict()
        case "next":
            return _next(_design(trial), data.dose_finding, options)
        case "history":
            return [
                _next(_design(trial), so_far, options) for so_far in _growing(data.dose_finding)
            ]
        case "pathways":
            return pathways(_design(trial), data.dose_finding, **options)
        case "oc":
            return operating_characteristics(trial, seed=seed, **options)
        case "boundaries":
            return boundaries(trial)
        case "monitor":
            return monitor(trial, data)
        case "hazards":
            return {n: _hazards(r) for n, r in trial.monitor.items() if isinstance(r, TimedRule)}
        case "power":
            return power(trial, data)
        case "sensitivity":
            return sensitivity(subject, data, seed=seed, **options)
        case "fit":
            return fit(subject, data, seed=seed, **options)


def _changed(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(settings)
    for key, new in changes.items():
        old = settings.get(key)
        both_tables = isinstance(old, Mapping) and isinstance(new, Mapping)
        merged[key] = _changed(settings[key], new) if both_tables else new
    return merged


def _data(asked: Computation, trial: Trial, folder: Path) -> Any:
    if asked.counts is not None:
        return asked.counts
    if asked.outcomes is not None:
        return trial.outcomes(asked.outcomes)
    if isinstance(asked.table, dict):
        return trial.read(pd.DataFrame(asked.table))
    return trial.read(None if asked.table is None else folder / asked.table)


def _design(trial: Trial) -> Design:
    return trial.needs("dose_finding", trial.dose_finding)


def _next(design: Design, outcomes: Outcomes, options: dict[str, Any]) -> dict[str, Any]:
    """What `next` gives, with the model's exact posterior `means` and a skeleton's `labels`."""
    model, found = design.model, design.next(outcomes, **options).to_dict()
    found["means"] = {name: mean for name, (mean, _) in model.exact(outcomes).moments().items()}
    if isinstance(model, SkeletonCurve):
        found["labels"] = model.link(model.skeleton)
    return found


def _growing(outcomes: Outcomes) -> list[Outcomes]:
    """The data as they stood after each cohort."""
    last = {patient.cohort: count for count, patient in enumerate(outcomes.patients, 1)}
    if None in last:
        raise InputError("a history needs each patient's cohort; add that column")
    return [outcomes.only(outcomes.patients[:count]) for count in last.values()]


def _hazards(rule: TimedRule) -> list[dict[str, float]]:
    """The events a patient-year, and the mean years to one, at each true rate."""
    hazards = {rate: rule.hazard(rate) for rate in rule.true_rates if 0 < rate < 1}
    return [{"rate": rate, "hazard": h, "mean_years": 1 / h} for rate, h in hazards.items()]
