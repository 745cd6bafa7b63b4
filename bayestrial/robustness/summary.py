"""What really holds a decision, and how firmly, in words."""

import re
from typing import Any

from bayestrial.inference.subjects import Subject
from bayestrial.robustness.cases import case_of
from bayestrial.robustness.findings import Findings, PriorRow
from bayestrial.text import chance, listed, percent, plural, rounded

WORTH_SAYING = 3.0  # a Bayes factor; Jeffreys calls less "barely worth mentioning"
FEW = 2  # changed outcomes


def how_firm(subject: Subject, data: Any) -> list[str]:
    """Sentences on what holds a decision and which patients it rests on. No prior is varied."""
    found = Findings(case_of(subject, data))
    holder = _holder(found) if found.case.key and found.case.holder() else ""
    return [text for text in (holder, *_on_the_data(found)) if text]


def paragraphs(found: Findings) -> list[str]:
    """The summary of a study, with its verdict first."""
    if not found.case.key:
        texts = [_range(found), found.sets.sentence if found.sets else "", _bounds(found)]
    else:
        on_priors = [_priors(found), _skeletons(found)]
        if found.dissenting(found.skeletons):
            on_priors.reverse()
        texts = [
            _verdict(found),
            _expansion(found),
            *on_priors,
            _bounds(found),
            *_on_the_data(found),
        ]
    return [text for text in texts if text]


def _capital(clause: str) -> str:
    return clause[:1].upper() + clause[1:]


def _on_the_data(found: Findings) -> list[str]:
    parts = [found.fragility, found.more_patients, found.sets]
    texts = [part.sentence for part in parts if part is not None]
    held = found.held_by in ("pending", "hold", "rule")
    if held and found.fragility and found.fragility.fewest != 1:
        texts[0] += " That is no sign of firmness, since the data are not what holds it."
    if found.next_dose_fragility is not None:
        case: Any = found.case
        name = case.name(found.next_dose_fragility.decision)
        why = found.next_dose_fragility.sentence
        why = "The cohort that has begun holds that dose." if case.mid_cohort else why
        texts.insert(1, f"The trial goes on, at {name}. {why}")
    return texts


def _verdict(found: Findings) -> str:
    case, fewest = found.case, found.fragility.fewest if found.fragility else None
    said = f"{_capital(case.says(case.decision()))}."
    if found.held_by not in ("data", "prior"):
        return _holder(found) if found.held_by == "pending" else f"{said} {_holder(found)}"
    if not case.tally()["patients"]:
        return f"{said} No outcome is known yet, so this rests on the prior alone."
    doubts = ["the prior"] * found.prior_matters
    if fewest is not None and fewest <= FEW:
        doubts.append("one patient's outcome" if fewest == 1 else f"{fewest} patients' outcomes")
    doubts += ["the analysis set"] * bool(found.sets and found.sets.changed)
    if not doubts:
        verdict = "The data hold this decision: no prior that was tried changes it."
        if found.misfits or found.overruled:
            verdict = "No prior that was tried changes it."
    elif found.prior_matters:
        verdict = f"This is not firm: it depends on {' and on '.join(doubts)}."
    else:
        verdict = (
            f"No prior that was tried changes this, but it turns on {' and on '.join(doubts)}."
        )
    if any(found.bayes_factor(row) >= WORTH_SAYING for row in found.dissenting(found.tried)):
        verdict += " Some priors that give another decision predicted the data better."
    if (rows := found.overruled) and not found.prior_matters:
        wanted = _doses(case, {row.figures["model_dose"] for row in rows})
        verdict += (
            f" Under {len(rows)} of the {plural(len(found.tried), 'prior')}, only a rule or a gate "
            f"keeps this dose: the model alone would choose {wanted}."
        )
    if found.misfits:
        return f"{said} It comes from a model that does not fit the data. {verdict}"
    return " ".join(filter(None, [said, verdict, _how_likely(found)]))


def _expansion(found: Findings) -> str:
    data = found.case.data
    later = sum(patient.expansion for patient in data.patients) if len(found.case.doses) else 0
    if not later:
        return ""
    return (
        "Under each prior, the MTD is selected from the patients of dose finding alone. The "
        f"estimates also use the {plural(later, 'patient')} of the expansion."
    )


def _how_likely(found: Findings) -> str:
    case: Any = found.case
    if not found.seeks_mtd or case.decision() is None:
        return ""
    return (
        f"Under the trial's own prior, the chance that this dose's DLT rate is the nearest to "
        f"{percent(case.subject.target)} is {chance(found.own['p_mtd'][found.focus])}."
    )


def _holder(found: Findings) -> str:
    """For a decision that something other than the data and the prior has fixed."""
    case: Any = found.case
    holder = case.holder()
    if holder == "design":
        what = "selection" if len(case.doses) else "rule"
        return (
            f"This {what} takes no prior, so no prior can test it"
            + (", except through a stop rule." if getattr(case.subject, "stop", ()) else ".")
            + (f" {_range(found)}" if found.rows else "")
        )
    if not len(case.doses):
        return f"Pending outcomes hold the decision, not the prior: {case.says(case.decision())}."
    who = {
        "pending": "A pending patient holds the dose, not the prior.",
        "hold": "The conduct of the trial holds the dose, not the prior.",
        "rule": "A rule of the design holds the dose, not the model or its prior.",
    }[holder]
    if found.prior_matters:
        who = f"{who.split(',')[0]} under the trial's own prior, and another prior can change it."
    text = f"{who} {case.decisions.reason(0)}"
    if not case.subject.steered_by_model:
        return text
    own = found.own["model_dose"]
    text += f" Left to itself, the model would choose {case.name(own)}"
    others = {row.figures["model_dose"] for row in found.tried}
    if others - {own}:
        return f"{text}; under the priors tried, its choices are {_doses(case, others)}."
    return text + (", as it would under every prior tried." if others else ".")


def _doses(case: Any, doses: set[Any]) -> str:
    some = [dose for dose in case.subject.doses if dose in doses]
    named = [f"dose{'s' * (len(some) > 1)} {listed(some)}"] * bool(some)
    return ", and ".join(named + ["no dose"] * (None in doses))


def _range(found: Findings) -> str:
    what, limit = found.case.quantity
    key = "mean" if found.case.key or found.own.get("p_above") is None else "p_above"
    values = [row.figures[key] for row in found.tried]
    if len(found.case.doses):
        values = [by_dose[found.focus] for by_dose in values]
    name = f"the posterior mean of {what}"
    if key != "mean":
        name = f"the probability that {what} exceeds {limit:.3g}"
    return f"Under these priors, {name} runs from {rounded(min(values))} to {rounded(max(values))}."


def _is_vacuous(found: Findings) -> bool:
    """Whether agreement among the priors says nothing, since something else fixes the decision."""
    return found.held_by != "data" and found.held_by != "prior" and not found.prior_matters


def _setting(name: str) -> str:
    """A setting of the prior, in words."""
    if number := re.fullmatch(r"weight_(\d+)", name):
        return f"weight of the prior's component {number[1]}"
    return {
        "vague_weight": "weight of the prior's vague component",
        "spread_sd": "prior scale of the spread (spread_sd)",
        "spread_median": "prior median of the spread (spread_median)",
    }.get(name, f"prior {name.replace('_', ' ')}")


def _priors(found: Findings) -> str:
    case, rows = found.case, found.rows
    if _is_vacuous(found):
        return ""
    present = case.model.prior_settings()
    sentences = [
        along.sentence(present[along.setting], case.says, _setting(along.setting), index > 0)
        for index, along in enumerate(found.stretches)
    ]
    if len(found.grid) != 1 or not sentences or any(row.name for row in rows):
        agree = f"{len(rows) - len(found.dissenting(rows))} of the {plural(len(rows), 'prior')}"
        agree = agree if found.dissenting(rows) else "every prior"
        sentences.append(f"Under {agree} in the table, {case.says(case.decision())}.")
    sentences.append(_best_dissent(found, rows))
    if case.other_curves() and not found.skeletons and not _varies_the_skeleton(found):
        sentences.append("The skeleton was not varied, and it often matters more.")
    return " ".join(filter(None, sentences))


def _varies_the_skeleton(found: Findings) -> bool:
    own = found.case.model.skeleton
    return any(getattr(row.case.model, "skeleton", None) != own for row in found.rows)


def _skeletons(found: Findings) -> str:
    case: Any = found.case
    rows, others = found.skeletons, found.dissenting(found.skeletons)
    if not rows or _is_vacuous(found):
        return ""
    if not others:
        return f"All {len(rows)} other skeletons and curves give the same decision."
    doses = _doses(case, {row.figures["dose"] for row in others})
    return (
        f"Of {len(rows)} other skeletons and curves, {len(others)} "
        f"{'gives' if len(others) == 1 else 'give'} another decision: {doses}. "
        + _best_dissent(found, rows)
    ).strip()


def _best_dissent(found: Findings, rows: list[PriorRow]) -> str:
    """Whether the priors that disagree can be dismissed, by how well they predicted the data."""
    others = found.dissenting(rows)
    if not others or not found.case.tally()["patients"]:
        return ""
    best = max(others, key=found.bayes_factor)
    factor = found.bayes_factor(best)
    if factor >= WORTH_SAYING:
        support = "favour it over the trial's own prior"
    elif factor > 1 / WORTH_SAYING:
        support = "cannot tell it from the trial's own prior"
    else:
        support = "favour the trial's own prior over it"
    which = "The one that disagrees" if len(others) == 1 else "The best supported that disagrees"
    return (
        f"{which} is {best.words}, under which "
        f"{found.case.says(best.figures[found.case.key])}; the data {support} (Bayes factor "
        f"{rounded(factor, '.2f' if 0.01 <= factor < 10 else '.3g')})."
    )


def _bounds(found: Findings) -> str:
    if found.bounds is None or found.contamination is None:
        return ""
    row, (what, limit) = found.bounds.iloc[found.focus], found.case.quantity
    text = (
        f"If {percent(found.contamination)} of the prior were replaced by any other on the same "
        f"model, the posterior mean of {what} would lie between {rounded(row.mean_lower)} and "
        f"{rounded(row.mean_upper)}"
    )
    if "p_above_lower" not in row:
        return f"{text}."
    ends = f"{chance(row.p_above_lower)} and {chance(row.p_above_upper)}"
    certainty = getattr(found.case.subject, "certainty", None) or 1
    crosses = row.p_above_lower <= certainty < row.p_above_upper
    return (
        f"{text}, and the chance that it is above {limit:g} between {ends}."
        + " So some such prior changes the decision." * bool(crosses)
    )
