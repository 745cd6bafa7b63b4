"""Mixture priors, against published figures and plain sums over grids."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import reference, totals

import bayestrial as bt
from bayestrial.models.dose import Tail

CASES = {case["name"]: case for case in reference("priors")["map_prior"]}
RATES = (np.arange(200_000) + 0.5) / 200_000
DOSES = [10, 20, 40, 80]


def betas(rows):
    parts = [bt.Beta(a=a, b=b) for _, a, b in rows]
    return bt.Mixture(weights=[row[0] for row in rows], components=parts)


def beta_density(rows):
    return sum(weight * stats.beta.pdf(RATES, a, b) for weight, a, b in rows)


ROBUST, TWO_HUMPS = [[0.8, 8, 24], [0.2, 1, 1]], [[0.6, 10, 40], [0.4, 40, 10]]
GAMMAS = bt.Mixture(
    weights=[0.7, 0.3], components=[{"shape": 8, "rate": 20}, {"shape": 1, "rate": 0.5}]
)
NORMALS = bt.Mixture(weights=[0.7, 0.3], components=[{"mean": 0.5, "sd": 0.2}, {"sd": 1.2}])
PLANES = bt.Mixture(
    weights=[0.75, 0.25],
    components=[
        {"mean": [-2, 0.3], "sd": [0.5, 0.4], "correlation": -0.3},
        {"mean": [-0.5, 0], "sd": [2, 1]},
    ],
)


def test_published_effective_sample_sizes():
    case = CASES["effective sample sizes"]
    found = betas(case["inputs"]["mixture"]).ess()
    found["elir_robust"] = betas(case["expected"]["robust_mixture"]).ess()["elir"]
    assert found == pytest.approx(case["precise"], abs=0.01)


def test_sizes_of_single_components_are_the_textbook_ones():
    def size(part, **how):
        return bt.Mixture(weights=[1], components=[part]).ess(**how)

    for found, wanted in [
        (size(bt.Beta(a=6, b=14)), 20),
        (size(bt.Gamma(shape=9, rate=30)), 30),
        (size(bt.Normal(sd=0.5), sigma=2), 16),
    ]:
        assert list(found.values()) == pytest.approx([wanted] * 3, rel=0.02)
    assert size(bt.Beta(a=0.5, b=0.5)) == {"elir": None, "moment": pytest.approx(1), "morita": None}


def test_published_summary_and_two_arm_analysis():
    case = CASES["summary of the mixture"]
    prior = bt.BetaBinomial(prior=betas(case["inputs"]["mixture"])).after(0, 0)
    found = [*prior.moments()["rate"], *prior.quantile([0.025, 0.5, 0.975])]
    assert found == pytest.approx(case["expected"]["summary"], abs=1e-4)

    case = CASES["two-arm analysis"]
    control = bt.BetaBinomial(prior=betas(case["inputs"]["control_prior"])).after(1, 6)
    assert control.shares == pytest.approx(case["precise"]["posterior_weights"], abs=1e-4)
    better = integrate.quad(lambda p: control.density(p) * stats.beta.sf(p, 14.5, 11), 0, 1)[0]
    assert better == pytest.approx(case["expected"]["p_treated_better"], abs=1e-5)


def test_region_in_pieces():
    region = bt.BetaBinomial(prior=betas(TWO_HUMPS)).after(1, 2).hpd(0.9)
    density = beta_density(TWO_HUMPS) * RATES * (1 - RATES)
    ranked = np.sort(density)[::-1]
    inside = density >= ranked[np.searchsorted(ranked.cumsum(), 0.9 * ranked.sum())]
    assert np.ravel(region) == pytest.approx(RATES[np.flatnonzero(np.diff(inside))], abs=2e-4)


def test_region_on_the_plateau_of_a_flat_component_is_whole():
    prior = bt.BetaBinomial(prior=betas([[0.8, 40, 160], [0.2, 1, 1]])).after(0, 0)
    ((low, high),) = prior.hpd(0.95)
    assert prior.p_above(low) - prior.p_above(high) == pytest.approx(0.95, abs=1e-3)


def test_safety_rules():
    keys = {"null_rate": 0.3, "max_patients": 20, "certainty": 0.9}
    counted = bt.BinomialPosterior(prior=betas(ROBUST), **keys)
    mass = beta_density(ROBUST) * RATES**6 * (1 - RATES) ** 4
    assert special.expit(counted.evidence(np.array(6), np.array(10))) == pytest.approx(
        mass[RATES > 0.3].sum() / mass.sum(), abs=1e-6
    )
    keys |= {"rule": "posterior", "window_days": 100, "prior": GAMMAS.to_dict()}
    timed, hazard = bt.Trial(monitor={"harm": keys}).monitor["harm"], 40 * RATES
    prior = 0.7 * stats.gamma.pdf(hazard, 8, scale=0.05) + 0.3 * stats.expon.pdf(hazard, scale=2)
    mass = prior * hazard**5 * np.exp(-hazard * timed.boundary()[5])
    assert mass[hazard > timed.hazard(0.3)].sum() / mass.sum() == pytest.approx(0.9, abs=1e-4)


def test_competing_hazards_against_weighted_draws_of_the_prior():
    model = bt.PiecewiseHazard(window_days=365.25, breaks=[146.1], causes=["a", "b"], prior=GAMMAS)
    data = bt.Times(days=[73.05, 200, 365.25, 365.25], cause=["a", "b", None, None])
    rng, shape = np.random.default_rng(1), (400_000, 2, 2)
    h = np.where(rng.random(shape) < 0.7, rng.gamma(8, 0.05, shape), rng.exponential(2, shape))
    total = h.sum(axis=1)
    weight = h[:, 0, 0] * h[:, 1, 1] * np.exp(-total @ [1.4, 1.2 + 53.9 / 365.25])
    stay = np.exp(-total * [0.4, 0.6])
    leave = h[:, 0] / total * (1 - stay)
    incidence, exact = leave[:, 0] + stay[:, 0] * leave[:, 1], model.exact(data)
    mean, sd = (moment[0, 1] for moment in exact.moments()["incidence"])
    assert mean == pytest.approx(np.average(incidence, weights=weight), abs=1e-3)
    assert sd == pytest.approx(np.cov(incidence, aweights=weight) ** 0.5, abs=1e-3)
    assert exact.p_above(0.3, np.array([365.25]), "a") == pytest.approx(
        np.average(incidence > 0.3, weights=weight), abs=5e-3
    )
    assert exact.log_evidence == pytest.approx(np.log(weight.mean()), abs=0.01)


def on_a_grid(name):
    """A model; its prior mass and parameters on a grid; and its curve."""
    skeleton = np.array([0.05, 0.12, 0.25, 0.4])
    if name == "normal":
        x = np.linspace(-8, 8, 40_001)[:, None]
        mass = 0.7 * stats.norm.pdf(x, 0.5, 0.2) + 0.3 * stats.norm.pdf(x, 0, 1.2)
        model = bt.PowerCurve(skeleton=skeleton, prior=NORMALS)
        return model, mass[:, 0], x, lambda p: skeleton ** np.exp(p)
    if name == "gamma":
        x = 20 * RATES[::4, None]
        mass = 0.7 * stats.gamma.pdf(x, 8, scale=0.05) + 0.3 * stats.expon.pdf(x, scale=2)
        return bt.PowerCurve(skeleton=skeleton, prior=GAMMAS), mass[:, 0], x, lambda p: skeleton**p
    x = np.mgrid[-8:7:1201j, -5:4:301j].reshape(2, -1).T
    mass = 0.75 * stats.multivariate_normal.pdf(x, [-2, 0.3], [[0.25, -0.06], [-0.06, 0.16]])
    mass += 0.25 * stats.multivariate_normal.pdf(x, [-0.5, 0], [[4, 0], [0, 1]])
    model = bt.Logistic2Curve(scale="log", reference_dose=40, prior=PLANES)
    scaled = np.log(np.array(DOSES) / 40)
    return model, mass, x, lambda p: special.expit(p[..., :1] + np.exp(p[..., 1:]) * scaled)


@pytest.mark.parametrize("name", ["normal", "gamma", "plane"])
def test_curves_against_a_grid(name):
    model, mass, points, curve = on_a_grid(name)
    patients, dlts, rates = np.array([3, 3, 6, 0]), np.array([0, 1, 3, 0]), curve(points)
    data = bt.CRM(doses=DOSES, target=0.25, model=model).outcomes(totals(DOSES, patients, dlts))
    likelihood = (rates**dlts * (1 - rates) ** (patients - dlts)).prod(axis=1)
    after = mass * likelihood / (mass @ likelihood)
    exact, batch = model.exact(data), model.estimates(data.doses, data.tally(), (Tail(1, 0.25),))
    for found in (exact, batch.rows(0)):
        assert found.mean == pytest.approx(after @ rates, abs=1e-4)
        assert found.plugin == pytest.approx(curve(after @ points), abs=1e-4)
        assert found.log_evidence == pytest.approx(np.log(mass @ likelihood / mass.sum()), abs=1e-3)
    above = after @ (rates[:, 1] > 0.25)
    assert [exact.p_above(0.25)[1], batch.above[0, 0]] == pytest.approx([above] * 2, abs=1e-3)


def test_separate_rates_with_a_patient_followed_in_part():
    model = {"curve": "separate", "prior": betas(ROBUST)}
    design = bt.BOIN(doses=[1, 2], target=0.3, model=model, weights="linear", window_days=20)
    table = pd.DataFrame({"dose": 1, "dlt": [1, 1, 0], "followup_days": [3, 4, 10]})
    data = bt.Trial(dose_finding=design).read(table).dose_finding
    mass = beta_density(ROBUST) * RATES**2 * (1 - RATES / 2)
    exact = design.model.exact(data)
    assert exact.mean == pytest.approx([mass @ RATES / mass.sum(), 0.3], abs=1e-6)
    (row,) = exact.mixtures()
    vague = 0.2 * (1 / 3 - 1 / 8) / mass.mean()
    assert row["posterior_weights"] == pytest.approx([1 - vague, vague], abs=1e-6)


def two_drugs():
    drugs = {
        "A": {"reference_dose": 40, "prior": PLANES},
        "B": {"reference_dose": 2, "prior": PLANES.components[0]},
    }
    model = bt.TwoDrugCurve(drugs=drugs, interaction_prior=NORMALS)
    return bt.EWOC(doses={"A": [0, 20, 40], "B": [0, 1]}, target=0.3, model=model)


def test_two_drugs_given_one_alone_agree_with_that_drugs_curve():
    design = two_drugs()
    alone = bt.EWOC(doses=[20, 40], target=0.3, model=on_a_grid("plane")[0])
    both = design.model.exact(design.outcomes("20+0NNT 40+0NTT"))
    one = alone.model.exact(alone.outcomes("20NNT 40NTT"))
    at = [dose.amounts for dose in design.doses].index((40, 0))
    assert both.mean[at] == pytest.approx(one.mean[1], abs=2e-3)
    interaction, first = (row["posterior_weights"] for row in both.mixtures())
    assert first == pytest.approx(one.weights, abs=5e-3)
    assert interaction == pytest.approx([0.7, 0.3], abs=5e-3)


@pytest.mark.parametrize("prior", [NORMALS, betas(ROBUST)], ids=["normal", "beta"])
def test_a_baskets_centre_weighs_each_component_by_its_evidence(prior):
    data = bt.Counts.by_group(
        {"x": bt.Counts(events=1, patients=8), "y": bt.Counts(events=5, patients=9)}
    )
    rule = bt.Basket(threshold=0.2, exchangeable=0.5, centre_prior=prior)
    each = [rule.replace(centre_prior=part).model.exact(data) for part in prior.components]
    weights = special.softmax(np.log(prior.weights) + [one.log_evidence for one in each])
    found = bt.BasketState(rule, data, 0.95).to_dict()
    assert found["mixtures"][0]["posterior_weights"] == pytest.approx(weights)
    means = [row["exact_mean"] for row in found["groups"]["partly_pooled"]]
    assert means == pytest.approx(weights @ [one.moments()["rate"][0] for one in each])


def test_fit_of_separate_humps_passes_and_says_so(tmp_path):
    fit = bt.fit(bt.Response(prior=betas(TWO_HUMPS)), bt.Counts(events=1, patients=2))
    assert fit.passed and len(fit.to_dict()["hpd"]) == 2
    assert "is in pieces" in " ".join(str(fit).split())
    fit.save(tmp_path / "fit.nc")
    assert bt.load_fit(tmp_path / "fit.nc").to_dict() == fit.to_dict()


def test_fit_catches_wrong_weights_though_each_component_is_right(monkeypatch):
    softmax, model = special.softmax, bt.BetaBinomial(prior=betas(ROBUST))
    wrong = type(
        "special", (), {**vars(special), "softmax": lambda x, axis: softmax(0.8 * x, axis)}
    )
    monkeypatch.setattr("bayestrial.models.beta_mixture.special", wrong)
    assert not bt.fit(model, bt.Counts(events=4, patients=12)).passed


def fitted(name):
    groups = {"x": bt.Counts(events=1, patients=8), "y": bt.Counts(events=5, patients=9)}
    times = bt.Times(days=[20, 70, 100, 100], cause=["event", "event", None, None])
    if name in ("normal", "gamma", "plane"):
        return bt.CRM(doses=DOSES, target=0.25, model=on_a_grid(name)[0]), "10NNN 20NNT 40NTT"
    separate = {"curve": "separate", "prior": betas(ROBUST)}
    return {
        "separate": (bt.BOIN(doses=DOSES, target=0.3, model=separate), "10NNN 20TTN"),
        "groups": (bt.Response(prior=betas(ROBUST)), bt.Counts.by_group(groups)),
        "basket": (
            bt.Basket(threshold=0.2, exchangeable=0.5, centre_prior=NORMALS),
            bt.Counts.by_group(groups),
        ),
        "hazard": (bt.PiecewiseHazard(window_days=100, prior=GAMMAS), times),
        "hazards": (bt.PiecewiseHazard(window_days=100, breaks=[50], prior=GAMMAS), times),
        "drugs": (two_drugs(), "20+0NNT 20+1NNT"),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["normal", "gamma", "plane", "separate", "groups", "basket", "hazard", "hazards", "drugs"],
)
def test_pymc_agrees(name):
    fit = bt.fit(*fitted(name))
    assert fit.passed, fit.check.failures
    assert fit.to_dict()["mixtures"] and "The data move the weights" in str(fit)
    assert fit.to_arviz() is not None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": [0.5, 0.4]}, "must sum to 1, but they sum to 0.9"),
        ({"weights": [1]}, "one weight for each of the 2"),
        ({"weights": [1.2, -0.2]}, r"weights \(item 1\)"),
        ({"components": [{"a": 1, "b": 1}, {"sd": 1}]}, "one family, not beta and normal"),
        ({"components": [{"sd": 2}, {"sd": 1}]}, "must be beta here"),
        ({"components": [{"a": 1, "b": 1}, {"a": 0, "b": 1}]}, r"components \(item 2\).a: 0 gives"),
    ],
)
def test_bad_mixtures(changes, message):
    with pytest.raises(bt.InputError, match=message):
        bt.Response(prior=betas(ROBUST).to_dict() | changes)


def test_where_a_mixture_cannot_stand():
    with pytest.raises(bt.InputError, match="own_prior: this prior cannot be a mixture"):
        bt.Basket(threshold=0.2, own_prior=NORMALS.to_dict())
    stop = {"when": "too_toxic", "limit": 0.3, "certainty": 0.9, "method": "normal"}
    with pytest.raises(bt.InputError, match='needs method = "exact"'):
        bt.CRM(doses=DOSES, target=0.25, model=on_a_grid("normal")[0], stop=[stop])
