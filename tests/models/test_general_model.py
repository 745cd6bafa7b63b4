"""Models of efficacy and of two drugs on the general engine, against plain Monte Carlo."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayestrial as bt
from bayestrial.data.outcomes import Outcomes, Tally
from bayestrial.data.spaces import EFFICACY, DoseGrid
from bayestrial.models.general import GeneralModel

DRAWS = 400_000


def joint(x, a, b, c, d, e, link, expit, tanh):
    toxic, works = expit(a + b * x), expit(c + d * x + e * x**2)
    both = toxic * works * (1 + (1 - toxic) * (1 - works) * tanh(link / 2))
    return 1 - toxic - works + both, toxic - both, works - both, both


class Joint(GeneralModel):
    outcome_space = EFFICACY

    def chances(self, amounts, listed):
        values = pm.Normal("value", 0, [2, 1, 2, 2, 0.2, 1])
        x = np.log(amounts) - np.log(amounts[:listed]).mean()
        return joint(x, *(values[k] for k in range(6)), pm.math.invlogit, pm.math.tanh)

    def describe(self):
        return "Toxicity and efficacy together."


def either(amounts, a, b, exp):
    return 1 - exp(-exp(a) * amounts[:, 0] - exp(b) * amounts[:, 1] / 100)


class TwoDrugs(GeneralModel):
    def chances(self, amounts, listed):
        rate = either(amounts, pm.Normal("a", -3), pm.Normal("b", -3), pm.math.exp)
        return 1 - rate, rate

    def describe(self):
        return "Two drugs that act independently."


def test_four_outcomes_agree_with_draws_from_the_prior():
    doses = (1, 2, 4, 8)
    data = Outcomes.parse("1NNE 2ENB 4EBT", doses, efficacy=True)
    values = np.random.default_rng(1).normal(0, [2, 1, 2, 2, 0.2, 1], (DRAWS, 6)).T[..., None]
    chances = np.array(joint(np.log(doses) - np.log(8) / 2, *values, special.expit, np.tanh))
    likelihood = (chances ** data.tally().counts[0, :4, None]).prod(axis=(0, 2))
    mass, works = likelihood / likelihood.sum(), chances[2] + chances[3]

    tail = bt.Tail(2, 0.5, event="response")
    posterior, batch = Joint().exact(data), Joint().estimates(doses, data.tally(), (tail,))
    assert posterior.mean == pytest.approx(mass @ (chances[1] + chances[3]), abs=0.004)
    assert posterior.mean_response == pytest.approx(mass @ works, abs=0.004)
    assert posterior.log_evidence == pytest.approx(np.log(likelihood.mean()), abs=0.03)
    assert batch.response[0] == pytest.approx(posterior.mean_response)
    assert batch.above[0, 0] == pytest.approx(mass @ (works[:, 2] > 0.5), abs=0.01)


def test_a_pending_response_tells_of_toxicity_alone():
    """With no response known, the toxicity's posterior is that of its own two parameters."""
    doses, counts = (1, 2, 4, 8), np.zeros((1, 6, 4), int)
    counts[0, 4:] = [[3, 2, 1, 0], [0, 1, 2, 0]]
    a, b = np.mgrid[-12:12:0.05, -6:6:0.05].reshape(2, -1, 1)
    rates = special.expit(a + b * (np.log(doses) - np.log(8) / 2))
    mass = (rates ** counts[0, 5] * (1 - rates) ** counts[0, 4]).prod(axis=1)
    mass *= (stats.norm.pdf(a, 0, 2) * stats.norm.pdf(b))[:, 0]
    found = Joint().estimates(doses, Tally(counts))
    assert found.mean[0] == pytest.approx(mass @ rates / mass.sum(), abs=0.002)


def test_patients_on_one_drug_alone_inform_the_grid():
    doses = DoseGrid({"A": [1, 3], "B": [200, 400]})
    data = Outcomes.parse("6+0TTN 0+400NNN 1+200NNT", doses)
    a, b = np.mgrid[-9:3:0.03, -9:3:0.03].reshape(2, -1, 1)
    given = either(np.array([[6, 0], [0, 400], [1, 200]]), a, b, np.exp)
    mass = stats.binom.pmf([2, 0, 1], 3, given).prod(axis=1)
    mass *= (stats.norm.pdf(a, -3) * stats.norm.pdf(b, -3))[:, 0]
    rates = either(np.array([dose.amounts for dose in doses]), a, b, np.exp)
    assert TwoDrugs().exact(data).mean == pytest.approx(mass @ rates / mass.sum(), abs=1e-4)
    assert "unlisted_dlts" in TwoDrugs().pymc(data).named_vars
