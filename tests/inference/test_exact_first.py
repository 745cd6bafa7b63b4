"""What a fit shows is exact, with one interval for one quantity, and says all that `next` does."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import MODELS, design_of

import bayestrial as bt
from bayestrial.reporting.plots import drawings, image
from bayestrial.results.blocks import as_text

SSHHT = bt.load(MODELS / "sshht" / "trial.toml"), MODELS / "sshht" / "patients.csv"
TIMES = pd.DataFrame({"trm": ["yes", "no", "yes", "no"], "trm_days": [20, 60, 130, 100]})
TIMES["registered"] = "2024-01-01"
CASES = {
    "doses": lambda seed: bt.fit(*SSHHT, seed=seed)["dose_finding"],
    "response": lambda seed: bt.fit(
        bt.Response(threshold=0.35), bt.Counts(events=6, patients=13), seed=seed
    ),
    "bare": lambda seed: bt.fit(bt.BetaBinomial(), bt.Counts(events=6, patients=13), seed=seed),
    "monitor": lambda seed: bt.fit(
        bt.load(MODELS / "bmtctn-0603" / "trial.toml"), TIMES, seed=seed
    )["monitor"]["trm"],
}


def shortest(quantile):
    below = optimize.minimize_scalar(
        lambda p: quantile(p + 0.95) - quantile(p), bounds=(0, 0.05), options={"xatol": 1e-9}
    ).x
    return [quantile(below), quantile(below + 0.95)]


@pytest.mark.parametrize("case", CASES)
def test_no_seed_moves_anything_but_the_check(case):
    fits = [CASES[case](seed) for seed in (1, 2)]
    first, second = (as_text(fit.blocks()).partition("The sampler's check") for fit in fits)
    assert first[0] == second[0] and first[2] != second[2]
    assert "highest posterior density (HPD)" in " ".join(first[0].split()) and "HDI" not in first[0]
    main = next(iter(drawings(fits[0])))
    assert image(fits[0].plot(main), "svg") == image(fits[1].plot(main), "svg")


def test_sshht_prints_the_exact_interval_that_next_does():
    fit = CASES["doses"](1)
    row = fit.to_dict()["doses"][3]
    assert [row["hpd_lower"], row["hpd_upper"]] == pytest.approx([0.156, 0.587], abs=5e-4)
    assert "0.369 0.156 0.587" in " ".join(str(fit).split())
    shared = ["hpd_lower", "hpd_upper", "lower", "upper", "p_predictive"]
    pd.testing.assert_frame_equal(fit.table[shared], fit.subject.next(fit.data).table[shared])


def test_each_dose_has_its_exact_figures():
    row = bt.fit(design_of("fhcc-2186-marrow"), "43NNN 48NTT", draws=50).to_dict()["doses"][1]
    beta = stats.beta(3, 2)
    assert [row[k] for k in ("lower", "median", "upper")] == pytest.approx(
        beta.ppf([0.025, 0.5, 0.975])
    )
    assert [row["hpd_lower"], row["hpd_upper"]] == pytest.approx(shortest(beta.ppf), abs=1e-4)
    assert row["p_predictive"] == pytest.approx(stats.betabinom.sf(1, 3, 3, 2))


def test_a_monitor_has_its_exact_interval():
    found = CASES["monitor"](1).to_dict()
    hazard = stats.gamma(1.3 + 1, scale=1 / (1 + 280 / 365.25))
    expected = shortest(lambda p: 1 - np.exp(-hazard.ppf(p) / 3.6525))
    assert [found["hpd_lower"], found["hpd_upper"]] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("outcomes", ["0.5NNN 1NNN", "0.5NN", "0.5TTT 6NNN 6NNN 6NNN"])
def test_a_fit_gives_first_every_warning_that_next_does(outcomes):
    design = design_of("sshht").replace(max_patients=6)
    fit, advice = bt.fit(design, outcomes), design.next(outcomes)
    assert advice.warnings and set(advice.warnings) <= set(fit.to_dict()["warnings"])
    assert [block.tone for block in fit.blocks()[: len(fit.warnings)]] == ["warning"] * len(
        fit.warnings
    )


def test_a_running_trial_is_warned_of_a_selected_dose_that_nobody_has_had():
    fit = bt.fit(design_of("sshht"), "0.5NNN", draws=50)
    assert any(w.startswith(f"No patient has had dose {fit.mtd['dose']}") for w in fit.warnings)
