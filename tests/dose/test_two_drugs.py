"""BOIN for combinations and the five-parameter logistic model, against published figures."""

import functools
import itertools
import random

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import reference

import bayestrial as bt

CASES = reference("efficacy-and-two-drugs")
(POOLED,) = CASES["two_drug_blrm"]
PRIOR = bt.BivariateNormal(mean=[-1.38629436, 0], sd=[2, 1])
MODEL = bt.TwoDrugCurve(
    drugs={
        "A": {"reference_dose": 6, "prior": PRIOR},
        "B": {"reference_dose": 1500, "prior": PRIOR},
    },
    interaction_prior=bt.Normal(sd=1.121),
)
BLRM = bt.EWOC(
    doses={"A": [3, 4.5, 6], "B": [400, 600, 800]},
    target=0.25,
    target_interval=[0.16, 0.33],
    model=MODEL,
)
GRID = bt.BOIN(doses={"A": [1, 2, 3], "B": [1, 2, 3, 4]}, target=0.3, max_patients=24)
EXAMPLES = {
    "two-drug boin": GRID,
    "two-drug boin with each drug alone": GRID.replace(doses={"A": [0, 1, 2], "B": [0, 5]}),
    "two-drug ewoc": BLRM.replace(max_patients=6),
}


def cohort(a, b, patients, dlts):
    return f"{a}+{b}{'T' * dlts}{'N' * (patients - dlts)}"


def from_matrices(given, **keys):
    """The design and the outcomes of a case, with the present combination last."""
    patients, dlts = np.array(given["patients"]), np.array(given["dlts"])
    doses = {name: list(range(1, n + 1)) for name, n in zip("AB", patients.shape, strict=True)}
    cells = sorted(np.argwhere(patients) + 1, key=lambda at: list(at) == given.get("present"))
    outcomes = [cohort(a, b, patients[a - 1, b - 1], dlts[a - 1, b - 1]) for a, b in cells]
    return bt.BOIN(doses=doses, target=given["target"], **keys), " ".join(outcomes)


@pytest.mark.parametrize("case", CASES["boin_comb"][:4], ids=lambda case: case["name"])
def test_boin_next_combination(case):
    design, outcomes = from_matrices(case["inputs"])
    found, allowed = design.next(outcomes), case["expected"]["next_any_of"]
    assert found.to_dict()["dose"] == min(allowed)
    assert ("ties with" in found.reason) == (len(allowed) > 1)


@pytest.mark.parametrize("case", CASES["boin_comb"][4:], ids=lambda case: case["name"])
def test_boin_selection(case):
    patients, dlts = (np.reshape(case["inputs"][key], (1, -1)) for key in ("patients", "dlts"))
    design, outcomes = from_matrices(case["inputs"], max_patients=int(patients.sum()))
    found = design.next(outcomes)
    assert found.stop and found.dose == case["expected"]["mtd"]
    expected = np.ravel(case["expected"]["isotonic_2dp"])
    assert design.isotonic(patients, dlts)[0] == pytest.approx(expected, abs=case["tolerance"])


def least_squares(design, patients, dlts):
    """The isotonic fit, by non-negative least squares on the dual of the quadratic programme."""
    levels, root = np.array([dose.amounts for dose in design.doses]), np.sqrt(patients + 0.1)
    pairs = itertools.permutations(range(len(levels)), 2)
    each = np.eye(len(levels))
    rises = np.array([each[j] - each[i] for i, j in pairs if (levels[i] <= levels[j]).all()])
    scaled = (dlts + 0.05) / root
    multipliers = optimize.nnls((rises / root).T, -scaled)[0]
    return (scaled + (rises / root).T @ multipliers) / root


@pytest.mark.parametrize("design", list(EXAMPLES.values())[:2])
def test_two_way_isotonic_estimates_are_the_least_squares_fit(design):
    rng = np.random.default_rng(1)
    patients = 3 * rng.integers(0, 4, (30, len(design.doses)))
    dlts = rng.binomial(patients, 0.3)
    expected = [least_squares(design, n, y) for n, y in zip(patients, dlts, strict=True)]
    assert design.isotonic(patients, dlts) == pytest.approx(np.array(expected), abs=1e-8)


def test_boin_closes_a_quadrant_and_stops_at_the_lowest():
    found = GRID.next("1+1NNN 1+2TTT 1+1NNN 2+1NNN 3+1NNN")
    assert found.dose == [3, 1] and "No combination one step up" in found.reason
    assert GRID.next("1+1TTT").dose is None
    assert GRID.next("1+1NTT").dose == [1, 1]


def plain_boin(design, truth, rng, cdf, fitted):
    """One trial, from the rule as the R package states it, with ties to less of the first drug."""
    (low, high), (rows, columns) = (0.2364907, 0.3585195), truth.shape
    n, y, closed = (np.zeros(truth.shape, int) for _ in range(3))
    a = b = 0

    def score(at):
        shapes = y[at] + 0.5, n[at] - y[at] + 0.5
        return cdf(high, *shapes) - cdf(low, *shapes) + 0.0005 * n[at], -at[0]

    for _ in range(design.max_patients // 3):
        n[a, b] += 3
        y[a, b] += sum(rng.random() < truth[a, b] for _ in range(3))
        if 1 - cdf(0.3, 1 + y[a, b], 1 + n[a, b] - y[a, b]) > 0.95:
            closed[a:, b:] = 1
        if closed[0, 0]:
            return None, n.ravel()
        shares, near = y / np.maximum(n, 1), []
        if shares[a, b] <= low:
            near += [(a + 1, b)] if a + 1 < rows and shares[a + 1, : b + 1].max() < high else []
            near += [(a, b + 1)] if b + 1 < columns and shares[: a + 1, b + 1].max() < high else []
        elif shares[a, b] >= high:
            near = [at for at in ((a - 1, b), (a, b - 1)) if min(at) >= 0]
        a, b = max((at for at in near if not closed[at]), key=score, default=(a, b))
    rates = fitted(tuple(n.ravel()), tuple(y.ravel())).reshape(n.shape).round(2)
    left = [
        (round(abs(rates[a, b] + 1e-5 * (a + b + 2) - 0.3), 9), b, a)
        for a, b in np.argwhere(n * (1 - closed))
    ]
    return min(left)[2] * columns + min(left)[1], n.ravel()


def agree(exact, trials):
    chosen, patients = zip(*trials, strict=True)
    selected = np.array([[dose == d for d in (*range(len(patients[0])), None)] for dose in chosen])
    assert exact["method"] == "exact"
    for drawn, figures in (
        (selected, [*exact["p_select"], exact["p_no_dose"]]),
        (np.array(patients), exact["patients"]),
    ):
        slack = 4 * drawn.std(axis=0) / len(drawn) ** 0.5 + 3 / len(drawn)
        assert (abs(drawn.mean(axis=0) - figures) <= slack).all()


def test_boin_exact_characteristics_agree_with_a_plain_simulation():
    design = GRID.replace(doses={"A": [1, 2], "B": [1, 2, 3]}, max_patients=18)
    truth = np.array([[0.1, 0.3, 0.45], [0.28, 0.4, 0.6]])
    (exact,) = bt.operating_characteristics(design, truth.tolist()).to_dict()
    rng, cdf = random.Random(1), functools.cache(stats.beta.cdf)
    fitted = functools.cache(lambda n, y: least_squares(design, np.array(n), np.array(y)))
    agree(exact, [plain_boin(design, truth, rng, cdf, fitted) for _ in range(4000)])
    assert exact["right_doses"] == [[1, 2], [2, 1]]
    assert exact["p_correct"] == pytest.approx(exact["p_select"][1] + exact["p_select"][3])


def pooled_rows():
    given = POOLED["inputs"]
    alone = [(a, 0, n, y) for a, n, y in given["drugA_alone"]]
    return [*alone, *((0, b, n, y) for b, n, y in given["drugB_alone"]), *given["combination"]]


def test_five_parameter_summaries():
    found = BLRM.next(" ".join(cohort(*row) for row in pooled_rows()))
    table, sd = found.table, BLRM.model.exact(found.data).moments()["rate"][1]
    columns = ["mean", "sd", "p_underdose", "p_target", "p_overdose"]
    rows = [BLRM.doses.index(dose) for dose in POOLED["inputs"]["at"]]
    expected = np.array(POOLED["expected"]["summaries"])
    shown = table.assign(sd=sd).loc[rows, columns].to_numpy(float)
    assert shown == pytest.approx(expected, abs=POOLED["tolerance"])
    safe = table[table.p_overdose <= 0.25]
    assert found.dose == safe.dose[safe["mean"].idxmax()]


def test_a_table_gives_the_same_patients_as_a_string():
    columns = ["dose_A", "dose_B", "patients", "dlts"]
    table = bt.Trial(dose_finding=BLRM).read(pd.DataFrame(pooled_rows(), columns=columns))
    one = table.dose_finding.tally()
    other = BLRM.outcomes(" ".join(cohort(*row) for row in pooled_rows())).tally()
    assert (one.counts == other.counts).all() and set(one.unlisted) == set(other.unlisted)


def prior_rates(doses, saturating=False, correlation=0.0):
    """DLT rates at `doses`, as (draw, dose), for draws from the prior."""
    rng, ratio = np.random.default_rng(1), np.array(doses) / [6, 1500]
    covariance = [[4, 2 * correlation], [2 * correlation, 1]]
    a, b = rng.multivariate_normal(PRIOR.mean, covariance, (200_000, 1, 2)).transpose(3, 0, 1, 2)
    each = special.expit(a + np.exp(b) * np.log(np.maximum(ratio, 1e-9))) * (ratio > 0)
    r = ratio.prod(axis=1)
    shift = rng.normal(0, 1.121, (len(a), 1)) * (2 * r / (1 + r) if saturating else r)
    return special.expit(special.logit(1 - (1 - each).prod(axis=2)) + shift)


def test_a_saturating_interaction_and_a_correlated_prior():
    model = MODEL.replace(interaction="saturating").varied("correlation_A", 0.5)
    design = BLRM.replace(model=model.varied("correlation_B", 0.5))
    rates = prior_rates([(8, 0), *(dose.amounts for dose in design.doses)], True, 0.5)
    mass = rates[:, 0] * (1 - rates[:, 0]) * (1 - rates[:, 1]) ** 3 * rates[:, 9] ** 2
    found = design.model.exact(design.outcomes("8+0NT 3+400NNN 6+800TT")).mean
    assert found == pytest.approx(mass @ rates[:, 1:] / mass.sum(), abs=0.004)


@pytest.mark.slow
def test_overdose_control_exact_characteristics_agree_with_a_plain_simulation():
    design = BLRM.replace(max_patients=9, feasibility=0.5)
    truth = [0.1, 0.15, 0.25, 0.15, 0.25, 0.35, 0.25, 0.35, 0.5]
    (exact,) = bt.operating_characteristics(design, truth).to_dict()
    rates, levels = (
        prior_rates([dose.amounts for dose in design.doses]),
        np.argwhere(np.ones((3, 3))),
    )

    @functools.cache
    def decide(n, y):
        mass = (rates ** np.array(y) * (1 - rates) ** np.subtract(n, y)).prod(axis=1)
        mean, risk = mass @ rates / mass.sum(), mass @ (rates > 0.33) / mass.sum()
        tried = np.flatnonzero(n)
        reach = [d for d in range(9) if (levels[d] - levels[tried]).clip(0).sum(axis=1).min() <= 1]
        safe = [d for d in (tried if sum(n) == 9 else reach) if risk[d] <= 0.5]
        return next((d for d in safe if mean[d] >= mean[safe].max() - 0.002), None)

    def trial(rng):
        n, y, dose = [0] * 9, [0] * 9, 0
        while dose is not None and sum(n) < 9:
            n[dose] += 3
            y[dose] += sum(rng.random() < truth[dose] for _ in range(3))
            dose = decide(tuple(n), tuple(y))
        return dose, n

    rng = random.Random(1)
    agree(exact, [trial(rng) for _ in range(4000)])


def test_data_on_one_drug_alone_can_bar_the_start():
    assert BLRM.next().dose == [3, 400] and "not within overdose control" in BLRM.next().reason
    found = BLRM.next("3+0TTTTNN")
    assert found.stop and found.dose is None


def test_a_rule_selects_among_the_combinations_tried():
    design = BLRM.replace(max_patients=6, rules=[{"rule": "most_likely_on_target"}])
    found = design.next("3+400NNN 3+600NNN")
    assert found.stop and found.dose == [3, 600] and "most likely" in found.reason


def test_a_tie_between_like_drugs_goes_to_less_of_the_first():
    like = MODEL.replace(drugs=dict.fromkeys("AB", MODEL.drugs["A"]))
    found = BLRM.replace(doses={"A": [1, 2], "B": [1, 2]}, model=like).next("1+1NNN")
    assert found.dose == [1, 2] and "ties with dose 2+1" in found.reason


@pytest.mark.parametrize("design", EXAMPLES.values(), ids=EXAMPLES)
def test_a_grid_survives_a_trial_file(design, tmp_path):
    (tmp_path / "trial.toml").write_text(bt.Trial(dose_finding=design).to_toml())
    assert bt.load(tmp_path / "trial.toml").dose_finding == design


def test_bad_input():
    with pytest.raises(bt.InputError, match="outside the grid"):
        BLRM.next("3+500NNN")
    with pytest.raises(bt.InputError, match="outside the grid"):
        GRID.replace(start=[1, 5])
    with pytest.raises(bt.InputError, match="one drug alone"):
        GRID.next("2+0NNN")
    with pytest.raises(bt.InputError, match="not a dose of each drug"):
        GRID.next("1NNN")
    with pytest.raises(bt.InputError, match="same names in the same order"):
        BLRM.replace(doses={"B": [400], "A": [3]})
    with pytest.raises(bt.InputError, match="needs two drugs"):
        bt.EWOC(doses=[1, 2], target=0.3, model=MODEL)
    with pytest.raises(bt.InputError, match="takes one drug"):
        bt.CRM(doses={"A": [1, 2], "B": [1, 2]}, target=0.3, model=MODEL)
