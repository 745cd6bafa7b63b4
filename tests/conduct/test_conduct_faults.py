"""Made-up tables on which release 0.1.0 went against the five protocols."""

from pathlib import Path

import pandas as pd
import pytest
from conduct_support import outline, table_of, worked
from support import MODELS

import bayestrial as bt

FAULTS = Path(__file__).parent / "faults"


def run(cli, command, trial, table, *more):
    return cli(command, MODELS / trial / "trial.toml", FAULTS / f"{table}.csv", *more)


def answer(cli, command, trial, table):
    return run(cli, command, trial, table, "--format", "json").json


def said(warnings, words):
    return any(words in warning for warning in warnings)


def test_the_efficacy_patients_do_not_move_the_mtd(cli):
    found = answer(cli, "next", "y90-bc8", "y90-expansion")
    assert (found["mtd"], found["dose"], found["pooled_mtd"]) == (20, 20, 22)
    assert found["phase"] == "ended"  # 13 in dose finding and 11 more make the 24 of 19.2
    assert sum(row["patients"] for row in found["doses"]) == 43
    shown = " ".join(run(cli, "power", "y90-bc8", "y90-expansion").out.split())
    assert "24 patients already treated at dose 20" in shown and shown.startswith("WARNING")


def test_without_an_expansion_later_patients_count_with_a_warning():
    found = worked("y90-bc8").replace(expansion=None).next(FAULTS / "y90-expansion.csv")
    assert (found.dose, found.stop) == (22, True)
    assert said(found.warnings, "before the last 11 patients, when the design selected dose 20")


def test_dlts_in_phase_2_stand_beside_the_fixed_mtd(cli):
    found = answer(cli, "next", "seludex-adult", "seludex-phase-2-dlts")
    assert (found["phase"], found["dose"], found["mtd"]) == ("expansion", 0, 0)
    assert (found["stop"], found["places"], found["pooled_mtd"]) == (False, 4, -1)
    assert said(found["warnings"], "disagree")


def test_seludex_waits_for_the_fall_in_auc():
    trial = worked("seludex-adult")
    found = trial.next(trial.outcomes("0NN 0NN"))
    assert (found.dose, found.places, found.decided_by) == (0, 2, "gate")
    assert [hold["by"] for hold in found.holds] == ["summary.pharmacokinetics"]


@pytest.mark.parametrize("command", ["next", "monitor", "pathways", "sensitivity", "endpoints"])
def test_a_suspension_is_said_first(cli, command):
    shown = run(cli, command, "fhcc-2186", "fhcc-suspended").out
    assert shown.startswith("WARNING: Enrolment is suspended: the safety rule [monitor.rejection]")


def test_a_suspension_leaves_no_place_and_no_step_up(cli):
    found = answer(cli, "next", "fhcc-2186", "fhcc-suspended")
    assert (found["dose"], found["places"], found["stop"]) == (20, 0, False)
    assert [hold["by"] for hold in found["holds"]] == ["monitor.rejection"]
    assert "suspended" in run(cli, "next", "fhcc-2186", "fhcc-suspended", "--format", "csv").err


def test_early_deaths_trigger_at_their_own_look(cli):
    found = answer(cli, "monitor", "bmtctn-0603", "0603-early-deaths")["trm"]
    assert found["first_crossing"]["date"] == "2022-05-17"


def test_0903_counts_those_enrolled(cli):
    found = answer(cli, "monitor", "bmtctn-0903", "0903-pending")["nrm"]
    assert (found["first_crossing"]["events"], found["first_crossing"]["patients"]) == (2, 4)
    assert said(found["warnings"], "could clear")


def test_a_capped_patient_is_in_the_fit_and_in_no_cohort():
    trial = worked("fhcc-2186")
    found = trial.next(FAULTS / "fhcc-capped.csv")
    assert outline(found) == ("dose_finding", 14, 2)
    # The same posterior, with 13.03 as a listed dose.
    design = trial.dose_finding
    listed = design.replace(doses=sorted([*design.doses, 13.03]))
    means = listed.next("12N 14N 16T 14NN 13.03N").table.set_index("dose")["mean"]
    assert list(found.table["mean"]) == pytest.approx(list(means.drop(13.03)), abs=1e-6)


@pytest.mark.parametrize("planned", [12, 15, None])
def test_an_unlisted_dose_needs_a_higher_listed_plan(planned):
    table = pd.read_csv(FAULTS / "fhcc-capped.csv", dtype=str)
    table.loc[5, "planned_dose"] = planned and str(planned)
    with pytest.raises(bt.InputError, match=r"13\.03"):
        worked("fhcc-2186").next(table)


def test_a_capped_dlt_is_not_lost():
    table = table_of("12N 14N 16T 14NNN").assign(planned_dose=lambda t: t.dose)
    table.loc[6] = ["Z", 4, "13", "yes", "yes", table.start_date[5], "14"]
    assert said(worked("fhcc-2186").next(table).warnings, "Z had a DLT below their planned dose")
    skeleton = bt.CRM(
        doses=[12, 14, 16], target=0.25, model=bt.PowerCurve(skeleton=[0.1, 0.2, 0.3])
    )
    assert list(bt.Trial(dose_finding=skeleton).next(table).table.dlts) == [0, 1, 1]


def test_a_further_patient_may_have_the_present_dose(cli):
    found = answer(cli, "next", "fhcc-2186", "fhcc-waiting")
    assert (found["places"], found["extra_dose"]) == (0, 12)


def test_no_further_patient_after_two_dlts_or_under_a_hold():
    trial = worked("fhcc-2186")
    assert trial.next(table_of("12N 14T 12NTT?")).extra_dose is None
    rejected = table_of("12N 14T 12NNN?", rejection=["yes"] * 3 + ["no"] * 3)
    assert trial.next(rejected).extra_dose is None
    assert worked("seludex-adult").next(table_of("0N?")).extra_dose is None


def test_a_regraded_dlt_does_not_reopen_a_trial_whose_mtd_is_recorded():
    trial = worked("fhcc-2186", '[[decision]]\ndate = 2025-06-01\nreason = "Final"\nmtd = 20')
    found = trial.next(FAULTS / "fhcc-regraded.csv")
    assert (found.phase, found.stop, found.mtd, found.dose) == ("ended", True, 20, 20)
    assert said(found.warnings, "the design would go on with dose finding at dose 20")
    assert not said(found.warnings, "above the design's advice")


def test_a_patient_who_is_not_evaluable_is_replaced():
    trial = worked("seludex-adult")
    found = trial.next(FAULTS / "seludex-replaced.csv")
    assert (found.dose, found.places, found.decided_by) == (0, 1, "replacement")
    assert outline(trial.next(table_of("0Tx"))) == ("dose_finding", -1, 2)
    assert outline(trial.next(table_of("0NxN"))) == ("dose_finding", 0, 2)
    off = trial.replace(dose_finding=trial.dose_finding.replace(replace_unevaluable=False))
    assert off.next(FAULTS / "seludex-replaced.csv").places == 2


def test_an_added_dose_blames_no_earlier_patient():
    doses = sorted([*worked("fhcc-2186").dose_finding.doses, 15])
    more = (
        f'[[amendment]]\ndate = 2024-07-01\nreason = "More"\ndose_finding = {{ doses = {doses} }}'
    )
    trial = worked("fhcc-2186", more)
    # The cohort at 16 Gy began on 29 May, when that was the dose after 14 Gy.
    found = trial.next(table_of("12N 14T 12NNNN 14NNNN 16NN", gap=37))
    assert outline(found) == ("dose_finding", 16, 2)
    assert not said(found.warnings, "advice")
    assert trial.next(table_of("12N 14T 12NNNN 14NNNN 16NNTT", gap=37)).dose == 15
    assert said(trial.next(table_of("12N 14T 12NNNN 14NNNN 16NN")).warnings, "(16 for 15)")


def test_an_intermediate_level_in_seludex():
    trial = worked(
        "seludex-adult",
        """
        [[amendment]]
        date = 2024-03-01
        reason = "An intermediate dose"
        dose_finding = { doses = [-1, 0, 0.5, 1], initial = [0, 0, 0.5, 1], model = { skeleton = [0.03, 0.15, 0.21, 0.27] } }
        """,  # noqa: E501
    )
    found = trial.next(table_of("0NN 0NN"))
    assert (found.dose, found.design.model.prior.variance) == (0.5, 1.34)
    assert "are dropped" in " ".join(found.remarks())
    assert trial.next(table_of("0NN 0NN"), as_of="2024-02-29").design.doses == (-1, 0, 1)
