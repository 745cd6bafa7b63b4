"""`next` and merged pathways with 14 pending patients, as whole processes, by CPU time."""

import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

REPEATS = 5
TRIAL = """
[dose_finding]
design = "crm"
doses = [1, 2, 3, 4]
target = 0.25
start = 2
cohort_size = 1
weights = "linear"
window_days = 30
model = { skeleton = [0.05, 0.12, 0.25, 0.40] }
"""


def seconds(arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def simulated_table(path, doses):
    rows = (f"sim{n},{dose},no,{28 - 2 * n}" for n, dose in enumerate(doses))
    path.write_text("\n".join(["patient,dose,dlt,followup_days", *rows]))
    return path


def main(folder):
    trial = folder / "trial.toml"
    trial.write_text(TRIAL)
    one = trial, simulated_table(folder / "one.csv", [2] * 14)
    four = trial, simulated_table(folder / "four.csv", sorted([1, 2, 3, 4] * 4)[1:-1])
    bare, run = "import pandas, scipy.special", ["-m", "bayestrial"]
    commands = {  # each with the command whose time it may at most double
        bare: (["-c", bare], None),
        "next": ([*run, "next", *one], bare),
        "next, pending at four doses": ([*run, "next", *four], bare),
        "pathways --merge": ([*run, "pathways", *one, "--merge"], "next"),
        "pathways --days": ([*run, "pathways", *one, "--days"], "next"),
    }
    rounds = [{name: seconds(line) for name, (line, _) in commands.items()} for _ in range(REPEATS)]
    times = {name: statistics.median(each[name] for each in rounds) for name in commands}
    print("Whole processes with 14 pending patients; each ratio should be at most 2")
    for name, (_, base) in commands.items():
        ratio = f", {times[name] / times[base]:.2f} times {base}" if base else ""
        print(f"  {name}: {times[name]:.2f} s{ratio}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
