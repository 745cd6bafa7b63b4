"""A pathway table as people read it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayestrial.data.spaces import OutcomeSpace
from bayestrial.planning.paths import Flag, Row, Step
from bayestrial.results import Block, Grid, Text
from bayestrial.text import listed, percent, plural, rounded

if TYPE_CHECKING:
    from bayestrial.designs.recommendation import Recommendation
    from bayestrial.planning.pathway_table import Pathways

_LETTERS = "N is neither a DLT nor a response, T a DLT, E a response and B both."


def _dlts(steps: Sequence[Step]) -> str:
    """The DLTs that `steps` range over, as in "0 or 1" and "2 or more"."""
    least, most = min(s.dlts for s in steps), max(s.dlts for s in steps)
    if least == most:
        return str(least)
    if most == steps[0].patients and least:
        return f"{least} or more"
    return f"{least} {'or' if most == least + 1 else 'to'} {most}"


def _by_dlts_alone(space: OutcomeSpace, steps: Sequence[Step]) -> bool:
    """Whether `steps` are all the outcomes with so many DLTs, whatever the responses."""
    dlts = range(min(s.dlts for s in steps), max(s.dlts for s in steps) + 1)
    every = space.cohorts(steps[0].patients).tolist()
    return len(steps) == sum(Step(0, tuple(counts)).dlts in dlts for counts in every)


def outcomes(space: OutcomeSpace, steps: Sequence[Step]) -> str:
    """As in "NNT"; for merged outcomes, "2 or more DLTs" or "NNE, NEE"."""
    if len(steps) > 1 and _by_dlts_alone(space, steps):
        return f"{_dlts(steps)} DLTs"
    return ", ".join(space.written(step.counts) for step in steps)


def _cell(space: OutcomeSpace, steps: Sequence[Step]) -> str:
    size = steps[0].patients
    if len(steps) == 1:
        return f"{steps[0].dlts}/{size}" + f" ({outcomes(space, steps)})" * space.efficacy
    return f"{_dlts(steps)} of {size}" if _by_dlts_alone(space, steps) else outcomes(space, steps)


def reason(row: Row) -> str:
    return "In the first of these outcomes: " * (len(row.paths) > 1) + row.first.reason


def flag(found: Flag, cohort: str) -> str:
    move = "escalates after a DLT" if found.rises else "de-escalates after no DLT"
    return f"{move} in {cohort}"


def cohort_name(numbers: Sequence[int]) -> str:
    """As in "cohort 4" and "cohorts 1 to 14"."""
    numbers = sorted(set(numbers) - {0})  # backfilled patients have no cohort
    if not numbers:
        return "backfill"
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"cohorts {numbers[0]} to {numbers[-1]}"
    return f"cohort{'s' * (len(numbers) > 1)} {listed(numbers)}"


def warnings(today: "Recommendation") -> list[Block]:
    """What must be read before any pathway."""
    return [Text(warning, "warning") for warning in today.warnings]


def headline(today: "Recommendation") -> str:
    """The sentence with which `next` gives its answer."""
    return next(b.text for b in today.blocks() if isinstance(b, Text) and b.tone == "lead")


def standing(result: "Pathways") -> list[str]:
    """Where the paths start from, and what they take for granted."""
    found = []
    if result.pending:
        wait = "These paths wait for all the pending outcomes."
        if result.design.timed:
            wait = (
                "These paths wait for all follow-up; --days shows the dose on each day until then."
            )
        found.append(
            f'{wait} For a patient who comes today, the advice is "{headline(result.today)}"'
        )
    elif result.design.timed:
        found.append(
            "These paths wait for all follow-up before each cohort; --days shows the doses that "
            "partial follow-up gives."
        )
    if result.design.backfills:
        found.append(
            "These paths include the patients backfilled so far, and name the dose that is open "
            "for backfill as each cohort begins, on the responses seen so far. Patients who are "
            "backfilled later can change them."
        )
    if result.layout.beyond:
        found.append("These paths go on past the trial's planned size, as if it had no limit.")
    return [*found, *result.data.remarks()]


def lead(result: "Pathways") -> str:
    ahead, patients = result.depth - result.pending, len(result.data.patients)
    over = ["the pending outcomes"] * bool(result.pending)
    over += [f"the next {plural(ahead, 'cohort')}" if ahead > 1 else "the next cohort"] * bool(
        ahead
    )
    start = f"from {plural(patients, 'patient')} so far" if patients else "from the start"
    rows = f", merged into {plural(len(result.rows), 'row')}" * (
        len(result.rows) < len(result.paths)
    )
    return f"{plural(len(result.paths), 'pathway')} over {listed(over)}, {start}{rows}."


def ended(today: "Recommendation") -> list[Block]:
    none = Text("The trial has ended, so there are no pathways.", "lead")
    return [*warnings(today), none, Text(headline(today)), Text(today.reason)]


def blocks(result: "Pathways") -> list[Block]:
    if not result.depth:
        return ended(result.today)
    first, *rest = body(result)
    return [*warnings(result.today), first, *map(Text, standing(result)), *rest]


def body(result: "Pathways") -> list[Block]:
    """The tables, under a sentence that says what they cover."""
    totals = [] if result.truth is None else [_totals(result)]
    return [Text(lead(result), "lead"), *totals, grid(result), Text(notes(result), "note")]


def grid(result: "Pathways") -> Grid:
    """The table itself."""
    labels = {"path": "Path"}
    for index, numbers in enumerate(result.cohorts[: result.depth + 1]):
        labels[f"dose_{index}"] = f"{cohort_name(numbers).capitalize()} dose"
        labels[f"dlts_{index}"] = "Pending DLTs" if index < result.pending else "DLTs"
    if all(path.ends for path in result.paths):
        labels[f"dose_{result.depth}"] = "Then"
    labels |= {
        "estimate": f"DLT rate ({percent(result.level)} interval)",
        "probability": "Chance",
        "probability_if_true": "Chance if true",
        "ends": "Ends",
        "flags": "Flags",
    }
    lines = [_line(result, n, *line) for n, line in enumerate(result.records, 1)]
    shown = pd.DataFrame(lines, dtype=object)
    shown = shown[[column for column in labels if column in shown]]
    return Grid(shown, labels, {"probability": ".3f", "probability_if_true": ".3f"})


def _line(result: "Pathways", number: int, row: Row, record: dict[str, Any]) -> dict[str, Any]:
    path, design = row.first, result.design
    cells = {"path": number} | {k: v for k, v in record.items() if k.startswith("probability")}
    for index, steps in enumerate(row.choices()):
        cells[f"dose_{index}"] = str(record["doses"][index])
        cells[f"dlts_{index}"] = _cell(design.outcome_space, steps)
    last = len(path.steps)
    cells[f"dose_{last}"] = "stop" if path.ends else str(record["doses"][last])
    for index, lower in enumerate(record.get("backfill_doses", ())):
        if lower is not None:
            cells[f"dose_{index}"] = f"{record['doses'][index]} (backfill {lower})"
    if record["estimate"]:
        informed = result.curves.after(path.steps)[1][path.dose]
        mean, lower, upper = (rounded(rate, ".2f") for rate in record["estimate"].values())
        cells["estimate"] = f"{mean} ({lower} to {upper})" if informed else "not yet tried"
    if path.ends:
        chosen = "no dose" if record["selected"] is None else f"MTD {record['selected']}"
        cells["ends"] = f"{chosen}: {design.ending(path.ends)}"
    if path.flags:
        cells["flags"] = "; ".join(flag(f, cohort_name(result.cohorts[f.step])) for f in path.flags)
    return cells


def _totals(result: "Pathways") -> Grid:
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


def notes(result: "Pathways") -> str:
    unit = result.design.unit
    unit = "numbered from 1" if result.numbered else unit and f"in {unit}"
    said = [
        "A DLT is a dose-limiting toxicity, and the MTD is the maximum tolerated dose.",
        f"Doses are {unit}." if unit else "",
        _LETTERS * result.design.outcome_space.efficacy,
        "The DLT rate is the posterior mean at the path's last dose, with its equal-tailed "
        "credible interval.",
        "In a merged row it is the average of the paths, and the interval covers all of theirs."
        * (len(result.rows) < len(result.paths)),
        "Chance is the path's predictive probability under the model.",
    ]
    return " ".join(filter(None, said))
