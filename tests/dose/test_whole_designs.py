"""The interval designs and the rules reach every command, as a statistician would run them."""

import pytest

import bayestrial as bt

SHARED = {"doses": [10, 20, 40], "target": 0.3, "max_patients": 9, "window_days": 28}
RULED = {
    "model": bt.PowerCurve(skeleton=[0.1, 0.2, 0.3]),
    "rules": [bt.MostLikelyOnTarget(), bt.CohortSize(by_dose=[(40, 2)])],
    "stop": [bt.AllOf(rules=[bt.OnTarget(certainty=0.4), bt.EnoughPatients(patients=8)])],
}
DESIGNS = {
    "mtpi": bt.MTPI(**SHARED),
    "keyboard": bt.Keyboard(**SHARED),
    "i3+3": bt.I3Plus3(**SHARED),
    "tite": bt.BOIN(**SHARED, weights="linear"),
    "backfill": bt.BOIN(**SHARED, backfill={}),
    "ruled": bt.CRM(**SHARED, **RULED),
}
PATIENTS = """patient,dose,dlt,followup_days,backfill,response
1,10,no,28,no,yes
2,10,no,28,no,no
3,10,no,28,no,no
4,20,no,28,no,no
5,20,yes,10,no,no
6,20,no,20,no,
"""


def trial_file(folder, name):
    path = folder / f"{name}.toml"
    path.write_text(bt.Trial(dose_finding=DESIGNS[name]).to_toml())
    return path


def test_designs_are_compared_in_one_table(cli, tmp_path):
    first, *others = (trial_file(tmp_path, name) for name in DESIGNS)
    compared = [word for path in others for word in ("--compare", path)]
    run = cli("oc", first, *compared, "--truth", "0,0,0", "--trials", 20, "--format", "json")
    rows = run.json["dose_finding"]
    assert [row["p_select"][-1] for row in rows] == pytest.approx([1] * len(DESIGNS))
    assert ["mean_days" in row for row in rows] == [design.paced for design in DESIGNS.values()]


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_a_fit_a_study_and_both_reports(name, cli, tmp_path):
    path, table = trial_file(tmp_path, name), tmp_path / "patients.csv"
    table.write_text(PATIENTS + "7,10,no,9,yes,\n" * DESIGNS[name].backfills)
    data = bt.load(path).read(table).dose_finding
    fit = bt.fit(DESIGNS[name], data)
    fit.save(tmp_path / "fit.nc")
    again = bt.load_fit(tmp_path / "fit.nc")
    assert fit.passed and (again.subject, again.to_dict()) == (DESIGNS[name], fit.to_dict())
    assert cli("sensitivity", path, table, "--format", "json").json["dose_finding"]["fragility"]
    for patients in ([], [table]):
        run = cli("report", path, *patients, "--trials", 200, "-o", tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert run.status == 0 and "pathways over" in page, run.err
        assert patients or ("Decision table" in page) == (name != "ruled")


@pytest.mark.slow
def test_a_cluster_gives_the_same_characteristics():
    from distributed import LocalCluster

    how = {"truth": [0.1, 0.3, 0.5], "method": "simulate", "trials": 1500}
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        there = bt.operating_characteristics(DESIGNS, scheduler=cluster.scheduler_address, **how)
    assert there.to_dict() == bt.operating_characteristics(DESIGNS, **how).to_dict()
