"""A simulated FHCC 2186, meeting by meeting. Sections are those of its analysis plan."""

import pytest
from meeting_support import (
    Files,
    Meeting,
    check_decisions,
    check_documents,
    entry,
    event,
    every,
    few_or_slow,
    logistic_mtd,
    treated,
)
from support import MODELS

import bayestrial as bt

PATIENTS = treated(
    [
        (12, [0, 10]),
        (14, [35]),
        (16, [(70, 12)]),
        (14, [85, 88, 92, 95, 99]),
        (15, [137, (140, 20), 143, 146]),
        (15, [192, 195, 198, 201]),
        (16, [(235, 10), (238, 12), 241, 244]),
        (15, [280, 283, 286, (289, 9), (300, 25)]),
    ]
)
REJECTED, GVHD = {0: 40, 35: 50, 85: 50}, {143: 60, 241: 40}
for start, row in PATIENTS.items():
    row |= {"counted": "no" if start in (10, 300) else "yes", "planned_dose": row["dose"]}
    row |= event("rejection", start, REJECTED.get(start))
    row |= event("severe_gvhd", start, GVHD.get(start))
PATIENTS[88]["dose"] = 13.03  # 12.2 B: capped for the marrow
DOSES = sorted([*range(2, 27, 2), 15])
HISTORY = entry("amendment", 132, "A smaller step", f"dose_finding = {{ doses = {DOSES} }}")
HISTORY += entry("decision", 190, "Not related to the antibody", 'resume = "monitor.rejection"')

FINDING, SUSPENDED = "dose_finding", {"holds": ("monitor.rejection",)}
MEETINGS = [
    Meeting(-1, "12.2: one patient at 12 Gy", FINDING, 12, 1),
    Meeting(5, "12.2: a further patient has the present dose", FINDING, 12, 0, extra_dose=12),
    Meeting(30, "12.2: up 2 Gy; the further patient holds nothing up", FINDING, 14, 1),
    Meeting(65, "12.2: up 2 Gy", FINDING, 16, 1, rules={"rejection": (1, 1, False)}),
    Meeting(82, "12.2: at a DLT, stage 2 begins one level lower", FINDING, 14, 4),
    Meeting(96, "12.2 B: the capped patient takes none of the 4 places", FINDING, 14, 1),
    Meeting(129, "12.2: no DLT in 4", FINDING, 16, 4),
    Meeting(132, "amended: the next level is now 15 Gy", FINDING, 15, 4),
    Meeting(
        169,
        "12.1: three rejections, but the fifth patient is not yet evaluable",
        FINDING,
        15,
        extra_dose=15,
        rules={"rejection": (3, 4, False)},
        says="already reach the boundary",
    ),
    Meeting(170, "12.1: 3 of 5", FINDING, 15, rules={"rejection": (3, 5, True)}, **SUSPENDED),
    Meeting(
        189,
        "12.1: the cohort is over, and the review is not",
        FINDING,
        15,
        rules={"rejection": (3, 6, True)},
        **SUSPENDED,
    ),
    Meeting(190, "resumed; 12.2: one DLT in 4", FINDING, 15, 4, rules={"rejection": (3, 6, False)}),
    Meeting(231, "12.2: no DLT in 4", FINDING, 16, 4),
    Meeting(250, "12.2: after two DLTs nobody joins the cohort", FINDING, 16, 0),
    Meeting(274, "12.2: two DLTs in 4", FINDING, 15, 4),
    Meeting(295, "12.2: the last cohort is being watched", FINDING, 15, 0, extra_dose=15),
    Meeting(320, "12.2: the fit awaits the further patient", "ended", 16, says="so far the MTD"),
    Meeting(
        400,
        "12.2: 20 in stage 2, and the fitted curve; 12.1: 3 and 2 are inside both boundaries",
        "ended",
        16,
        rules={"rejection": (3, 26, False), "gvhd": (2, 26, False)},
        says="selects dose 16 Gy as the MTD",
    ),
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return Files.written(tmp_path_factory.mktemp("fhcc"), "fhcc-2186", HISTORY, PATIENTS.values())


@pytest.mark.parametrize("last", [289, 300])
def test_the_curve_gives_16_gy_with_or_without_the_last_further_patient(last):
    known = [row for start, row in PATIENTS.items() if start <= last]
    assert logistic_mtd(known, [dose for dose in DOSES if dose <= 16], 20) == 16


@every(MEETINGS)
def test_decisions(files, meeting):
    check_decisions(files, meeting)


@few_or_slow(MEETINGS)
def test_documents(cli, files, meeting):
    check_documents(cli, files, meeting)


@pytest.mark.parametrize(
    ("on", "dose", "places"),
    [
        ("2024-02-19", 43, 0),  # the third patient is a day short of 28
        ("2024-02-20", 48, 3),  # 12.2 B: none of 3
        ("2024-04-03", 48, 3),  # one of 3
        ("2024-05-23", 53, 3),  # one of 6
    ],
)
def test_the_marrow_dose(on, dose, places):
    folder = MODELS / "fhcc-2186-marrow"
    found = bt.load(folder / "trial.toml").next(folder / "patients.csv", as_of=on)
    assert (found.dose, found.places) == (dose, places)
