"""An average of curves, weighted by their evidence."""

import numpy as np
import pymc as pm
import pytest
from curves import DOSES, SKELETON, TWINS, probit, random_states, with_unlisted
from scipy import integrate, stats
from support import reference, totals

import bayestrial as bt

STEEP = (0.01, 0.02, 0.05, 0.3, 0.7)
TWO = bt.AverageCurve(models=[bt.PowerCurve(skeleton=s) for s in (SKELETON, STEEP)], weights=[3, 1])
OUTCOMES = "10NNN 20NNN 40NNN 80NTN 120TTT"


def crm(model=TWO, **keys):
    return bt.CRM(**{"doses": DOSES, "target": 0.3, "model": model, "estimate": "mean"} | keys)


@pytest.mark.parametrize("case", reference("dose-models")["bma_crm"], ids=lambda case: case["name"])
def test_reference_weights_rates_and_stop(case):
    given, expected = case["inputs"], case["expected"]
    models = [{"skeleton": s, "prior": bt.Normal(variance=2)} for s in given["skeletons"]]
    stop = [bt.TooToxic(limit=given["target"], certainty=0.9)]
    design = crm({"curve": "average", "models": models}, stop=stop, coherence="off")
    found = design.next(totals(DOSES, given["patients"], given["dlts"]))
    shown = found.to_dict()
    figures = {
        "weights": [row["posterior"] for row in shown["model_weights"]],
        "mean_rates": found.table["mean"].tolist(),
        "p_lowest_too_toxic": shown["stop_rules"][0]["probability"],
    }
    for name, value in expected.items():
        assert figures[name] == pytest.approx(value, abs=case["tolerance"])
    assert found.dose == (None if expected["p_lowest_too_toxic"] > 0.9 else 80)
    assert f"models are {expected['weights'][0]:.0%}, " in " ".join(str(found).split())


def test_unequal_weights_and_intervals_agree_with_direct_integration():
    data = crm().outcomes(OUTCOMES)
    patients, dlts = data.tally().patients[0], data.tally().dlts[0]

    def mass(skeleton, up_to=9):
        def density(b):
            rates = np.array(skeleton) ** np.exp(b)
            likelihood = np.prod(rates**dlts * (1 - rates) ** (patients - dlts))
            return likelihood * stats.norm.pdf(b, 0, 1.34**0.5)

        return integrate.quad(density, -9, up_to, epsabs=0)[0]

    joint = np.array([0.75 * mass(SKELETON), 0.25 * mass(STEEP)])
    found = TWO.exact(data)
    assert found.weights == pytest.approx(joint / joint.sum())
    assert found.log_evidence == pytest.approx(np.log(joint.sum()))
    rate = found.quantile(0.9)[0, 2]
    above = [mass(s, np.log(np.log(rate) / np.log(s[2]))) for s in (SKELETON, STEEP)]
    assert np.dot([0.75, 0.25], above) / joint.sum() == pytest.approx(0.1, abs=1e-6)


def test_the_pymc_model_draws_a_model_and_then_the_data():
    model = TWO.pymc(crm().outcomes("40NT"))
    point = {"model_1::log_slope": 0.3, "model_2::log_slope": -0.2, "model": 1}
    expected = stats.norm.logpdf([0.3, -0.2], 0, 1.34**0.5).sum() + np.log(0.25)
    expected += stats.binom.logpmf(1, 2, STEEP[2] ** np.exp(-0.2))
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(expected)


def test_a_custom_member_passes_its_error_on():
    tally, tails = random_states(40), tuple(bt.Tail(dose, 0.3) for dose in range(5))
    custom, built_in = (
        bt.AverageCurve(models=[twin, TWINS["power"][1]]) for twin in TWINS["logistic"]
    )
    found, true = custom.estimates(DOSES, tally, tails, 0), built_in.estimates(DOSES, tally, tails)
    assert (np.abs(found.mean - true.mean) <= found.rate_error + 1e-6).mean() >= 0.95
    assert (np.abs(found.above - true.above) <= found.tail_error + 1e-6).mean() >= 0.95
    assert crm(custom).next(OUTCOMES).to_dict()["numerical_error"]["probability"] < 0.002


@pytest.mark.parametrize("kind", [bt.CRM, bt.EWOC, bt.BOIN])
def test_any_design_takes_it(kind):
    assert bt.check_design(kind(doses=DOSES, target=0.3, model=TWO, max_patients=9)).passed


def test_a_setting_is_varied_in_every_model_that_shares_it():
    assert [m.prior.variance for m in crm().varied("variance", 2).model.models] == [2, 2]
    apart = TWO.replace(models=[TWO.models[0], TWO.models[1].varied("variance", 3)])
    assert [m.prior.variance for m in apart.varied("variance_2", 5).models] == [1.34, 5]
    study = bt.sensitivity(crm(), OUTCOMES, vary={"variance": [0.5, 4]})
    assert set(study.table.variance) >= {0.5, 4}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"weights": [1]}, "give 2 weights"),
        ({"weights": [1, 0]}, "greater than 0"),
        ({"models": TWO.models[:1], "weights": None}, "at least 2"),
        ({"models": [TWO, TWO]}, "an average too"),
        ({"models": [TWO.models[0], bt.SeparateRates()]}, "model 2 is not a curve"),
        ({"models": [TWO.models[0], {"skeleton": [0.1, 0.2]}]}, "model 2 of the average"),
    ],
)
def test_bad_input(keys, words):
    with pytest.raises(bt.InputError, match=words):
        crm(TWO.replace(**keys))


def test_an_unregistered_member_is_refused():
    with pytest.raises(bt.InputError, match="probit is not registered"):
        crm(TWO.replace(models=[TWO.models[0], bt.CustomCurve(probit)])).to_dict()


@pytest.mark.slow
def test_fit_is_checked_and_saved(tmp_path):
    fit = bt.fit(crm(), OUTCOMES)
    fit.save(tmp_path / "fit.nc")
    again = bt.load_fit(tmp_path / "fit.nc")
    assert fit.passed and again.subject == crm() and again.to_dict() == fit.to_dict()
    assert "posterior probabilities of the 2 models" in " ".join(str(fit).split())
    prior = TWO.exact(crm().outcomes()).mean
    assert fit.idata["prior"]["rate"].mean(["chain", "draw"]).values == pytest.approx(
        prior, abs=0.03
    )


@pytest.mark.slow
def test_sampling_the_model_itself_gives_the_same_weights():
    data = crm().outcomes(OUTCOMES)
    with TWO.pymc(data):
        draws = pm.sample(4000, chains=2, cores=1, random_seed=1, progressbar=False).posterior
    assert float(draws["model"].mean()) == pytest.approx(TWO.exact(data).weights[1], abs=0.03)


@pytest.mark.slow
def test_fit_of_unlike_models_with_a_dose_that_is_not_listed():
    model = bt.AverageCurve(models=[TWINS["logistic"][1], bt.CustomCurve(probit)])
    assert bt.fit(crm(model), with_unlisted(crm().outcomes("10NNN 40NTT"), (30, 0), (30, 1))).passed
