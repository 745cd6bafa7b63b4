import json
from dataclasses import dataclass

import pytest
from hypothesis import settings

from bayestrial.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err + self.out
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process, so that compiled models are shared."""

    def call(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return call
