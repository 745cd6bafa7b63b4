"""A pathway table as people read it."""

from typing import Any

import pandas as pd

from bayestrial.data.spaces import NO_DOSE
from bayestrial.designs.recommendation import Recommendation
from bayestrial.planning.path_words import cell, cohort_name, flag, gate_notes, remarks, warnings
from bayestrial.planning.paths import Row
from bayestrial.planning.pathway_table import PathwayTable
from bayestrial.results import Block, Grid, Text
from bayestrial.text import listed, percent, plural, rounded

_LETTERS = "N is neither a DLT nor a response, T a DLT, E a response and B both."


def needs_gate(result: PathwayTable) -> bool:
    """Whether any path comes to a dose whose gate is closed."""
    return any(any(record["gates"]) for _, record in result.records)


def standing(result: PathwayTable) -> list[str]:
    """Where the paths start from, and what they take for granted."""
    today, conduct, found = result.today, result.data.conduct, []
    goal = result.design.goal
    if result.layout.replaces:
        found.append(today.reason)
    elif result.pending:
        wait = "all the pending outcomes"
        if result.design.timed:
            wait = "all follow-up; --days shows the dose on each day until then"
        elif today.places and today.decided_by == "pending" and not result.design.own_cohorts:
            wait += ", and leave the cohort's open places empty"
        found.append(f'These paths wait for {wait}. Today the advice is "{today.headline}"')
    elif result.design.timed:
        found.append(
            "These paths wait for all follow-up before each cohort; --days shows the doses that "
            "partial follow-up gives."
        )
    if today.holds and not today.places and not today.stop:
        found.append("While there is no place, these paths only show what could follow the hold.")
    if conduct.fixed:
        found.append(
            f"The trial is in its expansion: it stays at the {goal} unless that is unsafe."
        )
    elif conduct.expands and any(path.ends and path.dose != NO_DOSE for path in result.paths):
        found.append(
            "These paths cover dose finding. Where it selects a dose, the expansion follows."
        )
    if result.layout.beyond:
        found.append("These paths go on past the trial's planned size, as if it had no limit.")
    if needs_gate(result):
        found.append(" ".join(n for n in gate_notes(today) if n not in today.warnings))
    return [*found, *remarks(today)]


def lead(result: PathwayTable) -> str:
    ahead, patients = result.depth - result.pending, len(result.data.patients)
    over = ["the replacements" if result.layout.replaces else "the pending outcomes"]
    over *= bool(result.pending)
    over += [f"the next {plural(ahead, 'cohort')}" if ahead > 1 else "the next cohort"] * bool(
        ahead
    )
    start = f"from {plural(patients, 'patient')} so far" if patients else "from the start"
    rows = f", merged into {plural(len(result.rows), 'row')}" * (
        len(result.rows) < len(result.paths)
    )
    return f"{plural(len(result.paths), 'pathway')} over {listed(over)}, {start}{rows}."


def ended(today: Recommendation) -> list[Block]:
    none = Text("The trial has ended, so there are no pathways.", "lead")
    return [*warnings(today), none, Text(today.headline), Text(today.reason)]


def blocks(result: PathwayTable) -> list[Block]:
    if not result.depth:
        return ended(result.today)
    first, *rest = body(result)
    return [*warnings(result.today), first, *map(Text, standing(result)), *rest]


def body(result: PathwayTable) -> list[Block]:
    """The tables, under a sentence that says what they cover."""
    totals = [] if result.truth is None else [_totals(result)]
    return [Text(lead(result), "lead"), *totals, grid(result), Text(notes(result), "note")]


def grid(result: PathwayTable) -> Grid:
    """The table itself."""
    labels, sizes = {"path": "Path"}, _sizes(result)
    for index, numbers in enumerate(result.cohorts[: result.depth + 1]):
        labels[f"dose_{index}"] = f"{cohort_name(numbers).capitalize()} dose"
        waited = index < result.pending and not result.layout.replaces
        label = "Outcomes" if result.data.efficacy else "DLTs"
        label += f" in {sizes[index]}" if index in sizes else ""
        labels[f"dlts_{index}"] = label + " (pending)" * waited
    if all(path.ends for path in result.paths):
        del labels[f"dose_{result.depth}"]
    labels |= {
        "ends": "Ends",
        "estimate": f"DLT rate ({percent(result.level)} interval)",
        "probability": "Chance",
        "probability_if_true": "Chance if true",
        "flags": "Flags",
    }
    lines = [_line(result, sizes, n, *line) for n, line in enumerate(result.records, 1)]
    shown = pd.DataFrame(lines, dtype=object)
    shown = shown[[column for column in labels if column in shown]]
    return Grid(shown, labels, {"probability": ".3f", "probability_if_true": ".3f"})


def _sizes(result: PathwayTable) -> dict[int, int]:
    """In a merged table of DLTs alone, the size of each step that has one size in every path."""
    if not result.layout.merge or result.data.efficacy:
        return {}
    every = (
        {path.steps[index].patients for path in result.paths if index < len(path.steps)}
        for index in range(result.depth)
    )
    return {index: min(sizes) for index, sizes in enumerate(every) if len(sizes) == 1}


def _line(
    result: PathwayTable, sizes: dict[int, int], number: int, row: Row, record: dict[str, Any]
) -> dict[str, Any]:
    path, design = row.first, result.design
    cells = {"path": number} | {k: v for k, v in record.items() if k.startswith("probability")}
    doses = [
        f"{d}{'*' * bool(by)}" for d, by in zip(record["doses"], record["gates"], strict=False)
    ]
    for index, steps in enumerate(row.choices()):
        cells[f"dose_{index}"] = doses[index]
        cells[f"dlts_{index}"] = cell(design.outcome_space, steps, index in sizes)
    last = len(path.steps)
    cells[f"dose_{last}"] = "stop" if path.ends else doses[last]
    for index, lower in enumerate(record.get("backfill_doses", ())):
        if lower is not None:
            cells[f"dose_{index}"] = f"{record['doses'][index]} (backfill {lower})"
    if record["estimate"]:
        informed = result.curves.after(path.steps)[1][path.dose]
        rates = record["estimate"]["mean"], *record["estimate_hpd"].values()
        mean, lower, upper = (rounded(rate, ".2f") for rate in rates)
        cells["estimate"] = f"{mean} ({lower} to {upper})" if informed else "not yet tried"
    if path.ends:
        chosen = "no dose" if record["selected"] is None else f"{design.goal} {doses[last]}"
        chosen += " (untried)" * result.untried(path.steps, path.dose)
        cells["ends"] = f"{chosen}: {design.ending(path.ends)}"
    if path.flags:
        cells["flags"] = "; ".join(flag(f, cohort_name(result.cohorts[f.step])) for f in path.flags)
    return cells


def _totals(result: PathwayTable) -> Grid:
    assert result.truth is not None

    def end(dose: object, stop: bool) -> str:
        if dose is None:
            return "Stop with no dose"
        return f"Stop and select dose {dose}" if stop else f"Go on at dose {dose}"

    frame = pd.DataFrame(result.totals).drop(columns=["dose", "stop"])
    frame.insert(0, "end", [end(total["dose"], total["stop"]) for total in result.totals])
    labels = {"end": "At the end", "probability": "Chance", "probability_if_true": "Chance if true"}
    rates = listed((f"{rate:g}" for rate in result.truth.dlt), len(result.truth.dlt))
    return Grid(frame, labels, caption=f"Where the paths lead, if the true DLT rates are {rates}")


def notes(result: PathwayTable) -> str:
    unit = result.design.unit
    unit = "numbered from 1" if result.numbered else unit and f"in {unit}"
    said = [
        "A DLT is a dose-limiting toxicity.",
        "The MTD is the maximum tolerated dose." * (not result.data.efficacy),
        f"Doses are {unit}." if unit else "",
        _LETTERS * result.design.outcome_space.efficacy,
        "The DLT rate is the posterior mean at the path's last dose, with its highest posterior "
        "density interval.",
        "In a merged row it is the average of the paths, and the interval covers all of theirs."
        * (len(result.rows) < len(result.paths)),
        "Chance is the path's predictive probability under the model.",
    ]
    return " ".join(filter(None, said))
