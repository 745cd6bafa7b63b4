"""`fit` as a whole process: against importing its libraries, and against release 0.1.0.

Every cache starts empty, in a temporary folder, as on a new machine. Arguments name trials.
"""

import os
import sys
import tempfile
from pathlib import Path

from release import ROOT, TRIALS, least_seconds, versions

IMPORTS = "import pymc, nutpie, arviz_stats"


def fit(name, patients):
    return lambda version: version.command("fit", TRIALS / name / "trial.toml", patients)


def imports(version):
    before = sum(os.times()[2:4])
    version.python("-c", IMPORTS)
    return sum(os.times()[2:4]) - before


def with_own_caches(job, folder):
    def run(version):
        own = Path(folder, "now" if version.root == ROOT else "release")
        os.environ["BAYESTRIAL_CACHE"] = str(own / "bayestrial")
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={own / 'pytensor'}"
        return job(version)

    return run


def line(name, now, other, what, limit):
    ratio = now / other
    print(f"  {name}: {now:.1f} s against {other:.1f} s {what}, {ratio:.2f} (at most {limit})")
    return [name] * (ratio > limit)


def sshht(both, folder):
    job = with_own_caches(fit("sshht", TRIALS / "sshht" / "patients.csv"), folder)
    over = line("ssHHT, first fit", *least_seconds(both, job, 1), "in the release", 1)
    rounds = [(job(both[0]), imports(both[0])) for _ in range(3)]
    warm, imported = map(min, zip(*rounds, strict=True))
    return over + line("ssHHT, later fits", warm, imported, f"to {IMPORTS}", 2.5)


def bmtctn(both, folder):
    job = with_own_caches(fit("bmtctn-0603", TRIALS / "bmtctn-0603" / "patients.csv"), folder)
    over = line("bmtctn-0603, first fit", *least_seconds(both, job, 1), "in the release", 1)
    later = least_seconds(both, job, 1)
    return over + line("bmtctn-0603, later fits", *later, "in the release", 0.25)


def main(names):
    jobs, over = {"sshht": sshht, "bmtctn-0603": bmtctn}, []
    if not set(names) <= set(jobs):
        sys.exit(f"The trials are: {', '.join(jobs)}.")
    print("Processor time of fit")
    with versions() as both:
        for name in names or jobs:
            with tempfile.TemporaryDirectory() as folder:
                over += jobs[name](both, folder)
    if over:
        sys.exit(f"Over the limit: {'; '.join(over)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
