"""The sentences and tables of a meta-analytic predictive prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayestrial.models.meta_analysis import MetaAnalysis
from bayestrial.models.mixing import worth
from bayestrial.priors.historical.studies import Studies
from bayestrial.results import Block, Grid, Text
from bayestrial.text import listed, percent, plural, rounded

WIDEST_GAP = 0.02  # between the mixture's distribution function and the exact one
_SHARES = dict.fromkeys(("mean", "sd", "median", "lower", "upper"), ".1%")


def _share(rate: float) -> str:
    return rounded(rate, ".1%")


def warnings(model: MetaAnalysis, data: Studies, found: Mapping[str, Any]) -> list[str]:
    count, said = len(data.members()), []
    if count <= 2:
        said.append(
            f"With {'one study' if count == 1 else 'two studies'}, the data say little about the "
            "spread between studies, so the prior on the spread decides the result. Choose it on "
            "outside grounds, and see below what other choices give."
        )
    if (found["spread"]["median"] > model.large_spreads()).any():
        said.append(
            "The studies differ more than the prior on the spread allows, so this prior is "
            "probably too narrow. Check that they belong together, or give a wider prior on the "
            "spread."
        )
    events, patients = found["studies"][["events", "patients"]].sum()
    if events in (0, patients):
        said.append(
            f"{'Every' if events else 'No'} patient in any study had the event, so the prior on "
            f"the centre decides how {'high' if events else 'low'} the rate may be."
        )
    if model.curve:
        said += _of_curve(model, data)
    if found["mixture_gap"] > WIDEST_GAP:
        said.append(
            "The mixture is a rough copy of the prediction: a probability under it may be out by "
            f"{rounded(found['mixture_gap'], '.2f')}. A narrower prior on the spread may help."
        )
    return said


def _of_curve(model: MetaAnalysis, data: Studies) -> list[str]:
    tried = sorted({row.dose or 0 for row in data.rows})
    if len(tried) == 1:
        return ["The studies had one dose, so the slope is that of the prior on the centre."]
    if beyond := [f"{dose:g}" for dose in model.doses if dose > tried[-1]]:
        return [
            f"No study gave more than {tried[-1]:g}, so the rate at {listed(beyond)} rests on the "
            "form of the curve."
        ]
    return []


@dataclass(frozen=True)
class Wording:
    """`found` holds the figures, as the JSON names them."""

    model: MetaAnalysis
    data: Studies
    found: Mapping[str, Any]
    level: float

    @property
    def _labels(self) -> dict[str, str]:
        unit = self.model.unit
        return {
            "dose": f"Dose ({unit})" if unit else "Dose",
            "events": "DLTs" if self.model.curve else "Events",
            "lower": f"{percent(self.level)} from",
            "upper": "to",
            "sd": "SD",
            "ess": "ESS by moments",
            "spread_sd": "Scale of the spread's prior",
            "spread_median": "Median of the spread's prior",
        }

    def _grid(self, frame: pd.DataFrame, caption: str) -> Grid:
        order = ["study", "dose", self.model.spread_key, "patients", "events", *_SHARES, "ess"]
        formats = _SHARES | {"ess": ".1f", self.model.spread_key: "g"}
        return Grid(frame.filter(order), self._labels, formats, caption)

    def lead(self) -> Text:
        found = self.found
        studies = plural(len(self.data.members()), "study", "studies")
        start = (
            f"The {'robust ' * bool(self.model.robust)}meta-analytic predictive prior from "
            f"{studies} of {plural(found['studies']['patients'].sum(), 'patient')}"
        )
        size = f"{rounded(found['ess'], '.1f')} patients"
        if self.model.curve:
            return Text(f"{start} is worth {size}, on average over the doses.", "lead")
        return Text(
            f"{start} is worth {size}. The rate in a new trial has a mean of "
            f"{_share(found['mean'])}, a standard deviation of {_share(found['sd'])} and a median "
            f"of {_share(found['median'])}. Its {percent(self.level)} equal-tailed interval is "
            f"{_share(found['lower'])} to {_share(found['upper'])}.",
            "lead",
        )

    def body(self, components: int) -> list[Block]:
        found, model = self.found, self.model
        first: Block = Text(worth(found["ess_by_method"], "patients"))
        if model.curve:
            first = self._grid(
                found["rates"],
                "The rate of dose-limiting toxicity (DLT) in a new trial, with its equal-tailed "
                "interval and its effective sample size (ESS), in patients",
            )
        place = f" at dose {model.reference_dose:g}" if model.curve else ""
        return [
            first,
            self._grid(
                found["studies"].drop(columns=["sd", "median"]),
                "The earlier studies, and the posterior of each one's rate given them all",
            ),
            Text(self._spread()),
            self._grid(
                found["by_spread"].drop(columns=["sd", "median"]),
                f"The rate in a new trial{place} under other priors on the spread, with its "
                "effective sample size (ESS)",
            ),
            Text(self._mixture(components)),
        ]

    def _spread(self) -> str:
        each = (
            f"{rounded(row.median, '.2f')} ({percent(self.level)} interval "
            f"{rounded(row.lower, '.2f')} to {rounded(row.upper, '.2f')}) in the "
            + row.of.replace("_", " ")
            for row in self.found["spread"].itertuples()
        )
        return f"The standard deviation between studies has a posterior median of {listed(each)}."

    def _mixture(self, components: int) -> str:
        family = "bivariate normal" if self.model.curve else "beta"
        parts = plural(components, f"{family} distribution")
        said = (
            f"The prediction is written as a mixture of {parts}, whose probabilities are within "
            f"{rounded(self.found['mixture_gap'], '.3f')} of the exact ones. "
        )
        if self.model.robust:
            return (
                f"{said}A last, vague component, {self.model.vague()}, has the weight "
                f"{self.model.robust:g}. It takes over if the new trial conflicts with the studies."
            )
        return f"{said}To guard against a new trial that is unlike these, add --robust 0.2."
