"""The searches, boundaries and error rates of the phase II designs with interim looks."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from support import reference

import bayestrial as bt

CASES = reference("phase-2")
RATES = {"null_rate": 0.2, "alternative_rate": 0.4}
SIMON = bt.Simon(**RATES, alpha=0.05, power=0.8)


def column(design, name):
    return [look[name] for look in bt.boundaries(design).to_dict()["looks"]]


@pytest.mark.parametrize("criterion", ["optimal", "minimax"])
@pytest.mark.parametrize("case", CASES["simon"], ids=lambda case: case["name"])
def test_simon_matches_clinfun(case, criterion):
    given = case["inputs"]
    design = bt.Simon(
        null_rate=given["p0"],
        alternative_rate=given["p1"],
        alpha=given["alpha"],
        power=1 - given["beta"],
        criterion=criterion,
    )
    r1, n1, r, n, size, early = case["expected"][criterion]
    found = bt.boundaries(design)
    assert (column(design, "stop_at_most"), column(design, "patients")) == ([r1, r], [n1, n])
    assert [found.expected_patients, found.p_early_stop] == pytest.approx(
        [size, early], abs=case["tolerance"]
    )
    assert found.type_1_error <= given["alpha"] and found.power >= 1 - given["beta"]


@pytest.mark.parametrize(("p0", "p1"), [(0.05, 0.35), (0.3, 0.65), (0.5, 0.85), (0.7, 0.97)])
def test_simon_matches_a_search_with_no_shortcuts(p0, p1):
    sizes, rates = np.arange(23), np.array([p0, p1])[:, None, None]
    pmf, sf = (f(sizes, sizes[:, None], rates) for f in (stats.binom.pmf, stats.binom.sf))
    designs = []
    for n1, n, r1, r in product(sizes, repeat=4):
        if r1 < n1 < n and r1 <= r < n:
            alpha, power = sum(
                pmf[:, n1, x] * (1 if x > r else sf[:, n - n1, r - x])
                for x in range(r1 + 1, n1 + 1)
            )
            if alpha <= 0.1 and power >= 0.8:
                designs.append((n1 + (n - n1) * sf[0, n1, r1], n, n1, r1, -r))
    best = {"optimal": min(designs), "minimax": min(designs, key=lambda d: (d[1], d))}
    keys = {"null_rate": p0, "alternative_rate": p1, "alpha": 0.1, "power": 0.8, "size_limit": 22}
    for criterion, (_, n, n1, r1, r) in best.items():
        looks = bt.Simon(**keys, criterion=criterion).boundary().looks
        assert [look[:2] for look in looks] == [(n1, r1), (n, -r)]
    _, _, n1, r1, r = min(design for design in designs if design[1] == 21)
    looks = bt.Simon(**keys, max_patients=21).boundary().looks
    assert [look[:2] for look in looks] == [(n1, r1), (21, -r)]


def test_simon_says_when_its_size_limit_hides_a_better_design():
    # With no limit the optimal design has 43 patients, and the minimax design 33.
    assert "A design of 43 patients" in bt.boundaries(SIMON.replace(size_limit=40)).warnings[0]
    assert not bt.boundaries(SIMON.replace(size_limit=43)).warnings
    assert not bt.boundaries(SIMON.replace(size_limit=40, criterion="minimax")).warnings


def test_bop2_matches_the_paper():
    given, expected = (CASES["bop2"][0][part] for part in ("inputs", "expected"))
    design = bt.BOP2(**RATES, alpha=given["alpha"], looks=given["looks"])
    found = bt.boundaries(design)
    assert column(design, "stop_at_most") == expected["stop_if_at_most"]
    assert [found.type_1_error, found.power, found.expected_patients] == pytest.approx(
        [expected["type1"], expected["power"], expected["expected_size_p0"]], abs=1e-8
    )
    assert design.chances(0.3).p_success == pytest.approx(0.528, abs=5e-4)
    certainty, exponent = expected["a_lambda_gamma"]
    spaced = {"first_look": 10, "look_every": 5, "max_patients": 40}
    stated = bt.BOP2(**RATES, **spaced, certainty=certainty, futility_exponent=exponent)
    assert stated.boundary() == design.boundary()


def test_bop2_with_stops_for_efficacy():
    given, expected = (CASES["bop2"][1][part] for part in ("inputs", "expected"))
    keys = {"looks": given["looks"], "efficacy_exponent": given["eta"]}
    design = bt.BOP2(**RATES, **keys, certainty=given["lambda"], futility_exponent=given["gamma"])
    assert column(design, "stop_at_most") == expected["stop_if_at_most"]
    assert column(design, "succeed_at_least") == expected["succeed_if_at_least"]
    searched = bt.boundaries(bt.BOP2(**RATES, **keys, alpha=0.1))
    assert bt.boundaries(design).type_1_error <= 0.1 >= searched.type_1_error
    assert searched.power >= bt.boundaries(design).power


def predictive(given, **keys):
    return bt.PredictiveProbability(
        null_rate=given["p0"],
        alternative_rate=given["p0"] + 0.2,
        prior=bt.Beta(a=given["prior"][0], b=given["prior"][1]),
        max_patients=given["N"],
        certainty=given["thetaT"],
        futility=given.get("thetaL", 0),
        **keys,
    )


def test_the_predictive_probability_of_lee_and_liu():
    case = CASES["predictive_probability"][0]
    data = bt.Counts(events=case["inputs"]["responders"], patients=case["inputs"]["patients"])
    found = predictive(case["inputs"], first_look=10).state(data).predictive
    assert found == pytest.approx(case["expected"]["pp"], abs=1e-6)


def test_the_predictive_boundary_matches_ph2bayes():
    case = CASES["predictive_probability"][1]
    stops = column(predictive(case["inputs"], first_look=1), "stop_at_most")
    (expected,) = case["expected"].values()
    assert [stops.index(count) + 1 for count in range(10)] == expected


def test_continuous_monitoring_and_the_search_for_it():
    given, expected = (CASES["predictive_probability"][2][part] for part in ("inputs", "expected"))
    design = predictive(given, looks=given["looks"])
    found = bt.boundaries(design)
    assert column(design, "stop_at_most") == expected["stop_if_at_most"]
    assert [found.type_1_error, found.power, found.p_early_stop, found.expected_patients] == (
        pytest.approx(
            [expected[key] for key in ("type1", "power", "early_stop_p0", "expected_size_p0")],
            abs=1e-8,
        )
    )
    searched = bt.PredictiveProbability(**RATES, alpha=0.1, power=0.9, first_look=10)
    assert searched.boundary() == design.boundary()


def test_predictive_stops_for_efficacy_follow_the_beta_binomial():
    design = bt.PredictiveProbability(
        **RATES, looks=[10, 20, 30], certainty=0.9, futility=0.1, efficacy=0.95
    )
    needed = min(r for r in range(31) if stats.beta.sf(0.2, 0.2 + r, 30.8 - r) > 0.9)
    for size, stop, succeed in design.boundary().looks[:-1]:
        r = np.arange(size + 1)
        chances = stats.betabinom.sf(needed - r - 1, 30 - size, 0.2 + r, 0.8 + size - r)
        assert (stop, succeed) == (r[chances < 0.1].max(), r[chances > 0.95].min())


def test_a_moved_last_look_keeps_the_type_1_error():
    def error(size, needed):
        first = np.arange(4, 14)
        return stats.binom.pmf(first, 13, 0.2) @ stats.binom.sf(needed - first - 1, size - 13, 0.2)

    for size in (30, 41, 46, 60):
        found = bt.boundaries(SIMON.replace(final_patients=size))
        needed = found.boundary.needed
        assert error(size, needed) <= 0.05 < error(size, needed - 1)
        assert found.type_1_error == pytest.approx(error(size, needed))
        assert f"at {size} patients, not the 43 planned" in found.warnings[0]


def test_a_rule_takes_the_size_of_the_whole_trial():
    rule = bt.Response(threshold=0.35, certainty=0.8)
    assert not rule.decides and rule.sized(13).responders_needed == 6
    assert rule.chances(0.5, 4, 13)[:2] == pytest.approx([stats.binom.sf(5, 13, 0.5), 13])
    goes_on = stats.binom.sf(3, 13, 0.2)
    assert SIMON.chances(0.2, 20, 43).mean_patients == pytest.approx(20 + 23 * goes_on)
    assert SIMON.sized(43).boundary() == SIMON.boundary()
    open_ended = bt.BOP2(**RATES, alpha=0.1, first_look=10, look_every=5)
    assert not open_ended.decides
    assert column(open_ended.sized(40), "stop_at_most") == [1, 2, 4, 5, 7, 9, 10]
    assert open_ended.sized(40).sized(40).boundary() == open_ended.sized(40).boundary()
    assert column(open_ended.sized(8), "patients") == [8]


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (bt.Simon, {"alpha": 0.001, "power": 0.999}, "no two-stage design of up to 100"),
        (bt.Simon, {"alpha": 0.05, "power": 0.8, "max_patients": 20}, "Raise max_patients"),
        (bt.Simon, {"alpha": 0.05}, "give alpha and power"),
        (bt.Simon, {"alpha": 0.2, "power": 0.1}, "power must be above alpha"),
        (bt.Simon, {"alternative_rate": 0.2}, "must be above null_rate"),
        (bt.Simon, {"looks": [13, 43], "stop_at_most": [13, 20]}, "must be below"),
        (bt.Simon, {"looks": [13, 43]}, "give both stages"),
        (bt.BOP2, {"alpha": 0.05, "power": 0.95, "looks": [10, 20]}, "no BOP2 design of 20"),
        (bt.BOP2, {"alpha": 0.01, "looks": [1, 2]}, "no BOP2 design of 2 "),
        (bt.BOP2, {"alpha": 0.1, "looks": [10, 10]}, "looks must rise"),
        (bt.BOP2, {"alpha": 0.1, "looks": [10, 50], "max_patients": 40}, "past max_patients"),
        (bt.BOP2, {"alpha": 0.1, "first_look": 10}, "add max_patients"),
        (bt.BOP2, {"alpha": 0.1}, "either looks or first_look"),
        (bt.BOP2, {"looks": [10, 20]}, "give alpha"),
        (
            bt.PredictiveProbability,
            {"alpha": 0.01, "power": 0.99, "first_look": 10, "size_limit": 60},
            "no predictive probability design of up to 60",
        ),
    ],
)
def test_bad_designs_are_refused(kind, keys, message):
    with pytest.raises(bt.InputError, match=message):
        bt.boundaries(kind(**RATES | keys))


def test_a_stated_design_that_misses_its_error_rates_says_so():
    found = bt.boundaries(SIMON.replace(looks=[13, 43], stop_at_most=[3, 10]))
    assert found.warnings == ["The type I error is above the alpha of 0.05 that is stated."]
