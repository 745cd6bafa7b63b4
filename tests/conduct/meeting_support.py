"""A simulated trial on disk, and what every command must say of it at one meeting."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conduct_support import day
from python_calamine import CalamineWorkbook
from scipy import special, stats
from support import MODELS

import bayestrial as bt
from bayestrial.reporting.vocabulary import Vocabulary

FEW_DRAWS = ("--draws", 100, "--chains", 2)
RAN = (0, 3)  # so few draws fail the sampler's check, on which no figure here rests


@dataclass
class Meeting:
    """What the protocol says `on` a day, and `why`.

    `rules` has each safety rule's events, its patients, and whether it has a trigger to answer.
    `quick` marks a meeting at which the quick tests also run `pathways`, `fit` and `report`.
    """

    on: int
    why: str
    phase: str | None = None
    dose: float | None = None
    places: int = 0
    extra_dose: float | None = None
    holds: tuple[str, ...] = ()
    rules: dict[str, tuple[int, int, bool]] = field(default_factory=dict)
    says: str = ""
    group: str | None = None
    quick: bool = False

    def __str__(self):
        return f"{self.group or 'day'}-{self.on}"


def every(meetings):
    return pytest.mark.parametrize("meeting", meetings, ids=str)


def few_or_slow(meetings):
    slow = pytest.mark.slow
    return every([each if each.quick else pytest.param(each, marks=slow) for each in meetings])


def event(column, start, after):
    """The cells of an event that came so many days `after` the start, or never."""
    dated = None if after is None else day(start + after)
    return {column: "yes" if dated else "no", f"{column}_date": dated}


def treated(cohorts):
    """Rows by day of start, from each cohort's dose and its starts, or (start, days to DLT)."""
    rows = []
    for number, (dose, patients) in enumerate(cohorts, 1):
        for each in patients:
            start, dlt = each if isinstance(each, tuple) else (each, None)
            row = {"patient": f"P{start}", "cohort": number, "start_date": day(start), "dose": dose}
            rows.append(row | event("dlt", start, dlt))
    return {(row["start_date"] - day(0)).days: row for row in rows}


def entry(kind, on, reason, keys):
    return f'\n[[{kind}]]\ndate = {day(on)}\nreason = "{reason}"\n{keys}\n'


@dataclass
class Files:
    """A worked trial's file with the trial's history added, and its tables as they ended."""

    trial: Path
    table: Path
    only: tuple[str, ...] = ()

    @classmethod
    def written(cls, folder, worked, history, patients, only=(), **further):
        text = (MODELS / worked / "trial.toml").read_text("utf-8") + history
        (folder / "trial.toml").write_text(text, "utf-8")
        for name, rows in {"patients": patients, **further}.items():
            pd.DataFrame(list(rows), dtype=object).to_csv(folder / f"{name}.csv", index=False)
        return cls(folder / "trial.toml", folder / "patients.csv", only)

    @cached_property
    def loaded(self):
        return bt.load(self.trial)

    def at(self, meeting):
        trial = self.loaded.for_group(meeting.group) if meeting.group else self.loaded
        return trial, trial.read(self.table, as_of=day(meeting.on))

    def run(self, cli, command, meeting, *more):
        group = ["--group", meeting.group] if meeting.group else []
        return cli(command, self.trial, self.table, "--as-of", day(meeting.on), *group, *more)


def check_decisions(files, meeting):
    """`next` and `monitor` against the protocol, and against each other."""
    trial, data = files.at(meeting)
    said = []
    if meeting.phase:
        found = trial.next(data)
        assert (found.phase, found.dose, found.places, found.extra_dose) == (
            meeting.phase,
            meeting.dose,
            meeting.places,
            meeting.extra_dose,
        ), meeting.why
        assert tuple(hold["by"] for hold in found.holds) == meeting.holds, meeting.why
        said = [hold["reason"] for hold in found.holds]
        assert list(found.warnings[: len(said)]) == said
        assert meeting.says in " ".join(str(found).split())
        assert "above the design's advice" not in " ".join(found.warnings)
    if trial.monitor:
        watched = bt.monitor(trial, data)
        assert list(watched.notices[: len(said)]) == said
        for name, expected in meeting.rules.items():
            status = watched[name]
            assert (status.events, status.patients, bool(status.open_crossings)) == expected
        for name in watched:
            told = any(f"[monitor.{name}] was triggered" in each for each in watched.notices)
            assert told == meeting.rules.get(name, [False])[-1], meeting.why
        assert meeting.phase or meeting.says in " ".join(str(watched).split())


def _check_pathways(paths, found):
    assert paths.today.to_dict() == found.to_dict()
    assert sum(path.probability for path in paths.paths) == pytest.approx(1)
    if not paths.pending:
        assert {found.design.doses[path.steps[0].dose] for path in paths.paths} == {found.dose}


def check_documents(cli, files, meeting):
    """`pathways`, `fit` and `report` say what `next` and `monitor` do; a report says it first."""
    trial, data = files.at(meeting)
    only = ["--only", ",".join(files.only)] if files.only else []
    fit = files.run(cli, "fit", meeting, *only, *FEW_DRAWS, "--format", "json")
    assert fit.status in RAN, fit.err
    fitted, first = json.loads(fit.out), []
    if meeting.phase:
        found = files.run(cli, "next", meeting, "--format", "json").json
        assert (found["dose"], found["places"]) == (meeting.dose, meeting.places)
        assert set(found["warnings"]) <= set(fitted["dose_finding"]["warnings"])
        for key in ("dose", "patients", "dlts"):
            own, theirs = (each["doses"] for each in (found, fitted["dose_finding"]))
            assert [row[key] for row in own] == [row[key] for row in theirs]
        if meeting.phase != "dose_finding":
            assert fitted["dose_finding"]["mtd"]["dose"] == meeting.dose
        today = trial.next(data)
        first = [today.headline, *(hold["reason"] for hold in found["holds"])]
        if not today.stop:
            _check_pathways(bt.pathways(trial, data, [1]), today)
    if "monitor" in fitted:
        watched = files.run(cli, "monitor", meeting, "--format", "json").json
        for name, status in watched.items():
            assert fitted["monitor"][name]["p_above"] == pytest.approx(status["p_above"])
    triggered = (name for name, rule in meeting.rules.items() if rule[-1])
    triggers = [f"safety rule [monitor.{name}] was triggered" for name in triggered]
    assert all(words in fit.err + fit.out for words in triggers)
    path = files.trial.with_name("report.xlsx")
    run = files.run(cli, "report", meeting, *only, *FEW_DRAWS, "--cohorts", 1, "-o", path)
    assert run.status in RAN, run.err
    rows = CalamineWorkbook.from_path(path).get_sheet_by_name("Report").to_python()[1:]
    if meeting.phase and not data.dose_finding.patients:  # the report is then on the design
        assert any("starting at" in str(row[2]) for row in rows)
        return
    text = " ".join(str(row[2]) for row in rows if row[0] in ("Summary", "Recommendation"))
    words = Vocabulary.of(trial, data.design if meeting.phase else None)
    assert [each for each in [*first, *triggers] if words.say(each) not in text] == [], text


def logistic_mtd(patients, doses, reference):
    """Of `doses`, that whose mean rate is nearest 25%, by a plain grid under the worked prior."""
    steps = np.linspace(-6, 6, 241)
    intercept, slope = -1.1 + 1.5 * steps[:, None], np.exp(1.1 + steps)

    def rate(dose):
        return special.expit(intercept + slope * (dose / reference - 1))

    density = np.outer(stats.norm.pdf(steps), stats.norm.pdf(steps))
    for row in patients:
        density *= rate(row["dose"]) if row["dlt"] == "yes" else 1 - rate(row["dose"])
    return min(doses, key=lambda dose: abs(np.average(rate(dose), weights=density) - 0.25))
