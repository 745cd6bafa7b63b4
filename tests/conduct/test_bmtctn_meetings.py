"""Simulated BMT CTN 0603 and 0903 trials, meeting by meeting, against their protocols' text."""

import pytest
from conduct_support import day
from meeting_support import (
    Files,
    Meeting,
    check_decisions,
    check_documents,
    entry,
    every,
    few_or_slow,
)

import bayestrial as bt

# 0603: a patient every three weeks. Each event is given by the day of registration: its days.
REGISTERED = range(0, 50 * 21, 21)
GRAFT_FAILED = {0: 28, 21: 30, 42: 25, 420: 40, 630: 70}
DIED = dict.fromkeys(REGISTERED[8::5], 60) | dict.fromkeys(REGISTERED[10:40:5], 150)
RULES = {"trm": (DIED, 100, 0.54, -1.74), "graft_failure": (GRAFT_FAILED, 56, 0.69, -1.43)}  # 5.7
HISTORY = entry("decision", 100, "The board advises going on", 'resume = "monitor.graft_failure"')


def both(trm, failures, patients, triggered=False):
    return {"trm": (trm, patients, False), "graft_failure": (failures, patients, triggered)}


HAPLO = [
    Meeting(60, "5.7: at least three events", rules=both(0, 2, 3)),
    Meeting(90, "5.7: no look before month 3", rules=both(0, 3, 5), says="first look is not due"),
    Meeting(91, "5.7: the first look", rules=both(0, 3, 5, triggered=True), quick=True),
    Meeting(100, "the board has been consulted", rules=both(0, 3, 5)),
    Meeting(121, "5.7: still past the line, with no new event", rules=both(0, 3, 6)),
    Meeting(152, "5.7: back inside", rules=both(0, 3, 8)),
    Meeting(547, "5.7: month 18", rules=both(4, 4, 27)),
    Meeting(1400, "5.7: events after days 100 and 56 do not count", rules=both(9, 4, 50)),
]


@pytest.fixture(scope="module")
def haplo(tmp_path_factory):
    def row(start):
        last, dead = DIED.get(start, 365), start in DIED
        return {
            "patient": f"P{start}",
            "registered": day(start),
            "trm": dead,
            "trm_days": last,
            "graft_failure": start in GRAFT_FAILED,
            "graft_failure_days": GRAFT_FAILED.get(start, last),
            "survival_days": last,
            "survival_status": "dead" if dead else "alive",
        }

    folder = tmp_path_factory.mktemp("haplo")
    return Files.written(folder, "bmtctn-0603", HISTORY, map(row, REGISTERED), ("monitor",))


@every(HAPLO)
def test_0603_decisions(haplo, meeting):
    check_decisions(haplo, meeting)
    watched = bt.monitor(*haplo.at(meeting))
    for name, (events, window, slope, intercept) in RULES.items():
        ends = {s: events.get(s, DIED.get(s, window)) for s in REGISTERED if s <= meeting.on}
        years = sum(min(end, window, meeting.on - s) for s, end in ends.items()) / 365.25
        assert watched[name].exposure_years == pytest.approx(years)
        below = years < slope * meeting.rules[name][0] + intercept
        assert below == (name == "graft_failure" and 90 <= meeting.on <= 121)


@few_or_slow(HAPLO)
def test_0603_documents(cli, haplo, meeting):
    check_documents(cli, haplo, meeting)


def test_0603_ends_with_the_first_row_of_table_5_6_1(haplo):
    trial, data = haplo.at(HAPLO[-1])
    found = bt.endpoints(trial.only(["survival"]), data)
    row = found["survival"].table.iloc[0]
    assert [row.estimate, row.lower, row.upper] == pytest.approx([0.7, 0.593, 0.807], abs=5e-4)
    assert "Success" in str(found) and not found.notices


# 0903: a patient every 40 days. Table 5.1 is 2 of 4, 3 of 7, 4 of 11 and 5 of 15 enrolled.
NRM, RELAPSED = {40: 30, 120: 45, 200: 50, 320: 20}, {80: 60}
REVIEWS = "".join(entry("decision", on, "Reviewed", 'resume = "monitor.nrm"') for on in (270, 370))
HIV = [
    Meeting(70, "Table 5.1: 1 of 2", rules={"nrm": (1, 2, False)}),
    Meeting(165, "Table 5.1: 2 of 5 enrolled, two of them pending", rules={"nrm": (2, 5, False)}),
    Meeting(249, "Table 5.1", rules={"nrm": (2, 7, False)}, says="as enrolled: P160, P200 and"),
    Meeting(250, "Table 5.1: 3 of 7", rules={"nrm": (3, 7, True)}, quick=True),
    Meeting(270, "the board has been consulted", rules={"nrm": (3, 7, False)}),
    Meeting(340, "Table 5.1: 4 of 9 is a new trigger", rules={"nrm": (4, 9, True)}),
    Meeting(365, "a tenth patient does not undo it", rules={"nrm": (4, 10, True)}),
    Meeting(700, "Table 5.1: 4 of 15", rules={"nrm": (4, 15, False)}),
]


@pytest.fixture(scope="module")
def hiv(tmp_path_factory):
    def row(start):
        status = "death" if start in NRM else "relapse" if start in RELAPSED else "alive"
        ending = {"days": (NRM | RELAPSED).get(start, 730), "status": status}
        own = {"patient": f"P{start}", "transplanted": day(start), "nrm_by_day_100": start in NRM}
        return own | ending

    folder, rows = tmp_path_factory.mktemp("hiv"), map(row, range(0, 600, 40))
    return Files.written(folder, "bmtctn-0903", REVIEWS, rows, ("monitor",))


@every(HIV)
def test_0903_decisions(hiv, meeting):
    check_decisions(hiv, meeting)


@few_or_slow(HIV)
def test_0903_documents(cli, hiv, meeting):
    check_documents(cli, hiv, meeting)


def test_0903_ends_with_nobody_pending_and_an_incidence_of_4_in_15(hiv):
    trial, data = hiv.at(HIV[-1])
    assert bt.monitor(trial, data)["nrm"].pending == ()
    found = bt.endpoints(trial.only(["endpoint.nrm"]), data)["nrm"]
    assert found.table.estimate[0] == pytest.approx(4 / 15)
