"""BOIN with backfill, against the published trial and a plain simulation."""

import math

import pandas as pd
import pytest
from plain_trials import assert_agrees, doses_left, isotonic_mtd
from support import reference

import bayestrial as bt

CASES = {case["name"]: case for case in reference("interval-designs")["backfill_boin"]}
DESIGN = bt.BOIN(doses=[1, 2, 3, 4, 5], target=0.25, backfill={"max_at_dose": 12})
EXAMPLES = {"backfill": DESIGN.replace(max_patients=12)}


def table(complete, dlts, assigned=None, responds_at=1):
    """A cohort of three at each dose in turn; the others are backfill, and have no cohort."""
    rows = [
        {
            "dose": dose,
            "dlt": None if index >= n else "yes" if index >= n - y else "no",
            "backfill": "yes" if index >= 3 else "no",
            "cohort": None if index >= 3 else dose,
            "response": "yes" if (dose, index) == (responds_at, 0) else None,
        }
        for dose, (n, y, given) in enumerate(
            zip(complete, dlts, assigned or complete, strict=True), 1
        )
        for index in range(given)
    ]
    return pd.DataFrame(rows)


def read(frame, design=DESIGN):
    return bt.Trial(dose_finding=design).read(frame).dose_finding


@pytest.mark.parametrize("name", ["patient 14", "patient 25"])
@pytest.mark.parametrize("numbered", [True, False])
def test_published_doses(name, numbered):
    given, frame = (
        CASES[name]["inputs"],
        table(*map(CASES[name]["inputs"].get, ("complete", "dlts"))),
    )
    if not numbered:  # in order of treatment, the backfill comes after the present cohort
        frame = frame.sort_values("backfill", kind="stable").drop(columns="cohort")
    assert sorted(set(frame.dose[frame.backfill == "yes"])) == given["backfilled_doses"]
    found = DESIGN.next(read(frame))
    assert (found.dose, found.decided_by) == (CASES[name]["expected"]["next_dose"], "pooled")
    assert (found.places, found.backfill_dose) == (3, None)


def test_published_backfill_dose():
    given, expected = (CASES["patient 24, backfill"][key] for key in ("inputs", "expected"))
    counts = map(given.get, ("complete", "dlts", "assigned", "lowest_dose_with_response"))
    found = DESIGN.next(read(table(*counts))).to_dict()
    assert (found["dose"], found["places"], found["stop"]) == (5, 0, False)
    assert [found["backfill_dose"], found["backfill_closed"]] == list(expected.values())


def test_published_selection_uses_the_backfill_which_holds_no_place():
    _, patients, dlts = CASES["final selection"]["inputs"].values()
    design = DESIGN.replace(max_patients=15)
    found = design.next(read(table(patients, dlts), design))
    assert (found.stop, found.dose) == (True, CASES["final selection"]["expected"]["mtd"])
    assert not design.replace(max_patients=18).next(read(table(patients, dlts))).stop


def test_published_characteristics():
    case = CASES["operating characteristics, scenario 3"]
    given = case["inputs"]
    design = DESIGN.replace(
        max_patients=given["cohorts"] * given["cohort_size"],
        stop=[bt.EnoughAtDose(patients=given["n_stop"], if_staying=True)],
        stay_at_one_in_three=True,
        window_days=30,
        days_between_patients=30 / given["patients_a_month"],
        accrual="uniform",
    )
    truth = bt.Scenario(dlt=given["true_dlt"], response=given["true_response"])
    (row,) = bt.operating_characteristics(design, truth, trials=3000).to_dict()
    found = 100 * row["p_correct"], 100 * sum(row["p_select"][3:]), row["mean_patients"]
    expected = list(case["expected"].values())
    assert [*found, row["mean_days"] / 30] == pytest.approx(expected, abs=case["tolerance"])


@pytest.mark.parametrize(
    ("complete", "dlts", "assigned", "responds_at", "expected"),
    [
        ([3, 3, 0], [0, 0, 0], [3, 3, 3], 1, 2),
        ([3, 3, 0], [0, 0, 0], [3, 3, 3], 3, None),  # no response at or below a lower dose
        ([3, 3, 0], [0, 0, 0], [3, 12, 3], 1, 1),  # pending patients count towards the cap
        ([3, 3, 0], [0, 0, 0], [3, 12, 3], 2, None),
        ([3, 3, 0], [0, 0, 0], [3, 3, 2], 1, None),  # the cohort has a place
        ([3, 5, 0], [0, 2, 0], [3, 5, 3], 1, 1),  # 2 in 5 closes dose 2
        ([3, 5, 2], [0, 2, 0], [3, 5, 3], 1, 2),  # pooled with dose 3, 2 in 7 opens it again
    ],
)
def test_which_dose_is_open(complete, dlts, assigned, responds_at, expected):
    found = DESIGN.next(read(table(complete, dlts, assigned, responds_at)))
    assert (found.dose, found.backfill_dose) == (3, expected)
    assert found.places == 3 - assigned[-1]


def test_backfill_can_eliminate_a_dose_and_stop_the_trial():
    found = DESIGN.next(read(table([3, 8, 0], [0, 5, 0], [3, 8, 3])))
    assert (found.dose, found.places, found.backfill_dose) == (1, 0, 1)
    found = DESIGN.next(read(table([8, 0], [5, 0], [8, 3])))
    assert (found.stop, found.dose, found.backfill_dose) == (True, None, None)


def test_other_designs_do_not_read_the_column():
    plain, frame = bt.BOIN(doses=DESIGN.doses, target=0.25), table([3, 5, 3], [0, 1, 0])
    frame = frame.drop(columns="cohort")
    found = plain.next(read(frame.assign(backfill="perhaps"), plain)).to_dict()
    assert found == plain.next(read(frame.drop(columns="backfill"), plain)).to_dict()
    assert found["backfill_dose"] is None
    with pytest.raises(bt.InputError, match="perhaps"):
        read(frame.assign(backfill="perhaps"))
    with pytest.raises(bt.InputError, match="not both"):
        DESIGN.replace(weights="linear", window_days=28)


def test_pathways_branch_on_pending_backfill_and_name_the_open_dose():
    data = read(table([3, 4, 3], [0, 1, 0], [3, 7, 3]))
    paths = bt.pathways(DESIGN, data, [3]).to_dict()["paths"]
    assert sum(path["probability"] for path in paths) == pytest.approx(1)
    # Pooled over doses 2 and 3: 1 or 2 DLTs in 10 go up and stay; 3 or 4 go below dose 2.
    after = {path["dlts"][0]: (path["doses"][1], path["backfill_doses"][1]) for path in paths}
    assert after == {0: (4, 3), 1: (3, 2), 2: (1, None), 3: (1, None)}


def test_a_closed_gate_or_a_suspension_leaves_no_backfill():
    frame = table([3, 3, 0], [0, 0, 0], [3, 3, 3]).assign(fever="no")
    gated = bt.Trial(dose_finding=DESIGN.replace(gate=[{"dose": 5, "needs": "committee"}]))
    rule = {"rule": "table", "event": "fever", "patients": [9], "events": [1]}
    rule |= {"on_trigger": "suspend"}
    watched = bt.Trial(dose_finding=DESIGN, monitor={"fever": rule})
    assert watched.next(frame).backfill_dose == 2
    assert watched.next(frame.assign(fever="yes")).backfill_dose is None
    assert gated.next(frame).backfill_dose is None


@pytest.mark.parametrize("numbered", [True, False])
def test_later_backfill_does_not_end_dose_finding_in_the_past(numbered):
    """Dose 2 now has 2 DLTs in 10, which says stay; but it had 0 in 3 when the trial left it."""
    design = DESIGN.replace(stop=[bt.EnoughAtDose(patients=9, if_staying=True)])
    trial = bt.Trial(dose_finding=design, expansion={"patients": 6})
    frame = table([3, 10, 3], [0, 2, 0])
    found = trial.next(frame if numbered else frame.drop(columns="cohort"))
    assert (found.phase, found.dose) == ("dose_finding", 4)


def test_backfill_can_end_dose_finding_and_the_expansion_then_keeps_its_dose():
    design = DESIGN.replace(stop=[bt.EnoughAtDose(patients=9, if_staying=True)])
    trial = bt.Trial(dose_finding=design, expansion={"patients": 6})
    back = pd.DataFrame({"dose": 2, "dlt": ["no", "no", "yes"], "backfill": "no", "cohort": 4})
    frame = pd.concat([table([3, 6, 3], [0, 1, 2]), back], ignore_index=True)
    assert (trial.next(frame).phase, trial.next(frame).places) == ("expansion", 6)
    found = trial.next(pd.concat([frame, back.assign(cohort=5)], ignore_index=True))
    assert (found.phase, found.dose, found.places, found.mtd) == ("expansion", 2, 3, 2)


def plain_trial(random, truth, responses, gap, cap=6, size=15, target=0.25):
    """Time is in windows. A patient is (dose, cohort or 0, when done, DLT, when responded)."""
    low, high, doses = 0.1968, 0.2984, range(len(truth))
    patients, now, dose, cohort, stopped = [], 0.0, 0, 1, False

    def treat(dose, cohort):
        dlt = random.random() < truth[dose]
        response = now + random.random() if random.random() < responses[dose] else math.inf
        patients.append((dose, cohort, now + (random.random() if dlt else 1), dlt, response))

    def counts(now):
        done = [p for p in patients if p[2] <= now]
        n = tuple(sum(p[0] == d for p in done) for d in doses)
        return n, tuple(sum(p[0] == d and p[3] for p in done) for d in doses)

    def says(first, last):
        if not sum(n[first : last + 1]):
            return 0
        rate = sum(y[first : last + 1]) / sum(n[first : last + 1])
        return (rate <= low) - (rate > high)

    while sum(p[1] > 0 for p in patients) < size:
        present, (n, y) = [p for p in patients if p[1] == cohort], counts(now)
        left = doses_left(target, n, y)
        if len(present) < 3:
            treat(dose, cohort)
        elif stopped := left == 0:
            break
        elif any(p[2] > now for p in present):
            closed = [b for b in range(dose) if says(b, b) < 0 and says(b, b + 1) < 0]
            for b in reversed(range(min(dose, left, *closed))):
                responded = any(p[0] <= b and p[4] <= now for p in patients)
                if responded and sum(p[0] == b for p in patients) < cap:
                    treat(b, 0)
                    break
        else:
            filled = {p[0] for p in patients if p[1] == 0 and p[2] <= now and p[0] < dose}
            against = [b for b in filled if says(b, b) < max(says(dose, dose), 0)]
            first = max(against, default=dose)
            if says(first, dose) >= 0:
                dose += says(first, dose)
            else:
                dose = max([first - 1, *(k for k in range(first, dose) if says(first, k) >= 0)])
            dose, cohort = min(max(dose, 0), left - 1), cohort + 1
            treat(dose, cohort)
        now += random.expovariate(1 / gap)
    end = max(p[2] for p in patients)
    n, y = counts(end)
    backfill = [sum(p[:2] == (d, 0) for p in patients) for d in doses]
    figures = {"patients": n, "dlts": y, "backfill": backfill, "mean_days": 20 * end}
    return None if stopped else isotonic_mtd(target, n, y), figures


@pytest.mark.parametrize("trials", [1500, pytest.param(25_000, marks=pytest.mark.slow)])
def test_simulation_agrees_with_a_plain_one(trials):
    truth, responses = [0.12, 0.2, 0.3, 0.45], [0.3, 0.4, 0.5, 0.5]
    design = DESIGN.replace(
        doses=[1, 2, 3, 4], max_patients=15, window_days=20, backfill={"max_at_dose": 6}
    )
    scenario = bt.Scenario(dlt=truth, response=responses)
    (found,) = bt.operating_characteristics(design, scenario, trials=trials).to_dict()
    assert found["mean_backfill"] > 2
    assert_agrees(found, lambda random: plain_trial(random, truth, responses, 0.25), trials)


def test_a_scenario_with_no_responses_says_what_is_assumed():
    found = bt.operating_characteristics(EXAMPLES["backfill"], [0.1] * 5, trials=20)
    assert "overstates the backfill" in " ".join(str(found).split())
