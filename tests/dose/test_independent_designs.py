"""`next`, `pathways` and `oc` against the plain versions in independent_designs.py."""

from functools import cache, partial
from itertools import product

import independent_designs as plain
import numpy as np
import pandas as pd
import pytest
from support import design_of

import bayestrial as bt

SKELETON = [0.04, 0.1, 0.18, 0.3, 0.45]
NORMAL = {"family": "normal", "variance": 1.34}
POWER = {"curve": "power", "skeleton": SKELETON, "prior": NORMAL}
PRIORS = [NORMAL, {"family": "exponential", "mean": 1}, {"family": "gamma", "shape": 2, "rate": 2}]
AMOUNTS = [10, 15, 20, 30, 50, 60]
LIMITS = list(
    product(
        ["highest_tried", "last_cohort", "off"],
        ["off", "lowest_tried", "last_cohort"],
        ["dose", "cohort", "off"],
    )
)


def pick(random, *choices):
    return choices[random.integers(len(choices))]


def written(design, history):
    return " ".join(f"{design.doses[d]}{''.join('NT'[x] for x in seen)}" for d, seen in history)


def follow(random, design, decide, size, against_advice=0.0):
    """Run one trial on a random scenario, and compare every decision."""
    doses, history = design.doses, []
    truth = np.sort(random.uniform(0, pick(random, 0.3, 0.6, 0.95), len(doses)))
    while True:
        dose, ended = decide(history)
        found = design.next(written(design, history))
        expected = (None if dose is None else doses[dose]), ended
        assert (found.dose, found.stop) == expected, (written(design, history), design)
        if ended:
            return
        if random.random() < against_advice:
            dose = int(random.integers(len(doses)))
        history.append((dose, [int(x) for x in random.random(size) < truth[dose]]))


def three_plus_three(six_at_mtd):
    design = bt.ThreePlusThree(doses=[1, 2, 3, 4], six_at_mtd=six_at_mtd)
    return design, partial(plain.three_plus_three, doses=4, six_at_mtd=six_at_mtd)


def boin(target, size, cohorts, start):
    keys = {"target": target, "max_patients": size * cohorts, "start": start}
    design = bt.BOIN(doses=range(5), cohort_size=size, **keys)
    return design, partial(plain.boin, doses=5, **keys)


@cache
def storer(name, stay=False, total=None):
    design = design_of(name).replace(below_lowest="stay" if stay else "stop")
    if total:
        design = design.replace(second_stage_patients=total, doses=[10, 12, 14, 16], start=12)
    x = np.array(design.doses) / design.model.reference_dose - 1
    return design, partial(
        plain.storer,
        doses=len(x),
        start=design.doses.index(design.start),
        total=design.second_stage_patients,
        fit=cache(plain.Plane(x, [-1.1, 1.1], [1.5, 1.0]).mean),
        close_early=name == "y90-bc8",
        stay_at_lowest=stay,
    )


@cache
def ewoc(feasibility, max_step, max_increase, max_patients=15):
    prior = {"mean": [-1.1, 0], "sd": [1.2, 0.7]}
    model = bt.Logistic2Curve(scale="log", reference_dose=30, prior=bt.BivariateNormal(**prior))
    keys = {"feasibility": feasibility, "max_step": max_step, "max_increase": max_increase}
    keys["max_patients"] = max_patients
    design = bt.EWOC(doses=AMOUNTS, target=0.3, overdose_limit=0.33, model=model, **keys)
    plane = plain.Plane(np.log(np.array(AMOUNTS) / 30), **prior)
    return design, partial(plain.ewoc, plane=plane, amounts=AMOUNTS, limit=0.33, **keys)


def crm(random, limits, size, cohorts, initial=()):
    prior = pick(random, *PRIORS)
    too_toxic = {
        "when": "too_toxic",
        "dose": pick(random, 0, 0, 1),
        "limit": 0.3,
        "certainty": pick(random, 0.7, 0.9),
        "method": pick(random, "exact", "normal") if prior is NORMAL else "exact",
    }
    enough = {"when": "enough_at_dose", "patients": 3 * size}
    keys = dict(zip(["no_skipping", "no_skipping_down", "coherence"], limits, strict=True)) | {
        "doses": [0, 1, 2, 3, 4],
        "target": pick(random, 0.2, 0.25, 1 / 3),
        "start": 0 if initial else pick(random, 0, 1, 3),
        "initial": initial,
        "cohort_size": size,
        "max_patients": size * cohorts,
        "estimate": pick(random, "plugin", "mean"),
        "model": POWER | {"curve": pick(random, "power", "logistic"), "prior": prior},
        "stop": pick(random, [], [too_toxic], [enough], [enough, too_toxic]),
    }
    return bt.CRM(**keys), partial(plain.crm, keys=keys)


@pytest.mark.parametrize("seed", range(20))
def test_boin_decisions(seed):
    random = np.random.default_rng(seed)
    size, target = pick(random, 1, 2, 3), pick(random, 0.2, 0.25, 0.3, 0.33)
    design, decide = boin(target, size, int(random.integers(3, 10)), pick(random, 0, 1, 2))
    follow(random, design, decide, size, against_advice=0.2)


@pytest.mark.parametrize("name", ["fhcc-2186", "y90-bc8"])
@pytest.mark.parametrize("stay", [False, True])
def test_storer_decisions(name, stay):
    follow(np.random.default_rng([1, stay]), *storer(name, stay), size=1)


@pytest.mark.parametrize("keys", [(0.25, 1, None), (0.4, 2, None), (0.4, 2, 0.7)])
def test_ewoc_decisions(keys):
    for seed in range(2):
        follow(np.random.default_rng(seed), *ewoc(*keys), size=3, against_advice=0.2)


@pytest.mark.parametrize("index", range(len(LIMITS)), ids=["-".join(keys) for keys in LIMITS])
def test_crm_decisions(index):
    random = np.random.default_rng(index)
    size = pick(random, 1, 2, 3, 4)
    follow(random, *crm(random, LIMITS[index], size, 6), size, against_advice=0.25)


def whole_designs():
    random = np.random.default_rng(3)
    return {
        "3+3": (*three_plus_three(False), 3),
        "3+3, six at the MTD": (*three_plus_three(True), 3),
        "BOIN": (*boin(0.3, 3, 5, 1), 3),
        "Storer": (*storer("fhcc-2186", total=8), 1),
        "Storer, closing early": (*storer("y90-bc8", total=7), 1),
        "EWOC": (*ewoc(0.25, 2, 1.0, 9), 3),
        "CRM": (*crm(random, ("last_cohort", "last_cohort", "cohort"), 2, 4), 2),
        "two-stage CRM": (*crm(random, ("highest_tried", "off", "dose"), 2, 4, [0, 1, 1, 2]), 2),
    }


@pytest.mark.parametrize("name", list(whole_designs()))
def test_characteristics_and_pathways_match_a_list_of_every_trial(name):
    design, decide, size = whole_designs()[name]
    trials, doses = list(plain.every_trial(decide, size)), design.doses
    scenarios = np.sort(np.random.default_rng(2).uniform(0, 0.7, (3, len(doses)))).tolist()
    rows = bt.operating_characteristics(design, scenarios, method="exact").to_dict()
    for truth, row in zip(scenarios, rows, strict=True):
        selected, patients, dlts = plain.characteristics(trials, truth)
        assert [*row["p_select"], row["p_no_dose"]] == pytest.approx(selected, abs=1e-9)
        assert row["patients"] == pytest.approx(patients, abs=1e-9)
        assert row["dlts"] == pytest.approx(dlts, abs=1e-9)
    if size > 1:
        paths = bt.pathways(design, cohorts=[size] * max(len(h) for h, _ in trials)).to_dict()
        named = dict(enumerate(doses))
        assert len(paths["paths"]) == len(trials)
        assert {tuple(path["dlts"]): path["doses"] for path in paths["paths"]} == {
            tuple(sum(seen) for _, seen in history): [
                *(doses[d] for d, _ in history),
                named.get(end),
            ]
            for history, end in trials
        }


@pytest.mark.parametrize("target", [0.25, 0.3])
def test_the_benchmark(target):
    truth = [0.05, 0.2, 0.3, 0.55]
    design = bt.BOIN(doses=[1, 2, 3, 4], target=target, cohort_size=2, max_patients=8)
    (row,) = bt.operating_characteristics(design, truth).to_dict()
    assert row["p_select_benchmark"] == pytest.approx(plain.benchmark(truth, target, 8), abs=1e-9)


def tite(weights, **keys):
    fixed = {"target": 0.25, "cohort_size": 1, "window_days": 60, "coherence": "off"}
    return bt.CRM(doses=range(5), model=POWER, weights=weights, **fixed, **keys)


@pytest.mark.parametrize("weights", ["linear", "adaptive"])
@pytest.mark.parametrize("seed", range(4))
def test_tite_estimates(weights, seed):
    random = np.random.default_rng(seed)
    doses, dlts = np.sort(random.integers(4, size=9)), random.random(9) < 0.25
    days = np.where(dlts, random.integers(1, 60, 9), random.integers(0, 90, 9))
    cells = np.where(dlts, "yes", np.where(days < 60, "", "no"))
    table = pd.DataFrame({"patient": range(9), "dose": doses, "dlt": cells, "followup_days": days})
    trial = bt.Trial(dose_finding=tite(weights))
    found = trial.dose_finding.next(trial.read(table).dose_finding)

    onsets = list(days[dlts]) if weights == "adaptive" else None
    shares = [plain.tite_weight(day, 60, onsets) for day in days]
    posterior = plain.Slope(POWER, list(zip(doses, dlts, shares, strict=True)))
    for estimate in ("plugin", "mean"):
        assert list(found.table[estimate]) == pytest.approx(posterior.rates(estimate), abs=1e-6)
    assert found.dose == min(plain.nearest(posterior.rates("plugin"), 0.25), doses.max() + 1)


@pytest.mark.parametrize(("weights", "accrual"), [("linear", "fixed"), ("adaptive", "poisson")])
def test_tite_with_accrual(weights, accrual):
    truth, count, random = [0.05, 0.12, 0.25, 0.45, 0.6], 1500, np.random.default_rng(4)
    design = tite(weights, max_patients=8, accrual=accrual, days_between_patients=15)
    (row,) = bt.operating_characteristics(design, truth, trials=15_000).to_dict()
    how = accrual == "poisson", weights == "adaptive"
    runs = [plain.tite_trial(random, truth, SKELETON, 0.25, 8, 60, 15, *how) for _ in range(count)]
    for key, values in {
        "p_select": np.eye(5)[[dose for dose, _ in runs]],
        "patients": np.array([np.bincount(given, minlength=5) for _, given in runs]),
    }.items():
        error = values.std(axis=0) * np.sqrt(1 / count + 1 / 15_000)
        assert (abs(values.mean(axis=0) - row[key]) <= 4 * error).all(), key
