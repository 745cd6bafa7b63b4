"""A phase II design on today's patients, from the table to the report."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayestrial as bt

SIMON = bt.Simon(null_rate=0.2, alternative_rate=0.4, alpha=0.05, power=0.8)  # 3/13, 12/43
SMALL = bt.BOP2(
    null_rate=0.3,
    alternative_rate=0.6,
    looks=[3, 5, 7],
    certainty=0.8,
    futility_exponent=1,
    efficacy_exponent=2,
)


def counts(text):
    return bt.Counts.in_order({"y": 1, "n": 0, "?": None}[letter] for letter in text)


def table(text):
    responses = [{"y": "yes", "n": "no", "?": None, "x": "NE"}[letter] for letter in text]
    return pd.DataFrame({"patient": [f"P{n + 1}" for n in range(len(text))], "response": responses})


@pytest.mark.parametrize(
    ("text", "decision", "look", "places", "said"),
    [
        ("", "continue", 13, 13, "13 more"),
        ("n" * 10, "continue", 13, 3, "cannot end in success"),
        ("yyy" + "n" * 10, "futility", 13, 0, "3 of the first 13"),
        ("yyyy" + "n" * 9, "continue", 43, 30, "13 or more"),
        ("yyyy", "continue", 43, 39, "13 or more"),
        ("yyy" + "n" * 9 + "?", "wait", 13, 0, "patient 13"),
        ("yy" + "n" * 10 + "?", "futility", 13, 0, "cannot change"),
        ("yyyy" + "n" * 7 + "??", "continue", 43, 30, "passed with responses pending"),
        ("yyy" + "n" * 9 + "?yy?", "wait", 13, 0, "3 patients past the look at 13 while"),
        ("yyy" + "n" * 10 + "yy", "futility", 13, 0, "2 patients past the look at 13, at which"),
        ("y" * 13 + "n" * 30, "success", 43, 0, "13 of the first 43"),
        ("y" * 12 + "n" * 31 + "y", "failure", 43, 0, "final_patients = 44"),
    ],
)
def test_simon_on_patients_in_order(text, decision, look, places, said):
    state = SIMON.state(counts(text))
    assert (state.decision, state.look, state.places) == (decision, look, places)
    assert said in " ".join(str(state).split())


@pytest.mark.parametrize(
    ("events", "patients", "decision", "warning"),
    [
        (3, 13, "futility", None),
        (3, 20, "futility", "7 patients past the look"),
        (4, 15, "continue", "taken as passed"),
        (6, 15, "continue", None),
        (13, 43, "success", "taken as passed"),
        (13, 50, "failure", "at 50 patients, not the 43 planned"),
    ],
)
def test_simon_on_totals(events, patients, decision, warning):
    state = bt.monitor(SIMON, pd.DataFrame({"responders": [events], "patients": [patients]}))
    assert state.decision == decision
    assert warning in " ".join(str(state).split()) if warning else not state.warnings


def ending(outcomes):
    """The small design from its definition: whether it succeeds, and at which look."""
    for n in (3, 5, 7):
        r = sum(outcomes[:n])
        above = special.betaincc(0.3 + r, 0.7 + n - r, 0.3)
        if above < 0.8 * n / 7 or above >= 1 - 0.2 * (n / 7) ** 2:
            return above >= 0.8 * n / 7, n
    raise AssertionError


def test_every_state_agrees_with_listing_every_way_to_finish():
    endings = {whole: ending(whole) for whole in product([0, 1], repeat=7)}
    for seen in (s for size in (2, 3, 5, 6) for s in product([0, 1, None], repeat=size)):
        ways = [w for w in endings if all(a in (b, None) for a, b in zip(seen, w, strict=False))]
        a, b = 0.3 + seen.count(1), 0.7 + seen.count(0)
        chance = sum(
            special.beta(0.3 + sum(way), 7.7 - sum(way)) / special.beta(a, b) * endings[way][0]
            for way in ways
        )
        results, looks = (set(part) for part in zip(*map(endings.get, ways), strict=True))
        if len(results) == 1 and max(looks) <= len(seen):
            expected = "success" if results.pop() else "futility"
        else:
            expected = "wait" if min(looks) <= len(seen) else "continue"
        state = SMALL.state(bt.Counts.in_order(seen))
        assert (state.decision, state.predictive) == (expected, pytest.approx(chance)), seen
        assert state.places == max(min(looks) - len(seen), 0) and state.reason
    each = {way: 0.45 ** sum(way) * 0.55 ** (7 - sum(way)) for way in endings}
    expected = [sum(each[way] * endings[way][part] for way in endings) for part in (0, 1)]
    assert SMALL.chances(0.45)[:2] == pytest.approx(expected)


@pytest.mark.parametrize("text", ["", "y", "nnn", "y?n", "yny?", "ynnyn?", "yyyn"])
def test_conditional_power_agrees_with_listing_every_way_to_finish(text):
    seen, expected = counts(text).sequence, np.zeros(2)
    for way in product([0, 1], repeat=7):
        known = [(a, b) for a, b in zip(seen, way, strict=False) if a is not None]
        if all(a == b for a, b in known):
            more, (success, size) = sum(way) - seen.count(True), ending(way)
            chance = 0.45**more * 0.55 ** (7 - len(known) - more)
            expected += chance * np.array([success, max(size, len(seen))])
    found = bt.operating_characteristics(SMALL, [0.45], data=counts(text)).table
    assert [found.p_success[0], found.mean_patients[0]] == pytest.approx(expected)


def test_conditional_power_from_totals():
    def power(events):
        rows = pd.DataFrame({"responders": [events], "patients": [20]})
        found = bt.operating_characteristics(bt.Trial(response=SIMON), [0.4], data=rows)
        return found["response"].table.p_success[0]

    assert [power(3), power(6)] == pytest.approx([0, stats.binom.sf(6, 23, 0.4)])


def test_dates_set_the_order_and_the_not_evaluable_are_replaced():
    rule = SIMON.replace(not_evaluable=["NE"])
    rows = table("yyyx" + "n" * 10 + "y?")
    dated = rows.assign(start_date=pd.date_range("2024-01-01", periods=16))
    assert bt.monitor(rule, rows).decision == "futility"
    assert bt.monitor(rule, dated[::-1]).to_dict() == bt.monitor(rule, rows).to_dict()
    assert "2 of the first 13" in bt.monitor(rule, rows[::-1]).reason
    with pytest.raises(bt.InputError, match="order of treatment"):
        bt.monitor(rule, dated.assign(start_date=dated.start_date.shift()))
    with pytest.raises(bt.InputError, match="more than the 13 patients"):
        bt.monitor(rule, pd.DataFrame({"responders": [14], "patients": [13]}))


def test_a_rule_with_one_look_has_a_state_too():
    rule = bt.Response(threshold=0.35, certainty=0.8).sized(13)
    assert rule.state(counts("yynn")).predictive == pytest.approx(stats.betabinom.sf(3, 9, 3, 3))
    decisions = [rule.state(counts("y" * 5 + "n" * 7 + last)).decision for last in "yn?"]
    assert decisions == ["success", "failure", "wait"]


def test_sensitivity_keeps_the_cut_offs_and_moves_the_error_rates():
    design = bt.BOP2(null_rate=0.2, alternative_rate=0.4, alpha=0.1, looks=range(10, 41, 5))
    found = bt.sensitivity(design, counts("y" + "n" * 9), {"a": [0.2, 3]})
    assert found.table.decision.tolist() == ["futility", "continue"]
    assert found.table.type_1_error[0] <= 0.1 < found.table.type_1_error[1]
    certainty, exponent = design.constants().values()
    (tip,) = found.tipping_points
    assert stats.beta.sf(0.2, tip["a"] + 1, 9.8) == pytest.approx(certainty / 4**exponent, abs=1e-4)
    assert "takes no prior" in bt.sensitivity(SIMON, counts("y" + "n" * 12)).sentence


def test_the_commands(cli, tmp_path):
    trial, patients = tmp_path / "trial.toml", tmp_path / "patients.csv"
    trial.write_text(bt.Trial(response=SIMON).to_toml())
    table("yyy" + "n" * 9 + "?").to_csv(patients, index=False)
    assert bt.load(trial).response == SIMON

    def run(*arguments):
        return json.loads(cli(*arguments, "--format", "json").out)

    design = run("boundaries", trial, "--plot", tmp_path / "design.svg")["response_design"]
    assert [(k["patients"], k["stop_at_most"]) for k in design["looks"]] == [(13, 3), (43, 12)]
    null, alternative = run("oc", trial, "--truth", "0.2,0.4")["response"]
    assert null["p_success"] == design["type_1_error"]
    assert alternative["p_success"] == design["power"]
    assert null["p_stop_futility"] == pytest.approx(stats.binom.cdf(3, 13, 0.2))
    state = run("monitor", trial, patients, "--plot", tmp_path / "state.svg")["response_design"]
    assert (state["decision"], state["waiting_for"]) == ("wait", ["P13"])
    fit = run("fit", trial, patients, "--save", tmp_path / "fit.nc")["response"]
    assert fit["state"] == state and fit["success"] is None
    assert bt.load_fit(tmp_path / "fit.nc")["response"].state.to_dict() == state


@pytest.mark.slow
def test_the_reports(cli, tmp_path):
    trial, patients, page = (tmp_path / name for name in ("t.toml", "p.csv", "report.html"))
    trial.write_text(bt.Trial(response=SIMON).to_toml())
    table("yyy" + "n" * 10).to_csv(patients, index=False)
    assert cli("report", trial, "-o", page).status == 0
    assert "The exact type I error is 0.0496" in page.read_text()
    assert cli("report", trial, patients, "-o", page).status == 0
    assert '"lead">Stop for futility' in page.read_text()
