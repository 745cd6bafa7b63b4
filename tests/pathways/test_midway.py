"""Operating characteristics from the middle of a trial."""

import numpy as np
import pytest
from pathway_support import CRM, TITE, files, read, table

import bayestrial as bt

TRUTH = [0.1, 0.2, 0.35, 0.5]
NINE = CRM.replace(max_patients=9)


def rest(design, data, truth=TRUTH, **how):
    (found,) = bt.operating_characteristics(design, truth, data=data, **how).to_dict()
    return found


def selections(design, seen):
    """The chance of selecting each dose, by asking `next` after every outcome."""
    found = design.next(seen)
    if found.stop:
        return np.array([found.dose == dose for dose in design.doses], float)
    rate, size = TRUTH[found.dose - 1], found.places
    ways = np.polynomial.polynomial.polypow([1 - rate, rate], size)
    return sum(
        chance * selections(design, f"{seen} {found.dose}{'T' * y}{'N' * (size - y)}")
        for y, chance in enumerate(ways)
    )


def agree(drawn, expected, trials):
    error = np.sqrt(np.multiply(expected, 1 - np.array(expected)) / trials)
    return (np.abs(np.subtract(drawn, expected)) <= 4 * error + 1 / trials).all()


@pytest.mark.parametrize("design", [NINE, bt.ThreePlusThree(doses=[1, 2, 3, 4], max_patients=9)])
def test_the_rest_of_a_trial_is_a_plain_recursion_over_next(design):
    found = rest(design, "1NNN")
    assert found["p_select"] == pytest.approx(selections(design, "1NNN"))
    assert (found["patients_so_far"], found["p_select_benchmark"]) == (3, [None] * 4)
    assert found["patients"][0] >= 3


def test_an_open_cohort_is_filled_and_its_pending_outcomes_follow_the_truth():
    data = read(NINE, cohort=[1, 1, 1, 2, 2], dose=[1, 1, 1, 2, 2], dlt=["no"] * 4 + [None])
    chances = {"2NNN": 0.64, "2NNT": 0.32, "2NTT": 0.04}
    expected = sum(p * selections(NINE, f"1NNN {cohort}") for cohort, p in chances.items())
    assert rest(NINE, data)["p_select"] == pytest.approx(expected)
    assert agree(rest(NINE, data, method="simulate", trials=20_000)["p_select"], expected, 20_000)


def test_follow_up_so_far_lowers_the_chance_of_a_dlt():
    design = TITE.replace(max_patients=2)
    found = rest(design, read(design, dose=2, dlt="no", followup_days=[30, 24]), [0.5] * 4)
    late = 0.2 * 0.5 / (1 - 0.8 * 0.5)
    expected = late * selections(design, "2N 2T") + (1 - late) * selections(design, "2N 2N")
    assert agree(found["p_select"], expected, found["trials"])
    assert agree([found["mean_dlts"]], [late], found["trials"])


def test_the_next_patient_of_a_time_to_event_trial_gets_todays_dose():
    design = TITE.replace(max_patients=2, no_skipping="off")
    data = read(design, dose=[2], dlt="no", followup_days=3)
    assert design.next(data).dose == 3
    assert rest(design, data, trials=200)["patients"] == [0, 1, 1, 0]


def test_with_slow_accrual_a_time_to_event_trial_goes_on_as_one_without_weights():
    slow = TITE.replace(max_patients=5, accrual="fixed", days_between_patients=31)
    found = rest(slow, "2N 3T", trials=4000)
    assert agree(found["p_select"], selections(slow.replace(weights="none"), "2N 3T"), 4000)


def test_a_withdrawn_patient_keeps_their_weight_to_the_end():
    design = TITE.replace(max_patients=1, withdrawn="left", no_skipping="off")
    data = read(design, dose=[2], dlt="no", followup_days=3, left="yes")
    assert (design.next(data).dose, design.next("2N").dose) == (3, 4)
    found = rest(design, data, trials=50)
    assert (found["p_select"], found["mean_dlts"]) == ([0, 0, 1, 0], 0)


def test_a_trial_past_its_size_keeps_its_patients():
    found = rest(CRM.replace(max_patients=3), "1NNN 2NNT")
    assert found["sample_size"] == [{"patients": 6, "probability": 1}]


def test_the_command_takes_a_table_and_gives_the_warnings_of_next(cli, tmp_path):
    inputs = files(tmp_path, NINE, table(dose=[1, 1, 1, 4, 4, 4], dlt="no"))
    (found,) = cli("oc", *inputs, "--truth", "0.1,0.2,0.35,0.5", "--format", "json").json[
        "dose_finding"
    ]
    assert found["p_select"] == pytest.approx(selections(NINE, "1NNN 4NNN"))
    assert found["warnings"] == cli("next", *inputs, "--format", "json").json["warnings"] != []
    run = cli("oc", *inputs, "--plot", tmp_path / "oc.png")
    assert "from the 6 patients so far" in run.out and "enchmark" not in run.out
    assert "with one design" in cli("oc", *inputs, "--compare", inputs[0]).err


def test_a_trial_whose_accrual_waits_goes_on_once_enough_windows_are_over():
    design = bt.BOIN(doses=[1, 2, 3], target=0.3, weights="linear", window_days=30, max_patients=6)
    data = read(design, dose=1, dlt="no", followup_days=[9, 5, 1])
    found = rest(design, data, [0, 0, 0], trials=200)
    assert design.next(data).places == 0
    assert (found["patients"], found["p_select"]) == ([3, 3, 0], [0, 1, 0])
    assert found["mean_days"] > 25 + 30  # the second patient's window, and then the last one's
