"""The prior that a meta-analysis gives a new trial, and its figures. None of them needs a seed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.models.meta_analysis import MetaAnalysis
from bayestrial.priors import Mixture
from bayestrial.priors.historical import implied
from bayestrial.priors.historical.mixture import History, MAPMixture
from bayestrial.priors.historical.studies import Studies
from bayestrial.results.pasting import prior_lines


@dataclass(frozen=True)
class Prediction:
    """`MAPFit` describes the members."""

    model: MetaAnalysis
    data: Studies
    level: float = 0.95

    @cached_property
    def prior(self) -> Mixture:
        model = self.model
        history = History(**dict(model.assumptions()), studies=self.data.rows)
        return MAPMixture.of(history, model.vague() if model.robust else None, model.robust)

    @property
    def curve(self) -> Logistic2Curve | None:
        model = self.model
        if model.scale is None or model.reference_dose is None:
            return None
        return Logistic2Curve(
            scale=model.scale, reference_dose=model.reference_dose, prior=self.prior
        )

    def to_toml(self) -> str:
        return prior_lines(self.prior, self.curve)

    @cached_property
    def figures(self) -> dict[str, Any]:
        """By their keys in the JSON."""
        model, level, exact = self.model, self.level, self.model.exact(self.data)
        setting = model.assumptions(), self.data, model.robust
        places = model.scaled(model.doses).tolist() or [0.0]
        rates = pd.DataFrame(implied.figures(implied.predicted(*setting, x), level) for x in places)
        sizes: dict[str, Any]
        if model.curve:
            rates.insert(0, "dose", model.doses)
            own, sizes = implied.plane_figures(*setting, level), {"moment": rates["ess"].mean()}
        else:
            own, sizes = dict(rates.iloc[0]), self.prior.ess()
        method = "moment" if sizes.get("elir") is None else "elir"
        spreads = zip(model.parameters, exact.law.spread, strict=True)
        rows = zip(self.data.rows, exact.rates, strict=True)
        return {
            **own,
            "ess": sizes[method],
            "ess_method": method,
            "ess_by_method": sizes,
            "robust": model.robust,
            "rates": rates,
            "studies": pd.DataFrame(row.to_dict() | rate.summary(level) for row, rate in rows),
            "spread": pd.DataFrame({"of": name} | cloud.summary(level) for name, cloud in spreads),
            "by_spread": implied.by_spread(*setting, level),
            "mixture_gap": implied.largest_gap(*setting[:2], places),
        }
