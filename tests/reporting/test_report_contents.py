"""What a report says, in what order, and in each kind of file."""

import hashlib
import logging
import re

import docx
import pandas as pd
import pytest
from docx.shared import Mm
from report_reading import Written, lines_of, written
from support import MODELS

import bayestrial as bt
from bayestrial.reporting.columns import column_shares, page_wide
from bayestrial.results import Grid

TRIAL, PATIENTS = MODELS / "sshht" / "trial.toml", MODELS / "sshht" / "patients.csv"
WORKED = sorted(path.parent.name for path in MODELS.glob("*/trial.toml"))


def words(trial, data, folder, **options):
    return written(folder, trial, data, **options).said


def test_the_three_files_agree_and_lead_with_the_published_mtd(cli, tmp_path):
    paths = [tmp_path / f"report.{suffix}" for suffix in ("html", "docx", "xlsx")]
    for path in paths:
        run = cli("report", TRIAL, PATIENTS, "-o", path, "--seed", 7)
        assert (run.status, run.out) == (0, "")
    lines = lines_of(paths[0])
    assert lines == lines_of(paths[1])
    assert lines[1].startswith("Final analysis.")
    assert lines[2:5] == [
        "Data cut: all data entered so far. Phase: ended. Patients: 18.",
        "Recommendation",
        "The trial stops, and selects 5 mg/m2/day as the MTD.",
    ]
    order = ["How firm this is", "Flow of patients", "Dose and toxicity", "References", "Appendix"]
    order += ["What was read", "The sampler's checks", "Versions, seed and checksums"]
    assert [line for line in lines if line in order] == order
    text = "\n".join(lines)
    assert text.count("the committee decides") == 1 and "The seed is 7." in text
    assert "FAILED" not in text and str(MODELS) not in text
    for source in (TRIAL, PATIENTS):
        assert f"{source.name}: {hashlib.sha256(source.read_bytes()).hexdigest()}" in lines

    mtd = Written(paths[2]).table("Table 1.").iloc[3]
    assert list(mtd[:3]) == [5, 12, 4] and mtd.Status == "MTD"
    assert mtd["Plug-in DLT rate"] == pytest.approx(0.36, abs=0.005)  # as published
    word = docx.Document(paths[1])
    for kind, count in (("Figure", len(word.inline_shapes)), ("Table", len(word.tables) - 1)):
        numbers = re.findall(rf"^{kind} (\d+)\. \w", text, re.MULTILINE)
        assert numbers == [str(number + 1) for number in range(count)]
    assert all(sum(column.width for column in t.columns) < Mm(171) for t in word.tables)
    contents = [p.text.strip() for p in word.paragraphs if p.style.name == "Contents 1"]
    assert contents[0] == "Flow of patients" and contents[-1] == "Appendix"


def test_a_trial_under_way_tells_the_next_dose_from_the_mtd_so_far(tmp_path):
    trial = bt.load(TRIAL)
    said = words(trial, trial.outcomes("0.5NNN 3NNT 5NNT"), tmp_path)
    assert said[1] == "Next: 5 mg/m2/day, for 3 patients."  # as in Levy et al. 2006
    assert any("Dose finding goes on, so" in line for line in said)
    assert any(line.startswith("64 pathways over the next 3 cohorts") for line in said)


def test_a_table_of_totals_leads_with_the_mtd(tmp_path):
    totals = pd.DataFrame({"dose": [0.5, 3, 5], "patients": [3, 3, 12], "dlts": [0, 1, 4]})
    said = words(bt.load(TRIAL), totals, tmp_path)
    assert said[0].endswith("Patients: 18.")
    assert said[1].startswith("On these data the design selects 5 mg/m2/day as the MTD.")
    assert "no next dose" in said[2] and not any("pathways over" in line for line in said)


def test_a_failed_check_comes_first_and_gives_status_3(cli, tmp_path):
    run = cli("report", TRIAL, PATIENTS, "-o", tmp_path / "a.xlsx", "--draws", 10)
    assert run.status == 3 and "FAILED" in run.err
    found = Written(tmp_path / "a.xlsx")
    assert found.said[1].startswith("WARNING: The sampler's check FAILED for dose finding")
    assert "The check FAILED" in found.under("Appendix: The sampler's checks: Dose finding")[0]
    assert bt.report(bt.load(TRIAL), PATIENTS, tmp_path / "a.xlsx", draws=10) is False


def test_triggered_and_unchecked_rules_come_before_the_dose(tmp_path):
    rules = bt.load(MODELS / "fhcc-2186" / "trial.toml").monitor
    trial = bt.load(TRIAL).replace(
        monitor={name: rule.replace(on_trigger="review") for name, rule in rules.items()}
    )
    table = pd.DataFrame({"dose": 0.5, "dlt": [0] * 6, "rejection": [1, 1, 1, 0, 0, 0]})
    found = written(tmp_path, trial, table)
    _, triggered, unchecked = found.under("Summary")
    assert triggered.startswith("WARNING: The safety rule for rejection was triggered at the look")
    assert unchecked.endswith("NOT checked: GVHD.")
    assert found.under("Recommendation")[0].startswith("Next: ")


def test_warnings_from_reading_reach_the_report_and_logging_is_left_alone(tmp_path):
    trial, log = bt.load(TRIAL), logging.getLogger("bayestrial")
    starts = ["2024-03-01", "2024-01-01"]
    data = trial.read(pd.DataFrame({"cohort": [1, 2], "start": starts, "dose": 0.5, "dlt": 0}))
    assert len(data.dose_finding.patients) == 2  # read once already
    before = log.level
    top = written(tmp_path, trial, data).under("Summary")
    assert any(s.startswith("WARNING") and "start dates disagree" in s for s in top)
    assert (log.level, log.filters) == (before, [])


def test_a_changed_trial_does_not_borrow_its_files_checksum(tmp_path):
    trial = bt.load(MODELS / "bmtctn-0903" / "trial.toml").model_copy(update={"title": "Changed"})
    said = words(trial, None, tmp_path)
    assert said[-1].endswith(hashlib.sha256(trial.to_toml().encode()).hexdigest())


def test_control_characters_and_formulas_stay_text(tmp_path):
    trial = bt.load(MODELS / "bmtctn-0903" / "trial.toml").only(["monitor"])
    trial = trial.replace(title="=1+1 \x07<w:p>" + "long " * 80)
    table = pd.DataFrame({"patient": ["=A1", "<b>\x1b"], "nrm_by_day_100": [1, 1]})
    bt.report(trial, table, tmp_path / "a.docx")
    bt.report(trial, table, tmp_path / "a.xlsx")
    assert lines_of(tmp_path / "a.docx")[0].startswith("=1+1 \\x07<w:p>")
    assert list(Written(tmp_path / "a.xlsx").table("at each look").iloc[:, 1]) == [
        "=A1",
        "<b>\\x1b",
    ]


def test_a_wide_table_is_split_with_its_row_names_and_keeps_every_column():
    columns = {f"{end} {n}": [0.123456, 1234.5] for n in range(12) for end in ("lower", "upper")}
    frame = pd.DataFrame({"group": ["first", "second"], **columns})
    parts = page_wide(Grid(frame, {name: name.split()[0] for name in columns}, caption="Rates"))
    assert len(parts) > 1 and parts[1].caption == "Rates (continued)"
    assert [name for part in parts for name in part.frame.columns[1:]] == list(columns)
    for part in parts:
        assert part.header()[:2] == ["Group", "lower"] and sum(column_shares(part)) <= 1 + 1e-9


def test_bad_input_names_the_mend_and_writes_nothing(cli, tmp_path):
    (tmp_path / "other.csv").write_text("patient,dose,toxicity\n1,0.5,no\n")
    for arguments, mend in [
        ([PATIENTS, "-o", tmp_path / "a.pdf"], ".html, .docx, .xlsx"),
        ([PATIENTS, "-o", tmp_path / "none" / "a.html"], "make it first"),
        ([PATIENTS, "-o", tmp_path / "a.html", "--level", 95], "level"),
        (["-o", tmp_path / "a.html", "--kind", "final"], "there are no patients"),
        ([PATIENTS, "-o", tmp_path / "a.html", "--kind", "design"], "has no patients"),
        ([PATIENTS, "-o", tmp_path / "a.html", "--since", "soon"], 'the since date "soon"'),
        ([PATIENTS, "-o", tmp_path / "a.html", "--since", "2049-01-01"], "give an earlier day"),
        ([PATIENTS, "-o", tmp_path / "a.html", "--cap", 3], "both cap and ratio"),
        ([tmp_path / "other.csv", "-o", tmp_path / "a.html"], 'no column "dlt"'),
    ]:
        run = cli("report", TRIAL, *arguments)
        assert run.status == 2 and mend in run.err
    assert [path.name for path in tmp_path.iterdir()] == ["other.csv"]
    other = bt.load(MODELS / "seludex-adult" / "trial.toml")
    with pytest.raises(bt.InputError, match="another trial"):
        bt.report(bt.load(TRIAL), other.outcomes("0N"), tmp_path / "a.html")


def test_the_patient_table_is_never_replaced(tmp_path):
    path = tmp_path / "patients.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.read_csv(PATIENTS).to_excel(book, sheet_name="Patients", index=False)
        pd.DataFrame({"note": ["none"]}).to_excel(book, sheet_name="Notes", index=False)
    with pytest.raises(bt.InputError, match="one of the inputs"):
        bt.report(bt.load(TRIAL), path, path)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    assert words(bt.load(TRIAL), path, tmp_path)[-1] == f"patients.xlsx: {digest}"


@pytest.mark.slow
@pytest.mark.parametrize("patients", [False, True])
@pytest.mark.parametrize("name", WORKED)
def test_every_worked_trial_gives_both_reports(cli, tmp_path, name, patients):
    given = [MODELS / name / "patients.csv"] if patients else ["--trials", 2000]
    given += ["--group", "adult"] * (name == "seludex")
    found = []
    for path in (tmp_path / "report.html", tmp_path / "report.docx"):
        assert cli("report", MODELS / name / "trial.toml", *given, "-o", path).status == 0
        found.append([line.lstrip(" |") for line in lines_of(path)])
    assert found[0] == found[1]
    assert not any("This is left out" in line or "nan" in line.split() for line in found[0])
    trial = bt.load(MODELS / name / "trial.toml")
    names = {s.title or key for key, s in trial.endpoint.items()} | set(trial.monitor)
    assert {name.replace("_", " ").lower() for name in names} <= set(map(str.lower, found[0]))
