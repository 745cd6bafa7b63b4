"""A basket trial under other priors: how much borrowing does each group's decision need?"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from bayestrial import limits
from bayestrial.data.events import Counts
from bayestrial.errors import InputError, suggest
from bayestrial.inference.fit import Fit
from bayestrial.inference.sampling import Sampler
from bayestrial.inference.subjects import data_for
from bayestrial.planning.grid import Vary, as_lists, combinations, shown
from bayestrial.response.basket import Basket
from bayestrial.response.basket_state import EVERY, BasketState
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.robustness.tipping import search
from bayestrial.text import listed, plural, rounded
from bayestrial.workers import progress

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class BasketSensitivity(Result):
    """Each group's posterior and decision under other priors.

    Attributes
    ----------
    state : BasketState
        The groups under the trial's own prior.
    priors : list of dict
        For each prior, its `name`, its settings, `log_evidence`, the groups `succeeding`, and
        every group's figures as `groups`.
    tipping_points : list of dict
        Each value of a `setting` at which a `group` changes its success, from `below` to `above`,
        with the other settings as the trial has them.
    """

    state: BasketState
    priors: list[dict[str, Any]]
    tipping_points: list[dict[str, Any]]

    @property
    def passed(self) -> bool:
        return all(prior.get("passed", True) for prior in self.priors)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each prior and group."""
        return pd.DataFrame(
            {k: v for k, v in prior.items() if k not in ("groups", "succeeding")} | row
            for prior in self.priors
            for row in prior["groups"].to_dict("records")
        )

    @property
    def dataset(self) -> "xr.Dataset":
        """The same figures, by prior and group."""
        return (
            self.table.rename(columns={"name": "priors"}).set_index(["priors", "group"]).to_xarray()
        )

    @cached_property
    def _ranges(self) -> pd.DataFrame:
        tried = self.table.groupby("group", sort=False)
        return self.state.table[["group", "p_above", "success"]].assign(
            least=tried.p_above.min().to_numpy(),
            most=tried.p_above.max().to_numpy(),
            successes=[int(rows.success.eq(True).sum()) for _, rows in tried],
        )

    @property
    def sentence(self) -> str:
        """Which decisions depend on the prior."""
        rows, count = self._ranges, plural(len(self.priors), "prior")
        if rows.success.isna().all():
            widest = rows.iloc[int((rows.most - rows.least).argmax())]
            return (
                f"Under {count}, the chance of beating the threshold moves most in "
                f"{widest.group}, from {rounded(widest.least, '.1%')} to "
                f"{rounded(widest.most, '.1%')}."
            )
        moved = rows.successes != rows.success.eq(True) * len(self.priors)
        moved |= rows.group.isin([point["group"] for point in self.tipping_points])
        if not moved.any():
            met = listed(self.state.succeeding, EVERY) or "no group"
            return f"No decision changes under the {count} tried: the rule is met in {met}."
        rest = " In every other group it stays the same." * (not moved.all())
        return f"The decision in {listed(rows.group[moved], EVERY)} depends on the prior.{rest}"

    def content(self) -> Any:
        return {
            "sentence": self.sentence,
            "priors": self.priors,
            "tipping_points": self.tipping_points,
            "level": self.state.level,
        }

    def blocks(self) -> list[Block]:
        failed = listed(prior["name"] for prior in self.priors if not prior.get("passed", True))
        blocks: list[Block] = [Text(f"The sampler's check FAILED under {failed}.", "warning")]
        blocks = [*blocks * bool(failed), Text(self.sentence, "lead")]
        for point in self.tipping_points:
            blocks.append(
                Text(
                    f"In {point['group']}, the rule is met just "
                    f"{'above' if point['above'] else 'below'} {point['setting']} = "
                    f"{rounded(point[point['setting']], '.3g')}, and not just "
                    f"{'below' if point['above'] else 'above'} it."
                )
            )
        labels = {
            "p_above": "With the trial's prior",
            "successes": f"Successes under {plural(len(self.priors), 'prior')}",
            "name": "Prior",
            "succeeding": "The rule is met in",
            "passed": "Check passed",
        }
        by_prior = pd.DataFrame(self.priors).filter(["name", "log_evidence", "passed"])
        ranges = self._ranges
        if self.state.rule.certainty is None:
            ranges = ranges.drop(columns=["success", "successes"])
        else:
            by_prior["succeeding"] = [listed(p["succeeding"], EVERY) or "none" for p in self.priors]
        return [
            *blocks,
            Grid(ranges, labels, caption="P(rate > threshold) in each group, over these priors"),
            Grid(
                by_prior,
                labels,
                {"log_evidence": ".2f"},
                "Each prior",
                about="Each group's chance of a rate above its threshold, under each prior",
            ),
            Text(f"The trial's own prior: {self.state.rule.model.describe()}", "note"),
        ]


@dataclass(frozen=True)
class BasketCase:
    """A basket trial and its patients. Where a `Case` has one decision, it has one a group."""

    subject: Basket
    data: Counts

    @classmethod
    def of(cls, subject: Any, data: Any) -> Self | None:
        return cls(subject, data_for(subject, data)) if isinstance(subject, Basket) else None

    def settings(self) -> list[str]:
        return self.subject.setting_names()


def basket_study(
    case: BasketCase,
    vary: Vary,
    named: Mapping[str, Mapping[str, Any]],
    level: float,
    sampler: Sampler | None,
) -> BasketSensitivity:
    """`case` under a grid of settings and under named sets of changes; or else the usual grid."""
    state = BasketState(case.subject, case.data, level)
    present = state.rule.model.prior_settings()
    grid = as_lists(vary if vary or named else state.rule.model.usual_grid())
    changes = [(shown(change), change) for change in combinations(grid) if grid] + [*named.items()]
    limits.at_most(len(changes), limits.PRIORS, "priors")
    states = {name: _varied(state, name, change) for name, change in changes}
    priors = [_row(*pair, sampler) for pair in progress(states.items(), len(states), "Priors")]
    searched = [name for name in grid if name in present and state.rule.certainty]
    points = [p for name in searched for p in _tipping(state, name, [*grid[name], present[name]])]
    return BasketSensitivity(state, priors, points)


def _varied(state: BasketState, label: str, change: Mapping[str, Any]) -> BasketState:
    rule = state.rule
    for name, value in change.items():
        if name not in rule.setting_names():
            raise InputError(f'cannot vary "{name}". {suggest(name, rule.setting_names())}')
        try:
            rule = rule.varied(name, value)
        except InputError as error:
            raise InputError(f"under {label}: {error}") from None
    return BasketState(rule, state.data, state.level)


def _row(name: str, state: BasketState, sampler: Sampler | None) -> dict[str, Any]:
    model, groups, checked = state.rule.model, state.table, {}
    if sampler is not None:
        idata = sampler.sample(model, state.data, predictive=False)
        checked["passed"] = Fit(model, model, state.data, idata, state.level).passed
        groups = groups.assign(sampled_mean=idata["posterior"]["rate"].mean(("chain", "draw")))
    found = {"log_evidence": state.posterior.log_evidence, "succeeding": state.succeeding}
    return {"name": name, **model.prior_settings(), **found, **checked, "groups": groups}


def _tipping(state: BasketState, setting: str, values: list[Any]) -> list[dict[str, Any]]:
    @cache
    def succeeding(value: float) -> frozenset[str]:
        return frozenset(_varied(state, setting, {setting: float(value)}).succeeding)

    known = {float(value): succeeding(value) for value in values}
    return [
        point | {"group": name, "below": name in point["below"], "above": name in point["above"]}
        for point in (search(setting, known, succeeding).tipping_points() if len(known) > 1 else ())
        for name in sorted(point["below"] ^ point["above"])
    ]
