"""The operating characteristics of dose finding and all that follows it."""

from typing import Any

from bayestrial.data.table import MTD
from bayestrial.planning.characteristics import Scenarios, design_characteristics
from bayestrial.planning.expansion import Sequel
from bayestrial.planning.trial_characteristics import TrialCharacteristics
from bayestrial.response.base import ResponseRule
from bayestrial.results import Result
from bayestrial.text import listed
from bayestrial.trial.file import TrialFile


def has_sequel(trial: TrialFile) -> bool:
    """Whether anything follows the trial's dose finding at the dose that it selects."""
    return trial.dose_finding is not None and bool(trial.expansion or _at_the_mtd(trial.response))


def _at_the_mtd(rule: ResponseRule | None) -> bool:
    return rule is not None and str(rule.where.get("dose")).casefold() == MTD


def whole_trial(
    trial: TrialFile, truth: Scenarios | None, **how: Any
) -> dict[tuple[str, ...], Result]:
    """The characteristics of dose finding, and from the same trials those of the whole."""
    design, expansion, rule = trial.dose_finding, trial.expansion, trial.response
    assert design is not None
    if rule is not None and (rule.by_group or not rule.sized(rule.max_patients or 1).decides):
        rule = None
    sequel = Sequel(design, expansion.size if expansion else None, rule)
    found = design_characteristics(design, truth, sequel=sequel, **how)
    terms = [expansion.describe()] if expansion else []
    warnings = []
    if rule is not None:
        terms.append("Success is judged by the response rule, on everyone treated at the MTD.")
        unknown = [row["scenario"] for row in found.sequels if row["p_success"] != row["p_success"]]
        if unknown:
            warnings.append(
                f"There is no chance of success for {listed(unknown)}. A scenario needs response "
                "rates, as in { dlt = [...], response = [...] }; and a rule with interim looks "
                "needs responses that have no bearing on the dose selected."
            )
        if not _at_the_mtd(rule):
            warnings.append(
                "These figures judge the patients at the MTD, but [response] lacks where = "
                '{ dose = "mtd" }, so the real analysis would not.'
            )
    if trial.monitor:
        terms.append("The rules of safety monitoring are taken as never triggered.")
    terms = terms or ["No patient is added after dose finding."]
    whole = TrialCharacteristics(found.sequels, tuple(terms), tuple(warnings))
    return {("dose_finding",): found, ("trial",): whole}
