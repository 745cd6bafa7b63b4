"""The present code against release 0.1.0. Arguments choose the jobs whose names contain them."""

import sys

from release import TRIALS, least_seconds, versions

LIMIT = 1.25
ADULT = [TRIALS / "seludex-adult" / "trial.toml", "--outcomes", "0NN 0NT -1NN"]

# The small design is run first, so that imports are not timed. Its prior differs, so that nothing
# computed for it can be used again.
CRM = """
def crm(patients, variance=1.34):
    skeleton = [0.03, 0.07, 0.12, 0.20, 0.30, 0.40, 0.52]
    model = bt.PowerCurve(skeleton=skeleton, prior=bt.Normal(variance=variance))
    return bt.CRM(doses=range(1, 8), target=0.25, model=model, max_patients=patients)
truth = [0.02, 0.05, 0.10, 0.16, 0.25, 0.38, 0.55]
bt.operating_characteristics(crm(3, 1), truth)
"""


def command(*arguments):
    return lambda version: version.command(*arguments)


def characteristics(patients, method, designs):
    """Quick jobs are run for several designs, whose priors differ in their last digits."""
    code = f"""
for n in range({designs}):
    bt.operating_characteristics(crm({patients}, 1.34 + n * 1e-12), truth, method="{method}")
"""
    return lambda version: version.code(code, CRM)


def worked(name, sections):
    setup = f"{CRM}\ntrial = bt.load({str(TRIALS / name / 'trial.toml')!r})"
    code = f"for section in {sections}: bt.operating_characteristics(section)"
    return lambda version: version.code(code, setup)


JOBS = {  # each with its repeats
    "next": (command("next", *ADULT), 5),
    "sensitivity, 50 exact priors": (command("sensitivity", *ADULT, "--vary=variance=0.1:5:50"), 3),
    "exact characteristics, 21 patients": (characteristics(21, "auto", 10), 3),
    "exact characteristics, 45 patients": (characteristics(45, "auto", 1), 3),
    "simulated characteristics, 21 patients": (characteristics(21, "simulate", 3), 3),
    "simulated characteristics, 45 patients": (characteristics(45, "simulate", 1), 3),
    "y90-bc8 characteristics": (worked("y90-bc8", "[trial.dose_finding]"), 1),
    "Table 5.7.1": (worked("bmtctn-0603", "trial.monitor.values()"), 3),
}


def main(words):
    chosen = [name for name in JOBS if not words or any(word in name for word in words)]
    if not chosen:
        sys.exit(f"No job has such a name. They are: {'; '.join(JOBS)}.")
    print(f"Processor time now and in release 0.1.0; the ratio may be at most {LIMIT}")
    over = []
    with versions() as both:
        for name in chosen:
            now, then = least_seconds(both, *JOBS[name])
            print(f"  {name}: {now:.2f} s against {then:.2f} s, {now / then:.2f}", flush=True)
            if now / then > LIMIT:
                over.append(name)
    if over:
        sys.exit(f"Over the limit: {'; '.join(over)}.")


if __name__ == "__main__":
    main(sys.argv[1:])
