"""Time-to-event BOIN, against its published tables and a plain simulation."""

import math

import numpy as np
import pandas as pd
import pytest
from plain_trials import assert_agrees, doses_left, isotonic_mtd
from scipy import integrate
from support import reference

import bayestrial as bt

KEYS = {"doses": [1, 2, 3, 4], "target": 0.3, "weights": "linear", "window_days": 100}
DESIGN = bt.BOIN(**KEYS, start=2)
EXAMPLES = {"tite": bt.BOIN(**KEYS, max_patients=12)}
TABLES = pytest.mark.parametrize(
    "case", reference("interval-designs")["tite_boin"], ids=lambda case: case["name"]
)


def read(design, rows):
    table = pd.DataFrame(rows, columns=["dose", "dlt", "followup_days"])
    return bt.Trial(dose_finding=design).read(table).dose_finding


def at_dose(n, y, pending, stft=0.0, dose=2):
    """The DLTs come first: judged cohort by cohort, they would close the dose too soon."""
    watched = [(dose, None, 100 * stft / max(pending, 1))] * pending
    return [(dose, "yes", 5)] * y + [(dose, "no", 100)] * (n - y - pending) + watched


def decision(design, *counts):
    found = design.next(read(design, at_dose(*counts)))
    return "W" if found.places == 0 else "DSE"[found.dose - 1]


@TABLES
def test_published_tables(case):
    table = bt.BOIN(**KEYS | case["inputs"]).decision_table().table
    cells = {
        (row.patients, y, pending): {"escalate": "E", "stay": "S", "de_escalate": "D"}.get(
            row.decision, row.decision
        )
        + ("" if math.isnan(row.stft) else f"{row.stft:.2f}")
        for row in table.itertuples()
        for y in range(row.dlts_from, row.dlts_to + 1)
        for pending in range(row.pending_from, row.pending_to + 1)
    }
    expected = case["expected"]
    for key, row in expected["rows"].items():
        n, y = map(int, key.split(","))
        assert [cells[n, y, c] for c in range(n - y + 1)] == row + ["wait"] * (n - y + 1 - len(row))
    for n, down in expected["down_from"].items():
        n, out = int(n), expected["close_from"][n]
        wanted = ["D"] * (out - down) + ["eliminate"] * (n + 1 - out)
        assert [cells[n, y, n - y] for y in range(down, n + 1)] == wanted


@TABLES
def test_next_turns_at_the_published_follow_up(case):
    design, expected = DESIGN.replace(**case["inputs"]), case["expected"]
    for key in [key for key in expected["rows"] if key in ("3,1", "6,0", "9,1", "9,2", "15,3")]:
        (n, y), row = map(int, key.split(",")), expected["rows"][key]
        cell, pending = row[-1], len(row) - 1
        stft = float(cell[1:] or 0.5)
        sides = [decision(design, n, y, pending, stft + step) for step in (-0.01, 0.01)]
        assert sides == (
            [cell] * 2 if len(cell) == 1 else {"E": ["S", "E"], "D": ["D", "S"]}[cell[0]]
        )
        assert decision(design, n, y, pending + 1, pending) == "W"
    down = expected["down_from"]["6"]
    assert decision(design, 6, down, 6 - down) == "D"


def test_a_cohort_is_filled_and_then_accrual_waits():
    places = [DESIGN.next(read(DESIGN, [(2, None, None)] * n)).places for n in (1, 2, 3)]
    assert places == [2, 1, 0]
    found = DESIGN.next(read(DESIGN, [(2, "no", days) for days in (100, 60, 30)]))
    assert (found.dose, found.stop, found.places) == (2, False, 0)
    assert found.waiting == [{"days": 0, "dose": 2}, {"days": 40, "dose": 3}]


def test_the_lowest_dose_waits_where_it_cannot_go_down():
    design = DESIGN.replace(target=0.2, start=1)
    assert design.next(read(design, at_dose(3, 1, 2, 1.0, dose=1))).places == 0


def test_withdrawn_patients_are_not_waited_for_and_do_not_clear_a_dose():
    table = pd.DataFrame({"dose": 2, "dlt": "no", "followup_days": [100, 30, 30]})
    trial = bt.Trial(dose_finding=DESIGN.replace(withdrawn="left"))
    found = trial.next(table.assign(left=["no", "yes", "yes"]))
    assert (found.dose, found.places) == (2, 3)


def test_late_dlts_at_a_lower_dose_close_it():
    found = DESIGN.next(read(DESIGN, [(2, "yes", 90)] * 3 + [(3, "no", 20)] * 3))
    assert (found.dose, found.places, found.decided_by) == (1, 3, "eliminated")


def test_a_stop_rule_does_not_select_while_accrual_waits():
    design = DESIGN.replace(stop=[bt.EnoughAtDose(patients=6, if_staying=True)])
    assert not design.next(read(design, at_dose(6, 2, 4, 2.0))).stop
    assert design.next(read(design, at_dose(6, 2, 0))).stop


def test_estimates_weigh_the_pending_patients():
    data = read(DESIGN, [(2, "yes", 5), (2, "no", 100), (2, "no", 70), (2, "no", 20)])

    def integral(power=0, low=0):
        return integrate.quad(
            lambda p: p ** (1 + power) * (1 - p) * (1 - 0.7 * p) * (1 - 0.2 * p), low, 1
        )[0]

    exact = DESIGN.model.exact(data)
    assert exact.mean[1] == pytest.approx(integral(1) / integral())
    assert exact.p_above(0.3)[1] == pytest.approx(integral(low=0.3) / integral())
    assert integral(low=exact.quantile([0.9])[0, 1]) / integral() == pytest.approx(0.1)
    assert exact.log_evidence == pytest.approx(np.log(integral()))
    paths = bt.pathways(DESIGN, data, [3]).to_dict()["paths"]
    assert sum(path["probability"] for path in paths) == pytest.approx(1)


def test_a_data_cut_a_gate_and_the_expansion():
    starts = ["2024-01-01", "2024-01-11", "2024-03-01"]
    table = pd.DataFrame({"dose": 2, "dlt": "no", "followup_days": 100, "start_date": starts})
    trial = bt.Trial(dose_finding=DESIGN)
    cuts = [trial.next(table, as_of=day) for day in ("2024-04-19", "2024-04-20")]
    assert [(found.dose, found.places) for found in cuts] == [(2, 0), (3, 3)]
    gated = bt.Trial(dose_finding=DESIGN.replace(gate=[{"dose": 3, "needs": "committee"}]))
    assert gated.next(table, as_of="2024-04-20").dose == 2
    whole = bt.Trial(dose_finding=DESIGN.replace(max_patients=3), expansion={"patients": 6})
    assert whole.next(table, as_of="2024-04-20").places == 0
    found = whole.next(table)
    assert (found.phase, found.dose, found.places) == ("expansion", 2, 6)


def plain_trial(random, truth, gap, size=15, target=0.3):
    """Time is in windows. A patient is (dose, start, time of the DLT)."""
    low, high = (
        math.log((1 - other) / (1 - target))
        / math.log(target * (1 - other) / (other * (1 - target)))
        for other in (0.6 * target, 1.4 * target)
    )
    patients, now, dose = [], 0.0, 0

    def counts(now):
        n = tuple(sum(at == d for at, _, _ in patients) for d in range(4))
        return n, tuple(sum(at == d and dlt <= now for at, _, dlt in patients) for d in range(4))

    while len(patients) < size:
        if patients and len(patients) % 3 == 0:
            left, (n, y) = doses_left(target, *counts(now)), (c[dose] for c in counts(now))
            ages = [now - t for at, t, dlt in patients if at == dose and dlt > now and now - t < 1]
            q = (y + target / 2) / (n - len(ages) + 1)
            up, down = (len(ages) - (n * bound - y) * (1 - q) / q for bound in (low, high))
            if dose >= left:
                dose = left - 1
            elif y / n >= high and dose > 0:
                dose -= 1
            elif len(ages) > n / 2:
                now += random.expovariate(1 / gap)
                continue
            elif y / n < target and sum(ages) >= up:
                dose = min(dose + 1, left - 1)
            elif y / n >= target and sum(ages) <= down:
                dose = max(dose - 1, 0)
            if dose < 0:
                break
        dlt = now + random.random() if random.random() < truth[dose] else math.inf
        patients.append((dose, now, dlt))
        now += random.expovariate(1 / gap)
    end = max(min(start + 1, dlt) for _, start, dlt in patients)
    n, y = counts(end)
    selected = None if dose < 0 else isotonic_mtd(target, n, y)
    return selected, {"patients": n, "dlts": y, "mean_days": 100 * end}


@pytest.mark.parametrize("gap", [25, pytest.param(4, marks=pytest.mark.slow)])
def test_simulation_agrees_with_a_plain_one(gap):
    design, truth = (
        bt.BOIN(**KEYS, max_patients=15, days_between_patients=gap),
        [0.2, 0.3, 0.45, 0.6],
    )
    (found,) = bt.operating_characteristics(design, truth, trials=2500).to_dict()
    assert_agrees(found, lambda random: plain_trial(random, truth, gap / 100), 2500)


def test_the_duration_of_a_trial_with_no_dlts():
    """Patients come every 30 days. The second's window ends on day 130, so day 150 is the next."""
    design = bt.BOIN(**KEYS, max_patients=6, accrual="fixed", days_between_patients=30)
    days = [
        bt.operating_characteristics(d, [0] * 4, trials=2).rows[0]["mean_days"]
        for d in (design, design.replace(max_pending=0))
    ]
    assert days == pytest.approx([150 + 60 + 100, 180 + 60 + 100])


def test_python_and_the_trial_file_give_the_same_design():
    plain = bt.BOIN(doses=[1, 2, 3, 4], target=0.3, start=2)
    assert type(DESIGN) is bt.TiteBOIN and type(plain) is bt.BOIN
    assert plain.replace(weights="linear", window_days=100) == DESIGN
    assert bt.Trial(dose_finding=DESIGN.to_dict()).dose_finding == DESIGN
    with pytest.raises(bt.InputError, match="window_days"):
        plain.replace(weights="linear")
    with pytest.raises(bt.InputError, match="only be simulated"):
        bt.operating_characteristics(EXAMPLES["tite"], method="exact")
