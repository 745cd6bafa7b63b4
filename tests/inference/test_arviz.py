"""Fits at home in the installed ArviZ, with a log likelihood for each patient."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import integrate, special, stats
from support import MODELS, design_of

import bayestrial as bt
from bayestrial.data.outcomes import Patient
from bayestrial.inference.by_patient import by_patient
from bayestrial.models.separate_outcomes import SeparateOutcomes

OLD = az.__version__.startswith("0.")
SSHHT = MODELS / "sshht" / "trial.toml", MODELS / "sshht" / "patients.csv"


@pytest.fixture(scope="module")
def fit():
    return bt.fit(bt.load(SSHHT[0]), SSHHT[1])["dose_finding"]


def elpd(fit):
    found = az.loo(fit.to_arviz())
    return float(found.elpd_loo if OLD else found.elpd)


def test_loo_is_the_exact_value_for_leaving_out_each_patient(fit):
    linked = special.logit([0.05, 0.1, 0.15, 0.33, 0.5]) - 3
    at = np.repeat([0, 2, 3], [3, 3, 12])
    dlt = np.array([0, 0, 0, 1, 0, 0, 1, 1, 1, 1, *[0] * 8])

    def evidence(kept):
        def density(slope):
            rates = special.expit(3 + slope * linked[at[kept]])
            return np.exp(10 - slope) * np.where(dlt[kept], rates, 1 - rates).prod()

        return np.log(integrate.quad(density, 0, 5, points=[1])[0])

    everyone = np.arange(18)
    exact = sum(evidence(everyone) - evidence(everyone != out) for out in everyone)
    assert elpd(fit) == pytest.approx(exact, abs=0.1)
    assert fit.to_arviz()["log_likelihood"]["dlt"].shape == (4, 2000, 18)
    assert fit.idata["log_likelihood"]["dlts"].shape == (4, 2000, 5)


def test_loo_of_a_rate_has_its_closed_form():
    fit = bt.fit(bt.BetaBinomial(), bt.Counts(events=6, patients=13))
    assert elpd(fit) == pytest.approx(6 * np.log(6 / 14) + 7 * np.log(7 / 14), abs=0.1)
    assert "log_likelihood" not in bt.fit(bt.BetaBinomial(), draws=50).to_arviz()


def test_arviz_summarises_draws_and_compares(fit):
    data = fit.to_arviz()
    assert float(az.summary(data).loc["slope", "mean"]) == pytest.approx(0.96, abs=0.02)
    curve = bt.PowerCurve(skeleton=fit.model.skeleton)
    power = bt.fit(fit.subject.replace(model=curve), fit.data)
    assert set(az.compare({"logistic": data, "power": power.to_arviz()}).index) == {
        "logistic",
        "power",
    }
    az.plot_trace(data, var_names=["slope"])
    az.plot_ppc(data, num_pp_samples=5) if OLD else az.plot_ppc_pava(data)
    assert [bool(pyplot.figure(n).axes) for n in pyplot.get_fignums()] == [True, True]
    pyplot.close("all")
    predicted = data["posterior_predictive"]["dlt"].mean(("chain", "draw"))
    expected = [fit.table.exact_mean[p.position] for p in fit.data.patients]
    assert predicted.values == pytest.approx(expected, abs=0.03)


def test_the_draws_are_a_copy_and_a_trial_of_one_section_gives_them_too(fit):
    fit.to_arviz()["posterior"]["slope"].values[:] = 0
    assert fit.idata["posterior"]["slope"].all()
    assert "posterior" in bt.Fits({"dose_finding": fit}).to_arviz()
    with pytest.raises(bt.InputError, match=r'choose one, as in fits\["a"\]'):
        bt.Fits({"a": fit, "b": fit}).to_arviz()


def test_a_pending_patient_counts_for_their_follow_up():
    design = design_of("seludex-adult").replace(weights="linear", gate=[])
    columns = {"patient": list("abc"), "dose": [0, 0, 1], "dlt": [0, 1, 0]}
    table = pd.DataFrame(columns | {"followup_days": [43, 9, 20]})
    data = bt.fit(bt.Trial(dose_finding=design), table, draws=50).to_arviz()
    _, middle, top = data["posterior"]["rate"].values.T
    expected = np.log([1 - middle, middle, 1 - 20 / 43 * top]).T
    np.testing.assert_allclose(data["log_likelihood"]["dlt"].sel(patient=list("abc")), expected)


def test_a_time_to_an_event_has_its_density():
    times = bt.Times(days=[20, 60, 130], cause=["event", None, "event"])
    data = bt.fit(bt.PiecewiseHazard(window_days=100), times, draws=50).to_arviz()
    wait = stats.expon(scale=365.25 / data["posterior"]["hazard"].values[..., 0, 0])
    expected = np.dstack([wait.logpdf(20), wait.logsf(60), wait.logsf(100)])
    np.testing.assert_allclose(data["log_likelihood"]["time"], expected)


def made_up(**draws):
    """Any values of the parameters will do to check a likelihood, so nothing is sampled."""
    arrays = {k: (("chain", "draw", "dose")[: v.ndim], v) for k, v in draws.items()}
    return {"posterior": xr.Dataset(arrays)}


def test_a_patients_dlt_and_response_are_left_out_together():
    rate, response = np.random.default_rng(1).random((2, 2, 5, 2))
    data = bt.Outcomes.parse("1NE 2TB", (1, 2), efficacy=True)
    found = by_patient(data, SeparateOutcomes(), made_up(rate=rate, response_rate=response), 1)
    at, dlt, responded = [0, 0, 1, 1], [0, 0, 1, 1], [0, 1, 0, 1]
    expected = stats.bernoulli.logpmf([dlt, responded], np.stack([rate, response], 2)[..., at])
    np.testing.assert_allclose(found["log_likelihood"]["outcome"], expected.sum(axis=2))


def test_a_patient_at_an_unlisted_dose_has_the_curve_there():
    def curve(doses):
        import pymc as pm

        return pm.math.invlogit(pm.Normal("shift") + np.log(doses / 20))

    shift = np.random.default_rng(1).normal(size=(2, 5))
    rates = special.expit(shift[..., None] + np.log([0.5, 1, 0.75]))
    patients = [Patient("a", 1, "no DLT"), Patient("b", 1, "DLT", given=15.0)]
    data = bt.Outcomes.of((10, 20), patients, False)
    found = by_patient(data, bt.CustomCurve(curve), made_up(shift=shift, rate=rates[..., :2]), 1)
    expected = stats.bernoulli.logpmf([0, 1], rates[..., 1:])
    np.testing.assert_allclose(found["log_likelihood"]["dlt"], expected)
