"""The default study of ssHHT beside `next`, as whole processes, by processor time."""

import resource
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "models" / "sshht"
RUN = (
    "import sys; from bayestrial.cli.main import run; "
    "sys.exit(run(sys.argv[1:]) or 'pymc' in sys.modules)"
)
REPEATS, BUDGET = 3, 2


def seconds(command):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    files = FOLDER / "trial.toml", FOLDER / "patients.csv"
    subprocess.run([sys.executable, "-c", RUN, command, *files], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    rounds = [[seconds("next"), seconds("sensitivity")] for _ in range(REPEATS)]
    advice, study = map(min, zip(*rounds, strict=True))
    print("The default sensitivity study of ssHHT; neither command imports PyMC")
    print(f"  next: {advice:.2f} s")
    print(f"  sensitivity: {study:.2f} s, {study / advice:.2f} times next (budget {BUDGET})")
