"""mTPI, Keyboard and i3+3, against published tables and plain calculations."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from plain_trials import assert_agrees, doses_left, isotonic_mtd
from scipy import stats
from support import reference, totals

import bayestrial as bt
from bayestrial.designs.isotonic import isotonic_rates

CASES = reference("interval-designs")
KINDS = {"mtpi": bt.MTPI, "mtpi2_keyboard": bt.Keyboard, "i3plus3": bt.I3Plus3}
EXAMPLES = {
    topic: kind(doses=[10, 20, 30, 40], target=0.3, max_patients=15)
    for topic, kind in KINDS.items()
}
TABLES = [
    pytest.param(topic, case, id=f"{topic}, {case['name']}")
    for topic in KINDS
    for case in CASES[topic]
]


def letters(row):
    """A row of a decision table as E (up), S (stay), D (down) or U (eliminate) for each count."""
    return "".join(
        "U"
        if y >= (row["eliminate"] or np.inf)
        else "D"
        if y >= (row["de_escalate"] or np.inf)
        else "SE"[row["escalate"] is not None and y <= row["escalate"]]
        for y in range(row["patients"] + 1)
    )


@pytest.mark.parametrize(("topic", "case"), TABLES)
def test_published_decision_tables(topic, case):
    design = KINDS[topic](doses=[1, 2, 3], target=case["inputs"]["target"], start=2)
    rows = design.decision_table().to_dict()["decisions"]
    assert {n: letters(rows[int(n) - 1]) for n in case["expected"]} == case["expected"]
    for y, letter in enumerate(case["expected"]["6"]):
        found = design.next(totals([2], [6], [y]))
        assert found.dose == {"E": 3, "S": 2, "D": 1, "U": 1}[letter]
        assert "among 6 patients at dose 2" in found.reason


@pytest.mark.parametrize("kind", [*KINDS.values(), bt.BOIN])
@pytest.mark.parametrize("case", CASES["final_selection"], ids=lambda case: case["name"])
def test_published_final_selections(kind, case):
    target, patients, dlts = case["inputs"].values()
    design = kind(doses=[1, 2, 3, 4, 5], target=target, max_patients=sum(patients))
    found = design.next(totals(design.doses, patients, dlts))
    assert (found.stop, found.dose) == (True, case["expected"]["mtd"])
    expected = case["expected"]["isotonic_2dp"]
    kept = np.arange(5)[None] < len(expected)
    rates = isotonic_rates(np.array([patients]), np.array([dlts]), kept)[kept]
    assert rates == pytest.approx(expected, abs=case["tolerance"])


def plain_move(topic, low, high, n, y):
    low, high = Fraction(str(low)), Fraction(str(high))
    if topic == "i3plus3":
        if Fraction(y, n) < low:
            return 1
        return 0 if Fraction(y, n) <= high or Fraction(y - 1, n) < low else -1
    edges = [0, low, high, 1]
    if topic == "mtpi2_keyboard":
        every = (low + step * (high - low) for step in range(-100, 100))
        edges = [0, *(edge for edge in every if 0 < edge < 1), 1]
    below = stats.beta.cdf([float(edge) for edge in edges], 1 + y, 1 + n - y)
    keys = zip(pairwise(edges), np.diff(below), strict=True)
    _, start = max((round(mass / float(b - a), 10), a) for (a, b), mass in keys)
    return (start < low) - (start > low)


@pytest.mark.parametrize("topic", KINDS)
@pytest.mark.parametrize(
    ("target", "low", "high"),
    [(0.2, 0.15, 0.25), (0.2, 0.17, 0.23), (0.25, 0.16, 0.33), (0.1, 0.05, 0.2), (0.45, 0.4, 0.5)],
)
def test_any_interval(topic, target, low, high):
    design = KINDS[topic](doses=[1, 2], target=target, target_interval=(low, high))
    pairs = [(n, y) for n in (1, 2, 3, 4, 5, 6, 9, 12, 20, 40) for y in range(n + 1)]
    found = design.moves(*np.array(pairs).T)
    assert found.tolist() == [plain_move(topic, low, high, n, y) for n, y in pairs]


def test_a_tie_between_keys_takes_the_lower_dose():
    """With 1 DLT in 2 the posterior is symmetric, so 0.4 to 0.5 ties with 0.5 to 0.6."""
    design = bt.Keyboard(doses=[1, 2, 3], target=0.45, target_interval=(0.4, 0.5), start=2)
    assert design.next("2NT").dose == 1


def test_a_reason_gives_the_figure_that_decided():
    mass = np.diff(stats.beta.cdf([0.25, 0.35], 4, 4))[0] / 0.1
    assert f"mass, {mass:.3f}, on DLT rates from 25% to 35%" in (
        EXAMPLES["mtpi"].next("10NNT 10NTT").reason
    )
    design = bt.I3Plus3(doses=[1, 2], target=0.25)
    assert "one DLT fewer would be below it" in design.next("1NNT").reason


@pytest.mark.parametrize("topic", KINDS)
def test_exact_characteristics_agree_with_a_plain_simulation(topic):
    table, truth = CASES[topic][0]["expected"], [0.15, 0.3, 0.45, 0.6]

    def trial(random):
        patients, dlts, dose = [0] * 4, [0] * 4, 0
        while sum(patients) < 15 and dose >= 0:
            patients[dose] += 3
            dlts[dose] += sum(random.random() < truth[dose] for _ in range(3))
            step = {"E": 1, "S": 0, "D": -1, "U": -1}[table[str(patients[dose])][dlts[dose]]]
            dose = min(max(dose + step, 0), doses_left(0.3, patients, dlts) - 1)
        return isotonic_mtd(0.3, tuple(patients), tuple(dlts)), {"patients": patients, "dlts": dlts}

    (found,) = bt.operating_characteristics(EXAMPLES[topic], truth).to_dict()
    assert found["method"] == "exact"
    assert_agrees(found, trial, 10_000)


@pytest.mark.parametrize("kind", KINDS.values())
@pytest.mark.parametrize(
    ("interval", "message"),
    [((0.1, 0.2), "misses the target 0.3"), ((0.35, 0.25), "misses"), ((0, 0.4), "above 0")],
)
def test_an_interval_that_cannot_work_is_refused(kind, interval, message):
    with pytest.raises(bt.InputError, match=message):
        kind(doses=[1, 2], target=0.3, target_interval=interval)
