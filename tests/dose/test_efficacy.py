"""BOIN12 and EffTox, against published figures and plain simulations."""

import functools
import random

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import reference

import bayestrial as bt
from bayestrial.designs.history import replay

CASES = reference("efficacy-and-two-drugs")
RANKS, DECISIONS, DESIRABILITIES, SELECTION = CASES["boin12"]
THALL, THALL_AGAIN, MATCHPOINT = CASES["efftox"]
BOIN12 = bt.BOIN12(doses=[1, 2, 3, 4, 5], target=0.35, min_response=0.25, max_patients=30)


def efftox(case, **keys):
    given = case["inputs"]
    through = {"response": given["eff_star"], "dlt": given["tox_star"]}
    ends = {"response_if_no_dlt": given["eff0"], "dlt_if_all_respond": given["tox1"]}
    return bt.EffTox(
        doses=given["doses"],
        target=given["tox_limit"],
        min_response=given["eff_limit"],
        cutoffs={"dlt": given["pT_cut"], "response": given["pE_cut"]},
        contour=ends | {"through": through},
        model=bt.EffToxCurves(prior={"mean": given["prior_mean"], "sd": given["prior_sd"]}),
        **keys,
    )


EXAMPLES = {"boin12": BOIN12, "efftox": efftox(THALL, max_patients=3, cohort_size=1)}


def table_of(rows):
    return pd.DataFrame(rows, columns=["dose", "dlt", "response"])


def read(design, rows):
    return bt.Trial(dose_finding=design).read(table_of(rows)).dose_finding


def test_boin12_ranks_are_those_of_the_paper():
    table = BOIN12.decision_table().table.dropna()
    found = {(r.patients, r.dlts, r.responses): r.rank for r in table.itertuples()}
    assert found == {
        (*map(int, key.split(",")), responses): rank
        for key, ranks in RANKS["expected"].items()
        for responses, rank in enumerate(ranks)
        if rank is not None
    }


def test_boin12_ranks_need_the_joint_count_unless_the_utilities_add_to_100():
    table = BOIN12.replace(utility={"neither": 30, "both": 60}).decision_table().table
    rows = table.query("patients == 3 and dlts == 1 and responses == 1").set_index("both")
    benchmark = (1 + 0.25 * 0.65 + 0.3 * 0.65 * 0.75 + 0.6 * 0.35 * 0.25) / 2
    expected = [stats.beta.sf(benchmark, 1 + x, 4 - x) for x in (1.3, 1.2)]  # ETN, and BNN
    assert rows.desirability[[0, 1]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("outcomes", "dose"), DECISIONS["expected"].items())
def test_boin12_decisions(outcomes, dose):
    assert BOIN12.next(outcomes).dose == dose


@pytest.mark.parametrize(("outcomes", "expected"), DESIRABILITIES["expected"].items())
def test_boin12_desirability(outcomes, expected):
    found = BOIN12.next(outcomes).to_dict()
    assert found["dose"] == expected["next_dose"]
    shown = [dose["desirability"] for dose in found["doses"]]
    assert shown == pytest.approx(expected["desirability"], abs=DESIRABILITIES["tolerance"])


def test_boin12_selection():
    counts = zip(
        *map(SELECTION["inputs"].get, ("patients", "toxicities", "efficacies")), strict=True
    )
    cohorts = [f"{d}{'T' * y}{'E' * r}{'N' * (n - y - r)}" for d, (n, y, r) in enumerate(counts, 1)]
    found, expected = BOIN12.next(" ".join(cohorts)), SELECTION["expected"]
    assert (found.stop, found.dose) == (True, expected["dose"])
    assert found.table.mean_utility.tolist() == pytest.approx(
        expected["posterior_mean_utility"], abs=SELECTION["tolerance"]
    )
    assert "selects dose 4 as the optimal dose" in str(found)


@pytest.mark.parametrize(
    ("outcomes", "dose", "words"),
    [
        ("1NTT", 1, "It is the lowest dose"),
        ("1TTT", None, "eliminated"),
        ("1EEE 1EEE 1EEE", 2, "untried"),
        ("1NNN 2NNN 3TTT 2NNN 1NNN", 2, "a tie goes to the higher"),
        ("1NNN 2NNNNNNNNN 3NTT", 1, "nearest admissible"),  # dose 2 has too few responses
        ("1NNNNNNNNN 2NTT", 2, "nearest admissible"),
        ("1NNNNNNNNN 2TTT", None, "no admissible dose"),
        ("1NNNNNTTTT", None, "no admissible dose"),  # it never goes up from too many DLTs
    ],
)
def test_boin12_at_its_edges(outcomes, dose, words):
    found = BOIN12.next(outcomes)
    assert found.dose == dose and words in found.reason


def test_boin12_can_give_a_tie_to_the_lower_dose():
    assert BOIN12.replace(ties="lower").next("1NNN 2NNN 3TTT 2NNN 1NNN").dose == 1


def plain_boin12(dlt, response, rng, cohorts, sf):
    """One trial, a patient at a time, from the paper's rule. No dose can be futile in it."""
    n, y, x = ([0] * len(dlt) for _ in range(3))
    dose, top = 0, len(dlt)
    for _ in range(cohorts):
        for _ in range(3):
            toxic, works = rng.random() < dlt[dose], rng.random() < response[dose]
            n[dose], y[dose] = n[dose] + 1, y[dose] + toxic
            x[dose] += 4 * (not toxic) + 6 * works  # tenths
        if sf(0.35, 1 + y[dose], 1 + n[dose] - y[dose]) >= 0.95:
            top = dose
        if not top:
            return None, n
        share = y[dose] / n[dose]
        if share >= 0.4189:
            dose = max(dose - 1, 0)
        elif n[dose] >= 9 and dose + 1 < top and not n[dose + 1]:
            dose += 1
        else:
            most = dose + (share <= 0.2763 or n[dose] < 6)
            near = range(max(dose - 1, 0), min(most + 1, top))
            dose = max(near, key=lambda d: (sf(0.66, 1 + x[d] / 10, 1 + n[d] - x[d] / 10), d))
    tried = [d for d in range(len(dlt)) if n[d]]
    fit = optimize.isotonic_regression([y[d] / n[d] for d in tried], weights=[n[d] for d in tried])
    mtd = min(tried, key=lambda d: (round(abs(fit.x[d] - 0.35), 9), -d))
    left = [d for d in tried if d <= mtd and d < top]
    return max(left, key=lambda d: (round((1 + x[d] / 10) / (n[d] + 2), 9), -d)), n


def test_boin12_exact_characteristics_agree_with_a_plain_simulation():
    dlt, response, trials = [0.15, 0.3, 0.5], [0.2, 0.5, 0.6], 6000
    design = BOIN12.replace(doses=[1, 2, 3], min_response=0.1, max_patients=15)
    (exact,) = bt.operating_characteristics(design, {"dlt": dlt, "response": response}).to_dict()
    rng, sf = random.Random(1), functools.cache(stats.beta.sf)
    chosen, patients = zip(
        *(plain_boin12(dlt, response, rng, 5, sf) for _ in range(trials)), strict=True
    )
    assert exact["method"] == "exact" and exact["right_doses"] == [2]
    selected = np.array([[dose == d for d in (0, 1, 2, None)] for dose in chosen])
    for drawn, figures in (
        (selected, [*exact["p_select"], exact["p_no_dose"]]),
        (np.array(patients), exact["patients"]),
    ):
        assert (abs(drawn.mean(axis=0) - figures) < 4 * drawn.std(axis=0) / trials**0.5).all()
    assert exact["p_correct"] == exact["p_select"][1]
    assert exact["responses"] == pytest.approx(np.multiply(response, exact["patients"]))


@pytest.mark.parametrize("case", [THALL, THALL_AGAIN], ids=lambda case: case["name"])
def test_efftox_figures(case):
    design = efftox(case)
    found = design.next(case["inputs"]["outcomes"])
    assert found.dose == design.doses[case["expected"]["next_dose"] - 1]
    assert design.contour.power == pytest.approx(case["precise"]["p"], abs=5e-5)
    names = {"mean_eff": "mean_response", "mean_tox": "mean", "utility": "utility"}
    for key, column in (names | {"p_eff_ok": "p_response_ok", "p_tox_ok": "p_dlt_ok"}).items():
        shown = found.table[column].tolist()
        assert shown == pytest.approx(case["expected"][key], abs=case["tolerance"])
        assert shown == pytest.approx(case["precise"][key], abs=0.005)


def test_efftox_decisions_of_the_matchpoint_trial():
    design = efftox(MATCHPOINT)
    histories = [key.replace("3T", "30T").replace(" 2", " 15") for key in MATCHPOINT["expected"]]
    states = bt.States.joined([replay(design, design.outcomes(text)) for text in histories])
    doses = design.decide(states, quick=True).dose + 1
    assert [dose or None for dose in doses] == list(MATCHPOINT["expected"].values())


@pytest.mark.slow
def test_efftox_pathways_of_the_matchpoint_trial():
    design = efftox(MATCHPOINT)
    paths = bt.pathways(design, "30TTT", [3], numbered=True).to_dict()["paths"]
    found = {"".join(sorted(path["outcomes"][0])): path["doses"][1] for path in paths}
    expected = dict(MATCHPOINT["expected"])
    assert {path["doses"][0] for path in paths} == {expected.pop("3TTT")}
    assert found == {"".join(sorted(key[-3:])): dose for key, dose in expected.items()}


def plain_efftox(design):
    """A function from a trial's patients to its next dose, by weighted draws from the prior."""
    prior, x = design.model.prior, np.log(design.doses) - np.log(design.doses).mean()
    a, b, c, d, e, psi = (
        np.random.default_rng(1).normal(prior.mean, prior.sd, (100_000, 6)).T[..., None]
    )
    dlt, works = special.expit(a + b * x), special.expit(c + d * x + e * x**2)
    link = dlt * (1 - dlt) * works * (1 - works) * np.tanh(psi / 2)

    @functools.cache
    def decide(patients):
        mass = np.ones(len(dlt))
        for at, y, r in patients:
            margins = (dlt if y else 1 - dlt)[:, at] * (works if r else 1 - works)[:, at]
            mass = mass * (margins + (-1) ** (y + r) * link[:, at])
        mass /= mass.sum()
        utility = (
            1 - (((1 - mass @ works) / 0.5) ** 0.9774 + (mass @ dlt / 0.65) ** 0.9774) ** 1.0231
        )
        fine = (mass @ (works > 0.5) > 0.1) & (mass @ (dlt < 0.3) > 0.1)
        reach = range(min(max(at for at, _, _ in patients) + 2, len(x)))
        return max((at for at in reach if fine[at]), key=utility.__getitem__, default=None)

    return decide


@pytest.mark.slow
def test_efftox_exact_characteristics_agree_with_a_plain_simulation():
    design, trials = EXAMPLES["efftox"], 4000
    truth = {"dlt": [0.05, 0.1, 0.2, 0.4, 0.5], "response": [0.3, 0.5, 0.7, 0.75, 0.8]}
    (exact,) = bt.operating_characteristics(design, truth).to_dict()
    decide, rng, chosen = plain_efftox(design), random.Random(1), []
    for _ in range(trials):
        dose, patients = 0, ()
        while dose is not None and len(patients) < 3:
            patients += ((dose, *(int(rng.random() < rates[dose]) for rates in truth.values())),)
            dose = decide(patients)
        chosen.append([dose == d for d in (0, 1, 2, 3, 4, None)])
    gaps = np.mean(chosen, axis=0) - [*exact["p_select"], exact["p_no_dose"]]
    assert exact["method"] == "exact"
    assert (abs(gaps) <= 4 * np.std(chosen, axis=0) / trials**0.5 + 1 / trials).all()


def test_a_pending_response_is_not_no_response():
    found = BOIN12.next(read(BOIN12, [(1, 0, 1), (1, 0, None), (1, 1, None)]))
    first = found.table.iloc[0]
    assert (first.patients, first.dlts, first.assessed, first.responses) == (3, 1, 1, 1)
    assert first.desirability == pytest.approx(1 - 0.705**2)  # one response alone: Beta(2, 1)
    assert (found.dose, found.places, found.provisional) == (1, 0, True)
    assert found.to_dict()["pending"] == ["row 1", "row 2"]
    futile = BOIN12.next(read(BOIN12, [(1, 0, None)] * 9))
    assert futile.table.admissible[0] and futile.decided_by == "pending"


def test_a_pending_response_does_not_hold_back_a_step_down():
    rows = [(1, 0, 0)] * 3 + [(2, 1, None)] * 3
    assert BOIN12.next(read(BOIN12, rows)).dose == 1


def test_under_efftox_pending_responses_leave_the_response_rate_near_its_prior():
    design = efftox(THALL)
    after = design.model.exact(read(design, [(1, 0, None)] * 3)).mean_response
    x = np.log(design.doses) - np.log(design.doses).mean()
    sd = np.sqrt(2.5423**2 + (2.4406 * x) ** 2 + (0.2 * x**2) ** 2)
    z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    assert after == pytest.approx(
        special.expit(0.7367 + 3.4181 * x + sd * z).mean(axis=0), abs=2e-3
    )


@pytest.mark.parametrize("through", [(0.4, 0.25), (0.5, 0.25), (0.7, 0.65), (0.7, 0.8)])
def test_an_impossible_contour_is_refused(through):
    contour = efftox(THALL).contour.to_dict()
    contour["through"] = dict(zip(("response", "dlt"), through, strict=True))
    with pytest.raises(bt.InputError, match="contour: no contour passes through"):
        efftox(THALL).replace(contour=contour)


@pytest.mark.parametrize("through", [(0.51, 0.64), (0.99, 0.01), (0.75, 0.325)])
def test_the_contour_passes_through_its_three_points(through):
    contour = efftox(THALL).contour.replace(through={"response": through[0], "dlt": through[1]})
    found = contour.utility(np.array([0, through[1], 0.65, 0]), np.array([0.5, through[0], 1, 1]))
    assert found == pytest.approx([0, 0, 0, 1], abs=1e-9)


def test_bad_input():
    with pytest.raises(bt.InputError, match="uses toxicity alone"):
        bt.BOIN(doses=[1, 2], target=0.3).next("1NNE")
    with pytest.raises(bt.InputError, match="needs response rates too"):
        bt.operating_characteristics(BOIN12, [0.1] * 5)
    with pytest.raises(bt.InputError, match="response"):
        BOIN12.next(
            bt.Trial(dose_finding=BOIN12).read(table_of([(1, 0, 0)]).iloc[:, :2]).dose_finding
        )
    with pytest.raises(bt.InputError, match="amounts above 0"):
        efftox(THALL).replace(doses=[0, 1, 2])
    with pytest.raises(bt.InputError, match="takes one drug"):
        BOIN12.replace(doses={"A": [1, 2], "B": [1, 2]})
