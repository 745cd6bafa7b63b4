"""What a fitted prior implies, beside what was said."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayestrial.data.outcomes import Outcomes
from bayestrial.elicitation import beta
from bayestrial.elicitation.minimal import QUANTILES
from bayestrial.elicitation.statements import Meaning, Statement, angle
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.numerics import Array
from bayestrial.priors import Beta
from bayestrial.robustness.case import effective_size

WIDEST_GAP = 0.03  # on the scale of `angle`: 3 percentage points near 50%, and 1.3 near 5%


@dataclass(frozen=True)
class Findings:
    """The figures of an elicitation. `Elicitation` describes them."""

    statements: pd.DataFrame
    rates: pd.DataFrame
    meaning: Meaning
    unsettled: int
    required: pd.DataFrame | None = None


def of_beta(prior: Beta, statements: Sequence[Statement], meaning: Meaning) -> Findings:
    a, b = prior.a, prior.b
    own = [beta.implied(a, b, said.kind, meaning) for said in statements]
    below = special.betainc(a, b, [said.rate for said in statements])
    quantiles = {name: special.betaincinv(a, b, share) for name, share in QUANTILES.items()}
    rates = pd.DataFrame([{"dose": None, "mean": a / (a + b), **quantiles, "ess": a + b}])
    compared = _compared(statements, np.array(own), below, meaning)
    return Findings(compared, rates, meaning, int(len(statements) == 1))


def of_curve(
    model: Logistic2Curve,
    doses: Sequence[float],
    statements: Sequence[Statement],
    meaning: Meaning,
    unsettled: int,
    required: Array | None = None,
) -> Findings:
    """From the integration that decisions use, and not from that of the search."""
    prior = model.exact(Outcomes(tuple(doses)))
    mean, sd = prior.moments()["rate"]
    quantiles = dict(zip(QUANTILES, prior.quantile(list(QUANTILES.values())), strict=True))
    sizes = [effective_size(*pair) for pair in zip(mean, sd, strict=True)]
    rates = pd.DataFrame({"dose": doses, "mean": mean, **quantiles, "ess": sizes})

    by_kind = {k: prior.quantile(meaning.share(k))[0] for k in {said.kind for said in statements}}
    by_kind |= {"about": mean} if meaning.about_is == "mean" else {}
    placed = [(said, doses.index(said.dose)) for said in statements]
    own = np.array([by_kind[said.kind][at] for said, at in placed])
    below = np.array([1 - prior.p_above(said.rate)[at] for said, at in placed])
    wanted = None
    if required is not None:
        wanted = pd.DataFrame({"dose": doses, **dict(zip(QUANTILES, required.T, strict=True))})
    return Findings(_compared(statements, own, below, meaning), rates, meaning, unsettled, wanted)


def _compared(
    statements: Sequence[Statement], own: Array, below: Array, meaning: Meaning
) -> pd.DataFrame:
    """A best guess is honoured if its gap is small.

    A bound is if the chance beyond it is from half to twice what it should be, or is less than that
    though the gap is small.
    """
    frame = pd.DataFrame(statements, columns=["dose", "statement", "said"])
    beyond = np.where(frame["statement"] == "unlikely_below", below, 1 - below)
    near = abs(angle(own) - angle(frame["said"].to_numpy())) <= WIDEST_GAP
    times = beyond / meaning.unlikely
    honoured = np.where(frame["statement"] == "about", near, (times <= 2) & (near | (times >= 0.5)))
    return frame.assign(implied=own, p_below=below, p_above=1 - below, honoured=honoured)
