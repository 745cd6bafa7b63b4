"""Simulation-based calibration: a truth drawn from the prior ranks uniformly among the draws.

The data are simulated here with NumPy, so the PyMC models are not checked against themselves.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import design_of, totals

import bayestrial as bt
from bayestrial.borrowing.map_prior import meta_analysis
from bayestrial.inference.sampling import Sampler


def dose_data(rng, design, rates, patients=4):
    size = [patients] * len(rates)
    return design.model, design.outcomes(totals(design.doses, size, rng.binomial(patients, rates)))


def power(rng):
    design, log_slope = design_of("seludex-adult"), rng.normal(0, 1.34**0.5)
    rates = np.array(design.model.skeleton) ** np.exp(log_slope)
    return *dose_data(rng, design, rates), {"log_slope": log_slope}


def logistic(rng):
    design, slope = design_of("sshht"), rng.exponential()
    rates = special.expit(3 + slope * (special.logit(design.model.skeleton) - 3))
    return *dose_data(rng, design, rates), {"slope": slope}


def tite(rng):
    design, log_slope = (
        design_of("seludex-adult").replace(weights="linear", gate=[]),
        rng.normal(0, 1.34**0.5),
    )
    onset = np.where(rng.random(2) < 0.27 ** np.exp(log_slope), rng.uniform(0, 43, 2), np.inf)
    days = np.minimum(onset, [30, 20])
    # Two places stay pending, so that one compiled model serves: a DLT's is refilled at day 0+.
    fillers = [1e-9] * int((onset == days).sum())
    table = pd.DataFrame(
        {
            "dose": 1,
            "dlt": [*(onset == days), *[False] * len(fillers)],
            "followup_days": [*days, *fillers],
        }
    )
    return (
        design.model,
        bt.Trial(dose_finding=design).read(table).dose_finding,
        {"log_slope": log_slope},
    )


def logistic2(rng):
    design = design_of("fhcc-2186").varied("correlation", 0.5)
    intercept, log_slope = rng.multivariate_normal([-1.1, 1.1], [[2.25, 0.75], [0.75, 1]])
    rates = special.expit(intercept + np.exp(log_slope) * (np.array(design.doses) / 20 - 1))
    return *dose_data(rng, design, rates, 2), {"intercept": intercept, "log_slope": log_slope}


def separate(rng):
    rates = rng.random(5)
    return *dose_data(rng, design_of("fhcc-2186-marrow"), rates), {"rate": rates}


def beta_binomial(rng):
    rate = rng.beta(2, 5)
    data = bt.Counts(events=rng.binomial(13, rate), patients=13)
    return bt.BetaBinomial(prior=bt.Beta(a=2, b=5)), data, {"rate": rate}


def hierarchical(rng):
    spread = abs(rng.normal())
    rates = special.expit(rng.logistic() + spread * rng.normal(size=2))
    groups = {
        name: bt.Counts(events=rng.binomial(13, rate), patients=13)
        for name, rate in zip("ab", rates, strict=True)
    }
    return bt.HierarchicalRates(), bt.Counts.by_group(groups), {"rate": rates, "spread": spread}


def exnex(rng):
    centre, spread = rng.normal(-1, 1.5), abs(rng.normal())
    shares = rng.random(3) < 0.5
    rates = special.expit(np.where(shares, rng.normal(centre, spread, 3), rng.normal(-1.5, 2, 3)))
    groups = {
        name: bt.Counts(events=rng.binomial(13, rate), patients=13)
        for name, rate in zip("abc", rates, strict=True)
    }
    model = bt.ExNex(
        exchangeable=0.5,
        centre_prior=bt.Normal(mean=-1, sd=1.5),
        own_prior=bt.Normal(mean=-1.5, sd=2),
    )
    truth = {"rate": rates, "spread": spread, "centre_log_odds": centre}
    return model, bt.Counts.by_group(groups), truth


def hazard(rng):
    model = bt.PiecewiseHazard(
        window_days=100, breaks=[30], causes=["a", "b"], prior=bt.Gamma(shape=2, rate=1)
    )
    hazards = rng.gamma(2, size=(2, 2))
    early, late = (365.25 * rng.exponential(1 / hazards[:, j], (20, 2)) for j in (0, 1))
    latent = np.where(early < 30, early, 30 + late)
    first, lost = latent.min(axis=1), rng.uniform(0, 200, 20)
    cause = np.where(first < lost, np.array(["a", "b"])[latent.argmin(axis=1)], None)
    return model, bt.Times(days=np.minimum(first, lost), cause=cause), {"hazard": hazards}


def beta_mixture(rng):
    shapes = [(20, 60), (1, 1)]
    rate = rng.beta(*shapes[int(rng.random() < 0.3)])
    prior = bt.Mixture(weights=[0.7, 0.3], components=[{"a": a, "b": b} for a, b in shapes])
    data = bt.Counts(events=rng.binomial(13, rate), patients=13)
    return bt.BetaBinomial(prior=prior), data, {"rate": rate}


def gamma_mixture(rng):
    parts = [{"shape": 8, "rate": 4}, {"shape": 1, "rate": 0.2}]
    shape, rate = parts[int(rng.random() < 0.3)].values()
    days = 365.25 * rng.exponential(1 / (truth := rng.gamma(shape) / rate), 10)
    prior = bt.Mixture(weights=[0.7, 0.3], components=parts)
    data = bt.Times(days=np.minimum(days, 100), cause=np.where(days < 100, "event", None))
    return bt.PiecewiseHazard(window_days=100, prior=prior), data, {"hazard": truth}


def normal_mixture(rng):
    parts = [{"mean": 0.5, "sd": 0.2}, {"mean": -0.3, "sd": 1}]
    log_slope = rng.normal(*parts[int(rng.random() < 0.3)].values())
    prior = bt.Mixture(weights=[0.7, 0.3], components=parts)
    design = design_of("seludex-adult").varied("prior", prior)
    rates = np.array(design.model.skeleton) ** np.exp(log_slope)
    return *dose_data(rng, design, rates), {"log_slope": log_slope}


def plane_mixture(rng):
    parts = [{"mean": [-2, 0.3], "sd": [0.5, 0.4]}, {"mean": [-0.5, 0], "sd": [2, 1]}]
    intercept, log_slope = rng.normal(*parts[int(rng.random() < 0.3)].values())
    design = design_of("fhcc-2186").varied("prior", {"weights": [0.7, 0.3], "components": parts})
    rates = special.expit(intercept + np.exp(log_slope) * (np.array(design.doses) / 20 - 1))
    return *dose_data(rng, design, rates, 2), {"intercept": intercept, "log_slope": log_slope}


def studies_of_a_rate(rng):
    centre, spread, patients = rng.normal(0, 2), abs(rng.normal()), [10, 40, 150]
    *log_odds, new = rng.normal(centre, spread, 4)
    table = pd.DataFrame(
        {"patients": patients, "events": rng.binomial(patients, special.expit(log_odds))}
    )
    truth = {"centre": centre, "spread": spread, "new_study": new, "rate": special.expit(log_odds)}
    return *meta_analysis(table), truth


def studies_of_a_curve(rng):
    centre, spread = rng.normal([-1.386, 0], [2, 1]), abs(rng.normal(0, [0.5, 0.25]))
    rho = rng.uniform(-1, 1)
    covariance = np.outer(spread, spread) * [[1, rho], [rho, 1]]
    *curves, new = rng.multivariate_normal(centre, covariance, 3)
    rates = special.expit([a + np.exp(b) * np.log([0.5, 1, 2]) for a, b in curves]).ravel()
    table = pd.DataFrame(
        {
            "study": list("aaabbb"),
            "dose": [10, 20, 40] * 2,
            "patients": 6,
            "dlts": rng.binomial(6, rates),
        }
    )
    return *meta_analysis(table), {"centre": centre, "spread": spread, "new_study": new}


def test_ranks_of_the_power_curve_are_roughly_uniform():
    test_ranks_are_uniform(power, 50)


@pytest.mark.slow
@pytest.mark.parametrize("repeats", [600])
@pytest.mark.parametrize(
    "simulate",
    [
        power,
        logistic,
        tite,
        logistic2,
        separate,
        beta_binomial,
        hierarchical,
        hazard,
    ],
)
def test_ranks_are_uniform(simulate, repeats):
    rng, ranks = np.random.default_rng(2026), []
    for seed in range(repeats):
        model, data, truth = simulate(rng)
        draws = Sampler(draws=250, chains=2, seed=seed).sample(model, data, predictive=False)[
            "posterior"
        ]
        ranks.append(
            np.hstack(
                [
                    (draws[name].values < value).mean(axis=(0, 1)).ravel()
                    for name, value in truth.items()
                ]
            )
        )
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.001
        assert (
            stats.kstest(2 * np.abs(column - 0.5), "uniform").pvalue > 0.001
        )  # too wide or narrow


@pytest.mark.slow
@pytest.mark.parametrize(
    "simulate",
    [
        exnex,
        beta_mixture,
        gamma_mixture,
        normal_mixture,
        plane_mixture,
        studies_of_a_rate,
        studies_of_a_curve,
    ],
)
def test_ranks_of_slower_models_are_uniform(simulate):
    test_ranks_are_uniform(simulate, 150)


@pytest.mark.slow
def test_the_exact_exnex_posterior_is_calibrated():
    rng, ranks = np.random.default_rng(2026), []
    for _ in range(400):
        model, data, truth = exnex(rng)
        ranks.append(model.exact(data).groups.cdf(special.logit(truth["rate"])))
    for column in np.transpose(ranks):
        assert stats.kstest(column, "uniform").pvalue > 0.001
        assert stats.kstest(2 * np.abs(column - 0.5), "uniform").pvalue > 0.001
