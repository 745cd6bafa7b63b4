"""The design, a meeting and the final analysis; groups; and what the seed may move."""

import pandas as pd
from report_reading import patients, written
from support import MODELS

import bayestrial as bt

HARM = bt.BoundaryTable(patients=[3], events=[2], event="harm", on_trigger="suspend")
TRIAL = bt.Trial(
    protocol="AB-1",
    note="Simulated data",
    dose_finding=bt.ThreePlusThree(doses=[10, 20, 40], window_days=30),
    expansion={"patients": 6},
    response={"where": {"dose": "mtd"}, "threshold": 0.35, "certainty": 0.8},
)


def test_the_design_is_a_protocols_statistical_section(tmp_path):
    found = written(tmp_path, bt.load(MODELS / "seludex-adult" / "trial.toml"), None)
    order = ["Dose finding", "Operating characteristics", "The expansion and the whole trial"]
    order += ["Response", "Planned analyses", "Statistical methods", "References", "Appendix"]
    assert found.sections[-len(order) :] == order
    rules = " ".join(found.under("Dose finding: The rules"))
    assert "the DLT rate at Level -1 (60 mg) exceeds 27% is above 85%." in rules
    assert "A gate closes Level 1 (85-90 mg)" in rules
    assert found.under("References")[0].startswith("O'Quigley, Pepe and Fisher (1990)")
    success = found.table("Exact chance of success").set_index("True response rate")
    assert round(success.loc[0.35, "P(success)"], 3) == 0.284  # P(6 or more of 13)


def test_a_meeting_says_what_has_changed(tmp_path):
    chosen = {"date": "2025-04-05", "reason": "To be sure", "dose": 20}
    table = patients("10NNN 20NNT 20NNN")
    found = written(tmp_path, TRIAL.replace(decision=[chosen]), table, since="2025-03-01")
    assert [row[2] for row in found.rows[2:3]] == ["Simulated data"]
    assert found.rows[1][2].startswith("Report to the safety committee. Protocol AB-1.")
    assert found.under("Recommendation")[2].startswith(
        "Since 1 March 2025, the trial has had 3 new patients, 1 new DLT and 1 amendment or"
    )
    changed = found.table("Patients who are new")
    assert list(changed["Outcome then"]) == ["pending"] * 3 + ["not yet treated"] * 3
    assert list(found.table("at each dose, on 1 March").iloc[1, :3]) == ["20", "", "1/6"]
    assert list(found.table("decisions since").iloc[0]) == [
        "5 April 2025",
        "The committee chose dose 20 for one cohort.",
        "To be sure",
    ]
    before_anyone = written(tmp_path, TRIAL, table, since="2024-01-01")
    assert "has had 9 new patients" in before_anyone.under("Recommendation")[2]


def test_the_final_analysis_accounts_for_every_patient_and_decision(tmp_path):
    longer = {"date": "2025-02-01", "reason": "Late events", "dose_finding": {"window_days": 40}}
    table = patients("10NNN 20NTT 10NNN 10NN?T", response=list("ynnyyyyynyynn"))
    table["evaluable"] = ["yes"] * 11 + ["no", "yes"]
    found = written(tmp_path, TRIAL.replace(amendment=[longer]), table)
    assert found.rows[1][2].startswith("Final analysis")
    assert list(found.table("How each analysis accounts").iloc[0, 1:]) == [
        12,
        "3 with a DLT; 6 in dose finding and 6 in the expansion",
        "1 not evaluable (P12)",
    ]
    cohorts = found.table("Each cohort's dose")
    assert list(cohorts["The design's advice"]) == [10, 20, "", ""]
    assert list(cohorts.DLTs) == [0, 2, 0, 1]
    assert "window days set to 40" in found.table("Amendments and committee").iloc[0, 1]
    early = written(tmp_path, TRIAL, patients("10NNN"), kind="final")
    assert early.under("Summary")[1].endswith("so this analysis is not final.")


def test_groups_have_a_page_each_and_the_seed_moves_nothing_before_the_appendix(tmp_path):
    adults = patients("10NNN 20NTT 10NNN 10NNN", group="adult", response="yes", harm="no")
    children = patients("10NNN 20NNN 40TTN 20NNN", group="child", response="no", harm="yes")
    table = pd.concat([adults, children.assign(patient="C" + children.patient)], ignore_index=True)
    trial = TRIAL.replace(group={"adult": {}, "child": {}}, monitor={"harm": HARM})
    one, other = (written(tmp_path, trial, table, seed=seed) for seed in (1, 2))
    leads = [
        text for text in one.under("Recommendation") if text.startswith(("The trial", "No new"))
    ]
    assert leads == [
        "The trial has ended, with dose 10 as the MTD.",
        "No new patient may start until that hold is lifted.",
    ]
    assert one.under("The pooled response")[1].startswith("Of 15 patients assessed at the MTD, 9 ")
    assert one.under("Summary")[-1].startswith("WARNING: Group child. Enrolment is suspended")

    def halves(found):
        start = next(at for at, row in enumerate(found.rows) if row[0].startswith("Appendix"))
        tables = sum(bool(sheet) for _, sheet, _ in found.rows[:start])
        sheets = list(found.sheets.values())[1:]
        return (found.rows[:start], sheets[:tables]), sheets[tables:]

    assert one.sections[-1] == "Appendix"
    assert halves(one)[0] == halves(other)[0] and halves(one)[1] != halves(other)[1]
