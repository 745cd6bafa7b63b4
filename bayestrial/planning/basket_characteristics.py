"""A basket trial's operating characteristics: every outcome where they are few, else simulated."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from bayestrial import limits
from bayestrial.data.events import Counts
from bayestrial.errors import InputError, log
from bayestrial.models.exnex_quadrature import Pooling
from bayestrial.numerics import Array, binomial, distinct_rows
from bayestrial.planning.characteristics import Method
from bayestrial.response.basket import Basket, Group
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.spec import Rate, checked
from bayestrial.text import plural, rounded
from bayestrial.workers import progress, seeded_blocks

TRIALS = 4000
MOST_OUTCOMES = 2_000_000
MOST_POSTERIORS = 25_000  # what "auto" will enumerate
MOST_TRIALS = 200_000


@dataclass(frozen=True, repr=False, eq=False)
class BasketCharacteristics(Result):
    """What a basket design does under true rates.

    Attributes
    ----------
    rule : Basket
        The design.
    groups : pandas.DataFrame
        A row for each scenario and group: its true `rate`, whether that is `active` (above its
        threshold), `p_success` with its `standard_error`, the exact `p_success_alone` that it
        would have with no borrowing, and the `mean_estimate` of its rate.
    scenarios : pandas.DataFrame
        A row for each scenario: `p_any_false`, the chance that some inactive group succeeds, and
        `p_all_right`, the chance that every decision is right.
    trials : int or None
        The trials simulated for each scenario; None if every outcome was enumerated.
    seed : int
        The seed of a simulation.
    """

    rule: Basket
    groups: pd.DataFrame
    scenarios: pd.DataFrame
    trials: int | None
    seed: int

    @property
    def table(self) -> pd.DataFrame:
        """`groups` and `scenarios` joined."""
        method = "simulate" if self.trials else "exact"
        return self.groups.merge(self.scenarios).assign(method=method, trials=self.trials)

    def content(self) -> Any:
        return self.table

    def blocks(self) -> list[Block]:
        labels = {
            "rate": "True rate",
            "p_success": "P(success)",
            "p_success_alone": "With no borrowing",
            "p_any_false": "P(any false success)",
            "p_all_right": "P(every decision right)",
        }
        how = "Every outcome was enumerated, so these figures are exact."
        if self.trials:
            how = (
                f"These figures come from {plural(self.trials, 'simulated trial')} in each "
                f"scenario, with seed {self.seed}, so a chance has a standard error of at most "
                f"{rounded(0.5 / math.sqrt(self.trials), '.3f')}. Those with no borrowing are "
                "exact."
            )
        shown = self.groups.drop(columns="standard_error")
        return [
            Text(self._headline(), "lead"),
            Grid(self.scenarios, labels, caption="The trial as a whole"),
            Grid(shown, labels, {"rate": ".3g"}, "Each group"),
            Text(f"A group is active if its true rate is above its threshold. {how}", "note"),
            Text(" ".join(self.rule.describe()), "note"),
        ]

    def _headline(self) -> str:
        inactive = self.groups[~self.groups.active]
        if inactive.empty:
            return "Every group is active in these scenarios, so they show no type I error."
        any_false = self.scenarios.p_any_false.max()
        worst = inactive.iloc[int(inactive.p_success.round(9).argmax())]
        return (
            "In these scenarios, the chance that a given inactive group succeeds is at most "
            f"{rounded(worst.p_success, '.3f')} (with {worst.scenario}), against "
            f"{rounded(worst.p_success_alone, '.3f')} with no borrowing. The chance that any "
            f"inactive group succeeds is at most {rounded(any_false, '.3f')}."
        )


def basket_characteristics(
    rule: Basket, truth: Any = None, method: str = "auto", trials: int | None = None, seed: int = 1
) -> BasketCharacteristics:
    """At the planned sizes. A scenario in `truth` is a rate for each group, or one for them all."""
    if rule.certainty is None or rule.sizes is None:
        raise InputError(
            "operating characteristics of a basket trial need certainty, and each group's size "
            "under [response], as in groups = { lung = 20, colon = 15 }; or give a patient table, "
            "to use its sizes"
        )
    if trials is not None:
        trials = checked(Annotated[int, Field(ge=2, le=MOST_TRIALS)], trials, "trials")
    names, scenarios = list(rule.sizes), _scenarios(rule, truth)
    empty = Counts.by_group({k: Counts(events=0, patients=n) for k, n in rule.sizes.items()})
    pooling, thresholds = rule.model.pooling(empty), rule.limits(names)
    every = _every_outcome(pooling, thresholds, checked(Method, method, "method"))
    if every is None:
        trials = trials or TRIALS
        ((_, stream),) = seeded_blocks(trials, trials, seed)
        shape = trials, len(names)
        outcomes = [
            np.random.default_rng(stream).binomial(pooling.patients, rates, shape)
            for rates in scenarios.values()
        ]
    else:
        if trials is not None:
            log.info("No trials were simulated; to insist, ask for the method simulate.")
        outcomes, trials = [every], None
    means, tails = _posteriors(pooling, thresholds, np.concatenate(outcomes))
    needed = _needed_alone(
        rule.model.with_exchangeable(0).pooling(empty), thresholds, rule.certainty
    )

    groups, whole = [], []
    for index, (name, rates) in enumerate(scenarios.items()):
        chances = [binomial(size, rate) for size, rate in zip(pooling.patients, rates, strict=True)]
        if trials:
            rows, weights = slice(index * trials, (index + 1) * trials), np.full(trials, 1 / trials)
        else:
            each = [chance[events] for chance, events in zip(chances, outcomes[0].T, strict=True)]
            rows, weights = slice(None), np.prod(each, axis=0)
        succeeds, active = tails[rows] > rule.certainty, np.array(rates) > thresholds
        success = np.minimum(weights @ succeeds, 1)
        columns = {
            "scenario": name,
            "group": names,
            "patients": pooling.patients,
            "rate": rates,
            "active": active,
            "p_success": success,
            "standard_error": np.sqrt(success * (1 - success) / (trials or np.inf)),
            "p_success_alone": [c[n:].sum() for c, n in zip(chances, needed, strict=True)],
            "mean_estimate": weights @ means[rows],
        }
        groups.append(pd.DataFrame(columns))
        false, right = (succeeds & ~active).any(axis=1), (succeeds == active).all(axis=1)
        whole.append((name, weights @ false, weights @ right))
    summary = pd.DataFrame(whole, columns=["scenario", "p_any_false", "p_all_right"])
    return BasketCharacteristics(rule, pd.concat(groups, ignore_index=True), summary, trials, seed)


def sized_as(rule: Basket, data: Counts) -> Basket:
    """The rule with each group that has no planned size as large as it is in `data`."""
    groups = {}
    for name, counts in (rule.prepare(data).groups or {}).items():
        group = rule.groups.get(name, Group())
        if size := group.patients or counts.patients + len(counts.pending):
            groups[name] = group.replace(patients=size)
    log.info(
        "For a basket trial, the table gives only the size of each group that has none planned. "
        "These are the chances before any response is known."
    )
    return rule.replace(groups=groups)


def _scenarios(rule: Basket, truth: Any) -> dict[str, tuple[float, ...]]:
    if truth is None:
        return rule.usual_scenarios()
    if not isinstance(truth, Mapping):
        rows = truth if isinstance(truth, list | tuple | np.ndarray) else [truth]
        rows = rows if len(rows) and not np.isscalar(rows[0]) else [rows]
        truth = {f"scenario {number}": row for number, row in enumerate(rows, 1)}
    found, count = {}, len(rule.groups)
    for name, row in truth.items():
        rates = checked(tuple[Rate, ...], tuple(np.ravel(row).tolist()), "truth")
        if len(rates) not in (1, count):
            raise InputError(
                f"truth: give a rate for each of the {count} groups, or one for them all, not "
                f"{len(rates)}"
            )
        found[str(name)] = rates * (count // len(rates))
    limits.at_most(len(found), limits.TRUE_RATES, "scenarios")
    return found or rule.usual_scenarios()


def _alike(pooling: Pooling, thresholds: Array) -> list[list[int]]:
    """The sets of groups that the design cannot tell apart."""
    kinds: dict[Any, list[int]] = {}
    keys = zip(
        pooling.patients, pooling.exchangeable, map(repr, pooling.own), thresholds, strict=True
    )
    for group, key in enumerate(keys):
        kinds.setdefault(key, []).append(group)
    return list(kinds.values())


def _every_outcome(pooling: Pooling, thresholds: Array, method: str) -> Array | None:
    """Every set of counts, as (outcome, group); or None if the trials are to be simulated."""
    sizes = pooling.patients.tolist()
    outcomes = math.prod(size + 1 for size in sizes)
    alike = _alike(pooling, thresholds)
    posteriors = math.prod(math.comb(sizes[kind[0]] + len(kind), len(kind)) for kind in alike)
    if method == "exact":
        limits.at_most(outcomes, MOST_OUTCOMES, "outcomes to enumerate", "Simulate them.")
    elif method == "simulate" or outcomes > MOST_OUTCOMES or posteriors > MOST_POSTERIORS:
        return None
    return np.indices(np.add(sizes, 1), np.int16).reshape(len(sizes), -1).T


def _posteriors(pooling: Pooling, thresholds: Array, events: Array) -> Array:
    """Means and tail probabilities, as (2, outcome, group). Like groups may swap their counts."""
    order = np.empty(events.shape, np.int16)
    for kind in _alike(pooling, thresholds):
        order[:, kind] = np.array(kind)[events[:, kind].argsort(axis=1)]
    ranked = np.take_along_axis(events, order, axis=1).astype(int)
    first, same = distinct_rows(ranked)
    each = progress(pooling.summaries(ranked[first], thresholds), len(first), "Outcomes")
    found = np.stack(list(each), axis=1)[:, same]
    return np.take_along_axis(found, order.argsort(axis=1)[None], axis=2)


def _needed_alone(alone: Pooling, thresholds: Array, certainty: float) -> list[int]:
    """The fewest responders that are a success in each group, with no borrowing."""
    counts = np.minimum(np.arange(alone.patients.max() + 1)[:, None], alone.patients)
    tails = np.array([tail for _, tail in alone.summaries(counts, thresholds)])
    return (tails <= certainty).sum(axis=0).tolist()
