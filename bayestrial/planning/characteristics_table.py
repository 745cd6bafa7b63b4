"""Operating characteristics of dose-finding designs, as a result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayestrial.decisions.scenarios import Truth
from bayestrial.designs.base import Design
from bayestrial.designs.cautions import planning_cautions
from bayestrial.designs.recommendation import dose_label
from bayestrial.designs.timed import Paced
from bayestrial.numerics import Array
from bayestrial.planning.arrivals import arrivals_in_words, scenario_cautions
from bayestrial.planning.benchmark import optimal_selection
from bayestrial.planning.ledger import Ledger
from bayestrial.results import Block, Grid, Heading, Result, Text
from bayestrial.text import listed, plural, rounded

_OVERALL = {
    "p_correct": "P(correct)",
    "p_no_dose": "P(no dose)",
    "mean_patients": "Patients",
    "mean_dlts": "DLTs",
    "share_above_mtd": "Proportion above MTD",
}
_BY_DOSE = {
    "truth": "True DLT rate",
    "p_select": "P(select)",
    "p_select_benchmark": "Benchmark",
    "patients": "Patients",
    "dlts": "DLTs",
}
_PACED = {"mean_backfill": "Backfilled", "mean_days": "Days", "backfill": "Backfilled"}
"""What a simulation adds if the design depends on when patients arrive."""
_TRUE_EFFICACY = {"true_response": "True response rate", "true_utility": "True utility"}
_EFFICACY = _TRUE_EFFICACY | {"responses": "Responses", "mean_responses": "Responses"}
_RIGHT = {"right_doses": "Right doses", "share_above_mtd": "Proportion overdosed"}
_FORMATS = {
    "mean_days": ".0f",
    "backfill": ".1f",
    "mean_backfill": ".1f",
    "truth": ".3f",
} | dict.fromkeys(
    ["patients", "dlts", "mean_patients", "mean_dlts", "responses", "mean_responses"], ".1f"
)


def scenario_figures(
    design: Design, ledger: Ledger, index: int, name: str, truth: Truth, trials: int | None = None
) -> dict[str, Any]:
    """One scenario's figures, named as in the JSON. `trials` is None unless it was simulated."""
    sums = {key: values[index] / (trials or 1) for key, values in ledger.sums.items()}
    mtd, proportion = design.true_mtd(truth), sums["above"] / sums["size"]
    size = round(sums["size"] / (1 - sums["dropped"]))
    if not design.own_cohorts:
        size = design.max_patients
    stops = {rule: mass[index] / (trials or 1) for rule, mass in sorted(ledger.stops.items())}
    right = design.right_doses(truth)
    figures = {
        "scenario": name,
        "method": "simulate" if trials else "pruned" if sums["dropped"] else "exact",
        "trials": trials,
        "dropped": sums["dropped"],
        "doses": design.doses,
        "truth": truth.dlt,
        "true_mtd": design.dose_at(mtd),
        "right_doses": [design.doses[position] for position in np.flatnonzero(right)],
        "p_select": sums["selected"][:-1],
        "p_no_dose": sums["selected"][-1],
        "p_correct": sums["selected"] @ [*right, not right.any()],
        "p_stop": stops,
        "patients": sums["patients"],
        "dlts": sums["dlts"],
        "mean_patients": sums["size"],
        "mean_dlts": sums["all_dlts"],
        "share_above_mtd": proportion,
        "sample_size": [
            {"patients": n, "probability": p} for n, p in enumerate(sums["sizes"]) if p
        ],
        "p_select_benchmark": optimal_selection(truth.dlt, design.target, size),
        "benchmark_patients": size,
        "warnings": [*planning_cautions(design), *scenario_cautions(design, truth)],
    }
    if not design.seeks_one_mtd:  # which is all that the benchmark does
        figures |= {"p_select_benchmark": np.nan * truth.dlt, "benchmark_patients": None}
    if design.outcome_space.efficacy:
        figures |= {
            "true_response": truth.response,
            "true_utility": design.true_utility(truth),
            "responses": sums["responses"],
            "mean_responses": sums["all_responses"],
        }
    if trials is None:
        return figures | {"se": None}

    def se(variance: Array) -> Array:
        return np.sqrt(np.maximum(variance, 0) / (trials - 1))

    counts = {
        "patients": "patients",
        "dlts": "dlts",
        "mean_patients": "size",
        "mean_dlts": "all_dlts",
    }
    if design.outcome_space.efficacy:
        counts |= {"responses": "responses", "mean_responses": "all_responses"}
    paced = {key: sums[key] for key in _PACED if key in sums}
    figures, counts = figures | paced, counts | {key: key for key in paced}
    about_share = (
        sums["above_squared"]
        - 2 * proportion * sums["above_by_size"]
        + proportion**2 * sums["size_squared"]
    )
    errors: dict[str, Any] = {
        **{
            key: se(figures[key] * (1 - figures[key]))
            for key in ("p_select", "p_no_dose", "p_correct")
        },
        **{key: se(sums[f"{of}_squared"] - sums[of] ** 2) for key, of in counts.items()},
        "p_stop": {rule: se(p * (1 - p)) for rule, p in stops.items()},
        "share_above_mtd": se(about_share) / sums["size"],
    }
    return figures | {"se": errors}


@dataclass(frozen=True, repr=False, eq=False)
class Characteristics(Result):
    """How one or more dose-finding designs behave under true rates.

    Attributes
    ----------
    table
        A row for each scenario and dose.
    overall
        A row for each scenario.
    designs
        The designs by name; a single design has the name "".
    rows
        Each scenario's figures, named as in the JSON.
    seed
        The seed, if any design was simulated.
    sequels
        In a trial with an expansion, each scenario's figures for the whole trial.
    """

    designs: dict[str, Design]
    rows: list[dict[str, Any]]
    seed: int | None = None
    sequels: list[dict[str, Any]] = field(default_factory=list)

    @property
    def _keys(self) -> list[str]:
        return [key for key in ("scenario", "design") if key in self.rows[0]]

    @property
    def _midway(self) -> bool:
        return "patients_so_far" in self.rows[0]

    @property
    def _one_mtd(self) -> bool:
        return all(design.seeks_one_mtd for design in self.designs.values())

    @property
    def overall(self) -> pd.DataFrame:
        """A row for each design and scenario, with the figures that are not by dose."""
        keys = [*self._keys, "method", "true_mtd", *_OVERALL, "dropped", "trials"]
        more = ("mean_responses", "mean_backfill", "mean_days")
        keys += [key for key in more if any(key in row for row in self.rows)]
        keys += ["right_doses"] * (not self._one_mtd)
        return pd.DataFrame(self.rows)[keys].assign(
            true_mtd=pd.Series([row["true_mtd"] for row in self.rows], dtype=object)
        )

    @property
    def table(self) -> pd.DataFrame:
        frames = []
        for row in self.rows:
            columns = {key: row[key] for key in [*self._keys, "method"]}
            columns["dose"] = pd.Series(row["doses"], dtype=object)
            columns |= {key: row[key] for key in [*_BY_DOSE, *_OVERALL, "dropped"]}
            columns |= {key: row[key] for key in _PACED | _EFFICACY if key in row}
            errors = (row["se"] or {}).items()
            frames.append(
                pd.DataFrame(columns | {f"{k}_se": v for k, v in errors if k != "p_stop"})
            )
        return pd.concat(frames, ignore_index=True)

    def content(self) -> Any:
        return self.rows

    def blocks(self) -> list[Block]:
        overall = self.overall.drop(columns=["dropped", "trials"]).fillna({"true_mtd": "none"})
        order = {name: rank for rank, name in enumerate(dict.fromkeys(overall.scenario))}
        overall = overall.sort_values("scenario", key=lambda s: s.map(order), kind="stable")
        labels = _OVERALL | _PACED | _EFFICACY | {"true_mtd": "True MTD"}
        if not self._one_mtd:
            right = [", ".join(map(str, doses)) or "none" for doses in overall.pop("right_doses")]
            overall = overall.assign(true_mtd=right).rename(columns={"true_mtd": "right_doses"})
            labels |= _RIGHT
        blocks: list[Block] = [
            *(
                Text(w, "warning")
                for w in dict.fromkeys(w for r in self.rows for w in r["warnings"])
            ),
            *(Text(sentence, "lead") for sentence in [*self._start(), *self._methods()]),
            Grid(
                overall,
                labels,
                _FORMATS | {"true_mtd": "g"},
                about="The chance of the right decision, and the mean size, in each scenario",
            ),
        ]
        for row in sorted(self.rows, key=lambda row: order[row["scenario"]]):
            blocks += self._detail(row)
        note = " ".join(dict.fromkeys(design.scoring() for design in self.designs.values()))
        if any(row["benchmark_patients"] for row in self.rows):
            note += (
                " The benchmark is the chance of selecting each dose had every patient's outcome "
                "at every dose been seen."
            )
        return [*blocks, Text(note, "note")]

    def _start(self) -> list[str]:
        if not self._midway:
            return []
        row = self.rows[0]
        so_far = plural(row["patients_so_far"], "patient")
        if row["phase"] == "ended":
            return [f"Enrolment has ended, with {so_far}. Pending outcomes follow the true rates."]
        return [
            f"The rest of {'dose finding' if row['expansion_follows'] else 'the trial'}, from the "
            f"{so_far} so far. The counts include them, and any pending outcomes follow the true "
            "rates."
        ]

    def _methods(self) -> list[str]:
        sentences = []
        for name, design in self.designs.items():
            rows = [row for row in self.rows if row.get("design", "") == name]
            dropped = max(row["dropped"] for row in rows)
            if rows[0]["trials"]:
                worst = max(max(*row["se"]["p_select"], row["se"]["p_no_dose"]) for row in rows)
                how = (
                    f"Simulated: {rows[0]['trials']:,} trials a scenario, seed {self.seed}. The "
                    f"standard error of a chance of selection is at most {worst:.2g}."
                )
                if isinstance(design, Paced) and design.paced:
                    how += " " + arrivals_in_words(design, self._midway)
            elif dropped:
                how = (
                    f"Enumerated, less the least likely states: each chance is at most "
                    f"{dropped:.2g} too low, and each mean at most "
                    f"{dropped * (design.most_patients or 0):.2g}."
                )
            else:
                how = "The figures are exact: every path of the trial is counted."
            sentences.append(f"{name}: {how}" if name else how)
        return sentences

    def _detail(self, row: dict[str, Any]) -> list[Block]:
        design = self.designs[row.get("design", "")]
        keys = ["truth", *_TRUE_EFFICACY, *_BY_DOSE, "responses"]
        columns = {"dose": pd.Series(row["doses"], dtype=object)}
        columns |= {key: row[key] for key in keys if row.get(key) is not None}
        if not row["benchmark_patients"]:
            del columns["p_select_benchmark"]
        if "backfill" in row:
            columns["backfill"] = row["backfill"]
        if row["se"]:
            columns["se"] = row["se"]["p_select"]
        labels = (
            _BY_DOSE | _PACED | _EFFICACY | {"dose": dose_label(design), "se": "SE of P(select)"}
        )
        stops = listed(
            f'{rounded(p, ".1%")} for "{design.ending(rule)}"' for rule, p in row["p_stop"].items()
        )
        sizes = pd.DataFrame(row["sample_size"])
        below = sizes.probability.cumsum() / sizes.probability.sum()
        low, median, high = sizes.patients.to_numpy()[below.searchsorted([0.05, 0.5, 0.95])]
        size = (
            f"The median size is {median} patients, with 5th and 95th centiles of {low} and {high}."
        )
        size = size if low < high else f"At least 90% of trials have {plural(median, 'patient')}."
        return [
            Heading(": ".join(row[key] for key in self._keys), 2),
            Grid(
                pd.DataFrame(columns),
                labels,
                _FORMATS | {"se": ".4f"},
                about="Each dose's chance of selection, with its mean numbers of patients and DLTs",
            ),
            Text(f"The chance of each ending is {stops}. {size}"),
        ]
