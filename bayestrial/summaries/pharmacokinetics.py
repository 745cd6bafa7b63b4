"""Non-compartmental pharmacokinetics by group, and the paired change in AUC."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from bayestrial.data import cells
from bayestrial.data.table import Table
from bayestrial.estimators.selection import ALL, Population, in_order, labels
from bayestrial.numerics import Array
from bayestrial.results import Block, Text
from bayestrial.spec import Positive, Probability
from bayestrial.summaries.base import (
    LongSummary,
    SummaryResult,
    each_group,
    figures,
    refuse_repeats,
    statistics,
    unrepeated,
)
from bayestrial.summaries.concentrations import from_hour_zero, read_concentrations, read_hours
from bayestrial.summaries.exposure import AucChange, Curve, Pair, dose_sentence, rule_reason
from bayestrial.summaries.noncompartmental import PARAMETERS, Trapezoid, parameters
from bayestrial.text import listed, percent, rounded
from bayestrial.workers import progress

_SHOWN = ["mean", "sd", "lower", "upper", "geometric_mean", "median", "minimum", "maximum"]
_NAMES = {"auc_last": "AUC to last", "auc_inf": "AUC to infinity", "half_life": "Half-life"}
_NAMES |= {"cmax": "Cmax", "tmax": "Tmax", "change": "Change", "percent_change": "Change, %"}
_MUCH_EXTRAPOLATED = 0.2
_POOR_FIT = 0.8


class Pharmacokinetics(LongSummary):
    """Non-compartmental parameters of each curve, by group, and the change between two periods.

    A row of the table is one sample: `hours` since the dose, `concentration`, and `period` where a
    patient has several curves.

    Parameters
    ----------
    unit
        The unit of the concentrations.
    lloq
        The lower limit of quantification, for a cell such as BLQ that does not state it. By
        default the lowest value measured stands for it.
    trapezoid
        The rule for the area between two samples.
    zero_at_start
        Whether a curve with no sample at or before the dose starts from 0.
    change
        The two periods to compare, and the rule on the fall between them.
    level
        The confidence level of the limits of each mean.
    """

    kind: Literal["pharmacokinetics"] = "pharmacokinetics"
    unit: str | None = None
    trapezoid: Trapezoid = "linear_up_log_down"
    zero_at_start: bool = False
    change: AucChange | None = None
    level: Probability = 0.95
    lloq: Positive | None = None

    @property
    def has_rule(self) -> bool:
        return self.change is not None and self.change.min_fall is not None

    def read_records(self, long: Table) -> pd.DataFrame:
        found = pd.DataFrame({"hours": read_hours(long)})
        if self.change is not None:
            found["period"] = long.choice("period", [self.change.before, self.change.after], True)
        else:
            found["period"] = labels(long, "period", required=True) if long.has("period") else ""
        refuse_repeats(long, found, "hours")
        return found.join(read_concentrations(long, self.unit))

    def tabulate(self, records: pd.DataFrame, people: Population) -> "PharmacokineticsResult":
        records = from_hour_zero(records, ["patient", "period"])
        records = records.sort_values("hours", kind="stable").sort_values("patient", kind="stable")
        curves, profiles = self._profiles(records)
        parts, blocks = {"profiles": profiles}, list[Block]([Text("There are no samples yet.")])
        if curves:
            parts = {"parameters": self._parameters(profiles, people)} | parts
            blocks = [self._statistics(parts["parameters"], None), *self._fits(profiles)]
            blocks += self._warnings(profiles)
        verdict: dict[str, Any] = {}
        if self.change is not None and (curves or self.has_rule):
            parts |= self._paired(self.change, curves, people)
            blocks += self._changes(self.change, parts) if curves else []
        if self.change is not None and self.has_rule:
            rule = self.change.judge(parts["pairs"])
            parts["rule"] = pd.DataFrame([rule])
            unpaired = parts["pairs"]["percent_change"].isna().to_numpy()
            verdict = {"rule_met": rule["met"], "rule_reason": rule_reason(self.change, rule)}
            verdict["lacking"] = tuple(people.patient[unpaired & _treated(people.table)])
            text = verdict["rule_reason"] + (f" {dose_sentence(rule)}" if rule["met"] else "")
            blocks.append(Text(text, "lead"))
            if verdict["lacking"]:
                text = (
                    f"With no AUC in one of the periods, or in both: {listed(verdict['lacking'])}."
                )
                blocks.append(Text(f"{text} The rule does not count them.", "warning"))
        if curves:
            blocks.append(Text(self._method(), "note"))
        samples = records.drop(columns=["below", "limit"]).reset_index(drop=True)
        return PharmacokineticsResult(self, parts, blocks, samples, **verdict)

    def _profiles(self, records: pd.DataFrame) -> tuple[dict[tuple[str, Any], Curve], pd.DataFrame]:
        """Each curve by patient and period, and a row of its parameters."""
        hours, values = (records[key].to_numpy(float) for key in ("hours", "concentration"))
        lowest = records["concentration"].where(values > 0).min()
        limits = records["limit"].fillna(self.lloq or lowest).to_numpy(float)
        below, keys = records["below"].to_numpy(bool), ["patient", "group", "period"]
        curves, rows = {}, []
        found = sorted(records.groupby(keys, sort=False).indices.items(), key=lambda it: it[1][0])
        for key, places in progress(found, len(found), "Curves"):
            own = places[~np.isnan(values[places])]
            # After a rise, a 0 can only be a value that was too low to measure.
            low = (values[own] == 0) & (below[own] | (values[own].cumsum() > 0)) & (hours[own] > 0)
            series = [hours[own], values[own], np.where(low, limits[own], values[own])]
            if self.zero_at_start and 0 not in hours[own]:
                series = [np.append(0.0, part) for part in series]
            curve = curves[key[0], key[2]] = Curve(*series)
            rows.append(
                dict(zip(keys, key, strict=True))
                | parameters(*curve.measured(), self.trapezoid)
                | {"missing_samples": len(places) - len(own)}
            )
        return curves, pd.DataFrame(rows)

    def _parameters(self, profiles: pd.DataFrame, people: Population) -> pd.DataFrame:
        rows, periods = [], in_order(profiles["period"])
        for group, patients, own in each_group(profiles, people):
            if group == ALL and self.by is not None:  # exposure is not pooled over doses
                continue
            for period in periods:
                found = own[own["period"] == period]
                rows += [
                    {"group": group, "period": period, "parameter": name}
                    | self._describe(found[name], len(patients))
                    | {"geometric_mean": _geometric_mean(found[name])}
                    for name in PARAMETERS
                ]
        return pd.DataFrame(rows)

    def _method(self) -> str:
        rule = "linear" if self.trapezoid == "linear" else "linear-up, log-down"
        unit = f", and concentrations in {self.unit}" if self.unit else ""
        return (
            f"Times are in hours{unit}. Areas are by the {rule} trapezoid. "
            f"Limits are {percent(self.level)} t limits of the mean."
        )

    def _describe(self, values: pd.Series, patients: int) -> dict[str, float]:
        found, reach = statistics(values, patients), math.nan
        if (count := found["n"]) > 1:
            reach = special.stdtrit(count - 1, (1 + self.level) / 2) * found["sd"] / count**0.5
        return found | {"lower": found["mean"] - reach, "upper": found["mean"] + reach}

    def _statistics(self, frame: pd.DataFrame, caption: str | None) -> Block:
        keys = [key for key in ("group", "period") if key in frame and (frame[key] != "").any()]
        numbers = [column for column in _SHOWN if column in frame]
        shown = figures(frame, numbers).assign(parameter=frame["parameter"].map(_NAMES))
        shown = unrepeated(shown[[*keys, "parameter", "n", "missing", *numbers]], keys)
        return self.grid(
            shown,
            {"minimum": "Min", "maximum": "Max", "geometric_mean": "Geo. mean"},
            caption=caption,
            about="" if caption else "The pharmacokinetic parameters",
        )

    def _fits(self, profiles: pd.DataFrame) -> list[Block]:
        fit = profiles["adjusted_r_squared"].dropna()
        if fit.empty:
            return []
        least, most = rounded(fit.min()), rounded(fit.max())
        span = least if least == most else f"{least} to {most}"
        return [Text(f"The lines that give the half-lives have an adjusted R² of {span}.")]

    def _warnings(self, profiles: pd.DataFrame) -> list[Block]:
        names = (profiles["patient"] + " " + profiles["period"].astype(str)).str.strip()
        measured = profiles["cmax"].notna()
        faults = {
            "No measurable value": ~measured,
            "No AUC, which needs a value at hour 0 (or zero_at_start = true) and a later one": (
                measured & profiles["auc_last"].isna()
            ),
            "No half-life, which needs three falling values after the peak": (
                measured & profiles["half_life"].isna()
            ),
            f"A poor fit (adjusted R² under {_POOR_FIT}) makes the half-life and the AUC to "
            "infinity doubtful": profiles["adjusted_r_squared"] < _POOR_FIT,
            f"Over {percent(_MUCH_EXTRAPOLATED)} of the AUC to infinity is extrapolated": (
                profiles["extrapolated"] > _MUCH_EXTRAPOLATED
            ),
            "Blank concentrations were passed over": profiles["missing_samples"] > 0,
        }
        return [
            Text(f"{what}: {listed(names[at])}.", "warning")
            for what, at in faults.items()
            if at.any()
        ]

    def _paired(
        self, change: AucChange, curves: dict[tuple[str, Any], Curve], people: Population
    ) -> dict[str, pd.DataFrame]:
        periods = change.before, change.after
        both = ([curves.get((name, period)) for period in periods] for name in people.patient)
        areas = [change.pair(before, after, self.trapezoid) for before, after in both]
        pairs = pd.DataFrame(areas, columns=list(Pair._fields)).astype(Pair.__annotations__)
        pairs.insert(0, "patient", people.patient.to_numpy())
        pairs.insert(1, "group", people.group.to_numpy())
        pairs.insert(4, "change", pairs["auc_after"] - pairs["auc_before"])
        pairs.insert(5, "percent_change", 100 * pairs["change"] / pairs["auc_before"])
        described = pd.DataFrame(
            {"group": group, "parameter": name} | self._describe(own[name], len(own))
            for group, _, own in each_group(pairs, people)
            for name in ("change", "percent_change")
        )
        return {"pairs": pairs, "change": described}

    def _changes(self, change: AucChange, parts: dict[str, pd.DataFrame]) -> list[Block]:
        name = "to infinity" if change.auc == "auc_inf" else "to the last hour sampled in both"
        caption = f'AUC, {name}: "{change.after}" less "{change.before}"'
        blocks = [self._statistics(parts["change"], caption)]
        if bounded := list(parts["pairs"].query("bounded")["patient"]):
            text = (
                "A value below the limit of quantification takes the bound that gives the least "
                f"fall, so the true fall may be greater for {listed(bounded)}."
            )
            blocks.append(Text(text))
        return blocks


def _geometric_mean(values: pd.Series) -> float:
    known = values.to_numpy(float)
    known = known[~np.isnan(known)]
    return float(np.exp(np.log(known).mean())) if len(known) and (known > 0).all() else math.nan


def _treated(table: Table) -> Array:
    """Whether each patient was treated: all were, but for those whose `treated` says no."""
    found = np.ones(len(table), bool)
    for header in table.matching("treated"):
        found &= table.frame[header].fillna("").map(cells.as_flag).ne(False).to_numpy(bool)
    return found


@dataclass(frozen=True, eq=False, repr=False)
class PharmacokineticsResult(SummaryResult):
    """The tables of a pharmacokinetic summary.

    Attributes
    ----------
    concentrations
        A row for each sample: patient, group, hours, period and concentration.
    """

    summary: Pharmacokinetics
    concentrations: pd.DataFrame
