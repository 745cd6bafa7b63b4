"""When a figure agrees, on results whose values are known."""

import math

import pytest

from bayestrial.errors import InputError
from bayestrial.validation.places import values_at
from bayestrial.validation.published import Series
from bayestrial.validation.verdicts import judge

LOOKS = {"looks": [{"n": n, "events": events} for n, events in [(2, 2), (3, 2), (4, 3)]]}


def figure(content, at="x", **keys):
    series = Series(name="a figure", at=at, **keys)
    (cell,) = series.cells()
    return judge("a table", series, cell, content)


@pytest.mark.parametrize(
    ("printed", "inside", "outside"),
    [
        ("0.12", 0.1249, 0.1251),
        ("0.120", 0.1196, 0.1194),
        ("21.3%", 0.2134, 0.2136),
        ("48", 48.4, 48.6),
        (48, 48.0, 48.001),
        (1, 1, True),
        (True, True, 1),
        ("0.0", 0, None),
        ([2, 1], [2, 1, None], [2, 1, 1]),
        ([2, 1], [2, 1], [2, None, 1]),
    ],
)
def test_a_figure_agrees_to_half_its_last_digit(printed, inside, outside):
    assert figure({"x": inside}, printed=printed).verdict == "agrees"
    assert figure({"x": outside}, printed=printed).verdict == "FAILED"


def test_simulation_adds_three_standard_errors_of_both_runs():
    theirs = figure({"x": 0.2}, printed="0.21", simulated_trials=400)
    assert theirs.tolerance == pytest.approx(0.005 + 3 * 0.02)
    content = {"x": 30, "x_se": 0.1, "trials": 4000}
    both = figure(content, printed="30.0", simulated_trials=1000)
    assert both.tolerance == pytest.approx(0.05 + 3 * math.sqrt(0.1**2 + 0.2**2))
    with pytest.raises(InputError, match="give a tolerance"):
        figure({"x": 30}, printed="30.0", simulated_trials=1000)


@pytest.mark.parametrize(
    ("computed", "error", "verdict"),
    [
        (0.6641, "a misprint", "known error"),
        (0.6641, "", "FAILED"),
        (0.6643, "a misprint", "FAILED"),
        (0.6, "a misprint", "FAILED"),
    ],
)
def test_a_known_error_needs_a_reason_and_the_exact_figure(computed, error, verdict):
    assert figure({"x": computed}, printed="0.6", exact="0.6641", error=error).verdict == verdict


def test_a_figure_that_is_not_reproduced_must_still_match_the_exact_one():
    keys = {"printed": "0.613", "exact": "0.360", "not_reproduced": "the prior is inferred"}
    verdicts = [figure({"x": computed}, **keys).verdict for computed in (0.3602, 0.37, 0.613)]
    assert verdicts == ["not reproduced", "FAILED", "FAILED"]


def test_a_span_of_rows_must_all_be_there_and_agree():
    assert figure(LOOKS, "looks/n=2..3/events", printed=2).verdict == "agrees"
    assert figure(LOOKS, "looks/n=2..4/events", printed=2).computed == [2, 2, 3]
    assert figure(LOOKS, "looks/n=2..4/events", printed=2).verdict == "FAILED"
    assert values_at(LOOKS, "looks/events=2&n=3/n") == values_at(LOOKS, "looks/#") == [3]


@pytest.mark.parametrize("place", ["looks/n=1..3", "looks/0", "looks/4", "looks/1/n/x", "look"])
def test_a_place_that_is_not_there_is_refused(place):
    with pytest.raises(InputError, match="has nothing at"):
        values_at(LOOKS, place)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"printed": "1", "error": "a misprint"}, "add exact"),
        ({"printed": "1", "not_reproduced": "no prior"}, "add exact"),
        ({"printed": "1", "exact": "2", "error": "a", "not_reproduced": "b"}, "not both"),
        ({"printed": [1, 2], "rows": [1, 2, 3]}, "each of the 3 rows"),
        ({"printed": [[1]], "rows": [1], "columns": [1, 2]}, "each of the 2 columns"),
        ({"printed": [1], "columns": [1]}, "columns need rows"),
        ({"printed": ""}, "blank"),
    ],
)
def test_a_malformed_series_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Series(name="a figure", at="x", **keys)
