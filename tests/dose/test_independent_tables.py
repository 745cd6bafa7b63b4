"""`next` on untidy patient tables, against the plain designs on the patients who count."""

import independent_designs as plain
import numpy as np
import pandas as pd
import pytest

import bayestrial as bt

SHARED = {"doses": [0, 1, 2, 3], "target": 0.25, "start": 0, "max_patients": 30}
CRM = SHARED | {
    "estimate": "plugin",
    "no_skipping": "last_cohort",
    "no_skipping_down": "off",
    "coherence": "cohort",
    "stop": [],
    "model": {
        "curve": "power",
        "skeleton": [0.05, 0.12, 0.25, 0.4],
        "prior": {"family": "normal", "variance": 1.34},
    },
}
DESIGNS = {
    "crm": (CRM, lambda history: plain.crm(history, CRM)),
    "boin": (SHARED, lambda history: plain.boin(history, 4, 0.25, 30)),
    "3+3": (SHARED, lambda history: plain.three_plus_three(history, 4)),
}


@pytest.fixture(params=list(DESIGNS))
def case(request, cli, tmp_path):
    """A function from a table to the command's JSON, and the plain design."""
    keys, decide = DESIGNS[request.param]
    trial, table = tmp_path / "trial.toml", tmp_path / "patients.csv"
    trial.write_text(bt.Trial(dose_finding=keys | {"design": request.param}).to_toml())

    def ask(frame):
        frame.to_csv(table, index=False)
        return cli("next", trial, table, "--format", "json").json

    return ask, decide


def table_of(history):
    rows = [
        {"cohort": number, "dose": dose, "dlt": ["no", "yes"][dlt], "evaluable": "yes"}
        for number, (dose, outcomes) in enumerate(history, 1)
        for dlt in outcomes
    ]
    return pd.DataFrame(rows).assign(patient=[f"P{i}" for i in range(len(rows))])


@pytest.mark.parametrize("seed", range(3))
def test_the_form_of_the_table_does_not_move_the_dose(case, seed):
    (ask, decide), random, history = case, np.random.default_rng(seed), []
    while len(history) < 4 and not decide(history)[1]:
        dose = decide(history)[0]
        history.append((dose, [int(x) for x in random.random(3) < 0.1 + 0.1 * dose]))
    table = table_of(history)
    withdrawn = table.tail(1).assign(patient="W", dlt="", evaluable="no")
    forms = {
        "as treated": table,
        "no cohort column": table.drop(columns="cohort"),
        "shuffled": table.sample(frac=1, random_state=seed),
        "one not evaluable": pd.concat([table, withdrawn]),
        "DLTs marked not evaluable": table.assign(
            evaluable=np.where(table["dlt"] == "yes", "no", "yes")
        ),
    }
    for name, form in forms.items():
        found = ask(form)
        assert (found["dose"], found["stop"]) == decide(history), name


def test_a_pending_patient_is_named_and_holds_back_escalation(case):
    (ask, decide), history = case, [(0, [0, 0, 0])]
    table = table_of(history)
    assert ask(table)["dose"] == decide(history)[0] == 1
    found = ask(table.assign(dlt=["no", "no", ""]))
    assert (found["dose"], found["pending"], found["provisional"]) == (0, ["P2"], True)
