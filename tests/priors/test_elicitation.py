"""Priors from statements, checked by SciPy's distributions and by draws from the prior."""

import tomllib

import numpy as np
import pytest
from scipy import special, stats
from support import MODELS, reference

import bayestrial as bt

DOSES = [10, 20, 40, 80]
MINIMAL = reference("priors")["minimally_informative_prior"]


def drawn(model, doses):
    """Rates as (draw, dose)."""
    prior, rng = model.prior, np.random.default_rng(1)
    covariance = np.outer(prior.sd, prior.sd) * [[1, prior.correlation], [prior.correlation, 1]]
    intercept, log_slope = rng.multivariate_normal(prior.mean, covariance, 400_000).T[..., None]
    return special.expit(
        intercept + np.exp(log_slope) * np.log(np.divide(doses, model.reference_dose))
    )


@pytest.mark.parametrize("about_is", ["median", "mean", "mode"])
@pytest.mark.parametrize(("about", "bound"), [(0.3, 0.5), (0.05, 0.12), (0.7, 0.8)])
def test_a_best_guess_and_a_bound_are_both_met(about_is, about, bound):
    found = bt.elicit(about=about, unlikely_above=bound, about_is=about_is, unlikely="10%")
    a, b = found.prior.a, found.prior.b
    centres = {
        "median": stats.beta.median(a, b),
        "mean": a / (a + b),
        "mode": (a - 1) / (a + b - 2),
    }
    assert (centres[about_is], stats.beta.sf(bound, a, b)) == pytest.approx((about, 0.1), abs=1e-3)
    assert not found.warnings and found.table.honoured.all()


def test_the_same_beta_as_preliz():
    """From `maxent(Beta(), 0, 0.5, 0.95, fixed_stat=("median", 0.3))` in PreliZ 0.24 and 0.28."""
    prior = bt.elicit(about="30%", unlikely_above="50%").prior
    assert (prior.a, prior.b) == pytest.approx((5.20538, 11.71001), abs=5e-4)


def test_statements_that_no_beta_meets_are_named():
    found = bt.elicit(about="30%", unlikely_below="28%", unlikely_above="80%")
    assert "No beta distribution meets every statement" in found.warnings[0]
    low = found.table.iloc[0]
    assert low.p_below == pytest.approx(stats.beta.cdf(0.28, found.prior.a, found.prior.b))
    assert not low.honoured


def test_a_curves_own_quantiles_give_it_back():
    prior = bt.BivariateNormal(mean=[-1, 0.2], sd=[0.8, 0.4], correlation=-0.3)
    truth = bt.Logistic2Curve(scale="log", reference_dose=40, prior=prior)
    low, middle, high = np.quantile(drawn(truth, DOSES), [0.05, 0.5, 0.95], axis=0).round(4)
    found = bt.elicit(about=middle, unlikely_below=low, unlikely_above=high, doses=DOSES)
    assert found.prior.settings() == pytest.approx(prior.settings(), abs=0.02)
    assert not found.warnings


def test_best_guesses_alone_are_met_and_said_to_leave_the_prior_open():
    found = bt.elicit(about=[0.05, None, None, 0.4], doses=DOSES)
    assert np.median(drawn(found.model, [10, 80]), axis=0) == pytest.approx([0.05, 0.4], abs=0.005)
    assert "leave the prior undetermined" in found.warnings[0]


@pytest.mark.parametrize("case", MINIMAL, ids=lambda case: case["name"])
def test_minimally_informative_quantiles(case):
    found, wanted = bt.minimally_informative(**case["inputs"]), case["expected"]
    for name, values in wanted.items():
        assert found.required[name].tolist() == pytest.approx(values, abs=1e-7)
    own = np.quantile(drawn(found.model, case["inputs"]["doses"]), [0.025, 0.5, 0.975], axis=0)
    gap = np.abs(own - [wanted[name] for name in ("lower", "median", "upper")]).max()
    assert found.largest_gap == pytest.approx(gap, abs=0.003)
    assert gap < 0.1148  # where crmPack's vignette stops, for the first case


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--about 50% --unlikely-above 30%", "the best guess must be inside the bound"),
        ("--unlikely-below 50% --unlikely-above 30%", "must be below the upper"),
        ("--doses 10,20 --about 30%,10%", "toxicity must rise with the dose"),
        ("--doses 10,20 --unlikely-below 40%, --unlikely-above ,30%", "must rise with the dose"),
        ("--doses 10,20 --about 30%", "1 rate for the 2 doses"),
        ("--about 30", "for a percentage, write 30%"),
        ("--about 0", "is not from"),
        ("", "there are no statements"),
        ("--minimal 20%,30%", "needs the doses"),
        ("--doses 20,10 --minimal 20%,30%", "from the lowest to the highest"),
        ("--doses 10,20 --minimal 99%,1%", "toxicity must rise"),
    ],
)
def test_bad_statements(cli, arguments, message):
    run = cli("elicit", *arguments.split())
    assert run.status == 2 and message in " ".join(run.err.split())


def test_a_table_and_a_trial_file_give_lines_that_load(cli, tmp_path):
    trial, table = MODELS / "sshht" / "trial.toml", tmp_path / "said.csv"
    table.write_text("Dose;About (%);Very unlikely above\n0,5;5;20%\n3;20;\n6;50;75%\n")
    run = cli("elicit", trial, table, "--plot", tmp_path / "prior.svg")
    keys = tomllib.loads(run.out[run.out.index("[dose_finding.model]") :])["dose_finding"]["model"]
    same = bt.elicit(
        about=[0.05, None, 0.2, None, 0.5],
        unlikely_above=[0.2, None, None, None, 0.75],
        doses=bt.load(trial),
    )
    assert bt.Logistic2Curve(**keys) == same.model
    assert "Said: about" in (tmp_path / "prior.svg").read_text()
