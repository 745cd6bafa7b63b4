"""What has changed since an earlier meeting."""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import pandas as pd

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.recommendation import dose_label
from bayestrial.errors import InputError
from bayestrial.reporting import standing
from bayestrial.reporting.document import Part
from bayestrial.reporting.dose_summary import DoseSummary
from bayestrial.reporting.findings import Findings, find
from bayestrial.reporting.first_page import phase, size
from bayestrial.reporting.history import event_table
from bayestrial.reporting.sections import as_title, section, unheard
from bayestrial.reporting.vocabulary import capital, day
from bayestrial.results import Grid, Text
from bayestrial.text import listed, plural


@dataclass(frozen=True)
class Changes:
    """The trial `now`, beside the same table as it stood at the end of the day `since`."""

    now: Findings
    since: date

    def __post_init__(self) -> None:
        cut = self.now.data.as_of
        if self.since >= (cut or date.today()):
            raise InputError(
                f"since: {self.since} is not before {cut or 'today'}; give an earlier day"
            )

    @cached_property
    def then(self) -> Findings:
        data = self.now.data.on(self.since)
        trial = data.trial.with_sections({"endpoint": {}, "summary": {}})
        options = replace(self.now.options, cap=None, ratio=None)
        with unheard():
            return find(replace(data, trial=trial), options, may_be_empty=True)

    def news(self) -> list[str]:
        """A sentence or two, for page one."""
        now, then = self.now, self.then
        added = [plural(size(now) - size(then), "new patient")]
        if now.outcomes is not None and then.outcomes is not None:
            dlts = len(now.outcomes.named("DLT")) - len(then.outcomes.named("DLT"))
            added.append(plural(max(dlts, 0), "new DLT"))
        events = [event for event in now.data.events() if event.date > self.since]
        added += [plural(len(events), "amendment or decision", "amendments or decisions")] * bool(
            events
        )
        counts = listed(re.sub("^0 ", "no ", each) for each in added)
        said = f"Since {day(self.since)}, the trial has had {counts}."
        if then.recommendation is not None:
            earlier = then.words.say(then.recommendation.headline)
            said += f' The earlier advice, now replaced, was "{earlier}"'
        return [said]

    def parts(self) -> list[Part]:
        now, then = _standing(self.now), _standing(self.then)
        when = {
            "then": day(self.since),
            "now": day(self.now.data.as_of) if self.now.data.as_of else "Now",
        }
        frame = pd.DataFrame(
            {
                "item": list(now),
                "then": [then.get(key, "No data") for key in now],
                "now": list(now.values()),
            }
        )
        note = (
            "The earlier state is worked out from today's table, cut at that date. A correction "
            "made since then, such as a regraded event, is therefore in both columns."
        )
        events = [event for event in self.now.data.events() if event.date > self.since]
        parts: list[Part] = [
            Grid(
                frame,
                {"item": "", **when},
                caption=f"The trial on {when['then']} and at this data cut",
            ),
            Text(note, "note"),
            *self._doses(),
            event_table(self.now.trial, events, f"Amendments and decisions since {when['then']}"),
        ]
        return section(f"What has changed since {when['then']}", parts)

    def _doses(self) -> list[Part]:
        if self.now.recommendation is None or self.then.recommendation is None:
            return []
        now, then, since = DoseSummary.of(self.now), DoseSummary.of(self.then), day(self.since)
        frame = pd.DataFrame(_rates(now), index=["seen", "mean"]).T
        frame = (
            pd.DataFrame(_rates(then), index=["seen_then", "mean_then"])
            .T.reindex(frame.index)
            .join(frame)
        )
        frame = frame[["seen_then", "seen", "mean_then", "mean"]].reset_index(names="dose")
        heading = "Dose" if now.words.labels else dose_label(now.design)
        labels = {
            "dose": heading,
            "seen_then": "DLTs/patients then",
            "seen": "DLTs/patients now",
            "mean_then": "Estimated DLT rate then",
            "mean": "Estimated DLT rate now",
        }
        caption = f"Dose-limiting toxicities (DLTs) at each dose, on {since} and now"
        return [
            Grid(frame, labels, {"mean": "%", "mean_then": "%"}, caption),
            self._patients(self.then.recommendation.data, self.now.recommendation.data, heading),
        ]

    def _patients(self, then: Outcomes, now: Outcomes, heading: str) -> Grid:
        before = {patient.name: patient.status for patient in (*then.patients, *then.unlisted)}
        rows = [
            (
                p.name,
                self.now.words.cell(now.dose_of(p)),
                before.get(p.name, "not yet treated"),
                p.status,
            )
            for p in (*now.patients, *now.unlisted)
            if before.get(p.name) != p.status
        ]
        return Grid(
            pd.DataFrame(rows, columns=["patient", "dose", "then", "now"]),
            {"dose": heading, "then": "Outcome then", "now": "Outcome now"},
            caption=f"Patients who are new, or whose outcome has changed, since {day(self.since)}",
        )


def _rates(doses: DoseSummary) -> dict[str, tuple[str, float]]:
    return {
        str(doses.words.cell(row["dose"])): (f"{row['dlts']}/{row['patients']}", row["mean"])
        for row in doses.rates[doses.known].to_dict("records")
    }


def _standing(found: Findings) -> dict[str, str]:
    advice, say = found.recommendation, found.words.say
    holds = [hold["reason"] for hold in advice.holds] if advice else []
    holds += [hold.reason for hold in found.data.state.safety.holds]
    rows = {"Patients": str(size(found))} | (
        {"Phase": capital(phase(found))} if phase(found) else {}
    )
    rows["Holds"] = " ".join(map(say, dict.fromkeys(holds))) or "None"
    if advice is not None:
        rows["Recommendation"] = say(advice.headline)
    if found.responses is not None:
        rows["Responders"] = f"{found.responses.events} of {found.responses.patients}"
    for name, status in found.monitors.items():
        seen = f"{plural(status.events, 'event')} in {plural(status.patients, 'patient')}"
        rows[f"Safety rule: {as_title(name)}"] = f"{seen}; {standing.rule_standing(status)}"
    return rows
