"""Curves written in PyMC, two of them beside the built-in curves that they repeat."""

from dataclasses import replace

import numpy as np
import pymc as pm

import bayestrial as bt
from bayestrial.data.outcomes import Patient, Tally
from bayestrial.data.spaces import NO_DOSE, toxicity_counts

DOSES = (10, 20, 40, 80, 120)
SKELETON = (0.05, 0.12, 0.25, 0.40, 0.55)


def probit(doses, sd=1.0):
    intercept = pm.Normal("intercept", -1, sd)
    slope = pm.LogNormal("slope", 0, 0.5)
    return pm.math.invprobit(intercept + slope * np.log(doses / 40))


def power(doses):
    return np.array(SKELETON) ** pm.math.exp(pm.Normal("log_slope", 0, 1.34**0.5))


def logistic(doses):
    intercept, log_slope = pm.Normal("intercept", -1, 2), pm.Normal("log_slope", 0, 1)
    return pm.math.invlogit(intercept + pm.math.exp(log_slope) * np.log(doses / 40))


TWINS = {
    "power": (bt.CustomCurve(power), bt.PowerCurve(skeleton=SKELETON)),
    "logistic": (
        bt.CustomCurve(logistic),
        bt.Logistic2Curve(
            scale="log", reference_dose=40, prior=bt.BivariateNormal(mean=[-1, 0], sd=[2, 1])
        ),
    ),
}


def with_unlisted(data, *given):
    """`data` and more patients, each a dose that is not listed and whether they had a DLT."""
    others = [
        Patient(f"x{k}", NO_DOSE, "DLT" if dlt else "no DLT", given=dose)
        for k, (dose, dlt) in enumerate(given)
    ]
    return replace(data, unlisted=tuple(others))


def random_states(count, seed=1):
    """From 0 to 100 patients. In every fourth state the true rates fall as the dose rises."""
    rng = np.random.default_rng(seed)
    sizes = np.linspace(0, 100, count).astype(int)
    patients = rng.multinomial(sizes, rng.dirichlet(np.full(len(DOSES), 0.7), count))
    rates = np.sort(rng.beta(0.8, 1.5, patients.shape))
    rates[::4] = rates[::4, ::-1]
    return Tally(toxicity_counts(patients, rng.binomial(patients, rates)))
