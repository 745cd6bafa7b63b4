"""A simulated SeluDex, meeting by meeting. Sections and tables are those of its analysis plan."""

from functools import partial

import pytest
from conduct_support import day, seludex_posterior
from meeting_support import (
    Files,
    Meeting,
    check_decisions,
    check_documents,
    entry,
    every,
    few_or_slow,
    treated,
)
from scipy import stats

import bayestrial as bt

ADULTS = treated(
    [
        (0, [0, 5, 30]),
        (0, [80, 85]),
        (1, [142, 146]),
        (1, [(195, 20), (198, 10)]),
        (0, [225, 228]),
        (0, [280, 283]),
        (0, [340, (344, 12)]),
        (0, [400, 405]),
    ]
)
ADULTS[5] |= {"dlt": None, "evaluable": "no", "evaluable_date": day(25)}
CHILDREN = treated([(-1, [1, (7, 15)]), (-1, [(62, 8), (66, 30)])])
RESPONDERS = {0, 80, 142, 146, 225, 283, 340, 405}  # six at level 0, and two at level 1
LATE_SAMPLES = {85: 55}
HISTORY = entry("group.adult.amendment", 335, "Keep to 13", "expansion = { total = 13 }")

PK, FINDING = ("summary.pharmacokinetics",), "dose_finding"
adult, child = (partial(Meeting, group=group) for group in ("adult", "paediatric"))
MEETINGS = [
    adult(-1, "Table 3: adults begin at level 0", FINDING, 0, 2),
    adult(2, "8.1: cohorts of 2", FINDING, 0, 1),
    adult(20, "2: the review waits for the assessment period", FINDING, 0, 0),
    adult(25, "5.2: a patient who withdrew is not evaluable", FINDING, 0, 1),
    adult(72, "8.1: the replacement is a day short of 43", FINDING, 0, 0),
    adult(73, "Table 3: cohort 2", FINDING, 0, 2),
    adult(130, "8.1: one patient's fall in AUC is not in", FINDING, 0, 2, holds=PK, quick=True),
    adult(140, "8.1 and Table 3: it is, so cohort 3 has level 1", FINDING, 1, 2),
    adult(189, "Table 3: cohort 4", FINDING, 1, 2),
    adult(215, "8.1: after a DLT the model decides", FINDING, 0, 2),
    adult(271, "8.1: the model", FINDING, 0, 2),
    adult(325, "2: the twelfth patient is not yet followed", FINDING, 0, 0),
    adult(326, "1.2: 9 more at the MTD", "expansion", 0, 9),
    adult(335, "amended: 13 in all, and 5.2 counts all 9 treated", "expansion", 0, 4),
    adult(360, "1.2: a DLT in phase II moves no dose", "expansion", 0, 2),
    adult(450, "2: all 13 are assessed", "ended", 0),
    child(-1, "Table 3: children begin at level -1", FINDING, -1, 2),
    child(50, "Table 7, row 10", FINDING, -1, 2),
    child(96, "Table 7, row 16: the stop for toxicity", "ended", None, says="no dose is safe"),
]


def samples(start, row):
    """Two profiles, of which the second is 40% lower throughout."""
    for period, taken, scale in (("alone", 0, 1), ("combined", LATE_SAMPLES.get(start, 3), 0.6)):
        for hours, value in ((0, 0), (0.5, 600), (1, 900), (2, 700), (4, 400), (8, 150)):
            sample = {"period": period, "day": taken, "hours": hours}
            yield {"patient": row["patient"], **sample, "concentration": scale * value}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    patients, concentrations = [], []
    for group, rows in (("adult", ADULTS), ("paediatric", CHILDREN)):
        for start, row in rows.items():
            response = "CR" if start in RESPONDERS else "NR"
            seen = {"group": group, "response": response, "response_date": day(start + 28)}
            patients.append(row | seen)
            concentrations += samples(start, row)
    folder = tmp_path_factory.mktemp("seludex")
    return Files.written(folder, "seludex", HISTORY, patients, concentrations=concentrations)


@pytest.mark.parametrize("at_level_0", [4, 6, 8])
def test_the_plans_model_gives_level_0_after_two_dlts_in_four_at_level_1(at_level_0):
    rates, too_toxic = seludex_posterior((0, at_level_0, 4), (0, 0, 2))
    assert abs(rates - 0.17).argmin() == 1 and too_toxic < 0.85


@every(MEETINGS)
def test_decisions(files, meeting):
    check_decisions(files, meeting)


@few_or_slow(MEETINGS)
def test_documents(cli, files, meeting):
    check_documents(cli, files, meeting)


def test_six_responders_in_13_are_a_success(files):
    trial, data = files.at(adult(450, "8.1"))
    found = bt.fit(trial.only(["response"]), data, draws=400)["response"].to_dict()
    assert (found["responders"], found["patients"], found["success"]) == (6, 13, True)
    assert found["p_above"] == pytest.approx(stats.beta.sf(0.35, 7, 8))
