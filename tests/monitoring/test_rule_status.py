"""Rules applied to small made-up tables, whose totals are worked out in the tests."""

import math

import pandas as pd
import pytest
from scipy import stats

from bayestrial.errors import InputError
from bayestrial.monitoring.confidence_bound import ConfidenceBound
from bayestrial.monitoring.exponential_sprt import ExponentialSPRT
from bayestrial.monitoring.posterior import BinomialPosterior
from bayestrial.priors import Gamma
from bayestrial.trial.monitoring import monitor
from bayestrial.trial.trial import Trial

# The boundaries are 2 of 4 or fewer, 3 of 7 or fewer, 4 of 11 or fewer; and 3 of 5, 4 of 10.
EACH = ConfidenceBound(null_rate=0.2, confidence=0.8, max_patients=11)
FIFTH = EACH.replace(every=5, max_patients=10)
# The line is 0.5406 x events - 1.7414 patient-years.
TRM = ExponentialSPRT(
    null_rate=0.3,
    alternative_rate=0.5,
    alpha=0.1,
    beta=0.15,
    window_days=100,
    min_events=3,
    max_patients=50,
    first_look_month=3,
    prior=Gamma(shape=1.3, rate=1),
)
DATED = TRM.replace(start="start", end="end")
HISTORY = pd.DataFrame(
    [
        ["A", "2024-01-10", "2024-01-30", "yes"],  # 20 days
        ["B", "2024-02-01", "2024-02-11", "yes"],  # 10
        ["C", "2024-03-01", "2024-03-31", "yes"],  # 30
        ["D", "2024-03-31", "2024-04-25", "yes"],  # 25
        ["E", "2024-05-01", "2024-11-20", "no"],
        ["F", "2024-06-01", "2024-09-10", "yes"],  # 101, which is after the window
        ["G", "2024-10-01", "2024-10-21", None],
    ],
    columns=["patient", "start", "end", "event"],
)


def patients(outcomes, **columns):
    """Y is an event, N none, and ? pending."""
    events = [{"Y": "yes", "N": "no", "?": None}[letter] for letter in outcomes]
    names = [f"P{number}" for number in range(1, len(events) + 1)]
    return pd.DataFrame({"patient": names, "event": events, **columns})


def words(result):
    return " ".join(str(result).split())


def test_the_first_crossing_stands_when_the_trial_comes_back_inside():
    found = monitor(EACH, patients("NYYNNNNN"))
    assert list(found.looks["crossed"]) == [False, False, True, True] + [False] * 4
    assert (found.triggered, found.patients, found.events) == (True, 8, 2)
    assert found.first_crossing["patient"] == "P3"
    assert "against a boundary of 2. This calls for a review." in words(found)
    assert not found.warnings


def test_a_trigger_is_worded_as_the_action():
    found = monitor(EACH.replace(action="raise the antibody dose"), patients("YY"))
    assert "of 2. This calls for action: raise the antibody dose." in words(found)


def test_nearness_and_the_posterior():
    found = monitor(EACH, patients("NNNNY"))
    assert (found.triggered, found.events_to_trigger, found.next_look) == (False, 2, 7)
    assert found.p_above == pytest.approx(stats.beta.sf(0.2, 2, 5))
    assert monitor(EACH, patients("N" * 9)).events_to_trigger is None


def test_a_pending_patient_is_never_a_success():
    found = monitor(EACH, patients("Y???Y"))
    assert (found.triggered, found.patients, found.pending) == (True, 2, ("P2", "P3", "P4"))
    assert "rests on leaving out pending patients" in words(found)
    assert not monitor(EACH, patients("YNNNY")).triggered
    assert "could still trigger" in words(monitor(EACH, patients("YN?")))
    assert not monitor(EACH, patients("NNNNN?")).warnings


def test_only_a_look_triggers():
    early = monitor(FIFTH, patients("YYY"))
    assert (early.triggered, early.events_to_trigger, len(early.looks)) == (False, 0, 0)
    assert "already reach the boundary" in early.warnings[0]
    assert monitor(FIFTH, patients("YYYNN")).triggered


def test_patients_past_the_last_look_are_flagged():
    found = monitor(FIFTH, patients("N" * 10 + "YY"))
    assert (found.patients, found.events, len(found.looks)) == (12, 2, 2)
    assert "no look covers the last 2" in found.warnings[0]


def test_a_count_rule_with_a_window():
    table = patients("YYNNN", days=[30, 31, 30, 29, 5], relapsed=[None, None, None, "no", "yes"])
    found = monitor(EACH.replace(window_days=30, complete="relapsed"), table)
    assert (found.patients, found.events, found.pending, found.late) == (4, 1, ("P4",), ("P2",))


def test_a_count_rule_as_of_a_date():
    rule = EACH.replace(start="start", end="end")
    found = monitor(rule, HISTORY, as_of="2024-02-10")
    assert (found.triggered, found.patients, found.pending) == (False, 1, ("B",))
    assert monitor(rule, HISTORY, as_of="2024-02-11").triggered


def test_where_picks_the_patients():
    found = monitor(EACH.replace(where={"arm": "B"}), patients("YYNY", arm=list("AABB")))
    assert (found.triggered, found.patients, found.events) == (False, 2, 1)


def test_days_alone_give_one_look():
    found = monitor(TRM, patients("YYYYN?", days=[10, 20, 100, 101, 400, 50]))
    years = (10 + 20 + 100 + 100 + 100) / 365.25
    assert (found.triggered, found.patients, found.events) == (False, 5, 3)
    assert found.exposure_years == pytest.approx(years)
    assert (found.pending, found.late, len(found.looks)) == (("P6",), ("P4",), 1)
    assert "earlier looks cannot be checked" in str(found)
    assert not found.warnings
    assert "pending patients could" in words(monitor(TRM, patients("YYY?", days=[5, 5, 5, None])))
    assert found.events_to_trigger == 2  # five events trigger below 0.962 patient-years
    hazard = -math.log(0.7) * 365.25 / 100
    assert found.p_above == pytest.approx(stats.gamma.sf(hazard, 4.3, scale=1 / (1 + years)))


@pytest.mark.parametrize(("last", "triggered"), [(93, True), (94, False)])
def test_the_timed_boundary_to_the_day(last, triggered):
    """Four events trigger below 153.8 patient-days."""
    assert monitor(TRM, patients("YYYY", days=[20, 20, 20, last])).triggered is triggered


def test_min_events_holds_back_a_trigger():
    table = patients("YYYY", days=[1, 1, 1, 1])
    assert not monitor(TRM.replace(min_events=5), table).triggered


def test_dates_rebuild_every_monthly_look():
    found = monitor(DATED, HISTORY).to_dict()
    april, may, june = found["looks"][:3]
    assert (april["date"], april["events"], april["crossed"]) == ("2024-04-10", 3, False)
    assert april["exposure_years"] == pytest.approx(70 / 365.25)
    assert (may["patients"], may["exposure_years"]) == (5, pytest.approx(94 / 365.25))
    assert found["first_crossing"] == may
    assert (june["month"], june["crossed"], found["looks"][-1]["crossed"]) == (5, True, False)
    assert (found["triggered"], found["patients"], found["events"]) == (True, 6, 4)
    assert found["exposure_years"] == pytest.approx(285 / 365.25)


def test_dates_and_days_agree():
    days = (pd.to_datetime(HISTORY["end"]) - pd.to_datetime(HISTORY["start"])).dt.days
    from_days = monitor(TRM.replace(start="start"), HISTORY.assign(days=days))
    assert from_days.to_dict() == monitor(DATED, HISTORY).to_dict()


def test_as_of_ignores_all_that_happened_later():
    before = monitor(DATED, HISTORY, as_of="2024-04-24")
    assert (before.triggered, before.patients, before.events, before.pending) == (False, 4, 3, ())
    assert before.exposure_years == pytest.approx(84 / 365.25)
    after = monitor(DATED, HISTORY, as_of=pd.Timestamp("2024-04-25"))
    assert after.triggered
    assert "between the rule's own looks" in words(after)
    assert monitor(DATED, HISTORY, as_of="2020-01-01").patients == 0
    assert len(monitor(DATED, HISTORY, as_of="2090-12-31").looks) < 12


def test_no_look_comes_before_the_first():
    found = monitor(DATED.replace(first_look_month=6), HISTORY, as_of="2024-05-01")
    assert not found.triggered
    assert "first look is not due" in found.warnings[0]


def test_opened_sets_the_calendar():
    dates = monitor(DATED.replace(opened="2023-11-30"), HISTORY).looks["date"]
    assert [str(date) for date in dates[:2]] == ["2024-02-29", "2024-03-30"]
    with pytest.raises(InputError, match=r"row 0.*before opened"):
        monitor(DATED.replace(opened="2024-01-11"), HISTORY)


def test_the_question_with_no_patients_is_about_the_prior():
    question = BinomialPosterior(null_rate=0.2, certainty=0.9, max_patients=9).question(None)
    assert (question.p_above(), question.certainty) == (pytest.approx(0.8), 0.9)
    hazard = -math.log(0.7) * 365.25 / 100
    assert TRM.question(None).p_above() == pytest.approx(stats.gamma.sf(hazard, 1.3))


@pytest.mark.parametrize("rule", [EACH, TRM, DATED])
def test_a_table_with_every_outcome_pending(rule):
    found = monitor(rule, patients("??", days=None, start=None, end=None))
    assert (found.to_dict()["triggered"], found.patients, found.pending) == (False, 0, ("P1", "P2"))
    assert words(found).startswith("Not triggered.")


@pytest.mark.parametrize(
    ("rule", "table", "message"),
    [
        (DATED, HISTORY.replace("2024-02-11", "2024-01-31"), r'row 1, column "end".*before the'),
        (DATED, HISTORY.replace("2024-02-11", None), r'row 1, column "end".*event has no time'),
        (TRM, patients("NY", days=[5, None]), r'row 1, column "days".*event has no time'),
        (TRM, patients("NY", days=[None, 5]), r"row 0.*follow-up has no length"),
        (TRM, patients("NY", days=[5, -1]), "is negative"),
        (TRM, patients("NY"), 'no column "days"'),
        (EACH, patients("NY").replace("yes", "maybe"), '"maybe" is not yes or no'),
        (EACH.replace(event="gvhd"), patients("NY"), 'no rule has data.*"gvhd"'),
    ],
)
def test_bad_tables_are_refused(rule, table, message):
    with pytest.raises(InputError, match=message):
        monitor(rule, table)


def test_the_command(cli, tmp_path):
    rules = {"trm": DATED, "other": EACH.replace(event="gvhd")}
    trial, table = tmp_path / "trial.toml", tmp_path / "patients.csv"
    trial.write_text(Trial(monitor=rules, columns={"event": "Died"}).to_toml())
    HISTORY.rename(columns={"event": "Died"}).to_csv(table, index=False)
    run = cli("monitor", trial, table, "--as-of", "2024-05-10", "--format", "json")
    assert list(run.json) == ["trm"]
    assert (run.json["trm"]["triggered"], run.json["trm"]["events"]) == (True, 4)
    assert "Skipped [monitor.other]" in run.err
    assert "trm,4,2024-05-10,5,4," in cli("monitor", trial, table, "--format", "csv").out

    assert "needs a patient table" in cli("monitor", trial).err
    assert cli("monitor", trial, table, "--as-of", "last May").status == 2
    trial.write_text(Trial(monitor={"trm": EACH.replace(event="Died")}).to_toml())
    undated = cli("monitor", trial, table, "--as-of", "2024-05-10")
    assert undated.status == 2
    assert "an as-of date needs" in undated.err


def test_a_look_is_due_on_its_own_day():
    found = monitor(DATED, HISTORY, as_of="2024-05-10").to_dict()
    assert (found["first_crossing"]["month"], found["first_crossing"]["date"]) == (4, "2024-05-10")
