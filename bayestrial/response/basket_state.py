"""The decision for each group of a basket trial, as a result."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.events import Counts
from bayestrial.models.exnex import ExNex
from bayestrial.models.exnex_quadrature import ERROR, ExNexPosterior
from bayestrial.models.mixing import mixing_remarks
from bayestrial.priors import Mixture
from bayestrial.response.basket import Basket
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.text import listed, percent, plural

EVERY = 50  # names in a sentence: no group is left out


@dataclass(frozen=True, repr=False, eq=False)
class BasketState(Result):
    """Each group's posterior and decision on the patients so far. Nothing in it is sampled.

    Attributes
    ----------
    rule : Basket
        The design.
    data : Counts
        The patients so far, by group.
    level : float
        The probability in each highest posterior density interval.
    """

    rule: Basket
    data: Counts
    level: float = 0.95

    @property
    def names(self) -> list[str]:
        """The groups, in order."""
        return list(self.data.groups or {})

    @cached_property
    def posterior(self) -> ExNexPosterior:
        """The exact posterior of all the groups."""
        return self.rule.model.exact(self.data)

    @property
    def succeeding(self) -> list[str]:
        """The groups that meet the rule. One with no known response has no decision."""
        verdicts = self._verdicts(self.posterior)
        return [name for name, met in zip(self.names, verdicts, strict=True) if met]

    def _verdicts(self, posterior: ExNexPosterior) -> list[bool | None]:
        tails, certainty = (
            posterior.groups.p_above(self.rule.limits(self.names)),
            self.rule.certainty,
        )
        return [
            bool(tail > certainty) if certainty and group.patients else None
            for tail, group in zip(tails, (self.data.groups or {}).values(), strict=True)
        ]

    def _figures(self, posterior: ExNexPosterior) -> pd.DataFrame:
        groups, limits = (self.data.groups or {}).values(), self.rule.limits(self.names)
        (mean, sd), (lower, upper) = posterior.moments()["rate"], posterior.groups.hpd(self.level)
        return pd.DataFrame(
            {
                "group": self.names,
                "responders": [group.events for group in groups],
                "patients": [group.patients for group in groups],
                "exact_mean": mean,
                "exact_sd": sd,
                "hpd_lower": lower,
                "hpd_upper": upper,
                "threshold": limits,
                "p_above": posterior.groups.p_above(limits),
                "success": pd.Series(self._verdicts(posterior), dtype=object),
            }
        )

    def _under(self, model: ExNex) -> pd.DataFrame:
        return self._figures(model.exact(self.data))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each group, with its posterior probability of being exchangeable."""
        return self._figures(self.posterior).assign(p_exchangeable=self.posterior.p_exchangeable)

    @cached_property
    def alone(self) -> pd.DataFrame:
        """The same figures with no borrowing: each group under its own prior."""
        return self._under(self.rule.model.with_exchangeable(0))

    @cached_property
    def all_exchangeable(self) -> pd.DataFrame:
        """The same figures if no group could stand apart, which is plain partial pooling."""
        return self._under(self.rule.model.with_exchangeable(1))

    @cached_property
    def tails(self) -> pd.DataFrame:
        """P(rate > t) in each group, for each t of the rule's `thresholds`."""
        rows = [
            (name, limit, tail)
            for limit in sorted(set(self.rule.thresholds))
            for name, tail in zip(self.names, self.posterior.groups.p_above(limit), strict=True)
        ]
        return pd.DataFrame(rows, columns=["group", "threshold", "p_above"])

    @property
    def _beyond_plan(self) -> dict[str, int]:
        """For each group with a planned size, how many more patients than that it has."""
        groups = self.data.groups or {}
        planned = {name: group.patients for name, group in self.rule.groups.items()}
        return {name: groups[name].patients - size for name, size in planned.items() if size}

    @property
    def complete(self) -> bool:
        """Whether no response is pending, and no group is short of a planned size."""
        return not self.data.pending and min(self._beyond_plan.values(), default=0) >= 0

    @property
    def reason(self) -> str:
        """The decisions, in sentences."""
        rule, rows = self.rule, self.table
        if not self.data.patients:
            return "No response is known yet, so these figures are the prior's."
        seen = (
            f"{self.data.events} of {plural(self.data.patients, 'patient')} responded, in "
            f"{plural(int((rows.patients > 0).sum()), 'group')}."
        )
        if rule.certainty is None:
            return seen
        met, unmet = self.succeeding, rows.success.eq(False).any()
        where = (
            f"{listed(met, EVERY)}{', and in no other group' * int(unmet)}" if met else "no group"
        )
        start = "The" if self.complete else "So far, the"
        limits = set(rule.limits(self.names))
        limit = percent(limits.pop()) if len(limits) == 1 else "the group's threshold"
        return (
            f"{start} rule for success is met in {where}. It needs a probability above "
            f"{percent(rule.certainty)} that the response rate exceeds {limit}. In all, {seen}"
        )

    @property
    def _tail(self) -> str:
        limits = set(self.rule.limits(self.names))
        return f"P(rate > {f'{limits.pop():g}' if len(limits) == 1 else 'threshold'})"

    @property
    def warnings(self) -> list[str]:
        """Decisions that rest on the other groups or are near ties, and changes of size."""
        rows, alone, beyond = self.table, self.alone.success, self._beyond_plan
        decided = rows.success.notna()
        near = (rows.p_above - (self.rule.certainty or np.inf)).abs() < ERROR
        said = {
            "The success in {} rests on borrowing from the other groups: on its own patients "
            "alone, the rule is not met there.": rows.group[
                rows.success.eq(True) & alone.eq(False)
            ],
            "Borrowing from the other groups costs the success in {}: on its own patients alone, "
            "the rule is met there.": rows.group[rows.success.eq(False) & alone.eq(True)],
            f"In {{}}, the probability is within {ERROR:g} of the certainty, which is a near "
            "tie.": rows.group[decided & near],
            "There are more patients than planned in {}. All are used, so the error rates are not "
            "quite those planned.": [name for name, more in beyond.items() if more > 0],
        }
        return [text.format(listed(names, EVERY)) for text, names in said.items() if len(names)]

    def content(self) -> Any:
        return {
            "reason": self.reason,
            "succeeding": self.succeeding,
            "complete": self.complete,
            "responders": self.data.events,
            "patients": self.data.patients,
            "pending": self.data.pending,
            "groups": {
                "partly_pooled": self.table,
                "alone": self.alone,
                "all_exchangeable": self.all_exchangeable,
            },
            "thresholds": self.tails,
            "warnings": self.warnings,
            **self._mixed,
        }

    @cached_property
    def _mixed(self) -> dict[str, Any]:
        mixed = isinstance(self.rule.centre_prior, Mixture)
        return {"mixtures": self.rule.model.exact(self.data).mixtures()} if mixed else {}

    def blocks(self) -> list[Block]:
        rows = self.table
        labels = {
            "exact_mean": "Mean",
            "hpd_lower": f"{percent(self.level)} HPD from",
            "hpd_upper": "to",
            "p_above": self._tail,
            "p_exchangeable": "P(exchangeable)",
            "designed": "As designed",
        }
        hidden = ["exact_sd", "p_exchangeable"] + ["threshold"] * (len(set(rows.threshold)) == 1)
        caption = "Each group's response rate (exact; HPD is highest posterior density)"
        beside = rows[["group", "p_exchangeable"]].assign(
            alone=self.alone.p_above,
            designed=rows.p_above,
            all_exchangeable=self.all_exchangeable.p_above,
        )
        blocks: list[Block] = [
            Text(self.reason, "lead"),
            *(Text(warning, "warning") for warning in self.warnings),
            *map(Text, self._unfinished()),
            Grid(
                rows.drop(columns=hidden).dropna(axis=1, how="all"),
                labels,
                {"threshold": "g"},
                caption,
            ),
            Grid(beside, labels, caption=f"{self._tail} with less and with more borrowing"),
        ]
        if len(self.tails):
            blocks.append(Grid(self.tails, {"p_above": "P(rate above it)"}, {"threshold": "g"}))
        return [*blocks, *map(Text, mixing_remarks(self._mixed))]

    def _unfinished(self) -> list[str]:
        if not self.data.patients:
            return []
        short = [f"{-more} in {name}" for name, more in self._beyond_plan.items() if more < 0]
        said = {
            "Pending, and left out: {}.": list(self.data.pending),
            "The responses still to come are {}.": short,
            "No response is known in {}, so there is no decision there, and the figures come "
            "from the prior and the other groups.": list(
                self.table.group[self.table.patients == 0]
            ),
        }
        return [text.format(listed(names, EVERY)) for text, names in said.items() if names]
