"""Non-compartmental pharmacokinetics by group, and the paired change in AUC."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import special

from bayestrial.data.table import Table
from bayestrial.estimators.binomial import share
from bayestrial.estimators.selection import ALL, Cell, Population, in_order, labels, overlap
from bayestrial.results import Block, Text
from bayestrial.spec import Probability, Spec
from bayestrial.summaries.base import (
    LongSummary,
    SummaryResult,
    each_group,
    figures,
    refuse_repeats,
    statistics,
    unrepeated,
)
from bayestrial.summaries.noncompartmental import PARAMETERS, Trapezoid, area, parameters
from bayestrial.text import listed, percent

_SHOWN = ["mean", "sd", "lower", "upper", "geometric_mean", "median", "minimum", "maximum"]
_NAMES = {"auc_last": "AUC to last", "auc_inf": "AUC to infinity", "half_life": "Half-life"}
_NAMES |= {"cmax": "Cmax", "tmax": "Tmax", "change": "Change", "percent_change": "Change, %"}
_MUCH_EXTRAPOLATED = 0.2


class AucChange(Spec):
    """Each patient's AUC in the period `after`, against that in the period `before`.

    With `min_fall`, the rule is met when at least `min_share` of the patients fall that far. The
    dose that would restore the mean exposure is then given, up to `max_dose_ratio`.
    """

    before: Cell
    after: Cell
    auc: Literal["auc_last", "auc_inf"] = "auc_last"
    min_fall: Probability | None = None
    min_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    max_dose_ratio: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if overlap([self.before, self.after]):
            raise ValueError("before and after must be different periods")
        if (self.min_fall is None) != (self.max_dose_ratio is None):
            raise ValueError("the rule needs both min_fall and max_dose_ratio")
        return self


class Pharmacokinetics(LongSummary):
    """A row is one sample: `hours` since the dose, `concentration`, and optionally `period`."""

    kind: Literal["pharmacokinetics"] = "pharmacokinetics"
    unit: str | None = None
    trapezoid: Trapezoid = "linear_up_log_down"
    zero_at_start: bool = False
    change: AucChange | None = None
    level: Probability = 0.95

    def _records(self, long: Table) -> pd.DataFrame:
        found = pd.DataFrame({"hours": long.numbers("hours", required=True, minimum=0)})
        if self.change is not None:
            found["period"] = long.choice("period", [self.change.before, self.change.after], True)
        else:
            found["period"] = labels(long, "period", required=True) if long.has("period") else ""
        refuse_repeats(long, found, "hours")
        return found.assign(concentration=_concentrations(long))

    def _tabulate(self, records: pd.DataFrame, people: Population) -> "PharmacokineticsResult":
        records = records.sort_values("hours", kind="stable").sort_values("patient", kind="stable")
        curves, rows = {}, []
        for key, own in records.groupby(["patient", "group", "period"], sort=False):
            curve = curves[key[0], key[2]] = self._curve(own)
            head = dict(zip(["patient", "group", "period"], key, strict=True))
            found = parameters(curve.index.to_numpy(float), curve.to_numpy(float), self.trapezoid)
            rows.append(head | found | {"missing_samples": int(own["concentration"].isna().sum())})
        if not rows:
            return PharmacokineticsResult(
                self, {"profiles": pd.DataFrame()}, [Text("There are no samples yet.")], records
            )
        profiles = pd.DataFrame(rows)
        described = [
            {"group": group, "period": period, "parameter": name}
            | self._describe(own.loc[own["period"] == period, name], len(patients))
            | {"geometric_mean": _geometric_mean(own.loc[own["period"] == period, name])}
            for group, patients, own in each_group(profiles, people)
            if group != ALL or self.by is None  # exposure is not pooled over doses
            for period in in_order(profiles["period"])
            for name in PARAMETERS
        ]
        parts = {"parameters": pd.DataFrame(described), "profiles": profiles}
        blocks = [self._statistics(parts["parameters"], None), *self._warnings(profiles)]
        if self.change is not None:
            blocks += self._paired(self.change, curves, parts, people)
        rule = "linear" if self.trapezoid == "linear" else "linear-up, log-down"
        unit = f", and concentrations in {self.unit}" if self.unit else ""
        note = (
            f"Times are in hours{unit}. Areas are by the {rule} trapezoid. "
            f"Limits are {percent(self.level)} t limits of the mean."
        )
        return PharmacokineticsResult(
            self, parts, [*blocks, Text(note, "note")], records.reset_index(drop=True)
        )

    def _curve(self, samples: pd.DataFrame) -> pd.Series:
        """Values by hour. One too low to measure is 0 at first, and dropped after a rise."""
        curve = samples.set_index("hours")["concentration"].dropna()
        if self.zero_at_start and 0 not in curve.index:
            curve = pd.concat([pd.Series([0.0], [0.0]), curve])
        return curve[(curve > 0) | (curve.cummax() == 0)]

    def _describe(self, values: pd.Series, patients: int) -> dict[str, float]:
        found, known = statistics(values, patients), values.dropna().astype(float)
        reach = math.nan
        if len(known) > 1:
            reach = special.stdtrit(len(known) - 1, (1 + self.level) / 2) * known.sem()
        return found | {
            "lower": found["mean"] - reach,
            "upper": found["mean"] + reach,
        }

    def _statistics(self, frame: pd.DataFrame, caption: str | None) -> Block:
        keys = [key for key in ("group", "period") if key in frame and (frame[key] != "").any()]
        numbers = [column for column in _SHOWN if column in frame]
        shown = figures(frame, numbers).assign(parameter=frame["parameter"].map(_NAMES))
        shown = unrepeated(shown[[*keys, "parameter", "n", "missing", *numbers]], keys)
        return self._grid(
            shown,
            {"minimum": "Min", "maximum": "Max", "geometric_mean": "Geo. mean"},
            caption=caption,
        )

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
        self,
        change: AucChange,
        curves: dict[tuple[str, Any], pd.Series],
        parts: dict[str, pd.DataFrame],
        people: Population,
    ) -> list[Block]:
        """Add the paired tables to `parts`, and return them as shown."""
        pairs = pd.DataFrame({"patient": people.patient, "group": people.group})
        areas = [self._areas(change, curves, patient) for patient in people.patient]
        pairs[["auc_before", "auc_after"]] = np.array(areas)
        pairs["change"] = pairs["auc_after"] - pairs["auc_before"]
        pairs["percent_change"] = 100 * pairs["change"] / pairs["auc_before"]
        parts["pairs"] = pairs.reset_index(drop=True)
        parts["change"] = pd.DataFrame(
            {"group": group, "parameter": name} | self._describe(own[name], len(own))
            for group, _, own in each_group(pairs, people)
            for name in ("change", "percent_change")
        )
        name = (
            "AUC to infinity"
            if change.auc == "auc_inf"
            else "AUC, to the last hour measured in both"
        )
        blocks = [
            self._statistics(parts["change"], f'{name}: "{change.after}" less "{change.before}"')
        ]
        if change.min_fall is None or change.max_dose_ratio is None:
            return blocks
        fall = -pairs["percent_change"].dropna() / 100
        fell = int((fall >= change.min_fall - 1e-12).sum())
        met = fell >= change.min_share * len(fall) - 1e-9 if len(fall) else None
        ratio = min(max(1 / (1 - fall.mean()), 1), change.max_dose_ratio) if met else math.nan
        counts = {"count": fell, "denominator": len(fall), "missing": len(pairs) - len(fall)}
        parts["rule"] = pd.DataFrame(
            [counts | {"mean_fall": fall.mean(), "met": met, "dose_ratio": ratio}]
        )
        verdict = "The rule cannot be judged yet." if met is None else "The rule is not met."
        if met:
            verdict = f"The rule is met, and gives {percent(ratio)} of the present dose."
        text = (
            f"AUC fell by at least {percent(change.min_fall)} in {share(fell, len(fall))} of the "
            f"patients with both periods; {counts['missing']} lack one. The rule asks for "
            f"{percent(change.min_share)}. {verdict}"
        )
        return [*blocks, Text(text, "lead")]

    def _areas(
        self, change: AucChange, curves: dict[tuple[str, Any], pd.Series], patient: str
    ) -> list[float]:
        """Both AUCs. Those to the last sample end together, so a lost sample is not a fall."""
        both = [
            curves[key] for p in (change.before, change.after) if (key := (patient, p)) in curves
        ]
        if len(both) < 2 or not all((curve > 0).any() for curve in both):
            return [math.nan] * 2
        if change.auc == "auc_inf":
            found = [
                parameters(c.index.to_numpy(float), c.to_numpy(float), self.trapezoid) for c in both
            ]
            return [profile["auc_inf"] for profile in found]
        end = min(curve.index[-1] for curve in both)
        areas = [
            area(c.index.to_numpy(float), c.to_numpy(float), self.trapezoid, end) for c in both
        ]
        return areas if min(areas) > 0 else [math.nan] * 2


def _geometric_mean(values: pd.Series) -> float:
    known = values.dropna()
    return float(np.exp(np.log(known).mean())) if (known > 0).all() else math.nan


def _concentrations(long: Table) -> pd.Series:
    """A value below the limit of quantification, written as "<2" or "BLQ", reads as 0."""
    cells = long.text("concentration")
    low = cells.str.fullmatch(r"blq|<\s*[0-9.,]+", case=False, na=False).astype(bool)
    return long.rows(~low).numbers("concentration", minimum=0).reindex(low.index, fill_value=0.0)


@dataclass(frozen=True, eq=False, repr=False)
class PharmacokineticsResult(SummaryResult):
    """`concentrations` has a row for each sample: patient, group, hours, period, concentration."""

    summary: Pharmacokinetics
    concentrations: pd.DataFrame
