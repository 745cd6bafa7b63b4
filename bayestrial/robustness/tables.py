"""A study's tables, as people read them."""

from typing import Any

import numpy as np
import pandas as pd

from bayestrial.designs.recommendation import dose_label, informed
from bayestrial.planning.grid import shown
from bayestrial.priors import Mixture, family_of
from bayestrial.results import Block, Grid, Text
from bayestrial.robustness.case import PRINTED
from bayestrial.robustness.findings import Findings, PriorRow, clear
from bayestrial.text import percent, rounded

ESS_METHOD = "a + b of the beta distribution with the prior mean and variance of the rate"
MOST_PATHS = 10
_SAMPLED = [
    "sampled_mean",
    "hdi_lower",
    "hdi_upper",
    "prior_sensitivity",
    "likelihood_sensitivity",
    "diagnosis",
    "passed",
]
_UNSHOWN = {"decided_by", "prior_p_mtd", "prior_rate", "p_predictive", "plugin", *_SAMPLED}
_CHARACTERISTICS = {
    "p_correct": "The chance of selecting the right dose",
    "share_above_mtd": "The proportion of patients treated above the true MTD",
    "p_success": "The chance of success",
}


def flat(found: Findings, rows: list[PriorRow]) -> pd.DataFrame:
    """A row for each prior. Figures by dose are at the one that the trial's prior gives."""
    at, doses = found.focus, found.case.doses
    records = [
        {key: shown(value) for key, value in row.settings.items()}
        | {
            k: v[at] if isinstance(v, np.ndarray) else _ranges(v) if isinstance(v, list) else v
            for k, v in row.figures.items()
        }
        for row in rows
    ]
    frame = pd.DataFrame(records)
    if len(doses):
        for name in {"dose", "model_dose", "prior_mtd"} & set(frame):
            frame[name] = pd.Series([record.get(name) for record in records], dtype=object)
        frame.insert(frame.columns.get_loc("plugin"), "figures_at", doses[at])
    return frame


def _ranges(numbers: list[int]) -> str:
    """As in "2, 5-7"."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("-".join(map(str, run)) for run in runs) or "none"


def tables(found: Findings) -> list[Block]:
    """Every table, and the notes on reading them."""
    blocks = _priors(found) + _skeletons(found) + _bounds(found) + _paths(found)
    for part, what in ((found.fragility, "decision"), (found.next_dose_fragility, "next dose")):
        blocks += part.grids(f"Single changes that move the {what}") if part else []
    for other in (found.more_patients, found.sets):
        blocks += other.grids() if other else []
    return blocks + _characteristics(found) + _before_data(found)


def _labels(found: Findings) -> dict[str, str]:
    coverage, limit = percent(found.level), found.case.quantity[1] or 0
    return {
        "hpd_lower": f"{coverage} HPD from",
        "hdi_lower": f"{coverage} HDI from",
        **dict.fromkeys(["hpd_upper", "hdi_upper", "mean_upper", "p_above_upper"], "to"),
        **dict.fromkeys(["mean_lower", "p_above_lower"], "from"),
        "prior_mtd": "Prior MTD",
        "model_dose": "Model alone",
        "p_mtd": "P(MTD)",
        "p_above": f"P({getattr(found.case.subject, 'name', 'rate')} > {limit:.3g})",
        "prior_ess": "Prior ESS",
        "log_evidence": "Bayes factor",
        "least_p_predictive": "Fit",
        "type_1_error": "Type I error",
        "pathways_changed": "Paths changed",
        "prior_sensitivity": "Prior scaling",
        "likelihood_sensitivity": "Likelihood scaling",
        "passed": "Check passed",
        "a": "a",
        "b": "b",
    }


def _grids(found: Findings, rows: list[PriorRow], keys: dict[str, Any], each: str) -> list[Block]:
    """The exact figures beside the columns in `keys`, and any sampled ones."""
    case, table = found.case, flat(found, rows)
    hidden = _UNSHOWN | ({"prior_ess"} if rows is found.skeletons else set())
    hidden |= {"pathways_changed"} if found.pathways < 2 else set()
    hidden |= set() if found.seeks_mtd else {"p_mtd"}
    if not case.tally()["patients"]:
        hidden |= {"log_evidence"}
    table["log_evidence"] = list(map(found.bayes_factor, rows))
    if found.pathways:
        table["pathways_changed"] = [len(row.figures["pathways_changed"]) for row in rows]
    printed = (PRINTED.get(name, name) for name in rows[0].figures if name not in hidden)
    names = list(dict.fromkeys(printed))
    if len(case.doses):
        alone = table.model_dose.tolist() != table.dose.tolist() and table.dose.notna().any()
        first = ["dose", "model_dose"]
        names = first[: 1 + alone] + [name for name in names if name not in first]
        for name in first:
            table[name] = pd.Series(map(case.brief, table[name]), dtype=object)
    left = pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in keys.items()})
    formats = dict.fromkeys(keys, ".4g") | {
        "prior_ess": ".1f",
        "responders_needed": ".0f",
        "log_evidence": ".3g",
        "model_dose": "g",
    }

    def grid(columns: list[str], caption: str) -> Grid:
        figures = table[[name for name in columns if name not in keys]].dropna(axis=1, how="all")
        return Grid(left.join(figures), _labels(found), formats, caption)

    blocks: list[Block] = [grid(names, f"The exact posterior of {case.quantity[0]} under {each}")]
    if "passed" in table:
        blocks.append(grid(_SAMPLED, "Sampled by PyMC, with power-scaling"))
    return blocks


def _priors(found: Findings) -> list[Block]:
    rows = found.rows
    if any(row.name for row in rows):
        return _grids(found, rows, {"prior": [row.label for row in rows]}, "each prior")
    keys = {clear(name): [shown(row.changes[name]) for row in rows] for name in found.grid}
    return _grids(found, rows, keys, "each prior")


def _skeletons(found: Findings) -> list[Block]:
    rows, blocks = found.skeletons, list[Block]()
    if rows:
        keys = {
            name: [row.changes.get(name) for row in rows] for name in ("prior_mtd", "halfwidth")
        }
        curves = {"curve": [row.case.model.curve for row in rows]}
        blocks = _grids(found, rows, curves | keys, "other skeletons and curves")
    notes = [f"Paths changed are out of {found.pathways}."] * (found.pathways > 1)
    if found.case.tally()["patients"]:
        notes.append(
            "A prior with a Bayes factor above 1 predicted the data better than the trial's."
        )
    if found.case.tally()["patients"] and len(found.case.doses):
        notes.append(
            "Fit is the least chance, at any dose, that the fitted model gives to as many DLTs as "
            "were seen there; under 0.05 is poor."
        )
    return [*blocks, Text(" ".join(notes), "note")] if notes else blocks


def _bounds(found: Findings) -> list[Block]:
    if found.bounds is None or found.contamination is None or not len(found.case.doses):
        return []
    order = [
        "dose",
        "mean",
        "mean_lower",
        "mean_upper",
        "p_above",
        "p_above_lower",
        "p_above_upper",
    ]
    design = found.case.subject
    frame = informed(design, found.bounds.assign(patients=found.case.data.by_dose().patients))
    caption = f"DLT rates if {percent(found.contamination)} of the prior were any other"
    return [Grid(frame[order], _labels(found) | {"dose": dose_label(design)}, caption=caption)]


def _turn(dose: Any, stop: bool) -> str:
    if not stop:
        return f"dose {dose}"
    return "stop, no dose" if dose is None else f"stop, select {dose}"


def _paths(found: Findings) -> list[Block]:
    """The likeliest points at which some prior's pathways part from the trial's."""
    points: dict[tuple[str, str, str, float], list[str]] = {}
    for row in found.tried:
        for c in (change for change in row.parted() if change["after"]):
            turns = _turn(c["from"], c["from_stop"]), _turn(c["to"], c["to_stop"])
            points.setdefault((c["after"], *turns, c["probability"]), []).append(row.words)
    if not points or found.pathways < 2:
        return []
    rows = [
        (*point, labels[0] + (f"; and {len(labels) - 1} more" if len(labels) > 1 else ""))
        for point, labels in sorted(points.items(), key=lambda item: -item[0][3])
    ]
    frame = pd.DataFrame(rows[:MOST_PATHS], columns=["after", "from", "to", "chance", "under"])
    caption = "Where the pathways first change, with the chance of getting there"
    caption += "; N is a patient with no DLT, and T a patient with one"
    if any("(" in row[0] for row in rows):
        caption += "; pending patients are in brackets"
    if len(rows) > MOST_PATHS:
        caption += f" (the likeliest {MOST_PATHS} of {len(rows)})"
    return [Grid(frame, {"from": "The trial's prior", "to": "Becomes"}, caption=caption)]


def _characteristics(found: Findings) -> list[Block]:
    if not found.characteristics:
        return []
    frame, blocks = pd.DataFrame(found.characteristics), list[Block]()
    for name, caption in _CHARACTERISTICS.items():
        if name in frame:
            wide = frame.pivot_table(name, "prior", "scenario", sort=False)
            labels = {scenario: scenario for scenario in wide} | {"": "Prior"}
            wide = wide.rename_axis("").reset_index()
            blocks.append(Grid(wide, labels, caption=f"{caption}, by prior and scenario"))
    errors = [row["se"]["p_correct"] for row in found.characteristics if row.get("se")]
    if errors:
        note = f"Some of these are simulated, with standard errors up to {rounded(max(errors))}."
        blocks.append(Text(note, "note"))
    return blocks


def _before_data(found: Findings) -> list[Block]:
    case, doses = found.case, found.case.doses
    averaged = ", averaged over the doses" * bool(len(doses))
    worth = (
        f"The trial's own prior, {case.model.describe_prior()}, is worth "
        f"{rounded(found.own['prior_ess'], '.1f')} patients (its effective sample size, ESS: "
        f"{ESS_METHOD}{averaged})."
    )
    prior = getattr(case.model, "prior", None)
    if isinstance(prior, Mixture) and family_of(prior) == "beta" and (size := prior.ess()["elir"]):
        worth += (
            " That method can understate a mixture: by the expected local-information ratio, it is "
            f"worth {rounded(size, '.1f')}."
        )
    if not found.seeks_mtd:
        return [Text(worth)]
    frame = pd.DataFrame({"dose": doses, "p_mtd": found.own["prior_p_mtd"]})
    labels = {"dose": dose_label(case.subject), "p_mtd": "P(MTD)"}
    return [
        Text(worth),
        Grid(
            frame,
            labels,
            caption="Before any data",
            about="Each dose's chance of being the MTD, before any data",
        ),
    ]
