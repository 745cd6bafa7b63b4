"""What a trigger does, who is counted, every crossing, and the edges of each rule."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import MODELS

import bayestrial as bt

# Table 5.1 of BMT CTN 0903: 2 of up to 4 enrolled, 3 of 7, 4 of 11, 5 of 15.
TABLE = bt.BoundaryTable(patients=[4, 7, 11, 15], events=[2, 3, 4, 5], or_fewer=True)
ENROLLED = TABLE.replace(denominator="enrolled", start="start")
FIRST = datetime.date(2024, 1, 1)


def day(number):
    return FIRST + datetime.timedelta(number)


def patients(outcomes, days=None):
    """Y is an event, N none, and ? pending. With `days`, one patient enters every ten days."""
    frame = pd.DataFrame({"patient": list("ABCDEFGHIJKLMNOPQRST"[: len(outcomes)])})
    frame["event"] = [{"Y": "yes", "N": "no", "?": None}[letter] for letter in outcomes]
    if days is None:
        return frame
    return frame.assign(start=[day(10 * n) for n in range(len(frame))], days=days)


def words(result):
    return " ".join(str(result).split())


def crossings(status):
    return [(c.date, c.patients, c.events, c.new_events) for c in status.crossings]


def test_without_dates_those_enrolled_are_counted_cautiously():
    trial = bt.load(MODELS / "bmtctn-0903" / "trial.toml")
    table = patients("Y??Y????").rename(columns={"event": "nrm_by_day_100"})
    found = bt.monitor(trial, table)["nrm"]
    assert crossings(found) == [(None, 4, 2, 2)]
    assert found.patients == 8 and "could clear this trigger" in words(found)
    assert not bt.monitor(ENROLLED, patients("Y???Y???")).triggered
    assert bt.monitor(TABLE, patients("Y???Y???")).first_crossing["patients"] == 2


@pytest.mark.parametrize(("days", "expected"), [(9, [(day(39), 4, 2, 2)]), (10, [])])
def test_with_dates_an_event_meets_the_number_enrolled_on_its_day(days, expected):
    table = patients("Y??Y????", [5, None, None, days, None, None, None, None])
    for rows in (table, table[::-1]):
        assert crossings(bt.monitor(ENROLLED, rows)) == expected


def test_those_enrolled_agree_with_a_walk_through_the_calendar():
    random = np.random.default_rng(1)
    for _ in range(25):
        event, days = random.random(18) < 0.35, random.integers(0, 60, 18)
        dates = sorted((10 * np.arange(18) + days)[:15][event[:15]].tolist())
        expected = []
        for today in sorted(set(dates)):
            n, x = min(today // 10 + 1, 15), sum(date <= today for date in dates)
            if x >= (2 if n <= 4 else 3 if n <= 7 else 4 if n <= 11 else 5):
                expected.append((day(today), n, x))
        found = bt.monitor(ENROLLED, patients(["?Y"[int(e)] for e in event], days))
        assert [crossing[:3] for crossing in crossings(found)] == expected


def test_events_before_the_first_permitted_look_wait_for_it():
    rule = bt.ConfidenceBound(null_rate=0.2, confidence=0.8, max_patients=10, min_patients=4)
    rule, table = rule.replace(denominator="enrolled", start="start"), patients("YY??", [1] * 4)
    assert not bt.monitor(rule, table, as_of=day(29)).triggered
    assert crossings(bt.monitor(rule, table)) == [(day(30), 4, 2, 2)]
    assert bt.monitor(rule, table, as_of=day(-1)).patients == 0


def test_every_crossing_is_given_with_the_day_of_its_look():
    table = patients("YNYNNY", [5, 400, 3, 30, 30, 7])
    assert crossings(bt.monitor(TABLE.replace(start="start", window_days=30), table)) == [
        (day(40), 3, 2, 2),
        (day(60), 4, 2, 0),
        (day(70), 6, 3, 1),
    ]
    assert [c.patient for c in bt.monitor(TABLE, table).crossings] == ["C", "D", "F"]


# The hazards are in the ratio 2 and the threshold is log 8, so x events trigger in less than
# exactly 100 (x - 3) patient-days.
DOUBLING = bt.ExponentialSPRT(
    null_rate=0.5, alternative_rate=0.75, alpha=0.1, beta=0.2, window_days=100, max_patients=20
)


def test_the_present_crossing_of_a_timed_rule_keeps_its_date():
    rule, table = DOUBLING.replace(start="start"), patients("YYYYY", [1, 1, 1, 5, 1])
    for today in (45, 50):
        assert crossings(bt.monitor(rule, table, as_of=day(today))) == [(day(41), 5, 5, 5)]
    assert crossings(bt.monitor(rule, table, as_of=day(70))) == [(day(60), 5, 5, 5)]


@pytest.mark.parametrize("window", [7, 28, 30, 100, 180, 365])
def test_patient_time_exactly_on_the_line_is_not_below_it(window):
    rule = DOUBLING.replace(window_days=window)
    assert bt.boundaries(rule).table.dropna()["events"].iloc[0] == 4
    for events in (4, 5, 6):
        days = [window] * (events - 3) + [0, 0, 0]
        assert not bt.monitor(rule, patients("Y" * events, days)).triggered
        assert bt.monitor(rule, patients("Y" * events, [window - 1, *days[1:]])).triggered


def test_exact_ties_in_alpha_and_in_power():
    rule = bt.Pocock(null_rate=0.1, alpha=0.01, max_patients=2)
    assert bt.boundaries(rule).table.dropna().to_numpy().tolist() == [[2, 2]]
    for rate, power in ((0.7, 0.91), (0.6, 0.84), (0.8, 0.96), (0.9, 0.99), (0.3, 0.51)):
        section = bt.Power(null_rate=0.01, alternative_rate=rate, power=power, test="exact")
        assert bt.power(section).patients == 2  # one event in two rejects


def test_days_that_differ_from_the_window_only_by_rounding_are_on_it():
    found = bt.monitor(TABLE.replace(window_days=30), patients("YN", [30 + 4e-15, 30 - 4e-15]))
    assert (found.events, found.patients, found.late) == (1, 2, ())


@pytest.mark.parametrize(
    "rule",
    [
        bt.BinomialPosterior(null_rate=0.1, certainty=0.6, max_patients=9),
        bt.ExponentialPosterior(null_rate=0.05, certainty=0.6, max_patients=9, window_days=30),
    ],
)
def test_no_rule_triggers_on_its_prior_alone(rule):
    for outcomes in "?N":
        found = bt.monitor(rule, patients(outcomes, [1]))
        assert found.p_above > 0.6 and not found.triggered
        assert "comes from the prior" in words(found)
    assert "The prior alone" in rule.describe()


def test_the_rule_says_what_a_trigger_does():
    assert TABLE.replace(on_trigger="stop").describe().endswith("A trigger stops the trial.")
    suspending = TABLE.replace(on_trigger="suspend", action="tell the sponsor")
    assert "suspends enrolment pending a review, and calls for action" in suspending.describe()
    with pytest.raises(bt.InputError, match="patient-time"):
        DOUBLING.replace(denominator="enrolled")


def test_a_calibrated_rule_can_choose_its_patients():
    rule = bt.Pocock(null_rate=0.2, alpha=0.05, max_patients=20, where={"patient": ["A", "B"]})
    assert bt.monitor(rule, patients("YNY")).patients == 2


def test_a_long_trial_agrees_with_the_binomial_tail():
    rule = bt.BoundaryTable(patients=[3000], events=[640])
    found = bt.operating_characteristics(rule, truth=[0.18, 0.2, 0.25]).table["p_trigger"]
    assert list(found) == pytest.approx(stats.binom.sf(639, 3000, [0.18, 0.2, 0.25]), rel=1e-9)
