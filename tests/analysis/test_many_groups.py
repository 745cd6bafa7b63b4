"""Many groups or terms give the right figures, and report their progress."""

import pandas as pd
import pytest

import bayestrial as bt
from bayestrial import progress

PATIENTS = pd.DataFrame(
    {"patient": range(120), "site": [f"S{n % 40}" for n in range(120)]}
    | {"days": range(1, 121), "status": [int(n < 50) for n in range(120)]}
)
TIMES = {"days": "days", "status": "status", "event": [1], "censored": [0], "at": [80]}


@pytest.mark.parametrize(
    ("key", "section", "column", "expected"),
    [
        ("endpoint", TIMES, "estimate", [1 / 3] * 10 + [2 / 3] * 30),
        ("endpoint", {"kind": "proportion", "column": "status"}, "events", [2] * 10 + [1] * 30),
        (
            "summary",
            {"kind": "characteristics", "numbers": ["days"]},
            "mean",
            [*range(41, 81), 60.5],
        ),
    ],
)
def test_each_group_is_a_step_of_the_progress_bar(monkeypatch, key, section, column, expected):
    steps, begin = [], progress.Work.__init__
    monkeypatch.setattr(
        progress.Work, "__init__", lambda *given: steps.append(given[1]) or begin(*given)
    )
    verb = bt.endpoints if key == "endpoint" else bt.summarise
    result = verb(bt.Trial(**{key: {"a": section | {"by": "site"}}}), PATIENTS)["a"]
    assert list(result.table[column]) == pytest.approx(expected)
    assert steps[-1] == len(expected)
