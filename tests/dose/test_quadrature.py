"""The exact face against integrals that share no code with it."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import totals

from bayestrial.data.outcomes import Outcomes
from bayestrial.errors import InputError
from bayestrial.models.dose import Tail
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.models.separate_rates import SeparateRates
from bayestrial.models.skeleton import LogisticCurve, PowerCurve
from bayestrial.priors import BivariateNormal, Exponential, Gamma, Normal

SKELETON = np.array([0.02, 0.1, 0.25, 0.45, 0.7])
DOSES = (1, 2, 3, 4, 5)
DATA = {
    "none": ([0, 0, 0, 0, 0], [0, 0, 0, 0, 0]),
    "one": ([0, 1, 0, 0, 0], [0, 1, 0, 0, 0]),
    "small": ([3, 3, 6, 3, 0], [0, 0, 1, 2, 0]),
    "falling": ([16, 0, 0, 0, 16], [16, 0, 0, 0, 0]),
    "all_dlts": ([1000, 0, 0, 0, 0], [1000, 0, 0, 0, 0]),
    "no_dlts": ([0, 0, 0, 0, 1000], [0, 0, 0, 0, 0]),
    "large": ([200] * 5, [5, 22, 54, 95, 130]),
    "large_falling": ([500, 0, 0, 0, 500], [500, 0, 0, 0, 0]),
}
PRIORS = [
    *(Normal(sd=sd) for sd in (0.1, 1.16, 10)),
    Normal(mean=-1, sd=3),
    Exponential(mean=1),
    Exponential(mean=10),
    Gamma(shape=100, rate=100),
    Gamma(shape=0.1, rate=0.1),
]


def outcomes(patients, dlts):
    return Outcomes.parse(totals(DOSES, patients, dlts), DOSES)


class Simpson:
    """Simpson's rule on a dense grid of log slopes, cut exactly at each tail's end."""

    def __init__(self, kind, prior, patients, dlts):
        self.kind, self.prior = kind, prior
        self.n, self.y = np.array(patients), np.array(dlts)
        wide = np.concatenate([np.linspace(-400, -20, 2000), np.linspace(-19.99, 90, 12000)])
        height = self.log_density(wide)
        self.peak = height.max()
        inside = wide[height > self.peak - 40]
        self.low, self.high = inside[0] - 0.2, inside[-1] + 0.2
        self.total = self.integral(np.ones_like)

    def log_rates(self, theta):
        slope = np.exp(theta)[:, None]
        if self.kind is PowerCurve:
            return slope * np.log(SKELETON), np.log(-np.expm1(slope * np.log(SKELETON)))
        logit = 3 + slope * (special.logit(SKELETON) - 3)
        return -np.logaddexp(0, -logit), -np.logaddexp(0, logit)

    def log_density(self, theta):
        if isinstance(self.prior, Normal):
            prior = stats.norm.logpdf(theta, self.prior.mean, self.prior.sd)
        else:
            prior = stats.loggamma.logpdf(theta, self.prior.shape, loc=-np.log(self.prior.rate))
        log_p, log_q = self.log_rates(theta)
        return prior + log_p @ self.y + log_q @ (self.n - self.y)

    def integral(self, feature, up_to=np.inf):
        theta = np.linspace(self.low, np.clip(up_to, self.low + 1e-9, self.high), 12001)
        density = np.exp(self.log_density(theta) - self.peak)
        return integrate.simpson(feature(theta).T * density, x=theta)

    def mean(self, feature):
        return self.integral(feature) / self.total

    def p_above(self, dose, limit):
        link = np.log if self.kind is PowerCurve else lambda p: special.logit(p) - 3
        return self.integral(np.ones_like, np.log(link(limit) / link(SKELETON[dose]))) / self.total


@pytest.mark.parametrize("kind", [PowerCurve, LogisticCurve])
@pytest.mark.parametrize("prior", PRIORS, ids=str)
def test_one_parameter_quadrature_is_right_to_1e_6(kind, prior):
    model, close = kind(skeleton=SKELETON, prior=prior), {"abs": 1e-6}
    for name, (patients, dlts) in DATA.items():
        data, truth = outcomes(patients, dlts), Simpson(kind, prior, patients, dlts)
        means = truth.mean(lambda theta, truth=truth: np.exp(truth.log_rates(theta)[0]))
        centre = (
            truth.mean(lambda t: t) if isinstance(prior, Normal) else np.log(truth.mean(np.exp))
        )
        plugin = np.exp(truth.log_rates(np.array([centre]))[0][0])
        # A limit at the posterior's centre is the hardest tail.
        tails = (Tail(0, 0.27), Tail(2, float(np.clip(means[2], 1e-6, 0.95))))
        above = [truth.p_above(tail.position, tail.limit) for tail in tails]

        batch, alone = model.estimates(DOSES, data.tally(), tails), model.exact(data)
        assert batch.mean[0] == pytest.approx(means, **close), name
        assert batch.plugin[0] == pytest.approx(plugin, **close), name
        assert batch.above[0] == pytest.approx(above, **close), name
        assert alone.mean == pytest.approx(means, **close), name
        assert alone.plugin == pytest.approx(plugin, **close), name
        assert [alone.p_above(t.limit)[t.position] for t in tails] == pytest.approx(above, **close)


@pytest.mark.parametrize("shape", [1e-6, 1e-3, 0.01, 1, 1e3, 1e6])
@pytest.mark.parametrize("rate", [1e-6, 1e-3, 1, 1e6])
def test_any_legal_gamma_prior_matches_its_closed_form(shape, rate):
    """DLTs alone are conjugate: each adds -log(skeleton) to the rate."""
    model = PowerCurve(skeleton=SKELETON, prior=Gamma(shape=shape, rate=rate))
    after = rate - 3 * np.log(SKELETON[0])
    expected = np.exp(-shape * np.log1p(-np.log(SKELETON) / after))
    assert model.exact(Outcomes.parse("1TTT", DOSES)).mean == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", [PowerCurve, LogisticCurve])
def test_quantiles_invert_the_tails(kind):
    prior = Normal(sd=1.16)
    limits = kind(skeleton=SKELETON, prior=prior).exact(outcomes(*DATA["small"]))
    truth = Simpson(kind, prior, *DATA["small"])
    found = [truth.p_above(2, rate) for rate in limits.quantile([0.025, 0.5, 0.975])[:, 2]]
    assert found == pytest.approx([0.975, 0.5, 0.025], abs=1e-6)


def test_prior_chance_of_each_mtd_matches_draws():
    theta = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000) * 1.16
    nearest = np.abs(SKELETON ** np.exp(theta)[:, None] - 0.25).round(14)[:, ::-1].argmin(axis=1)
    found = PowerCurve(skeleton=SKELETON, prior=Normal(sd=1.16)).exact(Outcomes(DOSES)).p_mtd(0.25)
    assert found == pytest.approx(np.bincount(4 - nearest) / len(theta), abs=2e-5)


def brute_force(model, patients, dlts, dose, limit):
    """A dense product grid in the log slope and the logit at one dose, with the limit on a node."""
    x, prior = model.scaled(DOSES), model.prior
    covariance = np.outer(prior.sd, prior.sd) * [[1, prior.correlation], [prior.correlation, 1]]
    normal = stats.multivariate_normal(prior.mean, covariance)
    b = np.linspace(-8, 8, 601)[:, None] * prior.sd[1] + prior.mean[1]
    z = special.logit(limit) + np.linspace(-1, 1, 2401) * (8 * prior.sd[0] + 12)
    a = z - np.exp(b) * x[dose]
    log_density = normal.logpdf(np.dstack([a, b + 0 * a]))
    for k in np.flatnonzero(patients):
        logit = a + np.exp(b) * x[k]
        log_density += dlts[k] * logit - patients[k] * np.logaddexp(0, logit)
    density = np.exp(log_density - log_density.max()).sum(axis=0)
    total = integrate.simpson(density)
    return integrate.simpson(density * special.expit(z)) / total, integrate.simpson(
        density[1200:]
    ) / total


@pytest.mark.parametrize(
    ("scale", "sd", "correlation", "data"),
    [
        ("linear", (1.5, 1), 0, "none"),
        ("linear", (1.5, 1), 0, "small"),
        ("log", (2, 0.8), 0.6, "small"),
        ("log", (2, 1), -0.5, "falling"),
        ("linear", (1.5, 1), 0, "large"),
        ("linear", (0.3, 0.2), 0, "all_dlts"),
        ("log", (5, 2), 0, "no_dlts"),
    ],
)
def test_two_parameter_quadrature(scale, sd, correlation, data):
    prior = BivariateNormal(mean=(-1, 0.5), sd=sd, correlation=correlation)
    model, seen = Logistic2Curve(scale=scale, reference_dose=3, prior=prior), outcomes(*DATA[data])
    mean, above = brute_force(model, *DATA[data], dose=2, limit=0.27)
    alone = model.exact(seen)
    assert (alone.mean[2], alone.p_above(0.27)[2]) == pytest.approx((mean, above), abs=1e-5)
    tails = tuple(Tail(k, 0.27) for k in range(5))
    batch = model.estimates(DOSES, seen.tally(), tails)
    assert batch.mean[0] == pytest.approx(alone.mean, abs=1e-5)
    assert batch.above[0] == pytest.approx(alone.p_above(0.27), abs=1e-5)
    assert model.estimates(DOSES, seen.tally()).mean[0] == pytest.approx(alone.mean, abs=1e-5)


def test_two_parameter_tail_away_from_the_reference_dose():
    prior = BivariateNormal(mean=(-1, 0.5), sd=(1.5, 1))
    model = Logistic2Curve(reference_dose=3, prior=prior)
    mean, above = brute_force(model, *DATA["small"], dose=3, limit=0.4)
    alone = model.exact(outcomes(*DATA["small"]))
    assert (alone.mean[3], alone.p_above(0.4)[3]) == pytest.approx((mean, above), abs=1e-5)


def test_separate_rates_chance_of_each_mtd_matches_draws():
    patients, dlts = map(np.array, DATA["small"])
    draws = np.random.default_rng(1).beta(1 + dlts, 1 + patients - dlts, (400_000, 5))
    expected = np.bincount(np.abs(draws[:, :4] - 0.25).argmin(axis=1), minlength=5) / len(draws)
    found = SeparateRates().exact(outcomes(patients, dlts)).p_mtd(0.25)
    assert found == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize(
    ("method", "percent"), [("p_above", 35), ("p_mtd", 33), ("quantile", [2.5, 97.5])]
)
def test_a_percentage_is_not_taken_for_a_probability(method, percent):
    curve = PowerCurve(skeleton=SKELETON.tolist(), prior=Normal(variance=1.34))
    posterior = curve.exact(Outcomes.parse("1NNN 2NNT", DOSES))
    with pytest.raises(InputError, match="less than 1"):
        getattr(posterior, method)(percent)
