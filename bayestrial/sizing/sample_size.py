"""The answers to a power section."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.data.cells import Dose
from bayestrial.errors import InputError
from bayestrial.estimators.binomial import Test
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.sizing.power import Power
from bayestrial.sizing.proportion import OneSided, intervals, ruling_out
from bayestrial.text import percent, plural, rounded

_TESTS: dict[Test, str] = {"chi_square": "chi-square", "exact": "exact binomial"}
_INTERVALS = {"exact": "Clopper-Pearson", "wilson": "Wilson", "wald": "Wald"}


@dataclass(frozen=True)
class Treated:
    """The patients who already count towards the sample.

    Attributes
    ----------
    patients : int
        How many there are.
    mtd : float, str or None
        The dose at which they were counted.
    provisional : bool
        Whether the maximum tolerated dose may yet move.
    """

    patients: int
    mtd: Dose | None = None
    provisional: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(Result):
    """Sample size, power and precision. A part that was not asked for is None.

    Attributes
    ----------
    section : Power
        The question.
    patients : int or None
        The sample size, as given or derived.
    sample_size : dict or None
        The fewest patients for the `chi_square` and `exact` tests, and `exact_from`, the number
        from which exact power stays high enough.
    tests : pandas.DataFrame or None
        Each test's critical count, power and true size.
    benchmark : float or None
        The weighted benchmark.
    mix : pandas.DataFrame or None
        The weight and rate of each group in the benchmark.
    treated : Treated or None
        The patients who already count.
    intervals : pandas.DataFrame or None
        The confidence interval about each observed rate.
    ruling_out : pandas.DataFrame or None
        The chance of ruling out each threshold at each true rate.
    """

    section: Power
    patients: int | None
    sample_size: dict[str, int | None] | None
    tests: pd.DataFrame | None
    benchmark: float | None
    mix: pd.DataFrame | None
    treated: Treated | None
    intervals: pd.DataFrame | None
    ruling_out: pd.DataFrame | None

    @property
    def still_needed(self) -> int | None:
        """The patients who must be added to those already treated."""
        if self.treated is None or self.patients is None:
            return None
        return max(self.patients - self.treated.patients, 0)

    def _frames(self) -> dict[str, pd.DataFrame]:
        names = ("tests", "mix", "intervals", "ruling_out")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def table(self) -> pd.DataFrame:
        """The tables one below another, with a `part` column where there are several."""
        frames = self._frames()
        if self.treated is not None:
            row = {"patients": self.patients, **self._enrolment()}
            frames["enrolment"] = pd.DataFrame([row])
        if len(frames) == 1:
            return next(iter(frames.values()))
        joined = pd.concat({k: frame.astype(object) for k, frame in frames.items()}, names=["part"])
        return joined.reset_index(level=0).reset_index(drop=True)

    def _enrolment(self) -> dict[str, Any]:
        if self.treated is None:
            return {}
        return {
            "mtd": self.treated.mtd,
            "provisional": self.treated.provisional,
            "treated": self.treated.patients,
            "still_needed": self.still_needed,
        }

    def content(self) -> Any:
        optional = {"sample_size": self.sample_size, "benchmark": self.benchmark}
        given = {key: value for key, value in optional.items() if value is not None}
        return {"patients": self.patients, **given, **self._enrolment(), **self._frames()}

    def blocks(self) -> list[Block]:
        return [*self._test_blocks(), *self._cohort_blocks(), *self._interval_blocks()]

    def _test_blocks(self) -> list[Block]:
        if self.tests is None:
            return []
        section, first = self.section, self.tests.iloc[0]
        assert section.alternative_rate is not None
        normal = section.test == "chi_square"
        power = first["normal_power" if normal else "exact_power"]
        side = "least" if first["null_rate"] < section.alternative_rate else "most"
        lead = (
            f"With {plural(first['patients'], 'patient')}, the one-sided {_TESTS[section.test]} "
            f"test at alpha {section.alpha:g} has {rounded(power, '.1%')} power"
            f"{' (normal approximation)' * normal} to tell a rate of "
            f"{percent(section.alternative_rate)} from {percent(first['null_rate'])}."
        )
        blocks: list[Block] = [Text(lead, "lead")]
        if first["exact_size"] > section.alpha * (1 + 1e-9):
            size = (
                f"{rounded(first['exact_size'], '.1%')}, above the nominal {100 * section.alpha:g}%"
            )
            blocks.append(Text(f"The true size of this test is {size}.", "warning"))
        labels = {"events": f"Rejects with at {side}", "exact_size": "True size"}
        shown = self.tests.assign(test=self.tests["test"].map(_TESTS))
        blocks.append(
            Grid(shown, labels, {"null_rate": ".4g"}, about="Each test's power and true size")
        )
        if sizes := self.sample_size:
            text = (
                f"For {100 * section.power:g}% power, the chi-square test needs "
                f"{plural(sizes['chi_square'] or 0, 'patient')} by the normal approximation, and "
                f"the exact test needs {sizes['exact']}."
            )
            if sizes["exact_from"] not in (None, sizes["exact"]):
                text += (
                    f" Exact power dips again, and stays up from {sizes['exact_from']} patients."
                )
            blocks.append(Text(text))
        return blocks

    def _cohort_blocks(self) -> list[Block]:
        blocks: list[Block] = []
        if self.mix is not None and self.benchmark is not None:
            text = f"The benchmark, weighted by the mix below, is {percent(self.benchmark)}."
            blocks += [
                Text(text),
                Grid(
                    self.mix,
                    formats={"weight": "g", "rate": "g"},
                    about="The kinds of patient that make up the benchmark",
                ),
            ]
        if treated := self.treated:
            dose = "" if treated.mtd is None else f" at dose {treated.mtd}"
            blocks.append(
                Text(
                    f"With {plural(treated.patients, 'patient')} already treated{dose}, the sample "
                    f"of {self.patients} needs {self.still_needed} more."
                )
            )
            if treated.provisional:
                text = "Dose finding is not complete, so that dose is not yet the MTD."
                blocks.append(Text(text, "warning"))
        return blocks

    def _interval_blocks(self) -> list[Block]:
        blocks: list[Block] = []
        kind = f"two-sided {100 * self.section.level:g}% {_INTERVALS[self.section.interval]}"
        sample = f"With {plural(self.patients or 0, 'patient')},"
        if self.intervals is not None:
            blocks += [
                Text(f"{sample} each observed rate would have this {kind} interval.", "lead"),
                Grid(
                    self.intervals,
                    {"rate": "Observed rate"},
                    {"rate": "g"},
                    about="The confidence interval for each observed rate",
                ),
            ]
        if self.ruling_out is not None:
            wide = self.ruling_out.pivot(index="rate", columns="threshold", values="p_rule_out")
            wide = wide.loc[self.ruling_out["rate"].unique(), self.ruling_out["threshold"].unique()]
            shown = wide.rename(columns=lambda threshold: f"{threshold:.10g}").reset_index()
            lead = (
                f"{sample} this is the chance that the {kind} interval rules out the threshold at "
                "the head of each column."
            )
            note = (
                "The lower limit rules out a threshold below the true rate, and the upper limit "
                "one above it."
            )
            grid = Grid(
                shown,
                {"rate": "True rate"},
                {"rate": "g"},
                about="The chance of ruling out each rate",
            )
            blocks += [Text(lead, "lead"), grid, Text(note, "note")]
        return blocks


def sample_size(
    section: Power, enrolled: Mapping[str, int] | None = None, treated: Treated | None = None
) -> SampleSize:
    """Answer `section`. `enrolled` counts the patients of each kind that its benchmark rates."""
    mix = _mix(section, enrolled or section.mix)
    benchmark = None if mix is None else float(mix["share"] @ mix["rate"])
    patients, sizes, tests = section.patients, None, None
    if (alternative := section.alternative_rate) is not None:
        null = section.null_rate or benchmark
        assert null is not None
        if math.isclose(null, alternative):
            raise InputError(
                f"the weighted benchmark equals alternative_rate, {alternative:g}, so no number of "
                "patients can tell them apart; change alternative_rate"
            )
        planned = OneSided(null, alternative, section.alpha, alternative > null)
        both = sorted(_TESTS, key=lambda test: test != section.test)
        if patients is None:
            sizes = planned.sample_sizes(section.power)
            patients = sizes[section.test]
        assert patients is not None
        cases = [(planned, test, patients) for test in both]
        if sizes:
            cases.append((planned, both[1], sizes[both[1]] or patients))
        if benchmark is not None:
            actual = OneSided(benchmark, alternative, section.alpha, planned.higher)
            cases.append((actual, section.test, patients))
        rows = [one.performance(test, count) for one, test, count in dict.fromkeys(cases)]
        tests = pd.DataFrame(rows).astype({"events": "Int64"})
    widths = chances = None
    if patients is not None:
        kind = patients, section.level, section.interval
        if section.observed_rates:
            widths = intervals(section.observed_rates, *kind)
        if section.thresholds:
            chances = ruling_out(section.true_rates, section.thresholds, *kind)
    return SampleSize(section, patients, sizes, tests, benchmark, mix, treated, widths, chances)


def _mix(section: Power, weights: Mapping[str, float] | None) -> pd.DataFrame | None:
    if section.benchmark is None:
        return None
    if not weights:
        if section.null_rate is None:
            raise InputError(
                "the benchmark has no weights; give a patient table with the column "
                f'"{section.benchmark.column}", or the planned mix, or a null_rate to plan with'
            )
        return None
    rates = section.benchmark.rates
    weight = pd.Series([weights.get(name, 0) for name in rates])
    columns = {"weight": weight, "share": weight / weight.sum(), "rate": list(rates.values())}
    return pd.DataFrame({"group": list(rates), **columns})
