"""Budgets, comparisons, calibration and workers."""

import itertools
import threading
import time

import numpy as np
import pytest
from scipy import stats
from support import MODELS, design_of

import bayestrial as bt
from bayestrial.planning import characteristics
from bayestrial.planning.benchmark import optimal_selection

ADULT = design_of("seludex-adult")
TRUTH = [0.05, 0.17, 0.35]


def test_three_plus_three_matches_its_closed_form():
    rates = np.array([0.1, 0.25, 0.4])
    passing = (1 - rates) ** 3 * (1 + 3 * rates * (1 - rates) ** 2)
    reached = np.cumprod([1, *passing])
    (found,) = bt.operating_characteristics(bt.ThreePlusThree(doses=[1, 2, 3]), rates).to_dict()
    assert [found["p_no_dose"], *found["p_select"]] == pytest.approx(
        [*-np.diff(reached), reached[-1]]
    )
    patients = reached[:3] * (3 + 9 * rates * (1 - rates) ** 2)
    assert found["patients"] == pytest.approx(patients)
    assert found["share_above_mtd"] == pytest.approx(patients[2] / patients.sum())


def test_the_benchmark_matches_every_table_of_tolerances():
    truth, expected = np.array([0.1, 0.3, 0.45]), np.zeros(3)
    for cells in itertools.product(range(8), repeat=3):
        if sum(cells) <= 7:
            shares = np.cumsum(cells) / 7 + 1e-9 * np.arange(3)
            chance = stats.multinomial.pmf([*cells, 7 - sum(cells)], 7, np.diff([0, *truth, 1]))
            expected[np.abs(shares - 0.27).argmin()] += chance
    assert optimal_selection(truth, 0.27, 7) == pytest.approx(expected)


def test_what_is_dropped_bounds_the_error(monkeypatch):
    (exact,) = bt.operating_characteristics(ADULT, TRUTH).to_dict()
    monkeypatch.setattr(characteristics, "STATES", {"auto": 12, "exact": 12})
    result = bt.operating_characteristics(ADULT, TRUTH, method="exact")
    (pruned,) = result.to_dict()
    short = np.subtract(exact["p_select"], pruned["p_select"])
    assert pruned["method"] == "pruned" and "less the least likely" in str(result)
    assert (short >= 0).all() and 0.001 < short.sum() <= pruned["dropped"]
    assert bt.operating_characteristics(ADULT, TRUTH).to_dict()[0]["method"] == "simulate"


def test_standard_errors_match_the_spread_between_seeds():
    runs = [
        bt.operating_characteristics(
            ADULT, TRUTH, method="simulate", trials=500, seed=seed
        ).to_dict()[0]
        for seed in range(100)
    ]
    for key in ("p_correct", "mean_dlts", "share_above_mtd"):
        spread = np.std([run[key] for run in runs], ddof=1)
        assert spread / np.mean([run["se"][key] for run in runs]) == pytest.approx(
            1, abs=3 / 200**0.5
        )


def test_designs_are_compared_in_one_table(cli):
    files = [MODELS / f"seludex-{group}" / "trial.toml" for group in ("adult", "paediatric")]
    run = cli(
        "oc", files[0], "--compare", files[1], "--truth", "0.05,0.17,0.35", "--format", "json"
    )
    rows = run.json["dose_finding"]
    assert [row["design"] for row in rows] == list(map(str, files))
    assert [row["p_correct"] for row in rows] == pytest.approx([0.56454, 0.62079], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--truth", "0.1,0.2"], "2 rates for 3 doses"),
        (["--truth", "5,17,35"], "truth"),
        (["--method", "simulate", "--trials", 0], "trials"),
    ],
)
def test_bad_scenarios(cli, options, message):
    run = cli("oc", MODELS / "seludex-adult" / "trial.toml", *options)
    assert run.status == 2 and message in run.err


def test_the_calibrated_variance_spreads_the_mtd_like_a_uniform():
    design = (
        design_of("sshht").varied("prior", {"family": "normal", "sd": 1}).varied("curve", "power")
    )
    sd = bt.calibrate(design, find_variance=True).design.model.prior.scale
    slope = np.exp(sd * stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    mtd = np.abs(np.array(design.model.skeleton) ** slope[:, None] - 0.33).argmin(axis=1)
    assert mtd.var() == pytest.approx((5**2 - 1) / 12, abs=2e-3)


def test_the_calibrated_certainty_is_the_highest_that_stops_often_enough():
    def stops(certainty):
        design = ADULT.replace(stop=[ADULT.stop[0].replace(certainty=certainty)])
        return bt.operating_characteristics(design, [0.35, 0.55, 0.7]).to_dict()[0]["p_no_dose"]

    certainty = bt.calibrate(ADULT, p_stop=0.6).to_dict()["certainty"]["certainty"]
    assert stops(certainty) >= 0.6 > stops(certainty + 0.001)


def test_a_search_ranks_by_the_mean_chance_of_a_correct_selection(cli):
    file = MODELS / "seludex-adult" / "trial.toml"
    run = cli(
        "calibrate",
        file,
        "--vary",
        "variance=0.2,1.34",
        "--vary",
        "certainty=0.7,0.85",
        "--format",
        "json",
    )
    rows = run.json["search"]["table"]
    scores = {(row["variance"], row["certainty"]): row["p_correct"] for row in rows}
    assert list(scores.values()) == sorted(scores.values(), reverse=True) and len(scores) == 4
    assert scores[1.34, 0.85] == pytest.approx(
        np.mean([0.71077, 0.56454, 0.60172, 0.35976]), abs=1e-4
    )


def test_one_seed_gives_one_result_on_any_workers_even_if_one_is_lost(monkeypatch):
    from distributed import Client, LocalCluster

    how = {"method": "simulate", "trials": 3_000_000, "seed": 7}
    vary = {"variance": [0.5, 1, 2]}
    on_threads = bt.operating_characteristics(ADULT, TRUTH, **how).to_dict()
    monkeypatch.setattr("bayestrial.workers._cores", lambda: 1)
    assert bt.operating_characteristics(ADULT, TRUTH, **how).to_dict() == on_threads
    assert bt.operating_characteristics(ADULT, TRUTH, **how | {"seed": 8}).to_dict() != on_threads

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        victim, unfinished = cluster.workers[0], []

        def kill_mid_run():
            while not cluster.scheduler.workers[victim.worker_address].has_what:
                time.sleep(0.001)
            victim.process.process._process.kill()
            unfinished.extend(task for tasks in client.processing().values() for task in tasks)

        killer = threading.Thread(target=kill_mid_run, daemon=True)
        killer.start()
        address = cluster.scheduler_address
        on_cluster = bt.operating_characteristics(ADULT, TRUTH, scheduler=address, **how).to_dict()
        killer.join()
        searched = bt.calibrate(ADULT, vary=vary, scheduler=address).to_dict()
    assert unfinished and on_cluster == on_threads
    assert searched == bt.calibrate(ADULT, vary=vary).to_dict()
