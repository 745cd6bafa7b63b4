"""The fit of a dose-finding design."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayestrial.data.outcomes import Outcomes
from bayestrial.decisions.decisions import Decisions
from bayestrial.designs.base import AnyDesign, Design
from bayestrial.designs.cautions import cautions
from bayestrial.designs.figures import figure_grids, with_figures
from bayestrial.designs.history import replay, select_now
from bayestrial.designs.misfit import predictive_check
from bayestrial.designs.recommendation import dose_label, dose_regions, informed
from bayestrial.inference.fit import EXACT, Fit
from bayestrial.inference.mtd import continuous_mtd, likelihood_mtd
from bayestrial.models.base import Region
from bayestrial.models.logistic2 import Logistic2Curve
from bayestrial.results import Block, Grid, Text
from bayestrial.text import chance, percent


@dataclass(frozen=True, repr=False, eq=False)
class DoseFit(Fit):
    """The fit of a dose-finding design. It has all that a `Fit` has.

    Attributes
    ----------
    mtd : dict
        The `dose` that the design selects as the maximum tolerated dose on these data, with the
        `reason`, and the posterior `median` of that dose.
    warnings : tuple of str
        Every warning that `next` gives on the same data, and any about the dose selected.
    table : pandas.DataFrame
        A row for each dose. `mean`, `hdi_lower` and `hdi_upper` are sampled. All else is exact:
        `exact_mean` and `median`; the highest posterior density interval, `hpd_lower` to
        `hpd_upper`; the equal-tailed interval, `lower` to `upper`; and the probabilities.

    Examples
    --------
    >>> import bayestrial as bt
    >>> curve = bt.PowerCurve(skeleton=[0.1, 0.25, 0.4])
    >>> design = bt.CRM(doses=[10, 20, 40], target=0.25, model=curve)
    >>> bt.fit(design, "10NNN 20NNNT 40NTT").mtd["dose"]
    20
    """

    subject: Design
    data: Outcomes

    takes: ClassVar[type] = Design
    saved_as = {**Fit.saved_as, "design": AnyDesign}

    @classmethod
    def data_for(cls, subject: Design, data: Any) -> Outcomes:
        """The patients, as the design reads them."""
        return subject.prepare(data)

    @cached_property
    def _doses(self) -> pd.DataFrame:
        design, exact = self.subject, self.exact
        above_low, above_high = map(exact.p_above, design.interval)
        hpd_lower, hpd_upper = exact.hpd(self.level)
        median, lower, upper = exact.quantile([0.5, (1 - self.level) / 2, (1 + self.level) / 2])
        table = pd.concat([self.data.by_dose(), self._sampled("rate")], axis=1).assign(
            plugin=exact.plugin,
            p_mtd=exact.p_mtd(design.target),
            p_above_target=exact.p_above(design.target),
            p_underdose=1 - above_low,
            p_target=np.maximum(above_low - above_high, 0),
            p_overdose=above_high,
            hpd_lower=hpd_lower,
            hpd_upper=hpd_upper,
            median=median,
            lower=lower,
            upper=upper,
            p_predictive=predictive_check(exact, self.data),
        )
        return with_figures(table, design, replay(design, self.data), self._selection)

    @cached_property
    def _selection(self) -> Decisions:
        return select_now(self.subject, self.data, replay(self.subject, self.data))

    @cached_property
    def _warnings(self) -> dict[str, bool]:
        """Each warning, and whether it is only about the next dose of a trial that goes on."""
        own = cautions(self.subject, self.data, self._selection)
        if not self.data.ordered:  # there is then no next dose
            return dict.fromkeys(own, False)
        advice = self.subject.next(self.data)
        if advice.stop:
            return dict.fromkeys(advice.warnings, False)
        return {warning: warning not in own for warning in [*advice.warnings, *own]}

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of `next` on the same data, and any about the dose selected."""
        return tuple(self._warnings)

    @cached_property
    def mtd(self) -> dict[str, Any]:
        """The `dose` that the design selects now, with the `reason`, and the posterior `median`."""
        design, decisions = self.subject, self._selection
        found = {"dose": design.dose_at(decisions.dose[0]), "reason": decisions.reason(0)}
        if design.space.drugs:  # combinations have no one order, and so no median
            return found | {"median": None}
        if not isinstance(self.model, Logistic2Curve):
            return found | {
                "median": design.doses[np.searchsorted(self._doses.p_mtd.cumsum(), 0.5)]
            }
        return {
            **found,
            **continuous_mtd(self.model, self.exact, self.data, design.target, self.level),
            "maximum_likelihood": likelihood_mtd(self.model, self.data, design.target),
        }

    @property
    def table(self) -> pd.DataFrame:
        chosen = [dose == self.mtd["dose"] for dose in self.subject.doses]
        later = self._doses.loc[:, "hpd_lower":]  # released columns keep their places
        first = self._doses.drop(columns=later.columns)
        return first.assign(selected=chosen, passed=self.passed).join(later)

    def content(self) -> Any:
        own = {"doses": self._doses, "mtd": self.mtd, "target_interval": self.subject.interval}
        own |= self.exact.findings(self.subject.target)
        return (
            own
            | {
                "pending": self.data.named("pending") + self.data.awaiting_response(),
                "warnings": self.warnings,
            }
            | super().content()
        )

    def _named_regions(self) -> Iterable[tuple[str, Region]]:
        return dose_regions(self.subject, self.data, self._regions["rate"])

    def _answer(self) -> list[Block]:
        design, (low, high) = self.subject, self.subject.interval
        labels = self._labels | {
            "dose": dose_label(design),
            "dlts": "DLTs",
            "plugin": "Plug-in",
            "p_predictive": "P(so many DLTs)",
            "p_mtd": "P(MTD)",
            "p_above_target": f"P(rate > {design.target:g})",
            "p_underdose": f"Under {low:g}",
            "p_target": f"{low:g} to {high:g}",
            "p_overdose": f"Over {high:g}",
        }
        shown = informed(design, self._doses)
        chances = [key for key in self._chances() if key not in design.figure_labels()]
        rates = [
            *("dose", "patients", "dlts"),
            "exact_mean",
            "hpd_lower",
            "hpd_upper",
            "plugin",
            "p_predictive",
        ]
        return [
            *(
                Text("About the next dose. " * ahead + warning, "warning")
                for warning, ahead in self._warnings.items()
            ),
            Text(self._headline(), "lead"),
            Text(self.mtd["reason"]),
            *map(Text, self._continuous()),
            *map(Text, self.data.remarks()),
            Grid(shown[rates], labels, caption=f"Posterior DLT rates: {EXACT}"),
            Grid(
                shown[["dose", *chances]],
                labels,
                caption="Posterior probabilities (exact)",
                about="The posterior probability that each dose's DLT rate is in each range",
            ),
            *figure_grids(design, self._doses, labels["dose"]),
            *map(Text, design.model.remarks(self.exact.findings(design.target) | self._mixed)),
        ]

    def _chances(self) -> list[str]:
        nearest = ["p_mtd"] * self.subject.seeks_one_mtd
        return [*nearest, "p_above_target", "p_underdose", "p_target", "p_overdose"]

    def _headline(self) -> str:
        design, dose = self.subject, self.mtd["dose"]
        if dose is None:
            return f"No dose is selected as the {design.goal}."
        position = design.doses.index(dose)
        if not (self._doses.patients.any() or self.data.unlisted):
            return f"With no patients, this is the prior. It favours {design.dose_name(position)}."
        name = design.dose_name(position)
        return (
            f"On these data the design selects {name} as the {design.goal}. {self._about(position)}"
        )

    def _about(self, position: int) -> str:
        if self.subject.space.drugs:
            (low, high), within = self.subject.interval, chance(self._doses.p_target[position])
            return (
                f"The chance that its DLT rate is from {percent(low)} to {percent(high)} is "
                f"{within}."
            )
        return (
            f"The chance that its DLT rate is the nearest to {percent(self.subject.target)} is "
            f"{chance(self._doses.p_mtd[position])}."
        )

    def _continuous(self) -> list[str]:
        mtd, unit = self.mtd, f" {self.subject.unit}" if self.subject.unit else ""
        if "lower" not in mtd:
            return []
        median, lower, upper = (_amount(mtd[key]) for key in ("median", "lower", "upper"))
        posterior = (
            f"As a continuous dose, the MTD has median {median}{unit} ({percent(self.level)} "
            f"equal-tailed credible interval {lower} to {upper})."
        )
        if mtd["p_outside_tried"] is not None:
            posterior += (
                f" The chance that it lies below the doses tried is "
                f"{chance(mtd['p_below_tried'])}, and above them {chance(mtd['p_above_tried'])}."
            )
        best, tried = mtd["maximum_likelihood"], self._doses.dose[self._doses.patients > 0]
        if best["dose"] is None:
            return [posterior, f"There is no maximum-likelihood MTD: {best['reason']}."]
        outside = ", outside the doses tried" * (not tried.min() <= best["dose"] <= tried.max())
        figure = f"{_amount(best['dose'])}{unit} (standard error {_amount(best['se'], 2)})"
        return [posterior, f"The maximum-likelihood MTD is {figure}{outside}."]


def _amount(dose: float, digits: int = 3) -> str:
    return "below 0" if dose < 0 else f"{float(f'{dose:.{digits}g}'):g}"
