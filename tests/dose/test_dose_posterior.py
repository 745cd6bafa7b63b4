"""Intervals, predictive chances and evidence, against closed forms and plain sums."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import totals

import bayestrial as bt
from bayestrial.data.outcomes import Outcomes, Patient
from bayestrial.models.beta_posterior import BetaPosterior
from bayestrial.models.dose import Tail

PLANE = bt.Logistic2Curve(
    reference_dose=3,
    scale="log",
    prior=bt.BivariateNormal(mean=(-1, 0), sd=(2, 1), correlation=0.3),
)


def parse(text, doses=(1, 2, 3, 4)):
    return Outcomes.parse(text, doses)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.95])
def test_hpd_of_a_beta_inside_at_each_end_and_flat(level):
    patients, dlts = np.array([12, 3, 3, 0, 900]), np.array([3, 0, 3, 0, 2])
    doses = (1, 2, 3, 4, 5)
    found = bt.SeparateRates().exact(parse(totals(doses, patients, dlts), doses)).hpd(level)
    betas = [BetaPosterior(1 + y, 1 + n - y) for n, y in zip(patients, dlts, strict=True)]
    assert pytest.approx(np.array([b.hpd(level)[0] for b in betas]), abs=2e-5) == found.T
    assert (found[0, 1], found[1, 2]) == (0, 1)


def test_hpd_under_a_u_shape_takes_the_heavier_end():
    found = bt.SeparateRates(prior=bt.Beta(a=0.3, b=0.6)).exact(parse("")).hpd(0.9)
    assert found[:, 0] == pytest.approx([0, stats.beta.ppf(0.9, 0.3, 0.6)], abs=1e-6)


@pytest.mark.parametrize("model", [bt.PowerCurve(skeleton=[0.05, 0.1, 0.25, 0.4]), PLANE])
@pytest.mark.parametrize("text", ["", "1NNN 2NNT 3NTT"])
def test_hpd_is_the_shortest_interval_of_its_mass(model, text):
    posterior = model.exact(parse(text))
    for dose, (lower, upper) in enumerate(posterior.hpd(0.9).T):
        ends = np.clip([lower, upper], 1e-300, 1 - 1e-16)
        inside = posterior.p_above(ends[0])[dose] - posterior.p_above(ends[1])[dose]
        assert inside == pytest.approx(0.9, abs=1e-4)
    below = np.linspace(1e-7, 0.1 - 1e-7, 41)
    widths = posterior.quantile(below + 0.9) - posterior.quantile(below)
    assert (np.diff(posterior.hpd(0.9), axis=0) <= widths.min(axis=0) + 1e-5).all()


def test_hpd_of_the_power_curve_has_equally_dense_ends():
    """DLTs alone keep a gamma prior conjugate, so -log(rate) has a gamma posterior."""
    model = bt.PowerCurve(skeleton=[0.1, 0.2, 0.3, 0.4], prior=bt.Gamma(shape=6, rate=2))
    law = stats.gamma(6, scale=-np.log(0.3) / (2 - 3 * np.log(0.1)))

    def ends(below):
        return np.exp(-law.isf([below, below + 0.9]))

    def gap(below):
        return np.diff(law.pdf(-np.log(ends(below))) / ends(below))[0]

    expected = ends(optimize.brentq(gap, 1e-4, 0.0999))
    assert model.exact(parse("1TTT")).hpd(0.9)[:, 2] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    ("skeleton", "log_evidence", "p_predictive"),
    [
        ([0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.1, 0.17, 0.3], -6.4979, 0.0382),
        ([0.03, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.59, 0.67, 0.74], -3.9753, 0.1558),
    ],
)
def test_the_trial_of_neuenschwander(skeleton, log_evidence, p_predictive):
    """The trial of Neuenschwander et al. (2008); the figures are from a separate quadrature."""
    data = parse("1NNN 2.5NNNN 5NNNN 10NNNN 25TT", (1, 2.5, 5, 10, 15, 20, 25, 30, 40, 50))
    posterior = bt.PowerCurve(skeleton=skeleton, prior=bt.Normal(sd=1.34)).exact(data)
    found = posterior.p_predictive(data.tally().patients[0], data.tally().dlts[0])
    assert (posterior.log_evidence, found[6]) == pytest.approx(
        (log_evidence, p_predictive), abs=5e-5
    )
    assert found[:4] == pytest.approx(1)
    assert np.isnan(found[[4, 5, 7, 8, 9]]).all()


@pytest.mark.parametrize(
    "model",
    [
        bt.PowerCurve(skeleton=[0.05, 0.1, 0.25, 0.4]),
        bt.LogisticCurve(skeleton=[0.05, 0.1, 0.25, 0.4], prior=bt.Gamma(shape=3, rate=2)),
        bt.SeparateRates(prior=bt.Beta(a=0.5, b=2)),
        PLANE,
    ],
)
def test_evidence_is_a_probability_and_its_ratios_are_predictive_chances(model):
    assert model.exact(parse("")).log_evidence == pytest.approx(0, abs=1e-6)
    before = model.exact(parse("1NNN 2NT"))
    after = [parse(f"1NNN 2NT 3{cohort}") for cohort in ("NNN", "NNT", "NTT", "TTT")]
    gains = np.array([model.exact(data).log_evidence for data in after]) - before.log_evidence
    chances = before.predictive([0, 1, 3, 2])
    assert chances[:, 2] == pytest.approx(np.exp(gains) * [1, 3, 3, 1], abs=1e-6)
    assert chances.sum(axis=0) == pytest.approx(1)
    batch = model.estimates(after[0].doses, after[0].tally()).log_evidence[0]
    assert batch == pytest.approx(gains[0] + before.log_evidence, abs=1e-5)


@pytest.mark.parametrize(
    ("patients", "dlts", "message"),
    [
        ([3, 3], 0, "each of the 4 doses"),
        (3, 4, "more DLTs"),
        (-1, 0, "patients"),
        (3, 0.5, "dlts"),
    ],
)
def test_impossible_counts_are_refused(patients, dlts, message):
    with pytest.raises(bt.InputError, match=message):
        PLANE.exact(parse("")).p_predictive(patients, dlts)


def with_unlisted(text, amount, statuses):
    others = [Patient(f"u{k}", 1, status, given=amount) for k, status in enumerate(statuses)]
    return replace(parse(text), unlisted=tuple(others))


def test_an_unlisted_dose_counts_as_it_would_if_it_were_listed():
    data = with_unlisted("1NNN 3NNT", 2.5, ["DLT", "DLT", "no DLT", "pending"])
    on_list = parse("1NNN 3NNT 2.5TTN", (1, 2, 2.5, 3, 4))
    expected, keep = PLANE.exact(on_list), [0, 1, 3, 4]
    alone, batch = PLANE.exact(data), PLANE.estimates(data.doses, data.tally(), (Tail(1, 0.3),))
    for mean in (alone.mean, batch.mean[0]):
        assert mean == pytest.approx(expected.mean[keep], abs=1e-5)
    assert batch.above[0, 0] == pytest.approx(expected.p_above(0.3)[1], abs=1e-5)
    assert batch.log_evidence[0] == pytest.approx(expected.log_evidence, abs=1e-5)

    point = {"intercept": -0.5, "log_slope": 0.2}
    model = PLANE.pymc(data)
    found = model.compile_logp(model["unlisted_dlts"], mode="FAST_COMPILE")(point)
    rate = special.expit(-0.5 + np.exp(0.2) * np.log(2.5 / 3))
    assert found == pytest.approx(stats.binom.logpmf(2, 3, rate))


def test_an_unlisted_dose_is_refused_where_the_curve_has_no_rate():
    with pytest.raises(bt.InputError, match="above 0"):
        PLANE.exact(with_unlisted("", 0.0, ["DLT"]))
    data = with_unlisted("", 2.5, ["DLT"])
    with pytest.raises(bt.InputError, match="not listed"):
        bt.SeparateRates().estimates(data.doses, data.tally())
