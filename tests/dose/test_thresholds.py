"""Decisions that lie exactly on a limit, or that a slip of one step would change."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import isotonic_regression

import bayestrial as bt
from bayestrial.designs.isotonic import isotonic_rates

# So firm a prior that the model always favours the top dose.
ALL_SAFE = {"skeleton": [0.01, 0.02, 0.03, 0.05], "prior": bt.Normal(variance=0.01)}
KEYS = {"doses": [1, 2, 3, 4], "target": 0.25, "model": ALL_SAFE}


@pytest.mark.parametrize(("higher", "dose"), [(1.05, 1.05), (1.051, 0.7)])
def test_an_increase_exactly_on_the_cap_is_allowed(higher, dose):
    """In binary, 0.7 times 1.5 is a little under 1.05."""
    design = bt.BOIN(doses=[0.7, higher], target=0.3, rules=[bt.MaxStep(increase=0.5)])
    assert design.next("0.7NNN").dose == dose


@pytest.mark.parametrize(("by", "dose"), [("dose", 2), ("cohort", 1)])
def test_coherence_at_exactly_the_target(by, dose):
    assert bt.CRM(**KEYS, cohort_size=4, coherence=by).next("1NNNT").dose == dose


def test_no_skipping_down_never_raises_a_planned_dose():
    design = bt.CRM(**KEYS, initial=[1, 1, 2], no_skipping_down="last_cohort")
    assert design.next("4NNN").dose == 1


def test_a_prior_past_the_threshold_stops_no_trial_before_it_begins():
    stop = bt.TooToxic(limit=0.001, certainty=0.5)
    design = bt.CRM(**KEYS, stop=[stop])
    assert (design.next("").dose, design.next("1NNN").stop) == (1, True)


def test_ewoc_selects_no_dose_that_nobody_has_had():
    design = bt.EWOC(**KEYS)
    assert design.next("1NNN").dose == 2
    last = design.replace(max_patients=3).next("1NNN")
    assert (last.stop, last.dose) == (True, 1)


def test_isotonic_estimates_are_weighted_by_inverse_variance():
    """As Liu and Yuan select, from Beta(0.05, 0.05) priors."""
    rng = np.random.default_rng(1)
    patients = rng.integers(1, 13, (30, 5))
    dlts = rng.binomial(patients, 0.3)
    a, b = dlts + 0.05, patients - dlts + 0.05
    variance = a * b / ((a + b) ** 2 * (a + b + 1))
    pairs = zip(a / (a + b), 1 / variance, strict=True)
    expected = [isotonic_regression(rates, weights=weights).x for rates, weights in pairs]
    np.testing.assert_allclose(isotonic_rates(patients, dlts, patients > 0), expected)


def test_the_last_cohort_has_only_the_places_that_are_left():
    assert bt.CRM(**KEYS, max_patients=7).next("1NNN 2NNN").places == 1


def test_three_plus_three_allows_one_dlt_in_six():
    design = bt.ThreePlusThree(doses=[1, 2])
    assert design.next("1NNT 1NNN 1NNN 1NNT").dose == 2
    assert design.next("1NNT 1NNN 1NNT").dose is None


def test_a_patient_watched_for_the_whole_window_is_complete():
    design = bt.CRM(**KEYS, weights="linear", window_days=30)
    for days, pending in [(30, []), (29, ["A"])]:
        table = pd.DataFrame([{"patient": "A", "dose": 1, "dlt": "no", "followup_days": days}])
        assert bt.Trial(dose_finding=design).next(table).to_dict()["pending"] == pending


def test_a_cohort_may_be_numbered_in_any_notation():
    table = pd.DataFrame({"cohort": ["1E+00"] * 3 + ["2.0e0"] * 3, "dose": 1, "dlt": "no"})
    assert bt.Trial(dose_finding=bt.CRM(**KEYS)).next(table).dose == 2


def test_the_default_bounds_of_boin():
    """They are where the likelihoods at 0.18 and 0.3, and at 0.3 and 0.42, are equal."""
    low = np.log(0.82 / 0.7) / np.log(0.3 * 0.82 / (0.18 * 0.7))
    high = np.log(0.7 / 0.58) / np.log(0.42 * 0.7 / (0.3 * 0.58))
    assert bt.BOIN(doses=[1, 2], target=0.3).bounds == pytest.approx((low, high))


def test_an_eliminated_dose_is_never_selected():
    """Dose 2 is nearer the target, at 5 DLTs in 9 against none in 3, but has been eliminated."""
    last = bt.BOIN(doses=[1, 2], target=0.3, max_patients=12).next("1NNN 2NNT 2NNT 2TTT")
    assert (last.stop, last.dose) == (True, 1)


def test_a_blank_outcome_at_the_end_of_the_window_is_not_taken_as_no_dlt():
    design = bt.CRM(**KEYS, weights="linear", window_days=30)
    table = pd.DataFrame({"dose": 1, "dlt": ["no", None], "followup_days": 30})
    data = bt.Trial(dose_finding=design).read(table).dose_finding
    assert [design.follows(patient) for patient in data.patients] == [False, False]
    assert design.next(data).dose == 1
