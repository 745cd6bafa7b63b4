"""`validate` on the worked trials, whole and damaged."""

import io
import json
import shutil
from importlib.metadata import version

import pandas as pd
import pytest
from support import MODELS, ROOT, paper, reference

import bayestrial as bt
from bayestrial.inference import check
from bayestrial.validation import run

PROTOCOLS = reference("protocols")
PAPERS = {file.stem for file in MODELS.glob("*.toml")} - {"contents"}


@pytest.fixture(scope="module")
def installed():
    return bt.validate()


@pytest.fixture
def copy(tmp_path):
    """Copy worked trials into a folder of their own, and return that folder."""

    def make(*names):
        for name in names:
            shutil.copytree(MODELS / name, tmp_path / name)
        return tmp_path

    return make


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


def column(result, document, where, key="printed"):
    rows = result.to_dict()["figures"]
    return [r[key] for r in rows if r["document"] == document and r["where"].startswith(where)]


def failures(outcome):
    assert outcome.status == 3, outcome.err
    return [row for row in json.loads(outcome.out)["figures"] if row["verdict"] == "FAILED"]


def test_the_installation_passes_and_says_so_first(installed):
    found = installed.to_dict()
    assert [row for row in found["figures"] if row["verdict"] == "FAILED"] == []
    assert installed.passed and str(installed).startswith("Validation passed")
    trials = {file.parent.name for file in MODELS.glob("*/trial.toml")}
    assert {row["document"] for row in found["documents"]} == trials | PAPERS
    assert found["versions"]["pymc"] == version("pymc")
    assert f"bayestrial {version('bayestrial')}" in str(installed).split("=====")[0]
    assert column(installed, "sshht", "The final result, sampled", "computed") == [5, True]


def test_known_errors_give_the_reason_and_the_exact_figure(installed):
    known = installed.table.query("verdict == 'known error'")
    assert known["note"].str.len().min() > 20
    assert (abs(known["printed"] - known["computed"]) > known["tolerance"]).all()


def test_seludex_table_4_is_not_reproduced_and_is_not_called_an_error(installed):
    table = installed.table
    in_table_4 = table["document"].str.startswith("seludex") & table["where"].str.match("Table 4")
    assert set(table["verdict"][in_table_4]) == {"agrees", "not reproduced"}
    assert "not reproduced" not in set(table["verdict"][~in_table_4])
    (stop,) = table.query("printed == 0.613 and verdict == 'not reproduced'").itertuples()
    assert stop.exact == PROTOCOLS["seludex"]["table_4"]["adult"][3]["exact"][3]
    assert "does not state its model or prior" in stop.note


def test_settings_and_test_cases_are_counted_apart_from_published_figures(installed):
    counts, table = installed.counts, installed.table
    assert counts["figures"] == counts["published"] + counts["test_cases"] + counts["settings"]
    assert counts["figures"] == counts["agree"] + counts["known_errors"] + counts["not_reproduced"]
    assert set(table["kind"][table["where"].str.endswith("the design as stated")]) == {"setting"}
    assert set(table["kind"][table["document"] == "fhcc-2186-marrow"]) == {"test case"}
    claim = f"Of {counts['published']} published figures recomputed, {counts['published_agree']} "
    assert claim in str(installed)
    assert "No published figure was recomputed" in str(bt.validate(MODELS / "fhcc-2186-marrow"))


def test_the_readme_and_the_manual_give_the_counts_of_a_run(installed):
    counts = installed.counts
    for page in ("README.md", "docs/validation.md"):
        text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
        assert f"{counts['published']} published figures" in text
        assert f"{counts['published_agree']} agree" in text


def test_the_new_designs_figures_are_those_of_the_reference(installed):
    ranks = reference("efficacy-and-two-drugs")["boin12"][0]["expected"].values()
    assert column(installed, "boin12", "Table 3") == [r for row in ranks for r in row if r]
    bounds = reference("phase-2")["bop2"][0]["expected"]["stop_if_at_most"]
    assert column(installed, "phase-2", "Zhou") == bounds


@pytest.mark.parametrize(("group", "table"), [("adult", "Table 6"), ("paediatric", "Table 7")])
def test_the_seludex_figures_are_those_of_the_reference(installed, group, table):
    rows = PROTOCOLS["seludex"]["pathways"][group]
    expected = [[cell for cell in row[i::2] if cell is not None] for row in rows for i in (0, 1)]
    assert column(installed, f"seludex-{group}", table) == [27, *expected]
    for key in ("printed", "exact"):
        figures = [x for row in PROTOCOLS["seludex"]["table_4"][group] for x in row[key]]
        assert sorted(column(installed, f"seludex-{group}", "Table 4", key)) == sorted(figures)


def test_the_other_tables_are_those_of_the_reference(installed):
    bmt = PROTOCOLS["bmtctn-0603"]
    keys = ("p_trigger", "month", "events", "patients")
    simulated = [t[key][i] for t in bmt["table_5_7_1"].values() for i in range(5) for key in keys]
    assert column(installed, "bmtctn-0603", "Table 5.7.1") == simulated
    exact = [cell for row in bmt["table_5_6_2_exact"]["rows"] for cell in row if cell]
    assert column(installed, "bmtctn-0603", "Table 5.6.2", "exact") == exact
    printed = [row["printed"] for row in PROTOCOLS["fhcc-2186"]["table_12_1"]]
    assert column(installed, "fhcc-2186", "Table 12.1") == printed
    cohorts = paper("levy2006_ssHHT")["expected"]["p_dlt_after_each_cohort"]
    assert column(installed, "sshht", "Table 1") == [rate for row in cohorts for rate in row]


@pytest.mark.parametrize(
    ("name", "old", "new", "where"),
    [
        ("seludex-adult", "variance = 1.34", "variance = 2", "Table 6"),
        ("seludex-adult", "certainty = 0.85", "certainty = 0.9", "Table 4"),
        ("seludex-paediatric", "initial = [-1, -1,", "initial = [-1, 0,", "Table 3"),
        ("fhcc-2186", "confidence = 0.80", "confidence = 0.90", "Section 12.1"),
        ("fhcc-2186", "second_stage_patients = 20", "second_stage_patients = 24", "Section 12.2"),
        ("fhcc-2186-marrow", "start = 43", "start = 43\nsix_at_mtd = true", "Section 12.2"),
        ("y90-bc8", "close_cohort_early = true", "close_cohort_early = false", "Section 19.1"),
        ("bmtctn-0603", "accrual_months = 36", "accrual_months = 35", "Table 5.7.1"),
    ],
)
def test_one_changed_setting_fails(cli, copy, name, old, new, where):
    folder = copy(name)
    edit(folder / name / "trial.toml", old, new)
    failed = failures(cli("validate", folder, "--format", "json"))
    assert any(row["where"].startswith(where) and row["computed"] is not None for row in failed)


def test_a_known_error_fails_when_our_figure_moves(cli, copy):
    folder = copy("bmtctn-0903")
    assert cli("validate", folder).status == 0
    edit(folder / "bmtctn-0903" / "trial.toml", "alpha = 0.07", "alpha = 0.067")
    failed = {row["figure"]: row for row in failures(cli("validate", folder, "--format", "json"))}
    assert failed["Lower intercept"]["computed"] == pytest.approx(-1.53, abs=0.005)
    assert "not the exact one" in failed["Lower intercept"]["note"]
    assert cli("validate", folder).out.startswith("Validation FAILED")


def test_a_fit_that_fails_its_check_fails(copy, monkeypatch):
    monkeypatch.setattr(check, "MOST_ERRORS", 0)
    (failed,) = bt.validate(copy("sshht")).table.query("verdict == 'FAILED'").itertuples()
    assert (failed.printed, failed.computed) == (True, False)


@pytest.mark.parametrize("name", ["trial.toml", "published.toml"])
@pytest.mark.parametrize("damage", ["missing", "broken"])
def test_a_missing_or_broken_file_fails_and_the_rest_still_run(cli, copy, name, damage):
    folder = copy("bmtctn-0903", "fhcc-2186-marrow")
    file = folder / "bmtctn-0903" / name
    if damage == "missing":
        file.unlink()
    else:
        edit(file, "format = 1", "formt = 1")
    outcome = cli("validate", folder, "--format", "json")
    assert all(str(file) in row["note"] for row in failures(outcome))
    damaged, whole = json.loads(outcome.out)["documents"]
    assert (damaged["failed"], whole["agree"]) == (damaged["figures"], whole["figures"])


def test_a_lost_folder_fails(cli, copy):
    folder = copy("bmtctn-0903")
    shutil.copy(MODELS / "contents.toml", folder)
    lost = {row["document"] for row in failures(cli("validate", folder, "--format", "json"))}
    trials = {file.parent.name for file in MODELS.glob("*/trial.toml")}
    assert lost == trials - {"bmtctn-0903"} | PAPERS


def test_an_installation_must_list_its_contents(copy, monkeypatch):
    folder = copy("bmtctn-0903")
    monkeypatch.setattr(run, "worked_trials", lambda: {"bmtctn-0903": folder / "bmtctn-0903"})
    assert list(bt.validate().table.query("verdict == 'FAILED'")["where"]) == ["contents.toml"]
    monkeypatch.setattr(run, "worked_trials", dict)
    with pytest.raises(bt.InputError, match="install it again"):
        bt.validate()


def test_a_library_that_cannot_be_imported_is_recorded(copy, monkeypatch):
    def broken(*_):
        raise ImportError("no module named scipy")

    monkeypatch.setattr(run, "compute", broken)
    result = bt.validate(copy("bmtctn-0903"))
    assert not result.passed and "no module named scipy" in str(result)


def test_one_trial_as_csv(cli):
    outcome = cli("validate", MODELS / "bmtctn-0903", "--format", "csv")
    table = pd.read_csv(io.StringIO(outcome.out)).set_index("figure")
    assert outcome.status == 0
    row = table.loc["Lower intercept"]
    assert (row["printed"], row["verdict"]) == (-1.53, "known error")
    assert row["computed"] == pytest.approx(-1.5011, abs=5e-5)
    assert f"scipy {version('scipy')}" in row["versions"]


@pytest.mark.parametrize("name", [".", "absent"])
def test_a_folder_with_nothing_to_validate_is_refused(cli, tmp_path, name):
    outcome = cli("validate", tmp_path / name)
    assert outcome.status == 2
    assert "is not a folder of worked trials" in outcome.err
