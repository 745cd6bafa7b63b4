"""Properties that every design must have.

A design's own test file offers it to the shared check in a dict named `EXAMPLES`.
"""

import tomllib
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayestrial as bt
from bayestrial.designs.base import DESIGNS as REGISTRY

BASE = {"doses": [10, 20, 30, 40], "target": 0.25}
POWER = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.4])
PLANE = bt.Logistic2Curve(reference_dose=30, prior=bt.BivariateNormal(mean=(-1, 1), sd=(1.5, 1)))
STOPS = [bt.TooToxic(limit=0.3, certainty=0.8), bt.EnoughAtDose(patients=9)]
DESIGNS = {
    "crm": bt.CRM(**BASE, model=POWER, max_patients=14, stop=STOPS),
    "two-stage crm": bt.CRM(
        **BASE,
        model=bt.LogisticCurve(skeleton=POWER.skeleton, prior=bt.Exponential()),
        max_patients=12,
        cohort_size=2,
        initial=[10, 20, 20, 30, 40],
        estimate="mean",
        no_skipping="last_cohort",
        no_skipping_down="last_cohort",
        coherence="cohort",
        stop=[bt.TooToxic(limit=0.3, certainty=0.8, method="normal")],
    ),
    "ewoc": bt.EWOC(**BASE, model=PLANE, max_patients=12, overdose_limit=0.35),
    "boin": bt.BOIN(**BASE, max_patients=15, start=20, stop=STOPS),
    "3+3": bt.ThreePlusThree(**BASE),
    "3+3 with six": bt.ThreePlusThree(**BASE, six_at_mtd=True, start=20),
    "storer": bt.Storer(**BASE, model=PLANE, start=30, second_stage_patients=8),
    "storer closing early": bt.Storer(
        **BASE,
        model=PLANE,
        start=20,
        second_stage_patients=9,
        close_cohort_early=True,
        below_lowest="stay",
        first_dlt="second_stage",
    ),
}
TRUTH = [0.12, 0.22, 0.4, 0.55]
every_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
ALL = DESIGNS | {
    f"{path.stem.removeprefix('test_')}: {name}": design
    for path in sorted(Path(__file__).parent.glob("test_*.py"))
    if "\nEXAMPLES = " in path.read_text(encoding="utf-8")
    for name, design in import_module(path.stem).EXAMPLES.items()
}


def test_every_registered_design_has_an_example():
    registered = {kind for kinds in REGISTRY.own.values() for kind in kinds}
    assert registered - {type(design) for design in ALL.values()} == set()


FIRST_OF_A_KIND = {type(design): name for name, design in reversed(ALL.items())}.values()


@pytest.mark.parametrize(
    "design",
    [
        pytest.param(design, id=name, marks=[] if name in FIRST_OF_A_KIND else pytest.mark.slow)
        for name, design in ALL.items()
    ],
)
def test_the_shared_check_passes_and_the_design_is_saved_as_itself(design):
    assert {check: fault for check, fault in bt.check_design(design).faults.items() if fault} == {}
    saved = tomllib.loads(bt.Trial(dose_finding=design).to_toml())
    assert bt.Trial(**saved).dose_finding == design


def written(path, cohorts):
    """A path's first cohorts as an outcome string."""
    steps = list(zip(path["doses"], path["patients"], path["dlts"], strict=False))[:cohorts]
    return " ".join(f"{dose}{'N' * (n - y)}{'T' * y}" for dose, n, y in steps)


def paths_of(design, cohorts, data=None):
    return bt.pathways(design, data, [design.cohort_size] * cohorts).to_dict()["paths"]


@every_design
@settings(max_examples=5)
@given(truth=st.lists(st.floats(0, 1), min_size=4, max_size=4).map(sorted))
def test_probabilities_sum_to_one(design, truth):
    (found,) = bt.operating_characteristics(design, truth).to_dict()
    assert sum(found["p_select"]) + found["p_no_dose"] == pytest.approx(1)
    assert sum(found["p_stop"].values()) == pytest.approx(1)
    assert sum(found["p_select_benchmark"]) == pytest.approx(1)
    sizes = np.array([list(size.values()) for size in found["sample_size"]])
    assert sizes[:, 1].sum() == pytest.approx(1)
    assert sizes.prod(axis=1).sum() == pytest.approx(sum(found["patients"]))
    # Wald's identity: each patient treated adds the true rate to the expected DLTs.
    assert found["dlts"] == pytest.approx(np.multiply(truth, found["patients"]), abs=1e-9)


@every_design
def test_simulation_agrees_with_enumeration(design):
    (exact,) = bt.operating_characteristics(design, TRUTH).to_dict()
    (drawn,) = bt.operating_characteristics(
        design, TRUTH, method="simulate", trials=40_000
    ).to_dict()
    assert (exact["method"], drawn["method"]) == ("exact", "simulate")
    for key in drawn["se"].keys() - {"p_stop"}:
        gap = np.abs(np.subtract(drawn[key], exact[key]))
        assert (gap <= 4 * np.array(drawn["se"][key]) + 3 / 40_000).all(), key


@every_design
def test_every_step_equals_next(design):
    steps = {}
    for path in paths_of(design, 3):
        for cohorts, dose in enumerate(path["doses"]):
            ends = path["ends"] if cohorts == len(path["dlts"]) else None
            steps[written(path, cohorts)] = dose, ends
    for data, (dose, ends) in steps.items():
        found = design.next(data)
        assert (found.dose, found.decided_by if found.stop else None) == (dose, ends), data
        assert not any("advice" in warning for warning in found.warnings), data


@every_design
def test_every_path_ends_with_a_reason_and_their_chances_sum_to_one(design):
    paths, endings = paths_of(design, 12), ("Dose finding ends ", "Enrolment stops ")
    assert all(path["ends"] and path["reason"].startswith(endings) for path in paths)
    assert all(path["selected"] == path["doses"][-1] for path in paths)
    assert len({written(path, 12) for path in paths}) == len(paths)
    assert sum(path["probability"] for path in paths) == pytest.approx(1, abs=1e-5)


@every_design
def test_pathways_from_mid_trial_are_the_rest_of_the_whole(design):
    whole = paths_of(design, 3)
    start = written(whole[len(whole) // 3], 1)
    rest = [path for path in whole if written(path, 1) == start]
    found = paths_of(design, 2, start)
    assert [path["doses"] for path in found] == [path["doses"][1:] for path in rest]
    chances = np.array([path["probability"] for path in rest])
    assert [path["probability"] for path in found] == pytest.approx(
        chances / chances.sum(), abs=1e-5
    )


@every_design
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.sampled_from(BASE["doses"]), st.text("NT", min_size=1, max_size=5)), max_size=6
    )
)
def test_any_history_gets_an_answer_that_skips_no_dose(design, cohorts):
    found = design.next(" ".join(f"{dose}{letters}" for dose, letters in cohorts))
    assert found.reason in " ".join(str(found).split())
    assert found.stop or found.places > 0
    assert found.stop or found.dose <= max([dose + 10 for dose, _ in cohorts] or [30])


def test_tite_with_slow_accrual_is_the_plain_crm():
    plain = DESIGNS["crm"]
    slow = plain.replace(
        weights="adaptive", window_days=30, days_between_patients=30, accrual="fixed"
    )
    (exact,), (drawn,) = (bt.operating_characteristics(d, TRUTH).to_dict() for d in (plain, slow))
    assert drawn["method"] == "simulate"
    for key in ("p_select", "patients", "p_no_dose"):
        assert (np.abs(np.subtract(drawn[key], exact[key])) <= 4 * np.array(drawn["se"][key])).all()
