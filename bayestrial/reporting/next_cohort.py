"""What the next outcomes would lead to: the first step of the pathways, for a first page."""

from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from bayestrial.data.spaces import NO_DOSE
from bayestrial.designs.recommendation import Recommendation
from bayestrial.errors import InputError
from bayestrial.planning import path_words
from bayestrial.planning.paths import Path, Step
from bayestrial.planning.pathways import Pathways
from bayestrial.reporting.document import Part
from bayestrial.reporting.findings import Findings
from bayestrial.reporting.vocabulary import Vocabulary, capital, either
from bayestrial.results import Grid, Text
from bayestrial.text import plural

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def next_outcomes(found: Findings) -> list[Part]:
    advice, paths, words = found.recommendation, found.pathways, found.words
    if advice is None or paths is None:
        return []
    ahead: list[Part] = [Text(words.say(each)) for each in advice.prospect.sentences()]
    if any(hold.effect == "suspended" for hold in advice.data.conduct.holds):
        return [
            Text(
                "No outcome reopens the trial: that is for the committee to decide. Once its "
                "decision is recorded, a new report will give the next dose."
            )
        ]
    if isinstance(paths, InputError) or paths.pending > 1 or not paths.depth:
        return ahead
    by_day: list[Part] = [Text(words.say(each)) for each in advice.prospect.by_day()]
    return [*by_day, _table(paths, words), *_provisos(paths, advice, found)]


def _provisos(paths: Pathways, advice: Recommendation, found: Findings) -> list[Part]:
    conduct = paths.data.conduct
    waits = paths.pending and not paths.layout.replaces
    watched = any(rule.on_trigger != "review" for rule in found.data.plan.monitor.values())
    said = [
        "An expansion has no rule for going down; that is for the committee." * conduct.fixed,
        "A safety rule could still hold the trial." * watched,
        "This leaves out any patient who starts meanwhile." * bool(waits and advice.places),
        "It takes each patient's follow-up as complete." * paths.design.timed,
        "This takes no account of this patient's cap." * (advice.decided_by == "cap"),
        "Nobody may start while the hold lasts." * bool(advice.holds and not advice.places),
    ]
    return [Text(" ".join(filter(None, said)), "note")] if any(said) else []


def _then(paths: Pathways, path: Path, words: Vocabulary) -> str:
    """What the design does after the first step of `path`."""
    design, conduct = paths.design, paths.data.conduct
    last = len(path.steps) == 1
    dose = path.dose if last else path.steps[1].dose
    if dose == NO_DOSE:
        return "The trial stops with no dose"
    name, gate = words.dose(dose), ", if its gate has opened" * bool(paths.gates(dose))
    if last and path.ends:
        ending = "Dose finding ends" if conduct.expands and not conduct.fixed else "The trial ends"
        return f"{ending}, with {name} as the {design.goal}{gate}"
    before = path.steps[0].dose
    up, down = design.space.steps[before, dose], design.space.steps[dose, before]
    move = "Move to" if up and down else "Go up to" if up else "Go down to" if down else "Stay at"
    return f"{move} {name}{gate}"


def _table(paths: Pathways, words: Vocabulary) -> Grid | Text:
    then: dict[Step, str] = {}
    chance: dict[Step, float] = {}
    for path in paths.paths:
        step = path.steps[0]
        then[step] = _then(paths, path, words)
        chance[step] = chance.get(step, 0) + path.probability
    if paths.data.efficacy:
        groups = [[s for s in then if then[s] == each] for each in dict.fromkeys(then.values())]
        cells = [_with_responses(paths, steps, groups) for steps in groups]
    else:
        groups = [list(steps) for _, steps in groupby(then, then.get)]
        cells = [_dlts(steps, groups) for steps in groups]
    size, where = max(step.patients for step in then), words.dose(next(iter(then)).dose)
    if paths.pending and not paths.layout.replaces:
        who = f"the {size} pending patients" if size > 1 else "the pending patient"
    else:
        who = f"the next cohort of {size}" if size > 1 else "the next patient"
    if len(groups) == 1:
        only = then[groups[0][0]]
        return Text(f"Every outcome in {who} leads to the same step: {only[0].lower()}{only[1:]}.")
    rows = [
        (cell, then[steps[0]], min(sum(map(chance.__getitem__, steps)), 1.0))
        for cell, steps in zip(cells, groups, strict=True)
    ]
    return Grid(
        pd.DataFrame(rows, columns=["outcome", "then", "chance"]),
        {"then": "What the design does next", "chance": "Chance under the model"},
        {"chance": "%"},
        f"What would follow each outcome in {who} at {where}",
    )


def _count(values: Sequence[int], noun: str, most: int) -> str:
    """As in "no DLT", "one or two DLTs" and "two or more DLTs"."""
    low, high = min(values), max(values)
    names = [_NUMBERS[n] if n < len(_NUMBERS) else str(n) for n in sorted(set(values))]
    if low == high:
        return f"{names[0]} {noun}{'s' * (low > 1)}"
    if len(names) > high - low and high == most:
        return f"{names[0]} or more {noun}s" if low else f"any number of {noun}s"
    if len(names) > high - low and not low:
        return f"at most {names[-1]} {noun}{'s' * (high > 1)}"
    return f"{either(names)} {noun}s"


def _dlts(steps: list[Step], groups: list[list[Step]]) -> str:
    others = [step for group in groups if group is not steps for step in group]
    if {step.dlts for step in steps} & {step.dlts for step in others}:  # a cohort can close early
        return either([f"{plural(step.dlts, 'DLT')} in {step.patients}" for step in steps])
    size = max(step.patients for step in (*steps, *others))
    closed = [size] * (steps is groups[-1] and steps[-1].patients < size)
    counts = [step.dlts for step in steps]
    return capital(_count(range(min(counts), max(counts + closed) + 1), "DLT", size))


def _with_responses(paths: Pathways, steps: list[Step], groups: list[list[Step]]) -> str:
    def pair(step: Step) -> tuple[int, int]:
        written = paths.data.space.written(step.counts)
        return step.dlts, written.count("E") + written.count("B")

    own, size = set(map(pair, steps)), steps[0].patients
    if own & {pair(step) for group in groups if group is not steps for step in group}:
        letters = path_words.outcomes(paths.data.space, steps)
        return f"{letters} (E is a response, T a DLT, B both and N neither)"
    by_dlts = {dlts: sorted(r for d, r in own if d == dlts) for dlts in sorted(d for d, _ in own)}
    clauses = []
    for responses, alike in groupby(by_dlts, by_dlts.__getitem__):
        also = f" and {_count(responses, 'response', size)}" * (len(responses) <= size)
        clauses.append(_count(list(alike), "DLT", size) + also)
    return capital("; ".join(clauses))
