"""Fragility, against plain loops that edit the patient table."""

import itertools
import sys
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

import bayestrial as bt
from bayestrial.designs.history import decide_next, replay, select_now
from bayestrial.robustness.cases import case_of
from bayestrial.robustness.summary import how_firm

sys.path.append(str(ROOT / "tests" / "dose"))
EVERY_DESIGN = import_module("test_every_design").ALL

BASE = {"doses": [10, 20, 30, 40], "target": 0.25}
POWER = bt.PowerCurve(skeleton=[0.05, 0.12, 0.25, 0.4])
PLANE = bt.Logistic2Curve(reference_dose=30, prior=bt.BivariateNormal(mean=(-1, 1), sd=(1.5, 1)))
CRM = bt.CRM(**BASE, model=POWER)
STORY = "10NNN 20NNT 20NNN 30NTT"
CASES = {
    "crm": (CRM, STORY),
    "crm, ended": (CRM.replace(max_patients=12, final_selection="model"), STORY),
    "crm, stopped": (CRM.replace(stop=[bt.TooToxic(limit=0.3, certainty=0.8)]), "10NTT 10TNT"),
    "crm, pending": (CRM, "10NNN 20NNT 20N?N"),
    "tite-crm": (CRM.replace(weights="adaptive", window_days=30), "10NNN 20NT? 20N??"),
    "ewoc": (bt.EWOC(**BASE, model=PLANE), "10NNN 20NNT"),
    "boin": (bt.BOIN(**BASE), "10NNN 20NNT 20NNN 30TTT"),
    "tite-boin": (bt.BOIN(**BASE, weights="linear", window_days=30), "10NNN 20NNT 20N?N"),
    "mtpi": (bt.MTPI(**BASE, max_patients=12), STORY),
    "keyboard": (bt.Keyboard(**BASE), "10NNN 20NNT"),
    "i3+3": (bt.I3Plus3(**BASE), "10NNN 20NNT"),
    "boin12": (bt.BOIN12(**BASE, min_response=0.25), "10NEB 20EE"),
    "two drugs": (bt.BOIN(doses={"A": [1, 2], "B": [5, 6]}, target=0.3), "1+5NNN 2+5NT"),
    "3+3": (bt.ThreePlusThree(**BASE), STORY),
    "storer": (
        bt.Storer(**BASE, model=PLANE, second_stage_patients=8, close_cohort_early=True),
        "10N 20N 30T 20NTT 10N",
    ),
}
FLIPS = {"yes": "no", "no": "yes"}


def table_of(design, text, numbered=True):
    """A patient table from an outcome string, in which ? is pending."""
    rows = []
    for cohort, word in enumerate(text.split(), 1):
        dose = word.rstrip("NTEB?")
        doses = [f"dose_{drug}" for drug in design.space.drugs] or ["dose"]
        for letter in word[len(dose) :]:
            row = {"patient": f"P{len(rows) + 1}", **dict(zip(doses, dose.split("+"), strict=True))}
            row["dlt"] = None if letter == "?" else "yes" if letter in "TB" else "no"
            row["followup_days"] = {"?": 12, "T": 20}.get(letter, 365)
            if design.reads_response:
                row["response"] = "yes" if letter in "EB" else "no"
            rows.append(row | ({"cohort": cohort} if numbered else {}))
    return pd.DataFrame(rows)


def read(design, table):
    return design.read(bt.Trial().read(table).table)


def flipped(table, rows, column="dlt"):
    table = table.copy()
    for row in rows:
        table.loc[row, column] = FLIPS[table.loc[row, column]]
        if column == "dlt":
            table.loc[row, "followup_days"] = 365
    return table


def selected(design, table):
    data = read(design, table)
    return design.dose_at(select_now(design, data, replay(design, data)).dose[0])


def following(design, table):
    data = read(design, table)
    return design.dose_at(decide_next(design, data, replay(design, data)).dose[0])


def single_changes(design, table, decide):
    present, found = decide(design, table), set()
    for row in table.index[table.dlt.notna()]:
        edits = {"left_out": table.drop(row)}
        for column in ["dlt", "response"][: 1 + design.outcome_space.efficacy]:
            edits["no_" * (table[column][row] == "yes") + column] = flipped(table, [row], column)
        doses = {change: decide(design, edited) for change, edited in edits.items()}
        found |= {(table.patient[row], *pair) for pair in doses.items() if pair[1] != present}
    return found


def assert_as_the_loop(design, table):
    case = case_of(design, read(design, table))
    ended = len(table) == design.max_patients
    pairs = [(case.fragility(), following if design.steered_by_model and not ended else selected)]
    if case.next_dose_fragility() is not None:
        pairs.append((case.next_dose_fragility(), following))
    for found, decide in pairs:
        assert found.decision == decide(design, table)
        changes = {tuple(change.values()) for change in found.changes}
        assert changes == single_changes(design, table, decide)
        assert (found.fewest == 1) == any(change != "left_out" for _, change, _ in changes)


@pytest.mark.parametrize("name", CASES)
def test_single_changes_are_those_of_a_plain_loop(name):
    design, text = CASES[name]
    assert_as_the_loop(design, table_of(design, text, numbered=name not in ("storer", "boin")))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_they_are_in_other_trials_too(name):
    design, text = CASES[name]
    for seed in range(2):
        random = np.random.default_rng(seed)
        other = "".join(random.choice(list("NNNT")) if c in "NT" else c for c in text)
        assert_as_the_loop(design, table_of(design, other, numbered=bool(seed)))


@pytest.mark.slow
@pytest.mark.parametrize("design", EVERY_DESIGN.values(), ids=EVERY_DESIGN)
def test_they_are_for_every_design(design):
    random, text = np.random.default_rng(2), ""
    letters = list("NN" + design.outcome_space.letters)
    for _ in range(3):
        data = read(design, table_of(design, text)) if text else design.outcomes()
        decisions = decide_next(design, data, replay(design, data))
        if not decisions.ended[0]:
            cohort = "".join(random.choice(letters, max(decisions.places[0], 1)))
            text += f" {design.doses[decisions.dose[0]]}{cohort}"
    assert_as_the_loop(design, table_of(design, text))


@pytest.mark.slow
def test_a_patient_who_counts_only_in_the_fit_is_changed_too():
    design, text = CASES["storer"]
    table = table_of(design, f"{text} 20N 20T").assign(counted=["yes"] * 7 + ["no"] * 2)
    assert_as_the_loop(design, table)


@pytest.mark.parametrize(
    ("design", "text"),
    [
        (CRM.replace(max_patients=9), "40NNN 40NNN 40NNN"),
        (bt.BOIN(**BASE, max_patients=9, start=40), "40NNN 40NNN 30NNN"),
        (CRM, "10TTN 10TTN"),
    ],
)
def test_the_fewest_changes_are_those_of_a_full_search(design, text):
    def decide(rows):
        letters = iter(range(len(text)))
        other = "".join(
            "NT"[(c == "T") ^ (next(letters) in rows)] if c in "NT" else c for c in text
        )
        return design.dose_at(design.decide(replay(design, design.outcomes(other))).dose[0])

    size, present = text.count("N") + text.count("T"), decide(())
    sets = (rows for k in range(1, size) for rows in itertools.combinations(range(size), k))
    found = case_of(design, text).fragility()
    assert found.fewest == len(next(rows for rows in sets if decide(rows) != present)) > 1
    assert decide([int(one["patient"]) - 1 for one in found.example]) == found.example[0]["dose"]
    assert found.example[0]["dose"] != present and f"{found.fewest} of the" in found.sentence


def test_a_search_that_finds_nothing_says_how_far_it_went():
    found = case_of(CRM, "10TTT " * 8).fragility()
    assert (found.fewest, found.depth, found.changes) == (None, 5, [])
    assert "up to 5 patients" in found.sentence and "more were not tried" in found.sentence


def test_the_response_rule_against_the_beta_distribution():
    rule = bt.Response(threshold=0.35, certainty=0.8, max_patients=13)
    wins = stats.beta.sf(0.35, 1 + np.arange(14), 14 - np.arange(14)) > 0.8
    for events in range(14):
        found = case_of(rule, bt.Counts(events=events, patients=13)).fragility()
        assert found.fewest == np.abs(np.flatnonzero(wins != wins[events]) - events).min()
    assert case_of(rule, bt.Counts(events=6, patients=13)).fragility().changes[:2] == [
        {"patient": None, "change": change, "success": False, "patients": 6, "had": "response"}
        for change in ("no_response", "left_out")
    ]


def test_a_design_with_interim_looks_against_a_full_search():
    rule = bt.Simon(null_rate=0.1, alternative_rate=0.5, alpha=0.1, power=0.8)
    size = rule.boundary().size
    trials = np.array(list(itertools.product([0, 1], repeat=size)))
    ends = np.array([rule.state(bt.Counts.in_order(row.tolist())).decision for row in trials])
    for row, end in list(zip(trials, ends, strict=True))[::5]:
        found = case_of(rule, bt.Counts.in_order(row.tolist())).fragility()
        assert found.fewest == (trials[ends != end] != row).sum(axis=1).min()


def test_posterior_safety_rules_against_their_closed_forms():
    rules = {
        "count": bt.BinomialPosterior(null_rate=0.2, certainty=0.9, max_patients=20),
        "timed": bt.ExponentialPosterior(
            null_rate=0.2, certainty=0.9, max_patients=20, window_days=100, days="days"
        ),
    }
    table = pd.DataFrame({"event": ["yes"] + ["no"] * 11, "days": [40] + [100] * 11})
    events, hazard = np.arange(1, 13), -np.log(0.8) / 100 * 365.25
    tails = {
        "count": stats.beta.sf(0.2, 1 + events, 13 - events),
        "timed": stats.gamma.sf(hazard, 0.5 + events, scale=1 / (0.1 + 1140 / 365.25)),
    }
    for name, study in bt.sensitivity(bt.Trial(monitor=rules), table)["monitor"].items():
        assert study.fragility.fewest == np.argmax(tails[name] > 0.9) > 1
        assert study.fragility.example[0]["triggered"] is True


@pytest.mark.parametrize("name", ["crm", "crm, pending", "keyboard"])
def test_more_patients_against_the_table_of_pathways(name):
    design, text = CASES[name]
    table = table_of(design, text)
    found = case_of(design, read(design, table)).more_patients()
    present, moved = selected(design, table), 0
    for path in bt.pathways(design, read(design, table), [3]).to_dict()["paths"]:
        *pending, dlts = path["dlts"]
        known = text.replace("?", "NT"[sum(pending)])
        dose = path["doses"][len(pending)]
        longer = table_of(design, f"{known} {dose}{'T' * dlts}{'N' * (3 - dlts)}")
        moved += path["probability"] * (selected(design, longer) != present)
    assert found.table.p_change[0] == pytest.approx(moved) and 0 < moved < 1


def test_the_short_form_varies_no_prior():
    said = how_firm(CRM, "10NNN")
    assert said[0].startswith("A rule of the design holds") and "priors tried" not in said[0]
    assert how_firm(CRM, STORY)[0].startswith("One patient's outcome can change the decision.")


def test_in_an_expansion_only_the_patients_of_dose_finding_decide_the_mtd():
    design = CRM.replace(max_patients=12)
    trial = bt.Trial(dose_finding=design, expansion={"patients": 6})
    table = table_of(design, f"{STORY} 20NTN")
    study = bt.sensitivity(trial, table, {"variance": [1]})["dose_finding"]
    changes = {tuple(change.values()) for change in study.fragility.changes}
    assert changes == single_changes(design, table[:12], selected) != set()
    assert "dose finding alone" in study.sentence and study.more_patients is None


def test_a_gate_is_said_to_hold_the_dose():
    trial = bt.Trial(dose_finding=CRM.replace(gate=[bt.Gate(dose=20, needs="committee")]))
    study = bt.sensitivity(trial, trial.outcomes("10NNN"))["dose_finding"]
    assert (study.held_by, study.to_dict()["dose"]) == ("hold", 10)
    assert study.warnings == list(trial.next(trial.outcomes("10NNN")).warnings)
    assert "for any prior" not in study.sentence
