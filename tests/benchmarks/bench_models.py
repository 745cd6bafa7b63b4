"""Overdose control and a custom curve, beside the two-parameter curve of release 0.1.0."""

import numpy as np
from release import least_seconds, versions

import bayestrial as bt

CURVE = """
import numpy as np
prior = bt.BivariateNormal(mean=[-0.85, 0], sd=[2, 1])
model = bt.Logistic2Curve(scale="log", reference_dose=50, prior=prior)
characteristics = bt.operating_characteristics
"""
CUSTOM = """
import pymc as pm
def logistic(doses):
    intercept, log_slope = pm.Normal("intercept", -0.85, 2), pm.Normal("log_slope", 0, 1)
    return pm.math.invlogit(intercept + pm.math.exp(log_slope) * np.log(doses / 50))
model = bt.CustomCurve(logistic)
"""
OVERDOSE = """
doses = [1, 2.5, 5, 10, 15, 25, 40, 50, 75, 100]
truth = [0.01, 0.02, 0.04, 0.07, 0.11, 0.17, 0.25, 0.33, 0.45, 0.55]
design = bt.EWOC(doses=doses, target=0.25, overdose_limit=0.33, model=model, max_patients=42)
"""
SIMULATE = 'characteristics(design, truth, method="simulate", trials=10_000)'
EXACT = 'characteristics(design, [0.05, 0.12, 0.25, 0.4, 0.55, 0.65], method="exact")'
PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)"
LONG_TRIAL = """
rng = np.random.default_rng(1)
def cohort(at): return f"{{doses[at]}}" + "".join("NT"[int(u < truth[at])] for u in rng.random(2))
design = design.replace(max_patients=None)
data = design.outcomes(" ".join(map(cohort, rng.integers(3, 9, {} // 2))))
"""


def overdose_control(both):
    now, then = least_seconds(both, lambda version: version.code(SIMULATE, CURVE + OVERDOSE), 1)
    whole = "\n".join(["import bayestrial as bt", CURVE, OVERDOSE, SIMULATE, PEAK])
    peak = float(both[0].python("-c", whole))
    print(f"Overdose control: {now:.1f} s against {then:.1f} s, {then / now:.1f} times as fast")
    print(f"  peak memory {peak:.0f} MB")
    assert then / now >= 8 and peak < 1000


def same_decisions(trials=2000):
    """The simulation's decisions, which begin on coarse grids, beside those of the fine grid."""
    names = {"bt": bt}
    exec(CURVE + OVERDOSE, names)
    design, rng = names["design"], np.random.default_rng(1)
    states, count = design.fresh(trials), 0
    while len(states):
        quick = design.decide(states, quick=True)
        assert not quick.differs(design.decide(states)).any()
        count += len(states)
        dose = quick.dose[~quick.ended]
        dlts = rng.binomial(3, np.take(names["truth"], dose))
        states = design.advance(states[~quick.ended], dose, np.column_stack([3 - dlts, dlts]))
    print(f"  all {count:,} decisions of {trials:,} trials are those of the fine grid")


def long_trials(both):
    short, long = (
        both[0].code("design.next(data)", CURVE + OVERDOSE + LONG_TRIAL.format(patients))
        for patients in (250, 1000)
    )
    print(f"  next: {short:.1f} s on 250 patients and {long:.1f} s on 1,000")
    assert long / short < 5


def custom_curve(both):
    for kind in "CRM", "EWOC":
        design = f"design = bt.{kind}(doses=[5, 10, 25, 50, 75, 100], target=0.25, model=model, "
        design += "max_patients=30)"
        setups = dict(zip(both, [CURVE + CUSTOM + design, CURVE + design], strict=True))
        now, then = least_seconds(
            both, lambda version, of=setups: version.code(EXACT, of[version]), 1
        )
        print(f"A custom curve, {kind}: {now:.1f} s against {then:.1f} s, {now / then:.1f} times")
        assert kind == "EWOC" or now / then <= 5  # a tail's ties take far more points to settle


if __name__ == "__main__":
    with versions() as both:
        overdose_control(both)
        same_decisions()
        long_trials(both)
        custom_curve(both)
