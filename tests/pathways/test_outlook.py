"""What `next` says of pending patients, of more follow-up, and of withdrawals."""

import itertools
from collections import Counter

import numpy as np
import pytest
from pathway_support import (
    CRM,
    FOURTEEN,
    TITE,
    case,
    crm_of,
    files,
    filled_in,
    power_evidence,
    read,
    table,
)
from scipy import special, stats

import bayestrial as bt

MIXED = {
    "dose": [1, 2, 2, 3, 2, 3],
    "dlt": ["no", "no", "yes", "no", "no", "no"],
    "followup_days": [30, 26, 9, 17, 11, 2],
}


def said(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("design", "columns"),
    [
        (CRM, {"dose": [1, 1, 1, 2, 2, 2], "dlt": ["no", "no", None, "no", None, None]}),
        (TITE.replace(coherence="cohort"), MIXED),
        (TITE.replace(rules=[{"rule": "elimination", "min_patients": 1, "certainty": 0.9}]), MIXED),
    ],
)
def test_the_outlook_is_a_plain_loop_over_the_pending_outcomes(design, columns):
    frame, expected = table(**columns), Counter()
    for full, dlts, weights in filled_in(design, frame):
        chance = power_evidence(full) * np.prod(1 - weights * dlts)
        expected[design.next(read(design, full)).dose] += chance
    found = design.next(read(design, frame))
    assert {row["dose"]: row["probability"] for row in found.outlook} == pytest.approx(
        {dose: chance / expected.total() for dose, chance in expected.items()}, abs=1e-6
    )
    assert len(expected) > 1 and not found.settled and "may change it" in said(found)


def test_the_outlook_without_a_curve_is_beta_binomial():
    design = bt.BOIN(doses=[1, 2, 3], target=0.3, start=2)
    found = design.next(read(design, dose=[2] * 3, dlt=["no", None, None]))
    down, stay, up = stats.betabinom.pmf([2, 1, 0], 2, 1, 2)
    assert [row["probability"] for row in found.outlook] == pytest.approx([down, stay, up])


def test_a_pending_response_branches_like_a_pending_dlt():
    design = bt.BOIN12(doses=[1, 2, 3], target=0.35, min_response=0.25)
    data = read(design, cohort=1, dose=1, dlt=["no", "no", None], response=["no", None, None])
    expected = Counter()
    for second, third in itertools.product("NE", "NTEB"):
        dlts, responses = third in "TB", (second == "E") + (third in "EB")
        chance = special.beta(1 + dlts, 4 - dlts) * special.beta(1 + responses, 4 - responses)
        expected[design.next(f"1N{second}{third}").dose] += chance
    expected = pytest.approx({dose: p / expected.total() for dose, p in expected.items()})
    assert {row["dose"]: row["probability"] for row in design.next(data).outlook} == expected
    found = Counter()
    for path in bt.pathways(design, data, [1], merge=True).to_dict()["paths"]:
        found[path["doses"][1]] += path["probability"]
    assert found == expected


def test_a_dose_that_no_outcome_can_change_is_settled():
    found = CRM.next(read(CRM, cohort=1, dose=1, dlt=["yes", "yes", None]))
    assert found.to_dict()["outlook"] == [{"dose": 1, "probability": 1}]
    assert found.settled and found.provisional
    assert "The dose is settled" in said(found) and "may change" not in said(found)


def test_with_nobody_pending_the_outlook_is_todays_dose():
    found = CRM.next("1NNN")
    assert (found.outlook, found.settled) == ([{"dose": 2, "probability": 1}], True)
    assert "settled" not in said(found) and "waiting" not in found.to_dict()


def test_too_many_pending_outcomes_are_not_called_settled():
    found = TITE.next(read(TITE, dose=[1, 2, 3, 4] * 60, dlt="no", followup_days=5))
    assert (found.outlook, found.settled) == (None, False)
    assert "too many" in said(found)


def test_the_published_wait():
    given = case("waiting for follow-up")
    inputs, design = given["inputs"], crm_of(given["inputs"])
    columns = {key: inputs[key] for key in ("dlt", "followup_days")}
    found = design.next(read(design, dose=inputs["doses"], **columns))
    assert found.to_dict()["waiting"] == given["expected"]["waiting"]
    assert "dose 1 today; dose 2 in 12 days if there is no DLT" in said(found)


@pytest.mark.parametrize("weights", ["linear", "adaptive"])
def test_the_wait_is_what_next_gives_on_each_day(weights):
    design, frame, doses = TITE.replace(weights=weights, target=0.33), table(**MIXED), []
    for day in range(29):
        later = frame.assign(followup_days=frame.followup_days + day * (frame.dlt == "no"))
        doses.append(design.next(read(design, later)).dose)
    changes = [day for day in range(29) if not day or doses[day] != doses[day - 1]]
    assert len(changes) > 1
    assert design.next(read(design, frame)).waiting == [
        {"days": day, "dose": doses[day]} for day in changes
    ]


def test_a_cap_binds_the_outlook_and_the_wait_too():
    found = TITE.next(read(TITE, **FOURTEEN), cap=5, ratio=2)
    assert found.waiting == [{"days": 0, "dose": 2}]
    assert [row["dose"] for row in found.outlook] == [1, 2]


LEFT = {"dose": 2, "dlt": "no", "followup_days": [30, 24], "left_study": ["no", "yes"]}


def test_a_withdrawn_patient_keeps_their_weight_and_nothing_waits(cli, tmp_path):
    design = TITE.replace(max_patients=2)
    before = design.next(read(design, **LEFT)).to_dict()
    assert before["pending"] == ["P2"]  # the column counts only once the trial file names it
    paths = files(tmp_path, design.replace(withdrawn="left_study"), table(**LEFT))
    found = cli("next", *paths, "--format", "json").json
    assert (found["pending"], found["withdrawn"], found["provisional"]) == ([], ["P2"], False)
    assert found["stop"] and found["settled"] and len(found["waiting"]) == 1
    assert found["doses"] == before["doses"]
    assert "P2 (0.80)" in cli("next", *paths).out


def test_without_weights_a_withdrawn_patient_is_not_evaluable():
    design = CRM.replace(withdrawn="left", window_days=30)
    columns = {"dose": 1, "dlt": ["no", "yes", "no", None], "followup_days": [30, 5, 12, 3]}
    found = design.next(read(design, **columns, left="yes")).to_dict()
    assert (found["not_evaluable"], found["pending"]) == (["P3", "P4"], [])
    assert (found["doses"][0]["patients"], found["doses"][0]["dlts"]) == (2, 1)


def test_withdrawals_need_their_column_and_their_days():
    design = TITE.replace(withdrawn="left_study")
    with pytest.raises(bt.InputError, match="left_study"):
        read(design, dose=[2], dlt="no", followup_days=3)
    with pytest.raises(bt.InputError, match="P2 withdrew"):
        read(design, **LEFT | {"followup_days": [30, None]})
