"""Time code or a command under release 0.1.0 and under the present code, in one run.

    with versions() as both:
        now, then = least_seconds(both, lambda version: version.command("power", "--patients", 9))

Both use the libraries that are installed. Times are processor seconds, which other work on the
machine disturbs less than it does the clock.
"""

import compileall
import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

COMMIT = "fc2f278"
ROOT = Path(__file__).resolve().parents[2]
TRIALS = ROOT / "tests" / "release" / "frozen" / "trials"  # both versions can read these

_TIMED = """
import gc, os, time
import bayestrial as bt
{setup}
def _seconds(): return time.process_time() + sum(os.times()[2:4])
gc.collect()  # or a pass over all that was imported could fall into either version's time
_began = _seconds()
{code}
print(_seconds() - _began)
"""


@dataclass(frozen=True)
class Version:
    """A folder that holds the package."""

    root: Path

    def python(self, *arguments):
        """What a new Python process prints, with this version as `bayestrial`."""
        return subprocess.run(
            [sys.executable, "-P", *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": str(self.root)},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout

    def command(self, *arguments):
        """The seconds that a whole `bayestrial` command takes."""
        before = _children()
        self.python("-m", "bayestrial", *arguments)
        return _children() - before

    def code(self, code, setup=""):
        """The seconds that `code` takes in a new process, after `setup`. Both can use `bt`."""
        return float(self.python("-c", _TIMED.format(setup=setup, code=code)).split()[-1])


def _children():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


@contextmanager
def versions():
    """The present code and the release, which is taken from the history of this clone."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], capture_output=True)
    if archive.returncode:
        sys.exit(f"This benchmark needs a clone that holds commit {COMMIT}.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            files.extractall(folder)
        both = Version(ROOT), Version(Path(folder).resolve())
        for version in both:
            compileall.compile_dir(version.root / "bayestrial", quiet=1)
            found = version.python("-c", "import bayestrial; print(bayestrial.__file__)")
            if Path(found.strip()).parents[1] != version.root:
                sys.exit(f"Python imports {found.strip()}, not the package in {version.root}.")
        yield both


def least_seconds(both, job, repeats=3):
    """Each version's least time for `job(version)`. They take turns, to meet the same load."""
    rounds = [[job(version) for version in both] for _ in range(repeats)]
    return tuple(map(min, zip(*rounds, strict=True)))
