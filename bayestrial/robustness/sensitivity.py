"""A study of how firm a decision is, as a result."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayestrial.planning.grid import shown
from bayestrial.results import Block, Result, Text
from bayestrial.robustness.case import Holder
from bayestrial.robustness.findings import Findings, PriorRow, clear
from bayestrial.robustness.fragility import Fragility
from bayestrial.robustness.more_patients import MorePatients
from bayestrial.robustness.sets import AnalysisSets
from bayestrial.robustness.summary import paragraphs
from bayestrial.robustness.tables import ESS_METHOD, flat, tables
from bayestrial.text import listed

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """One analysis under other priors, other outcomes and other sets of patients.

    Attributes
    ----------
    sentence : str
        The summary: what holds the decision, and what would move it.
    held_by : {"data", "prior", "rule", "hold", "pending", "design"} or None
        What holds the decision. "data" means that no prior tried changes it; "hold" is a gate, a
        suspension, a safety rule or a committee; and "design" is a decision that takes no prior.
    warnings : list of str
        Every warning that the decision itself carries.
    table : pandas.DataFrame
        A row for each prior. Figures by dose are at the dose that the trial's own prior gives.
    dataset : xarray.Dataset
        The same figures at every dose, labelled by the settings varied.
    skeletons : pandas.DataFrame
        Like `table`, for the other skeletons and curves of the default study.
    tipping_points : list of dict
        Each value of a setting at which the decision changes, from `below` to `above`.
    fragility : Fragility or None
        The changes of outcome that move the decision.
    next_dose_fragility : Fragility or None
        The same for the next dose, where the decision is the MTD of a trial that goes on.
    more_patients : MorePatients or None
        The chance that another cohort or two changes the MTD.
    analysis_sets : AnalysisSets or None
        The analysis on each of the trial file's sets of patients.
    bounds : pandas.DataFrame or None
        With `contaminate`, the least and greatest posterior mean, and probability that the rate is
        above the target or threshold.
    characteristics : pandas.DataFrame or None
        With `oc`, a row for each prior and scenario.
    level : float
        The probability in each credible interval.
    findings
        The figures from which all these, and the pictures, are made.
    """

    findings: Findings

    @property
    def level(self) -> float:
        return self.findings.level

    @property
    def sentence(self) -> str:
        """The findings in words, as they are printed first."""
        return " ".join(paragraphs(self.findings))

    @property
    def held_by(self) -> Holder | None:
        """What holds the decision: "data", "prior", "rule", "pending", "hold" or "design"."""
        return self.findings.held_by

    @property
    def warnings(self) -> list[str]:
        """The warnings on the decision that is studied."""
        return self.findings.warnings

    @property
    def tipping_points(self) -> list[dict[str, Any]]:
        """Each value of a `setting` at which the decision changes, from `below` to `above`."""
        return [point for along in self.findings.stretches for point in along.tipping_points()]

    @property
    def fragility(self) -> Fragility | None:
        """The changes of outcome that would move the decision, if there is one."""
        return self.findings.fragility

    @property
    def next_dose_fragility(self) -> Fragility | None:
        """The same for the next dose, where the decision is the MTD of a trial that goes on."""
        return self.findings.next_dose_fragility

    @property
    def more_patients(self) -> MorePatients | None:
        """The probability that more cohorts would change the MTD, where that can be computed."""
        return self.findings.more_patients

    @property
    def analysis_sets(self) -> AnalysisSets | None:
        """The decision on each analysis set, if the trial file names any."""
        return self.findings.sets

    @property
    def bounds(self) -> pd.DataFrame | None:
        """With `contaminate`, the least and greatest posterior figures over nearby priors."""
        return None if self.findings.bounds is None else self.findings.bounds.copy()

    @property
    def characteristics(self) -> pd.DataFrame | None:
        """The operating characteristics by prior and scenario, if they were asked for."""
        rows = self.findings.characteristics
        return pd.DataFrame(rows) if rows else None

    @property
    def passed(self) -> bool:
        return all(row.figures.get("passed", True) for row in self.findings.tried)

    @property
    def table(self) -> pd.DataFrame:
        return flat(self.findings, self.findings.rows)

    @property
    def skeletons(self) -> pd.DataFrame:
        """A row for each other skeleton or curve of the default study."""
        rows = self.findings.skeletons
        if not rows:
            return pd.DataFrame()
        return flat(self.findings, rows).assign(**pd.DataFrame(map(_curve, rows)))

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """A dimension for each setting of a grid; with named priors, the one dimension "priors"."""
        import xarray as xr

        rows, doses = self.findings.rows, self.findings.case.doses
        coords: dict[str, Any] = {"priors": [row.label for row in rows]}
        if not any(row.name for row in rows):
            grid = self.findings.grid
            coords = {clear(name): list(map(shown, values)) for name, values in grid.items()}
        shape, variables = [len(labels) for labels in coords.values()], {}
        for name in rows[0].figures:
            values = [row.figures[name] for row in rows]
            if name == "pathways_changed":
                values = [len(paths) for paths in values]
            if isinstance(values[0], np.ndarray):
                variables[name] = ([*coords, "dose"], np.reshape(values, [*shape, -1]))
            else:
                array = pd.Series(values).to_numpy().reshape(shape)
                variables["recommended" if name == "dose" else name] = (list(coords), array)
        return xr.Dataset(variables, coords | ({"dose": list(doses)} if len(doses) else {}))

    def _record(self, row: PriorRow) -> dict[str, Any]:
        single, by_dose = row.split()
        if "pathways_changed" in single:
            single["path_changes"] = row.parted()
        if by_dose:
            columns = {"dose": self.findings.case.doses.tolist()}
            columns |= {name: values.tolist() for name, values in by_dose.items()}
            cells = zip(*columns.values(), strict=True)
            single["doses"] = [dict(zip(columns, one, strict=True)) for one in cells]
        return row.settings | single

    def content(self) -> Any:
        found, case = self.findings, self.findings.case
        before = {
            name: found.own[name] for name in ("prior_p_mtd", "prior_ess") if name in found.own
        }
        own = {
            name: found.own[name] for name in ("model_dose", "log_evidence") if name in found.own
        }
        asked = {
            "next_dose_fragility": found.next_dose_fragility,
            "analysis_sets": found.sets,
            "contaminate": found.contamination,
            "bounds": found.bounds,
            "characteristics": found.characteristics or None,
        }
        return {
            "warnings": self.warnings,
            "sentence": self.sentence,
            **({case.key: case.decision()} if case.key else {}),
            "held_by": self.held_by,
            **own,
            "priors": list(map(self._record, found.rows)),
            "skeletons": [_curve(row) | self._record(row) for row in found.skeletons],
            "tipping_points": self.tipping_points,
            "fragility": found.fragility,
            "more_patients": found.more_patients,
            **{name: part for name, part in asked.items() if part is not None},
            "before_data": before | {"ess_method": ESS_METHOD},
            "level": self.level,
        }

    def blocks(self) -> list[Block]:
        warnings = list(self.warnings)
        if not self.passed:
            failed = listed(row.label for row in self.findings.tried if not row.figures["passed"])
            warnings.append(f"The sampler's check FAILED under {failed}.")
        lead, *others = paragraphs(self.findings)
        return [
            *(Text(warning, "warning") for warning in warnings),
            Text(lead, "lead"),
            *map(Text, others),
            *tables(self.findings),
        ]


def _curve(row: PriorRow) -> dict[str, Any]:
    return {"curve": row.case.model.curve, "skeleton": list(row.case.model.skeleton)}
