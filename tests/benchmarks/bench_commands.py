"""Whole processes, timed in turn so that each meets the same load."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

TRIAL = Path(__file__).parents[2] / "models" / "seludex-adult" / "trial.toml"
FIFTY = ["--vary", "variance=0.1:5:50"]


def command(name, *options):
    return [sys.executable, "-m", "bayestrial", name, TRIAL, "--outcomes", "0NN 0NT -1NN", *options]


def compare(commands, repeats):
    """Print each command's median time, and its ratio to the one before."""
    times = {name: [] for name in commands}
    for _ in range(repeats):
        for name, arguments in commands.items():
            began = time.perf_counter()
            subprocess.run(arguments, check=True, capture_output=True)
            times[name].append(time.perf_counter() - began)
    before = None
    for name, seconds in times.items():
        median = statistics.median(seconds)
        print(
            f"  {name}: {median:.2f} s"
            + (f", {median / before:.2f} times the last" if before else "")
        )
        before = median


if __name__ == "__main__":
    print("Whole processes")
    quick = {
        "import pandas, scipy.special": [sys.executable, "-c", "import pandas, scipy.special"],
        "next": command("next"),
        "50 exact priors": command("sensitivity", *FIFTY),
    }
    compare(quick, 11)
    compare(
        {"fit": command("fit"), "50 sampled priors": command("sensitivity", *FIFTY, "--sample")}, 3
    )
