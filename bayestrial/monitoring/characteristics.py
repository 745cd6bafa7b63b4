"""How often, and how soon, a rule triggers at given true rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayestrial import limits
from bayestrial.errors import InputError
from bayestrial.monitoring.base import Rule
from bayestrial.monitoring.counted import CountRule
from bayestrial.monitoring.simulation import Accrual
from bayestrial.monitoring.timed import TimedRule
from bayestrial.monitoring.walk import walk
from bayestrial.numerics import Array
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Rate, checked
from bayestrial.text import chance, listed, percent, plural
from bayestrial.workers import progress, run_tasks

DEFAULT_TRIALS = 100_000
SHOWN_LOOKS = 12
BLOCKS_A_TASK = 10
MOST_TASKS = 200  # each returns a count for every rate and look

_MEASURES = ("p_trigger", "month", "events", "patients")
_LABELS = {
    "rate": "True rate",
    "p_trigger": "P(trigger)",
    "month": "Mean month",
    "events": "Mean events",
    "patients": "Mean patients",
} | {f"{name}_se": "SE" for name in _MEASURES}
_FORMATS = {"rate": "g", "p_trigger_se": ".4f", "month": ".2f", "events": ".2f", "patients": ".2f"}


@dataclass(frozen=True, eq=False, repr=False)
class RuleCharacteristics(Result):
    """How often, and how soon, a safety rule triggers at given true rates.

    Attributes
    ----------
    rule : Rule
        The rule.
    rates : pandas.DataFrame
        For each true `rate`, `p_trigger` and the mean `events` and `patients`. A simulation adds
        the mean `month`, and standard errors.
    by_look : pandas.DataFrame
        The chance of a trigger by each look: `rate`, `patients` or `month`, and `p_trigger`.
    trials : int or None
        The simulated trials at each rate; None where the figures are exact.
    seed : int or None
        The seed of the simulation.
    accrual : Accrual or None
        The simulated `patients`, and the months of the `looks`.
    """

    rule: Rule
    rates: pd.DataFrame
    by_look: pd.DataFrame
    trials: int | None = None
    seed: int | None = None
    accrual: Accrual | None = None

    @property
    def method(self) -> str:
        """How the figures were found: "exact" or "simulate"."""
        return "exact" if self.trials is None else "simulate"

    @property
    def table(self) -> pd.DataFrame:
        return self.rates.assign(method=self.method)

    def content(self) -> Any:
        run = {} if self.trials is None else {"trials": self.trials, "seed": self.seed}
        looks, size = self.by_look.drop(columns="rate"), len(self.by_look) // len(self.rates)
        return [
            row | run | {"looks": looks.iloc[index * size : (index + 1) * size]}
            for index, row in enumerate(self.table.to_dict("records"))
        ]

    def blocks(self) -> list[Block]:
        ends = self.rates.loc[self.rates["rate"].agg(["idxmin", "idxmax"]).unique()]
        spans = [
            f"{chance(r.p_trigger)} at a true rate of {percent(r.rate)}" for r in ends.itertuples()
        ]
        return [
            Text(f"The chance of a trigger is {listed(spans)}.", "lead"),
            Grid(self.rates, _LABELS, _FORMATS, about="The chance of a trigger at each true rate"),
            self._looks_grid(),
            Text(self._basis(), "note"),
        ]

    def _looks_grid(self) -> Grid:
        unit = self.by_look.columns[1]
        wide = self.by_look.drop_duplicates(["rate", unit]).pivot(
            index=unit, columns="rate", values="p_trigger"
        )
        steps = (n * 10**power for power in range(5) for n in (1, 2, 5))
        step = next(step for step in steps if len(wide) <= SHOWN_LOOKS * step)
        kept = (
            (wide.index % step == 0)
            if np.ptp(wide.index) < len(wide)
            else (np.arange(1, len(wide) + 1) % step == 0)
        )
        kept[-1] = True
        shown = wide[kept].rename(columns=lambda rate: f"rate {rate:.10g}").reset_index()
        return Grid(shown, caption="The chance of a trigger by each of these looks")

    def _basis(self) -> str:
        if self.accrual is None:
            return (
                "These figures are exact, with no simulation. The means are at the trigger, or "
                "else at the last look, with each outcome known before the next patient enters."
            )
        return (
            f"These figures are from {plural(self.trials or 0, 'simulated trial')} at each rate "
            f"(seed {self.seed}); SE is the Monte Carlo standard error. "
            f"{plural(self.accrual.patients, 'patient')} enter uniformly over "
            f"{self.accrual.looks[-1]} months, with exponential times to the event. The means "
            f"are at the trigger, or else at the end of month {self.accrual.looks[-1]}."
        )


def rule_characteristics(
    rule: Rule,
    truth: Sequence[float] | None = None,
    *,
    trials: int | None = None,
    seed: int = 1,
    scheduler: str | None = None,
) -> RuleCharacteristics:
    """Exact for a count rule. A timed rule is simulated, with the same draws at each rate."""
    if truth is None:
        truth = rule.true_rates or rule.default_rates()
    kind = Annotated[list[Rate], Field(min_length=1, max_length=limits.TRUE_RATES)]
    rates: list[float] = checked(kind, np.atleast_1d(truth).tolist(), "truth")
    return _study(rule, rates, trials, seed, scheduler)


@singledispatch
def _study(rule: Rule, rates: list[float], *simulation: Any) -> RuleCharacteristics:
    raise InputError(f"a {type(rule).__name__} is neither a count rule nor a timed rule")


@_study.register
def _enumerated(rule: CountRule, rates: list[float], *simulation: Any) -> RuleCharacteristics:
    looks = rule.looks()
    found = walk(looks, rule.boundary(), rates)
    means = {"events": found.events, "patients": found.patients}
    frame = pd.DataFrame({"rate": rates, "p_trigger": found.p_trigger[:, -1], **means})
    return RuleCharacteristics(rule, frame, _long(rates, "patients", looks, found.p_trigger))


@_study.register
def _simulated(
    rule: TimedRule, rates: list[float], trials: int | None, seed: int, scheduler: str | None
) -> RuleCharacteristics:
    count = DEFAULT_TRIALS if trials is None else trials
    count = checked(Annotated[int, Field(ge=2)], count, "trials")
    limits.at_most(count, limits.TRIALS, "simulated trials")
    seed = checked(Annotated[int, Field(ge=0)], seed, "seed")
    accrual, boundary = rule.accrual(), rule.boundary()
    blocks = range(-(-count // accrual.block_size))
    each = max(BLOCKS_A_TASK, -(-len(blocks) // MOST_TASKS))
    tasks = [
        (accrual, boundary, rates, count, seed, blocks[first : first + each])
        for first in blocks[::each]
    ]
    parts = run_tasks(_simulate, tasks, "Simulating", scheduler)
    sums, squares, stops = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    mean = sums / count
    se = np.sqrt(np.maximum(squares / count - mean**2, 0) / (count - 1))
    frame = pd.DataFrame({"rate": rates})
    for index, name in enumerate(_MEASURES):
        frame[name], frame[f"{name}_se"] = mean[:, index], se[:, index]
    by_look = _long(rates, "month", np.array(accrual.looks), stops.cumsum(axis=1) / count)
    return RuleCharacteristics(rule, frame, by_look, count, seed, accrual)


def _simulate(
    accrual: Accrual,
    boundary: Array,
    rates: Sequence[float],
    count: int,
    seed: int,
    blocks: range,
) -> tuple[Array, Array, Array]:
    """For each rate, the sums and squares of the measures, and the triggers at each look.

    All are whole numbers, so their totals do not depend on the order of adding.
    """
    months = np.array(accrual.looks)
    sums, squares = np.zeros((2, len(rates), len(_MEASURES)), np.int64)
    stops = np.zeros((len(rates), len(months)), np.int64)
    for trials, stream in progress(accrual.blocks(count, seed, blocks), len(blocks), "Simulating"):
        trial = np.arange(trials)
        for index, (patients, events, years) in enumerate(accrual.paths(rates, trials, stream)):
            crossed = years < boundary[events]
            triggered = crossed.any(axis=0)
            last = np.where(triggered, crossed.argmax(axis=0), len(months) - 1)
            measures = np.array(
                [triggered, months[last], events[last, trial], patients[last, trial]]
            )
            sums[index] += measures.sum(axis=1)
            squares[index] += (measures**2).sum(axis=1)
            stops[index] += np.bincount(last[triggered], minlength=len(months))
    return sums, squares, stops


def _long(rates: Sequence[float], unit: str, looks: Array, p_trigger: Array) -> pd.DataFrame:
    columns = {"rate": np.repeat(rates, len(looks)), unit: np.tile(looks, len(rates))}
    return pd.DataFrame(columns | {"p_trigger": p_trigger.ravel()})


@dataclass(frozen=True, eq=False, repr=False)
class AnyTrigger(Result):
    """The chance that any of a trial's safety rules triggers, if they are independent.

    Attributes
    ----------
    rates : pandas.DataFrame
        A column for each rule, with its true rate in each scenario.
    chances : pandas.DataFrame
        For the same rows, `p_trigger` and the `method` that gave it.
    """

    rates: pd.DataFrame
    chances: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat([self.rates.add_suffix("_rate"), self.chances], axis=1)

    def content(self) -> Any:
        rows = zip(self.rates.to_dict("records"), self.chances.to_dict("records"), strict=True)
        return [{"rates": rates, **row, "assumes": "independence"} for rates, row in rows]

    def blocks(self) -> list[Block]:
        names = {f"{name}_rate": f"True rate: {name}" for name in self.rates}
        return [
            Text("The chance that any rule triggers, taking the rules as independent.", "lead"),
            Grid(
                self.table,
                _LABELS | names,
                _FORMATS | dict.fromkeys(names, "g"),
                about="The chance that any rule is triggered, at these true rates",
            ),
            Text(
                "Harms that tend to strike the same patients make the true chance lower, and "
                "harms that exclude each other make it higher.",
                "note",
            ),
        ]


def any_trigger(results_by_name: Mapping[str, Result]) -> AnyTrigger | None:
    """The chance that any of two or more independent rules triggers.

    The rules' first rates go together, then their second, and so on. Where the lists differ in
    length, their lowest rates go together, and their highest.
    """
    tables = {name: result.table for name, result in results_by_name.items()}
    if len(tables) < 2:
        return None
    if len({len(table) for table in tables.values()}) > 1:
        tables = {name: t.loc[t["rate"].agg(["idxmin", "idxmax"])] for name, t in tables.items()}
    quiet = 1 - np.array([table["p_trigger"] for table in tables.values()])
    chances = pd.DataFrame({"p_trigger": 1 - quiet.prod(axis=0)})
    if any("p_trigger_se" in table for table in tables.values()):
        # Rules simulated from one seed share their draws, so their errors add in full.
        chances["p_trigger_se"] = sum(
            np.asarray(table.get("p_trigger_se", 0)) * np.delete(quiet, index, axis=0).prod(axis=0)
            for index, table in enumerate(tables.values())
        )
    chances["method"] = "simulate" if "p_trigger_se" in chances else "exact"
    rates = pd.DataFrame({name: table["rate"].to_numpy() for name, table in tables.items()})
    return AnyTrigger(rates, chances)
