"""True rates, under which a design is tried out."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Discriminator, Tag

from bayestrial.numerics import Array
from bayestrial.spec import Many, Positive, Rate, Spec

TOO_TOXIC_MARGIN = 0.1
"""A scenario has no true MTD if every dose's rate is more than this above the target."""


def _flat(rates: Any) -> Any:
    """A grid's rates may be written as a row for each dose of the first drug."""
    rates = rates.tolist() if hasattr(rates, "tolist") else rates
    if (
        isinstance(rates, list | tuple)
        and rates
        and all(isinstance(r, list | tuple) for r in rates)
    ):
        if len(set(map(len, rates))) > 1:
            raise ValueError("has rows of different lengths")
        return [rate for row in rates for rate in row]
    return rates


Rates = Annotated[Many[Rate], BeforeValidator(_flat)]


class Scenario(Spec):
    """True rates of toxicity and of response.

    Parameters
    ----------
    dlt
        The DLT rate at each dose.
    response
        The response rate at each dose.
    odds_ratio
        How a DLT and a response go together in one patient; 1 is independence.
    """

    dlt: Rates
    response: Rates | None = None
    odds_ratio: Positive = 1.0


AnyScenario = Annotated[
    Annotated[Rates, Tag("rates")] | Annotated[Scenario, Tag("table")],
    Discriminator(lambda given: "table" if isinstance(given, dict | Scenario) else "rates"),
]


class Truth(NamedTuple):
    """A scenario's rates by dose, and the chance of each outcome as (category, dose).

    `sequel` gives the figures of whatever follows dose finding, for the trials that end it.
    """

    dlt: Array
    response: Array | None
    chances: Array
    odds_ratio: float = 1.0
    sequel: Callable[..., dict[str, Array]] | None = None
