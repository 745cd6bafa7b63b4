"""A prior-sensitivity study, as a result."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayestrial.designs.recommendation import dose_label
from bayestrial.planning.grid import shown
from bayestrial.results import Block, Grid, Result, Text
from bayestrial.robustness.cases import Case, DoseCase
from bayestrial.robustness.tipping import Stretches
from bayestrial.text import listed, plural

if TYPE_CHECKING:
    import xarray as xr

ESS_METHOD = "a + b of the beta distribution with the prior mean and variance of the rate"
_SAMPLED = [
    "sampled_mean",
    "hdi_lower",
    "hdi_upper",
    "prior_sensitivity",
    "likelihood_sensitivity",
    "diagnosis",
    "passed",
]


class PriorRow(NamedTuple):
    name: str
    changes: dict[str, Any]
    prior: dict[str, float]
    figures: dict[str, Any]

    @property
    def label(self) -> str:
        return self.name or shown(self.changes)

    @property
    def settings(self) -> dict[str, Any]:
        """The prior's numbers and any other change, clear of the figures' own names."""
        changed = {k: v if isinstance(v, list) else shown(v) for k, v in self.changes.items()}
        both = ({"name": self.name} if self.name else {}) | changed | self.prior
        return {_clear(key): value for key, value in both.items()}

    def split(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The figures that are single values, and those with one for each dose."""
        by_dose = {k: v for k, v in self.figures.items() if isinstance(v, np.ndarray)}
        return {k: v for k, v in self.figures.items() if k not in by_dose}, by_dose


def _clear(setting: str) -> str:
    return "prior_mean" if setting == "mean" else setting


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """`dataset` holds every figure, labelled by the settings varied; `table` has the same, flat."""

    _case: Case
    _grid: dict[str, list[Any]]
    _rows: list[PriorRow]
    _stretches: list[Stretches]
    level: float
    _pathways: int

    @property
    def tipping_points(self) -> list[dict[str, Any]]:
        """Each value of a setting at which the decision changes, from `below` to `above`."""
        return [point for found in self._stretches for point in found.tipping_points()]

    @property
    def sentence(self) -> str:
        """How far the prior can move before the decision does."""
        case, present = self._case, self._case.model.prior_settings()
        if not case.key:
            key = "mean" if self._rows[0].figures["p_above"] is None else "p_above"
            values = [row.figures[key] for row in self._rows]
            what = "the posterior mean" if key == "mean" else self._labels["p_above"]
            return f"Under these priors, {what} runs from {min(values):.3f} to {max(values):.3f}."
        sentences = [
            found.sentence(
                present[found.setting], case.says, f"prior {found.setting.replace('_', ' ')}"
            )
            for found in self._stretches
        ]
        if len(self._grid) != 1 or not sentences or any(row.name for row in self._rows):
            others = [row.label for row in self._rows if row.figures[case.key] != case.decision()]
            share = f"{len(self._rows) - len(others)} of {plural(len(self._rows), 'prior')}"
            sentences.append(f"Under {share} in the table, {case.says(case.decision())}.")
        return " ".join(sentences)

    @property
    def passed(self) -> bool:
        return all(row.figures.get("passed", True) for row in self._rows)

    @property
    def _doses(self) -> pd.Series:
        return pd.Series(
            self._case.subject.doses if isinstance(self._case, DoseCase) else (), dtype=object
        )

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """A dimension for each setting of a grid; with named priors, the one dimension "priors"."""
        import xarray as xr

        coords: dict[str, Any] = {"priors": [row.label for row in self._rows]}
        if not any(row.name for row in self._rows):
            coords = {_clear(name): list(map(shown, values)) for name, values in self._grid.items()}
        shape, variables = [len(labels) for labels in coords.values()], {}
        for name in self._rows[0].figures:
            values = [row.figures[name] for row in self._rows]
            if name == "pathways_changed":
                values = [len(rows) for rows in values]
            if isinstance(values[0], np.ndarray):
                variables[name] = ([*coords, "dose"], np.reshape(values, [*shape, -1]))
            else:
                array = pd.Series(values).to_numpy().reshape(shape)
                variables["recommended" if name == "dose" else name] = (list(coords), array)
        return xr.Dataset(
            variables, coords | ({"dose": list(self._doses)} if len(self._doses) else {})
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each prior. Figures by dose are at the one that the trial's prior gives."""
        at = self._focus
        rows = [
            {key: shown(value) for key, value in row.settings.items()}
            | {
                k: v[at] if isinstance(v, np.ndarray) else _ranges(v) if isinstance(v, list) else v
                for k, v in row.figures.items()
            }
            for row in self._rows
        ]
        frame = pd.DataFrame(rows)
        if len(self._doses):
            frame["dose"] = pd.Series([row["dose"] for row in rows], dtype=object)
            frame.insert(frame.columns.get_loc("plugin"), "figures_at", self._doses[at])
        return frame

    @cached_property
    def _focus(self) -> int:
        decision = self._case.decision() if len(self._doses) else None
        return 0 if decision is None else list(self._doses).index(decision)

    @cached_property
    def _before(self) -> dict[str, Any]:
        figures = self._case.figures(self.level)
        by_dose = {"prior_p_mtd": figures["prior_p_mtd"]} if "prior_p_mtd" in figures else {}
        return by_dose | {"prior_ess": figures["prior_ess"], "ess_method": ESS_METHOD}

    def content(self) -> Any:
        priors = []
        for row in self._rows:
            single, by_dose = row.split()
            columns = {"dose": self._doses.tolist()} | {k: v.tolist() for k, v in by_dose.items()}
            doses = [
                dict(zip(columns, values, strict=True))
                for values in zip(*columns.values(), strict=True)
            ]
            priors.append(row.settings | single | ({"doses": doses} if by_dose else {}))
        return {
            "sentence": self.sentence,
            "priors": priors,
            "tipping_points": self.tipping_points,
            "before_data": self._before,
            "level": self.level,
        }

    @cached_property
    def _labels(self) -> dict[str, str]:
        subject, share = self._case.subject, f"{100 * self.level:g}%"
        limit = getattr(subject, "threshold", None) or getattr(subject, "limit", None) or 0
        return {
            "lower": f"{share} from",
            "hpd_lower": f"{share} HPD from",
            "hdi_lower": f"{share} HDI from",
            **dict.fromkeys(["upper", "hpd_upper", "hdi_upper"], "to"),
            "plugin": "Plug-in",
            "p_mtd": "P(MTD)",
            "p_above": f"P({getattr(subject, 'name', 'rate')} > {limit:.3g})",
            "prior_ess": "Prior ESS",
            "type_1_error": "Type I error",
            "pathways_changed": f"Paths changed (of {self._pathways})",
            "prior_sensitivity": "Prior scaling",
            "likelihood_sensitivity": "Likelihood scaling",
            "passed": "Check passed",
            "a": "a",
            "b": "b",
        }

    def blocks(self) -> list[Block]:
        table = self.table.dropna(axis=1, how="all")
        keys = [_clear(name) for name in self._grid]
        if any(row.name for row in self._rows):
            table["prior"], keys = [row.label for row in self._rows], ["prior"]
        hidden = {"decided_by", "figures_at", "prior_p_mtd", *_SAMPLED}
        if self._pathways < 2:
            hidden.add("pathways_changed")
        if len(self._doses):
            table["dose"] = self.table["dose"].fillna("none")
        figures = [name for name in self._rows[0].figures if name in table and name not in hidden]
        formats = dict.fromkeys(keys, ".4g") | {"prior_ess": ".1f", "responders_needed": ".0f"}
        caption = "The exact posterior under each prior"
        if len(self._doses):
            caption += f", with the DLT rate at {self._case.subject.dose_name(self._focus)}"
        blocks: list[Block] = [
            Text(self.sentence, "lead"),
            Grid(table[keys + figures], self._labels, formats, caption),
        ]
        if not self.passed:
            failed = listed(row.label for row in self._rows if not row.figures["passed"])
            blocks.insert(0, Text(f"The sampler's check FAILED under {failed}.", "warning"))
        if "passed" in table:
            sampled = table[keys + [name for name in _SAMPLED if name in table]]
            blocks.append(
                Grid(sampled, self._labels, formats, "Sampled by PyMC, with power-scaling")
            )
        return blocks + self._prior_blocks()

    def _prior_blocks(self) -> list[Block]:
        averaged = ", averaged over the doses" * bool(len(self._doses))
        worth = (
            f"The trial's own prior, {self._case.model.describe_prior()}, is worth "
            f"{self._before['prior_ess']:.1f} patients (its ESS: {ESS_METHOD}{averaged})."
        )
        if not len(self._doses):
            return [Text(worth)]
        frame = pd.DataFrame({"dose": self._doses, "p_mtd": self._before["prior_p_mtd"]})
        labels = {"dose": dose_label(self._case.subject), "p_mtd": "P(MTD)"}
        return [Text(worth), Grid(frame, labels, caption="Before any data")]


def _ranges(numbers: list[int]) -> str:
    """As in "2, 5-7"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("-".join(map(str, run)) for run in runs) or "none"
