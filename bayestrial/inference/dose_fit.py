"""The fit of a dose-finding design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.data.outcomes import Outcomes
from bayestrial.designs.base import Design
from bayestrial.designs.history import replay, select_now
from bayestrial.designs.recommendation import dose_label, informed
from bayestrial.inference.fit import Fit
from bayestrial.inference.mtd import continuous_mtd, likelihood_mtd
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.results import Block, Grid, Text
from bayestrial.text import chance


@dataclass(frozen=True, repr=False, eq=False)
class DoseFit(Fit):
    """Means and HDIs are sampled. Probabilities and the MTD are exact, so no seed moves them."""

    subject: Design
    data: Outcomes

    @cached_property
    def _doses(self) -> pd.DataFrame:
        design, exact = self.subject, self._exact
        above_low, above_high = map(exact.p_above, design.interval)
        return pd.concat([self.data.by_dose(), self._sampled("rate")], axis=1).assign(
            plugin=exact.plugin,
            p_mtd=exact.p_mtd(design.target),
            p_above_target=exact.p_above(design.target),
            p_underdose=1 - above_low,
            p_target=np.maximum(above_low - above_high, 0),
            p_overdose=above_high,
        )

    @cached_property
    def mtd(self) -> dict[str, Any]:
        """The `dose` that the design selects now, with the `reason`, and the posterior `median`."""
        design = self.subject
        decisions = select_now(design, self.data, replay(design, self.data))
        found = {"dose": design.dose_at(decisions.dose[0]), "reason": decisions.reason(0)}
        if not isinstance(self.model, Logistic2Curve):
            return found | {
                "median": design.doses[np.searchsorted(self._doses.p_mtd.cumsum(), 0.5)]
            }
        return {
            **found,
            **continuous_mtd(self.model, self._exact, self.data, design.target, self.level),
            "maximum_likelihood": likelihood_mtd(self.model, self.data, design.target),
        }

    @property
    def table(self) -> pd.DataFrame:
        chosen = [dose == self.mtd["dose"] for dose in self.subject.doses]
        return self._doses.assign(selected=chosen, passed=self.passed)

    def content(self) -> Any:
        own = {"doses": self._doses, "mtd": self.mtd, "target_interval": self.subject.interval}
        own |= self._exact.findings(self.subject.target)
        return own | {"pending": self.data.named("pending")} | super().content()

    def _answer(self) -> list[Block]:
        design, (low, high) = self.subject, self.subject.interval
        labels = self._labels | {
            "dose": dose_label(design),
            "dlts": "DLTs",
            "plugin": "Plug-in",
            "p_mtd": "P(MTD)",
            "p_above_target": f"P(rate > {design.target:g})",
            "p_underdose": f"Under {low:g}",
            "p_target": f"{low:g} to {high:g}",
            "p_overdose": f"Over {high:g}",
        }
        shown = informed(design, self._doses)
        chances = ["p_mtd", "p_above_target", "p_underdose", "p_target", "p_overdose"]
        return [
            Text(self._headline(), "lead"),
            Text(self.mtd["reason"]),
            *map(Text, self._continuous()),
            *(Text(caution, "warning") for caution in design.model.cautions(design.doses)),
            *map(Text, self.data.remarks()),
            Grid(shown.drop(columns=chances), labels, caption="Posterior DLT rates"),
            Grid(shown[["dose", *chances]], labels, caption="Posterior probabilities (exact)"),
            *map(Text, design.model.remarks(self._exact.findings(design.target))),
            *([] if len(own := self._summary.drop("rate")) == 0 else [self._diagnostics(own)]),
        ]

    def _headline(self) -> str:
        design, dose = self.subject, self.mtd["dose"]
        if dose is None:
            return "No dose is selected as the MTD."
        position = design.doses.index(dose)
        if not self._doses.patients.any():
            return f"With no patients, this is the prior. It favours {design.dose_name(position)}."
        return (
            f"On these data the design selects {design.dose_name(position)} as the MTD. The chance "
            f"that its DLT rate is the nearest to {design.target:g} is "
            f"{chance(self._doses.p_mtd[position])}."
        )

    def _continuous(self) -> list[str]:
        mtd, unit = self.mtd, f" {self.subject.unit}" if self.subject.unit else ""
        if "lower" not in mtd:
            return []
        median, lower, upper = (_amount(mtd[key]) for key in ("median", "lower", "upper"))
        posterior = (
            f"As a continuous dose, the MTD has median {median}{unit} ({100 * self.level:g}% "
            f"interval {lower} to {upper})."
        )
        if mtd["p_outside_tried"] is not None:
            posterior += (
                f" It lies below the doses tried with probability {chance(mtd['p_below_tried'])}, "
                f"and above them with {chance(mtd['p_above_tried'])}."
            )
        best, tried = mtd["maximum_likelihood"], self._doses.dose[self._doses.patients > 0]
        if best["dose"] is None:
            return [posterior, f"There is no maximum-likelihood MTD: {best['reason']}."]
        outside = ", outside the doses tried" * (not tried.min() <= best["dose"] <= tried.max())
        figure = f"{_amount(best['dose'])}{unit} (standard error {_amount(best['se'], 2)})"
        return [posterior, f"The maximum-likelihood MTD is {figure}{outside}."]


def _amount(dose: float, digits: int = 3) -> str:
    return "below 0" if dose < 0 else f"{float(f'{dose:.{digits}g}'):g}"
