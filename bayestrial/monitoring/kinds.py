"""The rules that a `[monitor.NAME]` section can state."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from bayestrial.monitoring.binomial_sprt import BinomialSPRT
from bayestrial.monitoring.confidence_bound import ConfidenceBound
from bayestrial.monitoring.exponential_sprt import ExponentialSPRT
from bayestrial.monitoring.pocock import Pocock
from bayestrial.monitoring.posterior import BinomialPosterior, ExponentialPosterior
from bayestrial.monitoring.table import BoundaryTable
from bayestrial.priors import Prior


def _prior_family(section: Any) -> str:
    """A posterior rule is timed when its prior is gamma, or with no prior when it names months."""
    keys = dict(section)
    if "prior" in keys:
        prior = keys["prior"]
        stated = dict(prior) if isinstance(prior, Mapping | Prior) else {}
        timed = stated.get("family") == "gamma" or "shape" in stated
    else:
        timed = any("month" in str(key) for key in keys)
    return "gamma" if timed else "beta"


_Posterior = Annotated[
    Annotated[BinomialPosterior, Tag("beta")] | Annotated[ExponentialPosterior, Tag("gamma")],
    Discriminator(_prior_family),
]

AnyRule = Annotated[
    ConfidenceBound | BinomialSPRT | ExponentialSPRT | _Posterior | Pocock | BoundaryTable,
    Field(discriminator="rule"),
]
