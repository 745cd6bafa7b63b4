"""The comparison with the release allows what it should, and nothing more."""

import pytest
import release_compare
from release_compare import assert_kept, compare, compare_columns

NEXT = {"dose": 20, "stop": False, "reason": "Why.", "warnings": ["Mind."], "doses": [{"p": 0.25}]}
SIMULATED = {"method": "simulate", "trials": 10_000, "p_select": [0.5], "se": {"p_select": [0.005]}}
PRUNED = {"method": "pruned", "dropped": 1e-4, "p_select": [0.5]}
SAMPLED = {"mean": 0.3, "hdi_lower": 0.1, "hdi_upper": 0.5, "exact_mean": 0.3, "r_hat": 1.001}


@pytest.mark.parametrize(
    ("then", "change", "allowed"),
    [
        (NEXT, {"phase": "ended", "doses": [{"p": 0.25, "q": 1}]}, True),
        (NEXT, {"reason": "Because.", "warnings": ["Take care.", "And more."]}, True),
        (NEXT, {"reason": None}, False),
        (NEXT, {"warnings": []}, False),
        (NEXT, {"dose": 30}, False),
        (NEXT, {"dose": None}, False),
        (NEXT, {"stop": 0}, False),
        (NEXT, {"doses": []}, False),
        (NEXT, {"doses": [{"q": 0.25}]}, False),
        (NEXT, {"doses": [{"p": 0.25001}]}, False),
        (SIMULATED, {"p_select": [0.52], "se": {"p_select": [0.0049]}}, True),
        (SIMULATED, {"p_select": [0.55]}, False),
        (SIMULATED, {"se": {}}, False),
        (PRUNED, {"p_select": [0.5001], "method": "exact", "dropped": 0}, True),
        (PRUNED, {"p_select": [0.501]}, False),
        (PRUNED, {"dropped": 0.01}, False),
        (SAMPLED, {"mean": 0.31, "hdi_upper": 0.52, "r_hat": 1.004}, True),
        (SAMPLED, {"mean": 0.35}, False),
        (SAMPLED, {"exact_mean": 0.301}, False),
    ],
)
def test_what_may_change(then, change, allowed):
    assert (not list(compare(then, then | change))) == allowed


def test_columns_may_be_added_but_not_lost_or_swapped():
    assert not list(compare_columns(["a", "b"], ["a", "c", "b"]))
    assert list(compare_columns(["a", "b"], ["a"]))
    assert list(compare_columns(["a", "b"], ["b", "a"]))


def test_a_correction_excuses_only_the_values_that_it_names(monkeypatch):
    entry = {"calls": ["next boin *"], "keys": ["doses"]}
    monkeypatch.setattr(release_compare, "CORRECTIONS", [entry])
    assert_kept("next boin 1N", compare(NEXT, NEXT | {"doses": [{"p": 0.3}]}))
    for call, change in [
        ("next crm 1N", {"doses": [{"p": 0.3}]}),
        ("next boin 1N", {"dose": 30}),
        ("next boin 1N", {"doses": [{}]}),
    ]:
        with pytest.raises(AssertionError, match="Not as in release"):
            assert_kept(call, compare(NEXT, NEXT | change))
