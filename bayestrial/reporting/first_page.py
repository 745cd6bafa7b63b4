"""Page one of a report on a trial with patients, for a clinician who has two minutes."""

from collections.abc import Sequence
from dataclasses import replace

from bayestrial.data.events import Counts
from bayestrial.designs.recommendation import Recommendation
from bayestrial.monitoring.timed_status import TimedStatus
from bayestrial.reporting import standing
from bayestrial.reporting.document import Beside, Page, Part, Picture
from bayestrial.reporting.dose_summary import DoseSummary
from bayestrial.reporting.findings import DOSES, RESPONSE, Findings
from bayestrial.reporting.firmness import dose_firmness
from bayestrial.reporting.fitting import fitted
from bayestrial.reporting.next_cohort import next_outcomes
from bayestrial.reporting.plots import own_title
from bayestrial.reporting.sections import as_title, pictures, said, section, warnings_in
from bayestrial.reporting.vocabulary import day, spoken
from bayestrial.results import Heading, Result, Text
from bayestrial.robustness.summary import how_firm
from bayestrial.text import listed, percent, plural, whole_percent

ADVICE = "This report advises; the committee decides."
_PICTURE_MM = 62
_MOST_ENDPOINTS = 3
_HOW_FIRM = "How firm this is"


def first_page(
    found: Findings, warnings: Sequence[str], news: Sequence[str] = ()
) -> tuple[Page, list[Part]]:
    """The page, and the notes for which it has no room. `news` says what has changed."""
    top: list[Part] = [Text(found.words.say(w), "warning") for w in _alarms(found, warnings)]
    body, spare = _on_doses(found, news) if found.outcomes is not None else _on_rules(found, news)
    goal = " The MTD is the maximum tolerated dose." * (found.outcomes is not None)
    parts = [*top, *body, Text(ADVICE + goal * any("MTD" in str(part) for part in body), "note")]
    return fitted(Page(found.trial.title or "Untitled trial", _facts(found), parts), spare)


def phase(found: Findings) -> str:
    """Where the trial is, as a short phrase. It is empty where no section can say."""
    advice, state, holds = found.recommendation, found.response_state, found.data.state.safety.holds
    if any(hold.effect == "stopped" for hold in holds):
        return "stopped for safety"
    if advice is not None and advice.stop:
        return "enrolment closed, with outcomes pending" if advice.provisional else "ended"
    stage = advice.phase.replace("_", " ") if advice else ""
    if found.outcomes is None and (state is not None or found.basket is not None):
        stage = "ended" if found.finished else "response assessment"
    return ", ".join(filter(None, [stage, "suspended" * bool(holds)]))


def size(found: Findings) -> int:
    """The patients in the table."""
    table, outcomes = found.data.table, found.outcomes
    if outcomes is not None and (table is None or not outcomes.ordered):
        return len(outcomes.patients) + len(outcomes.unlisted)
    if table is not None and found.responses is not None and table.matching("patients"):
        return found.responses.patients
    return 0 if table is None else len(table)


def _facts(found: Findings) -> str:
    as_of, stage = found.data.as_of, phase(found)
    cut = f"Data cut: {day(as_of)}." if as_of else "Data cut: all data entered so far."
    return f"{cut} {f'Phase: {stage}. ' * bool(stage)}Patients: {size(found)}."


def _alarms(found: Findings, heard: Sequence[str]) -> list[str]:
    """What must be read before the recommendation, with the holds first."""
    advice, trial, state = found.recommendation, found.trial, found.response_state
    texts = list(advice.warnings if advice else found.data.state.notices)
    holds = [hold["reason"] for hold in advice.holds] if advice else []
    holds += [hold.reason for hold in found.data.state.safety.holds if hold.reason in texts]
    failed = [
        f"The sampler's check FAILED for {title.lower()}, as the appendix shows. The figures here "
        "do not come from the sampler, but it has not confirmed them."
        for title, fit in found.fits.items()
        if not fit.passed
    ]
    if state is not None and trial.response is not None and trial.response.sequential:
        halted = found.outcomes is not None and state.decision in ("futility", "wait")
        texts += [state.reason] * halted + state.warnings
    if found.basket is not None:
        texts += found.basket.warnings
    texts += warnings_in(found.heard["decisions"])
    texts += warnings_in(found.heard["endpoints"]) * (found.outcomes is None)
    if trial.dose_finding and found.outcomes is None:
        texts.append('No dose is recommended, because the table has no "dlt" column.')
    unchecked = [
        spoken(name)
        for name in trial.monitor
        if name not in found.monitors and not any(f"[monitor.{name}]" in text for text in texts)
    ]
    if unchecked:
        texts.append(f"These safety rules have no data, and are NOT checked: {listed(unchecked)}.")
    return list(dict.fromkeys([*holds, *failed, *texts, *heard]))


def _on_doses(found: Findings, news: Sequence[str]) -> tuple[list[Part], list[Part]]:
    advice, say, doses = found.recommendation, found.words.say, DoseSummary.of(found)
    if advice is None:
        fit = found.fits[DOSES]
        lead, reason = said(fit, "lead")[0], fit.to_dict()["mtd"]["reason"]
        reason += " The table has one row a dose and no order, so it gives no next dose."
        remarks = doses.data.remarks()
    else:
        lead, reason = advice.headline, advice.reason
        if advice.decided_by == "cap" and advice.dose is not None and advice.places:
            lead = f"This patient may have {found.words.value(advice.dose)}, because of the cap."
        reason += _step(found, advice)
        past = [rule.describe(advice.design) for rule in advice.design.stop] * advice.stop
        elsewhere = (*advice.data.conduct.remarks, *past)
        remarks = [remark for remark in advice.remarks() if not remark.startswith(elsewhere)]
    others = [standing.safety_sentence(found)] if found.monitors else []
    response = []
    if found.basket is not None:
        response.append(say(found.basket.reason))
    elif found.responses is not None:
        response.append(f"{standing.response_estimate(found)} {standing.response_verdict(found)}")
    if not found.finished:  # once it has, the response is a main result
        others, response = others + response, []
    spare: list[Part] = [Text(text.strip()) for text in others]
    spare += [Text(say(remark)) for remark in [*remarks, *_undated(found)]]
    parts = [
        *section("Recommendation", [Text(say(lead), "lead"), Text(say(reason)), *map(Text, news)]),
        doses.table(),
        doses.note(),
        Beside(doses.curve(), [Heading(_HOW_FIRM), *dose_firmness(found, doses)]),
        *section("What the next outcomes would lead to", next_outcomes(found)),
        *section("The response to treatment", [Text(text.strip()) for text in response]),
        *section("Also to note", spare),
    ]
    return parts, spare


def _step(found: Findings, advice: Recommendation) -> str:
    """Where a model moves the dose, which way: its reason names only the dose that it favours."""
    design, given = advice.design, [p.position for p in advice.data.patients if p.counted]
    if not (given and design.steered_by_model and advice.places and advice.dose in design.doses):
        return ""
    last, at = given[-1], design.doses.index(advice.dose)
    up, down = design.space.steps[last, at], design.space.steps[at, last]
    if bool(up) == bool(down):
        return ""
    return f" That is {'up' if up else 'down'} from {design.dose_name(last)}, the last dose given."


def _undated(found: Findings) -> list[str]:
    names = [
        spoken(name)
        for name, status in found.monitors.items()
        if isinstance(status, TimedStatus) and status.rule.start is None
    ]
    return [f"With no start dates, only the present is checked for {listed(names)}."] * bool(names)


def _on_rules(found: Findings, news: Sequence[str]) -> tuple[list[Part], list[Part]]:
    """A trial with no dose finding leads with its response rule, or else with its safety rules."""
    say, holds = found.words.say, found.data.state.safety.holds
    leads = ["No new patient may start while that hold stands."] * bool(holds)
    evidence: list[Part] = []
    if found.basket is not None:
        leads += [say(found.basket.reason), *standing.response_pending(found.basket.data)]
        evidence += [standing.basket_table(found.basket), *_small(found.basket)]
    elif found.responses is not None:
        verdict, estimate = standing.response_verdict(found), standing.response_estimate(found)
        leads += _response_leads(found, verdict, estimate)
        looks = found.response_state if found.subjects[RESPONSE][0].sequential else None
        evidence += _small(looks or found.fits[RESPONSE])
    if found.monitors:
        leads.append(standing.safety_verdict(found))
        if not evidence:
            name = min(found.monitors, key=lambda name: not found.monitors[name].open_crossings)
            evidence = _small(found.monitors[name], f"Safety rule for {spoken(name)}")
        evidence.insert(0, standing.safety_table(found))
    lead, *rest = leads or ["No dose, response rule or safety rule has data to act on."]
    ends: list[Part] = [
        Text(f"{own_title(result) or as_title(name)}. {say(' '.join(said(result, 'lead')))}")
        for name, result in list(found.endpoints.items())[:_MOST_ENDPOINTS]
    ]
    notes: list[Part] = [Text(text) for text in _undated(found)]
    parts = [
        *section("Recommendation", [Text(lead, "lead"), *map(Text, [*rest, *news]), *notes]),
        *evidence,
        *section(_HOW_FIRM, [Text(say(text)) for text in _response_firmness(found)]),
        *section("The leading endpoints", ends),
    ]
    return parts, ends[1:]


def _response_leads(found: Findings, verdict: str, estimate: str) -> list[str]:
    rule, counts = found.trial.response, found.responses
    assert rule is not None and counts is not None
    if rule.sequential and verdict:
        return [verdict, estimate]
    success, _ = rule.verdict(counts)
    if success is None:
        return [estimate]
    met = f"The rule for success is {'met' if success else 'not met'}."
    over = counts.patients >= (rule.max_patients or 0)
    return [met if over else "The response rule has not yet decided.", f"{estimate} {verdict}"]


def _response_firmness(found: Findings) -> list[str]:
    if found.responses is None:
        return []
    study, state, texts = found.studies["response",], found.response_state, []
    if state is not None and not state.ended and found.subjects[RESPONSE][0].sequential:
        texts.append(
            f"The chance that the trial will succeed is {whole_percent(state.predictive)}."
        )
    if found.basket is None:
        return texts + how_firm(*found.subjects[RESPONSE])
    return said(study, "lead") if isinstance(study, Result) else []


def _small(result: Result, about: str = "") -> list[Part]:
    drawn = pictures(result, about=about)
    return [replace(each, height=_PICTURE_MM) for each in drawn if isinstance(each, Picture)]


def pooled_page(found: Findings, groups: dict[str, Findings]) -> Page:
    """The response in all the groups of a trial together, each at its own MTD."""
    rule, counts = found.trial.response, found.responses
    assert rule is not None and isinstance(counts, Counts)
    figures = found.fits[RESPONSE].to_dict()["groups"]
    holds = [
        Text(f"Group {name}. {each.words.say(hold.reason)}", "warning")
        for name, each in groups.items()
        for hold in each.data.state.safety.holds
    ]
    verdict, estimate = standing.response_verdict(found), standing.response_estimate(found)
    lead, *rest = _response_leads(found, verdict, estimate)
    alike = (
        f"The chance that the groups' response rates differ by less than "
        f"{percent(rule.margin).removesuffix('%')} percentage points is "
        f"{whole_percent(figures['p_alike'])}. The pooled result means little if that is low."
    )
    each = [
        Text(f"Group {name}. {standing.response_estimate(groups[name])}")
        for name in counts.groups or ()
    ]
    parts = [
        *holds,
        *section("The pooled response", [Text(lead, "lead"), *map(Text, rest)]),
        *_small(found.fits[RESPONSE], "All groups together"),
        *section("Each group alone", [*each, Text(alike)]),
        Text(ADVICE, "note"),
    ]
    cut = day(found.data.as_of) if found.data.as_of else "all data entered so far"
    facts = f"Data cut: {cut}. {plural(len(groups), 'group')}."
    return fitted(Page(f"{found.trial.title or 'Untitled trial'}: all groups", facts, parts))[0]
