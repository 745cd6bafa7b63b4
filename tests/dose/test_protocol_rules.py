"""Rules that any design can hold, against the same rules written out plainly."""

import math
import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
from independent_designs import boin, characteristics, counts, three_plus_three
from scipy import integrate, stats

import bayestrial as bt

DOSES, SKELETON, TRUTH = (
    [10, 20, 30, 45, 60],
    [0.04, 0.1, 0.2, 0.3, 0.45],
    [0.05, 0.1, 0.2, 0.35, 0.5],
)
BASE = {"doses": DOSES, "target": 0.25, "target_interval": (0.16, 0.33), "max_patients": 12}
CURVE = bt.PowerCurve(skeleton=SKELETON, prior=bt.Normal(sd=0.8))
FREE = bt.CRM(**BASE, model=CURVE, estimate="mean", no_skipping="off", coherence="off")
EWOC = bt.EWOC(**BASE, model=CURVE, max_step=4)
BOIN = bt.BOIN(**BASE)
SLOPES = np.linspace(-7, 7, 8001)


@cache
def _posterior(patients, dlts):
    rates = np.power.outer(SKELETON, np.exp(SLOPES))
    y, n = np.array(dlts)[:, None], np.array(patients)[:, None]
    density = (rates**y * (1 - rates) ** (n - y)).prod(axis=0) * stats.norm.pdf(SLOPES, 0, 0.8)
    below = integrate.cumulative_trapezoid(density, initial=0)
    return rates @ density / density.sum(), below / below[-1]


def means(history):
    return _posterior(*counts(history, 5))[0]


def above(history, limit):
    slopes = np.log(np.log(limit) / np.log(SKELETON))
    return np.interp(slopes, SLOPES, _posterior(*counts(history, 5))[1])


def on_target(history):
    return above(history, 0.16) - above(history, 0.33)


def crm(history):
    return int(np.abs(means(history) - 0.25).argmin())


def treated(history, dose=None):
    return sum(len(outcomes) for at, outcomes in history if dose in (None, at))


def dlts(history):
    return sum(sum(outcomes) for _, outcomes in history)


def top(history):
    return max(at for at, _ in history)


# Each gives (the next dose or the one selected, the cohort's size or 0 to stop) after some cohorts.


def blrm(history):
    safe = [d for d in range(5) if above(history, 0.33)[d] <= 0.25]
    if not safe:
        return None, 0
    cap = (1 if DOSES[top(history)] < 20 else 0.5) if dlts(history) < 2 else 0.4
    allowed = [d for d in safe if DOSES[d] <= DOSES[top(history)] * (1 + cap)]
    dose = max(allowed, key=lambda d: on_target(history)[d])
    enough = on_target(history)[dose] >= 0.4 or len(history) >= 4
    if treated(history) >= 12 or (treated(history, dose) >= 6 and enough):
        return min(dose, top(history)), 0
    return dose, 3


def below(history):
    dose = max([0, *np.flatnonzero(means(history) <= 0.25)])
    return dose, max(1 if DOSES[dose] < 25 else 2, 3 * (dlts(history) >= 1))


def precise(history):
    dose = crm(history)
    inside = above(history, 0.05)[dose] >= 0.9 and above(history, 0.45)[dose] <= 0.1
    safe = dose == 4 and treated(history, 4) >= 3 and 1 - above(history, 0.3)[4] >= 0.7
    if above(history, 0.25)[0] > 0.7 and treated(history) >= 6:
        return None, 0
    return dose, 0 if inside or safe else 3


def titrated(history, design, until=4):
    if len(history) == treated(history) and not dlts(history[:-1]) and top(history) <= until:
        if dlts(history) or top(history) == 4:
            return top(history), 2
        return top(history) + 1, 1 if top(history) < until else 3
    return design(history)


def plain_boin(history):
    dose, ends = boin(history, 5, 0.25, 12)
    return dose, 0 if ends else 3


def titrated_boin(history):
    return plain_boin(history) if treated(history) >= 12 else titrated(history, plain_boin, 2)


def plain_three(history):
    patients = counts(history, 5)[0]
    dose, ends = three_plus_three(history, 5)
    if dose is not None and (patients[dose] == 1 or not ends):
        return dose, 3 - patients[dose] % 3
    return dose, 0


def titrated_ewoc(history):
    safe = np.flatnonzero(above(history, 0.33) <= 0.25)
    if not len(safe):
        return None, 0
    if treated(history) >= 12:
        return min(safe[-1], top(history)), 0
    if dlts(history) or top(history) == 4:
        return safe[-1], 3
    return min(safe[-1], top(history) + 1), 1


ENOUGH = bt.AnyOf(rules=[bt.OnTarget(certainty=0.4), bt.EnoughCohorts(cohorts=4)])
CASES = {
    "BLRM": (
        EWOC.replace(
            rules=[
                bt.Increments(by_dose=[(0, 1), (20, 0.5)], by_dlts=[(2, 0.4)]),
                bt.MostLikelyOnTarget(),
            ],
            stop=[bt.AllOf(rules=[bt.EnoughAtDose(patients=6), ENOUGH])],
        ),
        3,
        blrm,
    ),
    "below the target, in growing cohorts": (
        FREE.replace(
            rules=[bt.NearestBelow(), bt.CohortSize(by_dose=[(0, 1), (25, 2)], by_dlts=[(1, 3)])]
        ),
        1,
        below,
    ),
    "precision": (
        FREE.replace(
            stop=[
                bt.PreciseEnough(within=(0.05, 0.45), level=0.8),
                bt.TopDoseSafe(limit=0.3, certainty=0.7, min_patients=3),
                bt.AllOf(
                    rules=[bt.TooToxic(limit=0.25, certainty=0.7), bt.EnoughPatients(patients=6)]
                ),
            ]
        ),
        3,
        precise,
    ),
    "titrated BOIN": (BOIN.replace(rules=[bt.Titration(until=30)]), 1, titrated_boin),
    "titrated 3+3": (
        bt.ThreePlusThree(doses=DOSES, rules=[bt.Titration()]),
        1,
        lambda history: titrated(history, plain_three),
    ),
    "titrated overdose control": (EWOC.replace(rules=[bt.Titration(fill=False)]), 1, titrated_ewoc),
}
EXAMPLES = {name: design for name, (design, _, _) in CASES.items()}
each_case = pytest.mark.parametrize("name", CASES)


@cache
def every_step(name):
    """Each history that can arise, with its dose and its cohort's size."""
    design, first, decide = CASES[name]

    def walk(history):
        dose, size = decide(history) if history else (0, first)
        size = min(size, (design.max_patients or math.inf) - treated(history))
        yield history, dose, size
        for y in range(size + 1) if size else ():
            yield from walk([*history, (dose, [0] * (size - y) + [1] * y)])

    return list(walk([]))


def written(history):
    return " ".join(f"{DOSES[at]}{''.join('NT'[y] for y in each)}" for at, each in history)


@each_case
def test_exact_and_simulated_characteristics(name):
    ends = [(history, dose) for history, dose, size in every_step(name) if not size]
    selected, patients, _ = characteristics(ends, TRUTH)
    (exact,) = bt.operating_characteristics(EXAMPLES[name], TRUTH).to_dict()
    assert [*exact["p_select"], exact["p_no_dose"]] == pytest.approx(selected, abs=1e-9)
    assert exact["patients"] == pytest.approx(patients, abs=1e-9)
    how = {"method": "simulate", "trials": 10_000}
    (drawn,) = bt.operating_characteristics(EXAMPLES[name], TRUTH, **how).to_dict()
    assert (
        np.abs(drawn["patients"] - patients) <= 4 * np.array(drawn["se"]["patients"]) + 1e-3
    ).all()


@each_case
def test_pathways_and_next(name):
    design, steps = EXAMPLES[name], every_step(name)
    expected = {
        (tuple(len(o) for _, o in history), tuple(sum(o) for _, o in history)): dose
        for history, dose, size in steps
        if len(history) == 3 or (len(history) < 3 and not size)
    }
    found = {
        (tuple(path["patients"]), tuple(path["dlts"])): path["doses"][-1]
        for path in bt.pathways(design, cohorts=[3] * 3).to_dict()["paths"]
    }
    assert found == {key: None if at is None else DOSES[at] for key, at in expected.items()}
    for history, dose, size in steps[1 :: len(steps) // 6]:
        rows = [(DOSES[at], y) for at, outcomes in history for y in outcomes]
        unnumbered = bt.Trial(dose_finding=design).read(pd.DataFrame(rows, columns=["dose", "dlt"]))
        for data in (written(history), unnumbered.dose_finding):
            given = design.next(data)
            assert (given.dose, given.places) == (None if dose is None else DOSES[dose], size)
            assert not any("advice" in w or "plans" in w for w in given.warnings)


@each_case
def test_the_rules_are_saved_and_described(name):
    design = EXAMPLES[name]
    text = bt.Trial(dose_finding=design).to_toml()
    assert bt.Trial(dose_finding=tomllib.loads(text)["dose_finding"]).dose_finding == design
    bare = design.replace(rules=[], stop=[])
    assert len(design.describe()) == len(bare.describe()) + len(design.rules) + len(design.stop)


def test_next_shows_how_near_each_stop_is():
    history = [(0, [0, 0, 0]), (1, [0, 0, 1])]
    (rule,) = EXAMPLES["BLRM"].next(written(history)).stop_rules
    dose, (count, either) = blrm(history)[0], rule["rules"]
    assert (count["count"], count["needed"], count["met"]) == (treated(history, dose), 6, False)
    shown = EXAMPLES["BLRM"].next(written(history)).table
    assert shown.p_target.tolist() == pytest.approx(on_target(history), abs=1e-5)
    chance, cohorts = either["rules"]
    assert chance["probability"] == pytest.approx(on_target(history)[dose], abs=1e-5)
    assert (chance["certainty"], cohorts["count"]) == (0.4, 2)
    level, safe, _ = (
        r["probability"] for r in EXAMPLES["precision"].next(written(history)).stop_rules
    )
    tails = 1 - above(history, 0.05)[crm(history)], above(history, 0.45)[crm(history)]
    assert (level, safe) == pytest.approx(
        (1 - 2 * max(tails), 1 - above(history, 0.3)[4]), abs=1e-5
    )


def test_the_prior_alone_ends_no_trial():
    stop = [bt.OnTarget(certainty=0.01), bt.PreciseEnough(within=(0, 1))]
    assert not FREE.replace(stop=stop).next().stop
    assert not BOIN.replace(stop=stop).next("10NNN").stop  # nobody has had the next dose


@pytest.mark.parametrize("keys", [{}, {"weights": "linear"}, {"backfill": {}}])
def test_titration_waits_for_its_single_patient(keys):
    design = BOIN.replace(rules=[bt.Titration()], window_days=28, **keys)
    table = pd.DataFrame({"dose": [10, 20], "dlt": "no", "followup_days": [28, 20]})
    found = design.next(bt.Trial(dose_finding=design).read(table).dose_finding)
    assert (found.dose, found.places) == (20, 0)


def test_a_time_to_event_crm_is_simulated_with_the_rules_sizes():
    timed = EXAMPLES["below the target, in growing cohorts"].replace(
        weights="adaptive", window_days=9
    )
    assert bt.check_design(timed).passed


@pytest.mark.parametrize(
    ("design", "keys", "message"),
    [
        (BOIN, {"rules": [{"rule": "nearest_below"}]}, "a model sets the dose"),
        (FREE, {"rules": [{"rule": "increments"}]}, "needs by_dose, by_dlts or both"),
        (FREE, {"rules": [{"rule": "cohort_size", "by_dose": [[30, 3], [0, 1]]}]}, "rising order"),
        (FREE, {"rules": [{"rule": "titration", "until": 25}]}, "until: 25"),
        (FREE, {"stop": [{"when": "all_of", "rules": []}]}, "at least 1"),
        (FREE, {"stop": [{"when": "precise_enough", "within": [0.4, 0.1]}]}, "lower limit"),
        (
            FREE,
            {"stop": [bt.AnyOf(rules=[ENOUGH, bt.TooToxic(limit=0.3, certainty=0.9)])]},
            "each safety stop by itself",
        ),
        (EXAMPLES["titrated 3+3"], {"rules": [bt.CohortSize(by_dlts=[(1, 4)])]}, "its own cohort"),
    ],
)
def test_a_rule_that_cannot_work_is_refused(design, keys, message):
    with pytest.raises(bt.InputError, match=message):
        design.replace(**keys)
