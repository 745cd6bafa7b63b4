"""Page one, in each phase and under each hold.

The design is 3+3 with a uniform prior at each dose, so every figure has a closed form.
"""

import pandas as pd
import pytest
from report_reading import Written, patients, written
from scipy import stats
from support import MODELS

import bayestrial as bt
from bayestrial.reporting.document import Page
from bayestrial.reporting.fitting import fitted
from bayestrial.reporting.percentages import in_percent
from bayestrial.reporting.vocabulary import Vocabulary
from bayestrial.results import Grid, Text

DESIGN = bt.ThreePlusThree(doses=[10, 20, 40], unit="mg", window_days=30)
HARM = bt.BoundaryTable(patients=[3], events=[2], event="harm", on_trigger="suspend")
TRIAL = bt.Trial(dose_finding=DESIGN, expansion={"patients": 4}, dose_labels={"20": "Middle"})
NEXT = "What the next outcomes would lead to"


def test_a_running_trial(tmp_path):
    found = written(tmp_path, TRIAL, patients("10NNT 10NNN"))
    assert found.under("Summary")[0].endswith("Phase: dose finding. Patients: 6.")
    assert found.under("Recommendation")[0].startswith("Next: Middle;")
    low, middle, _ = found.table("Table 1.").to_dict("records")
    assert (low["Patients"], low["DLTs"], middle["Dose"]) == (6, 1, "Middle")
    assert low["Estimated DLT rate"] == pytest.approx(2 / 8)
    assert low["Risk of overdose"] == pytest.approx(stats.beta.sf(DESIGN.target, 2, 6))
    assert (middle["Status"], middle["Estimated DLT rate"]) == ("Next dose", "")
    assert found.table("What would follow").to_numpy().tolist() == [
        ["No DLT", "Go up to 40 mg", pytest.approx(1 / 4)],
        ["One DLT", "Stay at Middle", pytest.approx(1 / 4)],
        ["Two or more DLTs", "Dose finding ends, with 10 mg as the MTD", pytest.approx(1 / 2)],
    ]
    firm = " ".join(found.under("How firm this is"))
    assert "not firm" in firm and "just one patient" in firm


@pytest.mark.parametrize(
    ("outcomes", "phase", "lead", "status"),
    [
        ("10NNN 20NT?", "dose finding", "There is no place at Middle now", None),
        ("10NNN 20NNN 40NTT 20N", "expansion", "The trial is in its exp", "MTD, next dose"),
        ("10NNN 20NNN 40NTT 20NNNN", "ended", "The trial has ended, with Middle", "MTD"),
        ("10TTN", "ended", "The trial stops: no dose is safe.", None),
    ],
)
def test_each_phase(tmp_path, outcomes, phase, lead, status):
    found = written(tmp_path, TRIAL, patients(outcomes))
    assert f"Phase: {phase}." in found.under("Summary")[0]
    assert found.under("Recommendation")[0].startswith(lead)
    assert found.table("Table 1.").iloc[1].get("Status") == status
    assert (NEXT in found.sections) == (phase != "ended")
    assert found.rows[1][2].startswith("Final" if phase == "ended" else "Report to the safety")


def test_a_suspension_comes_first_and_offers_no_dose_even_with_only(tmp_path):
    trial, table = TRIAL.replace(monitor={"harm": HARM}), patients("10NNN", harm=[1, 1, 0])
    for part in (trial, trial.only(["dose_finding"]), trial.only(["monitor"])):
        found = written(tmp_path, part, table)
        facts, hold = found.under("Summary")
        assert "suspended" in facts
        assert hold.startswith("WARNING: Enrolment is suspended: the safety rule for harm")
        assert found.under("Recommendation")[0].startswith("No new patient may start")
        assert not any("Go up to" in str(row) for row in found.sheets.values())
        assert "Next dose" not in str(found.table("Table 1.").to_numpy())


def test_a_closed_gate_is_marked_wherever_it_matters(tmp_path):
    trial = TRIAL.replace(dose_finding=DESIGN.replace(gate=[bt.Gate(dose=40, needs="committee")]))
    found = written(tmp_path, trial, patients("10NNN"))
    assert list(found.table("Table 1.").Status) == ["", "Next dose", "Gate closed"]
    assert found.table("What would follow").iloc[0, 1] == "Go up to 40 mg, if its gate has opened"


def test_the_cap_and_the_data_cut_are_those_of_next(cli, tmp_path):
    files = tmp_path / "trial.toml", tmp_path / "patients.csv"
    files[0].write_text(TRIAL.to_toml())
    patients("10NNN 20NNN 40NTT").to_csv(files[1], index=False)
    options = "--as-of", "2025-04-01", "--cap", 50, "--ratio", 2  # 40 mg is next, and 25 the limit
    assert cli("next", *files, *options, "--format", "json").json["dose"] == 20
    assert cli("report", *files, *options, "-o", tmp_path / "r.xlsx").status == 0
    found = Written(tmp_path / "r.xlsx")
    assert found.said[:2] == [
        "Data cut: 1 April 2025. Phase: dose finding. Patients: 6.",
        "This patient may have Middle, because of the cap.",
    ]
    assert "This is about 40 mg, the dose without the cap." in found.under("How firm this is")[1]


def test_a_trial_with_no_dose_finding_leads_with_its_own_decision(tmp_path):
    simon = bt.load(MODELS / "simon" / "trial.toml")  # Simon (1989): stop with at most 3 of 13
    found = written(tmp_path, simon, pd.DataFrame({"response": ["CR"] * 3 + ["PD"] * 10}))
    lead, estimate = found.under("Recommendation")
    assert (
        lead.startswith("Stop for futility: 3 of the first 13") and "Phase: ended" in found.said[0]
    )
    assert "estimated at 27%" in estimate  # 4 of 15, under a uniform prior
    found = written(tmp_path, bt.Trial(monitor={"harm": HARM}), pd.DataFrame({"harm": [1, 0, 0]}))
    assert found.under("Recommendation")[0] == "No safety rule is triggered."
    assert list(found.table("Table 1.").iloc[0, :4]) == ["Harm", 3, 1, "Not triggered"]


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("Next: dose 0.5, for 3 patients.", "Next: Half, for 3 patients."),
        ("The safety rule [monitor.severe_gvhd] holds.", "The safety rule for severe GVHD holds."),
        ("Not dose 0.55, nor dose 10.", None),
        ("A rate (at dose 0.5 or 1) of 0.1.", None),
        ("At a rate of 0.3, a ratio of 0.25 gives p = 0.45.", None),
    ],
)
def test_a_sentence_gains_the_trials_names_and_no_number_changes(given, shown):
    design = bt.ThreePlusThree(doses=[0.25, 0.5, 1])
    assert Vocabulary(design, {1: "Half", 2: "Whole"}).say(given) == (shown or given)


def test_the_committees_words_and_the_labels_are_quoted_as_they_were_written(tmp_path):
    reason = "Stay: the rate is 0.3 at dose 20 mg, so P(rate > 0.2) is high; see [summary.pk]"
    label = "Go up: rate 0.5, or dose 20 mg"
    trial = TRIAL.replace(
        decision=[{"date": "2025-02-10", "reason": reason, "dose": 10}],
        dose_labels={"10": label, "20": "Middle"},
    )
    lead, why, *_ = written(tmp_path, trial, patients("10NNN")).under("Recommendation")
    assert lead.startswith(f"Next: {label}")
    assert why.startswith(f"The committee chose {label} for this cohort on 2025-02-10 ({reason}).")


def test_only_a_column_of_rates_is_shown_in_percentages():
    frame = pd.DataFrame({"dose": [0.5], "mean": [0.25], "p_value": [0.04], "ratio": [0.8]})
    assert in_percent(Grid(frame)).rows() == [["0.5", "25%", "0.040", "0.800"]]


def test_labels_survive_an_amendment_and_must_name_a_dose(tmp_path):
    added = {"date": "2025-02-01", "reason": "A step", "dose_finding": {"doses": [10, 15, 20, 40]}}
    trial = TRIAL.replace(amendment=[added], dose_labels={"15": "New", "20": "Middle"})
    found = written(tmp_path, trial, patients("10NNN"))
    assert list(found.table("Table 1.").Dose) == [10, "New", "Middle", 40]
    with pytest.raises(bt.InputError, match=r'no dose "15"\. Its doses are 10, 20, 40'):
        TRIAL.replace(dose_labels={"15": "New"})
    with pytest.raises(bt.InputError, match="no two doses the same"):
        TRIAL.replace(dose_labels={"10": "Low", "20": "Low"})


def test_a_full_page_gives_up_its_notes_and_never_a_warning():
    warnings, notes = (
        [Text(f"{n} " * 90, tone) for n in range(14)] for tone in ("warning", "plain")
    )
    page, moved = fitted(Page("Title", "", [*warnings, *notes]), notes)
    assert page.scale < 1 and moved and page.parts[:-1] + moved == [*warnings, *notes]
