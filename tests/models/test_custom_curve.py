"""A curve written in PyMC gets all that a built-in one does, and states its error."""

import numpy as np
import pymc as pm
import pytest
from curves import DOSES, TWINS, probit, random_states, with_unlisted
from scipy import special, stats
from support import totals

import bayestrial as bt
from bayestrial import registry
from bayestrial.data.outcomes import Tally

TAILS = tuple(bt.Tail(position, 0.25) for position in range(len(DOSES)))
OUTCOMES = "10NNN 20NNT"


def crm(model=None, **keys):
    model = bt.CustomCurve(probit, settings={"sd": 1.0}) if model is None else model
    usual = {"doses": DOSES[:4], "target": 0.25, "estimate": "mean", "max_patients": 12}
    return bt.CRM(model=model, **usual | keys)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(registry.REGISTERED, "probit", None)  # so that the name is removed after
    del registry.REGISTERED["probit"]
    bt.register("probit", probit)


def probit_means(patients, dlts, sd=1.0):
    intercept, log_slope = np.mgrid[-12:10:0.04, -3.5:3.5:0.04].reshape(2, -1, 1)
    rates = special.ndtr(intercept + np.exp(log_slope) * np.log(np.array(DOSES[:4]) / 40))
    mass = (rates**dlts * (1 - rates) ** np.subtract(patients, dlts)).prod(axis=1)
    mass *= (stats.norm.pdf(intercept, -1, sd) * stats.norm.pdf(log_slope, 0, 0.5))[:, 0]
    return mass @ rates / mass.sum()


def against_quadrature(name, tally, effort=None):
    """The true and the stated errors of the means and tail probabilities, as (state, figure)."""
    custom, built_in = TWINS[name]
    states = zip(tally.patients, tally.dlts, strict=True)
    exact = [built_in.exact(bt.Outcomes.parse(totals(DOSES, *seen), DOSES)) for seen in states]
    true = np.array([[*one.mean, *one.p_above(0.25)] for one in exact])
    found = custom.estimates(DOSES, tally, TAILS, effort)
    wrong = np.abs(np.hstack([found.mean, found.above]) - true)
    return wrong, np.hstack([found.rate_error, found.tail_error])


@pytest.mark.parametrize("count", [12, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TWINS)
def test_agrees_with_quadrature_within_its_stated_error(name, count):
    wrong, stated = against_quadrature(name, random_states(count))
    assert wrong.max() < 0.002
    assert (wrong <= stated).all(axis=1).mean() >= 0.95
    assert np.median(stated.max(axis=1)) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize("name", TWINS)
def test_coarse_efforts_state_their_error_too(name, effort):
    wrong, stated = against_quadrature(name, random_states(200, seed=2), effort)
    assert (wrong <= stated).all(axis=1).mean() >= 0.95


@pytest.mark.parametrize("name", TWINS)
def test_data_that_contradict_the_prior_or_bend_the_posterior(name):
    spared_and_dlts = [
        [[0, 0, 0, 0, 0], [100, 0, 0, 0, 0]],
        [[0, 0, 0, 0, 100], [0, 0, 0, 0, 0]],
        [[0, 0, 0, 0, 50], [50, 0, 0, 0, 0]],
        [[50, 0, 0, 0, 0], [0, 50, 0, 0, 0]],
        [[0, 1, 4, 48, 0], [0, 0, 0, 31, 9]],
    ]
    assert against_quadrature(name, Tally(np.array(spared_and_dlts)))[0].max() < 0.002


def test_a_state_gets_the_same_figures_in_any_batch():
    model, tally = TWINS["logistic"][0], random_states(120)
    together = model.estimates(DOSES, tally, TAILS, 0)
    for row in range(0, 120, 17):
        alone = model.estimates(DOSES, tally[row : row + 1], TAILS, 0)
        assert alone.above[0] == pytest.approx(together.above[row], abs=1e-12)
        assert alone.mean[0] == pytest.approx(together.mean[row], abs=1e-12)


def test_next_gives_the_posterior_and_states_its_error():
    found = crm().next(OUTCOMES)
    error = found.to_dict()["numerical_error"]
    assert found.dose == 20 and not found.near_tie and 0 < error["probability"] < 0.002
    expected = probit_means([3, 3, 0, 0], [0, 1, 0, 0])
    assert found.table["mean"].to_numpy() == pytest.approx(expected, abs=max(error["mean"], 1e-6))
    assert "Its error is estimated to be at most 0.0001" in " ".join(str(found).split())


def test_a_close_decision_is_refined_and_a_tie_is_named():
    custom, built_in = TWINS["logistic"]
    text = "10NNN 20NNN 40NNT"
    risk = built_in.exact(bt.Outcomes.parse(text, DOSES)).p_above(0.25)[2]
    for gap, dose in [(0.001, 40), (-0.001, 20), (0, None)]:
        design = bt.EWOC(doses=DOSES, target=0.25, model=custom, feasibility=risk + gap)
        found = design.next(text)
        assert found.near_tie == (dose is None) == any("near tie" in w for w in found.warnings)
        assert dose in (found.dose, None)


def test_pathways_and_characteristics_are_those_of_the_built_in_curve():
    custom, built_in = (crm(model, doses=DOSES) for model in TWINS["logistic"])
    paths = [
        bt.pathways(design, cohorts=[3, 3]).to_dict()["paths"] for design in (custom, built_in)
    ]
    assert [path["doses"] for path in paths[0]] == [path["doses"] for path in paths[1]]
    found, expected = (
        bt.operating_characteristics(design, truth=[0.05, 0.1, 0.25, 0.4, 0.6]).table.p_select
        for design in (custom, built_in)
    )
    assert found.to_numpy() == pytest.approx(expected.to_numpy())


def test_weighted_patients_count_as_in_the_built_in_curve():
    tally = Tally(random_states(3).counts[1:2], np.array([[2, 3]]), np.array([[0.3, 0.8]]))
    found, expected = (model.estimates(DOSES, tally).mean for model in TWINS["power"])
    assert found == pytest.approx(expected, abs=1e-6)


def test_sensitivity_varies_its_settings():
    table = bt.sensitivity(crm(), OUTCOMES, vary={"sd": [2.0]}).table
    row = table[table.sd == 2].iloc[0]
    assert row["mean"] == pytest.approx(probit_means([3, 3, 0, 0], [0, 1, 0, 0], 2)[1], abs=1e-4)


@pytest.mark.slow
def test_a_fit_is_checked_and_is_saved_only_once_registered(tmp_path, request):
    design, path = crm(bt.CustomCurve(probit, {"sd": 0.7})), tmp_path / "fit.nc"
    fit = bt.fit(design, OUTCOMES)
    assert fit.passed and {"intercept", "slope"} < set(fit.summary.index)
    path.write_text("earlier")
    with pytest.raises(bt.InputError, match="probit is not registered"):
        fit.save(path)
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]

    request.getfixturevalue("registered")
    fit.save(path)
    again = bt.load_fit(path)
    assert again.subject == design and again.to_dict() == fit.to_dict()
    del registry.REGISTERED["probit"]
    with pytest.raises(bt.InputError, match='unknown curve "probit"'):
        bt.load_fit(path)


def test_a_curve_that_is_not_registered_cannot_be_written():
    with pytest.raises(bt.InputError, match="probit is not registered"):
        bt.Trial(dose_finding=crm()).to_toml()


def test_a_trial_file_names_it_and_gives_its_settings(registered, tmp_path):
    design = crm(bt.CustomCurve(probit, {"sd": 2}))
    (tmp_path / "trial.toml").write_text(bt.Trial(dose_finding=design).to_toml())
    assert bt.load(tmp_path / "trial.toml").dose_finding == design
    with pytest.raises(bt.InputError, match='Did you mean "sd"'):
        crm({"curve": "probit", "settings": {"sdd": 1}})


@pytest.mark.slow
def test_a_report_needs_no_registration(tmp_path):
    (tmp_path / "patients.csv").write_text("patient,dose,dlt\n1,10,0\n2,10,0\n3,10,0\n4,20,1\n")
    trial = bt.Trial(dose_finding=crm())
    bt.report(trial, tmp_path / "patients.csv", tmp_path / "report.html")
    assert "The custom curve" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_dask_gives_the_same_characteristics():
    from distributed import LocalCluster

    def local(doses):  # a worker cannot import this, as with a curve written in a notebook
        return pm.math.invlogit(pm.Normal("level", -1) + np.log(doses / 40))

    how = {"truth": [0.05, 0.1, 0.25, 0.4], "method": "simulate", "trials": 2000}
    design = crm(bt.CustomCurve(local))
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        there = bt.operating_characteristics(design, **how, scheduler=cluster.scheduler_address)
    assert there.table.equals(bt.operating_characteristics(design, **how).table)


def rising(doses, level):
    return pm.math.invlogit(level + np.log(doses / 40))


def with_observed(doses):
    level = pm.Normal("level")
    pm.Normal("seen", level, observed=[1.0])
    return rising(doses, level)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda d: rising(d[:2], pm.Normal("a")), r"each of the 4 doses.*shape \(2,\)"),
        (lambda d: pm.Beta("a", 1, 1), r"each of the 4 doses.*shape \(\)"),
        (lambda d: rising(d[:, None], pm.Normal("a")), r"shape \(4, 1\)"),
        (lambda d: rising(d - 20, pm.Normal("a")), "not a number"),
        (lambda d: rising(d, pm.math.log(pm.Normal("a", 3))), "not a number"),
        (lambda d: pm.HalfNormal("a", 0.3) * d / 80, "outside 0 to 1"),
        (lambda d: pm.Normal("a", 0.2, 0.05) * d / 80, "outside 0 to 1"),
        (lambda d: rising(d, pm.Flat("a")), 'improper prior on "a"'),
        (lambda d: rising(d, pm.Normal("a") + pm.HalfFlat("b")), 'improper prior on "b"'),
        (lambda d: rising(d, pm.Bernoulli("a", 0.5)), 'discrete prior on "a"'),
        (with_observed, 'observed variable "seen"'),
        (lambda d: d / 100, "no parameter"),
        (lambda d: rising(d, pm.Normal("a") + pm.Normal.dist()), "not in the model"),
        (lambda d: rising(d, pm.Normal("a", 0, -1)), "prior with no density"),
        (lambda d: rising(d, pm.Normal("rate")), 'named "rate"'),
        (lambda d: None, "must return the DLT rate"),
        (lambda d: 1 / 0, "failed with ZeroDivisionError"),
        (lambda d, sd: None, "missing a required argument"),
        ("probit", "callable"),
    ],
)
def test_a_faulty_curve_gets_one_clear_error(function, words):
    with pytest.raises(bt.InputError, match=words):
        crm(bt.CustomCurve(function))


def test_a_curve_that_can_fall_gets_a_warning():
    def either_way(doses):
        return pm.math.invlogit(-1 + pm.Normal("slope", 1, 1) * np.log(doses / 40))

    (warning,) = crm(bt.CustomCurve(either_way)).next("10NNN").warnings
    assert "can fall as the dose rises" in warning and f"{stats.norm.cdf(-1):.0%}" in warning
    assert not crm().next("10NNN").warnings


def test_only_a_curve_on_amounts_has_a_rate_at_a_dose_that_is_not_listed():
    data = with_unlisted(bt.Outcomes.parse("10NNN", DOSES), (15, True))
    with pytest.raises(bt.InputError, match="not listed"):
        TWINS["power"][0].exact(data)
    found, expected = (model.exact(data).mean for model in TWINS["logistic"])
    assert found == pytest.approx(expected, abs=1e-5)


PRIORS = {
    "heavy tails": (lambda: pm.Cauchy("a", -1, 2.5), stats.cauchy(-1, 2.5).pdf),
    "bounds": (lambda: pm.Uniform("a", -3, 0), stats.uniform(-3, 3).pdf),
    "truncation": (
        lambda: pm.TruncatedNormal("a", 0, 2, upper=0),
        stats.truncnorm(-np.inf, 0, 0, 2).pdf,
    ),
    "two modes": (
        lambda: pm.NormalMixture("a", [0.9, 0.1], [-3, 1], [0.2, 1]),
        lambda a: stats.norm.pdf(a[:, None], [-3, 1], [0.2, 1]) @ [0.9, 0.1],
    ),
    "a rare vague part": (
        lambda: pm.NormalMixture("a", [0.99, 0.01], [-5, 0], [0.1, 3]),
        lambda a: stats.norm.pdf(a[:, None], [-5, 0], [0.1, 3]) @ [0.99, 0.01],
    ),
    "a mixture in four dimensions": (
        lambda: pm.Mixture(
            "a",
            [0.9, 0.1],
            [pm.MvNormal.dist(np.full(4, m), s**2 * np.eye(4)) for m, s in [(-1, 0.1), (0, 1)]],
        ).sum(),
        lambda a: stats.norm.pdf(a[:, None], [-4, 0], [0.2, 2]) @ [0.9, 0.1],
    ),
    "an order": (
        lambda: pm.Normal("a", shape=2, transform=pm.distributions.transforms.ordered)[1],
        lambda a: 2 * stats.norm.pdf(a) * stats.norm.cdf(a),
    ),
    "correlation": (
        lambda: pm.MvNormal("a", [0, -1], [[1, 0.5], [0.5, 2]]).sum(),
        stats.norm(-1, 2).pdf,
    ),
    "a hierarchy": (lambda: pm.Normal("a", pm.Normal("b", -1, 0.6), 0.8), stats.norm(-1).pdf),
    "a large scale": (lambda: pm.Normal("a", 4e4, 1e3) / 1e3 - 41, stats.norm(-1).pdf),
}


@pytest.mark.parametrize("name", PRIORS)
def test_other_priors_agree_with_direct_integration(name):
    make, density = PRIORS[name]
    model = bt.CustomCurve(lambda doses: rising(doses, make()))
    found = model.exact(bt.Outcomes.parse("20NNT 40NTT", DOSES))
    level = np.arange(-20, 20, 0.001) + 0.0005
    rates = special.expit(level[:, None] + np.log(np.array(DOSES) / 40))
    mass = density(level) * (rates[:, 1:3] ** [1, 2] * (1 - rates[:, 1:3]) ** [2, 1]).prod(axis=1)
    assert found.mean == pytest.approx(mass @ rates / mass.sum(), abs=0.002)
    assert (np.abs(found.mean - mass @ rates / mass.sum()) <= found.mean_error + 1e-6).all()
    assert found.log_evidence == pytest.approx(np.log(mass.sum() * 0.001), abs=0.01)
