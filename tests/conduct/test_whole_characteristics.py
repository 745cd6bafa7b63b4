"""The characteristics of dose finding and its expansion, against a plain walk over every path."""

from itertools import product

import numpy as np
import pytest
from conduct_support import seludex_posterior, worked
from scipy import stats

import bayestrial as bt

RISING = {"dlt": [0.05, 0.17, 0.35], "response": [0.2, 0.4, 0.5]}
TOXIC = {"dlt": [0.35, 0.55, 0.70], "response": [0.45, 0.5, 0.6]}


def added(counts, dose, more):
    return tuple(count + more * (at == dose) for at, count in enumerate(counts))


def seludex_ends(truth, patients=(0, 0, 0), dlts=(0, 0, 0), dose=1, chance=1.0):
    """Each way in which dose finding ends: its chance, the dose selected, and the counts."""
    for toxic in range(3):
        n, y = added(patients, dose, 2), added(dlts, dose, toxic)
        p = chance * stats.binom.pmf(toxic, 2, truth[dose])
        rates, too_toxic = seludex_posterior(n, y)
        best = int(np.abs(rates - 0.17).argmin())
        if not any(y) and sum(n) < 12:
            best = [1, 1, 2, 2, 2, 2][sum(n) // 2]
        best = min(best, max(at for at in range(3) if n[at]) + 1)
        best = min(best, dose) if y[dose] > 0.17 * n[dose] else best
        if too_toxic > 0.85:
            yield p, None, n, y
        elif sum(n) == 12:
            yield p, best, n, y
        else:
            yield from seludex_ends(truth, n, y, best, p)


def p_rule_met(patients, rate):
    responders = np.arange(patients + 1)
    met = stats.beta.sf(0.35, 1 + responders, 1 + patients - responders) > 0.8
    return stats.binom.pmf(responders, patients, rate) @ met


@pytest.mark.parametrize("scenario", [RISING, TOXIC], ids=["rising", "toxic"])
def test_seludex_equals_a_plain_enumeration(scenario):
    success = size = stop = both = 0
    for chance, dose, n, y in seludex_ends(scenario["dlt"]):
        size += chance * (sum(n) + 9 * (dose is not None))
        if dose is not None:
            met = p_rule_met(n[dose] + 9, scenario["response"][dose])
            later = [seludex_posterior(added(n, dose, 9), added(y, dose, k))[1] for k in range(10)]
            stops = stats.binom.pmf(range(10), 9, scenario["dlt"][dose]) @ np.greater(later, 0.85)
            success, stop = success + chance * met, stop + chance * stops
            both += chance * met * (1 - stops)
    found = bt.operating_characteristics(worked("seludex-adult"), scenario).to_dict()
    (row,) = found["trial"]
    keys = ["p_success", "mean_patients", "p_stop_in_expansion", "p_success_without_stop"]
    assert [row[key] for key in keys] == pytest.approx([success, size, stop, both], abs=1e-6)
    assert row["method"] == "exact"
    assert "take the gate on dose 1 as open" in found["dose_finding"][0]["warnings"][0]


def test_simulation_agrees_with_the_exact_figures():
    trial = worked("seludex-adult")
    (exact,) = bt.operating_characteristics(trial, RISING)["trial"].rows
    (drawn,) = bt.operating_characteristics(trial, RISING, method="simulate")["trial"].rows
    for key in ("p_success", "mean_patients"):
        assert abs(drawn[key] - exact[key]) < 4 * drawn[f"{key}_se"]


RULE = {"threshold": 0.3, "certainty": 0.7, "where": {"dose": "mtd"}}


def test_responses_that_go_with_dlts():
    # One dose under 3+3, so every patient's pair of outcomes can be listed.
    trial = bt.Trial(
        dose_finding=bt.ThreePlusThree(doses=[1]), expansion={"total": 6}, response=RULE
    )
    cells = {(0, 0): 0.5, (0, 1): 0.2, (1, 0): 0.1, (1, 1): 0.2}  # an odds ratio of 5
    success = 0
    for patients in product(cells, repeat=6):
        dlts, responses = zip(*patients, strict=True)
        selected = sum(dlts[:3]) == 0 or sum(dlts) == 1
        met = stats.beta.sf(0.3, 1 + sum(responses), 7 - sum(responses)) > 0.7
        success += np.prod([cells[patient] for patient in patients]) * selected * met
    scenario = bt.Scenario(dlt=[0.3], response=[0.4], odds_ratio=5)
    (row,) = bt.operating_characteristics(trial, scenario)["trial"].rows
    assert row["p_success"] == pytest.approx(success)


def test_a_futility_look_shortens_the_expansion():
    simon = {"design": "simon", "null_rate": 0.1, "alternative_rate": 0.45, "where": RULE["where"]}
    trial = bt.Trial(
        dose_finding=bt.ThreePlusThree(doses=[1]),
        expansion={"total": 12},
        response=simon | {"looks": [8, 12], "stop_at_most": [0, 3]},
    )
    (row,) = bt.operating_characteristics(trial, bt.Scenario(dlt=[0], response=[0.2]))["trial"].rows
    assert row["mean_patients"] == pytest.approx(12 - 4 * 0.8**8)
    going = (stats.binom.pmf(k, 8, 0.2) * stats.binom.sf(3 - k, 4, 0.2) for k in range(1, 9))
    assert row["p_success"] == pytest.approx(sum(going))


def test_a_scenario_with_no_response_rates_still_has_a_size():
    found = bt.operating_characteristics(worked("seludex-adult"), [0, 0, 0])
    assert found.to_dict()["trial"][0]["p_success"] is None
    assert found["trial"].rows[0]["mean_patients"] == pytest.approx(21)
    assert "needs response rates" in " ".join(str(found["trial"]).split())
