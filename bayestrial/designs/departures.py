"""Warnings about how a real trial has run, beside what its design would have done."""

from dataclasses import replace

from bayestrial.data.conduct import Conduct
from bayestrial.data.outcomes import Outcomes
from bayestrial.data.spaces import NO_DOSE
from bayestrial.decisions.decisions import Decisions
from bayestrial.designs.decider import Decider
from bayestrial.designs.history import decide_next, replay, select_now
from bayestrial.designs.past import Advice, past_advice
from bayestrial.text import listed, named_patients, plural


def history_cautions(design: Decider, data: Outcomes, decisions: Decisions) -> list[str]:
    """What the patients so far show that the decision does not."""
    found = _late(design, data)
    if not data.ordered or not data.patients:
        return found
    advice = past_advice(design, data.dose_finding())
    if not design.paced:  # or else its past advice rested on what was known at the time
        found += _departures(data, [each for each in advice if each.certain])
    if not data.conduct.fixed:
        return found + _past_the_end(advice, data) + _left_out(design, data)
    if decisions.mtd[0] != NO_DOSE:
        found += _about_the_mtd(design, data, int(decisions.mtd[0]))
    return found


def unbound(data: Outcomes) -> Outcomes:
    """The same patients, all in dose finding, and with no hold or decision."""
    everyone = data.each(lambda patient: replace(patient, expansion=False))
    return replace(everyone, conduct=Conduct(earlier=data.conduct.earlier))


def pooled_selection(design: Decider, data: Outcomes) -> int:
    """The dose that the design would select from all patients, the expansion's included."""
    data = unbound(data)
    return int(select_now(design, data, replay(design, data)).dose[0])


def _late(design: Decider, data: Outcomes) -> list[str]:
    late = [
        f"{patient.name} (day {patient.followup_days:g})"
        for patient in (*data.patients, *data.unlisted)
        if patient.status == "DLT" and (patient.followup_days or 0) > (design.window_days or 1e308)
    ]
    if not late:
        return []
    return [
        f"A DLT is dated after the window of {design.window_days:g} days, for "
        f"{named_patients(late)}. It still counts; check its day, and that it is a DLT."
    ]


def _departures(data: Outcomes, advice: list[Advice]) -> list[str]:
    """Where the trial went above the advice of its day, as far as known outcomes can show that."""
    unsafe, above = [], []
    for each in advice:
        if each.cohort is None:
            continue
        name, design = each.cohort.patients[0].name, each.design
        if each.dose == NO_DOSE:
            unsafe.append(
                f"Before patient {name}, the design had found no safe dose, but the trial went "
                f"on. {each.decisions.reason(each.row)}"
            )
        elif design.space.steps[each.dose, each.cohort.position]:
            doses = f"{design.dose_at(each.cohort.position)} for {design.dose_at(each.dose)}"
            above += [f"patient {name} ({doses})"] * (name not in data.conduct.directed)
    if above and data.conduct.mtd:
        return [
            *unsafe[:1],
            "On the data as they now stand, the design would have advised a lower dose before "
            f"{listed(above, 5)}.",
        ]
    given = f"A dose above the design's advice was given from {listed(above, 5)}."
    return unsafe[:1] + [given] * bool(above)


def _past_the_end(advice: list[Advice], data: Outcomes) -> list[str]:
    """Where patients who came after the design had ended are moving its selection."""
    ends = (at for at, each in enumerate(advice[:-1]) if at and each.selects)
    end = next((at for at in ends if not advice[at].design.paced or _is_full(advice[at])), None)
    if end is None:
        return []
    then, later = advice[end], sum(len(a.cohort.patients) for a in advice[end:] if a.cohort)
    ended = "Dose finding ended" if then.certain else "Dose finding had all its patients"
    advice_on_it = (
        "The MTD is fixed once the outcomes of dose finding are all known."
        if data.conduct.expands
        else "To keep the MTD fixed, add an [expansion] section to the trial file."
    )
    return [
        f"{ended} before the last {plural(later, 'patient')}, when the design selected "
        f"{then.design.dose_name(then.dose)}. They count here as if they were part of it. "
        + advice_on_it
    ]


def _is_full(advice: Advice) -> bool:
    return bool(advice.decisions.final[advice.row])


def _about_the_mtd(design: Decider, data: Outcomes, mtd: int) -> list[str]:
    found, name, goal = [], design.dose_name(mtd), design.goal
    later = [patient for patient in data.patients if patient.expansion]
    elsewhere = [p.name for p in later if p.position != mtd and p.name not in data.conduct.directed]
    if elsewhere:
        hint = " If data have changed since it was chosen, record the MTD in a [[decision]]."
        found.append(
            f"Dose finding had ended, but {named_patients(elsewhere)} did not have the {goal}, "
            f"{name}.{'' if data.conduct.mtd else hint}"
        )
    if data.conduct.mtd is not None:
        finding = unbound(data.dose_finding())
        now = decide_next(design, finding, replay(design, finding))
        would = "select" if now.ended[0] else "go on with dose finding at"
        if not now.ended[0] or now.dose[0] != mtd:
            found.append(
                f"The committee's {goal}, {name}, stands. On the data as they now stand, the "
                f"design would {would} {design.dose_name(now.dose[0])}."
            )
    pooled = pooled_selection(design, data) if later else mtd
    if pooled != mtd and pooled not in data.conduct.unselectable:
        found.append(
            f"The fixed {goal} and the pooled estimate disagree. The {goal} stays {name}, but with "
            f"the {plural(len(later), 'later patient')} included the design would select "
            f"{design.dose_name(pooled)}."
        )
    return found


def _left_out(design: Decider, data: Outcomes) -> list[str]:
    """The DLTs that set no dose, with the dose that they would have set."""
    uncounted = [p.name for p in data.patients if p.status == "DLT" and not p.counted]
    capped = [p for p in data.unlisted if p.status == "DLT" and p.position != NO_DOSE]
    found = []
    if uncounted:
        everyone = data.only(replace(patient, counted=True) for patient in data.patients)
        found.append(
            "A DLT is left out of dose decisions, as counted is no for patient "
            f"{listed(uncounted)}. With every patient counted, the design gives "
            f"{_next(design, everyone)}."
        )
    if capped and not design.steered_by_model:
        placed = [*data.patients, *(replace(patient, given=None) for patient in capped)]
        placed.sort(key=lambda patient: patient.cohort or float("inf"))
        others = tuple(patient for patient in data.unlisted if patient not in capped)
        found.append(
            f"Patient {listed(p.name for p in capped)} had a DLT below their planned dose, and so "
            "is in no cohort. Counted at the planned dose, the design gives "
            f"{_next(design, replace(data.only(placed), unlisted=others))}."
        )
    return found


def _next(design: Decider, data: Outcomes) -> str:
    return design.dose_name(decide_next(design, data, replay(design, data)).dose[0])
