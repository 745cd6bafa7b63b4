"""Whether the target tissues take up more radiation than every normal organ."""

from typing import Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from bayestrial.data.table import Table
from bayestrial.data.times import settled
from bayestrial.estimators.binomial import exact_limits
from bayestrial.estimators.selection import Population, overlap
from bayestrial.results import Text
from bayestrial.spec import Many, Probability
from bayestrial.summaries.base import (
    LongSummary,
    SummaryResult,
    counted,
    counts_and_percents,
    each_group,
    figures,
    refuse_repeats,
)
from bayestrial.text import percent


class Biodistribution(LongSummary):
    """A row is one `organ` and its `absorbed_dose`, in one unit for each patient.

    It is favourable when all `targets`, or any, have a higher dose than each of `normal_organs`.
    """

    kind: Literal["biodistribution"] = "biodistribution"
    targets: Many[str] = Field(min_length=1)
    normal_organs: Many[str] = Field(min_length=1)
    needs: Literal["all", "any"] = "all"
    level: Probability = 0.95

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if twice := overlap(self.targets, self.normal_organs):
            raise ValueError(f'"{twice[0]}" is named twice; give it one meaning')
        return self

    def read_records(self, long: Table) -> pd.DataFrame:
        organ = long.choice("organ", [*self.targets, *self.normal_organs], required=True)
        refuse_repeats(long, organ.to_frame(), "organ")
        dose = long.numbers("absorbed_dose", minimum=0).map(settled)
        return pd.DataFrame({"organ": organ, "dose": dose})

    def tabulate(self, records: pd.DataFrame, people: Population) -> SummaryResult:
        doses = records.pivot(index="patient", columns="organ", values="dose")
        doses = doses.reindex(index=people.patient, columns=[*self.targets, *self.normal_organs])
        doses = doses.set_axis(people.patient.index).astype("Float64")
        # Nullable logic leaves a patient undecided only where a missing dose could matter.
        favourable = pd.Series(self.needs == "all", doses.index, "boolean")
        for target in self.targets:
            higher = (
                doses[list(self.normal_organs)].lt(doses[target], axis=0).all(axis=1, skipna=False)
            )
            favourable = favourable & higher if self.needs == "all" else favourable | higher
        targets, normal = (doses[list(o)].astype(float) for o in (self.targets, self.normal_organs))
        each = pd.DataFrame({"patient": people.patient, "group": people.group})
        each["target_dose"] = targets.min(axis=1) if self.needs == "all" else targets.max(axis=1)
        each["normal_dose"] = normal.max(axis=1)
        each["favourable"] = favourable
        rows = []
        for group, _, own in each_group(each, people):
            known = own["favourable"].dropna()
            lower, upper = exact_limits(int(known.sum()), len(known), self.level)
            limits = {"percent_lower": 100 * lower, "percent_upper": 100 * upper}
            missing = {"missing": len(own) - len(known)}
            rows.append({"group": group} | counted(known.sum(), len(known)) | limits | missing)
        rates = pd.DataFrame(rows)
        names = {"percent_lower": "Lower %", "percent_upper": "Upper %"}
        shown = (
            rates[["group"]]
            .assign(favourable=counts_and_percents(rates))
            .join(rates[[*names, "missing"]])
        )
        extremes = {"normal_dose": "Highest normal organ"}
        extremes["target_dose"] = f"{'Lowest' if self.needs == 'all' else 'Highest'} target"
        blocks = [
            self.grid(
                shown,
                names,
                dict.fromkeys(names, ".1f"),
                about="The proportion of patients in whom it is favourable",
            ),
            self.grid(
                figures(each, extremes),
                extremes,
                caption="",
                about="The doses to each patient's target and normal organs",
            ),
        ]
        note = Text(f"Limits are exact, at {percent(self.level)}.", "note")
        return SummaryResult(
            self, {"favourable": rates, "patients": each.reset_index(drop=True)}, [*blocks, note]
        )
