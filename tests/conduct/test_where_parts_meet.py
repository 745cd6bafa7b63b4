"""Holds, decisions, pending patients and analysis sets, two at a time."""

import pytest
from conduct_support import day, decision, flags, outline, table_of, worked
from python_calamine import CalamineWorkbook
from support import MODELS

import bayestrial as bt

CURVE = bt.PowerCurve(skeleton=[0.1, 0.25, 0.45])
CRM = bt.CRM(doses=[1, 2, 3], target=0.25, max_patients=9, window_days=30, model=CURVE)
FINDING = "1NNN 2NNT 2NNT"  # selects dose 2, which six have had
AT_MTD = {"dose": "mtd"}


def files(name):
    return MODELS / name / "trial.toml", MODELS / name / "patients.csv"


def test_a_gate_that_closes_on_a_pending_cohort_begins_no_other():
    trial, table = files("seludex")
    adults = bt.load(trial).for_group("adult")
    # SIM-08 filled the cohort at level 1 on 2 August, and has a second profile from 5 August.
    found = adults.next(table, as_of="2024-08-03")
    assert (found.dose, found.places, found.decided_by) == (0, 0, "gate")
    assert outline(adults.next(table, as_of="2024-08-05")) == ("dose_finding", 1, 0)


@pytest.mark.parametrize("order", ["start_date", "cohort"])
def test_the_order_of_the_rows_hides_no_trigger(order):
    rule = bt.BoundaryTable(patients=[3, 6], events=[2, 3], event="harm")
    table = table_of("1NNN 2NNN", harm=flags("YYN NNN")).iloc[::-1]
    table = table[["patient", order, "dose", "dlt", "harm"]]
    held = bt.Trial(dose_finding=CRM, monitor={"m": rule.replace(on_trigger="suspend")})
    assert outline(held.next(table)) == ("dose_finding", 2, 0)
    assert bt.monitor(held, table)["m"].triggered
    warned = held.replace(monitor={"m": rule}).next(table).warnings
    assert "In that order the rule is triggered" in warned[0]


@pytest.mark.parametrize(("dlt_day", "dose"), [(55, 3), (70, 1), (None, 1)])
def test_a_committees_dose_does_not_outlast_dlts_that_it_had_not_seen(dlt_day, dose):
    table = table_of("1NNN 2TTT", dlt_date=[None] * 3 + [dlt_day and day(dlt_day)] * 3)
    found = bt.Trial(dose_finding=CRM, decision=[decision(60, dose=3)]).next(table)
    assert CRM.next("1NNN 2TTT").dose == 1 and found.dose == dose
    assert ("not shown to have come by then" in " ".join(found.warnings)) == (dose == 1)


def test_a_committees_dose_is_not_settled_while_outcomes_are_pending():
    trial = bt.Trial(dose_finding=CRM, decision=[decision(60, dose=3)])
    found = trial.next(table_of("1NNN 2???"))
    assert (found.dose, found.settled) == (3, False)
    endings = ["NNN", "NNT", "NTT", "TTT"]
    then = {trial.next(table_of(f"1NNN 2{each}")).dose for each in endings}
    assert {each["dose"] for each in found.outlook} == then


def test_a_committees_dose_that_is_eliminated_is_said_to_be_and_ends_no_wait():
    boin = bt.BOIN(doses=[1, 2, 3], target=0.3, window_days=30)
    trial = bt.Trial(dose_finding=boin, decision=[decision(210, dose=3)])
    found = trial.next(table_of("1NNN 2NNN 3TTT 2NNN 2NN?"))
    assert outline(found) == ("dose_finding", 2, 0)
    assert "chose dose 3, but it has been eliminated" in " ".join(found.warnings)


def test_an_analysis_set_keeps_the_phases_and_the_mtd_of_the_trial():
    trial = bt.Trial(
        dose_finding=CRM,
        expansion={"patients": 3},
        response={"where": AT_MTD, "threshold": 0.3, "certainty": 0.8},
        analysis_set={"eligible": {"where": {"ok": "yes"}}},
    )
    table = table_of(f"{FINDING} 2TTT", response=flags("YYY YNN NNY NYY"), ok="yes")
    table.loc[0, "ok"] = "no"
    sets = bt.fit(trial, table, draws=100)["analysis_sets"]
    assert list(sets["response"].table.patients) == [9, 9]
    assert CRM.next("1NN 2NNT 2NNT").dose == 2 and CRM.next("1NN 2NNT 2NNT 2T").dose == 1
    assert list(sets["dose_finding"].table.dose) == [2, 2]


@pytest.mark.parametrize("patient", [{"counted": "no"}, {"dose": "11", "planned_dose": "12"}])
def test_the_mtd_waits_for_a_patient_outside_the_cohorts(patient):
    design = worked("fhcc-2186").dose_finding.replace(second_stage_patients=4)
    table = table_of("12N 14T 12NNNT?", counted="yes").assign(planned_dose=lambda t: t.dose)
    table.loc[6, list(patient)] = list(patient.values())
    found = bt.Trial(dose_finding=design).next(table)
    assert (found.stop, found.provisional, found.settled, found.mtd) == (True, True, False, None)
    assert found.headline.startswith("Enrolment stops. Wait for the pending outcomes")


def test_a_full_expansion_has_not_ended_while_outcomes_are_pending():
    trial = bt.Trial(dose_finding=CRM, expansion={"patients": 3})
    assert "still pending" in trial.next(table_of(f"{FINDING} 2N??")).headline


def test_a_cap_is_for_one_patient_and_applies_to_a_further_one():
    trial = bt.Trial(dose_finding=CRM, expansion={"patients": 6})
    found = trial.next(table_of(FINDING), cap=3, ratio=2)
    assert (found.mtd, found.headline) == (2, "Next: dose 1, for this patient alone.")
    waiting = table_of("12N 14T 12NNN?")
    assert worked("fhcc-2186").next(waiting, cap=43, ratio=4).extra_dose == 10


def test_a_date_beside_a_regraded_dlt_does_not_shorten_the_window():
    table = table_of("1NNN", dlt_date=str(day(5)))
    trial = bt.Trial(dose_finding=CRM)
    assert outline(trial.next(table, as_of=day(10))) == ("dose_finding", 1, 0)
    assert outline(trial.next(table, as_of=day(30))) == ("dose_finding", 2, 3)


def test_a_verdict_on_part_of_the_sample_says_so(cli):
    short = cli("endpoints", *files("y90-bc8"), "--only", "pfs_against_benchmark").out
    assert short.startswith("WARNING: The expansion is 11 patients short")  # 19.2: 24 less 13
    command = "endpoints", *files("bmtctn-0603"), "--only", "survival"
    assert "not the trial's final one" in cli(*command, "--as-of", "2023-06-30").out
    assert "WARNING" not in cli(*command).out


def test_so_does_the_first_page_of_a_report(cli, tmp_path):
    command = "report", *files("bmtctn-0603"), "--only", "survival", "--as-of", "2023-06-30"
    assert cli(*command, "-o", tmp_path / "report.xlsx").status == 0
    rows = CalamineWorkbook.from_path(tmp_path / "report.xlsx").get_sheet_by_name("Report")
    assert any(row[0] == "Summary" and "final one" in row[2] for row in rows.to_python())


def test_other_results_do_not_call_themselves_provisional():
    found = bt.monitor(worked("fhcc-2186"), table_of("12N 14?", rejection="no", severe_gvhd="no"))
    assert found.notices == ("In dose finding, an outcome is pending for patient P2.",)


TIMED = CRM.replace(
    weights="linear",
    max_patients=30,
    cohort_size=1,
    stop=[{"when": "enough_at_dose", "patients": 3}],
)


@pytest.mark.parametrize("dated", [True, False])
def test_a_timed_trial_does_not_end_in_hindsight(dated):
    # In hindsight, dose 1 had three patients and was advised before the fifth patient came.
    table = table_of("1N 1N 1N 2T 2N 2N 2N", gap=30, followup_days=30)
    table.loc[4, "start_date"] = str(day(100))  # ten days into the fourth patient's window
    hindsight = TIMED.next("1N 1N 1N 2T")
    assert (hindsight.stop, hindsight.dose) == (True, 1)
    trial = bt.Trial(dose_finding=TIMED, expansion={"patients": 6})
    assert not trial.next(table, as_of=day(99)).stop
    found = trial.next(table if dated else table.drop(columns="start_date"))
    assert found.mtd == TIMED.next("1N 1N 1N 2T 2N 2N 2N").dose == 2


def test_a_capped_patient_takes_no_place_in_the_expansion():
    size = {"null_rate": 0.3, "alternative_rate": 0.6, "count_at_mtd": True}
    trial = bt.Trial(dose_finding=CRM, expansion={"patients": 6}, power={"size": size})
    table = table_of(f"{FINDING} 2NN").assign(planned_dose=lambda t: t.dose)
    table.loc[10, "dose"] = "1.5"
    assert outline(trial.next(table)) == ("expansion", 2, 5)
    assert "With 7 patients already" in " ".join(str(bt.power(trial, table)).split())


def test_a_saved_fit_keeps_the_trials_holds(tmp_path):
    rule = bt.BoundaryTable(patients=[3], events=[2], event="harm", on_trigger="suspend")
    fits = bt.fit(bt.Trial(monitor={"m": rule}), table_of("1NNN", harm=flags("YYN")), draws=100)
    fits.save(tmp_path / "fit.nc")
    assert str(bt.load_fit(tmp_path / "fit.nc")).startswith("WARNING: Enrolment is suspended")
