"""Prior distributions, as small values that print themselves."""

from bayestrial.priors.families import (
    Beta,
    BivariateNormal,
    Exponential,
    Gamma,
    Location,
    Normal,
    Prior,
    Proper,
)
from bayestrial.priors.historical.mixture import BetaPrior, PlanePrior
from bayestrial.priors.mixture import (
    GammaPrior,
    Mixture,
    NormalPrior,
    SlopePrior,
    family_of,
    parts_of,
)

__all__ = [
    "Beta",
    "BetaPrior",
    "BivariateNormal",
    "Exponential",
    "Gamma",
    "GammaPrior",
    "Location",
    "Mixture",
    "Normal",
    "NormalPrior",
    "PlanePrior",
    "Prior",
    "Proper",
    "SlopePrior",
    "family_of",
    "parts_of",
]
