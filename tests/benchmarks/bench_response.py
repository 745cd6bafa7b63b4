"""The searches for phase II designs as whole processes, each as a ratio to `next`."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRIAL = Path(__file__).parents[2] / "models" / "seludex-adult" / "trial.toml"
SEARCHES = {
    "Simon, 0.2 against 0.4": ("simon", 0.2, 0.4, "alpha = 0.05\npower = 0.8"),
    "Simon, 0.3 against 0.45": ("simon", 0.3, 0.45, "alpha = 0.05\npower = 0.9"),
    "BOP2, 7 looks to 40": ("bop2", 0.2, 0.4, "alpha = 0.1\nlooks = [10, 15, 20, 25, 30, 35, 40]"),
    "BOP2, 91 looks to 100": (
        "bop2",
        0.3,
        0.45,
        "alpha = 0.05\nfirst_look = 10\nmax_patients = 100",
    ),
    "predictive, least size": ("predictive", 0.2, 0.4, "alpha = 0.1\npower = 0.9\nfirst_look = 10"),
}


def seconds(arguments):
    """The time on the clock, and on the processors."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "bayestrial", *arguments], check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, sum(after[:2]) - sum(before[:2])


if __name__ == "__main__":
    commands = {"next": ["next", TRIAL, "--outcomes", "0NN 0NT -1NN"]}
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, (design, null, alternative, keys)) in enumerate(SEARCHES.items()):
            path = Path(folder, f"{number}.toml")
            path.write_text(
                f'format = 1\n[response]\ndesign = "{design}"\nnull_rate = {null}\n'
                f"alternative_rate = {alternative}\n{keys}\n"
            )
            commands[name] = ["boundaries", path]
        repeats = int(sys.argv[1]) if sys.argv[1:] else 5
        runs = [{name: seconds(line) for name, line in commands.items()} for _ in range(repeats)]
    medians = {
        n: [statistics.median(run[n][kind] for run in runs) for kind in (0, 1)] for n in commands
    }
    print("Searches for a phase II design (the aim is at most 3 times next)")
    for name, (clock, processor) in medians.items():
        print(
            f"  {name}: {clock:.2f} s, {clock / medians['next'][0]:.2f} times next; "
            f"{processor / medians['next'][1]:.2f} times in processor time"
        )
