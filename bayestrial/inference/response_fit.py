"""The fit of a response rate, and of its groups."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayestrial.data.events import Counts
from bayestrial.inference.fit import Draw, Fit
from bayestrial.models.base import Region
from bayestrial.models.beta_mixture import Rates
from bayestrial.models.mixing import mixing_remarks
from bayestrial.models.pieces import outer_ends
from bayestrial.response.base import AnyResponse, ResponseRule
from bayestrial.response.single import Response
from bayestrial.response.state import ResponseState
from bayestrial.results import Block, Grid, Heading, Text
from bayestrial.text import chance, listed, percent, plural, rounded

if TYPE_CHECKING:
    import xarray as xr

MARGIN_POINTS = 20_000


def exact_figures(rule: ResponseRule, data: Counts, level: float) -> dict[str, Any]:
    """What the closed form says of one count of responders."""
    posterior = rule.model.exact(data)
    region = posterior.hpd(level)
    above = None if rule.threshold is None else float(posterior.p_above(rule.threshold))
    success, predictive = rule.verdict(data)
    return {
        "responders": data.events,
        "patients": data.patients,
        "exact_mean": float(posterior.mean),
        "hpd_lower": region[0][0],
        "hpd_upper": region[-1][1],
        "hpd": region,
        "p_above": above,
        "success": success,
        "predictive": predictive,
    }


def _at_one_look(rule: ResponseRule) -> Response:
    """The rule's criterion on the posterior. Looks judge all patients together, and give none."""
    if isinstance(rule, Response):
        return rule
    return Response(prior=rule.model.prior, threshold=rule.threshold)


def p_alike(rates: Rates, margin: float) -> float:
    """P(independent rates all lie within `margin` of one another), summed over which is lowest."""
    probabilities, total = (np.arange(MARGIN_POINTS)[:, None] + 0.5) / MARGIN_POINTS, 0.0
    for lowest, value in enumerate(rates.quantile(probabilities).T[..., None]):
        within = rates.p_above(value) - rates.p_above(np.minimum(value + margin, 1))
        total += np.delete(within, lowest, axis=1).prod(axis=1).mean()
    return min(total, 1.0)


@dataclass(frozen=True, repr=False, eq=False)
class ResponseFit(Fit):
    """The fit of a response rate, with all patients pooled.

    Attributes
    ----------
    hierarchical : Fit or None
        With groups, the fit that pools them in part.
    state : ResponseState or None
        Where a design with interim looks stands.
    """

    subject: ResponseRule
    data: Counts
    hierarchical: Fit | None = None

    takes: ClassVar[type] = ResponseRule
    saved_as = {**Fit.saved_as, "response": AnyResponse}

    @classmethod
    def of(cls, subject: ResponseRule, data: Any, draw: Draw, level: float) -> Self:
        """The pooled fit and, with several groups, the one that pools them in part."""
        pooled = super().of(subject, data, draw, level)
        if len(pooled.data.groups or ()) < 2:
            return pooled
        return replace(pooled, hierarchical=Fit.of(subject.group_model, data, draw, level))

    @cached_property
    def state(self) -> ResponseState | None:
        """Where a design with interim looks stands; None for a rule with one look."""
        rule = self.subject
        return rule.state(self.data) if rule.sequential and rule.decides else None

    @cached_property
    def _figures(self) -> dict[str, Any]:
        return self._sampled("rate").iloc[0].to_dict() | exact_figures(
            self.subject, self.data, self.level
        )

    @cached_property
    def _tails(self) -> pd.DataFrame:
        rule = self.subject
        rates = sorted({*rule.thresholds, *filter(None, [rule.threshold])})
        return pd.DataFrame({"threshold": rates, "p_above": self.exact.p_above(np.array(rates))})

    @cached_property
    def _groups(self) -> dict[str, Any] | None:
        if self.hierarchical is None or self.data.groups is None:
            return None
        rule, groups = self.subject, self.data.groups
        alone = [
            {"group": name} | exact_figures(_at_one_look(rule), part, self.level)
            for name, part in groups.items()
        ]
        draws = self.hierarchical.idata["posterior"]["rate"]
        partly = self.hierarchical._sampled("rate")
        partly.insert(0, "group", list(groups))
        exact = self.hierarchical.exact.groups
        partly["hpd_lower"], partly["hpd_upper"] = outer_ends(self.hierarchical._regions["rate"])
        if rule.threshold is not None:
            partly["p_above"] = exact.p_above(rule.threshold)
        if certainty := _at_one_look(rule).certainty:
            pairs = zip(partly.p_above, groups.values(), strict=True)
            partly["success"] = [tail > certainty if g.patients else None for tail, g in pairs]
        events, patients = zip(*((g.events, g.patients) for g in groups.values()), strict=True)
        return {
            "alone": pd.DataFrame(alone),
            "partly_pooled": partly,
            "margin": rule.margin,
            "p_alike": p_alike(rule.model.after(events, patients), rule.margin),
            "p_alike_partly_pooled": float(
                (draws.max("group") - draws.min("group") < rule.margin).mean()
            ),
            "check": self.hierarchical.check.to_dict(),
        }

    def _named_regions(self) -> Iterator[tuple[str, Region]]:
        yield "the response rate", self._regions["rate"][0]
        if self.hierarchical is not None and self._groups is not None:
            alone, partly = self._groups["alone"], self.hierarchical._regions["rate"]
            for name, own, pooled in zip(alone.group, alone.hpd, partly, strict=True):
                yield f"the group {name} alone", own
                yield f"the group {name} when partly pooled", pooled

    @property
    def passed(self) -> bool:
        return self.check.passed and (self.hierarchical is None or self.hierarchical.passed)

    @property
    def table(self) -> pd.DataFrame:
        parts = {"pooled": pd.DataFrame([self._figures])}
        if self._groups:
            parts |= {kind: self._groups[kind] for kind in ("alone", "partly_pooled")}
        joined = pd.concat(parts, names=["analysis"]).drop(columns="hpd").reset_index(level=0)
        return joined.reset_index(drop=True).assign(passed=self.passed)

    def samples(self) -> list["xr.DataTree"]:
        return [self.idata, *([self.hierarchical.idata] if self.hierarchical else [])]

    def content(self) -> Any:
        return {
            **self._figures,
            "thresholds": self._tails,
            "responders_needed": self.subject.needed(self.data.patients),
            "pending": self.data.pending,
            "groups": self._groups,
            **({"state": self.state} if self.state else {}),
            **super().content(),
        }

    def _answer(self) -> list[Block]:
        rule, figures, data = self.subject, self._figures, self.data
        pooled = " in all groups together" * bool(self._groups)
        region = " and ".join(
            f"{rounded(low, '.1%')} to {rounded(high, '.1%')}" for low, high in figures["hpd"]
        )
        seen = f"{data.events} of {plural(data.patients, 'patient')} responded{pooled}."
        estimate = (
            f"The response rate has an exact posterior mean of "
            f"{rounded(figures['exact_mean'], '.1%')}, and its {percent(self.level)} highest "
            f"posterior density (HPD) interval is {region}."
        )
        answer = f"{seen} {estimate} {self._verdict()}".strip()
        blocks: list[Block] = [
            *([*self.state.blocks(), Text(answer)] if self.state else [Text(answer, "lead")]),
            *([Text(f"Pending, and left out: {listed(data.pending)}.")] if data.pending else []),
        ]
        if rule.thresholds:
            labels = {"threshold": "Rate", "p_above": "P(above it)"}
            blocks.append(
                Grid(
                    self._tails,
                    labels,
                    {"threshold": "g"},
                    about="The chance that the response rate is above each of these rates",
                )
            )
        return blocks

    def blocks(self) -> list[Block]:
        return super().blocks() + self._group_blocks()

    def _verdict(self) -> str:
        rule, figures = _at_one_look(self.subject), self._figures
        if figures["p_above"] is None or rule.threshold is None:
            return ""
        tail = (
            f"probability that the rate exceeds {percent(rule.threshold)} is "
            f"{chance(figures['p_above'], rule.certainty, 3)}"
        )
        if rule.certainty is None:
            return f"The {tail}."
        tail += f", which is {'' if figures['success'] else 'not '}above {percent(rule.certainty)}"
        if self.data.patients >= (rule.max_patients or 0):
            met = "met" if figures["success"] else "not met"
            return f"The {tail}, so the rule for success is {met}."
        needed = "more than all" if rule.responders_needed is None else rule.responders_needed
        return (
            f"So far, the {tail}. Success needs {needed} of "
            f"{rule.max_patients}, and its predictive probability is "
            f"{chance(figures['predictive'], digits=3)}."
        )

    def _group_blocks(self) -> list[Block]:
        if self._groups is None or self.hierarchical is None:
            return []
        groups = self._groups
        labels = self._labels | {"p_above": f"P(rate > {self.subject.threshold})"}
        near = (
            f"the probability that the rates differ by less than {100 * groups['margin']:g} "
            "percentage points is"
        )
        alike = f"With each group taken alone, {near} {chance(groups['p_alike'])}."
        sampled = self.hierarchical.diagnostics()
        caption = (
            f"{sampled.caption}. In these partly pooled draws, {near} "
            f"{chance(groups['p_alike_partly_pooled'])}."
        )
        alone = groups["alone"].drop(columns=["hpd", "predictive"]).dropna(axis=1)
        partly = groups["partly_pooled"].filter(
            ["group", "exact_mean", "hpd_lower", "hpd_upper", "p_above", "success"]
        )
        return [
            Heading("By group"),
            Text(alike),
            Grid(alone, labels, caption="Each group alone"),
            Grid(
                partly,
                labels,
                caption="Partly pooled",
                about="Each group's response rate when the groups are partly pooled",
            ),
            *map(Text, mixing_remarks({"mixtures": self.hierarchical.exact.mixtures()})),
            Text(self.hierarchical.model.describe(), "note"),
            replace(sampled, caption=caption),
            self.hierarchical.check.text(),
        ]
