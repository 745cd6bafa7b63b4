"""One rounding rule for all that is shown: a half goes away from zero."""

from fractions import Fraction

import pandas as pd
import pytest

from bayestrial.results import Grid
from bayestrial.text import chance, percent, rounded


@pytest.mark.parametrize(
    ("value", "spec", "shown"),
    [
        (36.25, ".1f", "36.3"),
        (36.25, ".3g", "36.3"),
        (5 / 16, ".3f", "0.313"),
        (-2.5, ".0f", "-3"),
        (2.675, ".2f", "2.68"),
        (1.005, ".2f", "1.01"),
        (100.35 - 100.2, ".1f", "0.2"),
        (0.12499999, ".2f", "0.12"),
        (1 / 8, ".0%", "13%"),
        (1234.5, ",.0f", "1,235"),
        (1234567890123.5, ".0f", "1234567890124"),
        (999.5, ".3g", "1e+03"),
        (1.25e-7, ".1e", "1.3e-07"),
        (-0.0004, ".3f", "0.000"),
        (0, ".3g", "0"),
        (float("inf"), ".3g", "inf"),
        (12, "d", "12"),
    ],
)
def test_a_half_goes_away_from_zero(value, spec, shown):
    assert rounded(value, spec) == shown


def test_every_small_fraction_rounds_as_exact_arithmetic_does():
    for total in range(1, 161):
        for count in range(total + 1):
            thousandths = int(Fraction(1000 * count, total) + Fraction(1, 2))
            assert rounded(1 - (total - count) / total) == f"{thousandths / 1000:.3f}"


def test_a_limit_rounds_down_but_not_for_binary_error():
    assert rounded(13.99, ".1f", down=True) == "13.9"
    assert rounded(0.7 + 0.1, ".1f", down=True) == "0.8"


def test_tables_and_sentences_follow_the_rule():
    grid = Grid(pd.DataFrame({"a": [5 / 16], "b": [125]}), formats={"b": ".2g"})
    assert grid.rows() == [["0.313", "1.3e+02"]]
    assert (chance(0.125), percent(0.975), percent(0.123450)) == ("13%", "97.5%", "12.35%")
