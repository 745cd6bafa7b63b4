"""Compiled models kept on disk: shared across data, and harmless when the cache goes wrong."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import design_of

import bayestrial as bt
from bayestrial.inference import cache, compiling
from bayestrial.inference.fingerprint import Fingerprint
from bayestrial.inference.groups import sample_groups
from bayestrial.inference.stack import graph_work

COUNTS = bt.Counts(events=6, patients=13)
FIT = """
import logging, bayestrial as bt
logging.basicConfig(format="%(message)s")
logging.getLogger("bayestrial").setLevel("INFO")
fit = bt.fit(bt.BetaBinomial(), bt.Counts(events=6, patients=13))
print(fit.passed, fit.summary["mean"]["rate"])
"""


def fitted():
    return bt.fit(bt.BetaBinomial(), COUNTS, draws=200).to_dict()


@pytest.fixture
def new_process(monkeypatch, tmp_path):
    """Fits as a new process would, with an empty cache. Gives the fit, and whether it compiled."""
    expected = fitted()
    with graph_work():
        model = bt.BetaBinomial().pymc(COUNTS)
        code = compiling.compiled(model, Fingerprint(model))
    # Code that was loaded cannot be stored again, so what the usual cache holds is copied.
    stored = cache.read(compiling.key_of(Fingerprint(model)))
    if stored is None:
        pytest.skip("the usual cache cannot be written")
    compilations = []

    def compile_(*_):
        compilations.append(1)
        return [code.density.code, code.record.code]

    monkeypatch.setenv("BAYESTRIAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "_compile", compile_)
    monkeypatch.setattr(compiling, "_store", lambda key, _: cache.write(key, stored))

    def compiles():
        monkeypatch.setattr(compiling, "_in_memory", {})
        compilations.clear()
        assert fitted() == expected
        return bool(compilations)

    return compiles


@pytest.mark.parametrize(
    "damage",
    [lambda whole: b"", lambda whole: whole[:5000], lambda whole: whole[:-900] + b"x" * 900],
    ids=["emptied", "cut short", "overwritten"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(new_process, damage):
    assert new_process() and not new_process()
    (entry,) = cache.folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert new_process() and not new_process()


def test_a_cache_that_cannot_be_made_costs_only_time(new_process):
    cache.folder().write_text("a file stands where the folder should be")
    assert new_process() and new_process()


def test_a_read_only_cache_is_still_read(new_process, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError  # permissions themselves would not stop an administrator

    assert new_process()
    monkeypatch.setattr(cache.tempfile, "mkstemp", refuse)
    monkeypatch.setattr(cache.os, "utime", refuse)
    assert not new_process()
    next(cache.folder().iterdir()).unlink()
    assert new_process() and not list(cache.folder().iterdir())


def test_a_reader_never_meets_half_an_entry(monkeypatch, tmp_path):
    monkeypatch.setenv("BAYESTRIAL_CACHE", str(tmp_path))
    contents = [bytes([number]) * 200_000 for number in range(4)]

    def write_and_read(number):
        cache.write("key", contents[number % 4])
        return cache.read("key")

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(100))) <= set(contents)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.slow
def test_two_processes_share_a_cache_and_a_third_compiles_nothing(tmp_path):
    def run(_):
        env = os.environ | {"BAYESTRIAL_CACHE": str(tmp_path)}
        command = [sys.executable, "-c", FIT]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True)

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, range(2))
    third = run(2)
    assert first.stdout.startswith("True") and first.stdout == second.stdout == third.stdout
    assert "Compiling" in first.stderr + second.stderr and "Compiling" not in third.stderr


def digest(build):
    with graph_work():
        return Fingerprint(build()).digest


def test_one_compiled_model_serves_any_doses_patients_and_prior_settings():
    three = design_of("seludex-adult")
    five = bt.CRM(
        doses=[1, 2, 3, 4, 5], target=0.3, model=bt.PowerCurve(skeleton=[0.1, 0.2, 0.3, 0.4, 0.5])
    )
    cases = [(three, "0NT"), (five, "1NNN 2NNT 3TT"), (design_of("sshht"), "3NNT")]
    forms = [digest(lambda d=d, text=text: d.model.pymc(d.prepare(text))) for d, text in cases]
    assert forms[0] == forms[1] != forms[2]
    assert bt.fit(*cases[0]).passed and bt.fit(*cases[1]).passed


def test_models_that_differ_in_any_part_are_told_apart():
    import pymc as pm

    def build(family="Normal", sd=1.0, last=0.0, link="invlogit", seen=1, **prior):
        with pm.Model() as model:
            slope = getattr(pm, family)("slope", 1, sd, **prior)
            doses = np.append(np.zeros(2000), last)  # too long for its printed form to show whole
            pm.Bernoulli("dlt", getattr(pm.math, link)(slope * doses[::-1]).mean(), observed=seen)
        return model

    changes = [
        {},
        {"family": "Logistic"},
        {"sd": 1 + 1e-9},
        {"last": 1e-9},
        {"link": "invprobit"},
        {"seen": 0},
        {"family": "Gamma"},
        {"family": "Gamma", "default_transform": None},
    ]
    assert len({digest(lambda c=c: build(**c)) for c in changes}) == len(changes)
    assert digest(build) == digest(build)


@pytest.mark.slow
def test_any_model_is_served():
    """Independent parts, each with a posterior in closed form."""
    import pymc as pm

    covariance = np.array([[1, 0.6], [0.6, 2]])

    def build():
        with pm.Model(coords={"outcome": list("NETB")}) as model:
            rate = pm.Mixture(
                "rate",
                [0.7, 0.3],
                [pm.Beta.dist(8, 2), pm.Beta.dist(1, 1)],
                default_transform=pm.distributions.transforms.logodds,
            )
            pm.Binomial("events", 10, rate, observed=4)
            chances = pm.Dirichlet("chances", np.ones(4), dims="outcome")
            seen = pm.Data("seen", np.array([5, 3, 1, 0]), dims="outcome")
            pm.Multinomial("outcomes", 9, chances, observed=seen, dims="outcome")
            pm.MvNormal("pair", [1, -1], covariance)
            pm.Truncated("positive", pm.StudentT.dist(5), lower=0)
            pm.Potential("tilt", 2 * pm.Normal("tilted"))
        return model

    groups = sample_groups(build, 2000, 4, 1, True)
    after, before = (groups[name].mean(("chain", "draw")) for name in ("posterior", "prior"))
    weights = np.array([0.7, 0.3]) * stats.betabinom.pmf(4, 10, [8, 1], [2, 1])
    assert after["rate"] == pytest.approx(weights @ [12 / 20, 5 / 12] / weights.sum(), abs=0.01)
    assert after["chances"].values == pytest.approx(np.array([6, 4, 2, 1]) / 13, abs=0.01)
    assert np.cov(groups["posterior"]["pair"].values.reshape(-1, 2).T) == pytest.approx(
        covariance, abs=0.15
    )
    assert after["positive"] == pytest.approx(stats.t(5).expect(abs), abs=0.05)
    assert [before["rate"], before["tilted"]] == pytest.approx([0.71, 2], abs=0.08)
    predicted = groups["posterior_predictive"]["outcomes"].mean(("chain", "draw"))
    assert predicted.values == pytest.approx(9 * np.array([6, 4, 2, 1]) / 13, abs=0.1)
    np.testing.assert_allclose(
        groups["log_likelihood"]["outcomes"],
        stats.multinomial.logpmf([5, 3, 1, 0], 9, groups["posterior"]["chances"].values),
        atol=1e-8,
    )
