"""A simulated 90Y-BC8-DOTA trial, meeting by meeting. Sections are those of its protocol."""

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
    logistic_mtd,
    treated,
)
from scipy import stats

import bayestrial as bt

PATIENTS = treated(
    [
        (10, [0]),
        (12, [35]),
        (14, [70]),
        (16, [(105, 10)]),
        (14, [120, 123, 126, 129, 140]),
        (16, [(162, 8), (165, 7)]),
        (14, [175, 178, 181, (184, 20)]),
        (14, [220, 223, 226, 229]),
        (14, [262, 265, (268, 15), 271]),
        (14, [305, 308, 311, 314]),
        (16, [(350, 30), (353, 5)]),
        (14, [390, (420, 10)]),
    ]
)
for start, row in PATIENTS.items():
    row |= {"counted": "no" if start == 140 else "yes", "histology": "MYC+ DLBCL"}
    row |= {"unfavourable": "yes" if start in (35, 105) else "no", "unfavourable_date": day(start)}
    row["progression_free_at_1_year"] = "yes" if start % 2 == 0 else "no"
HISTORY = entry("decision", 110, "Antibody dose raised", 'resume = "monitor.biodistribution"')
HISTORY += entry("decision", 260, "Four more before 16 Gy is tried again", "dose = 14")

FINDING, RULE = "dose_finding", "biodistribution"
MEETINGS = [
    Meeting(-1, "19.1: one patient at 10 Gy", FINDING, 10, 1),
    Meeting(30, "19.1: up 2 Gy", FINDING, 12, 1),
    Meeting(100, "19.1: up 2 Gy", FINDING, 16, 1, rules={RULE: (1, 3, False)}),
    Meeting(
        106,
        "19.3: 2 of 4 raise the antibody dose, and hold nobody",
        FINDING,
        16,
        extra_dose=16,
        rules={RULE: (2, 4, True)},
        says="raise the antibody dose",
    ),
    Meeting(115, "19.1: stage 2 begins one lower", FINDING, 14, 4, rules={RULE: (2, 4, False)}),
    Meeting(135, "19.1: a further patient has the present dose", FINDING, 14, 0, extra_dose=14),
    Meeting(159, "19.1: no DLT in 4; the further patient holds nothing up", FINDING, 16, 4),
    Meeting(171, "19.1: one DLT so far, with two places left", FINDING, 16, 2),
    Meeting(172, "19.1: 2 DLTs among 4 or fewer", FINDING, 14, 4),
    Meeting(214, "19.1: 1 of 4", FINDING, 14, 4),
    Meeting(259, "19.1: no DLT in 4", FINDING, 16, 4),
    Meeting(260, "the committee's dose", FINDING, 14, 4, says="The committee chose dose 14"),
    Meeting(266, "the committee's cohort is half full", FINDING, 14, 2),
    Meeting(301, "19.1: 1 of 4", FINDING, 14, 4),
    Meeting(344, "19.1: no DLT in 4, and 22 of the 24 are treated", FINDING, 16, 2),
    Meeting(379, "19.1: the final patient is still observed", FINDING, 16, 0, extra_dose=16),
    Meeting(380, "19.2: 24 less the 22 who had the MTD", "expansion", 14, 2),
    Meeting(400, "19.2", "expansion", 14, 1),
    Meeting(800, "19.2: 24 at the MTD", "ended", 14, rules={RULE: (2, 31, False)}),
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, only = tmp_path_factory.mktemp("y90"), ("dose_finding", "monitor")
    return Files.written(folder, "y90-bc8", HISTORY, PATIENTS.values(), only)


def test_the_curve_through_dose_finding_gives_14_gy():
    finding = [row for start, row in PATIENTS.items() if start < 380]
    assert logistic_mtd(finding, [10, 12, 14, 16], 18) == 14


@every(MEETINGS)
def test_decisions(files, meeting):
    check_decisions(files, meeting)


@few_or_slow(MEETINGS)
def test_documents(cli, files, meeting):
    check_documents(cli, files, meeting)


def test_the_efficacy_sample_is_everyone_at_the_mtd(files):
    trial, data = files.at(Meeting(380, "19.2"))
    assert "22 patients already treated at dose 14" in " ".join(str(bt.power(trial, data)).split())
    trial, data = files.at(Meeting(800, "19.2"))
    found = bt.endpoints(trial.only(["pfs_against_benchmark"]), data)["pfs_against_benchmark"]
    free = sum(start % 2 == 0 for start, row in PATIENTS.items() if row["dose"] == 14)
    (row,) = found.table.to_dict("records")
    assert (row["events"], row["patients"]) == (free, 24)
    assert row["p_value"] == pytest.approx(stats.norm.sf((free / 24 - 0.3) / (0.21 / 24) ** 0.5))
