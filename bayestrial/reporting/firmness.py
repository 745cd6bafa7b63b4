"""How firm a choice of dose is, in a few sentences for a clinician.

The figures are those of the sensitivity study, whose own account is among the evidence.
"""

import numpy as np

from bayestrial.designs.base import Design
from bayestrial.reporting.dose_summary import DoseSummary
from bayestrial.reporting.findings import Findings
from bayestrial.reporting.vocabulary import capital, either
from bayestrial.results import Text
from bayestrial.robustness.cases import case_of
from bayestrial.robustness.findings import Findings as Study
from bayestrial.robustness.fragility import Fragility
from bayestrial.robustness.sensitivity import Sensitivity
from bayestrial.text import listed, percent, plural, whole_percent

_LIKELY = 0.5  # the chance of being the MTD below which no choice is called firm
_VERY_LIKELY = 0.8  # and from which one fragile outcome leaves it moderately firm
_CHANGES = {
    "dlt": "one more DLT",
    "no_dlt": "one DLT fewer",
    "response": "one more response",
    "no_response": "one response fewer",
}
_BY_COUNTS = "The design sets the next dose by a rule on the counts of DLTs, not by the estimates."
_HOLDERS = {
    "pending": "The next dose is not decided until the pending outcomes are in.",
    "hold": "A hold or a decision of the committee sets this dose, and the estimates do not.",
    "rule": "A rule of the design sets this dose, and the estimates do not.",
}


def dose_firmness(found: Findings, doses: DoseSummary) -> list[Text]:
    """A verdict, and then its grounds."""
    design, advice = doses.design, found.recommendation
    full = found.studies["dose_finding",]
    study = (
        full.findings if isinstance(full, Sensitivity) else Study(case_of(design, found.outcomes))
    )
    if any(hold.halts for hold in doses.data.conduct.holds) and advice and advice.holds:
        lead = "The hold does not rest on these estimates, and they cannot lift it."
        by = {hold["by"] for hold in advice.holds}
        rules = [r.describe() for name, r in found.trial.monitor.items() if f"monitor.{name}" in by]
        grounds = [f"The table counts DLTs, and not this rule's events. {r}" for r in rules[:1]]
        return [Text(lead, "lead"), *(Text(doses.words.say(each)) for each in grounds)]
    moving = advice is not None and advice.phase == "dose_finding"
    fragility = study.next_dose_fragility or study.fragility
    decision = fragility.decision if fragility else study.case.decision()
    what = "the next dose" if moving else f"the {design.goal}"
    what = "the decision to stop" if decision is None else what
    # Where counts set the next dose, the study's priors bear only on the dose selected at the end.
    on_priors = design.steered_by_model or not moving
    at = None if decision is None else design.doses.index(decision)
    grounds = _likeliest(doses, at)
    if moving and advice is not None and advice.provisional and not advice.places:
        settled = "No pending outcome can change the dose, but the trial must wait for them."
        lead = settled if advice.settled else _HOLDERS["pending"]
    elif not on_priors and advice is not None and advice.decided_by in ("pending", "replacement"):
        lead = "The cohort has begun, so its remaining places keep its dose."
        grounds.append(_BY_COUNTS)
    elif study.held_by in _HOLDERS and on_priors:
        lead = _HOLDERS[study.held_by]
        if design.steered_by_model and (own := study.own["model_dose"]) != decision:
            grounds.insert(0, f"Left to itself, the model would choose {doses.words.value(own)}.")
        grounds += _outcomes(fragility, what, doses) * bool(fragility and fragility.fewest == 1)
    else:
        lead = _verdict(study, fragility, what, on_priors, _chances(doses), at)
        grounds += [_BY_COUNTS] * (not on_priors)
        grounds += _outcomes(fragility, what, doses)
    if on_priors and (study.prior_matters or study.held_by == "data"):
        grounds += _priors(study, doses)
    if advice is not None and not advice.stop and not moving:
        grounds.append(f"The {design.goal} is fixed, and later patients do not move it.")
    if advice is not None and advice.decided_by == "cap":
        grounds.insert(0, f"This is about {doses.words.value(decision)}, the dose without the cap.")
    return [Text(lead, "lead"), *[Text(" ".join(grounds))] * bool(grounds)]


def _chances(doses: DoseSummary) -> np.ndarray | None:
    """Each dose's chance of being the MTD, where the model can compare them all."""
    design: Design = doses.design
    if not (design.seeks_one_mtd and design.model.has_curve):
        return None
    return np.asarray(design.model.exact(doses.data).p_mtd(design.target))


def _verdict(
    study: Study,
    fragility: Fragility | None,
    what: str,
    on_priors: bool,
    chances: np.ndarray | None,
    at: int | None,
) -> str:
    subject = capital(what if at is None else f"the choice of {what}")
    if not study.case.tally()["patients"]:
        return "No outcome is known yet, so this rests on the design alone."
    if study.misfits:
        return f"{subject} is not firm, and the model does not fit the data."
    if fragility is None or not fragility.depth:
        return f"{subject} could not be tested against other outcomes."
    chance = None if chances is None or at is None else chances[at]
    if (fragility.fewest == 1 and (chance or 0) < _VERY_LIKELY) or (
        on_priors and study.prior_matters
    ):
        return f"{subject} is not firm."
    unlikely = chance is not None and chance < _LIKELY
    if (fragility.fewest or fragility.depth + 1) <= 2 or unlikely or study.overruled:
        return f"{subject} is only moderately firm."
    return f"{subject} is firm under the checks that were made."


def _likeliest(doses: DoseSummary, at: int | None) -> list[str]:
    chances, name = _chances(doses), doses.words.dose
    if chances is None or at is None:
        return []
    said = (
        f"The chance that {name(at)} is the true MTD (the listed dose whose DLT rate is nearest "
        f"{percent(doses.design.target)}) is {whole_percent(chances[at])}"
    )
    order = np.argsort(-chances, kind="stable").tolist()
    others = [each for each in order if each != at and chances[each] >= 0.1][:2]
    untried = doses.rates.patients.to_numpy() == 0
    rivals = listed(
        f"{whole_percent(chances[each])} for {name(each)}{' (untried)' * int(untried[each])}"
        for each in others
    )
    if rivals and chances[others[0]] > chances[at] + 0.01 and not untried[others[0]]:
        rivals += f". So {name(others[0])} is likelier, but the design does not go by this chance"
    return [f"{said}, against {rivals}." if rivals else f"{said}."]


def _outcomes(fragility: Fragility | None, what: str, doses: DoseSummary) -> list[str]:
    if fragility is None or not fragility.depth:
        return []
    if fragility.fewest is None:
        return [
            f"No change in the outcomes of up to {plural(fragility.depth, 'patient')} alters it."
        ]
    if fragility.fewest > 1:
        return [
            f"The outcomes of at least {fragility.fewest} patients would have to differ to alter "
            f"{what}."
        ]
    moves: dict[str, dict[str, None]] = {}
    for change in fragility.changes:
        if change["change"] in _CHANGES:
            name = doses.words.value(change["dose"])
            moves.setdefault(name, {})[_CHANGES[change["change"]]] = None
    each = [
        f"Had there been {either(list(changes))}, the design could have given {name}."
        for name, changes in moves.items()
    ]
    return [f"A different outcome in just one patient could have changed {what}.", *each]


def _priors(study: Study, doses: DoseSummary) -> list[str]:
    tried, others = study.tried, study.dissenting(study.tried)
    if not others:
        if study.prior_matters:
            return ["Other prior assumptions could change it."]
        if held := study.overruled:
            wanted = either(
                [*dict.fromkeys(doses.words.value(r.figures["model_dose"]) for r in held)]
            )
            return [
                f"All {len(tried)} sets of prior assumptions that were tried give this dose. In "
                f"{len(held)} of them the model prefers {wanted}, which the design's rules bar."
            ]
        return [f"All {len(tried)} sets of prior assumptions that were tried agree."] * bool(tried)
    given = {row.figures["dose"] for row in others}
    names = [doses.words.value(dose) for dose in (None, *doses.design.doses) if dose in given]
    return [
        f"Of {len(tried)} sets of prior assumptions that were tried, {len(others)} would give "
        f"{either(names)} instead."
    ]
