"""From clinicians' statements, or from two thresholds, to a prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from bayestrial import limits
from bayestrial.data.table import Table
from bayestrial.designs.base import Design
from bayestrial.elicitation import curve, implied, reading
from bayestrial.elicitation.beta import fit_beta
from bayestrial.elicitation.minimal import QUANTILES, required_quantiles
from bayestrial.elicitation.result import Elicitation
from bayestrial.elicitation.statements import KINDS, Centre, Meaning, Statement, Targets, in_order
from bayestrial.errors import InputError
from bayestrial.files.tables import Source, read_table
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.priors import BivariateNormal
from bayestrial.spec import checked
from bayestrial.trial.trial import Trial

Rates: TypeAlias = float | str | Sequence[float | str | None] | None
Doses: TypeAlias = Sequence[float] | Design | Trial
Scale: TypeAlias = Literal["log", "linear"]

_SlopeSd = Annotated[float, Field(ge=curve.SLOPE_SDS[0], le=curve.SLOPE_SDS[1])]
_ANY_PRIOR = BivariateNormal(mean=(0, 0), sd=curve.USUAL_SD)


def elicit(
    table: Source | Table | None = None,
    *,
    about: Rates = None,
    unlikely_below: Rates = None,
    unlikely_above: Rates = None,
    doses: Doses | None = None,
    about_is: Centre = "median",
    unlikely: float | str = 0.05,
    reference_dose: float | None = None,
    scale: Scale | None = None,
    slope_sd: float | None = None,
) -> Elicitation:
    """Turn statements such as "about 30%, very unlikely above 50%" into a prior.

    One rate gives a beta prior. Rates at doses give the bivariate normal prior of the
    two-parameter logistic curve. The search needs no seed.

    Parameters
    ----------
    table : path or DataFrame, optional
        The statements, in the columns `dose`, `unlikely_below`, `about` and `unlikely_above`.
    about, unlikely_below, unlikely_above : float or str, or a sequence of them, optional
        In place of a table: the best guess and the bounds, as 0.3 or "30%". With `doses`, give
        one for each dose, and None where nothing was said.
    doses : sequence of float, Design or Trial, optional
        The doses, rising. By default, those of the table.
    about_is : {"median", "mean", "mode"}
        What the best guess means. A curve takes only the first two.
    unlikely : float, default 0.05
        The prior probability beyond each bound.
    reference_dose : float, optional
        The curve's reference dose: by default that of the design's curve, or the middle dose.
    scale : {"log", "linear"}, optional
        The curve's scale of dose: by default that of the design's curve, or "log".
    slope_sd : float, optional
        Set the log slope's standard deviation, and fit only the other four numbers.

    Returns
    -------
    Elicitation
        The `prior`, for a curve its `model`, and what it implies beside what was said.

    Raises
    ------
    InputError
        If two statements contradict each other.

    Examples
    --------
    >>> import bayestrial as bt
    >>> print(bt.elicit(about=0.3, unlikely_above=0.5).prior)
    Beta(a 5.205, b 11.71)
    """
    meaning = Meaning(about_is=about_is, unlikely=reading.as_rate(unlikely, "unlikely"))
    values = zip(KINDS, (unlikely_below, about, unlikely_above), strict=True)
    given = {kind: value for kind, value in values if value is not None}
    line = _Line.of(doses)
    if table is None:
        said = reading.from_arguments(given, line.doses)
    elif given:
        raise InputError("give the statements in a table or one by one, not both")
    else:
        said, listed, unit = reading.from_table(read_statements(table), line.doses, line.unit)
        line = replace(line, doses=listed, unit=unit)
    statements = in_order(said)

    if line.doses is None:
        if (reference_dose, scale, slope_sd) != (None, None, None):
            raise InputError("a reference dose, a scale and a slope need a curve; give its doses")
        prior = fit_beta(statements, meaning)
        return Elicitation(prior, None, None, implied.of_beta(prior, statements, meaning))

    if about_is == "mode":
        raise InputError(
            'on a curve, "about" cannot be the mode, since a rate may have two; use the median '
            "or the mean"
        )
    model, slope_sd = line.curve(reference_dose, scale), _checked_sd(slope_sd)
    targets = Targets(
        model.scaled(np.array([s.dose for s in statements])),
        np.array([meaning.share(s.kind) for s in statements]),
        np.array([s.rate for s in statements]),
        np.array([s.kind == "about" and about_is == "mean" for s in statements]),
    )
    fitted = curve.least_squares(targets, slope_sd)
    model, unsettled = model.replace(prior=fitted), curve.unsettled(targets, slope_sd)
    found = implied.of_curve(model, line.doses, statements, meaning, unsettled)
    return Elicitation(fitted, model, line.unit, found)


def minimally_informative(
    doses: Doses,
    low: float | str = 0.2,
    high: float | str = 0.3,
    *,
    unlikely: float | str = 0.05,
    reference_dose: float | None = None,
    scale: Scale | None = None,
    slope_sd: float | None = None,
) -> Elicitation:
    """Give the minimally informative prior of Neuenschwander, Branson and Gsponer (2008).

    Two thresholds set a least informative beta distribution at every dose. The prior of the
    two-parameter logistic curve is the one whose largest gap from their quantiles is least.

    Parameters
    ----------
    doses : sequence of float, Design or Trial
        The doses, rising.
    low : float, default 0.2
        At the lowest dose, the rate of dose-limiting toxicity is very unlikely to be above this.
    high : float, default 0.3
        At the highest dose, it is very unlikely to be below this.
    unlikely : float, default 0.05
        The probability that "very unlikely" stands for.
    reference_dose, scale, slope_sd : optional
        As for `elicit`.

    Returns
    -------
    Elicitation
        The `prior` and its `model`, with the `required` quantiles and the `largest_gap`.

    Examples
    --------
    >>> import bayestrial as bt
    >>> found = bt.minimally_informative([0.1, 10, 30, 60, 100], low=0.2, high=0.3)
    >>> found.required["median"].round(2).tolist()
    [0.05, 0.44, 0.6, 0.7, 0.76]
    """
    meaning = Meaning(unlikely=reading.as_rate(unlikely, "unlikely"))
    low, high = reading.as_rate(low, "low"), reading.as_rate(high, "high")
    line = _Line.of(doses)
    if line.doses is None:
        raise InputError("the minimally informative prior needs the doses; give them")
    model, slope_sd = line.curve(reference_dose, scale), _checked_sd(slope_sd)
    x = model.scaled(line.doses)
    required = required_quantiles(x, low, high, meaning.unlikely)
    shares = np.tile(list(QUANTILES.values()), len(x))
    targets = Targets(x.repeat(3), shares, required.ravel(), np.zeros(len(shares), bool))
    fitted = curve.least_largest_gap(targets, slope_sd)
    model = model.replace(prior=fitted)
    statements = [
        Statement(line.doses[0], "unlikely_above", low),
        Statement(line.doses[-1], "unlikely_below", high),
    ]
    found = implied.of_curve(model, line.doses, statements, meaning, 0, required)
    return Elicitation(fitted, model, line.unit, found)


def read_statements(table: Source | Table, **how: Any) -> Table:
    if isinstance(table, Table):
        return table
    return read_table(table, expected=("dose", *KINDS), **how)


def _checked_sd(slope_sd: float | None) -> float | None:
    return None if slope_sd is None else checked(_SlopeSd, slope_sd, "slope sd")


@dataclass(frozen=True)
class _Line:
    """The doses, and what a design says about them."""

    doses: list[float] | None = None
    unit: str | None = None
    present: Logistic2Curve | None = None

    @classmethod
    def of(cls, doses: Any) -> "_Line":
        if doses is None:
            return cls()
        if isinstance(doses, Trial):
            doses = doses.needs("dose_finding", doses.dose_finding)
        if not isinstance(doses, Design):
            return cls(checked(list[float], doses, "doses"))
        if not all(isinstance(dose, Real) for dose in doses.doses):
            raise InputError(
                "the two-parameter logistic curve needs one drug, with doses that are numbers"
            )
        model = doses.model if isinstance(doses.model, Logistic2Curve) else None
        return cls([float(dose) for dose in doses.doses], doses.unit, model)

    def curve(self, reference_dose: float | None, scale: Scale | None) -> Logistic2Curve:
        """The curve whose prior is sought."""
        doses, present = self.doses or [], self.present
        limits.at_most(len(doses), limits.DOSES, "doses")
        if len(doses) < 2:
            raise InputError("a curve needs two doses or more; for one rate, leave out the dose")
        if (np.diff(doses) <= 0).any():
            raise InputError("doses: list them from the lowest to the highest, each once")
        if doses[-1] <= 0:
            raise InputError("doses: the curve needs amounts, and not levels of 0 or less")
        if reference_dose is None:
            usual = next(dose for dose in doses[len(doses) // 2 :] if dose > 0)
            reference_dose = present.reference_dose if present else usual
        scale = scale or (present.scale if present else "log")
        model = Logistic2Curve(scale=scale, reference_dose=reference_dose, prior=_ANY_PRIOR)
        model.check_doses(doses)
        return model
