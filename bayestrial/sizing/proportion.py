"""The arithmetic of planning for one proportion."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.estimators.binomial import Test
from bayestrial.numerics import Array
from bayestrial.sizing.power import Interval

TIE = 1e-12  # a tail probability this near its threshold equals it


def at_least(events: ArrayLike, patients: ArrayLike, rate: ArrayLike) -> Array:
    """The binomial chance of `events` or more."""
    return special.bdtrc(np.minimum(np.subtract(events, 1), patients), patients, rate)


@dataclass(frozen=True)
class OneSided:
    """A test, at level `alpha`, for a rate that is higher than `null`, or else lower."""

    null: float
    alternative: float
    alpha: float
    higher: bool

    @property
    def _rates(self) -> tuple[float, float]:
        """Both rates, mirrored where need be so that large counts reject."""
        if self.higher:
            return self.null, self.alternative
        return 1 - self.null, 1 - self.alternative

    def _critical(self, test: Test, patients: Array) -> Array:
        """The least mirrored count that rejects."""
        null, _ = self._rates
        if test == "chi_square":
            spread = np.sqrt(patients * null * (1 - null))
            return np.ceil(patients * null - special.ndtri(self.alpha) * spread).astype(int)
        from scipy.stats import binom

        return binom.isf(self.alpha * (1 + TIE), patients, null).astype(int) + 1

    def _normal_power(self, patients: Array) -> Array:
        null, alternative = self._rates
        shift = (alternative - null) * np.sqrt(patients)
        margin = special.ndtri(self.alpha) * math.sqrt(null * (1 - null))
        return special.ndtr((shift + margin) / math.sqrt(alternative * (1 - alternative)))

    def sample_sizes(self, power: float) -> dict[str, int | None]:
        """The fewest patients for each test, and the number from which exact power stays up.

        Exact power is a sawtooth in the number of patients, so it can fall below `power` again.
        """
        patients = np.arange(1, limits.PATIENTS + 1)
        enough = self._normal_power(patients) >= power
        exact = at_least(self._critical("exact", patients), patients, self._rates[1]) >= power - TIE
        if not (enough.any() and exact.any()):
            raise InputError(
                f"to tell {self.alternative:g} from {self.null:g} takes more than "
                f"{limits.PATIENTS:,} patients; move the rates apart, or ask for less power"
            )
        steady = int(patients[~exact].max(initial=0)) + 1
        return {
            "chi_square": int(patients[enough][0]),
            "exact": int(patients[exact][0]),
            "exact_from": steady if steady <= 0.9 * limits.PATIENTS else None,
        }

    def performance(self, test: Test, patients: int) -> dict[str, object]:
        """The count that rejects, and the power and true size, of `test` with `patients`."""
        size = np.array(patients)
        critical = int(self._critical(test, size))
        events = critical if self.higher else patients - critical
        exact_size, exact_power = at_least(critical, patients, self._rates)
        return {
            "test": test,
            "null_rate": self.null,
            "patients": patients,
            "events": events if critical <= patients else None,
            "normal_power": float(self._normal_power(size)) if test == "chi_square" else math.nan,
            "exact_power": exact_power,
            "exact_size": exact_size,
        }


def _limits(events: Array, patients: int, level: float, interval: Interval) -> tuple[Array, Array]:
    from statsmodels.stats.proportion import proportion_confint

    method = {"exact": "beta", "wilson": "wilson", "wald": "normal"}[interval]
    return proportion_confint(events, patients, 1 - level, method)


def intervals(rates: ArrayLike, patients: int, level: float, interval: Interval) -> pd.DataFrame:
    """The two-sided interval about each observed rate, which need not be a whole count."""
    lower, upper = _limits(np.multiply(rates, patients), patients, level, interval)
    return pd.DataFrame({"rate": rates, "lower": lower, "upper": upper, "width": upper - lower})


def ruling_out(
    rates: tuple[float, ...],
    thresholds: tuple[float, ...],
    patients: int,
    level: float,
    interval: Interval,
) -> pd.DataFrame:
    """The chance that the interval lies wholly on the true rate's side of each threshold."""
    lower, upper = _limits(np.arange(patients + 1), patients, level, interval)
    rows = []
    for rate in dict.fromkeys(rates):
        for threshold in dict.fromkeys(thresholds):
            if math.isclose(rate, threshold):
                found = math.nan
            elif rate > threshold:
                found = float(at_least((lower <= threshold + TIE).sum(), patients, rate))
            else:
                found = float(at_least((upper >= threshold - TIE).sum(), patients, 1 - rate))
            rows.append({"rate": rate, "threshold": threshold, "p_rule_out": found})
    return pd.DataFrame(rows)
