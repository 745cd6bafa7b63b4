"""Pathways as one page, on which a reader picks each cohort's outcome and sees what follows.

Every figure and sentence is computed here. The page's script only chooses which of them to show.
"""

import math
from collections.abc import Sequence
from importlib.resources import files
from itertools import groupby
from typing import Any

import jinja2

from bayestrial.data.spaces import NO_DOSE
from bayestrial.planning import path_words
from bayestrial.planning import pathway_words as words
from bayestrial.planning.paths import Path, Step
from bayestrial.planning.pathways import Pathways
from bayestrial.results import Text
from bayestrial.results.blocks import as_html
from bayestrial.text import percent, plural, printable, rounded
from bayestrial.workers import advance, working


def explorer_page(result: Pathways, title: str, subtitle: str) -> str:
    """The whole page, which needs no other file."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    own = files(__package__)
    template = environment.from_string((own / "explorer.html").read_text("utf-8"))
    design, tree = result.design, _Tree(result)
    with working("Estimating"):
        root = tree.node(result.paths, 0)
    return template.render(
        title=printable(title),
        subtitle=printable(subtitle),
        warnings=as_html(path_words.warnings(result.today)),
        today=printable(result.today.headline),
        standing=as_html(map(Text, words.standing(result))) if result.depth else "",
        ended=not result.depth,
        table=as_html(words.body(result)),
        dose_label="Dose" + f" ({printable(design.unit or '')})" * bool(_unit(result)),
        level=percent(result.level),
        target=percent(design.target),
        script=(own / "explorer.js").read_text("utf-8"),
        data={
            "doses": [printable(str(result.shown_dose(n))) for n in range(len(design.doses))],
            "target": design.target,
            "joined": design.model.has_curve and not design.space.drugs,
            "curves": tree.curves,
            "root": root,
        },
    )


def _unit(result: Pathways) -> str | None:
    return None if result.numbered else result.design.unit


def _share(proportion: float) -> str:
    """A whole percentage that is never 0% or 100% by rounding."""
    if 0 < proportion < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= proportion < 1 - 1e-9 else rounded(proportion, ".0%")


class _Tree:
    """The page's data: a node after each run of outcomes, and the `curves` that nodes share."""

    def __init__(self, result: Pathways) -> None:
        self._result, self._decisions = result, result.decisions()
        self._numbers: dict[bytes, int] = {}
        self._done = 0
        self.curves: list[list[dict[str, Any] | None]] = []

    def node(self, paths: Sequence[Path], depth: int) -> dict[str, Any]:
        """What `paths`, which share their first `depth` steps, say at that point."""
        result, steps = self._result, paths[0].steps[:depth]
        node = self._decision(paths[0], steps)
        if len(paths[0].steps) == depth:
            self._done += 1
            advance(self._done / len(result.paths))
            return node
        first = paths[0].steps[depth]
        size = max(path.steps[depth].patients for path in paths)
        waited = depth < result.pending and not result.layout.replaces
        who = plural(size, "pending patient" if waited else "patient")
        name = path_words.cohort_name(result.cohorts[depth]).capitalize()
        node["cohort"] = f"{name}: {who} at {self._dose(first.dose)}"
        node["options"] = []
        for step, run in groupby(paths, lambda path: path.steps[depth]):
            below = list(run)
            option = {"label": self._label(step, size), "chance": self._chance(below, paths)}
            node["options"].append(option | {"node": self.node(below, depth + 1)})
        return node

    def _decision(self, path: Path, steps: tuple[Step, ...]) -> dict[str, Any]:
        result, today = self._result, self._result.today
        position = NO_DOSE if today.dose is None else result.design.doses.index(today.dose)
        headline, reason, cautions = today.headline, today.reason, []
        if steps and steps not in self._decisions:
            return {"headline": "Choose the outcomes of the other pending patients too."}
        if steps in self._decisions:
            dose, ends, why = self._decisions[steps]
            if steps or (dose, bool(ends)) != (position, today.stop):
                position, reason, headline = dose, why, self._headline(dose, ends)
                cautions = self._cautions(path, steps, dose, ends)
        return {
            "headline": printable(headline),
            "reason": printable(reason),
            "cautions": list(map(printable, cautions)),
            "dose": position,
            "curve": self._curve(steps),
        }

    def _headline(self, position: int, ends: str | None) -> str:
        conduct, dose = self._result.data.conduct, self._dose(position)
        if not ends:
            lifted = ", once the hold is lifted" * any(hold.halts for hold in conduct.holds)
            gated = ", if its gate has opened" * bool(self._result.gates(position))
            return f"Next: {dose}{gated or lifted}."
        if position == NO_DOSE:
            return "The trial stops, and selects no dose."
        what = "Dose finding" if conduct.expands and not conduct.fixed else "The trial"
        goal = self._result.design.goal.replace("MTD", "maximum tolerated dose")
        return f"{what} ends, with {dose} as the {goal}."

    def _cautions(
        self, path: Path, steps: tuple[Step, ...], position: int, ends: str | None
    ) -> list[str]:
        result = self._result
        found = [gate.reason for gate in result.data.conduct.gates if position in gate.barred]
        found += [
            "The design "
            f"{path_words.flag(flag, path_words.cohort_name(result.cohorts[flag.step]))}."
            for flag in path.flags
            if flag.step == len(steps) - 1
        ]
        if ends and result.untried(steps, position):
            found.append(f"No patient would have had {self._dose(position)}.")
        return found

    def _dose(self, position: int) -> str:
        parts = ["dose", str(self._result.shown_dose(position)), _unit(self._result)]
        return printable(" ".join(filter(None, parts)))

    def _label(self, step: Step, size: int) -> str:
        label = plural(step.dlts, "DLT") if step.dlts else "No DLT"
        label += f" in the first {step.patients}" * (step.patients < size)
        if not self._result.data.efficacy:
            return label
        both = f" ({step.counts[3]} with a DLT)" * bool(step.dlts and sum(step.counts[2:4]))
        return f"{label}, {plural(sum(step.counts[2:4]), 'response')}{both}"

    def _chance(self, some: Sequence[Path], every: Sequence[Path]) -> str:
        def given(key: str) -> str:
            part, whole = (math.fsum(getattr(p, key) for p in paths) for paths in (some, every))
            return _share(part / whole) if whole else "0%"

        if self._result.truth is None:
            return f"chance {given('probability')}"
        return f"chance {given('probability')}; {given('probability_if_true')} at the true rates"

    def _curve(self, steps: tuple[Step, ...]) -> int:
        rates, informed = self._result.curves.after(steps)
        if (key := rates.tobytes()) not in self._numbers:
            self._numbers[key] = len(self.curves)
            self.curves.append(
                [
                    {"at": at.round(4).tolist(), "text": list(map(_share, at))} if shown else None
                    for at, shown in zip(rates[:3].T, informed, strict=True)
                ]
            )
        return self._numbers[key]
