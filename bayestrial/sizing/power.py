"""Sample size, power and precision for one proportion, as a trial file states them."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bayestrial.data.cells import Dose
from bayestrial.errors import suggest
from bayestrial.estimators.base import WeightedBenchmark
from bayestrial.estimators.binomial import Test
from bayestrial.limits import TRUE_RATES
from bayestrial.spec import Many, Patients, Probability, Rate, Spec

Interval = Literal["exact", "wilson", "wald"]


class Power(Spec):
    """Up to three questions about one proportion, each asked by giving its keys.

    `alternative_rate` asks for a one-sided test's sample size and power, `observed_rates` for the
    intervals that they would have, and `thresholds` for the chance of ruling each one out.

    Parameters
    ----------
    patients : int, optional
        The sample size, if it is fixed.
    null_rate : float, optional
        The rate to be rejected.
    alternative_rate : float, optional
        The rate to be detected.
    alpha : float, default 0.05
        The one-sided significance level.
    power : float, default 0.8
        The power that is wanted.
    test : {"chi_square", "exact"}, default "chi_square"
        The test that sets the sample size.
    benchmark : WeightedBenchmark or dict, optional
        A historical rate for each value of a column, to be averaged over the patients.
    mix : dict of str to float, optional
        The planned weight of each of those values, until there are patients.
    count_at_mtd : bool, default False
        Whether patients already treated at the maximum tolerated dose count towards the sample.
    mtd : float or str, optional
        The dose at which to count them, in place of the design's own selection.
    treated : int, optional
        The patients who already count, in place of a table.
    level : float, default 0.95
        The two-sided confidence level of the intervals.
    interval : {"exact", "wilson", "wald"}, default "exact"
        The kind of confidence interval.
    observed_rates : sequence of float, optional
        The observed rates whose intervals are wanted.
    true_rates : sequence of float, optional
        The true rates at which to find the chance of ruling out each threshold.
    thresholds : sequence of float, optional
        The rates to be ruled out.

    Examples
    --------
    >>> import bayestrial as bt
    >>> question = bt.Power(null_rate=0.30, alternative_rate=0.54)
    """

    patients: Patients | None = None

    null_rate: Probability | None = None
    alternative_rate: Probability | None = None
    alpha: Annotated[float, Field(gt=0, lt=0.5)] = 0.05
    power: Annotated[float, Field(ge=0.5, lt=1)] = 0.80
    test: Test = "chi_square"

    benchmark: WeightedBenchmark | None = None
    mix: dict[str, Annotated[float, Field(ge=0)]] | None = None

    count_at_mtd: bool = False
    mtd: Dose | None = None
    treated: Annotated[int, Field(ge=0)] | None = None

    level: Probability = 0.95
    interval: Interval = "exact"
    observed_rates: Many[Rate] = Field(default=(), max_length=TRUE_RATES)
    true_rates: Many[Rate] = Field(default=(), max_length=TRUE_RATES)
    thresholds: Many[Probability] = Field(default=(), max_length=TRUE_RATES)

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if bool(self.true_rates) != bool(self.thresholds):
            raise ValueError("the chance of ruling out needs both true_rates and thresholds")
        if self.alternative_rate is None:
            if self.null_rate is not None:
                raise ValueError("null_rate needs alternative_rate, the rate to be detected")
            if not (self.observed_rates or self.thresholds or self.benchmark):
                raise ValueError(
                    "there is nothing to compute; give null_rate and alternative_rate for a "
                    "sample size, or patients with observed_rates or with true_rates and thresholds"
                )
            if self.patients is None and (self.observed_rates or self.thresholds or self.counts):
                raise ValueError("give patients, or null_rate and alternative_rate to derive it")
        elif self.null_rate is None and not self.benchmark:
            raise ValueError("alternative_rate needs null_rate, or a weighted benchmark")
        elif self.null_rate is not None and math.isclose(self.null_rate, self.alternative_rate):
            raise ValueError(
                f"null_rate and alternative_rate are both {self.null_rate:g}, so no number of "
                "patients can tell them apart; give two different rates"
            )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        rates = self.benchmark.rates if self.benchmark else {}
        for name in self.mix or {}:
            if name not in rates:
                hint = suggest(name, rates)
                raise ValueError(f'mix names "{name}", which has no rate in benchmark. {hint}')
        if self.mix is not None and not sum(self.mix.values()):
            raise ValueError("mix needs a weight above 0")
        if self.treated is not None and self.mtd is not None:
            raise ValueError("give treated, or mtd to count them in the patient table, not both")
        return self

    @property
    def counts(self) -> bool:
        """Whether patients who are already treated count towards the sample."""
        return self.count_at_mtd or self.mtd is not None or self.treated is not None
