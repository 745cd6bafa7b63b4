"""The two-parameter curve's coarse grids state their error, and change no decision."""

import numpy as np
import pytest
from curves import DOSES, TWINS, random_states

import bayestrial as bt
from bayestrial.designs.decider import Decider

TAILS = tuple(bt.Tail(position, 0.3) for position in range(len(DOSES)))


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))]
)
def test_the_stated_error_covers_the_true_one(seed):
    rng = np.random.default_rng(seed)
    prior = bt.BivariateNormal(
        mean=rng.normal([-1, 0], [1, 0.7]),
        sd=np.exp(rng.uniform([-1.5, -2], [1.3, 0.6])),
        correlation=rng.uniform(-0.8, 0.8),
    )
    scale = ["log", "linear"][seed % 2]
    model = bt.Logistic2Curve(scale=scale, reference_dose=rng.choice(DOSES), prior=prior)
    tally = random_states(100, seed)[:60]
    true = model.estimates(DOSES, tally, TAILS)
    for effort in range(model.usual_effort):
        found = model.estimates(DOSES, tally, TAILS, effort)
        rates, tails = (0 if e is None else e for e in (found.rate_error, found.tail_error))
        assert (np.abs(found.above - true.above) <= tails + 1e-9).all()
        assert (np.abs(found.mean - true.mean) <= rates + 1e-9).all()
        assert (np.abs(found.plugin - true.plugin) <= rates + 1e-9).all()


def test_a_past_stop_is_quoted_with_the_figure_that_next_gave():
    design = bt.EWOC(doses=DOSES, target=0.3, model=TWINS["logistic"][1])
    reason = design.next("10TTN").reason
    assert any(warning.endswith(reason) for warning in design.next("10TTN 10NNN").warnings)


@pytest.mark.parametrize("patients", [12, pytest.param(24, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [bt.EWOC, bt.CRM])
def test_every_decision_of_every_path_is_that_of_the_fine_grid(kind, patients, monkeypatch):
    decide, compared = Decider.decide, []

    def both(design, states, closing=False, quick=False, **others):
        found = decide(design, states, closing, quick, **others)
        assert not found.differs(decide(design, states, closing)).any()
        compared.append(len(states) * quick)
        return found

    monkeypatch.setattr(Decider, "decide", both)
    model, stop = TWINS["logistic"][1], [bt.TooToxic(limit=0.3, certainty=0.8)]
    design = kind(doses=DOSES, target=0.3, model=model, max_patients=patients, stop=stop)
    bt.operating_characteristics(design, [0.05, 0.15, 0.3, 0.45, 0.6], method="exact")
    assert sum(compared) > 50
