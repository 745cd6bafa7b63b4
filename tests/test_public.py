"""Every public name and command explains itself. The tests in release/ keep them for good."""

import re

import pytest
from support import MODELS

import bayestrial as bt
from bayestrial.cli.main import COMMANDS


@pytest.mark.parametrize("name", bt.__all__)
def test_public_name_has_a_docstring(name):
    value = getattr(bt, name)
    assert name == "__version__" or (value.__name__ == name and value.__doc__)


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
