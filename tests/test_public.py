"""The names that are kept for good. Add to these lists; never take from them."""

import re

import pytest
from support import MODELS

import bayestrial as bt
from bayestrial.cli.main import COMMANDS

FUNCTIONS = """
    boundaries calibrate endpoints fit load load_fit match_controls monitor
    operating_characteristics pathways plot power report sensitivity summarise validate
"""
CLASSES = """
    Trial InputError Counts Times Beta BivariateNormal Exponential Gamma Normal
    PowerCurve LogisticCurve Logistic2Curve SeparateRates
    BetaBinomial HierarchicalRates PiecewiseHazard
    CRM Storer EWOC BOIN ThreePlusThree TooToxic EnoughAtDose Response
    ConfidenceBound BinomialSPRT ExponentialSPRT BinomialPosterior ExponentialPosterior Pocock
    BoundaryTable Power TimeToEvent Proportion Matched
"""
COMMAND_NAMES = """
    new next pathways fit sensitivity oc calibrate boundaries monitor power endpoints summarise
    report validate
"""


def test_public_names():
    assert sorted(bt.__all__) == sorted((FUNCTIONS + CLASSES).split())
    assert all(
        getattr(bt, name).__name__ == name and getattr(bt, name).__doc__ for name in bt.__all__
    )
    assert list(COMMANDS) == COMMAND_NAMES.split()


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(cli, command):
    run = cli(command, "--help")
    assert run.status == 0 and re.search(rf"Example: bayestrial\s+{command}", run.out)


def test_new_lists_copies_and_never_overwrites(cli, tmp_path):
    assert "seludex-adult" in cli("new").out
    assert cli("new", "sshht", tmp_path / "mine").status == 0
    assert bt.load(tmp_path / "mine" / "trial.toml") == bt.load(MODELS / "sshht" / "trial.toml")
    (tmp_path / "mine" / "trial.toml").write_text("title = 'edited'")
    assert cli("new", "sshht", tmp_path / "mine").status == 2
    assert bt.load(tmp_path / "mine" / "trial.toml").title == "edited"
    assert 'Did you mean "sshht"' in cli("new", "ssht").err
