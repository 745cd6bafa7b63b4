"""Each rule's effect on the next dose, and real tables' patients."""

import subprocess
import sys

import pandas as pd
import pytest
from scipy import stats
from support import MODELS, design_of

import bayestrial as bt

ADULT = MODELS / "seludex-adult" / "trial.toml"
MODEL = bt.PowerCurve(skeleton=[0.02, 0.05, 0.1, 0.2, 0.3])
CRM = bt.CRM(doses=[1, 2, 3, 4, 5], target=0.3, model=MODEL)


def advice(design, data):
    found = design.next(data)
    return found.dose, found.decided_by


def read(design, **columns):
    return bt.Trial(dose_finding=design).read(pd.DataFrame(columns)).dose_finding


@pytest.mark.parametrize(
    ("keys", "data", "expected"),
    [
        ({}, "", (1, "start")),
        ({}, "1NNN", (2, "no_skipping")),
        ({"no_skipping": "off"}, "1NNN", (5, "model")),
        ({}, "3NNN 1NNN", (4, "no_skipping")),
        ({"no_skipping": "last_cohort"}, "3NNN 1NNN", (2, "no_skipping")),
        ({}, "5TTT", (1, "model")),
        ({"no_skipping_down": "last_cohort"}, "5TTT", (4, "no_skipping_down")),
        ({"no_skipping_down": "lowest_tried"}, "4T 5TTT", (3, "no_skipping_down")),
        ({}, "1NNN 2NNN 3NNN 4NNT", (4, "coherence")),
        ({"coherence": "off"}, "1NNN 2NNN 3NNN 4NNT", (5, "model")),
        ({}, "1NNN 2NNN 3NNN 3NNT", (4, "no_skipping")),
        ({"coherence": "cohort"}, "1NNN 2NNN 3NNN 3NNT", (3, "coherence")),
        ({"initial": [1, 1, 2]}, "1NNN", (1, "initial")),
        ({"initial": [1, 2, 3]}, "1NNN 1NNN", (2, "no_skipping")),
        ({"max_patients": 6}, "1NNN 2NNN", (3, "max_patients")),
        ({"stop": [bt.EnoughAtDose(patients=6)]}, "5NNT 5NNN", (5, "enough_at_dose")),
    ],
)
def test_crm_rules(keys, data, expected):
    assert advice(CRM.replace(**keys), data) == expected


@pytest.mark.parametrize("order", [1, -1])
def test_no_safe_dose_wins_in_any_order_and_at_the_last_cohort(order):
    rules = [bt.EnoughAtDose(patients=3), bt.TooToxic(limit=0.3, certainty=0.8)][::order]
    assert advice(CRM.replace(stop=rules, max_patients=3), "1TTT") == (None, "too_toxic")


def test_the_normal_method_uses_the_moments_of_the_log_slope():
    """dfcrm gives a mean of -2.0575 and a variance of 0.4779 for these data."""
    rule = bt.TooToxic(limit=0.5, certainty=0.5, method="normal")
    design = CRM.replace(model=bt.PowerCurve(skeleton=[0.04, 0.1, 0.18, 0.3, 0.45]), stop=[rule])
    expected = stats.norm.cdf(-1.5355, -2.0575, 0.4779**0.5)  # log(log 0.5 / log 0.04)
    assert (
        design.next("1TTT").reason
        == "Enrolment stops because the probability that the DLT rate at dose 1 exceeds 50% is "
        f"{expected:.0%}, above the limit of 50%."
    )


def test_a_blank_outcome_is_pending_and_holds_the_dose():
    found = CRM.next(read(CRM, patient=["a", "b", "c"], dose=1, dlt=["no", "no", None]))
    assert (found.dose, found.decided_by, found.provisional) == (1, "pending", True)
    assert found.to_dict()["pending"] == ["c"]
    assert found.table.plugin.tolist() == CRM.next("1NN").table.plugin.tolist()


def test_no_dlt_inside_the_window_is_pending():
    design = CRM.replace(window_days=30)
    data = read(design, dose=1, dlt=["no", "no", "yes"], followup_days=[30, 12, 3])
    assert [patient.status for patient in data.patients] == ["no DLT", "pending", "DLT"]


def test_a_patient_with_a_dlt_always_counts():
    data = read(CRM, dose=1, dlt=["no", "no", "yes"], evaluable=["yes", "no", "no"])
    assert CRM.next(data).table.loc[0, ["patients", "dlts"]].tolist() == [2, 1]


def test_cohorts_are_inferred_and_a_short_one_does_not_advance_the_initial_design():
    design = design_of("seludex-adult").replace(gate=())
    doses = [design.next(read(design, dose=[0] * n, dlt="no")).dose for n in (2, 3, 4)]
    assert doses == [0, 0, 1]


def test_pathways_branch_on_pending_patients_first():
    data = read(CRM, cohort=[1, 1, 1], dose=1, dlt=["no", None, None])
    paths = bt.pathways(CRM, data, [3]).to_dict()["paths"]
    after = {path["dlts"][0]: path["doses"][1] for path in paths}
    assert after == {y: CRM.next("1" + "T" * y + "N" * (3 - y)).dose for y in range(3)}
    assert sum(path["probability"] for path in paths) == pytest.approx(1)


def test_pathway_chances_allow_for_follow_up_so_far():
    design = CRM.replace(weights="linear", window_days=100)
    data = read(design, dose=[3], dlt=["no"], followup_days=[75])
    paths = bt.pathways(design, data, [1]).to_dict()["paths"]
    rate = stats.norm(0, 1.34**0.5).expect(lambda theta: 0.1**2.718281828459 ** min(theta, 50))
    later_dlt = sum(path["probability"] for path in paths if path["dlts"][0])
    assert later_dlt == pytest.approx(0.25 * rate / (1 - 0.75 * rate), abs=1e-6)


def test_incoherent_steps_are_flagged():
    table = bt.pathways(CRM.replace(coherence="off"), "1NNN 2NNN 3NNN", [3]).table
    assert table["flags"].tolist() == ["", "escalates after a DLT in cohort 1", "", ""]
    falling = CRM.replace(start=5, model=bt.PowerCurve(skeleton=[0.3, 0.5, 0.7, 0.9, 0.99]))
    assert bt.pathways(falling, None, [1]).table["flags"][0].startswith("de-escalates after no DLT")


@pytest.mark.parametrize(
    ("trial", "data", "expected"),
    [
        ("fhcc-2186", "12N", (14, 1, 1)),
        ("fhcc-2186", "12N 14T", (12, 2, 4)),
        ("fhcc-2186", "12T", (10, 1, 1)),
        ("fhcc-2186", "12T 10T 8N", (8, 2, 4)),
        ("fhcc-2186", "12N 14T 12TT", (12, 2, 2)),
        ("fhcc-2186", "12N 14T 12TTNN", (10, 2, 4)),
        ("fhcc-2186", "12N 14T 12NN 12NN", (14, 2, 4)),
        ("fhcc-2186", "12N 14T 12TTNN 12N", (10, 2, 4)),
        ("fhcc-2186", "24N 26N", (26, 2, 4)),
        ("fhcc-2186", "24N 26N 26NNNN", (26, 2, 4)),
        ("y90-bc8", "10N 12N 14T 12TT", (10, 2, 4)),
        ("y90-bc8", "10T", (None, 2, 0)),
    ],
)
def test_storer_dose_stage_and_places(trial, data, expected):
    found = design_of(trial).next(data).to_dict()
    assert (found["dose"], found["stage"], found["places"]) == expected


def test_storer_fits_but_does_not_count_an_extra_patient():
    design = design_of("fhcc-2186")
    data = read(design, dose=[12, 14, 12, 12], dlt=[0, 1, 0, 1], counted=["yes"] * 3 + ["no"])
    found = design.next(data)
    assert (found.dose, found.places, found.to_dict()["second_stage_treated"]) == (12, 3, 1)
    assert found.table.dlts.sum() == 2


def test_the_marrow_cap_limits_a_patient(cli):
    command = [
        "next",
        MODELS / "fhcc-2186" / "trial.toml",
        "--outcomes",
        "12N 14N 16N",
        "--format",
        "json",
    ]
    found = cli(*command, "--cap", 43, "--ratio", 2.5).json
    assert (found["dose"], found["dose_limit"], found["decided_by"]) == (16, 17.2, "cap")
    assert cli(*command, "--cap", 43, "--ratio", 2).json["dose"] == 18


def test_an_eliminated_dose_stays_eliminated():
    design = bt.BOIN(doses=[1, 2, 3], target=0.3)
    assert advice(design, "1NNN 2TTT 1NNN") == (1, "eliminated")
    assert advice(design, "1NNN 2TTT 2NNNNNNNNNNNN") == (1, "eliminated")
    assert advice(design, "1TTT") == (None, "eliminated")


def test_ewoc_caps_its_step():
    model = design_of("fhcc-2186").model
    design = bt.EWOC(doses=[2, 4, 6, 8, 10], target=0.25, model=model, max_step=3)
    assert advice(design, "2NNN") == (8, "max_step")
    assert advice(design.replace(max_increase=1), "2NNN") == (4, "max_step")


@pytest.mark.parametrize(
    ("trial", "data", "warning"),
    [
        ("seludex-paediatric", "-1TT -1NN", "Before patient 3, the design had found no safe dose"),
        ("fhcc-2186", "12N 14T 16NNNN", "advice was given from patient 3 (16 for 12)"),
        ("seludex-adult", "0NN 0N", "after a cohort of 1 evaluable patient"),
    ],
)
def test_warnings(trial, data, warning):
    (found,) = design_of(trial).next(data).warnings
    assert warning in found


def test_an_uncounted_dlt_gets_a_warning_with_the_other_answer():
    data = read(CRM, dose=1, dlt=[0, 0, 0, 1, 1], counted=["yes"] * 3 + ["no"] * 2)
    found = CRM.next(data)
    assert found.dose == 2 and found.warnings[0].endswith("counted, the design gives dose 1.")


def test_three_plus_three_never_goes_up_after_two_dlts_in_seven():
    assert advice(bt.ThreePlusThree(doses=[1, 2, 3]), "1NNN 2NNT 2NNN 2T") == (1, "mtd_found")


def test_tite_waits_for_a_patient_with_no_follow_up():
    design = CRM.replace(weights="linear", window_days=60, cohort_size=1)
    assert design.next(read(design, dose=[1], dlt=["no"], followup_days=[0])).dose == 1


def test_patients_already_enrolled_stay_in_a_cohort_that_closed_early():
    design = design_of("y90-bc8")
    data = read(design, dose=[10, 12, 10, 10, 10, 10], dlt=[0, 1, 1, 1, 0, 0])
    assert advice(design, data) == (None, "below_lowest")


def test_a_whole_cohort_of_three_is_no_departure():
    design = bt.ThreePlusThree(doses=[1, 2, 3])
    assert design.next(read(design, dose=[1, 1, 1, 2, 2, 2], dlt=[0, 0, 0, 1, 1, 0])).warnings == ()


def test_pending_patients_hold_their_places():
    places = [CRM.next(read(CRM, dose=[1] * n, dlt=None)).places for n in (1, 2, 3)]
    assert places == [2, 1, 0]


def test_follow_up_under_another_header_is_not_ignored_silently(caplog):
    columns = {"dose": [1], "dlt": ["no"], "follow up": [3], "country": ["UK"]}
    with pytest.raises(bt.InputError, match="followup_days"):
        read(CRM.replace(weights="linear", window_days=60), **columns)
    caplog.clear()
    read(CRM.replace(window_days=60), **columns)
    assert ['"follow up" is not read as followup_days' in m for m in caplog.messages] == [True]


@pytest.mark.parametrize(
    "call",
    [
        lambda: bt.pathways(bt.Trial()),
        lambda: bt.pathways(CRM, cohorts=2),
        lambda: bt.calibrate(None, halfwidth=0.05),
        lambda: bt.sensitivity(CRM, vary="variance=1,2"),
        lambda: bt.operating_characteristics(CRM.replace(max_patients=6), 0.3),
        lambda: bt.operating_characteristics(
            CRM.replace(max_patients=6), method="simulate", seed=-1
        ),
        lambda: CRM.outcomes(["1NN"]),
        lambda: MODEL.exact("1NN"),
        lambda: bt.BOIN(doses={"low", "high"}, target=0.2),
        lambda: bt.BOIN(doses=["10", "5"], target=0.2),
    ],
)
def test_mistakes_in_python_get_a_message(call):
    with pytest.raises(bt.InputError):
        call()


def test_named_doses():
    design = CRM.replace(doses=["low", "mid dose", "high", "higher", "top"])
    assert design.next("low:NNN mid dose:NNN").dose == "high"


@pytest.mark.parametrize(
    ("change", "table", "message"),
    [
        (("0.03, 0.15", "0.15, 0.03"), "", "skeleton: must rise"),
        (("cohort_size", "cohortsize"), "", 'Did you mean "cohort_size"'),
        (("start = 0", "start = 7"), "", "start: 7"),
        (("variance = 1.34", "variance = 0"), "", "improper prior"),
        (("", ""), "patient,dose,dlt\na,2,no", 'row 2, column "dose"'),
        (("", ""), "patient,dose,dlt\na,0,maybe", '"maybe"'),
        (("", ""), "patient,dose,dlt\na,0,no\na,0,no", "also in row 2"),
        (("", ""), "patient,dose,dlt\na,,yes", "is blank"),
        (("", ""), "dose,patients,dlts\n0,2,3", "more than the 2 patients"),
        (("", ""), "dose,patients,dlts\n0,2,1", "which dose came last"),
    ],
)
def test_bad_input_gets_one_message(cli, tmp_path, change, table, message):
    (tmp_path / "trial.toml").write_text(ADULT.read_text().replace(*change))
    (tmp_path / "patients.csv").write_text(table)
    run = cli("next", tmp_path / "trial.toml", *[tmp_path / "patients.csv"] * bool(table))
    assert (run.status, run.out) == (2, "")
    assert run.err.count("Error") == 1 and message in run.err.splitlines()[-1]


def test_a_huge_pathway_table_is_refused(cli):
    run = cli("pathways", MODELS / "fhcc-2186" / "trial.toml", "--cohorts", ",".join("4" * 12))
    assert run.status == 2 and "past the limit" in run.err and "use oc" in run.err


@pytest.mark.parametrize("command", ["next", "pathways", "sensitivity"])
def test_quick_commands_import_nothing_heavy(command):
    code = (
        "import sys; from bayestrial.cli.main import run\n"
        f"assert run([{command!r}, {str(ADULT)!r}, '--outcomes', '0NT']) == 0\n"
        "heavy = {'pymc', 'xarray', 'matplotlib', 'scipy.stats'} & set(sys.modules)\n"
        "assert not heavy, heavy"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
