"""Earlier studies, and what a meta-analysis of them assumes."""

from collections import Counter
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.numerics import Array
from bayestrial.priors.families import Beta, BivariateNormal, Prior
from bayestrial.spec import Many, Positive, Spec

LEAST_SPREAD, MOST_SPREAD = 0.001, 10.0
VAGUE_SD = (2.0, 1.0)


def _as_list(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("cannot be true or false")
    return [value] if isinstance(value, int | float) else value


def _within(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


_ONE_OR_TWO = BeforeValidator(_as_list)
Means = Annotated[tuple[Annotated[float, _within(-10, 10)], ...], _ONE_OR_TWO]
Sds = Annotated[tuple[Annotated[float, _within(0.01, 100)], ...], _ONE_OR_TWO]
Spreads = Annotated[tuple[Annotated[float, _within(LEAST_SPREAD, MOST_SPREAD)], ...], _ONE_OR_TWO]
LogSds = Annotated[tuple[Annotated[float, _within(0.001, 1.5)], ...], _ONE_OR_TWO]


class Row(Spec):
    """A study or, for a curve, one dose of a study."""

    study: str = ""
    dose: Annotated[float, Field(ge=0)] | None = None
    patients: Annotated[int, Field(ge=1, le=limits.STUDY_PATIENTS)]
    events: Annotated[int, Field(ge=0)]

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.events > self.patients:
            raise ValueError(f"{self.events} events is more than the {self.patients} patients")
        return self

    def key(self) -> tuple[float, int, int, str]:
        return self.dose or 0, self.patients, self.events, self.study


class Studies(Spec):
    """For a rate, each row is a study. For a curve, rows with one name are a study."""

    rows: Many[Row] = Field(min_length=1)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len({row.dose is None for row in self.rows}) > 1:
            raise ValueError("give every row a dose, or none")
        curve = self.curve
        most = limits.CURVE_STUDIES if curve else limits.STUDIES
        limits.at_most(len(self.members()), most, "studies")
        if curve:
            doses = max(Counter(row.study for row in self.rows).values())
            limits.at_most(doses, limits.DOSES, "doses in a study")
        return self

    @property
    def curve(self) -> bool:
        return self.rows[0].dose is not None

    def labels(self) -> list[str]:
        """A name for each row."""
        return [
            (row.study or f"Study {1 if self.curve else n}")
            + (f", dose {row.dose:g}" if row.dose is not None else "")
            for n, row in enumerate(self.rows, 1)
        ]

    def members(self) -> list[list[int]]:
        """Each study's rows, in an order that the counts set, whatever the names and the table."""
        found: dict[str | int, list[int]] = {}
        for at in sorted(range(len(self.rows)), key=lambda at: self.rows[at].key()):
            found.setdefault(self.rows[at].study if self.curve else at, []).append(at)
        return sorted(found.values(), key=lambda own: [self.rows[at].key()[:3] for at in own])


class Arms(NamedTuple):
    """One study's scaled doses and counts, each as a column. A rate has one row, at x = 0."""

    x: Array
    patients: Array
    events: Array


class Assumptions(Spec):
    """The priors on the centre and the spread, with a number for each of a study's parameters.

    A rate has one parameter, its log odds. A curve has two: the intercept and the log slope.
    """

    reference_dose: Positive | None = None
    scale: Literal["linear", "log"] | None = None
    centre_mean: Means
    centre_sd: Sds
    spread_sd: Spreads | None = None
    spread_median: Spreads | None = None
    spread_log_sd: LogSds | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.reference_dose is None) != (self.scale is None):
            raise ValueError("a curve needs both reference_dose and scale, and a rate neither")
        if (self.spread_sd is None) == (self.spread_median is None):
            raise ValueError(
                "give either spread_sd, for a half-normal prior on the spread, or spread_median, "
                "for a log-normal one"
            )
        if (self.spread_median is None) != (self.spread_log_sd is None):
            raise ValueError("spread_log_sd goes with spread_median; give both or neither")
        wanted = "two numbers, for the intercept and the log slope" if self.curve else "one number"
        for key in Assumptions.model_fields:
            if isinstance(given := getattr(self, key), tuple) and len(given) != 1 + self.curve:
                raise ValueError(f"{key} takes {wanted}, not {len(given)}")
        return self

    @property
    def curve(self) -> bool:
        return self.reference_dose is not None

    @property
    def spread_key(self) -> str:
        return "spread_sd" if self.spread_sd else "spread_median"

    @property
    def spreads(self) -> tuple[float, ...]:
        """The scale of each spread's prior, in whichever family."""
        return self.spread_sd or self.spread_median or ()

    def large_spreads(self) -> Array:
        """The 95% point of each spread's prior."""
        factor = np.exp(1.645 * np.array(self.spread_log_sd)) if self.spread_log_sd else 1.96
        return np.multiply(self.spreads, factor)

    def assumptions(self) -> "Assumptions":
        """These keys alone, without those of a subclass."""
        return Assumptions(**{key: getattr(self, key) for key in Assumptions.model_fields})

    def with_spread(self, value: float) -> Self:
        """A copy with this scale for the first spread, and the slope's kept in proportion."""
        scaled = (value * spread / self.spreads[0] for spread in self.spreads[1:])
        others = [float(f"{np.clip(one, LEAST_SPREAD, MOST_SPREAD):.12g}") for one in scaled]
        return self.replace(**{self.spread_key: [value, *others]})

    def vague(self) -> Prior:
        """The vague part of a robust prior."""
        if not self.curve:
            return Beta(a=1, b=1)
        return BivariateNormal(mean=self.centre_mean, sd=VAGUE_SD)

    def scaled(self, doses: ArrayLike) -> Array:
        """Each dose's x, by which the slope is multiplied."""
        ratio = np.asarray(doses, float) / (self.reference_dose or 1)
        if self.scale == "log" and not ratio.all():
            raise InputError("on the log scale every dose must be above 0; leave out the dose 0")
        return np.log(ratio) if self.scale == "log" else ratio - 1

    def arms(self, studies: Studies) -> list[Arms]:
        """The studies, in the order of `Studies.members`."""
        if studies.curve != self.curve:
            raise InputError("studies with doses need reference_dose and scale, and no others do")
        found = []
        for own in studies.members():
            rows = [studies.rows[at] for at in own]
            x = self.scaled([row.dose or 0 for row in rows]) if self.curve else np.zeros(1)
            counts = np.array([[row.patients, row.events] for row in rows], float).T
            found.append(Arms(x[:, None], *counts[..., None]))
        return found
