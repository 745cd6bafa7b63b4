"""Two groups from one table, each with its own design and MTD."""

import pandas as pd
import pytest
from conduct_support import decision, flags, outline, table_of
from scipy import stats

import bayestrial as bt

TRIAL = bt.Trial(
    dose_finding=bt.ThreePlusThree(doses=[1, 2, 3], start=2),
    expansion={"patients": 4},
    response={"where": {"dose": "mtd"}, "threshold": 0.35, "certainty": 0.8},
    monitor={"m": bt.BoundaryTable(patients=[3], events=[2], event="harm", on_trigger="suspend")},
    group={"adult": {}, "child": {"where": {"group": "P"}, "dose_finding": {"start": 1}}},
)
ADULTS = table_of("2NNN 3NTT 2NN", group="adult", response=flags("YYN YYY YN"), harm="no")
CHILDREN = table_of("1NNN 2TTN 1N", group="P", response=flags("NNY YYY N"), harm=flags("YYN NNN N"))
TABLE = pd.concat([ADULTS, CHILDREN.assign(patient=lambda t: "C" + t.patient)], ignore_index=True)


@pytest.fixture
def files(tmp_path):
    (tmp_path / "trial.toml").write_text(TRIAL.to_toml())
    TABLE.to_csv(tmp_path / "patients.csv", index=False)
    return tmp_path / "trial.toml", tmp_path / "patients.csv"


def test_each_group_has_its_own_mtd_and_holds(cli, files, caplog):
    assert outline(TRIAL.for_group("adult").next(TABLE)) == ("expansion", 2, 2)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    found = cli("next", *files, "--format", "json").json
    assert [(each["mtd"], each["places"]) for each in found.values()] == [(2, 2), (1, 0)]
    assert found["child"] == cli("next", *files, "--group", "child", "--format", "json").json
    assert cli("monitor", *files).out.startswith("WARNING: Group child: Enrolment is suspended")


def test_a_decision_can_be_one_groups():
    child = TRIAL.group["child"].replace(decision=[decision(400, resume="monitor.m")])
    trial = TRIAL.replace(group=TRIAL.group | {"child": child})
    assert trial.for_group("child").next(TABLE).places == 3


def test_responses_are_pooled_at_each_groups_own_mtd(tmp_path):
    fits = bt.fit(TRIAL.only(["response"]), TABLE)
    found = fits["response"].to_dict()
    assert [(g["group"], g["responders"], g["patients"]) for g in found["groups"]["alone"]] == [
        ("adult", 3, 5),
        ("child", 1, 4),
    ]
    assert found["p_above"] == pytest.approx(stats.beta.sf(0.35, 5, 6))
    fits.save(tmp_path / "fit.nc")
    assert bt.load_fit(tmp_path / "fit.nc").to_dict() == fits.to_dict()


def test_no_patient_is_lost_between_groups():
    with pytest.raises(bt.InputError, match="patient P1 is in no group"):
        TRIAL.for_group("child").next(TABLE.assign(group=["Adlut", *TABLE.group[1:]]))


def test_what_needs_one_group_says_so(cli, files, tmp_path):
    with pytest.raises(bt.InputError, match="has the groups adult and child"):
        TRIAL.next(TABLE)
    assert "--group" in cli("pathways", *files, "-o", tmp_path / "r.html").err
    assert 'Did you mean "child"' in cli("next", *files, "--group", "chlid").err
