"""Options that several commands share, and the reading of their values."""

import tomllib
from contextlib import suppress
from typing import Annotated, Any

import numpy as np
import typer

from bayestrial import limits
from bayestrial.cli.job import comma_list
from bayestrial.errors import InputError
from bayestrial.files.toml import check_nesting

Draws = Annotated[int, typer.Option(help="Draws from each chain.")]
Chains = Annotated[int, typer.Option(help="How many chains to sample.")]
Cohorts = Annotated[
    str | None, typer.Option(help="The next cohorts' sizes, as 2,2,2. Default: three cohorts.")
]
Cap = Annotated[
    float | None, typer.Option(help="The most that a second organ (marrow) may receive.")
]
Ratio = Annotated[
    float | None, typer.Option(help="This patient's dose to that organ per unit of dose.")
]
Initial = Annotated[bool, typer.Option(help="Follow a CRM's initial design in the pathways.")]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        help="Values to try: variance=0.5,1,2 or variance=FROM:TO:COUNT. Repeat to cross."
    ),
]


def cohort_sizes(text: str | None) -> list[int] | None:
    return None if text is None else comma_list(text, "--cohorts", int)


def varied(options: list[str] | None) -> dict[str, list[Any]]:
    grid = {}
    for option in options or ():
        name, _, values = (part.strip() for part in option.partition("="))
        if not name or not values or name in grid:
            raise InputError(f'--vary "{option}": name each setting once, as in variance=0.5,1,2')
        grid[name] = _values(values)
    return grid


def _values(text: str) -> list[Any]:
    if text.count(":") == 2:
        low, high, count = comma_list(text.replace(":", ","), "--vary", float)
        limits.at_most(count, limits.PRIORS, "values")
        if not (count >= 2 and np.isfinite(high - low)):
            raise InputError(f'--vary "{text}": give FROM:TO:COUNT, with a count of 2 or more')
        return [float(f"{value:.12g}") for value in np.linspace(low, high, int(count))]
    check_nesting(text, "--vary")
    with suppress(ValueError):
        return tomllib.loads(f"values = [{text}]")["values"]
    return [_number_or_word(item.strip()) for item in text.split(",")]


def _number_or_word(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text
