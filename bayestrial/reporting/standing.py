"""Where the response rule and the safety rules stand, in a clinician's words."""

import pandas as pd

from bayestrial.data.events import Counts
from bayestrial.inference.response_fit import exact_figures
from bayestrial.monitoring.status import Status
from bayestrial.reporting.dose_summary import interval
from bayestrial.reporting.findings import Findings, at_the_mtd
from bayestrial.reporting.sections import as_title
from bayestrial.reporting.vocabulary import spoken
from bayestrial.response.basket_state import BasketState
from bayestrial.results import Grid
from bayestrial.text import listed, percent, plural, whole_percent


def response_estimate(found: Findings) -> str:
    """The responders, the estimate and the chance that the rate is above the threshold."""
    rule, counts, level = found.trial.response, found.responses, found.options.level
    assert rule is not None and counts is not None
    figures = exact_figures(rule, counts, level)
    where = " at the MTD" * at_the_mtd(rule.where)
    said = (
        f"Of {plural(counts.patients, 'patient')} assessed{where}, {counts.events or 'none'} "
        f"responded. The response rate is estimated at {whole_percent(figures['exact_mean'])} "
        f"({percent(level)} credible interval "
        f"{interval(figures['hpd_lower'], figures['hpd_upper'])})"
    )
    if rule.threshold is not None:
        chance = whole_percent(figures["p_above"], getattr(rule, "certainty", None))
        said += f", and the chance that it is above {percent(rule.threshold)} is {chance}"
    return " ".join([f"{said}.", *response_pending(counts)])


def response_pending(counts: Counts) -> list[str]:
    more = plural(len(counts.pending), "more patient")
    return [f"The response is pending in {more}."] * bool(counts.pending)


def response_verdict(found: Findings) -> str:
    """Whether the rule for success is met or, until that is known, what it needs."""
    rule, counts, state = found.trial.response, found.responses, found.response_state
    if rule is None or counts is None:
        return ""
    if state is not None and rule.sequential:
        return state.reason
    success, predictive = rule.verdict(counts)
    if success is None:
        return ""
    if counts.patients >= (rule.max_patients or 0):
        needs = f"which needs that chance to be above {percent(dict(rule)['certainty'])}"
        return f"The rule for success, {needs}, is {'met' if success else 'not met'}."
    if rule.responders_needed is None or not predictive:
        return f"The rule for success cannot be met with {rule.max_patients} patients."
    return (
        f"Success needs {plural(rule.responders_needed, 'responder')} among {rule.max_patients}, "
        f"and the chance of that is now {whole_percent(predictive)}."
    )


def basket_table(state: BasketState) -> Grid:
    rows = state.table
    shown = rows[["group", "patients", "responders", "exact_mean"]].assign(
        interval=list(map(interval, rows.hpd_lower, rows.hpd_upper)),
        threshold=rows.threshold.map(percent),
        p_above=rows.p_above.map(lambda chance: whole_percent(chance, state.rule.certainty)),
        success=rows.success,
    )
    labels = {
        "exact_mean": "Estimated response rate",
        "interval": f"{percent(state.level)} credible interval",
        "threshold": "Rate to beat",
        "p_above": "Chance of beating it",
        "success": "Rule for success met",
    }
    caption = "The response in each group, with estimates that borrow from the other groups"
    return Grid(shown.dropna(axis=1, how="all"), labels, {"exact_mean": "%"}, caption)


def rule_standing(status: Status) -> str:
    if status.open_crossings:
        return "triggered"
    return "triggered earlier, and since cleared" if status.triggered else "not triggered"


def safety_sentence(found: Findings) -> str:
    """Every safety rule that has data, in one sentence."""
    each = [
        f"the rule for {spoken(name)} is {rule_standing(status).replace(', and', ' and')}, with "
        f"{plural(status.events, 'event')} in {plural(status.patients, 'patient')}"
        for name, status in found.monitors.items()
    ]
    return f"On safety, {'; '.join(each).replace('is triggered earlier', 'was triggered earlier')}."


def safety_table(found: Findings) -> Grid:
    rows = [
        (
            as_title(name),
            status.patients,
            status.events,
            status.exposure_years,
            len(status.pending),
            rule_standing(status).capitalize(),
            "" if status.open_crossings else status.nearness(),
        )
        for name, status in found.monitors.items()
    ]
    frame = pd.DataFrame(
        rows, columns=["rule", "patients", "events", "years", "pending", "state", "near"]
    )
    frame = frame.drop(
        columns=[name for name in ("years", "pending", "near") if not frame[name].any()]
    )
    labels = {
        "rule": "Safety rule",
        "years": "Patient-years",
        "state": "Status",
        "near": "How near it is",
    }
    return Grid(frame, labels, {"years": ".1f"}, "Where each safety rule stands")


def safety_verdict(found: Findings) -> str:
    if triggered := [spoken(name) for name, s in found.monitors.items() if s.open_crossings]:
        rules = "rule for {} is" if len(triggered) == 1 else "rules for {} are"
        return f"The safety {rules.format(listed(triggered))} triggered."
    checked = " that has data" * (len(found.monitors) < len(found.trial.monitor))
    now = " now" * any(status.triggered for status in found.monitors.values())
    return f"No safety rule{checked} is{now} triggered."
