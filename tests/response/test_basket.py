"""Basket trials: the EXNEX posterior, each group's decision, and the design's characteristics."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from support import MODELS, reference

import bayestrial as bt

CASES = reference("phase-2")["basket"]
RULE = bt.Basket(threshold=0.15, certainty=0.9, exchangeable=0.5)
TRIAL, PATIENTS = MODELS / "basket" / "trial.toml", MODELS / "basket" / "patients.csv"


def counts(events, patients):
    rows = zip("abcdefghij", events, patients, strict=False)
    return bt.Counts.by_group({name: bt.Counts(events=y, patients=n) for name, y, n in rows})


def published(given):
    keys = {"spread_sd": given.get("tau_half_normal", 1)}
    if "own" in given:
        keys["own_prior"] = bt.Normal(mean=given["own"][0], sd=given["own"][1])
    if gamma := given.get("precision_gamma_shape_rate"):
        keys["precision_prior"] = bt.Gamma(shape=gamma[0], rate=gamma[1])
    rule = RULE.replace(
        threshold=given.get("threshold", 0.15),
        exchangeable=given.get("w", 1),
        centre_prior=bt.Normal(mean=given["mu"][0], sd=given["mu"][1]),
        **keys,
    )
    return rule, counts(given["responders"], given["patients"])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_published_posteriors(case):
    table = bt.monitor(*published(case["inputs"])).table
    found = {"mean": table.exact_mean, "sd": table.exact_sd, "p_above": table.p_above}
    for figures, tolerance in (("expected", case["tolerance"]), ("precise", 0.002)):
        for name, values in case.get(figures, {}).items():
            assert found[name].tolist() == pytest.approx(values, abs=tolerance)


def test_with_no_borrowing_a_group_is_a_plain_integral():
    def mass(low, high):
        def density(x):
            return stats.norm.pdf(x, -1, 2) * stats.binom.pmf(3, 20, special.expit(x))

        return integrate.quad(density, *special.logit([low, high]))[0]

    rule = RULE.replace(exchangeable=0, own_prior=bt.Normal(mean=-1, sd=2))
    state = bt.monitor(rule, counts([3], [20]))
    row, total = state.table.iloc[0], mass(1e-9, 1 - 1e-9)
    assert row.p_above == pytest.approx(mass(0.15, 1 - 1e-9) / total, abs=2e-4)
    assert mass(row.hpd_lower, row.hpd_upper) / total == pytest.approx(0.95, abs=2e-4)
    ends = [mass(end - 1e-4, end + 1e-4) for end in (row.hpd_lower, row.hpd_upper)]
    assert ends[0] == pytest.approx(ends[1], rel=0.02)
    assert state.posterior.log_evidence == pytest.approx(np.log(total), abs=2e-4)
    assert bt.monitor(rule, counts([3, 20], [20, 20])).table.p_above[0] == pytest.approx(
        row.p_above
    )


def test_groups_with_their_own_keys_match_weighted_draws_of_the_prior():
    own = {"threshold": 0.3, "exchangeable": 0.2, "own_prior": bt.Normal(mean=0, sd=1)}
    rule = RULE.replace(
        groups={"a": {}, "b": own, "c": {"exchangeable": 0.9}},
        centre_prior=bt.Normal(mean=-1, sd=1.5),
        own_prior=bt.Normal(mean=-2, sd=2),
        spread_sd=0.5,
    )
    rng, draws, events, patients = np.random.default_rng(1), 600_000, [1, 4, 0], [6, 7, 4]
    centre, spread = rng.normal(-1, 1.5, (draws, 1)), abs(rng.normal(0, 0.5, (draws, 1)))
    shares = rng.random((draws, 3)) < [0.5, 0.2, 0.9]
    apart = rng.normal([-2, 0, -2], [2, 1, 2], (draws, 3))
    rates = special.expit(np.where(shares, rng.normal(centre, spread, (draws, 3)), apart))
    weights = (rates**events * (1 - rates) ** np.subtract(patients, events)).prod(axis=1)
    table = bt.monitor(rule, counts(events, patients)).table
    drawn = {"exact_mean": rates, "p_above": rates > [0.15, 0.3, 0.15], "p_exchangeable": shares}
    for name, values in drawn.items():
        assert table[name].tolist() == pytest.approx(weights @ values / weights.sum(), abs=0.006)


@pytest.mark.parametrize(("events", "patients"), [([7, 0, 2], [12, 9, 10]), ([30, 41], [200, 200])])
def test_partial_pooling_agrees_by_two_quadratures(events, patients):
    data, prior = counts(events, patients), bt.Beta(a=2, b=5)
    pooled = bt.HierarchicalRates(prior=prior, spread_sd=0.7).exact(data)
    rule = RULE.replace(exchangeable=1, centre_prior=prior, spread_sd=0.7)
    found = rule.model.exact(data)
    for name in ("rate", "centre", "spread"):
        np.testing.assert_allclose(found.moments()[name], pooled.moments()[name], atol=2e-4)
    np.testing.assert_allclose(found.groups.p_above(0.17), pooled.groups.p_above(0.17), atol=5e-4)
    np.testing.assert_allclose(found.groups.hpd(), pooled.groups.hpd(), atol=1e-3)


@pytest.mark.parametrize("events", [[0, 0, 0], [20, 20, 20], [0, 20, 0]])
@pytest.mark.parametrize(
    "keys",
    [
        {"exchangeable": 1, "spread_sd": 0.001},
        {"spread_sd": 100, "centre_prior": bt.Normal(sd=100)},
        {"exchangeable": 1, "precision_prior": bt.Gamma(shape=0.0005, rate=0.000005)},
    ],
)
def test_extreme_priors_and_data_give_probabilities(keys, events):
    state = bt.monitor(RULE.replace(**keys), counts(events, [20] * 3))
    figures = state.table[["exact_mean", "hpd_lower", "hpd_upper", "p_above", "p_exchangeable"]]
    assert ((figures >= 0) & (figures <= 1 + 1e-12)).all(axis=None)
    assert state.posterior.groups.masses.sum(axis=1) == pytest.approx(1)


def test_what_a_decision_rests_on_is_said():
    borrowed = bt.monitor(RULE.replace(exchangeable=1), counts([9, 8, 9, 1, 0], [20, 20, 20, 7, 0]))
    assert borrowed.table.success.tolist() == [True, True, True, True, None]
    assert borrowed.table.p_above[4] > 0.9 and "no decision there" in " ".join(
        str(borrowed).split()
    )
    assert borrowed.warnings[0].startswith("The success in d rests on borrowing")
    lost = bt.monitor(RULE.replace(exchangeable=1), counts([1, 2, 2, 1, 4], [30, 30, 30, 30, 12]))
    assert "costs the success in e" in lost.warnings[0] and lost.succeeding == []
    planned = RULE.replace(groups={"B": 10, "A": 10, "C": 5})
    state = bt.monitor(planned, counts([6, 1], [12, 8]))
    assert state.names == ["B", "A", "C"] and state.reason.startswith("So far")
    assert "more patients than planned in A" in state.warnings[0]
    assert "still to come are 2 in B and 5 in C" in str(state)
    tie = RULE.replace(certainty=float(state.table.p_above[0]) + 1e-4, groups=planned.groups)
    assert any("near tie" in text for text in bt.monitor(tie, counts([6, 1], [12, 8])).warnings)


def test_characteristics_match_deciding_every_outcome_in_turn():
    rule = RULE.replace(
        certainty=0.75, groups={"a": 2, "b": {"patients": 3, "threshold": 0.3}, "c": 2}
    )
    rates, sizes = np.array([0.15, 0.6, 0.4]), [2, 3, 2]
    outcomes = np.array(list(product(*(range(size + 1) for size in sizes))))
    chance = stats.binom.pmf(outcomes, sizes, rates).prod(axis=1)
    states = [bt.monitor(rule, counts(events, sizes)) for events in outcomes.tolist()]
    met = np.array([state.table.success for state in states], bool)
    found = bt.operating_characteristics(rule, rates).table
    assert found.method[0] == "exact" and found.active.tolist() == [False, True, True]
    assert found.p_success.tolist() == pytest.approx(chance @ met)
    means = chance @ [state.table.exact_mean for state in states]
    assert found.mean_estimate.tolist() == pytest.approx(means, abs=1e-5)
    alone = np.array([state.alone.success for state in states], bool)
    assert found.p_success_alone.tolist() == pytest.approx(chance @ alone)
    assert found.p_any_false[0] == pytest.approx(chance @ met[:, 0])
    assert found.p_all_right[0] == pytest.approx(chance @ (met == [False, True, True]).all(axis=1))
    simulated = bt.operating_characteristics(rule, [[0.2], rates], method="simulate").table[3:]
    gaps = simulated.p_success.to_numpy() - found.p_success
    assert (abs(gaps) < 4 * simulated.standard_error.to_numpy()).all() and gaps.any()


def test_a_table_gives_the_sizes_that_are_not_planned():
    rows = pd.DataFrame({"group": ["a", "b"], "responders": [3, 0], "patients": [4, 3]})
    found = bt.operating_characteristics(bt.Trial(response=RULE), data=rows)["response"]
    planned = bt.operating_characteristics(RULE.replace(groups={"a": 4, "b": 3}))
    assert found.to_dict() == planned.to_dict()


def test_the_tipping_point_is_where_a_group_reaches_the_certainty():
    data = counts([9, 8, 9, 2], [20, 20, 20, 9])

    def gap(chance):
        return RULE.replace(exchangeable=chance).model.exact(data).groups.p_above(0.15)[3] - 0.9

    found = bt.sensitivity(RULE, data, {"exchangeable": [0, 1]}, {"tight": {"own_sd": 1}})
    (point,) = found.tipping_points
    assert (point["group"], point["below"], point["above"]) == ("d", False, True)
    assert point["exchangeable"] == pytest.approx(optimize.brentq(gap, 0, 1), abs=1e-4)
    assert found.sentence.startswith("The decision in d depends on the prior.")
    assert found.dataset["p_above"].shape == (3, 4) and found.priors[2]["own_sd"] == 1
    with pytest.raises(bt.InputError, match='cannot vary "exchangable"'):
        bt.sensitivity(RULE, data, {"exchangable": [0, 1]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exchangeable": 1.5}, "exchangeable"),
        ({"prior": bt.Beta(a=1, b=1)}, "takes no prior"),
        ({"max_patients": 40}, "each group's size"),
        ({"own_prior": bt.Normal(sd=0.01)}, "on the log odds"),
        ({"spread_sd": 2, "precision_prior": bt.Gamma(shape=2, rate=2)}, "not both"),
        ({"groups": {"a": 5, "A": 5}}, "capitals"),
        ({"groups": {"a": 0}}, "groups.a: should be greater"),
        ({"groups": {"a": 5, "b": 5}, "scenarios": {"s": [0.1]}}, "one rate for each group"),
        ({"alternative_rate": 0.1}, "above every group's threshold"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(bt.InputError, match=message):
        RULE.replace(**keys)


def test_bad_data_are_refused():
    table = pd.DataFrame({"group": ["lung", "colom"], "responders": [3, 1], "patients": [9, 9]})
    planned = RULE.replace(groups={"lung": 9, "colon": 9})
    for rule, rows, message in [
        (planned, table, '"colom" is not among the groups'),
        (RULE, table.assign(responders=10), "more than the 9 patients"),
        (RULE, table.drop(columns="group"), "group"),
        (RULE, bt.Counts(events=1, patients=4), "needs each patient's group"),
    ]:
        with pytest.raises(bt.InputError, match=message):
            bt.monitor(rule, rows)
    with pytest.raises(bt.InputError, match="each group's size"):
        bt.operating_characteristics(RULE)
    with pytest.raises(bt.InputError, match="each of the 2 groups"):
        bt.operating_characteristics(planned, [0.1, 0.2, 0.3])
    with pytest.raises(bt.InputError, match="no boundary"):
        bt.boundaries(bt.Trial(response=RULE))


def test_the_commands(cli, tmp_path):
    def run(*arguments):
        done = cli(*arguments, "--format", "json", "--plot", tmp_path / "picture.svg")
        assert done.status == 0, done.err
        return json.loads(done.out)

    state = run("monitor", TRIAL, PATIENTS)["response_design"]
    assert state["succeeding"] == ["lung", "thyroid", "bile duct"]
    assert (
        len(run("oc", TRIAL, "--truth", "0.15", "--method", "simulate", "--trials", 50)["response"])
        == 4
    )
    varied = run("sensitivity", TRIAL, PATIENTS, "--vary", "exchangeable=0.5")["response"]
    assert varied["priors"][0]["groups"] == state["groups"]["partly_pooled"]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_published_cases_pass_the_check_of_their_fit(case):
    rule, data = published(case["inputs"])
    fit = bt.fit(rule, data)
    assert fit.passed
    prior = fit.idata["prior"]["rate"].mean(("chain", "draw")).to_numpy()
    exact = rule.model.exact(counts([0] * len(prior), [0] * len(prior))).moments()["rate"]
    assert (abs(prior - exact[0]) < 4.5 * exact[1] / np.sqrt(2000)).all()


@pytest.mark.slow
def test_groups_in_two_clusters_pass_the_check():
    assert bt.fit(RULE, counts([25, 0, 1, 6, 28, 3, 20, 1, 0, 3], [30] * 10)).passed


@pytest.mark.slow
def test_a_fit_gives_the_exact_decisions_and_is_saved(tmp_path):
    trial = bt.load(TRIAL)
    fits, state = bt.fit(trial, PATIENTS, seed=7), bt.monitor(trial, PATIENTS)["response_design"]
    fit = fits["response"]
    assert fit.passed and fit.idata["posterior"].sizes["draw"] == 2000
    pd.testing.assert_frame_equal(fit.table[state.table.columns], state.table)
    assert str(fit).startswith("So far, the rule for success")
    assert bt.sensitivity(trial, PATIENTS, {"exchangeable": [1]}, sample=True).passed
    fits.save(tmp_path / "fit.nc")
    assert bt.load_fit(tmp_path / "fit.nc").to_dict() == fits.to_dict()
    for kind in ("groups", "trace", "predictive"):
        assert bt.plot(fit, kind).axes
